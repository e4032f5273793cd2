//! Discovery messages against Home Assistant's rules.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use meterbridge_config::Config;
use meterbridge_protocol::reading::{Key, Measurement, Protocol, Reading, Unit, Value};
use serde_json::{Value as Json, json};

use super::{Device, Envelope, Removal, escape};
use crate::mqtt::Topics;
use crate::site::{MeterState, StampedReading};

const TOTALS: &[&str] = &["total", "total_increasing"];
const MEASUREMENT: &[&str] = &["measurement"];

/// What Home Assistant takes: a device class, its units among ours, and its state classes.
const ACCEPTED: &[(&str, &[&str], &[&str])] = &[
    ("energy", &["kWh", "MWh", "Wh", "GJ", "MJ", "kJ", "J", "Gcal", "Mcal"], TOTALS),
    ("reactive_energy", &["kvarh", "varh"], TOTALS),
    ("water", &["m\u{b3}", "L", "ft\u{b3}", "gal"], TOTALS),
    ("gas", &["m\u{b3}", "L", "ft\u{b3}"], TOTALS),
    ("volume", &["m\u{b3}", "L", "mL", "ft\u{b3}", "gal"], TOTALS),
    (
        "volume_flow_rate",
        &["m\u{b3}/h", "m\u{b3}/min", "m\u{b3}/s", "L/h", "L/min", "L/s", "gal/min"],
        MEASUREMENT,
    ),
    ("power", &["kW", "W", "MW"], MEASUREMENT),
    ("reactive_power", &["kvar", "var"], MEASUREMENT),
    ("apparent_power", &["kVA", "VA"], MEASUREMENT),
    ("power_factor", &[], MEASUREMENT),
    ("temperature", &["\u{b0}C", "\u{b0}F"], MEASUREMENT),
    ("humidity", &["%"], MEASUREMENT),
    ("pressure", &["bar", "mbar", "kPa", "Pa"], MEASUREMENT),
    ("duration", &["h", "s", "min", "d"], &["measurement", "total", "total_increasing"]),
    ("voltage", &["V", "mV", "kV"], MEASUREMENT),
    ("current", &["A", "mA"], MEASUREMENT),
    ("frequency", &["Hz"], MEASUREMENT),
    ("signal_strength", &["dBm"], MEASUREMENT),
    ("timestamp", &[], &[]),
];

const FLAT: Envelope = Envelope { meter: "flat", topics: Topics("meterbridge"), max_size: None };

fn config(values: &str) -> Config {
    let yaml = format!(
        "mqtt: {{url: 'mqtt://localhost', home_assistant: true}}
buses:
  - name: bus
    port: /dev/null
    meters: [{{name: flat, protocol: mbus, address: 1, values: {{{values}}}}}]"
    );
    Config::parse(&yaml, Path::new("test.yaml")).unwrap()
}

/// A water meter's reading in which each of `keys` is 1.
fn reading(keys: &[&str]) -> Reading {
    let mut reading = Reading::new(Protocol::MBus);
    (reading.id, reading.medium) = (Some("11111111".into()), Some("water".into()));
    for key in keys.iter().map(|key| Key::new(*key)) {
        reading.values.insert(key.clone(), Measurement::new(Value::Number(1.into()), key.fixed_unit()));
    }
    reading
}

fn of_meter(id: &str) -> Reading {
    let mut reading = reading(&["volume"]);
    reading.id = Some(id.into());
    reading
}

/// The device after reading number `seq`, with one reading a day.
fn device(config: &Config, reading: Reading, seq: u64, before: Option<&Device>) -> Device {
    continued(config, reading, &[], seq, before)
}

/// The same, where `keys` are in `continuous`.
fn continued(config: &Config, reading: Reading, keys: &[&str], seq: u64, before: Option<&Device>) -> Device {
    let meter = config.meters().next().unwrap();
    let time = Timestamp::UNIX_EPOCH + SignedDuration::from_hours(24 * seq as i64);
    let mut stamped = StampedReading::new(meter.name.clone(), time, seq, meter.adjust(reading));
    stamped.continuous = keys.iter().map(|key| (Key::new(*key), Value::Number(2.into()))).collect();
    let mut state = MeterState::new(meter.clone(), None);
    state.succeed(Arc::new(stamped));
    Device::of(&state, config.mqtt.as_ref().unwrap(), before)
}

