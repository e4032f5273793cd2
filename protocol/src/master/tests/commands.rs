use jiff::civil::date;
use serde_json::{Value, json};

use super::bench::*;
use crate::cjt188::{Identifier, MeterType};
use crate::line::Target;
use crate::master::Command::{self, *};
use crate::mbus::{Addressing, MeterId, PrimaryAddress};

const WATER: &str = "00000805000002";
const ANY: &str = "AAAAAAAAAAAAAA";

fn huizhong(extra: Value) -> Value {
    with(
        json!({"model": "huizhong-scl61", "address": "1", "id": "12345678", "values": {"volume": "200"}}),
        extra,
    )
}

fn cjt_water(extra: Value) -> Value {
    with(json!({"protocol": "cjt188", "address": WATER, "valve": "open", "values": {"volume": "200"}}), extra)
}

fn verified(bench: &mut Bench, target: &Target, command: Command) {
    assert_eq!(bench.command(target, command).unwrap().verified, Some(true), "{command:?}");
}

fn refusal(bench: &mut Bench, target: &Target, command: Command) -> &'static str {
    bench.command(target, command).unwrap_err().kind()
}

fn value(bench: &mut Bench, target: &Target, command: Command, key: &str) -> String {
    shown(&bench.command(target, command).unwrap().reading.unwrap(), key)
}

#[test]
fn mbus_writes_equal_the_huizhong_manual() {
    let mut bench = Bench::new(json!([huizhong(json!({}))]));
    verified(&mut bench, &at(254), CloseValve);
    verified(&mut bench, &at(254), OpenValve);
    verified(&mut bench, &at(1), SetTime(date(2011, 12, 24).at(13, 49, 0, 0)));
    verified(&mut bench, &at(1), SetId(MeterId(0x1070_6387)));
    verified(&mut bench, &at(1), SetPrimaryAddress(PrimaryAddress(2)));
    bench.command(&at(2), ApplicationReset(None)).unwrap();
    bench.command(&at(2), History(3)).unwrap();
    verified(&mut bench, &at(2), SetBaud(baud(9600)));
    bench.assert_sent(&[
        "6807076853fe5101FD62999b16",
        "6807076853fe5101FD62555716",
        "68 09 09 68 53 01 51 04 6D 31 0D 78 1C E8 16",
        "68 09 09 68 53 01 51 0C 79 87 63 70 10 94 16",
        "68 06 06 68 53 01 51 01 7A 02 22 16",
        "68 03 03 68 53 02 50 A5 16",
        "68 04 04 68 53 02 50 30 D5 16",
        "68 07 07 68 53 02 51 08 7F 01 03 31 16",
        "68 04 04 68 53 02 50 00 A5 16",
        "68 03 03 68 53 02 BD 12 16",
    ]);
    assert_eq!(bench.volume(&Target { baud: baud(9600), ..by_id("10706387") }), "200");
}

#[test]
fn cjt188_address_commands_equal_the_direct_read_manual() {
    let new = SetAddress("00000805000001".parse().unwrap());
    let cases = [
        (ANY, 0x10, ReadAddress, "68 aa aa aa aa aa aa aa aa 03 03 81 0a 00 49 16"),
        (ANY, 0x10, new, "68 aa aa aa aa aa aa aa aa 15 0a a0 18 00 01 00 00 05 08 00 00 9d 16"),
        (WATER, 0x10, new, "68 10 02 00 00 05 08 00 00 15 0a a0 18 00 01 00 00 05 08 00 00 6C 16"),
    ];
    for (address, meter_type, command, frame) in cases {
        let mut bench = Bench::new(json!([{"model": "direct-read-water", "address": WATER}]));
        let target = cjt188_target(address, |settings| {
            (settings.meter_type, settings.preamble) = (Some(MeterType(meter_type)), 0)
        });
        bench.command(&target, command).unwrap();
        bench.assert_sent(&[frame]);
        let acknowledgement = crate::hex::parse("68 10 01 00 00 05 08 00 00 95 03 A0 18 00 D6 16").unwrap();
        assert_eq!(bench.wire().replies.contains(&acknowledgement), command == new);
    }
}

#[test]
fn cjt188_writes_are_read_back_and_sent_once_in_the_order_that_a_read_found() {
    let mut bench = Bench::new(json!([cjt_water(json!({"di_order": "low_first"}))]));
    let time = date(2030, 1, 2).at(3, 4, 5, 0);
    for command in [SetTime(time), CloseValve, OpenValve, SetSettlementDay(25), SetReadingDay(28)] {
        verified(&mut bench, &cjt(WATER), command);
    }
    let writes = bench.wire().requests.iter().filter(|request| request[12] == 0x04);
    let writes: Vec<_> =
        writes.map(|request| [&request[14..16], &request[17..request.len() - 2]].concat()).collect();
    // The first guess at the order took two seconds, which the time has gained.
    let clock = [0x15, 0xA0, 0x07, 0x04, 0x03, 0x02, 0x01, 0x30, 0x20];
    assert_eq!(
        writes,
        [
            clock.as_slice(),
            &[0x17, 0xA0, 0x99],
            &[0x17, 0xA0, 0x55],
            &[0x11, 0xA0, 0x25],
            &[0x12, 0xA0, 0x28]
        ]
    );
}

