//! The schema, the example and the manual stay true.

use std::{env, fs};

use meterbridge_config::{Profile, Profiles, schema};
use meterbridge_protocol::reading::Protocol;

use crate::{meter, valid, with_meters};

const MANUAL: &str =
    concat!(include_str!("../../../docs/configuration.md"), include_str!("../../../docs/profiles.md"));

#[test]
fn the_committed_schema_is_the_generated_one() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/schema.json");
    let generated = format!("{:#}\n", schema());
    if env::var_os("UPDATE_SCHEMA").is_some() {
        fs::write(path, &generated).unwrap();
    }
    assert!(fs::read_to_string(path).unwrap() == generated, "run this test with UPDATE_SCHEMA=1");
}

#[test]
fn the_example_is_valid_with_its_commented_keys_too() {
    let example = include_str!("../../example.yaml");
    let all_keys = ["username", "password_file", "allow"]
        .iter()
        .fold(example.to_owned(), |text, key| text.replace(&format!("# {key}:"), &format!("{key}:")));
    for config in [valid(example), valid(&all_keys)] {
        assert_eq!((config.meters().count(), &config.warnings[..]), (5, &[][..]));
    }
}

#[test]
fn the_manuals_examples_are_valid() {
    let blocks = MANUAL.split("```yaml\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    for block in blocks {
        let text = match block.split(':').next().unwrap() {
            "meters" => format!("buses:\n- name: b\n  port: /dev/ttyS1\n  {}", block.replace('\n', "\n  ")),
            "values" => {
                let keys = "- name: m\n        protocol: mbus\n        address: 1\n";
                format!("{}      {keys}        {}", with_meters(&[]), block.replace('\n', "\n        "))
            }
            _ => block.to_owned(),
        };
        assert_eq!(valid(&text).warnings, []);
    }
}

#[test]
fn writing_out_a_documented_default_changes_nothing() {
    let on_meter = |address: &str| with_meters(&[&format!("name: m, {address}, KEY")]);
    for (heading, file) in [
        ("Buses", "buses: [{name: b, port: /dev/ttyS1, KEY}]".to_owned()),
        ("Polling", on_meter("protocol: mbus, address: 1")),
        ("Meters", on_meter("protocol: mbus, address: 1")),
        ("M-Bus", on_meter("protocol: mbus, address: 1")),
        ("CJ/T 188", on_meter("protocol: cjt188, address: 11110012345678")),
        ("MQTT", "mqtt: {KEY}".to_owned()),
        ("Modbus", "modbus: {KEY}".to_owned()),
        ("HTTP", "http: {KEY}".to_owned()),
        ("Store", "store: {KEY}".to_owned()),
    ] {
        let section = MANUAL.split(&format!("# {heading}\n")).nth(1).unwrap().split("\n#").next().unwrap();
        let defaults = section.lines().filter_map(|row| {
            let (key, rest) = row.strip_prefix("| `")?.split_once("` | `")?;
            Some(format!("{key}: {}", rest.split('`').next()?))
        });
        let written = defaults.collect::<Vec<_>>().join(", ");
        let [plain, full] = ["", &written].map(|keys| valid(&file.replace("KEY", keys)));
        assert!(!written.is_empty(), "{heading}");
        assert_eq!((full.buses, full.store), (plain.buses, plain.store), "{heading}");
        assert_eq!((full.mqtt, full.modbus, full.http), (plain.mqtt, plain.modbus, plain.http), "{heading}");
    }
}

#[test]
fn the_manual_lists_every_huizhong_alarm() {
    let meter = meter("profile: huizhong-scl61, address: 1");
    let table =
        MANUAL.split("| Alarm |").nth(1).unwrap().lines().skip(2).take_while(|row| row.starts_with('|'));
    let documented: Vec<_> = table.flat_map(|row| row.split('`').skip(1).step_by(2)).collect();
    assert_eq!(documented, meter.profile_alarms().map(|alarm| alarm.as_str()).collect::<Vec<_>>());
}

#[test]
fn the_manual_lists_every_built_in_profile() {
    let row = |profile: &Profile| {
        let (name, model, evidence) =
            (&profile.name, profile.model.as_ref().unwrap(), profile.evidence.as_ref().unwrap());
        let fit = profile.describe_match().unwrap_or("only when named".to_owned());
        let protocol = if profile.protocol() == Some(Protocol::MBus) { "M-Bus" } else { "CJ/T 188" };
        format!("| [`{name}`](../config/profiles/{name}.yaml) | {model} | {protocol}: {fit} | {evidence} |\n")
    };
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/models.md");
    let page = fs::read_to_string(path).unwrap();
    let listed: String = page.split_inclusive('\n').filter(|line| line.starts_with("| [`")).collect();
    let generated: String = Profiles::default().iter().map(row).collect();
    if env::var_os("UPDATE_MODELS").is_some() {
        return fs::write(path, page.replace(&listed, &generated)).unwrap();
    }
    assert!(listed == generated, "run this test with UPDATE_MODELS=1");
}
