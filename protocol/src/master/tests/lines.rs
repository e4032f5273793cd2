//! Wake-up patterns, gaps and radio receivers.

use std::time::Duration;

use serde_json::json;

use super::bench::{Bench, at, cjt, mbus_target, primary, water};
use crate::line::{Target, WakeUp, WakeUpLength};
use crate::master::Remark;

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
