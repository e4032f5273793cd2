//! Bytes of either protocol and direction, explained for people.

mod cjt188;
mod find;
mod mbus;
mod readout;
#[cfg(test)]
mod tests;

use serde::{Serialize, Serializer};

use self::find::{Content, Piece};
use self::readout::Readout;
use crate::cjt188::{Address, Settings};
use crate::hex::Hex;
use crate::mbus::AesKey;
use crate::reading::{Key, Reading, Register, Unit, Value};

/// One line that says what `bytes` are, for the byte trace.
pub fn summary(bytes: &[u8]) -> String {
    let standard = Settings::new(Address::ANY);
    find::pieces(bytes).iter().map(|piece| describe(piece, &standard)).collect::<Vec<_>>().join("; ")
}

fn describe(piece: &Piece<'_>, settings: &Settings) -> String {
    match &piece.content {
        Content::MBus(frame) => mbus::describe(frame),
        Content::Cjt188(frame) => cjt188::describe(frame, settings),
        Content::Broken(fault) => fault.clone(),
        Content::Noise => "noise".to_owned(),
    }
}

/// All that can be said about one read-out, which is often a single frame.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// What the replies hold, or else what a request writes. `None` if there is no sound frame.
    #[serde(flatten)]
    pub reading: Option<Reading>,
    /// Every record or field, in wire order.
    pub records: Vec<ExplainedRecord>,
    /// The sound frames.
    pub frames: Vec<ExplainedFrame>,
    /// What is odd but does not spoil the values: noise, a dialect, a damaged last record.
    pub notes: Vec<String>,
    /// Why there are no values: a bad frame, or a reply that refuses or cannot be read.
    #[serde(skip)]
    pub fault: Option<String>,
}

impl Explanation {
    /// One explanation for each read-out in `bytes`, and always at least one.
    ///
    /// A request goes with its reply, and so do the telegrams or identifiers that make one reading.
    pub fn of(bytes: &[u8]) -> Vec<Self> {
        Self::with_settings(bytes, &Settings::new(Address::ANY))
    }

    /// As [`of`](Self::of), with CJ/T 188 replies read in the dialect and layouts of `settings`.
    pub fn with_settings(bytes: &[u8], settings: &Settings) -> Vec<Self> {
        Self::with_key(bytes, settings, None)
    }

    /// As [`with_settings`](Self::with_settings), with M-Bus replies decrypted if there is a `key`.
    pub fn with_key(bytes: &[u8], settings: &Settings, key: Option<&AesKey>) -> Vec<Self> {
        let mut explanations = Vec::new();
        let mut current = Readout::default();
        for piece in find::pieces(bytes) {
            let mut next = Readout::of(&piece, settings, key);
            if current.leads_to(&next) {
                current.append(next);
            } else {
                next.prepend(current.split_off_requests());
                explanations.push(std::mem::replace(&mut current, next).explain());
            }
        }
        explanations.push(current.explain());
        explanations
    }
}

/// Who sent a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    /// The master.
    Request,
    /// A meter.
    Reply,
}

/// A sound frame.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ExplainedFrame {
    /// Who sent it.
    pub direction: Direction,
    /// What it is, in one line.
    pub summary: String,
    /// From its start byte to its stop byte.
    #[serde(serialize_with = "as_hex")]
    pub bytes: Vec<u8>,
}

/// An M-Bus data record or a CJ/T 188 field.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ExplainedRecord {
    /// Its key in the reading.
    pub key: Key,
    /// Its value, in the key's fixed unit.
    pub value: Value,
    /// That unit.
    pub unit: Option<Unit>,
    /// Its function, storage number, tariff and subunit.
    #[serde(flatten)]
    pub register: Register,
    /// All of it as sent, but decrypted.
    #[serde(serialize_with = "as_hex")]
    pub bytes: Vec<u8>,
}

fn as_hex<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&Hex(bytes))
}
