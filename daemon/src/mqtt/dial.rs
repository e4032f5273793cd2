//! From the settings to an open connection, or to the reason why there is none.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use meterbridge_config::Mqtt;
use rumqttc::{LastWill, MqttOptions, QoS, TlsConfiguration, Transport};

use super::connection::{self, Connection, Pump};
use super::diagnosis;
use super::tls::{self, Identity};
use super::topics::{OFFLINE, Topics};

/// The largest packet that is read. rumqttc can only hang up on a larger one.
pub(super) const MAX_INCOMING: usize = 256 * 1024;
/// The largest packet of MQTT itself.
const MAX_OUTGOING: usize = 268_435_455;

/// The error says what went wrong and what to try.
pub(super) async fn dial(
    settings: &Mqtt,
    client_id: &str,
    keep_session: bool,
) -> Result<(Connection, Pump), String> {
    let (owned, client_id) = (settings.clone(), client_id.to_owned());
    let prepared = tokio::task::spawn_blocking(move || prepare(&owned, client_id)).await;
    let (mut options, identity) =
        prepared.map_err(|error| error.to_string())?.map_err(|error| format!("{error:#}"))?;
    options.set_clean_session(!keep_session);
    connection::connect(options).await.map_err(|error| {
        let certificate_asked = identity.is_some_and(|identity| identity.was_asked_for());
        diagnosis::of_attempt(&error, settings, certificate_asked)
    })
}

/// Reads the password and certificate files.
fn prepare(settings: &Mqtt, client_id: String) -> anyhow::Result<(MqttOptions, Option<Arc<Identity>>)> {
    let mut options = MqttOptions::new(client_id, &settings.host, settings.port);
    options
        .set_keep_alive(Duration::from_secs(settings.keep_alive.as_secs().clamp(1, u16::MAX.into())))
        .set_max_packet_size(MAX_INCOMING, MAX_OUTGOING)
        .set_last_will(LastWill::new(Topics(&settings.prefix).status(), OFFLINE, QoS::AtLeastOnce, true));
    if let Some(username) = &settings.username {
        let password = settings.password.as_ref().map(|password| password.reveal()).transpose();
        options.set_credentials(username, password.context("cannot read the password")?.unwrap_or_default());
    }
    let Some(tls) = &settings.tls else { return Ok((options, None)) };
    let (config, identity) = tls::configure(tls)?;
    options.set_transport(Transport::Tls(TlsConfiguration::Rustls(Arc::new(config))));
    Ok((options, Some(identity)))
}
