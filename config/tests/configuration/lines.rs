//! Terminals, RS-485, wake-up settings, and the ways of other drivers.

use std::time::Duration;

use meterbridge_config::Registration;
use meterbridge_protocol::line::{Readout, WakeUp, WakeUpLength};
use meterbridge_protocol::reading::Key;

use crate::{assert_fault, assert_meter_fault, meter, valid, with_meters};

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

#[test]
fn each_optical_profile_has_its_recipe() {
    for (name, bytes, minutes, resets) in [
        ("engelmann-sensostar-optical", 530, Some(45), true),
        ("sensus-pollucom-optical", 530, Some(45), true),
        ("diehl-sharky-775-optical", 720, None, false),
        ("allmess-ultramaxx-optical", 1056, None, true),
    ] {
        let meter = meter(&format!("profile: {name}, address: 254"));
        let Readout::MBus(settings) = &meter.target.readout else { panic!("{name}") };
        assert_eq!(meter.target.wake_up, Some(WakeUp::Alternating));
        assert_eq!(meter.target.wake_up_length, Some(WakeUpLength::Bytes(bytes)));
        assert_eq!(
            (meter.min_spacing.map(|time| time.as_secs() / 60), settings.link_reset),
            (minutes, resets)
        );
    }
}

#[test]
fn a_bare_field_name_means_that_field_under_each_identifier_that_is_read() {
    for (read, values, published, source) in [
        ("D300", "cumulative_flow: {as: x}", "x", "volume_freeze1"),
        ("D402", "freeze_datetime: {as: x}", "x", "date_time_snapshot3"),
        ("901F, D300", "pressure: {as: x}", "x", "pressure_freeze1"),
        ("901F, D300", "cumulative_flow: {as: x}", "x", "volume"),
        ("901F, D300", "cumulative_flow: {as: x}", "x_freeze1", "volume_freeze1"),
        ("901F, D300", "cumulative_flow: {as: x}, current_flow: {as: y}", "x", "volume_freeze1"),
        ("D120, D200, D121", "settlement_heat: {as: x}", "x_month2", "energy_month2"),
        ("D120, D121", "settlement_flow: {as: x}, volume_month1: {as: y}", "x", "volume_month2"),
        ("901F", "settlement_flow: {as: x}", "x", "volume_storage1"),
    ] {
        let meter = meter(&format!(
            "protocol: cjt188, address: 00000000000001, read: [{read}], values: {{{values}}}"
        ));
        assert_eq!(meter.source_key(&Key::new(published)).as_str(), source, "{read}: {values}");
    }
}

#[test]
fn a_bare_type_is_hex_and_gets_a_warning_where_it_is_also_a_type_in_decimal() {
    for (written, warnings) in
        [("16", 1), ("32", 1), ("48", 1), ("10", 0), ("20", 0), ("0x16", 0), ("16H", 0)]
    {
        let keys = format!("name: m, protocol: cjt188, address: 00000000000001, type: {written}");
        assert_eq!(valid(&with_meters(&[&keys])).warnings.len(), warnings, "{written}");
    }
}
