use std::time::Duration;

use serde_json::json;

use super::bench::*;
use crate::cjt188::{ByteOrder, Edition, Identifier, MeterType};
use crate::hex::Hex;
use crate::line::{LineFormat, Target, WakeUp};
use crate::master::{Remark, estimate};
use crate::mbus::{Addressing, CustomRequest, PrimaryAddress};

fn deru(address: &str, order: ByteOrder) -> Target {
    cjt188_target(address, |settings| {
        (settings.meter_type, settings.di_order) = (Some(MeterType(0x20)), Some(order))
    })
}

#[test]
fn mbus_requests_equal_the_huizhong_manual() {
    let mut bench =
        Bench::new(json!([{"model": "huizhong-scl61", "address": "1", "id": "12345678", "telegrams": 2}]));
    for target in [by_id("12345678"), at(1)] {
        bench.read(&target).unwrap();
    }
    bench.sent();
    bench.read(&by_id("12345678")).unwrap();
    assert_eq!(
        bench.sent(),
        ["68 0B 0B 68 73 FD 52 78 56 34 12 FF FF FF FF D2 16", "10 7B FD 78 16", "10 5B FD 58 16"]
    );
    bench.read(&at(1)).unwrap();
    assert_eq!(bench.sent(), ["10 40 01 41 16", "10 7B 01 7C 16", "10 5B 01 5C 16"]);
    bench.read(&at(254)).unwrap();
    bench.assert_sent(&["10 5B FE 59 16"]);
}

#[test]
fn cjt188_requests_and_replies_equal_the_manuals() {
    let mut bench = Bench::new(json!([
        {"model": "direct-read-water", "address": "00000805000001", "values": {"volume": "123"}},
        {"model": "deru-ultrasonic", "address": "11110011111111", "clock": "2010-10-13T12:51:17", "values": {
            "energy": "326.6", "volume": "46.68", "flow_temperature": "22.07", "return_temperature": "22",
            "operating_time": "8858"}},
        {"model": "deru-mechanical", "address": "00000011105745"},
    ]));
    for _serial in 0..=1 {
        bench.read(&deru("11110011111111", ByteOrder::LowFirst)).unwrap();
    }
    for _serial in 2..=5 {
        bench.read(&deru("00000011105745", ByteOrder::HighFirst)).unwrap();
    }
    let direct = cjt188_target("00000805000001", |settings| {
        (settings.meter_type, settings.preamble) = (Some(MeterType(0x10)), 0);
    });
    bench.read(&direct).unwrap();
    bench.assert_sent(&[
        "FE FE FE 68 20 11 11 11 11 00 11 11 01 03 1F 90 01 A2 16",
        "FE FE FE 68 20 45 57 10 11 00 00 00 01 03 90 1F 05 FD 16",
        "68 10 01 00 00 05 08 00 00 01 03 90 1f 00 39 16",
    ]);
    let replies: Vec<_> = bench.wire().replies.iter().map(|reply| format!("{:#}", Hex(reply))).collect();
    assert_eq!(replies[6], "6810010000050800008109901F000023010000FFE216");
    assert_eq!(
        replies[1],
        "FEFEFE682511111111001111812E1F90010000000005602603000500000000170000000035684600002C0722000022005888001751121310102000000316"
    );
}

#[test]
fn the_huizhong_model_sends_the_records_of_its_manual() {
    let full = "12345.678";
    let mut bench = Bench::new(json!([{"model": "huizhong-scl61", "address": "1", "id": "1234567843230107",
        "clock": "2010-12-24T12:38:00", "valve": "open", "values": {"volume": full, "volume_tariff1": full,
        "volume_flow": "0", "operating_time": "12345678", "flow_temperature": "23.45"}}]));
    bench.read(&at(1)).unwrap();
    let reply = format!("{:#}", Hex(&bench.wire().replies[1]));
    assert!(reply.starts_with("683838680801727856341243230107"), "{reply}");
    assert!(reply.contains(
        "0000000C13785634128C1013785634120C3B000000000C26785634120B59452300046D260C581C02FD170000"
    ));
}

