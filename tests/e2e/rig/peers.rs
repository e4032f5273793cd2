//! What surrounds a daemon that has one M-Bus bus and both outputs.

use super::{Broker, Mbpoll, Simulator, free_port};

pub(crate) struct Peers {
    pub(crate) simulator: Simulator,
    pub(crate) broker: Broker,
    pub(crate) modbus: Mbpoll,
    zone: &'static str,
    /// The bus's `every` or `cron`, with its value.
    schedule: &'static str,
}

impl Peers {
    pub(crate) fn start(simulated: &str, zone: &'static str, schedule: &'static str) -> Self {
        let (simulator, broker) = (Simulator::tcp(simulated), Broker::start());
        Self { simulator, broker, modbus: Mbpoll::new(free_port()), zone, schedule }
    }

    /// The daemon's configuration. `meters` may also end the bus and begin another.
    pub(crate) fn config(&self, meters: &str) -> String {
        let Self { simulator, broker, modbus, zone, schedule } = self;
        format!(
            "timezone: {zone}\nmqtt: {{url: '{}'}}\nmodbus: {{listen: '127.0.0.1:{}'}}\n\
             buses: [{{name: cellar, port: '{}', protocol: mbus, {schedule}, meters: [{meters}]}}]",
            broker.url(),
            modbus.port,
            simulator.port
        )
    }
}
