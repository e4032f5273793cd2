//! Makers' models: profiles and hints from the wire to the outputs, and CJ/T 188 dialects.

mod cjt188;
mod hints;
mod profiles;

use serde_json::Value;

use crate::rig::{Daemon, finish, meterbridge};

/// The example frame of a built-in profile, as the binary prints it.
pub(crate) fn example(profile: &str) -> String {
    let yaml = finish(meterbridge().args(["profiles", profile])).success();
    yaml.split_once("frame: \"").unwrap().1.split('"').next().unwrap().to_owned()
}

/// An M-Bus telegram. `sender` is the maker, version and medium.
pub(crate) fn telegram(sender: &str, records: &str) -> String {
    let body = bytes(&format!("080172 21436587 {sender} 01000000 {records}"));
    hex(&[&[0x68, body.len() as u8, body.len() as u8, 0x68], &*body, &[checksum(&body), 0x16]].concat())
}

/// The reply of the CJ/T 188 water meter 78330012345678.
fn reply(data: &str) -> String {
    let body = bytes(&format!("68 10 78563412003378 81 {:02X} {data}", bytes(data).len()));
    hex(&[&*body, &[checksum(&body), 0x16]].concat())
}

fn bytes(hex: &str) -> Vec<u8> {
    meterbridge_protocol::hex::parse(hex).unwrap()
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

/// A simulator's file in which the meter at address 1, 2 and so on replays each of `frames`.
pub(crate) fn replaying(frames: &[&str]) -> String {
    let meter = |(frame, number)| format!("{{address: {number}, id: 1000000{number}, replies: ['{frame}']}}");
    format!(
        "{{timing: false, meters: [{}]}}",
        frames.iter().zip(1..).map(meter).collect::<Vec<_>>().join(", ")
    )
}

/// The values of a read-out now.
#[track_caller]
fn values(daemon: &Daemon, name: &str) -> Value {
    daemon.cli(&["read", name, "--json"]).json()["values"].clone()
}

/// The kinds of a meter's hints, once it has been read.
#[track_caller]
fn hints(daemon: &Daemon, name: &str) -> Vec<String> {
    let status = daemon.wait_for_quality(name, "good");
    status["hints"].as_array().unwrap().iter().map(|hint| hint["kind"].as_str().unwrap().to_owned()).collect()
}