#[test]
fn every_model_reads_back_its_values() {
    for (model, protocol, values) in [
        ("water", "mbus", json!({"volume": "1.234", "flow_temperature": "-1.5"})),
        ("gas", "cjt188", json!({"volume": "999999.98", "volume_storage1": "5"})),
        ("heat", "mbus", json!({"energy": "123456789.012", "return_temperature": "31.07"})),
        ("heat", "cjt188", json!({"energy": "12.34", "energy_storage1": "3", "operating_time": "77"})),
        ("electricity", "mbus", json!({"energy": "4021.5", "voltage": "229.8", "current": "5.125"})),
        ("deru-ultrasonic", "cjt188", json!({"cooling_energy": "8.5", "volume": "46.68"})),
        ("deru-mechanical", "cjt188", json!({"volume": "0.09588"})),
        ("deru-mechanical", "cjt188", json!({"volume": "1000.25"})),
    ] {
        let (address, target) =
            if protocol == "mbus" { ("0", at(0)) } else { ("00000000000007", cjt("00000000000007")) };
        let mut bench =
            Bench::new(json!([{"model": model, "protocol": protocol, "address": address, "values": values}]));
        let reading = bench.read(&target).unwrap();
        for (key, value) in values.as_object().unwrap() {
            assert_eq!(shown(&reading, key), value.as_str().unwrap(), "{key} of {model}");
        }
    }
}

#[test]
fn totals_grow_by_flow_and_power() {
    let mut bench =
        Bench::new(json!([{"model": "heat", "values": {"volume": "1", "volume_flow": "0.5", "power": "2"}}]));
    bench.pass(7200);
    let reading = bench.read(&at(0)).unwrap();
    assert_eq!([shown(&reading, "volume"), shown(&reading, "energy")], ["2", "4"]);
}

#[test]
fn a_round_takes_the_wire_time_of_its_exchanges_and_no_more() {
    let meters = json!([
        {"model": "huizhong-scl61", "address": "1", "count": 20},
        {"model": "deru-ultrasonic", "address": "11110000000001", "count": 20},
    ]);
    type Nth = fn(u8) -> Target;
    let no_reset = |n| mbus_target(primary(n), |settings| settings.link_reset = false);
    let selected = |n| by_id(&format!("100000{n:02}"));
    let heat = |n| cjt(&format!("111100000000{n:02}"));
    let cases: [(Nth, usize, u32); 4] =
        [(no_reset, 5 + 62, 1), (at, 5 + 1 + 5 + 62, 2), (selected, 17 + 1 + 5 + 62, 2), (heat, 19 + 62, 1)];
    for (target, bytes, exchanges) in cases {
        let mut bench = Bench::new(meters.clone());
        (1..=20).for_each(|n| _ = bench.read(&target(n)).unwrap());
        bench.pass(60);
        let start = bench.wire().now;
        (1..=20).for_each(|n| _ = bench.read(&target(n)).unwrap());
        let wire_time = 20 * (LineFormat::default().wire_time(bytes) + exchanges * Duration::from_millis(20));
        assert!((bench.wire().now - start).abs_diff(wire_time) < Duration::from_millis(1));
        assert_eq!(bench.wire().over_reply, 0);
    }
}

#[test]
fn the_estimate_is_near_a_heat_meters_read_out() {
    let mut bench = Bench::new(json!([{"model": "heat", "address": "1", "delay": "50ms"}]));
    bench.read(&at(1)).unwrap();
    let first_contact = bench.wire().now;
    bench.read(&at(1)).unwrap();
    let taken = bench.wire().now - first_contact;
    assert!((1.0..1.5).contains(&estimate(&at(1), LineFormat::default()).div_duration_f64(taken)));
}

#[test]
fn all_telegrams_make_one_reading_up_to_max_telegrams() {
    let mut bench = Bench::new(json!([water(100, json!({"telegrams": 4}))]));
    assert_eq!(shown(&bench.read(&at(100)).unwrap(), "volume_storage3"), "97");
    let reading = bench
        .read(&mbus_target(primary(100), |settings| settings.max_telegrams = 2.try_into().unwrap()))
        .unwrap();
    assert_eq!([shown(&reading, "volume_storage1"), shown(&reading, "volume_storage2")], ["99", "absent"]);
    assert_eq!(bench.master.remarks(), [Remark::TelegramLimit]);
}

#[test]
fn a_makers_telegram_does_not_lose_those_before_it() {
    let frame = |body: &str| {
        let body = crate::hex::parse(body).unwrap();
        Hex(&crate::framing::seal(&[0x68, body.len() as u8, body.len() as u8, 0x68], &body)).to_string()
    };
    let replies = [frame("080172 7856341243230107 00000000 0C1300100000 1F"), frame("0801B7 0102")];
    let mut bench = Bench::new(json!([{ "replies": replies }]));
    assert_eq!(bench.volume(&at(1)), "1");
    assert_eq!(bench.master.remarks(), [Remark::UndecodedTelegram]);
    bench.reload(json!([{"replies": [frame("080170 08")]}]));
    assert!(bench.read(&at(1)).unwrap_err().to_string().contains("application error"));
}

