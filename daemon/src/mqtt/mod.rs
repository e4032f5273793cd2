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
mod message;
mod mirror;
mod omissions;
mod outbox;
mod pace;
mod packets;
mod publisher;
mod recovery;
mod retained;
mod session;
mod tls;
mod topics;
mod window;

use std::future::pending;
use std::time::{Duration, Instant};

use meterbridge_config::Mqtt;
use tokio::sync::Notify;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use self::commands::{Desk, Results};
use self::ledger::Ledger;
use self::message::{Kind, Message};
use self::mirror::Mirror;
use self::publisher::Publisher;
use self::recovery::Recovery;
use self::session::Session;
use self::topics::OFFLINE;
pub(crate) use self::topics::Topics;
use self::window::Window;
use crate::bus::Commands;
use crate::site::{BrokerState, Site};
use crate::store::Store;

/// How long a stop waits for the broker. After that the socket is closed, and the will says `offline`.
const FAREWELL: Duration = Duration::from_secs(2);

/// What every connection works with.
struct Output<'a> {
    settings: &'a Mqtt,
    site: &'a Site,
    store: &'a Store,
    desk: Desk<'a>,
    publisher: Publisher,
    home_assistant_started: Notify,
    stop: &'a CancellationToken,
    /// Follows `stop`, once every command has its result.
    answered: CancellationToken,
    /// Follows that, once the broker has everything.
    finished: CancellationToken,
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
    let output = Output {
        settings: &settings,
        site: &site,
        store: &store,
        desk,
        publisher: Publisher::new(&settings, site.clone()),
        home_assistant_started: Notify::new(),
        stop: &stop,
        answered: CancellationToken::new(),
        finished: CancellationToken::new(),
    };
    let obey = async {
        output.desk.work(orders, &commands, &stop).await;
        output.answered.cancel();
        sleep(FAREWELL).await;
    };
    tokio::select! {
        () = output.stay_connected() => {}
        () = output.publish(results) => {}
        () = obey => tracing::warn!("stopping without the MQTT broker's acknowledgement"),
    }
    site.update_broker(|broker| *broker = BrokerState::default());
}

impl Output<'_> {
    /// Never returns: the connection ends the output.
    async fn publish(&self, results: Results) {
        let Self { settings, site, store, publisher, stop, .. } = self;
        let mirror = async {
            let ledger = Ledger::load(Store::clone(store)).await;
            Mirror::new(settings, site, publisher, ledger).run(&self.home_assistant_started).await;
        };
        tokio::join!(
            stop.run_until_cancelled(mirror),
            outbox::drain(settings, store, publisher, stop),
            results.send(publisher, &self.answered),
        );
        publisher.deliver([self.status(OFFLINE)]).await;
        self.finished.cancel();
        pending().await
    }

    async fn stay_connected(&self) {
        let client_id = self
            .settings
            .client_id
            .clone()
            .unwrap_or_else(|| format!("meterbridge-{}", self.store.gateway_id()));
        let mut recovery = Recovery::new(self.settings, &client_id, self.site.clone());
        loop {
            match self.stop.run_until_cancelled(dial::dial(self.settings, &client_id)).await {
                None => return,
                Some(Err(cause)) => {
                    self.publisher.with(Window::forget_refusals);
                    recovery.failed(&cause);
                }
                Some(Ok(connection)) => {
                    let end = Session::new(self).run(connection, &mut recovery).await;
                    self.publisher.connected.send_replace(false);
                    let Some(loss) = end.err().filter(|_| !self.stop.is_cancelled()) else { return };
                    let finding = self.publisher.with(|window| window.close(&loss, Instant::now()));
                    recovery.lost(loss, finding);
                }
            }
            self.stop.run_until_cancelled(sleep(recovery.next_pause())).await;
        }
    }

    fn status(&self, payload: &str) -> Message {
        Message::new(Kind::Status, Topics(&self.settings.prefix).status(), payload)
    }
}
