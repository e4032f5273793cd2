//! `SCAN_SEEDS=1000 cargo test --workspace --lib twenty_ -- --nocapture` prints the spread of a secondary
//! scan's time. Half of the seeds collide as a bitwise AND, and half as junk.

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};

use super::bench::*;
use crate::cjt188::{ByteOrder, MeterType};
use crate::hex::Hex;
use crate::master::{Discovery, Fault, Location, Method, Scan, ScanOptions};
use crate::reading::Protocol;

fn by(method: Method) -> ScanOptions {
    ScanOptions { method: Some(method), ..ScanOptions::default() }
}

fn cjt188() -> ScanOptions {
    ScanOptions { protocol: Some(Protocol::Cjt188), ..ScanOptions::default() }
}

/// Runs a scan to its end, with `between` after each step.
fn scan_with(
    bench: &mut Bench,
    options: ScanOptions,
    mut between: impl FnMut(&mut Bench),
) -> Result<Scan, Fault> {
    let (mut scan, mut told, mut progress) = (Scan::new(&through_json(&options)), 0, 0.0);
    while !scan.is_done() {
        let news = pollster::block_on(scan.step(&mut bench.master))?;
        told += usize::from(matches!(through_json(&news), Some(Discovery::Meter(_))));
        assert!((progress - 1e-9..=1.0).contains(&scan.progress()));
        progress = scan.progress();
        between(bench);
    }
    assert_eq!(told, scan.finds().len());
    Ok(scan)
}

fn scan(file: Value, options: ScanOptions) -> Scan {
    scan_with(&mut Bench::new(file), options, |_| {}).unwrap()
}

/// The numbers found, sorted.
fn found(scan: &Scan) -> Vec<String> {
    let number = |location| match location {
        Location::MBus { id: Some(id), .. } => id.id.to_string(),
        Location::MBus { address, .. } => format!("address {}", address.unwrap()),
        Location::Cjt188 { address, .. } => address.to_string(),
    };
    let mut numbers: Vec<_> = scan.finds().iter().map(|find| number(find.location)).collect();
    numbers.sort();
    numbers
}

fn meters(ids: &[String], extra: impl FnMut(&String) -> Value) -> Vec<Value> {
    let entry = |(id, extra)| with(json!({"model": "huizhong-scl61", "id": id}), extra);
    ids.iter().zip(ids.iter().map(extra)).map(entry).collect()
}

fn consecutive(random: &mut Rng, count: u32) -> Vec<String> {
    let first = random.u32(..99_000_000);
    (first..first + count).map(|id| format!("{id:08}")).collect()
}

fn scattered(random: &mut Rng, count: u32) -> Vec<String> {
    (0..count)
        .map(|_| format!("{:08}", random.u32(..100_000_000)))
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect()
}

/// Of `SCAN_SEEDS` scans of 20 meters, the share that takes at most `seconds`.
fn share_within(seconds: f64, numbers: fn(&mut Rng, u32) -> Vec<String>) -> f64 {
    let time = |seed| {
        let mut random = Rng::with_seed(seed);
        let ids = numbers(&mut random, 20);
        let meters = meters(&ids, |_| json!({"values": {"volume": format!("{}.5", random.u32(..1000))}}));
        let collisions = if seed % 2 == 0 { "and" } else { "junk" };
        let mut bench = Bench::new(json!({"seed": seed, "collisions": collisions, "meters": meters}));
        let scan = scan_with(&mut bench, by(Method::Secondary), |_| {}).unwrap();
        assert_eq!(
            (found(&scan), scan.collisions().len(), bench.wire().over_reply),
            (ids, 0, 0),
            "seed {seed}"
        );
        bench.wire().now.as_secs_f64()
    };
    let seeds = std::env::var("SCAN_SEEDS").map_or(50, |seeds| seeds.parse().unwrap());
    let mut times: Vec<_> = (0..seeds).map(time).collect();
    times.sort_by(f64::total_cmp);
    let [least, median, most] = [0, times.len() / 2, times.len() - 1].map(|rank| times[rank]);
    let within = times.partition_point(|time| *time <= seconds);
    println!("{within} of {seeds} within {seconds} s: least {least:.1}, median {median:.1}, most {most:.1}");
    within as f64 / seeds as f64
}

#[test]
fn twenty_consecutive_numbers_are_found_in_26_seconds() {
    assert!(share_within(26.0, consecutive) >= 1.0);
}

#[test]
fn twenty_random_numbers_are_found_in_46_seconds() {
    // Each further digit that two numbers share by chance costs 4 s.
    assert!(share_within(46.0, scattered) >= 0.95);
}

