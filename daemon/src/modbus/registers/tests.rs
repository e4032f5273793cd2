use std::path::Path;
use std::sync::Arc;

use meterbridge_config::{Config, RegisterType};
use meterbridge_protocol::reading::{Alarm, Key, Measurement, Protocol, Reading, Unit, Value};
use tokio_modbus::ExceptionCode::{self, GatewayPathUnavailable, GatewayTargetDevice, IllegalDataAddress};

use super::layout::{self, GATEWAY_ADDRESS, GATEWAY_FIELDS, GatewaySource, MeterSource};
use super::{Audit, Image, block, coding, map};
use crate::site::{MeterState, Site, StampedReading};

const METERS: &str =
    "{name: a, address: 1, slot: 0}, {name: b, address: 2, slot: 1}, {name: far, address: 3, slot: 1001}";

fn config(modbus: &str, meters: &str) -> Arc<Config> {
    let text = format!(
        "state_dir: /nonexistent\ntimezone: Asia/Shanghai\nmodbus: {{listen: '127.0.0.1:502', {modbus}}}\n\
         buses: [{{name: bus, port: 'tcp://127.0.0.1:1', protocol: mbus, meters: [{meters}]}}]"
    );
    Arc::new(Config::parse(&text, Path::new("config.yaml")).unwrap())
}

/// A site with these `modbus` settings, in YAML's flow style.
pub(crate) fn site(modbus: &str) -> Site {
    let site = Site::new(config(modbus, METERS));
    reload(&site, modbus);
    site
}

pub(crate) fn reload(site: &Site, modbus: &str) {
    reload_meters(site, modbus, METERS);
}

fn reload_meters(site: &Site, modbus: &str, meters: &str) {
    let config = config(modbus, meters);
    let states = config.meters().map(|meter| {
        let kept = site.view().meter(meter.name.as_str()).map(|state| MeterState::clone(state));
        let mut state = kept.unwrap_or_else(|| MeterState::new(meter.clone(), meter.slot));
        state.config = meter.clone();
        state
    });
    site.set_roster(config.clone(), states.collect());
}

