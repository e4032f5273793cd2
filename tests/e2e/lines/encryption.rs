//! Encrypted meters, radio receivers, and secrets.

use std::fs;

use meterbridge_protocol::hex::{self, Hex};
use meterbridge_protocol::mbus::{Control, Frame, LongFrame, PrimaryAddress};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::polling::one_bus;
use crate::rig::{Daemon, Simulator, eventually, finish, free_port, meterbridge};

const KEY: &str = "A0A1A2A3A4A5A6A7A8A9AAABACADAEAF";
const OTHER_KEY: &str = "B0A1A2A3A4A5A6A7A8A9AAABACADAEAF";

/// Each meter has its place in the list as its address and its volume.
fn line(meters: &[&str]) -> Simulator {
    let entry = |(keys, address): (&&str, u8)| {
        format!("{{address: {address}, values: {{volume: {address}}}, {keys}}}")
    };
    let entries: Vec<_> = meters.iter().zip(1..).map(entry).collect();
    Simulator::pty(&format!("{{timing: false, meters: [{}]}}", entries.join(", ")).replace("KEY", KEY))
}

/// All that the daemon shows or keeps, in capitals and with no spaces.
fn everything(daemon: &mut Daemon, port: u16, meters: &[&str]) -> String {
    let paths = ["api/meters", "api/buses", "metrics", "ui/site", "ui/buses/wire"].map(str::to_owned);
    let mut shown = String::new();
    for path in paths.into_iter().chain(meters.iter().map(|name| format!("ui/meters/{name}"))) {
        let mut curl = std::process::Command::new("curl");
        shown += &finish(curl.args(["-sSf", "--noproxy", "*", &format!("http://127.0.0.1:{port}/{path}")]))
            .success();
    }
    let mut commands =
        vec![vec!["status"], vec!["status", "--json"], vec!["check", "--json"], vec!["export"]];
    commands.extend(meters.iter().map(|name| vec!["read", name, "--trace"]));
    for finished in commands.iter().map(|command| daemon.cli(command)) {
        shown += &(finished.stdout + &finished.stderr);
    }
    daemon.stop();
    for file in fs::read_dir(daemon.state_dir()).unwrap() {
        let bytes = fs::read(file.unwrap().path()).unwrap_or_default();
        shown += &format!("{}{}", String::from_utf8_lossy(&bytes), Hex(&bytes));
    }
    (shown + &daemon.process.log()).replace(' ', "").to_uppercase()
}

#[test]
fn each_mode_gives_its_values_each_fault_its_own_message_and_the_key_shows_nowhere() {
    let simulator = line(&[
        "aes_key: KEY, telegrams: 2",
        "aes_key: KEY, security_mode: 7",
        "aes_key: KEY, container: true",
        "aes_key: KEY",
        "aes_key: KEY, security_mode: 7",
        "aes_key: KEY, security_mode: 7, faults: {bad_mac: true}",
        "container: true",
        "model: water",
    ]);
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("key"), format!("\u{FEFF}{}\r\n", Hex(&hex::parse(KEY).unwrap()))).unwrap();
    let meters = format!(
        "{{name: five, address: 1, aes_key: {KEY}}}, {{name: seven, id: 10000002, aes_key_file: key}},
         {{name: radio, address: 3, aes_key: {KEY}}}, {{name: none, address: 4}},
         {{name: wrong, address: 5, aes_key: {OTHER_KEY}}}, {{name: forged, address: 6, aes_key: {KEY}}},
         {{name: plain, address: 7, aes_key: {KEY}}}, {{name: lost, address: 8, aes_key_file: absent}}"
    );
    let port = free_port();
    let yaml = format!("http: {{listen: '127.0.0.1:{port}'}}\n{}", one_bus(&simulator, "every: 1h", &meters));
    let mut daemon = Daemon::start_in(folder, &yaml);
    for (name, volume) in [("five", 1), ("seven", 2), ("radio", 3)] {
        assert_eq!(daemon.wait_for_quality(name, "good")["main"]["value"], volume);
    }
    assert_eq!(daemon.cli(&["read", "five", "--json"]).json()["values"]["volume_storage1"], 0.99);
    for (name, message) in [
        ("none", "the reply is encrypted (security mode 5) and no key is set"),
        ("wrong", "wrong key"),
        ("forged", "bad MAC"),
        ("plain", "the reply is not encrypted, though a key is set"),
        ("lost", "`aes_key_file` could not be read"),
    ] {
        let status =
            eventually(name, || Some(daemon.meter(name)).filter(|meter| meter["problem"].is_string()));
        assert!(
            status["problem"].as_str().unwrap().starts_with(message) && status["main"].is_null(),
            "{status}"
        );
    }
    assert!(!everything(&mut daemon, port, &["five", "seven", "wrong"]).contains(&KEY[2..]));
}

