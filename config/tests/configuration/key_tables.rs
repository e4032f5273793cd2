//! The manual's tables of keys, which are generated from the schema.

use std::collections::BTreeSet;
use std::{env, fs};

use meterbridge_config::schema;
use serde_json::Value;

const HEAD: &str = "| Key | Default | Meaning |\n|---|---|---|\n";
const BUS: &str = "/properties/buses/items";
const METER: &str = "/properties/buses/items/properties/meters/items";
const PROFILE: &str = "/properties/profiles/additionalProperties";

/// A key's name and its schema.
type Key<'a> = (&'a str, &'a Value);

fn keys(mapping: &Value) -> Vec<Key<'_>> {
    mapping["properties"].as_object().into_iter().flatten().map(|(name, key)| (name.as_str(), key)).collect()
}

/// The keys of `mapping` and of all that is under it.
fn keys_at_any_depth(mapping: &Value) -> Vec<Key<'_>> {
    let own = keys(mapping);
    let inner = [&mapping["items"], &mapping["additionalProperties"]].into_iter().filter(|it| it.is_object());
    let deeper = own.iter().map(|(_, key)| *key).chain(inner).flat_map(keys_at_any_depth);
    own.iter().copied().chain(deeper).collect()
}

fn description(key: &Value) -> &str {
    key["description"].as_str().unwrap()
}

/// Splits `keys` into those that `other` has too, and the rest.
fn shared<'a>(keys: Vec<Key<'a>>, other: &[Key<'_>]) -> (Vec<Key<'a>>, Vec<Key<'a>>) {
    keys.into_iter().partition(|key| other.contains(key))
}

/// Each table's page, the heading above it, and its keys.
fn tables(schema: &Value) -> Vec<(&'static str, &'static str, Vec<Key<'_>>)> {
    let at = |pointer: &str| keys(schema.pointer(pointer).unwrap());
    let under = |parent: &str, path: &str| at(&format!("{parent}/properties/{path}"));
    let is_password = |(name, _): &Key<'_>| name.starts_with("password");
    let is_for = |protocol: &'static str| move |(_, key): &Key<'_>| description(key).starts_with(protocol);

    let (polling, bus) = shared(at(BUS), &at(PROFILE));
    let (mbus, meter): (Vec<_>, Vec<_>) =
        shared(at(METER), &polling).1.into_iter().partition(is_for("M-Bus:"));
    let (cjt188, meter) = meter.into_iter().partition(is_for("CJ/T 188:"));
    let (passwords, mqtt): (Vec<_>, _) = under("", "mqtt").into_iter().partition(is_password);
    let (bits, alarm) = shared(under(METER, "alarms/items"), &under(METER, "valve_state"));
    let configuration = [
        ("Top level", at("")),
        ("Buses", bus),
        ("Polling", polling),
        ("Meters", meter),
        ("M-Bus", mbus),
        ("CJ/T 188", cjt188),
        ("Adjusting values", under(METER, "values/additionalProperties")),
        ("MQTT", mqtt),
        ("Modbus", under("", "modbus")),
        ("Registers", under("", "modbus/properties/registers/items")),
        ("HTTP", shared(under("", "http"), &passwords).1),
        ("Passwords", passwords),
        ("Store", under("", "store")),
        ("Retention", under("", "store/properties/history")),
    ];
    let profiles = [
        ("Your own", shared(at(PROFILE), &at(METER)).1),
        ("Match", under(PROFILE, "match")),
        ("Example", under(PROFILE, "example")),
        ("Names", under(METER, "names/items")),
        ("Layouts", under(METER, "layouts/additionalProperties/items")),
        ("Valve codes", under(METER, "valve_codes")),
        ("Alarms", alarm),
        ("The valve", shared(under(METER, "valve_state"), &bits).1),
        ("Status bits", bits),
    ];
    let on = |page| move |(heading, keys)| (page, heading, keys);
    configuration.map(on("configuration.md")).into_iter().chain(profiles.map(on("profiles.md"))).collect()
}

/// A key's row. The heading already tells the protocol, if the key is for one only.
fn row(heading: &str, (name, key): Key<'_>) -> String {
    let text = description(key).trim_start_matches(&format!("{heading}: ")).trim_end_matches('.');
    let (meaning, default) = match text.strip_suffix(". Required") {
        Some(meaning) => (meaning, "required"),
        None => text.split_once(". Default: ").unwrap_or((text, "")),
    };
    let (first, rest) = meaning.split_at(1);
    let numbers = key["maximum"].as_i64().map(|maximum| format!("{} to {maximum}", key["minimum"]));
    let limits = numbers.as_deref().or(key["$comment"].as_str()).map(|limits| format!(" ({limits})"));
    format!("| `{name}` | {default} | {}{rest}{} |\n", first.to_uppercase(), limits.unwrap_or_default())
        .replace("|  |", "| |")
}

#[test]
fn the_manuals_key_tables_are_the_generated_ones() {
    for (page, heading, keys) in tables(&schema()) {
        let path = format!("{}/../docs/{page}", env!("CARGO_MANIFEST_DIR"));
        let text = fs::read_to_string(&path).unwrap();
        let section = text.split_once(&format!("# {heading}\n")).map(|(_, section)| section);
        let rest = section.and_then(|section| section.split_once(HEAD)).map(|(_, rest)| rest);
        let rest = rest.unwrap_or_else(|| panic!("{page} lacks a table under {heading}"));
        let listed: String = rest.split_inclusive('\n').take_while(|line| line.starts_with('|')).collect();
        let generated: String = keys.into_iter().map(|key| row(heading, key)).collect();
        if env::var_os("UPDATE_SCHEMA").is_some() {
            let (before, after) = (text.strip_suffix(rest).unwrap(), rest.strip_prefix(&listed).unwrap());
            fs::write(path, [before, &generated, after].concat()).unwrap();
        } else {
            assert_eq!(listed, generated, "{page}, {heading}: run this test with UPDATE_SCHEMA=1");
        }
    }
}

#[test]
fn every_key_of_the_schema_is_in_a_table() {
    let schema = schema();
    let described = |(name, key): Key<'_>| format!("{name}: {}", description(key));
    let listed: BTreeSet<_> =
        tables(&schema).into_iter().flat_map(|(.., keys)| keys).map(described).collect();
    assert_eq!(listed, keys_at_any_depth(&schema).into_iter().map(described).collect());
}
