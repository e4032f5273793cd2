//! What each release showed to users and their programs is still there. Additions pass.
//!
//! `tests/record-release` runs these same tests on a release's binary, and keeps what they see in
//! `records/`. When something new is released, observe it here first, and then record that release.

mod commands;
mod facts;
mod outputs;
mod value_keys;

use std::fs;

use crate::rig::project;
use facts::Facts;

/// Compares one part of the product with every release's record of it, or records it.
#[track_caller]
fn hold(part: &str, seen: &Facts) {
    let (records, file) = (project().join("tests/e2e/release/records"), format!("{part}.txt"));
    if let Some(version) = std::env::var_os("RECORD_RELEASE") {
        fs::create_dir_all(records.join(&version)).unwrap();
        return fs::write(records.join(version).join(file), seen.to_string()).unwrap();
    }
    let files = fs::read_dir(records).unwrap().map(|release| release.unwrap().path().join(&file));
    let files: Vec<_> = files.filter(|file| file.exists()).collect();
    assert!(!files.is_empty(), "no release has a record of the {part}");
    for file in files {
        let broken = Facts::parse(&fs::read_to_string(&file).unwrap()).broken_by(seen);
        assert!(broken.is_empty(), "{} no longer holds:\n{}", file.display(), broken.join("\n"));
    }
}

#[test]
fn released_commands_flags_and_yaml_keys_are_still_there() {
    let mut seen = Facts::default();
    commands::help(&mut seen, "");
    commands::yaml_keys(&mut seen);
    hold("usage", &seen);
}

#[test]
fn released_commands_still_print_the_same_fields() {
    let mut seen = Facts::default();
    commands::without_a_daemon(&mut seen);
    hold("commands", &seen);
}

#[test]
fn released_value_keys_and_units_are_unchanged() {
    hold("value-keys", &value_keys::of_every_mbus_code());
}

#[test]
fn released_topics_registers_routes_metrics_and_columns_are_still_there() {
    hold("outputs", &outputs::of_a_running_site());
}
