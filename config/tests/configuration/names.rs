//! What a profile makes of a maker's codes: names, sums, corrected units and layouts.

use meterbridge_config::{Profiles, recognise_profile};
use meterbridge_protocol::cjt188::{ByteOrder, ValveCodes};
use meterbridge_protocol::hex;
use meterbridge_protocol::line::Readout;
use meterbridge_protocol::mbus::{self, Control, LongFrame, PrimaryAddress, Telegram};
use meterbridge_protocol::reading::{Key, Reading};

use crate::{assert_fault, assert_meter_fault, meter, valid, with_meters};

/// The maker, version and medium in a header.
const ABB: &str = "4204 20 02";
const SAIA: &str = "434C 16 02";
const NOBODY: &str = "2D4D 01 02";

fn sent(sender: &str, records: &str) -> Reading {
    let data = hex::parse(&format!("21436587 {sender} 01000000 {records}")).unwrap();
    let frame = LongFrame { control: Control(8), address: PrimaryAddress(1), ci: 0x72, data };
    mbus::reading(&[Telegram::parse(&frame).unwrap()])
}

/// What a meter with these keys publishes.
fn published(keys: &str, sender: &str, records: &str) -> String {
    let reading = meter(&format!("protocol: mbus, address: 1, {keys}")).adjust(sent(sender, records));
    let values = reading.values.iter().map(|(key, it)| {
        format!("{key}={}{}", it.value, it.unit.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default())
    });
    values.chain(reading.alarms.iter().map(ToString::to_string)).collect::<Vec<_>>().join(", ")
}

#[test]
fn a_name_keeps_the_further_words_of_a_key_in_their_order() {
    let stored_export = "D1 50 86 FF 82 00 07";
    assert_eq!(
        published("profile: abb-a-b-series", ABB, stored_export),
        "energy_backward_l2_max_tariff1_storage1=7 kWh"
    );
}

#[test]
fn a_name_never_replaces_a_key_that_the_meter_sends() {
    let names = "names: [{key: volume_storage1, as: volume}]";
    assert_eq!(published(names, NOBODY, "411601"), "volume=1 m³");
    assert_eq!(published(names, NOBODY, "411601 011602"), "volume_storage1=1 m³, volume=2 m³");
    let moved = "names: [{key: volume, as: volume_tariff1}, {key: volume_storage1, as: volume}]";
    assert_eq!(published(moved, NOBODY, "411601 011602"), "volume=1 m³, volume_tariff1=2 m³");
    assert_eq!(
        published(moved, NOBODY, "411601 011602 81101603"),
        "volume_storage1=1 m³, volume=2 m³, volume_tariff1=3 m³"
    );
    let scaled = "names: [{key: volume, as: volume, scale: 10}, {key: volume_storage1, as: volume}]";
    assert_eq!(published(scaled, NOBODY, "411601 011602"), "volume_storage1=1 m³, volume=20 m³");
}

#[test]
fn values_take_the_plain_key_or_take_over_the_decoded_one() {
    let (frequency, profile) = ("02FFD9008813", "profile: abb-a-b-series");
    assert_eq!(
        published(&format!("{profile}, values: {{frequency: {{as: mains}}}}"), ABB, frequency),
        "mains=50 Hz"
    );
    let own = format!("{profile}, values: {{manufacturer_specific_xd900: {{as: frequency, scale: 0.01}}}}");
    assert_eq!(published(&own, ABB, frequency), "frequency=50 Hz");
}

#[test]
fn a_sum_is_null_if_a_part_is_null_or_missing() {
    let sum = "values: {energy: {sum: [energy_tariff1, energy_tariff2], unit: MWh}}";
    for (records, first) in
        [("81100601 81200602", "0.003"), ("81100601 81200680", "null"), ("81100601", "null")]
    {
        let values = published(sum, NOBODY, records);
        assert!(values.starts_with(&format!("energy={first} MWh, energy_tariff1=1 kWh")), "{values}");
    }
    assert_eq!(
        published(
            "values: {volume: {sum: [volume, garden]}, volume_subunit1: {as: garden, scale: 10}}",
            NOBODY,
            "011601 81401602"
        ),
        "volume=21 m³, volume_original=1 m³, garden=20 m³"
    );
}

#[test]
fn a_sum_of_numbered_parts_takes_those_that_are_sent_and_gives_way_to_the_meters_own() {
    let energy = |records| published("profile: saia-burgess", SAIA, records);
    assert_eq!(
        energy("81100601 81110605"),
        "energy=1 kWh, energy_tariff1=1 kWh, energy_partial_tariff1=5 kWh"
    );
    assert_eq!(energy("010609 81100601"), "energy=9 kWh, energy_tariff1=1 kWh");
    assert_eq!(energy("01FD1700"), "error_flags=0");
    assert!(energy("81100601 8420").starts_with("energy=null kWh"));
}

