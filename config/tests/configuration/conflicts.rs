//! What cannot be shared is an error that names both parties.

use std::os::unix::fs::symlink;

use crate::{assert_fault, valid, with_meters};

fn two_meters(first: &str, second: &str) -> String {
    with_meters(&[&format!("name: one, {first}"), &format!("name: two, {second}")])
}

fn two_buses(first: &str, second: &str) -> String {
    format!("buses:\n  - {{name: one, port: '{first}'}}\n  - {{name: two, port: '{second}'}}\n")
}

#[test]
fn two_meters_cannot_answer_to_one_address() {
    for (protocol, first, second) in [
        ("mbus", "address: 1", "address: 01, id: 12345678"),
        ("mbus", "id: 12345678", "id: 12345678"),
        ("mbus", "id: 12345678", "id: 1234567843230107"),
        ("mbus", "id: 1234FFFF", "id: 12345678"),
        ("mbus", "id: 12345678", "id: 1234FFFF"),
        ("mbus", "address: 254", "id: 12345678"),
        ("mbus", "id: 12345678", "address: 254"),
        ("mbus", "address: 1, slot: 4", "address: 2, slot: 4"),
        ("cjt188", "address: 11110012345678", "address: 12345678, profile: deru-ultrasonic"),
        ("cjt188", "address: AAAAAAAAAAAAAA", "address: 11110012345678"),
        ("cjt188", "address: 11110012345678", "address: AAAAAA12345678"),
    ] {
        let text = two_meters(first, second) + &format!("    protocol: {protocol}\n");
        assert_fault(&text, 6, &["`two`", "`one` (line 5)"]);
    }
}

#[test]
fn meters_that_can_be_told_apart_are_no_conflict() {
    let one_housing =
        two_meters("protocol: mbus, id: 1234567843230107", "protocol: mbus, id: 1234567843230104");
    let two_protocols =
        two_meters("protocol: mbus, address: 254", "protocol: cjt188, address: AAAAAAAAAAAAAA");
    let two_wires = with_meters(&["name: one, protocol: mbus, address: 1"])
        + "  - {name: attic, port: /dev/ttyUSB1, meters: [{name: two, protocol: mbus, address: 1}]}";
    for text in [one_housing, two_protocols, two_wires] {
        assert_eq!(valid(&text).meters().count(), 2);
    }
}

#[test]
fn names_are_unique_across_buses() {
    let first = with_meters(&["name: m, protocol: mbus, address: 1"]);
    let same_meter = "  - {name: attic, port: /dev/ttyUSB1, meters: [{name: m, protocol: mbus, address: 2}]}";
    assert_fault(&(first.clone() + same_meter), 6, &["line 5", "`m`"]);
    assert_fault(&(first + "  - {name: cellar, port: /dev/ttyUSB1}"), 6, &["line 2", "`cellar`"]);
}

#[test]
fn the_name_of_a_discovered_meter_is_free_only_for_that_meter() {
    let listing = |id| {
        with_meters(&[&format!("name: cellar-1234567843230107, protocol: mbus, id: {id}")])
            + "    discover: yes\n"
    };
    assert_eq!(valid(&listing("12345678")).meters().count(), 1);
    assert_fault(&listing("87654321"), 5, &["`discover` keeps the name"]);
}

#[test]
fn two_buses_cannot_share_a_device_even_when_it_is_unplugged() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    symlink("/dev/null", path("present")).unwrap();
    symlink("ttyUSB9", path("dangling")).unwrap();
    for (first, second) in [
        ("/dev/ttyUSB0", "/dev/../dev/ttyUSB0"),
        ("/dev/null", &path("present")),
        (&path("ttyUSB9"), &path("dangling")),
        ("tcp://Server:4001", "TCP://server:4001/"),
        ("tcp://localhost:4001", "tcp://127.0.0.1:4001"),
    ] {
        assert_fault(&two_buses(first, second), 3, &["bus `two`", "bus `one` (line 2)"]);
    }
    for (first, second) in [("/dev/null", "/dev/zero"), ("tcp://server:4001", "tcp://server:4002")] {
        assert_eq!(valid(&two_buses(first, second)).buses.len(), 2);
    }
}