fn reading(values: &[(&'static str, &str)]) -> Reading {
    let mut reading = Reading::new(Protocol::MBus);
    for (key, json) in values {
        let key = Key::fixed(key);
        reading
            .values
            .insert(key.clone(), Measurement::new(serde_json::from_str(json).unwrap(), key.fixed_unit()));
    }
    reading
}

fn show(site: &Site, meter: &str, seq: u64, reading: Reading) {
    let time = "2026-12-20T08:15:00Z".parse().unwrap();
    let stamped = StampedReading::new(meter.parse().unwrap(), time, seq, reading);
    site.update(&meter.parse().unwrap(), |state| state.succeed(Arc::new(stamped)));
}

fn take_offline(site: &Site, meter: &str) {
    (0..3).for_each(|_| site.update(&meter.parse().unwrap(), |state| state.fail("no reply".into())));
}

fn read(site: &Site, unit: u8, address: u16, count: u16) -> Result<Vec<u16>, ExceptionCode> {
    Image::new(site.clone()).read(&site.view(), unit, address, count)
}

fn whole_map(site: &Site) -> Vec<(map::Row, Option<String>)> {
    let meters: Vec<_> = site.view().meters().map(|meter| (meter.config.clone(), meter.slot)).collect();
    map::with_values(site, &meters)
}

fn value(site: &Site, tag: &str) -> String {
    let (_, value) = whole_map(site).into_iter().find(|(row, _)| row.tag == tag).unwrap();
    value.unwrap_or_else(|| "exception".into())
}

fn entry(address: u16, key: &str, rest: &str) -> String {
    format!("{{unit: 10, address: {address}, meter: a, key: {key}, type: {rest}}}")
}

fn registers(entries: &[String]) -> String {
    format!("registers: [{}]", entries.join(", "))
}

#[test]
fn a_block_holds_a_reading_at_the_published_offsets() {
    let site = site("");
    let mut reading = reading(&[("volume", "12345.678"), ("energy_storage1", "-2"), ("valve", "\"closed\"")]);
    (reading.id, reading.status) = (Some("11110012345678".into()), 0x0104);
    reading.alarms = vec![Alarm::BATTERY_LOW, Alarm::METER_REPLACED, Alarm::new("empty_pipe")];
    show(&site, "b", 65_536 + 7, reading);
    let block = read(&site, 1, 100, 100).unwrap();
    assert_eq!(block[..2], [1, 0x8101]);
    assert!(block[2] == 0 && block[3] < 600);
    assert_eq!(block[4..14], [0x6B27, 0x8E84, 0x00BC, 0x614E, 0x0104, 7, 0x4640, 0xE6B6, 0x7FC0, 0]);
    assert_eq!(block[32..44], [0xC000, 0, 2, 0, 0, 0, 0, 0, 0x40C8, 0x1CD6, 0xC8B4, 0x3958]);
    assert_eq!(block[84..88], [0xC000, 0, 0, 0]);
    assert_eq!(block[88..], [0x7FC0, 0].repeat(6));
}

#[test]
fn an_empty_slot_reads_like_a_meter_that_was_never_read() {
    let site = site("");
    let empty = read(&site, 1, 49_900, 100).unwrap();
    assert_eq!(empty[..12], [0, 0, 0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF, 0, 0, 0, 0, 0x7FC0, 0]);
    assert_eq!(read(&site, 1, 0, 100).unwrap(), empty);
}

#[test]
fn a_meter_number_with_hex_digits_reads_as_zero() {
    let site = site("");
    let mut reading = reading(&[]);
    reading.id = Some("1234567A".into());
    show(&site, "a", 1, reading);
    assert_eq!(value(&site, "a.id"), "0");
}

#[test]
fn any_window_agrees_with_the_registers_read_one_by_one() {
    let placed = "{unit: 1, address: 298, meter: a, key: volume, type: f64}";
    let site = site(&registers(&[placed.into()]));
    show(&site, "a", 1, reading(&[("volume", "1.1")]));
    show(&site, "b", 1, reading(&[("energy_storage1", "2.2")]));
    let mut image = Image::new(site.clone());
    let mut read = |address, count| image.read(&site.view(), 1, address, count);
    for start in (4..=75).chain(175..=301) {
        for (address, word) in (start..).zip(read(start, 125).unwrap()).filter(|(address, _)| *address != 103)
        {
            assert_eq!(word, read(address, 1).map_or(0, |words| words[0]), "{address} from {start}");
        }
    }
}

#[test]
fn only_mapped_units_and_addresses_answer() {
    let site = site(&registers(&[entry(1000, "volume", "u32")]));
    for (unit, address, count, refusal) in [
        (0, 0, 125, None),
        (255, 65_000, 100, None),
        (3, 49_999, 1, None),
        (10, 990, 20, None),
        (10, 1001, 1, None),
        (1, 49_999, 2, Some(IllegalDataAddress)),
        (1, 64_999, 2, Some(IllegalDataAddress)),
        (1, 65_000, 101, Some(IllegalDataAddress)),
        (1, 65_535, 1, Some(IllegalDataAddress)),
        (1, 65_535, 125, Some(IllegalDataAddress)),
        (3, 65_000, 1, Some(IllegalDataAddress)),
        (10, 999, 1, Some(IllegalDataAddress)),
        (10, 1002, 1, Some(IllegalDataAddress)),
        (2, 0, 1, Some(GatewayPathUnavailable)),
        (248, 0, 1, Some(GatewayPathUnavailable)),
    ] {
        assert_eq!(read(&site, unit, address, count).err(), refusal, "{count} at {address} of unit {unit}");
    }
}

#[test]
fn kept_registers_follow_new_readings_and_reloads() {
    let placed = registers(&[entry(0, "volume", "u32")]);
    let site = site(&placed);
    let mut image = Image::new(site.clone());
    let mut both =
        || [(1, 10), (10, 0)].map(|(unit, address)| image.read(&site.view(), unit, address, 2).unwrap());
    assert_eq!(both(), [[0x7FC0, 0], [0xFFFF, 0xFFFF]]);
    for (volume, float, whole) in [("1", 0x3F80, 1), ("2", 0x4000, 2)] {
        show(&site, "a", 1, reading(&[("volume", volume)]));
        assert_eq!(both(), [[float, 0], [0, whole]]);
    }
    reload(&site, &format!("word_order: low_first, {placed}"));
    assert_eq!(both(), [[0, 0x4000], [2, 0]]);
}

#[test]
fn an_offline_meter_reads_as_when_offline_says_and_keeps_its_header() {
    for (setting, expected) in
        [("hold", ["5", "1", "5"]), ("nan", ["NaN", "0", "-32768"]), ("exception", ["exception"; 3])]
    {
        let site = site(&format!("when_offline: {setting}, {}", registers(&[entry(0, "volume", "i16")])));
        show(&site, "a", 4, reading(&[("volume", "5"), ("valve", "\"open\"")]));
        take_offline(&site, "a");
        assert_eq!(["a.volume_f64", "a.valve", "a.volume_10_0"].map(|tag| value(&site, tag)), expected);
        assert_eq!(["a.quality", "a.seq", "a.outcome"].map(|tag| value(&site, tag)), ["3", "4", "0"]);
        assert_eq!(read(&site, 1, 87, 30).err(), (setting == "exception").then_some(GatewayTargetDevice));
        assert!(read(&site, 1, 100, 30).is_ok());
    }
}

#[test]
fn a_forward_total_stands_in_only_for_a_total_that_the_meter_lacks() {
    let site = site("");
    show(&site, "a", 1, reading(&[("volume_forward", "3"), ("energy", "null"), ("energy_forward", "4")]));
    assert_eq!([value(&site, "a.volume"), value(&site, "a.energy")], ["3", "NaN"]);
}

#[test]
fn a_register_is_in_the_unit_of_the_map_even_before_the_next_reading() {
    let placed = registers(&[entry(0, "energy", "f64")]);
    let site = site(&placed);
    show(&site, "a", 1, reading(&[("energy", "1000")]));
    reload_meters(&site, &placed, "{name: a, address: 1, slot: 0, values: {energy: {unit: GJ}}}");
    let energies = whole_map(&site).into_iter().filter(|(row, _)| row.key.as_str() == "energy");
    let shown: Vec<_> = energies.map(|(row, value)| (row.unit_of_measure.unwrap(), value.unwrap())).collect();
    assert_eq!(shown, vec![(Unit::fixed("GJ"), "3.6".to_owned()); 3]);
}

#[test]
fn dates_are_unix_time_in_the_configured_zone() {
    let site =
        site(&registers(&[entry(0, "date_time", "u32"), entry(2, "date", "i64"), entry(6, "valve", "u16")]));
    let values =
        [("date_time", "\"2026-12-20T16:15:00\""), ("date", "\"1970-01-02\""), ("valve", "\"fault\"")];
    show(&site, "a", 1, reading(&values));
    let tags = ["a.date_time_10_0", "a.date_10_2", "a.valve_10_6"];
    assert_eq!(tags.map(|tag| value(&site, tag)), ["1797754500", "57600", "3"]);
}

#[test]
fn an_entry_that_cannot_be_filled_is_its_marker_and_is_reported_once() {
    let entries =
        [entry(0, "energy", "u16"), entry(1, "volume", "u16, scale: 1000"), entry(2, "power", "i16")];
    let site = site(&registers(&entries));
    let mut audit = Audit::default();
    let mut findings = |seq| {
        show(&site, "a", seq, reading(&[("volume", "70"), ("power", "null")]));
        audit.findings(&site.view()).into_iter().map(|(_, text)| text).collect::<Vec<_>>()
    };
    let expected = [
        "Modbus unit 10, address 0 has no value: the meter has no key energy. Its keys are: volume, power",
        "Modbus unit 10, address 1 has no value: volume is 70, which at scale 1000 does not fit u16. \
         Choose another type or scale",
    ];
    assert_eq!(findings(1), expected);
    assert_eq!(findings(2), [""; 0]);
    assert_eq!(read(&site, 10, 0, 3).unwrap(), [0xFFFF, 0xFFFF, 0x8000]);
}

#[test]
fn a_key_that_a_reload_brings_is_not_missed_in_the_reading_before() {
    let site = site("");
    let mut audit = Audit::default();
    show(&site, "a", 1, reading(&[("volume", "1")]));
    assert_eq!(audit.findings(&site.view()), []);
    let renamed = "{name: a, address: 1, slot: 0, values: {volume: {as: cold}}}";
    reload_meters(&site, &registers(&[entry(0, "cold", "u32")]), renamed);
    assert_eq!(audit.findings(&site.view()), []);
    show(&site, "a", 2, reading(&[]));
    assert_eq!(audit.findings(&site.view()).len(), 1);
}

#[test]
fn the_gateway_counts_meters_by_quality() {
    let site = site("");
    let mut image = Image::new(site.clone());
    let mut counts = || image.read(&site.view(), 1, 65_010, 10).unwrap();
    assert_eq!(counts(), [0, 3, 0, 3, 0, 0, 0, 0, 0, 0]);
    show(&site, "a", 1, reading(&[]));
    take_offline(&site, "b");
    assert_eq!(counts(), [0, 3, 0, 1, 0, 1, 0, 0, 0, 1]);
}

#[test]
fn rows_neither_overlap_nor_share_a_tag() {
    let rows = whole_map(&site(&registers(&[entry(0, "volume", "f64"), entry(4, "volume", "f64")])));
    for pair in rows.windows(2) {
        let (first, second) = (&pair[0].0, &pair[1].0);
        assert!((first.unit, first.address + first.register_type.words()) <= (second.unit, second.address));
    }
    let tags: std::collections::HashSet<_> = rows.iter().map(|(row, _)| &row.tag).collect();
    assert_eq!(tags.len(), rows.len());
}

#[test]
fn the_manual_lists_every_field_alarm_bit_and_marker() {
    let manual = include_str!("../../../../docs/modbus.md");
    let has = |text: String| assert!(manual.contains(&text), "the manual lacks {text}");
    let (values, others): (Vec<_>, Vec<_>) =
        layout::meter_fields().partition(|field| field.source == MeterSource::Value);
    for field in others {
        has(format!("| {} | {} | `{}` |", field.offset, field.register_type, field.key));
    }
    for short in values.iter().filter(|field| field.register_type == RegisterType::F32) {
        let long = values.iter().find(|long| long.key == short.key && long.offset != short.offset);
        let long = long.map(|long| format!(" {}", long.offset)).unwrap_or_default();
        let unit = Key::fixed(short.key).fixed_unit().unwrap();
        has(format!("| {} |{long} | `{}` | {unit} |", short.offset, short.key));
    }
    let site = site("");
    for field in GATEWAY_FIELDS {
        let constant = matches!(field.source, GatewaySource::Constant(_));
        let content =
            if constant { value(&site, &format!("gateway.{}", field.key)) + " |" } else { String::new() };
        has(format!(
            "| {} | {} | `{}` | {content}",
            GATEWAY_ADDRESS + field.offset,
            field.register_type,
            field.key
        ));
        if constant {
            has(format!("| {} | `{:X}` |", field.register_type, coding::marker(field.register_type)));
        }
    }
    assert!(Alarm::STANDARD.len() <= block::OTHER_ALARM_BIT);
    for (bit, alarm) in Alarm::STANDARD.iter().enumerate() {
        has(format!("| {bit} | `{alarm}` |"));
    }
}

#[test]
fn digits_in_text_are_a_number_only_in_an_identifier() {
    let site =
        site(&registers(&[entry(0, "manufacturer_data", "u32"), entry(2, "fabrication_number", "u16")]));
    let mut reading = reading(&[("fabrication_number", "\"00001234\"")]);
    reading
        .values
        .insert(Key::fixed("manufacturer_data"), Measurement::new(Value::Text("1234".into()), None));
    show(&site, "a", 1, reading);
    assert_eq!(read(&site, 10, 0, 3).unwrap(), [0xFFFF, 0xFFFF, 1234]);
}

#[test]
fn a_plain_voltage_and_current_stand_for_l1() {
    let site = site("");
    show(
        &site,
        "a",
        1,
        reading(&[("voltage", "230"), ("current", "9"), ("current_l1", "2"), ("current_l3", "4")]),
    );
    let keys = ["voltage_l1", "voltage_l2", "current_l1", "current_l3"];
    assert_eq!(keys.map(|key| value(&site, &format!("a.{key}"))), ["230", "NaN", "2", "4"]);
}

#[test]
fn a_value_that_a_correction_made_reactive_stays_in_its_register() {
    let site = site(&registers(&[entry(0, "energy_subunit2", "u16")]));
    let mut reading = reading(&[("energy_subunit2", "8")]);
    reading.values["energy_subunit2"].unit = Key::fixed("reactive_energy").fixed_unit();
    show(&site, "a", 1, reading);
    assert_eq!(read(&site, 10, 0, 1).unwrap(), [8]);
}

#[test]
fn a_stride_places_its_key_for_every_meter_and_marks_the_empty_slots() {
    let column = |address, key| format!("{{unit: 10, address: {address}, stride: 2, key: {key}, type: u16}}");
    let site = site(&registers(&[column(0, "volume"), column(1, "energy")]));
    show(&site, "a", 1, reading(&[("volume", "1"), ("energy", "2")]));
    show(&site, "b", 1, reading(&[("volume", "3")]));
    show(&site, "far", 1, reading(&[("volume", "70000"), ("energy", "5")]));
    assert_eq!(read(&site, 10, 0, 6).unwrap(), [1, 2, 3, 0xFFFF, 0xFFFF, 0xFFFF]);
    assert_eq!(value(&site, "far.energy_10_2003"), "5");
    let mut audit = Audit::default();
    assert_eq!(audit.losses(&site.view()), [""; 0]);
    let [(meter, finding)] = &audit.findings(&site.view())[..] else { panic!() };
    assert!(meter.as_str() == "far" && finding.contains("address 2002"), "{finding}");
}
