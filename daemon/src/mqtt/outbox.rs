//! `<meter>/reading`: every reading, in order and at least once.

use meterbridge_config::Mqtt;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::message::{Kind, Message};
use super::publisher::{Ack, Publisher};
use super::topics::Topics;
use super::window::{Outcome, WINDOW};
use crate::store::{OutboxId, Store};

/// How many rows are in memory at once.
const PAGE: usize = 128;
/// The backlog's part of the window. The rest stays free, so that `state` never waits for it.
const SHARE: usize = WINDOW / 2;

/// Sends rows as they come. After `stop` it waits for those in flight, so that they are not repeated.
///
/// A row that is left out stays in the outbox until the broker takes a later one, and is tried again
/// when the broker may have changed its mind.
pub(super) async fn drain(settings: &Mqtt, store: &Store, publisher: &Publisher, stop: &CancellationToken) {
    let mut retries = publisher.retries.subscribe();
    while settings.publish_readings && !stop.is_cancelled() {
        let (in_flight, mut oldest_first) = mpsc::channel::<(OutboxId, Ack)>(SHARE);
        let acknowledge = async {
            while let Some((id, ack)) = oldest_first.recv().await {
                if ack.outcome().await == Outcome::Taken {
                    store.acknowledge(id);
                }
            }
        };
        let send = stop.run_until_cancelled(send(Topics(&settings.prefix), store, publisher, in_flight));
        tokio::select! {
            biased;
            _ = retries.changed() => {}
            _ = async { tokio::join!(send, acknowledge) } => return,
        }
    }
}

async fn send(
    topics: Topics<'_>,
    store: &Store,
    publisher: &Publisher,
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
            let ack = publisher
                .publish(Message::new(Kind::Reading, topics.reading(row.meter.as_str()), row.json))
                .await;
            place.send((row.id, ack));
            last = Some(row.id);
        }
    }
}
