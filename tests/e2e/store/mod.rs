//! The state folder under the real daemon: restarts, failing disks, the guard, and `export`.

mod backup;
mod disk;
mod export;
mod keeping;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::rig::{Daemon, Peers, Process, QUALITY, Subscriber, VOLUME, binary, finish, until};

/// Two meters behind a daemon with both outputs. `b` is listed first, so `a` has slot 1.
struct Plant {
    daemon: Daemon,
    /// Hears `a`'s `state` and `reading`.
    subscriber: Subscriber,
    peers: Peers,
}

fn meters(a: &str) -> String {
    format!("{{timing: false, meters: [{{address: 1, {a}}}, {{address: 2, values: {{volume: 7}}}}]}}")
}

impl Plant {
    /// Returns once `a` has been read, with `a` now first in the file.
    fn start() -> Self {
        let simulated = meters("id: '00012345', values: {volume: 100.5}");
        let peers = Peers::start(&simulated, "Asia/Shanghai", "every: 100ms");
        let subscriber =
            Subscriber::start(peers.broker.port, "meterbridge/a/reading", &["-t", "meterbridge/a/state"]);
        let daemon = Daemon::start(&peers.config("{name: b, address: 2}, {name: a, address: 1}"));
        let plant = Self { daemon, subscriber, peers };
        plant.list("{name: a, address: 1}, {name: b, address: 2}");
        plant.wait_for_more_readings();
        plant
    }

    /// Changes the meters for the next start.
    fn list(&self, meters: &str) {
        self.daemon.write_config(&self.peers.config(meters));
    }

    fn readings(&self) -> Vec<Value> {
        self.subscriber.on("meterbridge/a/reading").iter().map(|message| message.json()).collect()
    }

    /// The numbers heard, each once. `state` may skip some, so they end where `reading` has got to.
    fn seqs(&self) -> Vec<u64> {
        let newest = self.readings().iter().map(seq).max().unwrap();
        let mut by_seq = std::collections::BTreeMap::new();
        for reading in self.subscriber.messages().iter().map(|message| message.json()) {
            let first = by_seq.entry(seq(&reading)).or_insert_with(|| reading.clone());
            assert_eq!(*first, reading, "two readings have one number");
        }
        by_seq.into_keys().filter(|seq| *seq <= newest).collect()
    }

    /// Waits until readings that are taken from now on have come through on both topics.
    #[track_caller]
    fn wait_for_more_readings(&self) {
        let now = jiff::Timestamp::now();
        let is_new =
            |reading: Value| reading["time"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap() > now;
        for topic in ["meterbridge/a/state", "meterbridge/a/reading"] {
            self.subscriber.wait_for(topic, |message| is_new(message.json()));
        }
    }

    #[track_caller]
    fn wait_for_both_in_their_slots(&self) {
        let volumes = || [VOLUME, 100 + VOLUME].map(|address| self.peers.modbus.double(address));
        until("b in slot 0 and a in slot 1", || volumes() == [Some(7.0), Some(100.5)]);
    }

    fn stored_seqs(&self) -> Vec<u64> {
        self.daemon.cli(&["export", "a", "--json"]).json().as_array().unwrap().iter().map(seq).collect()
    }

    /// The binary as a user whom file modes bind. They bind root once it gives up its exemption.
    fn unprivileged(&self) -> Command {
        let plain = self.daemon.command();
        if !nix::unistd::geteuid().is_root() {
            return plain;
        }
        let mut command = Command::new("setpriv");
        command.args(["--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"]);
        command.arg(binary()).args(plain.get_args());
        for (name, value) in plain.get_envs() {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        command
    }
}

fn seq(reading: &Value) -> u64 {
    reading["seq"].as_u64().unwrap()
}

fn chmod(mode: &str, folder: &Path) {
    finish(Command::new("chmod").args(["-R", mode]).arg(folder)).success();
}