#[test]
fn read_decode_and_scan_take_an_encrypted_meter() {
    let simulator = line(&["aes_key: KEY, security_mode: 7"]);
    let run = |words: &[&str]| finish(meterbridge().args(words));
    let read = |key| run(&["read", "--json", "--address", "1", "--port", &simulator.port, "--aes-key", key]);
    assert_eq!(read(KEY).json()["values"]["volume"], 1);
    let frame = eventually("the reply", || {
        simulator
            .events("reply")
            .iter()
            .filter_map(|reply| reply["bytes"].as_str())
            .find(|it| it.len() > 2)
            .map(str::to_owned)
    });
    let decode = |key| run(&["decode", "--json", "--profile", "auto", "--aes-key", key, &frame]);
    assert_eq!(decode(KEY).json()["records"][0]["value"], 1);
    decode(OTHER_KEY).fails(1, "wrong key");
    run(&["decode", &frame]).fails(1, "no key is set");
    for refused in [read(&KEY[1..]), decode(&KEY[1..])] {
        assert!(!refused.stderr.contains(&KEY[4..12]), "{}", refused.stderr);
        refused.fails(2, "32 hex digits");
    }
    let found =
        run(&["scan", &simulator.port, "--method", "secondary", "--timeout", "500ms", "--json"]).json();
    assert_eq!((&found[0]["id"], &found[0]["main"]), (&json!("10000001"), &Value::Null));
}

#[test]
fn a_secret_that_a_meter_sends_is_null_unless_it_is_asked_for() {
    let text = format!("{:#}", Hex(b"S3CR3TS3CR3T"));
    let data = format!(
        "78563412 9615 01 07 00 00 0000  0413 E8030000  0CFD16 97979797  0DFD19 E6 C5C5C5C5C5C5  0D7C03 79656B 0C {text}"
    );
    let frame = LongFrame {
        control: Control(8),
        address: PrimaryAddress(1),
        ci: 0x72,
        data: hex::parse(&data).unwrap(),
    };
    let simulator = line(&[&format!("replies: ['{}']", Hex(&Frame::Long(frame).to_bytes()))]);
    let port = free_port();
    let yaml = |values| {
        let meter = format!("{{name: m, address: 1, values: {{{values}}}}}");
        format!("http: {{listen: '127.0.0.1:{port}'}}\n{}", one_bus(&simulator, "every: 1h", &meter))
    };
    let mut daemon = Daemon::start(&yaml("security_key: {label: Key}"));
    let values = |daemon: &Daemon| -> Vec<Value> {
        daemon.cli(&["read", "m", "--json"]).json()["values"].as_object().unwrap().values().cloned().collect()
    };
    assert_eq!(values(&daemon), [json!(1), Value::Null, Value::Null, Value::Null]);
    let shown = everything(&mut daemon, port, &["m"]);
    for secret in ["97979797", "C5C5C5C5", "T3RC3S", &text] {
        assert!(!shown.contains(secret), "{secret}");
    }

    daemon.write_config(&yaml("password: {hide: false}"));
    assert_eq!(values(&daemon), [json!(1), json!("97979797"), Value::Null, Value::Null]);
}
