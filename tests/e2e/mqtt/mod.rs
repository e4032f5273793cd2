//! The MQTT output against mosquitto.

mod access;
mod certificates;
mod commands;
mod connection;
mod delivery;
mod home_assistant;
mod limits;
mod picky_broker;
mod proxy;
mod retained;
mod valves;

use std::collections::BTreeMap;

use serde_json::Value;

use crate::rig::{Broker, Daemon, Simulator, Subscriber, eventually};

/// A water meter at address 1, as the simulator and as the gateway have it.
const SIMULATED_FLAT: &str = "{address: 1, id: 11111111, values: {volume: 12.345}}";
const FLAT: &str = "{name: flat, protocol: mbus, address: 1}";

/// A gateway between a simulated bus and a broker, and a subscriber to everything.
struct Site {
    daemon: Daemon,
    heard: Subscriber,
    simulator: Simulator,
    broker: Broker,
}

impl Site {
    /// `options` are more settings of `mqtt`. The other two are lists of meters.
    fn start(options: &str, simulated: &str, meters: &str) -> Self {
        let (broker, simulator) = (Broker::start(), Simulator::tcp(&line(simulated)));
        let heard = broker.subscribe("#");
        let daemon = Daemon::start(&config(broker.port, options, &simulator, meters));
        heard.wait_for("meterbridge/status", |status| status.payload == "online");
        Self { daemon, heard, simulator, broker }
    }

    fn config(&self, options: &str, meters: &str) -> String {
        config(self.broker.port, options, &self.simulator, meters)
    }

    /// Waits for a state of `meter` that `wanted` takes, and returns its text.
    #[track_caller]
    fn wait_for_state(&self, meter: &str, wanted: impl Fn(&Value) -> bool) -> String {
        let topic = format!("meterbridge/{meter}/state");
        self.heard.wait_for(&topic, |state| !state.payload.is_empty() && wanted(&state.json())).payload
    }
}

fn line(meters: &str) -> String {
    format!("{{timing: false, meters: [{meters}]}}")
}

fn config(port: u16, options: &str, simulator: &Simulator, meters: &str) -> String {
    format!(
        "mqtt: {{url: 'mqtt://127.0.0.1:{port}', {options}}}\n\
         buses: [{{name: bus, port: '{}', every: 1s, meters: [{meters}]}}]",
        simulator.port
    )
}

type Retained = BTreeMap<String, String>;

/// What a new subscriber is given. The broker sends that before any later message.
fn retained(broker: &Broker) -> Retained {
    let subscriber = broker.subscribe("#");
    broker.publish("end", "end");
    subscriber.wait_for_payload("end", "end");
    subscriber.messages().into_iter().filter(|m| m.retained).map(|m| (m.topic, m.payload)).collect()
}

#[track_caller]
fn wait_for_retained(broker: &Broker, what: &str, wanted: impl Fn(&Retained) -> bool) -> Retained {
    eventually(what, || Some(retained(broker)).filter(&wanted))
}
