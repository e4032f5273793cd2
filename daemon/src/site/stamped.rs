//! A reading as it is published.

use std::collections::BTreeMap;

use jiff::Timestamp;
use meterbridge_config::MeterName;
use meterbridge_protocol::reading::{Key, Reading, Value};
use serde::{Deserialize, Serialize, Serializer};

/// A reading with its meter's name, its time and its number.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct StampedReading {
    pub(crate) meter: MeterName,
    #[serde(serialize_with = "in_milliseconds")]
    pub(crate) time: Timestamp,
    /// Counts this meter's readings from 1. It is 0 for one that no daemon has recorded.
    pub(crate) seq: u64,
    #[serde(flatten)]
    pub(crate) reading: Reading,
    /// Each total that has rolled over or been replaced, as if one endless counter had gone on.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) continuous: BTreeMap<Key, Value>,
}

impl StampedReading {
    pub(crate) fn new(meter: MeterName, time: Timestamp, seq: u64, mut reading: Reading) -> Self {
        // The last one of every meter stays in memory.
        reading.values.shrink_to_fit();
        Self { meter, time, seq, reading, continuous: BTreeMap::new() }
    }

    /// Parses the text twice, because `flatten` would pass the numbers through `f64`.
    pub(crate) fn from_json(json: &str) -> serde_json::Result<Self> {
        #[derive(Deserialize)]
        struct Stamp {
            meter: MeterName,
            time: Timestamp,
            seq: u64,
            #[serde(default)]
            continuous: BTreeMap<Key, Value>,
        }
        let Stamp { meter, time, seq, continuous } = serde_json::from_str(json)?;
        Ok(Self { continuous, ..Self::new(meter, time, seq, serde_json::from_str(json)?) })
    }
}

fn in_milliseconds<S: Serializer>(time: &Timestamp, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!("{time:.3}"))
}

impl<'de> Deserialize<'de> for StampedReading {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Box::<serde_json::value::RawValue>::deserialize(deserializer)?;
        Self::from_json(json.get()).map_err(serde::de::Error::custom)
    }
}
