//! Discovery messages against Home Assistant's rules.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use meterbridge_config::Config;
use meterbridge_protocol::reading::{Key, Measurement, Protocol, Reading, Unit, Value};
use serde_json::{Value as Json, json};

use super::{Device, escape};
use crate::site::{MeterState, StampedReading};

const TOTALS: &[&str] = &["total", "total_increasing"];
const MEASUREMENT: &[&str] = &["measurement"];

/// What Home Assistant takes: a device class, its units among ours, and its state classes.
const ACCEPTED: &[(&str, &[&str], &[&str])] = &[
    ("energy", &["kWh", "MWh", "Wh", "GJ", "MJ", "Gcal"], TOTALS),
    ("water", &["m\u{b3}", "L"], TOTALS),
    ("gas", &["m\u{b3}", "L"], TOTALS),
    ("volume", &["m\u{b3}", "L"], TOTALS),
    ("volume_flow_rate", &["m\u{b3}/h", "L/h"], MEASUREMENT),
    ("power", &["kW", "W", "MW"], MEASUREMENT),
    ("temperature", &["\u{b0}C"], MEASUREMENT),
    ("pressure", &["bar", "kPa"], MEASUREMENT),
    ("duration", &["h", "s", "min", "d"], &["measurement", "total", "total_increasing"]),
    ("voltage", &["V"], MEASUREMENT),
    ("current", &["A"], MEASUREMENT),
    ("frequency", &["Hz"], MEASUREMENT),
    ("timestamp", &[], &[]),
];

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

/// The device after reading number `seq`, with one reading a day.
fn device(config: &Config, reading: Reading, seq: u64, before: Option<&Device>) -> Device {
    let meter = config.meters().next().unwrap();
    let time = Timestamp::UNIX_EPOCH + SignedDuration::from_hours(24 * seq as i64);
    let mut state = MeterState::new(meter.clone(), None);
    state.succeed(Arc::new(StampedReading {
        continuous: Default::default(),
        meter: meter.name.clone(),
        time,
        seq,
        reading: meter.adjust(reading),
    }));
    Device::of(&state, config.mqtt.as_ref().unwrap(), before)
}

fn components(device: &Device) -> Json {
    serde_json::from_str::<Json>(&device.announcement("flat", "meterbridge").payload).unwrap()["components"]
        .take()
}

fn keys(device: &Device) -> Vec<&str> {
    device.sensors.iter().map(|sensor| sensor.key.as_str()).collect()
}

fn classes(component: &Json) -> Json {
    json!([component["device_class"], component["unit_of_measurement"], component["state_class"]])
}

#[test]
fn every_class_unit_and_state_class_fit_together() {
    let (config, mut seen) = (config(""), HashSet::new());
    let mut check = |reading: Reading| {
        let components = components(&device(&config, reading, 1, None));
        for (id, sensor) in components.as_object().unwrap().iter().filter(|(_, c)| c["platform"] == "sensor")
        {
            let (unit, state_class) =
                (sensor["unit_of_measurement"].as_str(), sensor["state_class"].as_str());
            if id.contains("_storage1") {
                assert_eq!((state_class, &sensor["enabled_by_default"]), (None, &json!(false)), "{sensor}");
            }
            let Some(class) = sensor["device_class"].as_str() else { continue };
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

    let removal = before.retreat("flat", "meterbridge", Some(&after)).unwrap();
    let removal: Json = serde_json::from_str(&removal.payload).unwrap();
    assert_eq!(removal["components"]["value_power"], json!({"platform": "sensor"}));
    assert_eq!(removal["components"]["value_weight--11111111"], json!({"platform": "sensor"}));
}

#[test]
fn a_replaced_meter_gets_new_totals_and_the_old_ones_stay() {
    let config = config("");
    let old = device(&config, reading(&["volume", "power"]), 1, None);
    let mut replaced = reading(&["volume", "power"]);
    replaced.id = Some("22222222".into());
    let new = device(&config, replaced.clone(), 2, Some(&old));
    assert_eq!(old.retreat("flat", "meterbridge", Some(&new)), None);

    let components = components(&device(&config, replaced, 1000, Some(&new)));
    assert_eq!(components["value_volume--11111111"]["name"], "Volume (meter 11111111)");
    assert_eq!(components["value_volume--22222222"]["name"], "Volume");
    assert_eq!(components["value_power"]["unique_id"], "meterbridge__flat__value_power");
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
