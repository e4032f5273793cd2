//! Meters that answer only what their manuals list.

use serde_json::json;

use super::bench::{Bench, cjt, once, shown};
use crate::cjt188::Identifier;
use crate::master::Command;

fn water(address: &str, faults: serde_json::Value) -> serde_json::Value {
    json!({"protocol": "cjt188", "address": address, "values": {"volume": "5"}, "faults": faults})
}

#[test]
fn ser_counts_up_for_a_meter_that_takes_it_and_stays_00_for_one_that_does_not() {
    let addresses = ["00000000000001", "00000000000002", "00000000000003"];
    let direct = json!({"model": "direct-read-water", "address": addresses[2], "values": {"volume": "5"}});
    let strict = water(addresses[1], json!({"needs_zero_serial": true}));
    let mut bench = Bench::new(json!([water(addresses[0], json!({})), strict, direct]));
    for restart in 0..2 {
        for round in 0..300 {
            bench.sent();
            addresses.iter().for_each(|address| assert_eq!(bench.volume(&once(cjt(address))), "5"));
            let serials: Vec<u8> =
                bench.wire().requests.iter().map(|request| request[request.len() - 3]).collect();
            if (2..50).contains(&round) {
                assert!(matches!(serials[..], [1..=255, 0, 0]), "{restart}, {round}: {serials:?}");
            }
        }
        bench = bench.restarted();
    }
}

#[test]
fn a_meter_that_needs_ser_00_is_read_when_it_takes_the_place_of_one_that_counts() {
    let (address, target) = ("00000000000001", cjt("00000000000001"));
    let mut bench = Bench::new(json!([water(address, json!({}))]));
    (0..3).for_each(|_| assert_eq!(bench.volume(&target), "5"));
    bench.reload(json!([water(address, json!({"needs_zero_serial": true}))]));
    assert_eq!(bench.fault(&target), "no_reply");
    (0..3).for_each(|_| assert_eq!(bench.volume(&target), "5"));
}

#[test]
fn type_40_is_heat_in_the_direct_read_manual_and_else_the_makers_own() {
    for (model, medium) in [("direct-read-water", "heat"), ("heat", "heat"), ("water", "custom")] {
        let meter = json!({"model": model, "protocol": "cjt188", "address": "00000000000001", "type": "0x40",
            "faults": {"ignores_any_type": true}});
        assert_eq!(Bench::new(json!([meter])).read(&cjt("00000000000001")).unwrap().medium.unwrap(), medium);
    }
}

#[test]
fn a_query_needs_no_answer_to_901f() {
    let reply = "68 10 01 00 00 00 00 00 00 81 04 03 81 00 15 97 16";
    let mut bench = Bench::new(json!([{"replies": [reply]}]));
    let outcome = bench.command(&cjt("00000000000001"), Command::Query(Identifier(0x8103))).unwrap();
    assert_eq!(shown(&outcome.reading.unwrap(), "settlement_day"), "15");
}

#[test]
fn no_address_is_written_to_the_wildcard_when_a_second_meter_shows_itself() {
    let direct = json!({"model": "direct-read-water", "address": "00000805000001"});
    let without_810a =
        json!({"replies": ["68 10 02 00 00 05 08 00 00 81 09 90 1F 00 00 23 01 00 00 FF E3 16"]});
    let mut bench = Bench::new(json!([direct, without_810a]));
    let command = Command::SetAddress("00000000000009".parse().unwrap());
    assert_eq!(bench.command(&cjt("AAAAAAAAAAAAAA"), command).unwrap_err().kind(), "collision");
    assert!(!bench.sent().iter().any(|request| request.contains("A0 18")));
}