fn components(device: &Device) -> Json {
    serde_json::from_str::<Json>(&device.announcement(FLAT).payload).unwrap()["cmps"].take()
}

fn keys(device: &Device) -> Vec<&str> {
    device.sensors.iter().map(|sensor| sensor.key.as_str()).collect()
}

fn classes(component: &Json) -> Json {
    json!([component["dev_cla"], component["unit_of_meas"], component["stat_cla"]])
}

#[test]
fn every_class_unit_and_state_class_fit_together() {
    let (config, mut seen) = (config(""), HashSet::new());
    let mut check = |reading: Reading| {
        let components = components(&device(&config, reading, 1, None));
        for (id, sensor) in components.as_object().unwrap().iter().filter(|(_, c)| c["p"] == "sensor") {
            let (unit, state_class) = (sensor["unit_of_meas"].as_str(), sensor["stat_cla"].as_str());
            if id.contains("_storage1") {
                assert_eq!((state_class, &sensor["en"]), (None, &json!(false)), "{sensor}");
            }
            let Some(class) = sensor["dev_cla"].as_str() else { continue };
            let (class, units, state_classes) = ACCEPTED.iter().find(|row| row.0 == class).unwrap();
            assert!(unit.map_or(units.is_empty(), |unit| units.contains(&unit)), "{sensor}");
            assert!(state_class.is_none_or(|state_class| state_classes.contains(&state_class)), "{sensor}");
            seen.insert(*class);
        }
    };
    for unit in Unit::known().chain([Unit::new("own text")]).map(Some).chain([None]) {
        for (suffix, medium) in [("", "water"), ("_tariff1", "gas"), ("_max", "heat"), ("_storage1", "water")]
        {
            let mut reading = reading(&[]);
            reading.medium = Some(medium.into());
            let measurement = Measurement::new(Value::Null, unit.clone());
            reading.values =
                Key::known().map(|key| (Key::new(format!("{key}{suffix}")), measurement.clone())).collect();
            check(reading);
        }
    }
    assert_eq!(seen.len(), ACCEPTED.len());
}

#[test]
fn a_volume_is_water_or_gas_only_where_it_is_consumed() {
    for (medium, class) in [("water", "water"), ("hot_water", "water"), ("gas", "gas"), ("heat", "volume")] {
        let mut reading = reading(&["volume"]);
        reading.medium = Some(medium.into());
        let components = components(&device(&config(""), reading, 1, None));
        assert_eq!(classes(&components["value_volume--11111111"]), json!([class, "m³", "total"]));
    }
}

#[test]
fn a_temperature_difference_has_no_class() {
    let components = components(&device(&config(""), reading(&["temperature_difference"]), 1, None));
    assert_eq!(classes(&components["value_temperature_difference"]), json!([null, "K", "measurement"]));
}

#[test]
fn a_renamed_value_keeps_its_kind_unless_its_new_name_is_standard() {
    let config = config("energy: {as: heat, unit: GJ}, energy_storage1: {as: cooling_energy}");
    let components = components(&device(&config, reading(&["energy", "energy_storage1"]), 1, None));
    assert_eq!(classes(&components["value_heat--11111111"]), json!(["energy", "GJ", "total"]));
    assert_eq!(classes(&components["value_cooling_energy--11111111"]), json!(["energy", "kWh", "total"]));
}

#[test]
fn a_missing_key_keeps_its_entity_for_thirty_days() {
    let config = config("");
    let whole = device(&config, reading(&["volume", "power"]), 1, None);
    let lacking = device(&config, reading(&["volume"]), 2, Some(&whole));
    assert_eq!(components(&lacking), components(&whole));
    assert_eq!(device(&config, reading(&["volume", "power"]), 3, Some(&lacking)), whole);
    assert_eq!(device(&config, reading(&["volume"]), 31, Some(&lacking)), lacking);
    assert_eq!(keys(&device(&config, reading(&["volume"]), 32, Some(&lacking))), ["volume"]);
}

