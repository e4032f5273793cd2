//! False and unusual totals.

use super::*;

#[test]
fn one_spike_at_the_end_of_a_month_reaches_no_output_and_no_bill() {
    let mut flat = Flat::new("100");
    flat.list("{name: a, address: 1, min_spacing: 1h}");
    flat.visit("02-01T00:00:01", "90110");
    let meter = flat.daemon.meter("a");
    assert!(
        meter["problem"]
            .as_str()
            .unwrap()
            .starts_with("volume leapt from 100 to 90110: the reading is held back"),
        "{meter}"
    );
    assert!(flat.daemon.cli(&["status"]).success().contains("held back"));
    assert_eq!(flat.peers.modbus.double(VOLUME), Some(100.0));
    flat.visit("02-01T01:00:30", "110");
    assert_eq!(flat.bills("a", "2027-01", "2027-01"), "10");
    assert_eq!(flat.heard("a", "/values/volume"), ["100", "110"]);
}

#[test]
fn a_real_burst_is_read_again_at_once_and_billed_in_full_with_its_alarm() {
    let mut flat = Flat::new("100");
    for (month, volume) in [("02", "103"), ("03", "106"), ("04", "109"), ("05", "909")] {
        flat.visit(&format!("{month}-01T00:00:01"), volume);
    }
    until("the second read", || flat.peers.modbus.double(VOLUME) == Some(909.0));
    assert_eq!(flat.peers.modbus.register(ALARMS), Some(1 << 9));
    assert_eq!(flat.heard("a", "/alarms/0"), ["", "", "", "", "\"total_jumped\""]);
    flat.visit("06-01T00:00:01", "912");
    assert_eq!(flat.bills("a", "2027-01", "2027-05"), "3, 3, 3, 800 total_jumped, 3");
}

#[test]
fn a_confirmed_fall_at_the_end_of_a_month_that_comes_back_costs_neither_month() {
    let mut flat = Flat::new("1089");
    flat.visit("01-31T23:45", "1099");
    flat.visit("02-01T00:00:01", "1009");
    assert!(flat.read("1009"));
    flat.visit("02-01T00:30", "1100");
    flat.visit("03-01T00:00:01", "1109");
    assert_eq!(flat.bills("a", "2027-01", "2027-02"), "10, 10");
}

#[test]
fn months_of_zero_never_bill_the_lifetime_total_whatever_range_is_asked_for() {
    let mut flat = Flat::new("5000");
    for time in ["01-10T00:00", "01-10T00:15", "02-01T00:00:01", "03-01T00:00:01"] {
        flat.visit(time, "0");
    }
    flat.visit("03-20T00:00", "5020");
    flat.visit("04-01T00:00:01", "5025");
    let march = "25 gap value_missing starts_early";
    assert_eq!(flat.bills("a", "2027-03", "2027-03"), march);
    assert_eq!(
        flat.bills("a", "2027", "2027"),
        format!("null value_missing ends_early, null value_missing, {march}")
    );
}

#[test]
fn a_roll_over_books_the_true_difference_and_continuous_counts_on() {
    let mut flat = Flat::new("99994");
    flat.visit("02-01T00:00:01", "4");
    assert!(flat.read("4"));
    assert_eq!(flat.bills("a", "2027-01", "2027-01"), "10 rolled_over");
    assert_eq!(flat.heard("a", "/continuous/volume"), ["", "100004"]);
    assert_eq!(flat.peers.modbus.double(VOLUME), Some(4.0));
}

#[test]
fn a_total_that_falls_steadily_is_confirmed_once_and_keeps_every_reading() {
    let mut flat = Flat::new("100");
    flat.visit("01-20T00:00", "120");
    let volumes: Vec<_> = (1..=30).map(|step| (120.0 - f64::from(step) / 2.0).to_string()).collect();
    assert_eq!(volumes.iter().filter(|volume| !flat.read(volume)).count(), 1);
    flat.visit("02-01T00:00:01", "105");
    assert_eq!(flat.heard("a", "/values/volume")[2..32], volumes);
    assert_eq!(flat.heard("a", "/alarms/0").iter().filter(|alarm| !alarm.is_empty()).count(), 1);
    assert_eq!(flat.bills("a", "2027-01", "2027-01"), "5 total_decreased");
}

#[test]
fn a_volume_that_rises_in_every_hour_raises_the_leak_alarm_until_a_quiet_one() {
    let mut flat = Flat::new("100");
    flat.list("{name: a, address: 1, leak_after: 3h}");
    let bits = [(1, "100.01"), (2, "100.02"), (3, "100.03"), (4, "100.03")].map(|(hour, volume)| {
        flat.visit(&format!("01-01T0{hour}:00:01"), volume);
        (flat.peers.modbus.register(ALARMS).unwrap(), flat.daemon.cli(&["status"]).success().contains("leak"))
    });
    assert_eq!(bits, [(0, false), (0, false), (1 << 10, true), (0, false)]);
    assert_eq!(flat.heard("a", "/alarms/0"), ["", "", "", "\"leak\"", ""]);
}
