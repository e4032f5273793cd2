//! Which values of a meter are entities. Removing one loses its settings and its place in the Energy
//! dashboard, so an entity outlasts a reading that lacks its key.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use meterbridge_config::Meter;
use meterbridge_protocol::reading::{Key, Measurement, Reading, Unit, Value, Valve};
use serde::{Deserialize, Serialize};

use super::classes::{Role, class_by_key};
use crate::sharing;
use crate::site::{MeterState, Quality, StampedReading};

/// A key is given up when it has been missing for this long, and from this many readings.
const PATIENCE: (SignedDuration, u64) = (SignedDuration::from_hours(30 * 24), 10);
/// How many entities are kept beside those of the newest reading. The longest missing go first.
const MAX_MISSING: usize = 256;
/// A value with more decimals than this comes from a float or a conversion.
const MOST_DECIMALS: u8 = 6;
/// What is shown where the meter's own decimals are not known.
pub(super) const USUAL_DECIMALS: u8 = 3;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Sensor {
    pub(super) key: Key,
    /// The key before `as`, if it was renamed.
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<Key>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) unit: Option<Unit>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) label: Option<String>,
    /// The most decimals that the meter has sent it with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) decimals: Option<u8>,
    /// For a total, the number of the meter that first counted it. One that has no account is another
    /// entity for each meter, so that the step between two is not booked as use.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) counted_by: Option<String>,
    /// A later meter whose own figure is the endless count, so that `continuous` lacks it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) matched_by: Option<Box<str>>,
    /// The total of a meter that is gone stays: its history is in the Energy dashboard, and its entity
    /// id must not pass to the new total.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) retired: bool,
    /// The time and `seq` of the first reading that lacked it.
    #[serde(skip_serializing_if = "Option::is_none")]
    missing_since: Option<(Timestamp, u64)>,
}

/// The sensors of `stamped`, then those of `known` that are worth keeping without it.
pub(super) fn after(stamped: &StampedReading, meter: &MeterState, known: &[Arc<Sensor>]) -> Vec<Arc<Sensor>> {
    let reading = &stamped.reading;
    let values = reading.values.iter().filter(|(key, _)| key.as_str() != Valve::KEY);
    let mut sensors: Vec<_> =
        values.map(|(key, measurement)| Sensor::new(key, measurement, stamped, meter, known)).collect();
    let missing: Vec<_> = known
        .iter()
        .filter(|old| !sensors.iter().any(|new| (&new.key, &new.counted_by) == (&old.key, &old.counted_by)))
        .filter_map(|old| Sensor::clone(old).missing_from(stamped, &meter.config))
        .take(MAX_MISSING)
        .collect();
    sensors.extend(missing);
    sharing::all(sensors)
}

impl Sensor {
    fn new(
        key: &Key,
        measurement: &Measurement,
        stamped: &StampedReading,
        meter: &MeterState,
        known: &[Arc<Self>],
    ) -> Self {
        let Measurement { unit, label, value, .. } = measurement.clone();
        // Of several with one key, the first is the one that was last fed.
        let last = known.iter().find(|old| old.key == *key);
        // A reading from before a change of configuration may hold a name that only that one can explain.
        let source = Some(meter.config.source_key(key))
            .filter(|source| source != key)
            .or_else(|| last?.source.clone());
        // The store drops trailing zeros, and so does a conversion, after which a 0 tells nothing.
        let sent = value
            .as_number()
            .filter(|it| meter.quality() == Quality::Good && (it.scale(), it.is_zero()) != (0, true));
        let sent = sent
            .map(|it| it.scale().try_into().ok().filter(|it| *it <= MOST_DECIMALS).unwrap_or(USUAL_DECIMALS));
        let decimals = sent.max(last.filter(|last| last.unit == unit).and_then(|last| last.decimals));
        let mut sensor = Self {
            key: key.clone(),
            source,
            unit,
            label,
            decimals,
            counted_by: None,
            matched_by: None,
            retired: false,
            missing_since: None,
        };
        if sensor.role() == Role::Total {
            let meter_id = &stamped.reading.id;
            let last = last.filter(|last| last.role() == Role::Total && meter.config.is_total(key));
            sensor.counted_by.clone_from(last.map_or(meter_id, |last| &last.counted_by));
            sensor.matched_by = match last.filter(|_| stamped.continuous.contains_key(key)) {
                Some(last) => last.matched_by.clone(),
                None => meter_id.as_deref().filter(|_| *meter_id != sensor.counted_by).map(Box::from),
            };
        }
        sensor
    }

    /// The key that says what the value is: the new name if it is a standard one, else the old one.
    pub(super) fn meaning(&self) -> &Key {
        let is_standard =
            self.key.fixed_unit().is_some() || class_by_key(&self.key, self.unit.as_ref()).is_some();
        self.source.as_ref().filter(|_| !is_standard).unwrap_or(&self.key)
    }

    pub(super) fn role(&self) -> Role {
        let is_partial = self.source.iter().chain([&self.key]).any(Key::is_partial);
        match Role::of(self.meaning(), self.unit.as_ref()) {
            Role::Total if is_partial => Role::Diagnostic,
            role => role,
        }
    }

    fn missing_from(mut self, stamped: &StampedReading, meter: &Meter) -> Option<Self> {
        let reading = &stamped.reading;
        self.retired = self.role() == Role::Total
            && (self.counted_by != reading.id || self.retired || reading.values.contains_key(&self.key));
        let (time, seq) = *self.missing_since.get_or_insert((stamped.time, stamped.seq));
        let given_up = stamped.time.duration_since(time) >= PATIENCE.0
            && stamped.seq.saturating_sub(seq) >= PATIENCE.1
            && !self.retired;
        (!given_up && self.is_configured(meter, reading)).then_some(self)
    }

    /// Whether the key would be published if the meter sent it: it is neither hidden nor renamed.
    fn is_configured(&self, meter: &Meter, like: &Reading) -> bool {
        let mut probe = Reading::new(like.protocol);
        let source = self.source.as_ref().unwrap_or(&self.key);
        probe.values.insert(source.clone(), Measurement::new(Value::Null, self.unit.clone()));
        meter.adjust(probe).values.contains_key(&self.key)
    }
}
