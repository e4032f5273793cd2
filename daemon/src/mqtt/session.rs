//! The life of one connection: subscribe, say `online`, and listen.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rumqttc::{Packet, Publish, SubAck, SubscribeReasonCode};
use tokio::sync::Notify;
use tokio::time::sleep;

use super::connection::Connection;
use super::diagnosis::Loss;
use super::recovery::{Recovery, STEADY};
use super::topics::{ONLINE, Topics};
use super::{Output, home_assistant};

/// The least time between two corrections of `status`.
const CORRECTION_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Session<'a> {
    output: &'a Output<'a>,
    status_topic: String,
    /// Where Home Assistant says that it has started, if discovery is on.
    birth_topic: Option<String>,
    status_overwritten: Notify,
    /// Whether the gateway's own `online` has come back from the broker.
    status_echoed: AtomicBool,
}

impl<'a> Session<'a> {
    pub(super) fn new(output: &'a Output<'a>) -> Self {
        let settings = output.settings;
        Self {
            output,
            status_topic: Topics(&settings.prefix).status(),
            birth_topic: settings.home_assistant.then(|| home_assistant::birth_topic(settings)),
            status_overwritten: Notify::new(),
            status_echoed: AtomicBool::new(false),
        }
    }

    /// Returns `Ok` after a clean stop.
    pub(super) async fn run(&self, mut connection: Connection, recovery: &mut Recovery) -> Result<(), Loss> {
        let Output { publisher, stop, finished, .. } = self.output;
        recovery.connected();
        connection.subscribe(self.filters())?;
        publisher.with(|window| window.open(self.output.status(ONLINE), Instant::now()));
        publisher.connected.send_replace(true);
        let defence = self.defend_status(recovery.has_left_a_will());
        let watch = async { tokio::join!(defence, self.settle(recovery)) };
        let beside = async {
            stop.run_until_cancelled(watch).await;
            finished.cancelled().await;
        };
        let end = tokio::select! {
            loss = connection.run(publisher, |packet| self.receive(packet)) => Err(loss),
            () = beside => Ok(()),
        };
        recovery.was_heard |= self.status_echoed.load(Ordering::Relaxed);
        end?;
        connection.disconnect().await;
        Ok(())
    }

    fn filters(&self) -> Vec<String> {
        let commands = Topics(&self.output.settings.prefix).command("+");
        [commands, self.status_topic.clone()].into_iter().chain(self.birth_topic.clone()).collect()
    }

    /// Our own will is no cause for a warning. A cluster may publish that of the last connection late,
    /// and a broker that shuts down sends that of this one, but then acknowledges nothing more.
    async fn defend_status(&self, will_may_follow: bool) {
        let mut corrections = 0_u64;
        loop {
            self.status_overwritten.notified().await;
            self.output.publisher.deliver([self.output.status(ONLINE)]).await;
            if corrections == u64::from(will_may_follow) {
                tracing::warn!(
                    "something else wrote to {}, so it is set to online again; if that is another gateway, \
                     give each its own mqtt.prefix",
                    self.status_topic
                );
            }
            corrections += 1;
            sleep(CORRECTION_PAUSE).await;
        }
    }

    /// In MQTT 3.1.1 a broker may acknowledge a forbidden publish and drop it. Only silence shows that.
    async fn settle(&self, recovery: &mut Recovery) {
        sleep(STEADY).await;
        recovery.steady(self.status_echoed.load(Ordering::Relaxed));
    }

    fn receive(&self, packet: Packet) {
        match packet {
            // What the broker retained is from the past: an old command, or the last stop.
            Packet::Publish(message) if !message.retain => self.hear(&message),
            Packet::SubAck(answer) => self.check_subscriptions(&answer),
            _ => {}
        }
    }

    fn hear(&self, Publish { topic, payload, .. }: &Publish) {
        let online = payload == ONLINE;
        if *topic == self.status_topic {
            if online {
                self.status_echoed.store(true, Ordering::Relaxed);
            } else {
                self.status_overwritten.notify_one();
            }
        } else if let Some(meter) = Topics(&self.output.settings.prefix).commanded_meter(topic) {
            self.output.desk.receive(meter, payload);
        } else if online && Some(topic) == self.birth_topic.as_ref() {
            self.output.home_assistant_started.notify_one();
        }
    }

    fn check_subscriptions(&self, answer: &SubAck) {
        for (filter, code) in self.filters().iter().zip(&answer.return_codes) {
            if *code == SubscribeReasonCode::Failure {
                tracing::warn!("the MQTT broker refused the subscription to {filter}: let this user read it");
            }
        }
    }
}