#[test]
fn meters_anywhere_in_the_standards_window_are_found_and_not_talked_over() {
    for seed in 0..20 {
        let mut random = Rng::with_seed(seed);
        let ids = consecutive(&mut random, 12);
        let meters = meters(
            &ids,
            |id| json!({"delay": format!("{}ms", if *id == ids[0] { 187 } else { random.u8(5..=187) })}),
        );
        let mut bench =
            Bench::new(json!({"seed": seed, "faults": {"echo": seed % 2 == 0}, "meters": meters}));
        bench.wire().latency = Duration::from_millis(seed * 5);
        assert_eq!(found(&scan_with(&mut bench, by(Method::Secondary), |_| {}).unwrap()), ids, "seed {seed}");
        assert_eq!(bench.wire().over_reply, 0, "seed {seed}");
    }
}

#[test]
fn one_probe_that_is_answered_too_late_loses_no_meter() {
    let ids = ["00000010", "00000011", "00000020", "00000021", "00000031", "00000052"].map(str::to_owned);
    let line = |late| {
        json!(meters(
            &ids,
            |id| json!({"values": {"volume": id}, "faults": {"late": late, "late_by": "230ms"}})
        ))
    };
    let missed = (1..45).filter(|late_step| {
        let (mut bench, mut step) = (Bench::new(line(false)), 0);
        let scan = scan_with(&mut bench, by(Method::Secondary), |bench| {
            step += 1;
            bench.reload(line(step == *late_step));
        });
        found(&scan.unwrap()) != ids
    });
    assert_eq!(missed.collect::<Vec<_>>(), [0; 0]);
}

#[test]
fn a_longer_timeout_finds_a_slow_meter() {
    let slow = json!([water(1, json!({"delay": "900ms"}))]);
    let options = ScanOptions { timeout: Some(Duration::from_secs(1)), ..by(Method::Secondary) };
    assert_eq!(found(&scan(slow, options)), ["10000001"]);
}

#[test]
fn a_full_bus_is_found() {
    let ids = consecutive(&mut Rng::with_seed(1), 250);
    assert_eq!(found(&scan(json!(meters(&ids, |_| json!({}))), by(Method::Secondary))), ids);
}

/// Meters that differ in nothing but their numbers, not even in the access number.
fn twins(ids: &[&str], access_number: u8) -> Value {
    let body = crate::hex::parse(&format!("080072 0000000043230107 {access_number:02X}000000 0C1300000000"))
        .unwrap();
    let reply = Hex(&crate::framing::seal(&[0x68, 21, 21, 0x68], &body)).to_string();
    ids.iter().map(|id| json!({"id": id, "replies": [reply]})).collect()
}

#[test]
fn merged_telegrams_with_a_good_checksum_neither_invent_nor_hide_a_meter() {
    for access_number in (0..=255).step_by(5) {
        for ids in [["00000001", "00000002"], ["00000002", "00000003"], ["00000001", "00000011"]] {
            assert_eq!(
                found(&scan(twins(&ids, access_number), by(Method::Secondary))),
                ids,
                "{access_number}"
            );
        }
    }
}

#[test]
fn letters_shared_numbers_and_meters_without_a_header_are_found() {
    let scan = scan(
        json!([
            {"id": "0000ABCE"},
            {"id": "1111111143230104"}, {"id": "1111111143230107", "values": {"volume": "73.125"}},
            {"id": "2222222243230107"}, {"id": "2222222243230207"},
            {"id": "3333333343230107"}, {"id": "333333332D4D0107"},
            {"id": "44444444", "header": false},
        ]),
        by(Method::Secondary),
    );
    assert_eq!(
        found(&scan),
        ["0000ABCE", "11111111", "11111111", "22222222", "22222222", "33333333", "33333333", "44444444"]
    );
    assert_eq!(scan.collisions(), []);
}

#[test]
fn meters_that_cannot_be_told_apart_are_reported_as_a_collision() {
    let scan = scan(
        json!([water(1, json!({"id": "11111111"})), water(2, json!({"id": "11111111"}))]),
        by(Method::Secondary),
    );
    assert_eq!((found(&scan).len(), scan.collisions().len()), (0, 1));
    assert!(scan.collisions()[0].to_string().contains("11111111"));
}

#[test]
fn polls_between_the_steps_disturb_neither() {
    let ids = scattered(&mut Rng::with_seed(7), 12);
    let mut bench =
        Bench::new(json!(meters(&ids, |id| json!({"values": {"volume": format!("1{}", id.split_at(4).1)}}))));
    let mut turns = ids.iter().cycle();
    let scan = scan_with(&mut bench, by(Method::Secondary), |bench| {
        let id = turns.next().unwrap();
        assert_eq!(bench.volume(&by_id(id)), format!("1{}", id.split_at(4).1));
    });
    assert_eq!((found(&scan.unwrap()), bench.wire().over_reply), (ids, 0));
}

#[test]
fn polls_by_address_and_by_id_lose_no_find_whatever_the_access_numbers() {
    for seed in 0..100 {
        let mut bench = Bench::new(json!({"seed": seed, "meters": [water(1, json!({"count": 3}))]}));
        let scan = scan_with(&mut bench, by(Method::Secondary), |bench| {
            assert_eq!([bench.volume(&at(3)), bench.volume(&by_id("10000002"))], ["1"; 2]);
        });
        assert_eq!(found(&scan.unwrap()), ["10000001", "10000002", "10000003"], "seed {seed}");
    }
}

