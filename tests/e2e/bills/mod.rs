//! What a user is billed, after all that can befall a meter and its gateway. Months pass between runs
//! of the daemon, whose wall clock libfaketime sets.

mod clocks;
mod meters;
mod report;
mod totals;

use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde_json::Value;
use tempfile::TempDir;

use crate::rig::{AGE, ALARMS, Daemon, Peers, Process, Subscriber, VOLUME, meterbridge, until};

/// A water meter `a` behind a daemon that reads it at each start and when it is asked to.
struct Flat {
    daemon: Daemon,
    /// Hears every `reading`.
    subscriber: Subscriber,
    peers: Peers,
}

fn water(settings: &str) -> String {
    format!("{{timing: false, meters: [{{address: 1, {settings}}}]}}")
}

fn libfaketime() -> PathBuf {
    let places = std::fs::read_dir("/usr/lib")
        .unwrap()
        .map(|entry| entry.unwrap().path().join("faketime/libfaketimeMT.so.1"));
    places.into_iter().find(|library| library.exists()).expect("tests/run installs libfaketime")
}

/// `time` is in 2027 unless it has a year, and in UTC.
fn set_clock(folder: &Path, time: &str) {
    let full = if time.as_bytes()[2] == b'-' { format!("2027-{time}Z") } else { format!("{time}Z") };
    let offset = full.parse::<Timestamp>().unwrap().duration_since(Timestamp::now()).as_secs() + 1;
    std::fs::write(folder.join("clock.new"), format!("{offset:+}\n")).unwrap();
    std::fs::rename(folder.join("clock.new"), folder.join("clock")).unwrap();
}

fn launch(folder: &Path, time: &str) -> Process {
    set_clock(folder, time);
    let mut command = meterbridge();
    command.arg("--config").arg(folder.join("config.yaml")).arg("run");
    command.env("LD_PRELOAD", libfaketime()).env("FAKETIME_TIMESTAMP_FILE", folder.join("clock"));
    let process =
        Process::spawn(command.env("FAKETIME_NO_CACHE", "1").env("FAKETIME_DONT_FAKE_MONOTONIC", "1"));
    process.wait_for_log("is ready");
    process
}

impl Flat {
    /// Has read this `volume` as 2027 begins.
    fn new(volume: &str) -> Self {
        let peers =
            Peers::start(&water(&format!("values: {{volume: {volume}}}")), "UTC", "cron: '0 0 1 * *'");
        let (folder, subscriber) = (TempDir::new().unwrap(), peers.broker.subscribe("meterbridge/+/reading"));
        let yaml = peers.config("{name: a, address: 1}") + "\nstate_dir: state";
        std::fs::write(folder.path().join("config.yaml"), yaml).unwrap();
        let daemon = Daemon { process: launch(folder.path(), "01-01T00:00:01"), folder };
        daemon.wait_for_quality("a", "good");
        Self { daemon, subscriber, peers }
    }

    /// Changes the meters for the next start.
    fn list(&self, meters: &str) {
        self.daemon.write_config(&self.peers.config(meters));
    }

    fn show(&self, volume: &str) {
        self.peers.simulator.change(&water(&format!("values: {{volume: {volume}}}")));
    }

    /// Starts the daemon again at `time`.
    fn boot(&mut self, time: &str) {
        self.daemon.stop();
        self.daemon.process = launch(self.daemon.folder.path(), time);
    }

    /// The same, with the meter at `volume`. Returns once that is read, and published or held back.
    fn visit(&mut self, time: &str, volume: &str) {
        self.show(volume);
        self.boot(time);
        self.daemon.process.wait_for_log(": answers");
        let is_judged = |meter: &Value| meter["quality"] == "good" || meter["problem"].is_string();
        until("the verdict", || is_judged(&self.daemon.cli(&["status", "--json"]).json()["meters"][0]));
    }

    /// Tells whether the reading was published.
    fn read(&self, volume: &str) -> bool {
        self.show(volume);
        self.daemon.cli(&["read", "a"]).code == Some(0)
    }

    /// The values of one field in every reading that MQTT has had, up to the newest.
    fn heard(&self, meter: &str, field: &str) -> Vec<String> {
        let (topic, seq) = (format!("meterbridge/{meter}/reading"), self.daemon.meter(meter)["seq"].clone());
        self.subscriber.wait_for(&topic, |message| message.json()["seq"] == seq);
        let readings = self.subscriber.on(&topic).into_iter().map(|message| message.json());
        let by_seq: std::collections::BTreeMap<_, _> =
            readings.map(|reading| (reading["seq"].as_u64(), reading)).collect();
        by_seq
            .values()
            .map(|reading| reading.pointer(field).map(Value::to_string).unwrap_or_default())
            .collect()
    }

    /// Each row's consumption and notes, on which `export` and `report` must agree.
    #[track_caller]
    fn bills(&self, meter: &str, from: &str, to: &str) -> String {
        let rows = |command, figure| {
            let rows = self
                .daemon
                .cli(&[command, meter, "--per", "month", "--from", from, "--to", to, "--json"])
                .json();
            let rows = rows
                .as_array()
                .unwrap()
                .iter()
                .filter(|row| row["notes"] != serde_json::json!(["no_readings"]));
            let rows = rows.map(|row| {
                let notes = row["notes"].as_array().unwrap().iter().map(|note| note.as_str().unwrap());
                notes.fold(row.pointer(figure).unwrap_or(&Value::Null).to_string(), |text, note| {
                    format!("{text} {note}")
                })
            });
            rows.collect::<Vec<_>>().join(", ")
        };
        let exported = rows("export", "/consumption/volume");
        assert_eq!(exported, rows("report", "/consumption"));
        exported
    }
}
