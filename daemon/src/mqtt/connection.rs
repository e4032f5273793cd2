//! One connection to the broker: it moves the window's packets, and watches for silence.
//!
//! rumqttc's own client cannot do this. It tries a host's addresses one after the other, takes only
//! the answer to a ping for life, and stalls on a publish that the broker has dropped.

use std::time::{Duration, Instant};

use rumqttc::{Packet, PubAck, QoS, Subscribe, SubscribeFilter};
use tokio::time::sleep_until;

use super::diagnosis::Loss;
use super::packets::{Packets, Transfer};
use super::publisher::Publisher;
use super::window::{SUBSCRIBE_ID, Serial, Window};

/// The time that one byte takes on the slowest link that is allowed for: 4 kbit/s.
const SLOWEST_BYTE: Duration = Duration::from_millis(2);

pub(super) struct Connection {
    packets: Packets,
    keep_alive: Duration,
    last_heard: Instant,
    last_sent: Instant,
    last_ping: Instant,
    /// The last publish before the ping that is unanswered.
    ping: Option<Serial>,
}

impl Connection {
    pub(super) fn new(packets: Packets, keep_alive: Duration) -> Self {
        let now = Instant::now();
        Self { packets, keep_alive, last_heard: now, last_sent: now, last_ping: now, ping: None }
    }

    pub(super) fn subscribe(&mut self, filters: Vec<String>) -> Result<(), Loss> {
        let filters = filters.into_iter().map(|filter| SubscribeFilter::new(filter, QoS::AtLeastOnce));
        self.send(Packet::Subscribe(Subscribe { pkid: SUBSCRIBE_ID, filters: filters.collect() }))
    }

    /// Moves packets until the connection ends, and hands on those that are no acknowledgement.
    pub(super) async fn run(&mut self, publisher: &Publisher, mut receive: impl FnMut(Packet)) -> Loss {
        loop {
            if let Err(loss) = self.step(publisher, &mut receive).await {
                return loss;
            }
        }
    }

    pub(super) async fn disconnect(self) {
        self.packets.disconnect().await;
    }

    async fn step(&mut self, publisher: &Publisher, receive: &mut impl FnMut(Packet)) -> Result<(), Loss> {
        while let Some(packet) = self.packets.take()? {
            match packet {
                Packet::PubAck(ack) => publisher.with(|window| window.acknowledge(ack.pkid, Instant::now())),
                Packet::PingResp => {
                    if let Some(serial) = self.ping.take() {
                        publisher.with(|window| window.arrived(serial, Instant::now()));
                    }
                }
                Packet::Publish(ref message) if message.qos == QoS::AtLeastOnce => {
                    self.send(Packet::PubAck(PubAck::new(message.pkid)))?;
                    receive(packet);
                }
                packet => receive(packet),
            }
        }
        let (due_at, silent_at) = publisher.with(|window| self.send_due(window, Instant::now()))?;
        // What has come is read first, so that a pause of this process is not taken for the broker's.
        tokio::select! {
            biased;
            transfer = self.packets.transfer() => {
                if transfer.map_err(|_| Loss::Closed)? == Transfer::Received {
                    self.last_heard = Instant::now();
                }
            }
            () = sleep_until(due_at.min(silent_at).into()) => {
                if silent_at <= Instant::now() {
                    return Err(Loss::Silent);
                }
            }
            () = publisher.added.notified() => {}
        }
        Ok(())
    }

    /// Returns when more will be due, and when the broker counts as silent. Any byte from it is life,
    /// but none need come while a large publish is on its way.
    fn send_due(&mut self, window: &mut Window, now: Instant) -> Result<(Instant, Instant), Loss> {
        window.review(now)?;
        while let Some(publish) = window.next(now) {
            self.send(Packet::Publish(publish))?;
        }
        if self.ping_at(window) <= now {
            self.send(Packet::PingReq)?;
            self.ping.get_or_insert(window.last_sent());
            self.last_ping = now;
        }
        let due_at = window.due_at(now).into_iter().fold(self.ping_at(window), Instant::min);
        let on_the_wire = SLOWEST_BYTE.saturating_mul(window.largest_in_flight().try_into().unwrap_or(0));
        Ok((due_at, self.last_heard + self.keep_alive * 2 + on_the_wire))
    }

    fn ping_at(&self, window: &Window) -> Instant {
        let idle = self.last_sent.min(self.last_heard.max(self.last_ping)) + self.keep_alive;
        window.probe_at().filter(|_| self.ping.is_none()).map_or(idle, |probe| probe.min(idle))
    }

    fn send(&mut self, packet: Packet) -> Result<(), Loss> {
        self.last_sent = Instant::now();
        Ok(self.packets.queue(&packet)?)
    }
}
