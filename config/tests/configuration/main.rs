//! The crate through its public interface.

#![allow(clippy::indexing_slicing, clippy::panic, clippy::unwrap_used, reason = "a test fails by panicking")]

mod adjustments;
mod as_saved;
mod conflicts;
mod documents;
mod faults;
mod key_tables;
mod lines;
mod names;
mod passwords;
mod profiles;
mod settings;

use std::fs;
use std::path::Path;
use std::sync::Arc;

use meterbridge_config::{Config, ConfigError, Meter};

const ORIGIN: &str = "/srv/site/config.yaml";

fn parse(text: &str) -> Result<Config, ConfigError> {
    Config::parse(text, Path::new(ORIGIN))
}

fn load(bytes: &[u8]) -> Result<Config, ConfigError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    Config::load(file.path())
}

#[track_caller]
fn valid(text: &str) -> Config {
    parse(text).unwrap_or_else(|error| panic!("{error}"))
}

/// A file whose meters, given by their keys, start on line 5.
fn with_meters(meters: &[&str]) -> String {
    let lines: Vec<_> = meters.iter().map(|keys| format!("      - {{{keys}}}\n")).collect();
    format!("buses:\n  - name: cellar\n    port: /dev/ttyUSB0\n    meters:\n{}", lines.concat())
}

#[track_caller]
fn meter(keys: &str) -> Arc<Meter> {
    valid(&with_meters(&[&format!("name: m, {keys}")])).buses[0].meters[0].clone()
}

/// The file has one fault, on this line, and its message holds each phrase.
#[track_caller]
fn assert_fault(text: &str, line: usize, phrases: &[&str]) {
    let error = parse(text).expect_err(text);
    let [fault] = error.faults() else { panic!("more than one fault:\n{error}") };
    assert_eq!(fault.line, Some(line), "{error}");
    phrases.iter().for_each(|phrase| assert!(fault.message.contains(phrase), "no {phrase:?} in {error}"));
}

#[track_caller]
fn assert_meter_fault(keys: &str, phrase: &str) {
    assert_fault(&with_meters(&[&format!("name: m, {keys}")]), 5, &[phrase]);
}
