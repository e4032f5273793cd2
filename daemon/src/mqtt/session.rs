//! The life of one connection: subscribe, say `online`, publish, say `offline`.

use std::future::pending;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rumqttc::{Packet, Publish, QoS, SubAck, SubscribeReasonCode};
use tokio::sync::Notify;
use tokio::time::sleep;

use super::commands::Results;
use super::connection::{Connection, Message, Pump};
use super::diagnosis::Loss;
use super::ledger::Ledger;
use super::mirror::Mirror;
use super::recovery::{Recovery, STEADY, Subscribing};
use super::topics::{OFFLINE, ONLINE, Topics};
use super::{Output, home_assistant, outbox};

/// The least time between two corrections of `status`.
const CORRECTION_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Session<'a> {
    output: &'a Output<'a>,
    connection: Connection,
    status_topic: String,
    /// Where Home Assistant says that it has started, if discovery is on.
    birth_topic: Option<String>,
    home_assistant_started: Notify,
    status_overwritten: Notify,
    /// Whether the gateway's own `online` has come back from the broker.
    status_echoed: AtomicBool,
}

impl<'a> Session<'a> {
    pub(super) fn new(output: &'a Output<'a>, connection: Connection) -> Self {
        let settings = output.settings;
        Self {
            output,
            connection,
            status_topic: Topics(&settings.prefix).status(),
            birth_topic: settings.home_assistant.then(|| home_assistant::birth_topic(settings)),
            home_assistant_started: Notify::new(),
            status_overwritten: Notify::new(),
            status_echoed: AtomicBool::new(false),
        }
    }

    /// Returns `Ok` after a clean stop.
    pub(super) async fn run(
        &self,
        pump: Pump,
        recovery: &mut Recovery,
        ledger: &mut Ledger,
        results: &mut Results,
    ) -> Result<(), Loss> {
        recovery.connected();
        match (recovery.subscribing(), pump.resumed) {
            (Subscribing::Afresh, _) => self.connection.subscribe(&self.filters(), QoS::AtLeastOnce),
            (_, true) => {}
            (Subscribing::Resuming, false) => self.connection.subscribe(&self.filters(), QoS::AtMostOnce),
            (Subscribing::OnlyIfResumed, false) => tracing::warn!(
                "MQTT commands go unheard until the oversized message is cleared and the gateway reconnects"
            ),
        }
        let beside = async {
            tokio::join!(self.publish(ledger, results), self.settle(recovery));
            pending().await
        };
        let end = tokio::select! {
            end = pump.run(&self.connection, |packet| self.receive(packet)) => end,
            end = beside => end,
        };
        recovery.was_heard |= self.status_echoed.load(Ordering::Relaxed);
        end
    }

    fn filters(&self) -> Vec<String> {
        let commands = Topics(&self.output.settings.prefix).command("+");
        [commands, self.status_topic.clone()].into_iter().chain(self.birth_topic.clone()).collect()
    }

    async fn publish(&self, ledger: &mut Ledger, results: &mut Results) {
        let Output { settings, site, store, stop, answered, .. } = self.output;
        self.connection.publish(self.status(ONLINE)).await;
        let mirror = Mirror::new(settings, site, &self.connection, ledger);
        tokio::join!(
            stop.run_until_cancelled(mirror.run(&self.home_assistant_started)),
            stop.run_until_cancelled(self.defend_status()),
            outbox::drain(settings, store, &self.connection, stop),
            results.send(&self.connection, answered),
        );
        self.connection.deliver([self.status(OFFLINE)]).await;
        self.connection.disconnect();
    }

    /// A cluster may publish the will of the last connection after this one has said `online`.
    async fn defend_status(&self) {
        self.status_overwritten.notified().await;
        tracing::warn!(
            "something else wrote to {}, so it is set to online again; if that is another gateway, give each \
             its own mqtt.prefix",
            self.status_topic
        );
        loop {
            self.connection.publish(self.status(ONLINE)).await;
            sleep(CORRECTION_PAUSE).await;
            self.status_overwritten.notified().await;
        }
    }

    /// In MQTT 3.1.1 a broker may acknowledge a forbidden publish and drop it. Only silence shows that.
    async fn settle(&self, recovery: &mut Recovery) {
        sleep(STEADY).await;
        recovery.steady();
        if !self.status_echoed.load(Ordering::Relaxed) {
            tracing::warn!(
                "the MQTT broker does not pass on {}, so it may be dropping readings too: let this user read \
                 and write {}/#",
                self.status_topic,
                self.output.settings.prefix
            );
        }
    }

    fn status(&self, payload: &str) -> Message {
        Message::retained(self.status_topic.clone(), payload)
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
            self.home_assistant_started.notify_one();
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