#[test]
fn a_lying_adapter_stops_the_scan_early() {
    for (phantom, options) in [
        ("ack", by(Method::Primary)),
        ("junk", by(Method::Primary)),
        ("ack", by(Method::Secondary)),
        ("junk", by(Method::Secondary)),
        ("junk", cjt188()),
    ] {
        let mut bench = Bench::new(json!({"faults": {"phantom": phantom}}));
        assert_eq!(scan_with(&mut bench, options, |_| {}).unwrap_err(), Fault::LyingAdapter);
        assert!(bench.wire().now < Duration::from_secs(15), "{phantom}");
    }
}

#[test]
fn the_primary_scan_finds_each_address_and_reports_a_shared_one() {
    let scan = scan(
        json!([
            water(0, json!({})),
            water(5, json!({})),
            water(5, json!({"id": "20000002", "delay": "100ms"})),
            water(7, json!({"header": false})),
            water(8, json!({"application_reset": 1})),
            water(250, json!({"faults": {"ignores_reset": true}})),
        ]),
        by(Method::Primary),
    );
    assert_eq!(found(&scan), ["10000000", "10000250", "address 7", "address 8"]);
    assert_eq!(shown(scan.finds()[3].reading.as_ref().unwrap(), "volume"), "250");
    assert!(matches!(scan.collisions(), [one] if one.to_string().contains("address 5")));
}

#[test]
fn a_scan_across_speeds_tells_each_meters_own() {
    let options = ScanOptions { bauds: vec![baud(2400), baud(300), baud(9600)], ..by(Method::Secondary) };
    let scan = scan(
        json!([water(1, json!({"baud": 9600})), water(2, json!({"baud": 300})), water(3, json!({}))]),
        options,
    );
    assert_eq!(scan.finds().iter().map(|find| find.baud).collect::<Vec<_>>(), [2400, 300, 9600].map(baud));
}

#[test]
fn a_single_cjt188_meter_is_identified_with_its_type_and_order() {
    let meter = json!([{"model": "deru-ultrasonic", "address": "11110012345678", "delay": "950ms",
        "faults": {"ignores_any_type": true, "ignores_partial_address": true}}]);
    let scan = scan(meter, ScanOptions::default());
    let (address, meter_type) = ("11110012345678".parse().unwrap(), MeterType(0x20));
    let locations: Vec<_> = scan.finds().iter().map(|find| find.location).collect();
    assert_eq!(locations, [Location::Cjt188 { address, meter_type, di_order: ByteOrder::LowFirst }]);
}

#[test]
fn several_cjt188_meters_are_found_if_they_take_a_partial_address() {
    let line = |partial: bool| {
        let meter = |model, address| json!({"model": model, "protocol": "cjt188", "address": address, "faults": {"ignores_partial_address": !partial}});
        json!([
            meter("water", "00000805000001"),
            meter("water", "00000805000101"),
            meter("deru-mechanical", "00000011105745"),
            meter("deru-mechanical", "00000011105746"),
        ])
    };
    let taken = scan(line(true), cjt188());
    assert_eq!(found(&taken), ["00000011105745", "00000011105746", "00000805000001", "00000805000101"]);
    assert_eq!(taken.collisions(), []);
    let refused = scan(line(false), cjt188());
    assert!(found(&refused).iter().all(|address| found(&taken).contains(address)));
    assert_eq!(refused.collisions().len(), 1);
}

#[test]
fn a_meter_that_tells_only_its_address_at_the_wildcard_is_found_and_two_are_a_collision() {
    let meter =
        |address, meter_type| json!({"model": "direct-read-water", "address": address, "type": meter_type});
    for meter_type in ["0x10", "0x40"] {
        assert_eq!(found(&scan(json!([meter("00000805000001", meter_type)]), cjt188())), ["00000805000001"]);
    }
    let two = scan(json!([meter("00000805000001", "0x10"), meter("00000805000016", "0x10")]), cjt188());
    assert_eq!((found(&two).len(), two.collisions().len()), (0, 1));
}

#[test]
fn a_faulty_line_never_yields_a_meter_that_is_not_there() {
    for seed in 0..30 {
        let ids = consecutive(&mut Rng::with_seed(seed), 8);
        let faults = json!({"faults": {"lost": 0.03, "junk": 0.1, "bad_checksum": 0.05, "truncated": 0.05, "late": 0.03}});
        let scan =
            scan(json!({"seed": seed, "meters": meters(&ids, |_| faults.clone())}), by(Method::Secondary));
        assert!(found(&scan).iter().all(|id| ids.contains(id)), "seed {seed}: {:?}", found(&scan));
    }
}