#[test]
fn plain_totals_and_sums_of_totals_count_as_totals_and_partial_counters_never() {
    let meter = meter(
        "profile: saia-burgess, address: 1, values: {both: {sum: [energy_tariff1, energy_tariff2]}, \
         loads: {sum: [power_l1, power_l2]}, energy_tariff3: {as: trip_partial}, dimensionless: {as: volume, scale: 1}, \
         cooling_energy: {sum: [energy_partial_tariff1]}}",
    );
    let keys =
        ["energy", "both", "volume", "loads", "energy_partial_tariff1", "trip_partial", "cooling_energy"];
    assert_eq!(
        keys.map(|key| meter.is_total(&Key::fixed(key))),
        [true, true, true, false, false, false, false]
    );
    assert_eq!(meter.unit_of(&Key::fixed("both")).unwrap().as_str(), "kWh");
}

#[test]
fn as_gives_a_mislabelled_value_its_quantity_and_a_corrected_one_stays_corrected() {
    let reactive = "8180400602";
    for (keys, sender, expected) in [
        ("as: reactive_energy", NOBODY, "reactive_energy=2 kvarh"),
        ("as: reactive_energy", ABB, "reactive_energy=2 kvarh"),
        ("unit: varh", ABB, "energy_subunit2=2000 varh"),
        ("unit: Wh", ABB, "energy_subunit2=2000 varh"),
        ("unit: GJ", ABB, "energy_subunit2=2 kvarh"),
    ] {
        assert_eq!(
            published(&format!("values: {{energy_subunit2: {{{keys}}}}}"), sender, reactive),
            expected
        );
    }
}

#[test]
fn a_mask_sees_the_bits_of_a_signed_integer_as_sent() {
    for (key, record) in [("manufacturer_specific_x22", "02FF220180"), ("dimensionless", "02FD3A0080")] {
        let alarms = format!(
            "alarms: [{{name: top, key: {key}, mask: 0x8000}}, {{name: past, key: {key}, mask: 0x10000}}]"
        );
        assert!(published(&alarms, NOBODY, record).ends_with(", top"));
    }
    for key in ["warning_flags", "manufacturer_specific_xa700"] {
        let keys = format!("profile: abb-a-b-series, alarms: [{{name: top, key: {key}, mask: 0x80}}]");
        assert!(published(&keys, ABB, "01FFA70080").ends_with(", top"));
    }
}

#[test]
fn a_key_under_values_that_the_meter_lacks_is_told_unless_it_is_a_built_in_profiles() {
    let meter =
        meter("profile: saia-burgess, address: 1, values: {voltage_l1: {label: U}, volume: {unit: L}}");
    assert_eq!(meter.lacking_keys(&sent(SAIA, "01FDC9FF0101")), [Key::fixed("volume")]);
}

#[test]
fn auto_takes_a_profile_as_if_it_were_named() {
    let own =
        "address: 1, values: {energy: {unit: MWh}, volume_tariff1: {as: back}}, alarms: [{name: a, mask: 1}]";
    let auto = meter(&format!("protocol: mbus, profile: auto, {own}"));
    for name in ["saia-burgess", "huizhong-scl61"] {
        let picked = auto.with_profile(Profiles::default().get(name).ok());
        assert_eq!(picked, *meter(&format!("profile: {name}, {own}")));
    }
    let without_valve = meter("protocol: mbus, profile: auto, address: 1, valve: false");
    assert!(!without_valve.with_profile(Profiles::default().get("huizhong-scl61").ok()).valve);
}

#[test]
fn a_picked_profile_leaves_a_key_to_the_value_that_the_meters_own_entry_gives_it() {
    let auto = meter("protocol: mbus, profile: auto, address: 1, values: {energy_subunit3: {as: energy}}");
    let picked = auto.with_profile(Profiles::default().get("saia-burgess").ok());
    let reading = picked.adjust(sent(SAIA, "81C0400607 81100601 81200602"));
    assert_eq!(
        ["energy", "energy_original"].map(|key| reading.number(key)),
        [Some(7.into()), Some(3.into())]
    );
    assert_eq!(picked.source_key(&Key::new("energy")), Key::new("energy_subunit3"));
}

#[test]
fn a_picked_profile_gives_its_leak_alarm_unless_the_meter_has_its_own() {
    for own in ["", ", leak_after: 0s", ", leak_after: 2d"] {
        let config = valid(&format!(
            "{{profiles: {{p: {{leak_after: 1d}}}}, buses: [{{name: b, port: /dev/x, protocol: mbus, leak_after: 3d, \
             meters: [{{name: a, address: 1, profile: auto{own}}}, {{name: n, address: 2, profile: p{own}}}]}}]}}"
        ));
        let meters = &config.buses[0].meters;
        assert_eq!(
            meters[0].with_profile(config.profiles.find("p")).leak_after,
            meters[1].leak_after,
            "{own}"
        );
    }
}

