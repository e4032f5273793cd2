use jiff::civil::{self, DateTime};
use proptest::prelude::*;

use super::*;
use crate::cjt188::dialect::{Dialect, Settled};
use crate::reading::number::to_bcd;
use crate::reading::tests::seeded;
use crate::reading::{Decimal, Doubt, Key, Unit, Value};

const STANDARD: Dialect = Dialect {
    unit_position: UnitPosition::After,
    byte_order: ByteOrder::LowFirst,
    clock_order: ByteOrder::LowFirst,
};
const UNIT_FIRST: Dialect = Dialect { unit_position: UnitPosition::Before, ..STANDARD };
const CLOCK_REVERSED: Dialect = Dialect { clock_order: ByteOrder::HighFirst, ..STANDARD };
const ALL_REVERSED: Dialect = Dialect { byte_order: ByteOrder::HighFirst, ..CLOCK_REVERSED };

/// A heat meter's 901F, with every number in hundredths or as its field has it.
fn heat_reply(
    dialect: Dialect,
    totals: [u64; 5],
    [supply, back, hours]: [u64; 3],
    moment: DateTime,
) -> Reply {
    let ordered = |mut bytes: Vec<u8>, order| {
        if order == ByteOrder::HighFirst {
            bytes.reverse();
        }
        bytes
    };
    let mut data = vec![0x90, 0x1F, 0x00];
    for (digits, unit) in totals.into_iter().zip([0x05, 0x05, 0x17, 0x35, 0x2C]) {
        let mut field = ordered(to_bcd::<4>(digits).to_vec(), dialect.byte_order);
        field.insert(if dialect.unit_position == UnitPosition::Before { 0 } else { 4 }, unit);
        data.extend(field);
    }
    data.extend(
        [supply, back, hours].into_iter().flat_map(|n| ordered(to_bcd::<3>(n).to_vec(), dialect.byte_order)),
    );
    data.extend(ordered(clock::to_wire(moment).to_vec(), dialect.clock_order));
    data.extend([0, 0]);
    Reply::parse(&frame(HEAT, 0x81, data), Layout::default()).unwrap()
}

#[test]
fn digits_that_look_like_a_unit_do_not_mislead() {
    let reply = reply(WATER, "901F", "2900000029 2900000029 00000000000000 0000");
    assert_eq!(values(&[reply]), "volume=0.00029 m³, volume_storage1=0.00029 m³, date_time=null");
}

#[test]
fn a_moment_that_reads_both_ways_leaves_it_to_the_temperatures() {
    let moment = civil::date(2011, 10, 5).at(12, 14, 20, 0);
    for dialect in [STANDARD, ALL_REVERSED] {
        let reply = heat_reply(dialect, [0, 5030, 648, 2726, 247], [3965, 1912, 2], moment);
        assert_eq!(Settled::default().judge(&[reply]).dialect, dialect);
    }
}

#[test]
fn a_broken_sensor_does_not_reverse_a_standard_meter() {
    for moment in [civil::date(2026, 1, 31).at(8, 0, 0, 0), civil::date(2011, 10, 5).at(12, 14, 20, 0)] {
        let reply = heat_reply(STANDARD, [1234, 5678, 0, 0, 4321], [99900, 99900, 77], moment);
        assert_eq!(Settled::default().judge(&[reply]).dialect, STANDARD);
    }
}

/// The volumes of a water meter with a reversed clock, one reply after another.
fn volumes(settled: &mut Settled, digits: &[&str]) -> Vec<String> {
    let volume = |digits| {
        let reply = reply(WATER, "901F", &format!("{digits}2B 000000002B 20260131080007 0000"));
        let reading = readout::reading_after(settled, &[reply]);
        assert_eq!(reading.doubt, reading.number("volume").is_none().then_some(Doubt::ByteOrder));
        reading.values["volume"].value.to_string()
    };
    digits.iter().map(volume).collect()
}

#[test]
fn the_order_that_one_reply_has_settled_holds_for_the_next() {
    let low_first = ["00710100", "99700100", "00710100", "02710100", "00563412"];
    assert_eq!(volumes(&mut Settled::default(), &low_first), ["null", "17.099", "17.1", "17.102", "12345.6"]);
    let high_first = ["00017099", "00017100", "12345600"];
    assert_eq!(volumes(&mut Settled::default(), &high_first), ["17.099", "17.1", "12345.6"]);
}

#[test]
fn a_total_that_fills_its_field_settles_nothing_when_it_comes_to_end_in_zeros() {
    assert_eq!(volumes(&mut Settled::default(), &["12345599", "12345600"]), ["null", "null"]);
}

#[test]
fn round_totals_do_not_reverse_a_standard_meter_whose_clock_reads_both_ways() {
    let volume = |settled: &mut Settled, second| {
        let reply = reply(WATER, "901F", &format!("000094052C 000088052C {second}001215032620 0000"));
        readout::reading_after(settled, &[reply]).values["volume"].value.to_string()
    };
    let settled = &mut Settled::default();
    assert_eq!([20, 21, 20].map(|second| volume(settled, second)), ["null", "59400", "59400"]);
}

#[test]
fn what_one_meter_has_settled_does_not_hold_for_another() {
    let mut settled = Settled::default();
    let mut other = reply(WATER, "901F", "000170992B 000000002B 20260131080007 0000");
    other.address = Address([1; 7]);
    readout::reading_after(&mut settled, &[other]);
    assert_eq!(volumes(&mut settled, &["99700100"]), ["17.099"]);
}

