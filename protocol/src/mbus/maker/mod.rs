//! What is known of a maker and holds with no setting. Each file under `makers/` is one [`Maker`].
//!
//! A file has these keys:
//!
//! - `model`, `effect` and `evidence` are the text of its row in the manual.
//! - `match` lists `manufacturer`, and `version` and `medium` if need be. The first file that fits applies.
//! - Each of `corrections` chooses records by `subunit`, `vif` (how the VIF and its VIFEs begin) and
//!   `float`. It gives them a reactive or apparent `unit`, a `scale` or no sign (`unsigned`), or makes an
//!   undated history slot of all ones null (`unfilled`).
//! - `void_status`, `test_format`, `history_subcode` and `valve_bits` are the fields of [`Maker`].
//! - `example` has a `frame`, and all the `values` that it gives.

#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use serde::Deserialize;

use super::header::Header;
use super::record::Correction;
use super::{Manufacturer, medium};
use crate::reading::{Key, Reading};

const FILES: &[&str] = include!(concat!(env!("OUT_DIR"), "/makers.rs"));

/// A test sees to it that every file parses.
static MAKERS: LazyLock<Vec<Maker>> =
    LazyLock::new(|| FILES.iter().filter_map(|yaml| Maker::parse(yaml).ok()).collect());

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Maker {
    r#match: Match,
    /// The values of a record's last VIFE that say that it has no value. The good status is 00.
    #[serde(default)]
    pub(super) void_status: Vec<u8>,
    #[serde(default)]
    pub(super) corrections: Vec<Correction>,
    /// The keys of a telegram that holds test values in place of the totals.
    test_format: Option<Vec<Key>>,
    /// The application reset after which the meter sends a month of its history.
    pub(crate) history_subcode: Option<u8>,
    valve_bits: Option<ValveBits>,
}

/// An empty list fits all.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Match {
    manufacturer: Vec<Letters>,
    #[serde(default)]
    version: Vec<u8>,
    #[serde(default)]
    medium: Vec<String>,
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
struct Letters(Manufacturer);

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct ValveBits {
    key: Key,
    lowest: u32,
}

impl TryFrom<String> for Letters {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if text.len() != 3 || !text.bytes().all(|letter| letter.is_ascii_uppercase()) {
            return Err("a manufacturer is three capital letters");
        }
        Ok(Self(Manufacturer(text.bytes().fold(0, |code, letter| code << 5 | u16::from(letter - b'@')))))
    }
}

impl Maker {
    /// The keys of a file that are for people and tests.
    const DESCRIPTION: [&str; 4] = ["model", "effect", "evidence", "example"];

    fn parse(yaml: &str) -> Result<Self, String> {
        // By way of JSON, because the YAML reader's code is large, and comes anew for each type.
        let mut keys: serde_json::Value = serde_saphyr::from_str(yaml).map_err(|error| error.to_string())?;
        if let Some(keys) = keys.as_object_mut() {
            keys.retain(|key, _| !Self::DESCRIPTION.contains(&key.as_str()));
        }
        serde_json::from_value(keys).map_err(|error| error.to_string())
    }

    fn find(
        manufacturer: Manufacturer,
        version: Option<u8>,
        is_medium: impl Fn(&str) -> bool,
    ) -> Option<&'static Self> {
        MAKERS.iter().find(|Self { r#match: fit, .. }| {
            fit.manufacturer.contains(&Letters(manufacturer))
                && (fit.version.is_empty() || version.is_some_and(|version| fit.version.contains(&version)))
                && (fit.medium.is_empty() || fit.medium.iter().any(|name| is_medium(name)))
        })
    }

    pub(super) fn of_header(header: &Header) -> Option<&'static Self> {
        Self::of_address(header.address()?)
    }

    pub(crate) fn of_address(address: super::SecondaryAddress) -> Option<&'static Self> {
        Self::find(address.manufacturer, Some(address.version), |name| medium::name(address.medium) == name)
    }

    fn of_reading(reading: &Reading) -> Option<&'static Self> {
        let Letters(manufacturer) = reading.manufacturer.clone()?.try_into().ok()?;
        Self::find(manufacturer, reading.version, |name| reading.medium.as_deref() == Some(name))
    }

    /// Whether the reading holds the values of a test, which are not the meter's totals.
    pub(crate) fn is_in_test_format(reading: &Reading) -> bool {
        let format = Self::of_reading(reading).and_then(|maker| maker.test_format.as_ref());
        format.is_some_and(|keys| reading.values.keys().eq(keys))
    }

    /// A number whose two lowest bits are the valve's, if the maker has a place for them.
    pub(crate) fn valve_bits(reading: &Reading) -> Option<u16> {
        let ValveBits { key, lowest } = Self::of_reading(reading)?.valve_bits.as_ref()?;
        u16::try_from(reading.number(key.as_str())?).ok()?.checked_shr(*lowest)
    }
}