#[test]
fn a_write_that_changes_nothing_is_a_fault() {
    let deaf = json!({"faults": {"ignores_writes": true}});
    let mut bench = Bench::new(json!([huizhong(deaf.clone()), cjt_water(deaf)]));
    let time = SetTime(date(2030, 1, 1).at(0, 0, 0, 0));
    for command in
        [time, CloseValve, SetId(MeterId(1)), SetPrimaryAddress(PrimaryAddress(9)), SetBaud(baud(9600))]
    {
        assert_eq!(refusal(&mut bench, &by_id("12345678"), command), "not_applied", "{command:?}");
    }
    for command in [time, CloseValve, SetReadingDay(9), SetAddress("00000000000009".parse().unwrap())] {
        assert_eq!(refusal(&mut bench, &cjt(WATER), command), "not_applied", "{command:?}");
    }
}

#[test]
fn a_write_that_cannot_be_read_back_says_so() {
    // A reading with no clock, the acknowledgement of a new time, and a refusal of any other write.
    let replies = [
        "68 10 01 00 00 05 08 00 00 81 09 90 1F 00 00 23 01 00 00 FF E2 16",
        "68 10 01 00 00 05 08 00 00 84 03 A0 15 00 C2 16",
        "68 10 01 00 00 05 08 00 00 C4 03 00 00 FF 4C 16",
    ];
    let mut bench = Bench::new(json!([water(1, json!({})), {"address": WATER, "replies": replies}]));
    assert_eq!(bench.command(&at(1), CloseValve).unwrap().verified, Some(false));
    assert_eq!(
        bench.command(&cjt(WATER), SetTime(date(2030, 1, 1).at(0, 0, 0, 0))).unwrap().verified,
        Some(false)
    );
    assert_eq!(refusal(&mut bench, &cjt(WATER), OpenValve), "refused");
}

#[test]
fn a_taken_address_is_refused_and_ones_own_is_not() {
    let others =
        [water(2, json!({})), cjt_water(json!({"address": "00000000000009", "di_order": "low_first"}))];
    let mut bench = Bench::new(json!([huizhong(json!({})), cjt_water(json!({})), others[0], others[1]]));
    assert_eq!(refusal(&mut bench, &at(1), SetPrimaryAddress(PrimaryAddress(2))), "address_taken");
    assert_eq!(refusal(&mut bench, &at(1), SetId(MeterId(0x1000_0002))), "address_taken");
    assert_eq!(
        refusal(&mut bench, &cjt(WATER), SetAddress("00000000000009".parse().unwrap())),
        "address_taken"
    );
    assert_eq!([at(1), by_id("12345678"), cjt(WATER)].map(|target| bench.volume(&target)), ["200"; 3]);
    verified(&mut bench, &by_id("12345678"), SetPrimaryAddress(PrimaryAddress(1)));
}

#[test]
fn nothing_is_written_to_several_meters_or_to_the_wrong_one() {
    let mut bench = Bench::new(json!([
        huizhong(json!({})),
        huizhong(json!({"address": "2", "id": "12345679", "delay": "1s"})),
        cjt_water(json!({})),
        cjt_water(json!({"address": "00000000000009", "delay": "600ms"})),
    ]));
    for target in [at(254), by_id("1234567F"), cjt(ANY)] {
        assert_eq!(refusal(&mut bench, &target, CloseValve), "collision");
    }
    let checked = mbus_target(Addressing::Checked(PrimaryAddress(1), "12345679".parse().unwrap()), |_| {});
    assert_eq!(refusal(&mut bench, &checked, CloseValve), "wrong_meter");
    assert!(!bench.sent().iter().any(|request| request.contains("FD 62 99") || request.contains("A0 17")));
}

#[test]
fn a_speed_that_the_line_cannot_carry_is_taken_back() {
    let mut bench = Bench::new(json!([huizhong(json!({}))]));
    bench.wire().deaf_at = Some(baud(9600));
    assert!(bench.command(&at(1), SetBaud(baud(9600))).unwrap_err().to_string().contains("is back at 2400"));
    assert_eq!(bench.volume(&at(1)), "200");
}

#[test]
fn huizhong_formats_end_in_format_1() {
    let mut bench =
        Bench::new(json!([huizhong(json!({"values": {"volume": "200.123456"}})), water(2, json!({}))]));
    for target in [at(1), by_id("12345678")] {
        assert_eq!(value(&mut bench, &target, History(3), "date_storage1"), "2025-12-31");
        assert_eq!(value(&mut bench, &target, History(24), "volume_storage1"), "152.093");
        assert_eq!(value(&mut bench, &target, ReadFormat(3), "volume"), "0.123456");
        assert_eq!(bench.volume(&target), "200.123");
    }
    assert_eq!(refusal(&mut bench, &at(2), History(1)), "invalid_command");
}