#[test]
fn a_hidden_or_renamed_key_loses_its_entity_at_once() {
    let sent = || reading(&["volume", "power", "mass"]);
    let before = device(&config("mass: {as: weight}"), sent(), 1, None);
    let after = device(&config("power: {hide: true}"), sent(), 2, Some(&before));
    assert_eq!(keys(&after), ["volume", "mass"]);

    let removal = before.retreat(FLAT, Some((&after, FLAT))).unwrap();
    let removal: Json = serde_json::from_str(&removal.payload).unwrap();
    assert_eq!(removal["cmps"]["value_power"], json!({"p": "sensor"}));
    assert_eq!(removal["cmps"]["value_weight--11111111"], json!({"p": "sensor"}));
}

#[test]
fn a_replaced_total_that_has_no_account_is_a_new_entity_and_the_old_one_stays() {
    let config = config("volume: {scale: -1}");
    let old = device(&config, reading(&["volume", "power"]), 1, None);
    let mut replaced = reading(&["volume", "power"]);
    replaced.id = Some("22222222".into());
    let new = device(&config, replaced.clone(), 2, Some(&old));
    assert_eq!(old.entities_beyond(Some(&new)), []);

    let components = components(&device(&config, replaced, 1000, Some(&new)));
    assert_eq!(components["value_volume--11111111"]["name"], "Volume (meter 11111111)");
    assert_eq!(components["value_volume--22222222"]["name"], "Volume");
    assert_eq!(components["value_power"]["uniq_id"], "meterbridge__flat__value_power");
}

#[test]
fn a_total_stays_one_entity_and_takes_a_meters_own_figure_only_where_that_is_the_count() {
    let config = config("");
    let mut last = device(&config, of_meter("11111111"), 1, None);
    for (id, keys, trusted) in [
        ("22222222", &["volume"][..], "11111111"),
        ("33333333", &[], "33333333"),
        ("44444444", &["volume"], "33333333"),
        ("11111111", &[], "11111111"),
    ] {
        last = continued(&config, of_meter(id), keys, 2, Some(&last));
        assert_eq!(last.sensors.len(), 1);
        let template = components(&last)["value_volume--11111111"]["val_tpl"].take();
        assert!(template.as_str().unwrap().contains(&format!("value_json.id=='{trusted}'")), "{template}");
    }
}

#[test]
fn what_release_0_1_stored_keeps_its_ids() {
    let stored = r#"{"discovery_prefix": "homeassistant", "id": "meterbridge__flat", "nameplate":
        {"meter_id": "22222222", "manufacturer": null, "medium": "water"}, "sensors": [
        {"key": "volume", "unit": "m³", "counted_by": "22222222"},
        {"key": "volume", "unit": "m³", "counted_by": "11111111", "missing_since": ["1970-01-02T00:00:00Z", 1]}],
        "alarms": [], "valve": false, "controllable": false}"#;
    let stored: Device = serde_json::from_str(stored).unwrap();
    let next = continued(&config(""), of_meter("33333333"), &["volume"], 2, Some(&stored));
    assert_eq!(stored.entities_beyond(Some(&next)), []);
    assert_eq!(components(&next)["value_volume--22222222"]["name"], "Volume");
    assert_eq!(components(&next)["value_volume--11111111"]["name"], "Volume (meter 11111111)");
    assert_eq!(components(&next)["value_volume--11111111"]["val_tpl"], "{{None}}");
}

#[test]
fn only_active_energy_that_cannot_be_reset_is_consumption() {
    let config = config("energy_tariff2: {as: trip_partial}, dimensionless: {as: power_factor_l1}");
    let mut sent = reading(&[
        "energy",
        "energy_backward",
        "energy_partial",
        "energy_tariff2",
        "energy_subunit1",
        "reactive_energy",
        "reactive_energy_partial",
        "apparent_energy",
        "dimensionless",
        "reactive_power_l2",
        "voltage_l1_l2",
    ]);
    sent.values["energy_subunit1"].unit = Some(Unit::fixed("kvarh"));
    let components = components(&device(&config, sent, 1, None));
    for (id, expected) in [
        ("energy--11111111", json!(["energy", "kWh", "total"])),
        ("energy_backward--11111111", json!(["energy", "kWh", "total"])),
        ("energy_partial", json!(["energy", "kWh", null])),
        ("trip_partial", json!(["energy", "kWh", null])),
        ("energy_subunit1--11111111", json!(["reactive_energy", "kvarh", "total"])),
        ("reactive_energy--11111111", json!(["reactive_energy", "kvarh", "total"])),
        ("reactive_energy_partial", json!(["reactive_energy", "kvarh", null])),
        ("apparent_energy--11111111", json!([null, "kVAh", "total"])),
        ("power_factor_l1", json!(["power_factor", null, "measurement"])),
        ("reactive_power_l2", json!(["reactive_power", "kvar", "measurement"])),
        ("voltage_l1_l2", json!(["voltage", "V", "measurement"])),
    ] {
        assert_eq!(classes(&components[format!("value_{id}")]), expected, "{id}");
    }
}

