//! Meters that are replaced, mixed up or renamed.

use super::*;
use crate::rig::Simulator;

#[test]
fn a_replaced_meter_books_the_old_ones_part_and_the_new_ones() {
    let mut flat = Flat::new("100");
    flat.visit("01-15T08:00", "104");
    for (time, volume) in [("01-15T09:00", "0.5"), ("02-01T00:00:01", "6.5")] {
        flat.peers.simulator.change(&water(&format!("id: 20270115, values: {{volume: {volume}}}")));
        flat.boot(time);
        flat.daemon.wait_for_quality("a", "good");
    }
    assert_eq!(flat.bills("a", "2027-01", "2027-01"), "10 meter_replaced");
    assert_eq!(flat.heard("a", "/continuous/volume"), ["", "", "104", "110"]);
}

#[test]
fn adapters_that_change_places_bill_nobody_for_the_neighbour() {
    let mut flat = Flat::new("100");
    let neighbour = Simulator::tcp(&water("id: 22222222, values: {volume: 500}"));
    let wire = |flat: &mut Flat, [first, second]: [&str; 2], time| {
        flat.list(&format!("{{name: {first}, address: 1}}]}}, {{name: attic, port: '{}', protocol: mbus, meters: [{{name: {second}, address: 1}}", neighbour.port));
        flat.boot(time);
    };
    wire(&mut flat, ["a", "b"], "01-01T00:10");
    flat.daemon.wait_for_quality("b", "good");

    flat.show("101");
    neighbour.change(&water("id: 22222222, values: {volume: 550}"));
    wire(&mut flat, ["b", "a"], "01-20T00:00");
    flat.daemon.process.wait_for_log("22222222, which b last had, and not that of a");
    flat.daemon.process.wait_for_log("10000001, which a last had, and not that of b");
    until("the refusal in the status", || {
        flat.daemon.meter("a")["problem"].as_str().is_some_and(|text| text.contains("another meter"))
    });
    assert_eq!(flat.peers.modbus.double(VOLUME), Some(100.0));

    flat.show("102");
    wire(&mut flat, ["a", "b"], "02-01T00:00:01");
    ["a", "b"].iter().for_each(|name| _ = flat.daemon.wait_for_quality(name, "good"));
    assert_eq!(["a", "b"].map(|name| flat.bills(name, "2027-01", "2027-01")), ["2", "50"]);
}

#[test]
fn a_written_id_may_be_one_that_another_name_has_had() {
    let mut flat = Flat::new("100");
    flat.peers
        .simulator
        .change("{timing: false, meters: [{address: 2, id: 10000001, values: {volume: 100}}]}");
    flat.list("{name: b, address: 2}, {name: a, address: 1}");
    flat.boot("01-02T00:00");
    flat.daemon.process.wait_for_log("which a last had");
    flat.list("{name: b, address: 2, id: 10000001}, {name: a, address: 1}");
    flat.boot("01-02T00:10");
    flat.daemon.wait_for_quality("b", "good");
}

#[test]
fn a_new_name_opens_with_the_last_reading_of_the_old_one() {
    let mut flat = Flat::new("100");
    flat.visit("01-15T00:00", "104");
    flat.list("{name: b, address: 1}");
    flat.visit("01-20T00:00", "106");
    flat.visit("02-01T00:00:01", "110");
    assert_eq!(
        ["a", "b"].map(|name| flat.bills(name, "2027-01", "2027-01")),
        ["4 ends_early", "6 starts_late"]
    );
}

#[test]
fn with_formerly_the_history_the_slot_and_seq_follow_the_new_name() {
    let mut flat = Flat::new("100");
    flat.visit("01-15T00:00", "104");
    flat.list("{name: b, address: 1, formerly: a}");
    flat.visit("02-01T00:00:01", "110");
    assert_eq!(["a", "b"].map(|name| flat.bills(name, "2027-01", "2027-01")), ["10", "10"]);
    assert_eq!(
        (flat.heard("b", "/seq"), flat.peers.modbus.double(VOLUME)),
        (vec!["3".to_owned()], Some(110.0))
    );
    let names: Vec<_> = flat
        .daemon
        .cli(&["export", "--json"])
        .json()
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row["meter"].to_string())
        .collect();
    assert_eq!(names, ["\"b\""; 3]);

    flat.list("{name: b, address: 1, formerly: a}, {name: a, address: 2}");
    flat.daemon.cli(&["check"]).fails(2, "`b` was formerly `a`, but the meter on line 4 has that name");
}
