//! The MQTT output.
//!
//! Retained topics mirror the [`Site`], so they coalesce when the broker is slow. `reading` comes
//! from the store's outbox, so it is complete. Neither holds a queue in memory.

mod commands;
mod connection;
mod diagnosis;
mod dial;
mod home_assistant;
mod ledger;
mod mirror;
mod outbox;
mod recovery;
mod retained;
mod session;
mod tls;
mod topics;

use std::time::Duration;

use meterbridge_config::Mqtt;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use self::commands::{Desk, Results};
use self::ledger::Ledger;
use self::recovery::{Recovery, Subscribing};
use self::session::Session;
pub(crate) use self::topics::Topics;
use crate::bus::Commands;
use crate::site::Site;
use crate::store::Store;

/// How long a stop waits for the broker. After that the socket is closed, and the will says `offline`.
const FAREWELL: Duration = Duration::from_secs(2);

/// What every connection works with.
struct Output<'a> {
    settings: &'a Mqtt,
    site: &'a Site,
    store: &'a Store,
    desk: Desk<'a>,
    stop: &'a CancellationToken,
    /// Follows `stop`, once every command has its result.
    answered: CancellationToken,
}

/// Keeps the broker up to date until `stop`, through any outage.
pub(crate) async fn serve(
    settings: Mqtt,
    site: Site,
    store: Store,
    commands: Commands,
    stop: CancellationToken,
) {
    let (desk, orders, results) = Desk::open(&settings, &site);
    let answered = CancellationToken::new();
    let output = Output { settings: &settings, site: &site, store: &store, desk, stop: &stop, answered };
    let obey = async {
        output.desk.work(orders, &commands, &stop).await;
        output.answered.cancel();
        sleep(FAREWELL).await;
    };
    tokio::select! {
        () = output.stay_connected(results) => {}
        () = obey => tracing::warn!("stopping without the MQTT broker's acknowledgement"),
    }
    site.set_broker_connected(false);
}

impl Output<'_> {
    async fn stay_connected(&self, mut results: Results) {
        let client_id = self
            .settings
            .client_id
            .clone()
            .unwrap_or_else(|| format!("meterbridge-{}", self.store.gateway_id()));
        let mut recovery = Recovery::new(self.settings, &client_id);
        let mut ledger = Ledger::load(self.store.clone()).await;
        loop {
            let keep_session = recovery.subscribing() != Subscribing::Afresh;
            match self.stop.run_until_cancelled(dial::dial(self.settings, &client_id, keep_session)).await {
                None => return,
                Some(Err(cause)) => recovery.failed(&cause),
                Some(Ok((connection, pump))) => {
                    self.site.set_broker_connected(true);
                    let session = Session::new(self, connection);
                    let end = session.run(pump, &mut recovery, &mut ledger, &mut results).await;
                    self.site.set_broker_connected(false);
                    match end {
                        Err(loss) if !self.stop.is_cancelled() => recovery.lost(loss),
                        _ => return,
                    }
                }
            }
            self.stop.run_until_cancelled(sleep(recovery.next_pause())).await;
        }
    }
}