/// The entry under test is on line 10.
fn with_register(keys: &str) -> String {
    let values = "values: {energy: {as: heat}, power: {hide: yes}}";
    with_meters(&[&format!("name: flat, protocol: mbus, address: 1, slot: 502, {values}")])
        + "    discover: true\nmodbus:\n  registers:\n"
        + "    - {unit: 10, address: 10, meter: flat, key: volume, type: f64}\n"
        + &format!("    - {{{keys}}}\n")
}

#[test]
fn an_overlap_of_registers_names_both_parties() {
    for (place, other) in [
        ("unit: 10, address: 13", "`volume` of `flat` (f64 at 10 of unit 10) on line 9"),
        ("unit: 10, address: 9", "on line 9"),
        ("unit: 2, address: 199", "slot 502 of meter `flat` (line 5), which takes 200 to 299"),
        ("unit: 2, address: 299", "slot 502"),
        ("unit: 1, address: 64999", "gateway's own block"),
        ("address: 65099", "gateway's own block"),
        ("unit: 3, address: 65535", "past the last address"),
    ] {
        let text = with_register(&format!("{place}, meter: flat, key: heat, type: u32"));
        assert_fault(&text, 10, &["`heat` of `flat`", other]);
    }
}

#[test]
fn registers_may_touch_without_overlapping() {
    for (unit, address) in
        [(10, 8), (10, 14), (11, 10), (2, 198), (2, 300), (1, 64_998), (1, 65_100), (2, 65_000), (2, 65_534)]
    {
        let text =
            with_register(&format!("unit: {unit}, address: {address}, meter: flat, key: heat, type: u32"));
        assert_eq!(valid(&text).modbus.unwrap().registers.len(), 2);
    }
}

#[test]
fn a_register_must_name_a_value_that_can_appear() {
    for (keys, fix) in [
        ("meter: falt, key: volume", "did you mean `flat`"),
        ("meter: flat, key: current_heat", "publishes `energy` as `heat`"),
        ("meter: flat, key: power", "hides `power`"),
        ("meter: flat, key: volume, unit: 0", "1 to 247"),
    ] {
        assert_fault(&with_register(&format!("address: 0, type: u16, {keys}")), 10, &[fix]);
    }
    let unlisted = with_register("address: 0, type: u16, meter: cellar-1234567843230107, key: volume");
    assert_eq!(valid(&unlisted).modbus.unwrap().registers.len(), 2);
}

#[test]
fn an_entry_with_a_stride_must_have_room_for_every_meter() {
    let meters = ["name: a, protocol: mbus, address: 1", "name: b, protocol: mbus, address: 2, slot: 3"];
    let file = |entries: &str| format!("modbus: {{registers: [{entries}]}}\n{}", with_meters(&meters));
    let entry = |keys: &str| format!("{{key: volume, type: u32, {keys}}}");
    valid(&file(&entry("address: 50000, stride: 2")));
    for (entries, fault) in [
        (entry("address: 0, stride: 2"), "slot 0 in unit 1 overlaps the block of `a`"),
        (entry("address: 64990, stride: 4"), "slot 3 in unit 1 overlaps the gateway's"),
        (entry("unit: 9, address: 0, stride: 30000"), "slot 3 in unit 9 lies past"),
        (
            entry("unit: 9, address: 0, stride: 2") + ", " + &entry("unit: 9, address: 6, meter: a"),
            "overlaps the entry",
        ),
        (entry("unit: 9, address: 0, stride: 1"), "2 or more"),
        (entry("unit: 9, address: 0, stride: 2, meter: a"), "both given"),
    ] {
        assert_fault(&file(&entries), 1, &[fault]);
    }
}
