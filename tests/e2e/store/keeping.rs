//! What survives a restart, and what the guard lets through.

use super::*;
use crate::rig::Signal;

#[test]
fn after_a_kill_the_last_values_are_served_stale_from_their_old_slots() {
    let mut plant = Plant::start();
    plant.wait_for_both_in_their_slots();
    plant.daemon.process.end(Signal::SIGKILL);
    plant.peers.simulator.stop();
    plant.daemon.start_again();
    plant.wait_for_both_in_their_slots();
    assert!(matches!(plant.peers.modbus.register(100 + QUALITY), Some(2 | 3)));

    plant.peers.simulator.start_again();
    plant.wait_for_more_readings();
    let seqs = plant.seqs();
    assert!(seqs.iter().copied().eq(1..=seqs.len() as u64), "{seqs:?}");
}

#[test]
fn a_second_daemon_on_the_folder_is_refused() {
    let plant = Plant::start();
    plant.daemon.cli(&["run"]).fails(1, "another meterbridge is using it");
    plant.wait_for_more_readings();
    assert_eq!(plant.daemon.meter("a")["quality"], "good");
}

#[test]
fn a_store_from_a_newer_release_is_refused_untouched() {
    let mut plant = Plant::start();
    plant.daemon.stop();
    let file = plant.daemon.state_dir().join("store.db");
    rusqlite::Connection::open(&file).unwrap().pragma_update(None, "user_version", 99).unwrap();
    let snapshot = || {
        let files = std::fs::read_dir(plant.daemon.state_dir()).unwrap().map(|entry| entry.unwrap().path());
        files.map(|path| (std::fs::read(&path).ok(), path)).collect::<std::collections::BTreeSet<_>>()
    };
    let before = snapshot();
    for command in ["run", "export"] {
        plant.daemon.cli(&[command]).fails(1, "format 99, which a newer release wrote");
    }
    assert!(snapshot() == before);
}

#[test]
fn a_register_entry_over_a_kept_slot_is_a_configuration_error() {
    let mut plant = Plant::start();
    plant.daemon.stop();
    let yaml = plant.peers.config("{name: a, address: 1}");
    let entry = "registers: [{unit: 1, address: 150, meter: a, key: volume, type: f32}], listen";
    plant.daemon.write_config(&yaml.replace("listen", entry));
    plant
        .daemon
        .cli(&["run"])
        .fails(2, "(unit 1, address 150) lies in the block of meter a, which keeps slot 1");
}

#[test]
fn a_fallen_total_and_a_replaced_meter_each_raise_their_alarm_once() {
    let plant = Plant::start();
    plant.peers.simulator.change(&meters("id: '00012345', values: {volume: 0}"));
    plant.daemon.process.wait_for_log("a second read confirms it");
    assert_eq!(plant.daemon.process.logged("volume fell from 100.5 to 0: the reading is held back"), 1);
    plant.peers.simulator.change(&meters("id: '00054321', values: {volume: 3}"));
    plant.daemon.process.wait_for_log("meter 00054321 now answers in place of 00012345");
    plant.wait_for_more_readings();

    let alarmed = plant.readings().into_iter().filter(|reading| reading["alarms"] != serde_json::json!([]));
    let alarmed: Vec<_> =
        alarmed.map(|reading| format!("{} {}", reading["values"]["volume"], reading["alarms"])).collect();
    assert_eq!(alarmed, [r#"0 ["total_decreased"]"#, r#"3 ["meter_replaced"]"#]);
}
