//! What `status` and the log say of a meter's model and settings.

use super::{example, hints, replaying, telegram, values};
use crate::polling::{daemon_on, one_bus, wait_for_readings};
use crate::rig::{Simulator, until};

#[test]
fn a_meter_keeps_its_keys_and_is_told_once_which_profile_fits() {
    let simulator = Simulator::tcp(&replaying(&[&example("saia-burgess")]));
    let daemon = daemon_on(&simulator, "every: 100ms", "{name: a, address: 1}");
    let status = wait_for_readings(&daemon, "a", 3);
    assert_eq!(status["manufacturer"], "SBC");
    assert!(status["model"].as_str().unwrap().starts_with("Saia-Burgess"));
    assert_eq!(values(&daemon, "a")["voltage_xff01"], 229);
    let printed = daemon.cli(&["status"]).success();
    for text in ["1500.25 kWh (energy_tariff1)", "add `profile: saia-burgess`", "gives no total"] {
        assert!(printed.contains(text), "{printed}");
    }
    assert_eq!(daemon.process.logged("add `profile: saia-burgess`"), 1);

    for (profile, expected) in [
        ("saia-burgess", &[][..]),
        ("none", &["no_total"]),
        ("nzr-three-phase", &["other_maker", "profile_fits"]),
    ] {
        daemon.reload(&one_bus(
            &simulator,
            "every: 100ms",
            &format!("{{name: a, address: 1, profile: {profile}}}"),
        ));
        wait_for_readings(&daemon, "a", 2);
        until("the hints of the new settings", || hints(&daemon, "a") == expected);
    }
}

#[test]
fn a_meter_with_no_total_no_values_or_not_the_key_under_values_is_told_so() {
    let (only_volts, only_a_block) =
        (telegram("2440 01 02", "0BFD47 563412"), telegram("A732 07 04", "0F 0102"));
    let (water, sensor) = (telegram("2D4D 01 07", "0116 05"), telegram("2D4D 01 1B", "0167 15"));
    let simulator = Simulator::tcp(&replaying(&[&only_volts, &only_a_block, &water, &sensor]));
    let meters = "{name: a, address: 1}, {name: b, address: 2, profile: none}, \
                  {name: c, address: 3, values: {volume: {as: cold}, volume_tariff1: {unit: L}}}, {name: d, address: 4}";
    let daemon = daemon_on(&simulator, "every: 1h", meters);
    let all = ["a", "b", "c", "d"].map(|name| hints(&daemon, name).concat());
    assert_eq!(all, ["no_total", "no_values", "lacking_keys", ""]);
    let printed = daemon.cli(&["status"]).success();
    for text in [
        "1234.56 V (voltage)",
        "b: the meter answers but gives no values",
        "c: `values` names `volume_tariff1`,",
    ] {
        assert!(printed.contains(text), "{printed}");
    }
    daemon.process.wait_for_log("gives no values");
}
