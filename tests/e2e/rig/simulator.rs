//! `meterbridge simulate` as the other end of a bus.

use tempfile::TempDir;

use super::{Process, Signal, free_port, meterbridge, until};

pub(crate) struct Simulator {
    /// What a bus's `port` is set to. It stays the same across a restart.
    pub(crate) port: String,
    pub(crate) process: Process,
    pub(crate) folder: TempDir,
    flags: String,
}

impl Simulator {
    /// The meters of `yaml` on a pseudo-terminal.
    pub(crate) fn pty(yaml: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let port = folder.path().join("tty").display().to_string();
        Self::start(folder, port, yaml, "")
    }

    /// The meters of `yaml` behind a TCP serial server.
    pub(crate) fn tcp(yaml: &str) -> Self {
        Self::start(TempDir::new().unwrap(), format!("tcp://127.0.0.1:{}", free_port()), yaml, "")
    }

    /// The meters of `yaml` behind a terminal that dials a loopback port. `flags` have spaces between them.
    pub(crate) fn dialling(port: u16, yaml: &str, flags: &str) -> Self {
        Self::start(TempDir::new().unwrap(), format!("listen://127.0.0.1:{port}"), yaml, flags)
    }

    fn start(folder: TempDir, port: String, yaml: &str, flags: &str) -> Self {
        std::fs::write(folder.path().join("meters.yaml"), yaml).unwrap();
        Self { process: launch(&folder, &port, flags), port, folder, flags: flags.to_owned() }
    }

    /// Replaces the meters, and waits until that has taken effect.
    #[track_caller]
    pub(crate) fn change(&self, yaml: &str) {
        let before = self.events("reloaded").len();
        std::fs::write(self.folder.path().join("meters.yaml"), yaml).unwrap();
        self.process.signal(Signal::SIGHUP);
        until("the simulator to reload", || self.events("reloaded").len() > before);
    }

    /// Unplugs the adapter, or switches the server off.
    pub(crate) fn stop(&mut self) {
        assert!(self.process.end(Signal::SIGTERM).success());
    }

    pub(crate) fn start_again(&mut self) {
        self.process = launch(&self.folder, &self.port, &self.flags);
    }

    /// The logged events of one kind, such as `request` or `reply`.
    pub(crate) fn events(&self, kind: &str) -> Vec<serde_json::Value> {
        let events = self.process.output_from(1).into_iter().map(|line| serde_json::from_str(&line).unwrap());
        events.filter(|event: &serde_json::Value| event["event"] == kind).collect()
    }

    /// Every request so far, as hex without spaces.
    pub(crate) fn requests(&self) -> Vec<String> {
        self.events("request").iter().map(|event| event["bytes"].as_str().unwrap().to_owned()).collect()
    }
}

fn launch(folder: &TempDir, port: &str, flags: &str) -> Process {
    let place = match port.split_once("://") {
        Some(("tcp", address)) => ["--listen", address],
        Some((_, address)) => ["--dial", address],
        None => ["--link", port],
    };
    let file = folder.path().join("meters.yaml");
    let mut process = Process::spawn(
        meterbridge().args(["simulate", "--json"]).arg(file).args(place).args(flags.split_whitespace()),
    );
    until("the simulator to open its port", || {
        assert!(process.is_running(), "the simulator ended");
        !process.output().is_empty()
    });
    process
}