#[test]
fn synchronising_reads_the_stopped_test() {
    let mut bench = Bench::new(json!([huizhong(json!({"values": {"volume": "1.000001"}}))]));
    bench.command(&at(1), ApplicationReset(Some(0x90))).unwrap();
    assert_eq!(value(&mut bench, &at(1), SynchroniseTest, "volume"), "1.000001");
    bench.assert_sent(&["68 04 04 68 53 01 50 D0 74 16"]);
    assert_eq!(bench.volume(&at(1)), "1");
}

#[test]
fn a_meter_left_in_the_test_format_is_reset_by_the_next_read_out() {
    let mut bench = Bench::new(json!([huizhong(json!({"faults": {"lost": true}}))]));
    assert!(bench.command(&at(1), ReadFormat(3)).is_err());
    bench.reload(json!([huizhong(json!({}))]));
    let mut bench = bench.restarted();
    bench.sent();
    assert_eq!(bench.volume(&at(1)), "200");
    bench.assert_sent(&["68 04 04 68 53 01 50 00 A4 16"]);
}

#[test]
fn the_volume_of_a_test_that_nobody_ended_is_not_taken_for_the_total() {
    let mut bench = Bench::new(json!([huizhong(json!({"values": {"volume": "12345.678"}}))]));
    bench.command(&at(1), ApplicationReset(Some(0x90))).unwrap();
    assert_eq!(bench.restarted().volume(&at(1)), "12345.678");
}

#[test]
fn a_wildcard_selects_until_it_is_released() {
    let mut bench = Bench::new(json!([huizhong(json!({})), water(2, json!({}))]));
    let mut say = |target: Target, command| bench.command(&target, command).unwrap().summary;
    assert_eq!(say(by_id("FFFFFFFF"), Select), "more than one meter is selected");
    assert!(say(by_id("12FFFFFF"), Select).starts_with("1234567843230507 is selected"));
    assert_eq!(say(at(1), Release), "the selected meter is released");
    assert!(say(at(1), Release).starts_with("no meter"));
    bench.assert_sent(&["10 40 FD 3D 16"]);
}

#[test]
fn a_ping_reads_no_data() {
    let mut bench = Bench::new(json!([huizhong(json!({}))]));
    assert!(bench.command(&at(1), Ping).unwrap().summary.contains("REQ_SKE after 42 ms and REQ_UD1"));
    assert_eq!(bench.sent(), ["10 49 01 4A 16", "10 5A 01 5B 16"]);
    assert_eq!(refusal(&mut bench, &at(2), Ping), "no_reply");
}

#[test]
fn cjt188_history_freezes_and_any_identifier_are_read() {
    let (mut bench, target) = (Bench::new(json!([cjt_water(json!({}))])), cjt(WATER));
    assert_eq!(value(&mut bench, &target, History(12), "volume_month12"), "176");
    assert_eq!(value(&mut bench, &target, History(13), "volume_month13"), "174");
    assert_eq!(value(&mut bench, &target, Freeze(1), "volume_freeze1"), "198");
    assert_eq!(value(&mut bench, &target, Snapshot(2), "volume_snapshot2"), "196");
    assert_eq!(bench.command(&target, Query(Identifier(0x8103))).unwrap().data.unwrap(), "01");
    assert_eq!(refusal(&mut bench, &target, Query(Identifier(0x911F))), "refused");
}

#[test]
fn a_command_out_of_range_sends_nothing() {
    let mut bench = Bench::new(json!([]));
    let locks = [0xA019, 0x19A0, 0xA018].map(|code| Query(Identifier(code)));
    for command in locks.into_iter().chain([
        History(0),
        Freeze(257),
        SetReadingDay(32),
        SetAddress(ANY.parse().unwrap()),
        Select,
    ]) {
        assert_eq!(refusal(&mut bench, &cjt(WATER), command), "invalid_command", "{command:?}");
    }
    for command in [
        History(25),
        SetId(MeterId(0xF)),
        SetBaud(baud(1000)),
        SetPrimaryAddress(PrimaryAddress(254)),
        ReadFormat(4),
        Select,
    ] {
        assert_eq!(refusal(&mut bench, &at(1), command), "invalid_command", "{command:?}");
    }
    assert_eq!(bench.sent(), [""; 0]);
}

#[test]
fn closing_a_valve_and_writing_to_a_wildcard_want_confirmation() {
    assert!(CloseValve.warning(&at(1)).is_some());
    assert!([at(254), by_id("1234FFFF"), cjt(ANY)].iter().all(|target| OpenValve.warning(target).is_some()));
    assert_eq!([OpenValve.warning(&by_id("12345678")), Ping.warning(&at(254))], [None; 2]);
}
