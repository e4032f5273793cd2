//! The key and unit that each M-Bus code is published under.

use serde_json::{Value, json};

use super::Facts;
use crate::rig::{finish, meterbridge};

/// A water meter of a maker that no correction or profile knows.
const HEADER: [u8; 15] = [0x08, 0x01, 0x72, 0x78, 0x56, 0x34, 0x12, 0x5A, 0x6B, 0x01, 0x07, 0x01, 0, 0, 0];
/// A number, and also a valid date and time.
const DATA: [u8; 4] = [0x01, 0x01, 0x01, 0x01];
const VOLUME: u8 = 0x13;
const EXTENDED: u8 = 0x80;

/// The DIF and VIF of each record: every code of the three tables, every VIFE, and each use of the DIF.
fn codes() -> Vec<Vec<u8>> {
    let primary = (0..0x7B).chain([0x7F]).map(|vif| vec![0x04, vif]);
    let extended = [0xFB, 0xFD, VOLUME | EXTENDED]
        .into_iter()
        .flat_map(|vif| (0..0x7C).map(move |vife| vec![0x04, vif, vife]));
    let functions = [0x14, 0x24, 0x34, 0x44].map(|dif| vec![dif, VOLUME]);
    let places = [0x01, 0x10, 0x40, 0x51].map(|dife| vec![0x04 | EXTENDED, dife, VOLUME]);
    primary.chain(extended).chain(functions).chain(places).collect()
}

fn frame(code: &[u8]) -> String {
    let body = [&HEADER[..], code, &DATA].concat();
    let (length, sum) = (body.len() as u8, body.iter().fold(0, |sum: u8, byte| sum.wrapping_add(*byte)));
    hex(&[&[0x68, length, length, 0x68], &body[..], &[sum, 0x16]].concat())
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

pub(super) fn of_every_mbus_code() -> Facts {
    let (codes, mut seen) = (codes(), Facts::default());
    let decoded = finish(meterbridge().args(["decode", "--json"]).args(codes.iter().map(|code| frame(code))));
    let readings: Vec<Value> =
        serde_json::Deserializer::from_str(&decoded.stdout).into_iter().map(Result::unwrap).collect();
    assert_eq!(readings.len(), codes.len(), "{}", decoded.stderr);
    for (code, reading) in codes.iter().zip(readings) {
        for key in reading["values"].as_object().unwrap().keys() {
            seen.note(format_args!("{} {key}", hex(code)), json!(reading["units"][key]));
        }
    }
    seen
}
