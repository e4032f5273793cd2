//! The HTTP API, the metrics, the guard, and the page in a real browser.

mod api;
pub(crate) mod browser;
pub(crate) mod client;
mod guard;
mod metrics;
mod models;
pub(crate) mod page;
mod report;

use crate::rig::{Daemon, Simulator, free_port};
use client::Client;

/// It has everything that a path, a label or markup could take for its own.
const ODD_NAME: &str = r#"1号楼 <img src=x> 50%?. "a\b'"#;
/// The volume has more digits than a float holds.
const LONG_VOLUME: &str = "12345.678000000000000001";
const PASSWORD: &str = "sé:same 芝麻";

const METERS: &str = "
timing: false
meters:
  - {model: huizhong-scl61, address: 1, id: 12345678, values: {volume: 12345.678}}
  - {model: heat, address: 2, id: 22222222, status: 4, values: {energy: 18250, power: 6.2}}
";

/// A daemon with the meters above, and one that is not there.
struct Site {
    daemon: Daemon,
    simulator: Simulator,
    port: u16,
}

impl Site {
    /// `http` holds the keys of that section beside `listen`.
    fn start(http: &str) -> Self {
        let (simulator, port) = (Simulator::tcp(METERS), free_port());
        let daemon = Daemon::start(&configuration(&simulator, port, http));
        daemon.process.wait_for_log("serving the web page");
        daemon.wait_for_quality(ODD_NAME, "good");
        daemon.wait_for_quality("boiler", "good");
        Self { daemon, simulator, port }
    }

    fn with_control() -> Self {
        Self::start(&format!("password: {PASSWORD:?}, allow_control: true"))
    }

    fn reload(&self, http: &str) {
        self.daemon.reload(&configuration(&self.simulator, self.port, http));
    }

    fn client(&self) -> Client {
        Client::new(self.port)
    }
}

fn configuration(simulator: &Simulator, port: u16, http: &str) -> String {
    format!(
        "
timezone: Asia/Shanghai
http: {{listen: '127.0.0.1:{port}', {http}}}
modbus: {{listen: '127.0.0.1:{modbus}'}}
mqtt: {{url: 'mqtt://127.0.0.1:{absent_broker}'}}
buses:
  - name: cellar
    port: {bus}
    every: 1s
    meters:
      - name: {ODD_NAME:?}
        protocol: mbus
        address: 1
        profile: huizhong-scl61
        values: {{volume: {{offset: 0.000000000000000001}}}}
      - {{name: boiler, protocol: mbus, address: 2}}
      - {{name: ghost, protocol: mbus, address: 9, timeout: 50ms, retries: 0}}
",
        bus = simulator.port,
        modbus = free_port(),
        absent_broker = free_port(),
    )
}

fn escaped(name: &str) -> String {
    name.bytes().map(|byte| format!("%{byte:02X}")).collect()
}
