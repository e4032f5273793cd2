//! Naming, picking and applying a profile.

use super::{example, hints, replaying, telegram, values};
use crate::polling::{daemon_on, one_bus};
use crate::rig::{Daemon, Mbpoll, Simulator, finish, free_port, meterbridge, until};

const YEARLY: &str = "cron: '0 0 1 1 *'";

#[test]
fn a_saia_meter_goes_from_a_scan_to_its_total_volts_and_amperes_on_modbus() {
    let simulator = Simulator::tcp(&replaying(&[&example("saia-burgess")]));
    let mut scan = meterbridge();
    scan.args(["--config", "/nonexistent", "scan", "--yaml", "--method", "secondary", "--timeout", "50ms"]);
    let yaml = finish(scan.arg(&simulator.port)).success();
    // The outputs above the buses are on fixed ports, which other tests may hold.
    let (port, buses) = (free_port(), &yaml[yaml.find("buses:").unwrap()..]);
    let _daemon = Daemon::start(&format!("modbus: {{listen: '127.0.0.1:{port}'}}\n{buses}"));
    let mbpoll = Mbpoll::new(port);
    until("the sum of both tariffs", || mbpoll.double(44) == Some(1800.75));
    let floats = mbpoll.printed(88, &["-t", "4:float", "-B", "-c", "6"]).unwrap();
    assert_eq!(floats, ["229", "nan", "nan", "5.4", "nan", "nan"]);
}

#[test]
fn a_stride_gives_one_list_of_every_meters_total() {
    let simulator = Simulator::tcp(&replaying(&[&example("saia-burgess"), &example("emh-diz")]));
    let meters = "{name: a, address: 1, profile: auto}, {name: b, address: 2, profile: emh-diz, slot: 2}";
    let (port, entry) =
        (free_port(), "{unit: 9, address: 10, stride: 2, key: energy, type: i32, scale: 100}");
    let modbus = format!("modbus: {{listen: '127.0.0.1:{port}', registers: [{entry}]}}");
    let _daemon = Daemon::start(&format!("{modbus}\n{}", one_bus(&simulator, YEARLY, meters)));
    let list = || Mbpoll { port, unit: 9 }.printed(10, &["-t", "4:int", "-B", "-c", "3"]).unwrap_or_default();
    until("both totals and the empty slot", || list() == ["180075", "-2147483648", "12345"]);
}

#[test]
fn auto_keeps_its_pick_until_another_makers_meter_answers() {
    let (saia, unknown) = (example("saia-burgess"), telegram("2D4D 01 02", "8110 06 07"));
    let simulator = Simulator::tcp(&replaying(&[&saia, &unknown]));
    let meters = "{name: a, address: 1, profile: auto}, {name: b, address: 2, profile: auto}";
    let mut daemon = daemon_on(&simulator, YEARLY, meters);
    assert_eq!(values(&daemon, "a")["energy"], 1800.75);
    assert_eq!(hints(&daemon, "b"), ["no_total"]);
    daemon.stop();

    // As an upgrade might, this brings a closer fit for one and a first fit for the other.
    let profiles =
        "profiles: {later: {match: {medium: electricity}, values: {energy_tariff1: {as: energy}}}}";
    daemon.write_config(&format!("{profiles}\n{}", one_bus(&simulator, YEARLY, meters)));
    let keys_stay = |daemon: &Daemon| {
        assert_eq!(values(daemon, "a")["energy"], 1800.75);
        assert_eq!(values(daemon, "b")["energy_tariff1"], 7);
    };
    keys_stay(&daemon);
    daemon.start_again();
    keys_stay(&daemon);
    assert_eq!(hints(&daemon, "b"), ["profile_fits", "no_total"]);

    simulator.change(&replaying(&[&unknown, &unknown]).replace("10000001", "20000001"));
    until("the new meter's own profile", || {
        let read = daemon.cli(&["read", "a", "--json"]);
        read.code == Some(0) && read.json()["values"]["energy"] == 7
    });
}

#[test]
fn a_discovered_meter_takes_its_profile() {
    let simulator = Simulator::tcp(&replaying(&[&example("saia-burgess")]));
    let daemon = daemon_on(&simulator, "discover: true", "");
    let status = daemon.wait_for_quality("wire-10000001434C1602", "good");
    assert_eq!((&status["main"]["value"], &status["hints"]), (&1800.75.into(), &serde_json::json!([])));
}

#[test]
fn read_never_takes_a_later_telegram_for_the_first() {
    // Schneider's last telegram repeats the total as a float.
    let (first, last) = (telegram("A34C 15 02", "0403 87D61200 1F"), telegram("A34C 15 02", "0503 00409A44"));
    let faults = "{frozen_frame_count: true, counts_repeats: true}";
    let middle = telegram("A34C 15 02", "01FD17 00 1F");
    let replies = format!("['{first}', '{middle}', '{last}']");
    let simulator =
        Simulator::tcp(&format!("{{timing: false, meters: [{{replies: {replies}, faults: {faults}}}]}}"));
    let mut daemon = daemon_on(&simulator, YEARLY, "{name: a, address: 1}");
    let reads_whole = |daemon: &Daemon| {
        for _ in 0..3 {
            assert_eq!(
                values(daemon, "a"),
                serde_json::json!({"energy": 1234.567, "error_flags": 0, "energy_2": 1234})
            );
        }
    };
    reads_whole(&daemon);
    daemon.stop();
    reads_whole(&daemon);
    daemon.start_again();
    reads_whole(&daemon);
}

#[test]
fn decode_applies_the_profile_that_is_named_or_fits() {
    let decode = |profile: &str, frame: &str| {
        finish(meterbridge().args([
            "--config",
            "/nonexistent",
            "decode",
            "--json",
            "--profile",
            profile,
            frame,
        ]))
    };
    for name in ["abb-a-b-series", "ultrasonic-water-9090"] {
        let [named, picked] = [name, "auto"].map(|profile| decode(profile, &example(name)).json());
        assert_eq!((&named["profile"], &named), (&name.into(), &picked));
    }
    let saia = example("saia-burgess");
    let reading = decode("auto", &saia).json();
    assert_eq!(
        (&reading["values"]["voltage_l1"], &reading["records"][3]["key"]),
        (&229.into(), &"voltage_xff01".into())
    );
    decode("saia-ale3", &saia).fails(2, "did you mean `saia-burgess`?");
    decode("sanext-mono", &saia).fails(1, "is for cjt188 meters");
    assert!(finish(meterbridge().arg("profiles")).success().contains("SBC, ELT, FIN; electricity"));
}