#[test]
fn the_users_own_match_goes_before_a_built_in_one() {
    let config = valid("profiles: {mine: {match: {manufacturer: [sbc], version: 0x16, medium: 0x02}}}");
    let names =
        [SAIA, "434C 17 02"].map(|sender| &config.profiles.recognise(&sent(sender, "")).unwrap().name);
    assert_eq!(names, ["mine", "saia-burgess"]);
    assert_eq!(recognise_profile(&sent("4204 02 02", "")), None);
}

#[test]
fn each_built_in_example_is_recognised_as_its_own_profile() {
    #[derive(serde::Deserialize)]
    struct File {
        example: Example,
    }
    #[derive(serde::Deserialize)]
    struct Example {
        frame: String,
    }
    for profile in Profiles::default().iter() {
        let yaml = meterbridge_config::Profile::built_in_yaml(&profile.name).unwrap();
        let File { example: Example { frame } } = serde_saphyr::from_str(yaml).unwrap();
        let reading = profile.explain(&hex::parse(&frame).unwrap()).remove(0).reading.unwrap();
        assert_eq!(recognise_profile(&reading), profile.describe_match().map(|_| profile.name.as_str()));
        assert!(profile.model.is_some() && profile.evidence.is_some(), "{}", profile.name);
    }
}

#[test]
fn an_example_that_does_not_hold_is_a_warning() {
    let frame = "6810010000050800008109901F000023010000FFE216";
    let config =
        valid(&format!("profiles: {{p: {{example: {{frame: {frame}, values: {{volume: 1, mass: 2}}}}}}}}"));
    let warnings: Vec<_> = config.warnings.iter().map(|warning| &warning.message).collect();
    assert_eq!(warnings, ["the example gives 123 for `volume`, not 1", "the example gives no `mass`"]);
}

#[test]
fn cjt188_writes_and_addresses_follow_the_profile() {
    let meter = meter(
        "profile: maituo-heat, address: 00000012345678, write_di_order: high_first, valve_codes: {close: 0x77}",
    );
    let Readout::Cjt188(settings) = &meter.target.readout else { panic!() };
    assert_eq!(settings.address.0, [0, 0, 0, 0x12, 0x34, 0x56, 0x78]);
    assert_eq!(settings.write_di_order, Some(ByteOrder::HighFirst));
    assert_eq!(settings.valve_codes, ValveCodes { open: 0x55, close: 0x77 });
    let mut reading = Reading::new(meter.target.protocol());
    reading.id = Some(settings.address.to_string());
    assert_eq!(meter.adjust(reading).id.unwrap(), "00000012345678");
}

#[test]
fn rules_that_cannot_work_are_an_error() {
    for (keys, fix) in [
        ("names: [{key: volume, as: energy}]", "a key for kWh"),
        ("names: [{key: volum_x01, as: volume}]", "not a key"),
        ("names: [{key: _xff01, as: l1}]", "start with _"),
        ("names: [{key: volume}]", "needs an `as`"),
        ("values: {energy: {sum: [energy_tariff1, volume]}}", "`volume` is in m³"),
        ("values: {energy: {sum: []}}", "lists nothing"),
        ("values: {energy: {sum: [energy_2, energy_2]}}", "twice"),
        ("values: {energy: {sum: [energy_2]}, all: {sum: [energy]}}", "itself a sum"),
        ("layouts: {'9090': [{key: volume, bytes: 4}]}", "CJ/T 188"),
    ] {
        assert_meter_fault(&format!("protocol: mbus, address: 1, {keys}"), fix);
    }
    for (keys, fix) in [
        ("layouts: {A019: [{key: volume, bytes: 4}]}", "never read"),
        ("layouts: {'9090': [{key: volume}]}", "`bytes`"),
        ("layouts: {'9090': [{key: volume, bytes: 4, unit: kWh}]}", "does not measure"),
        ("read: ['9090']", "`layouts`"),
        ("valve_codes: {open: 66}", "0x"),
        ("valve_codes: {open: 0x99}", "the same"),
    ] {
        assert_meter_fault(&format!("protocol: cjt188, address: 00000012345678, {keys}"), fix);
    }
    assert_fault(&(with_meters(&[]) + "profiles: {p: {match: {}}}"), 5, &["every meter"]);
    assert_fault("profiles: {p: {match: {medium: electricty}}}", 1, &["`electricity`"]);
}

#[test]
fn a_scale_that_mended_what_a_correction_now_mends_applies_once() {
    let (schneider, float_total) = ("A34C 15 02", "0503 00509A44");
    let with = |scale| published(&format!("values: {{energy: {{scale: {scale}}}}}"), schneider, float_total);
    assert_eq!([1, 1000, 2].map(with), ["energy=1234.5 kWh", "energy=1234.5 kWh", "energy=2469 kWh"]);
}
