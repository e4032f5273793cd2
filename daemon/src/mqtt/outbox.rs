//! `<meter>/reading`: every reading, in order and at least once.

use meterbridge_config::Mqtt;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::connection::{Ack, Connection, Message, WINDOW};
use super::topics::Topics;
use crate::store::{OutboxId, Store};

/// How many rows are in memory at once.
const PAGE: usize = 128;
/// The backlog's part of the window. The rest stays free, so that `state` never waits for it.
const SHARE: usize = WINDOW as usize / 2;

/// Sends rows as they come. After `stop` it waits for those in flight, so that they are not repeated.
pub(super) async fn drain(settings: &Mqtt, store: &Store, connection: &Connection, stop: &CancellationToken) {
    if !settings.publish_readings {
        return;
    }
    let (in_flight, mut oldest_first) = mpsc::channel::<(OutboxId, Ack)>(SHARE);
    let acknowledge = async {
        while let Some((id, ack)) = oldest_first.recv().await {
            ack.received().await;
            store.acknowledge(id);
        }
    };
    tokio::join!(
        stop.run_until_cancelled(send(Topics(&settings.prefix), store, connection, in_flight)),
        acknowledge
    );
}

async fn send(
    topics: Topics<'_>,
    store: &Store,
    connection: &Connection,
    in_flight: mpsc::Sender<(OutboxId, Ack)>,
) {
    let mut grown = store.outbox_changes();
    let mut last = None;
    loop {
        let rows = store.outbox_after(last, PAGE).await;
        if rows.is_empty() && grown.changed().await.is_err() {
            return;
        }
        for row in rows {
            let Ok(place) = in_flight.reserve().await else { return };
            let ack =
                connection.publish(Message::passing(topics.reading(row.meter.as_str()), row.json)).await;
            place.send((row.id, ack));
            last = Some(row.id);
        }
    }
}
