use serde_json::{Value, json};

use super::bench::*;
use crate::line::Target;
use crate::master::Remark;
use crate::master::link::Patience;

/// Its volume is the time in seconds.
fn ticking(extra: Value) -> Value {
    json!([with(json!({"address": "1", "values": {"volume_flow": "3600"}}), extra)])
}

fn assert_fresh(bench: &mut Bench, target: &Target, telegrams: usize) {
    bench.pass(100);
    let start = bench.wire().now.as_secs_f64();
    let reading = bench.read(target).unwrap();
    assert!(shown(&reading, "volume").parse::<f64>().unwrap() >= start, "{reading:?}");
    assert_eq!(reading.values.len(), 3 + telegrams);
}

#[test]
fn a_meter_that_ignores_the_reset_is_read_fresh_across_restarts() {
    for telegrams in 1..=3 {
        let mut bench =
            Bench::new(ticking(json!({"telegrams": telegrams, "faults": {"ignores_reset": true}})));
        for _ in 0..3 {
            (0..3).for_each(|_| assert_fresh(&mut bench, &at(1), telegrams));
            assert_eq!(bench.master.remarks(), [Remark::IgnoresReset]);
            bench.sent();
            assert_fresh(&mut bench, &at(1), telegrams);
            assert_eq!(bench.sent().len(), telegrams);
            bench = bench.restarted();
        }
    }
}

#[test]
fn a_frozen_frame_count_is_noticed_and_remembered() {
    for (telegrams, target) in [(1, at(1)), (3, at(1)), (1, by_id("10000001")), (3, by_id("10000001"))] {
        let mut bench =
            Bench::new(ticking(json!({"telegrams": telegrams, "faults": {"frozen_frame_count": true}})));
        for _ in 0..3 {
            (0..3).for_each(|_| assert_fresh(&mut bench, &target, telegrams));
            assert_eq!(bench.master.remarks(), [Remark::FrozenFrameCount]);
            bench = bench.restarted();
        }
    }
}

#[test]
fn a_telegram_that_never_changes_is_not_called_frozen() {
    let mut bench = Bench::new(json!([water(1, json!({"header": false}))]));
    (0..3).for_each(|_| assert_eq!(bench.volume(&at(1)), "1"));
    assert_eq!(bench.master.remarks(), []);
}

#[test]
fn endless_telegrams_end_at_the_first_repeat_or_the_limit() {
    let mut bench = Bench::new(json!([
        water(1, json!({"telegrams": 2, "faults": {"endless_telegrams": true}})),
        water(2, json!({"telegrams": 200})),
    ]));
    assert_eq!(bench.read(&at(1)).unwrap().values.len(), 5);
    assert_eq!((bench.sent().len(), bench.master.remarks()), (1 + 3, [Remark::RepeatedTelegram].as_slice()));
    bench.read(&at(2)).unwrap();
    assert_eq!((bench.sent().len(), bench.master.remarks()), (1 + 16, [Remark::TelegramLimit].as_slice()));
}

#[test]
fn without_link_reset_the_bit_toggles_until_a_read_fails() {
    let mut bench = Bench::new(ticking(json!({})));
    let target = once(mbus_target(primary(1), |settings| settings.link_reset = false));
    (0..2).for_each(|_| assert_fresh(&mut bench, &target, 1));
    assert_eq!(bench.sent(), ["10 40 01 41 16", "10 7B 01 7C 16", "10 5B 01 5C 16", "10 7B 01 7C 16"]);
    bench.reload(ticking(json!({"faults": {"lost": true}})));
    bench.fault(&target);
    bench.reload(ticking(json!({})));
    assert_fresh(&mut bench, &target, 1);
    bench.assert_sent(&["10 40 01 41 16"]);
}

#[test]
fn without_link_reset_a_read_by_id_in_between_leaves_no_old_telegram() {
    let mut bench = Bench::new(ticking(json!({})));
    let target = mbus_target(primary(1), |settings| settings.link_reset = false);
    for polls in [1, 2, 3, 1] {
        (0..polls).for_each(|_| assert_fresh(&mut bench, &target, 1));
        assert_fresh(&mut bench, &by_id("10000001"), 1);
    }
}

#[test]
fn a_meter_with_several_telegrams_is_reset_even_without_link_reset() {
    let mut bench = Bench::new(ticking(json!({"telegrams": 2})));
    let target = mbus_target(primary(1), |settings| settings.link_reset = false);
    (0..2).for_each(|_| assert_fresh(&mut bench, &target, 2));
    bench.assert_sent(&["10 40 01 41 16"; 2]);
}

fn counting_repeats(telegrams: usize) -> Bench {
    let faults = json!({"frozen_frame_count": true, "counts_repeats": true});
    Bench::new(ticking(json!({"telegrams": telegrams, "faults": faults})))
}

#[test]
fn a_later_telegram_never_passes_for_the_first_wherever_another_master_left_the_meter() {
    for (telegrams, read_by_other) in [(2, 0), (2, 1), (2, 2), (3, 0), (3, 1), (3, 2), (3, 3), (4, 3)] {
        for is_known in [false, true] {
            let mut bench = counting_repeats(telegrams);
            if is_known {
                assert_fresh(&mut bench, &at(1), telegrams);
            }
            for bit in [true, false].into_iter().cycle().take(read_by_other) {
                let asked = bench.master.link.telegram(primary(1), bit, Patience::of(&at(1)));
                pollster::block_on(asked).unwrap();
            }
            assert_eq!(bench.read(&at(1)).unwrap().values.len(), 3 + telegrams);
            for _ in 0..2 {
                (0..4).for_each(|_| assert_fresh(&mut bench, &at(1), telegrams));
                bench = bench.restarted();
            }
        }
    }
}

#[test]
fn a_lone_telegram_that_stands_still_for_long_is_asked_for_with_the_other_bit() {
    let mut bench = counting_repeats(1);
    for _ in 0..5 {
        bench.pass(900);
        assert_fresh(&mut bench, &at(1), 1);
    }
    assert_eq!(bench.master.remarks(), [Remark::FrozenFrameCount]);
}

#[test]
fn a_sound_meter_is_read_twice_at_first_contact_only() {
    let mut bench = Bench::new(ticking(json!({"telegrams": 3})));
    for requests in [1 + 6, 1 + 3, 1 + 3] {
        assert_fresh(&mut bench, &at(1), 3);
        assert_eq!((bench.sent().len(), bench.master.remarks()), (requests, [].as_slice()));
        bench = bench.restarted();
    }
}