#[test]
fn a_reply_with_no_units_where_they_belong_gives_no_number() {
    // Whole m³, their fraction, a flow, a temperature and a short clock, with 29 in three places.
    for payload in ["29340000 501200 000200 18", "29340000 000000 000000 00", "11340000 291200 000200 18"] {
        let reading = reading(&[reply(WATER, "901F", &format!("{payload} 304512 150326 0000"))]);
        assert_eq!((reading.number("volume"), reading.doubt), (None, Some(Doubt::Layout)), "{payload}");
    }
}

#[test]
fn a_placeholder_or_one_bad_field_is_no_other_layout() {
    for rest in ["FFFFFFFFFF 11223344556677", "0000000000 11223344556677", "1200000000 00000000000000"] {
        let reading = reading(&[reply(WATER, "901F", &format!("452301002C {rest} 0000"))]);
        assert_eq!((reading.number("volume"), reading.doubt), (Some(Decimal::new(12345, 2)), None), "{rest}");
    }
}

#[test]
fn a_meters_own_layout_goes_before_the_standards() {
    let number = |bytes, decimals, unit: &str, is_binary| Coding::Number {
        bytes,
        decimals,
        unit: Unit::parse(unit),
        is_binary,
    };
    let fields = [
        ("volume", number(4, 0, "", false)),
        ("volume_flow", number(3, 0, "L/h", false)),
        ("pulses", number(3, 0, "", true)),
        ("flow_temperature", number(1, 0, "", false)),
        ("date_time", Coding::ShortClock),
        ("status_word", Coding::Status),
    ];
    let fields = fields.map(|(key, coding)| OwnField::new(Key::fixed(key), coding).unwrap()).to_vec();
    assert_eq!(OwnLayout::new(Identifier(0xA019), fields.clone()), None);
    let mut settings = Settings::new(Address::ANY);
    settings.layouts.push(OwnLayout::new(Identifier::CURRENT, fields).unwrap().into());
    let frame =
        frame(WATER, 0x81, hex::parse("1F90 00 29340000 501200 000200 18 304512150326 0000").unwrap());
    assert_eq!(
        values(&[Reply::parse_for(&frame, &settings, None).unwrap()]),
        "volume=3429 m³, volume_flow=1.25 m³/h, pulses=512, flow_temperature=18 °C, date_time=2026-03-15T12:45:30"
    );
}

#[test]
fn a_water_meter_with_a_reversed_clock_is_judged_by_its_leading_zeros() {
    for (volume, second) in [("00012345", "07"), ("45230100", "07"), ("00012345", "00")] {
        let reply = reply(WATER, "901F", &format!("{volume}2C 000000002C 202601310800{second} 0000"));
        let expected = format!("volume=123.45 m³, volume_storage1=0 m³, date_time=2026-01-31T08:00:{second}");
        assert_eq!(values(&[reply]), expected);
    }
}

#[test]
fn a_history_reply_is_read_in_the_dialect_of_the_rest_of_the_poll() {
    let moment = civil::date(2026, 1, 31).at(8, 0, 0, 0);
    for (dialect, month) in [(ALL_REVERSED, "05003412 05"), (UNIT_FIRST, "05 12340005")] {
        let current = heat_reply(dialect, [0, 5030, 648, 2726, 247], [3965, 1912, 2], moment);
        assert!(values(&[reply(HEAT, "D120", month), current]).starts_with("energy_month1=50034.12 kWh"));
    }
}

#[test]
fn settings_overrule_detection() {
    let layout = Layout { byte_order: Some(ByteOrder::HighFirst), unit_position: Some(UnitPosition::Before) };
    let frame = frame(WATER, 0x81, hex::parse("D120 00 2900000129").unwrap());
    assert_eq!(values(&[Reply::parse(&frame, layout).unwrap()]), "volume_month1=0.00129 m³");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_heat_meters_reply_reads_back_in_every_dialect(
        dialect in prop::sample::select(&[STANDARD, UNIT_FIRST, CLOCK_REVERSED, ALL_REVERSED][..]),
        totals in prop::array::uniform5(prop_oneof![0..1_000_000_u64, 0..99_999_999_u64]),
        (supply, back, hours) in (100..15_000_u64, 100..15_000_u64, 0..150_000_u64),
        (year, month, day) in (2000..2100_i16, 1..=12_i8, 1..=28_i8),
        (hour, minute, second) in (0..24_i8, 0..60_i8, 0..60_i8),
    ) {
        let moment = civil::date(year, month, day).at(hour, minute, second, 0);
        let reading = reading(&[heat_reply(dialect, totals, [supply, back, hours], moment)]);
        let numbers = totals.into_iter().chain([supply, back, hours]).zip([2, 2, 2, 4, 2, 2, 2, 0]);
        for ((digits, places), measurement) in numbers.zip(reading.values.values()) {
            prop_assert_eq!(&measurement.value, &Value::Number(Decimal::new(digits as i64, places)));
        }
        // A clock alone in reverse that ends in second 20 or 00 may also be a date the standard way round.
        if dialect != CLOCK_REVERSED || second % 20 != 0 {
            prop_assert_eq!(&reading.values["date_time"].value, &Value::DateTime(moment));
        }
    }
}
