//! Wake-up patterns, gaps and radio receivers.

use std::time::Duration;

use serde_json::json;

use super::bench::{Bench, at, cjt, mbus_target, primary, water};
use crate::hex::{self, Hex};
use crate::line::{Target, WakeUp, WakeUpLength};
use crate::master::Remark;
use crate::mbus::{Control, Frame, LongFrame, PrimaryAddress};

fn alternating() -> Target {
    Target { wake_up: Some(WakeUp::Alternating), retries: 0, ..at(1) }
}

#[test]
fn an_alternating_pattern_needs_its_format_its_length_and_its_pause() {
    let head = || Bench::new(json!([water(1, json!({"wake_up": "alternating", "wake_up_length": 720}))]));
    let right = Target { wake_up_length: Some(WakeUpLength::Bytes(720)), ..alternating() };
    assert_eq!(head().volume(&right), "1");
    let by_time = Some(WakeUpLength::Time(Duration::from_millis(3001)));
    assert_eq!(head().volume(&Target { wake_up_length: by_time, ..alternating() }), "1");

    assert_eq!(head().fault(&alternating()), "no_reply");
    let hasty = Target { wake_up_pause: Some(Duration::from_millis(200)), ..right.clone() };
    assert_eq!(head().fault(&hasty), "no_reply");
    let mut with_parity = head();
    with_parity.wire().fixed_parity = true;
    assert_eq!(with_parity.fault(&right), "no_reply");
}

#[test]
fn the_request_follows_the_pattern_after_the_pause_also_when_the_head_echoes() {
    let meters = [water(1, json!({"wake_up": "alternating", "wake_up_length": 1056}))];
    let target = Target { wake_up_length: Some(WakeUpLength::Bytes(1056)), ..alternating() };
    for echo in [false, true] {
        let mut bench = Bench::new(json!({"faults": {"echo": echo}, "meters": meters}));
        assert_eq!(bench.volume(&target), "1");
        // 1,056 bytes of 10 bits take 4.4 s at 2400 baud.
        assert_eq!(bench.wire().sent_at[1].as_millis(), 4400 + 300);
    }
}

#[test]
fn a_gap_is_suggested_to_a_meter_that_needs_one_and_then_spares_every_second_try() {
    let slow = json!({"protocol": "cjt188", "address": "00000000000002", "gap": "30ms"});
    let mut bench = Bench::new(json!([water(1, json!({})), slow, water(3, json!({"gap": "30ms"}))]));
    let mut round = |target: &Target| {
        bench.volume(&at(1));
        bench.volume(target);
        bench.master.remarks().to_vec()
    };
    for target in [cjt("00000000000002"), at(3)] {
        let suggested: Vec<_> = (0..8).map(|_| round(&target).contains(&Remark::NeedsGap)).collect();
        assert_eq!((suggested[1], suggested[7]), (false, true), "{target:?}");
        let remarks = round(&Target { gap: Duration::from_millis(31), retries: 0, ..target });
        assert!(!remarks.contains(&Remark::Retried) && !remarks.contains(&Remark::NeedsGap));
    }
}

#[test]
fn a_head_that_takes_no_reset_gets_none_even_at_first_contact() {
    let meter = water(1, json!({"wake_up": "alternating", "faults": {"ignores_reset": true}}));
    let mut bench = Bench::new(json!([meter]));
    let readout = mbus_target(primary(1), |settings| settings.link_reset = false).readout;
    assert_eq!(bench.volume(&Target { readout, ..alternating() }), "1");
    assert!(!bench.sent().iter().any(|request| request.starts_with("10 40")));
}

#[test]
fn a_radio_telegram_that_a_receiver_has_served_for_over_a_day_gives_no_reading() {
    let stuck = "68 27 27 68 08 01 72 99999999 9615 01 31 00 00 0000 0DFD3B 14 13 44 4323 78563412 01 07 7A 2A000000 0313 E80300 93 16";
    let mut bench = Bench::new(json!([{"replies": [stuck]}, water(2, json!({"container": true}))]));
    for _ in 0..=24 {
        assert_eq!([bench.volume(&at(1)), bench.volume(&at(2))], ["1", "2"]);
        bench.pass(3600);
    }
    assert!(bench.read(&at(1)).unwrap_err().to_string().contains("same radio telegram"));
    assert_eq!(bench.volume(&at(2)), "2");
}

/// A reply of the receiver 99999999.
fn from_receiver(records: &str) -> String {
    let data = hex::parse(&format!("99999999 9615 01 31 00 00 0000 {records}")).unwrap();
    let frame = LongFrame { control: Control(0x08), address: PrimaryAddress(1), ci: 0x72, data };
    Hex(&Frame::Long(frame).to_bytes()).to_string()
}

#[test]
fn a_radio_telegram_is_new_when_only_the_access_number_of_its_link_layer_is() {
    let receiver = |hour: u8| {
        let container = format!("0DFD3B 13 12 44 4323 78563412 01 07 8C 20 {hour:02X} 78 0313 E80300");
        json!([{"replies": [from_receiver(&container)]}])
    };
    let mut bench = Bench::new(receiver(0));
    for hour in 1..30 {
        assert_eq!(bench.volume(&at(1)), "1");
        bench.pass(3600);
        bench.reload(receiver(hour));
    }
}

#[test]
fn a_receivers_own_telegram_may_follow_a_radio_telegram_but_another_meters_may_not() {
    let radio = |id| format!("0DFD3B 14 13 44 4323 {id} 01 07 7A 2A000000 0313 E80300");
    let followed_by = |records: &str| {
        let replies = [from_receiver(&(radio("78563412") + "1F")), from_receiver(records)];
        Bench::new(json!([{ "replies": replies }])).read(&at(1))
    };
    let reading = followed_by("01 FD71 20").unwrap();
    assert_eq!(reading.id.as_deref(), Some("12345678"));
    assert!(reading.values.contains_key("volume") && reading.values.contains_key("signal_level"));
    assert!(followed_by(&radio("79563412")).is_err());
}