#[test]
fn an_application_reset_or_a_request_of_its_own_gets_the_data() {
    let mut bench = Bench::new(json!([
        water(1, json!({"application_reset": 0x50})),
        water(2, json!({"request": 0xB1, "telegrams": 2})),
    ]));
    assert_eq!([bench.fault(&at(1)), bench.fault(&at(2))], ["no_data"; 2]);
    assert_eq!(
        bench.volume(&mbus_target(primary(1), |settings| settings.application_reset = Some(0x50))),
        "1"
    );
    let custom =
        mbus_target(primary(2), |settings| settings.request = Some(CustomRequest { ci: 0xB1, data: vec![] }));
    assert_eq!(shown(&bench.read(&custom).unwrap(), "volume_storage1"), "1.98");
    bench.assert_sent(&["68 04 04 68 53 01 50 50 F4 16", "68 03 03 68 53 02 B1 06 16"]);
}

#[test]
fn an_address_with_an_id_is_refused_when_another_meter_answers() {
    let mut bench = Bench::new(json!([water(1, json!({})), water(2, json!({"header": false}))]));
    let checked = |address, id: &str| {
        mbus_target(Addressing::Checked(PrimaryAddress(address), id.parse().unwrap()), |_| {})
    };
    assert_eq!(bench.volume(&checked(1, "10000001")), "1");
    assert!(bench.read(&checked(1, "10000009")).unwrap_err().to_string().contains("id 10000001"));
    assert_eq!(bench.fault(&checked(2, "10000002")), "no_id");
}

#[test]
fn an_optical_head_is_woken_first() {
    for (name, pattern) in [("zeros", WakeUp::Zeros), ("alternating", WakeUp::Alternating)] {
        for timing in [true, false] {
            let meters = [water(1, json!({ "wake_up": name }))];
            let mut bench = Bench::new(json!({"timing": timing, "faults": {"echo": true}, "meters": meters}));
            assert_eq!(bench.fault(&at(1)), "no_reply");
            assert_eq!(bench.volume(&Target { wake_up: Some(pattern), ..at(1) }), "1");
            bench.pass(1300);
            assert_eq!(bench.fault(&at(1)), "no_reply");
        }
    }
}

#[test]
fn each_meter_is_read_at_its_own_speed() {
    let mut bench = Bench::new(json!([water(1, json!({})), water(2, json!({"baud": 300}))]));
    assert_eq!(bench.fault(&at(2)), "no_reply");
    assert_eq!([bench.volume(&Target { baud: baud(300), ..at(2) }), bench.volume(&at(1))], ["2", "1"]);
}

fn picky(meter_type: &str, order: &str) -> serde_json::Value {
    json!([{"protocol": "cjt188", "address": "00000000000001", "type": meter_type, "di_order": order,
        "values": {"volume": "5"}, "faults": {"ignores_any_type": true}}])
}

#[test]
fn type_and_identifier_order_are_found_with_reads_and_remembered() {
    let (mut bench, target) = (Bench::new(picky("gas", "low_first")), cjt("00000000000001"));
    assert_eq!(bench.volume(&target), "5");
    assert!(bench.wire().requests.iter().all(|request| request[12] == 0x01));
    let mut bench = bench.restarted();
    bench.sent();
    assert_eq!(bench.volume(&target), "5");
    assert_eq!(bench.sent().len(), 1);
}

#[test]
fn a_replaced_meter_is_probed_again_with_one_guess_a_poll() {
    let (mut bench, target) = (Bench::new(picky("water", "high_first")), once(cjt("00000000000001")));
    bench.read(&target).unwrap();
    bench.reload(picky("custom", "low_first"));
    bench.sent();
    let found = (0..21).any(|_| {
        let read = bench.read(&target).is_ok();
        assert!(bench.sent().len() <= 2);
        read
    });
    assert!(found);
}

#[test]
fn the_edition_picks_the_first_guess() {
    let mut bench = Bench::new(json!([{"model": "deru-ultrasonic", "address": "11110000000001"}]));
    bench.read(&cjt188_target("11110000000001", |settings| settings.edition = Edition::Y2018)).unwrap();
    assert_eq!(bench.sent().len(), 1);
}

#[test]
fn all_identifiers_go_into_one_reading_and_a_refused_one_loses_nothing() {
    let mut bench =
        Bench::new(json!([{"protocol": "cjt188", "address": "00000000000001", "values": {"volume": "100"}}]));
    let read = [0x901F, 0x911F, 0xD121, 0xD3D4].map(Identifier);
    let reading =
        bench.read(&cjt188_target("00000000000001", |settings| settings.read = read.into())).unwrap();
    assert_eq!(
        ["volume", "volume_month2", "volume_freeze213"].map(|key| shown(&reading, key)),
        ["100", "98", "0"]
    );
    assert_eq!(bench.master.remarks(), [Remark::MissingIdentifier(Identifier(0x911F))]);
    assert_eq!(bench.sent().len(), 4);
}
