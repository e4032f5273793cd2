//! One connection to the broker, on which each publish can be followed to its acknowledgement.
//!
//! When rumqttc reconnects by itself it drops queued publishes without a word, so a connection is never
//! used again after an error.

use std::collections::{HashMap, VecDeque};
use std::future::pending;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rumqttc::{
    AsyncClient, ConnectionError, Event, EventLoop, MqttOptions, Outgoing, Packet, QoS, SubscribeFilter,
};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::diagnosis::Loss;

/// How many publishes may await their acknowledgement. Publishers wait in turn for room.
pub(super) const WINDOW: u16 = 64;
/// How long connecting, or one write, may take, in seconds.
const NETWORK_TIMEOUT: u64 = 15;
/// How many pings the broker may answer while it owes an acknowledgement.
const MAX_PINGS_OWING: u8 = 4;

/// What is published, always at QoS 1.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Message {
    pub(super) topic: String,
    pub(super) payload: String,
    pub(super) retain: bool,
}

impl Message {
    pub(super) fn retained(topic: String, payload: impl Into<String>) -> Self {
        Self { topic, payload: payload.into(), retain: true }
    }

    pub(super) fn passing(topic: String, payload: impl Into<String>) -> Self {
        Self { topic, payload: payload.into(), retain: false }
    }

    /// Removes what the broker retains for `topic`.
    pub(super) fn clearing(topic: String) -> Self {
        Self::retained(topic, "")
    }
}

/// The broker's acknowledgement to come. It may be dropped.
pub(super) struct Ack(oneshot::Receiver<()>);

impl Ack {
    /// Never returns for a message that the broker did not take.
    pub(super) async fn received(self) {
        if self.0.await.is_err() {
            pending().await
        }
    }
}

struct Unacknowledged {
    ack: oneshot::Sender<()>,
    pings: u8,
    _room: OwnedSemaphorePermit,
}

/// The sending side. Nothing moves unless the [`Pump`] is being polled.
pub(super) struct Connection {
    client: AsyncClient,
    room: Arc<Semaphore>,
    /// Publishes that have no packet id yet, in the order in which rumqttc will number them.
    queued: Mutex<VecDeque<Unacknowledged>>,
}

/// The side that does the I/O.
pub(super) struct Pump {
    events: EventLoop,
    sent: HashMap<u16, Unacknowledged>,
    /// Whether the broker still had the subscriptions of the last connection.
    pub(super) resumed: bool,
}

pub(super) async fn connect(mut options: MqttOptions) -> Result<(Connection, Pump), ConnectionError> {
    options.set_inflight(WINDOW);
    // Room for the window, a subscribe and a disconnect, so that no request ever has to wait.
    let (client, mut events) = AsyncClient::new(options, usize::from(WINDOW) + 2);
    events.network_options.set_tcp_nodelay(true);
    events.network_options.set_connection_timeout(NETWORK_TIMEOUT);
    let resumed =
        matches!(events.poll().await?, Event::Incoming(Packet::ConnAck(ack)) if ack.session_present);
    let connection =
        Connection { client, room: Arc::new(Semaphore::new(WINDOW.into())), queued: Mutex::default() };
    Ok((connection, Pump { events, sent: HashMap::new(), resumed }))
}

impl Connection {
    /// Waits for room in the window, then queues `message`.
    pub(super) async fn publish(&self, message: Message) -> Ack {
        let Ok(room) = self.room.clone().acquire_owned().await else { return pending().await };
        let (ack, received) = oneshot::channel();
        let mut queued = self.queued();
        match self.client.try_publish(message.topic, QoS::AtLeastOnce, message.retain, message.payload) {
            Ok(()) => queued.push_back(Unacknowledged { ack, pings: 0, _room: room }),
            // Only a wildcard in the topic gets here. No broker would take it, so nothing may wait on it.
            Err(error) => {
                tracing::error!("an MQTT message cannot be sent and is left out: {error:?}");
                ack.send(()).ok();
            }
        }
        Ack(received)
    }

    /// Returns when the broker has every one of `messages`.
    pub(super) async fn deliver(&self, messages: impl IntoIterator<Item = Message>) {
        let mut acks = Vec::new();
        for message in messages {
            acks.push(self.publish(message).await);
        }
        for ack in acks {
            ack.received().await;
        }
    }

    pub(super) fn subscribe(&self, filters: &[String], qos: QoS) {
        let filters = filters.iter().map(|filter| SubscribeFilter::new(filter.clone(), qos));
        if let Err(error) = self.client.try_subscribe_many(filters) {
            tracing::error!("cannot subscribe to MQTT commands: {error:?}");
        }
    }

    /// Asks for an end without the will. [`Pump::run`] returns when that has been sent.
    pub(super) fn disconnect(&self) {
        self.client.try_disconnect().ok();
    }

    fn queued(&self) -> MutexGuard<'_, VecDeque<Unacknowledged>> {
        self.queued.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Pump {
    /// Moves packets until the connection ends, and hands on those that are no acknowledgement.
    pub(super) async fn run(
        mut self,
        connection: &Connection,
        mut receive: impl FnMut(Packet),
    ) -> Result<(), Loss> {
        loop {
            match self.events.poll().await.map_err(|error| Loss::of(&error))? {
                Event::Outgoing(Outgoing::Publish(id)) => {
                    self.sent.extend(connection.queued().pop_front().map(|publish| (id, publish)));
                }
                Event::Outgoing(Outgoing::Disconnect) => return Ok(()),
                Event::Outgoing(_) => {}
                Event::Incoming(Packet::PubAck(ack)) => {
                    if let Some(publish) = self.sent.remove(&ack.pkid) {
                        publish.ack.send(()).ok();
                    }
                }
                Event::Incoming(Packet::PingResp) => {
                    self.sent.values_mut().for_each(|publish| publish.pings += 1);
                    if self.sent.values().any(|publish| publish.pings > MAX_PINGS_OWING) {
                        return Err(Loss::Unacknowledged);
                    }
                }
                Event::Incoming(packet) => receive(packet),
            }
        }
    }
}
