//! Terminals, RS-485, gaps and wake-up settings.

use std::time::Duration;

use meterbridge_config::Registration;
use meterbridge_protocol::line::WakeUpLength;

use crate::{assert_fault, assert_meter_fault, meter, valid};

/// Each bus is on a line of its own, from line 2 on.
fn buses(keys: &[&str]) -> String {
    let lines = keys.iter().enumerate().map(|(index, keys)| format!("- {{name: b{index}, {keys}}}\n"));
    format!("buses:\n{}", lines.collect::<String>())
}

#[test]
fn a_registration_is_text_or_hex_and_is_shown_as_it_must_be_written() {
    for (written, bytes) in [
        ("00012345", &b"00012345"[..]),
        ("site 1", b"site 1"),
        ("0x00ff", b"\x00\xFF"),
        ("'0x30 78 31'", b"0x1"),
        ("泵房", "泵房".as_bytes()),
    ] {
        let config = valid(&buses(&[&format!("port: 'listen://[::]:5000', registration: {written}")]));
        let registration = config.buses[0].terminal.clone().unwrap().registration.unwrap();
        assert_eq!((registration.bytes(), &*config.buses[0].port_name()), (bytes, "listen://[::]:5000"));
        assert_eq!(Registration::heard(bytes).unwrap().to_string().parse().ok(), Some(registration));
    }
    assert_fault(&buses(&["port: 'listen://0.0.0.0:5000', registration: 0x123"]), 2, &["two digits"]);
}

#[test]
fn buses_share_a_listening_port_only_where_their_terminals_can_be_told_apart() {
    let first = "port: 'listen://0.0.0.0:5000', registration: a";
    assert_eq!(valid(&buses(&[first, "port: 'listen://0.0.0.0:5000', registration: b"])).warnings, []);
    for (second, fix) in [
        ("port: 'listen://0.0.0.0:5000', registration: 0x61", "a `registration` of its own"),
        ("port: 'listen://0.0.0.0:5000'", "a `registration` of its own"),
        ("port: 'listen://127.0.0.1:5000', registration: b", "the same address"),
    ] {
        assert_fault(&buses(&[first, second]), 3, &["bus `b0` (line 2)", fix]);
    }
    assert_fault(&(buses(&[first]) + "http: {listen: '127.0.0.1:5000'}"), 2, &["`http` both listen"]);
}

#[test]
fn a_key_that_the_port_cannot_follow_is_refused_or_warned_of() {
    for (keys, phrase) in [
        ("port: 'tcp://host:1', rs485: true", "is for a serial device"),
        ("port: /dev/ttyS1, registration: a", "use a listen:// port"),
        ("port: 'listen://host:5000'", "needs an IP address"),
        ("port: 'listen://0.0.0.0:5000', allow: []", "lists no address"),
    ] {
        assert_fault(&buses(&[keys]), 2, &[phrase]);
    }
    let head = "port: 'tcp://host:1', meters: [{name: m, protocol: mbus, address: 1, wake_up: alternating}]";
    for (keys, phrase) in [("port: 'listen://0.0.0.0:5000'", "any caller is taken"), (head, "no parity bit")]
    {
        assert!(valid(&buses(&[keys])).warnings[0].message.contains(phrase));
    }
}

#[test]
fn a_patterns_length_is_bytes_or_a_time() {
    let keys = |length| format!("protocol: mbus, address: 1, wake_up: alternating, wake_up_length: {length}");
    for (written, length) in [
        ("720", WakeUpLength::Bytes(720)),
        ("720 bytes", WakeUpLength::Bytes(720)),
        ("2.2s", WakeUpLength::Time(Duration::from_millis(2200))),
    ] {
        assert_eq!(meter(&keys(written)).target.wake_up_length, Some(length));
    }
    ["0", "2.2", "8001", "2h"].iter().for_each(|bad| assert_meter_fault(&keys(bad), "is not a length"));
}