#[test]
fn the_precision_is_the_finest_that_the_meter_has_sent() {
    let (config, mut last) = (config(""), None);
    for (sent, decimals) in [("0", 3), ("0.35", 2), ("0.4", 2), ("0.33333333", 3), ("0.0001", 4)] {
        let mut reading = reading(&["volume_flow"]);
        reading.values[0].value = Value::Number(sent.parse().unwrap());
        let device = device(&config, reading, 1, last.as_ref());
        assert_eq!(components(&device)["value_volume_flow"]["sug_dsp_prc"], decimals, "{sent}");
        last = Some(device);
    }
}

#[test]
fn discovery_keeps_to_any_size_and_gives_up_the_total_last() {
    let device = device(&config(""), reading(&["volume_storage1", "power", "volume"]), 1, None);
    let whole = components(&device).as_object().unwrap().len();
    for most in (1000..device.announcement(FLAT).size() + 20).step_by(7) {
        let message = device.announcement(Envelope { max_size: Some(most), ..FLAT });
        let listed = serde_json::from_str::<Json>(&message.payload).unwrap()["cmps"].take();
        assert!(message.size() <= most && listed["value_volume--11111111"].is_object(), "{most}");
        assert_eq!(listed.as_object().unwrap().len() + message.omitted, whole);
    }
}

#[test]
fn an_entity_that_comes_back_is_not_removed_again() {
    let sent = || reading(&["volume", "power"]);
    let whole = device(&config(""), sent(), 1, None);
    let hiding = device(&config("power: {hide: true}"), sent(), 2, Some(&whole));
    let mut removals = HashMap::new();
    Removal::record(&mut removals, Some(&whole), None, Timestamp::UNIX_EPOCH);
    Removal::record(&mut removals, None, Some(&hiding), Timestamp::UNIX_EPOCH);
    let messages = removals[&whole.topic()].messages(&whole.topic(), &config("").mqtt.unwrap());
    let last: Json = serde_json::from_str(&messages[1].payload).unwrap();
    assert_eq!(last["cmps"], json!({"value_power": {"p": "sensor"}}));
    Removal::record(&mut removals, Some(&hiding), Some(&whole), Timestamp::UNIX_EPOCH);
    assert!(removals.is_empty());
}

#[test]
fn a_meter_with_ever_new_keys_has_a_bounded_device() {
    let config = config("");
    let mut last = device(&config, reading(&[]), 1, None);
    for round in 0..10 {
        let keys: Vec<_> = (0..50).map(|n| format!("power_subunit{round}_{n}")).collect();
        last = device(&config, reading(&keys.iter().map(String::as_str).collect::<Vec<_>>()), 2, Some(&last));
    }
    assert_eq!(last.sensors.len(), 50 + 256);
}

#[test]
fn ids_differ_for_names_that_look_alike() {
    let names =
        ["a", "A", "a_b", "a-b", "a b", "a__b", "a_5fb", "_", "__", "水", "电", "_e6_b0_b4", "é", "e\u{301}"];
    let ids: HashSet<_> = names.iter().flat_map(|a| names.map(|b| escape::device_id(a, b))).collect();
    assert_eq!(ids.len(), names.len() * names.len());
    assert!(ids.iter().flat_map(|id| id.chars()).all(|c| c.is_ascii_alphanumeric() || "_-".contains(c)));
    assert_eq!(escape::device_id("meterbridge", "水"), "meterbridge___e6_b0_b4");
}

#[test]
fn text_in_a_template_has_no_character_that_jinja_acts_on() {
    assert_eq!(escape::literal("a_1'}\\水"), r"'a_1\U00000027\U0000007d\U0000005c\U00006c34'");
}
