//! Setting a site up with no YAML typed: `scan --add`, `import`, `setup`, the page and the add-on.

mod add_on;
mod commands;
mod page;
mod routes;

use std::fs;
use std::path::PathBuf;

use crate::rig::Daemon;

const METERS: &str = "
timing: false
meters:
  - {model: huizhong-scl61, address: 1, id: 12345678, values: {volume: 12345.678}}
  - {model: gas, address: 2, id: 22222222, values: {volume: 950.125}}
  - {model: direct-read-water, address: 00000805000001, values: {volume: 123}}
";

fn file_of(daemon: &Daemon) -> PathBuf {
    daemon.folder.path().join("config.yaml")
}

fn text_of(daemon: &Daemon) -> String {
    fs::read_to_string(file_of(daemon)).unwrap()
}
