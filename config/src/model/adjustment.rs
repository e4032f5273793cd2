//! What `values` does to a reading.

use std::collections::BTreeMap;

use meterbridge_protocol::reading::{Decimal, Key, Measurement, Reading, Unit, Value};

/// Ends the key of a meter's own value when `as` has given its name to another.
pub(crate) const DISPLACED_SUFFIX: &str = "_original";

/// The changes to one value.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Default)]
pub(crate) struct Adjustment {
    pub(crate) rename: Option<Key>,
    pub(crate) unit: Option<Unit>,
    pub(crate) scale: Option<Decimal>,
    pub(crate) offset: Option<Decimal>,
    pub(crate) label: Option<String>,
    pub(crate) hide: bool,
}

impl Adjustment {
    fn apply(&self, mut measurement: Measurement) -> Measurement {
        if self.unit.is_some() || self.scale.is_some() || self.offset.is_some() {
            let adjust = |number| self.number(number, measurement.unit.as_ref());
            let span = |span| adjust(span)?.checked_sub(adjust(Decimal::ZERO)?);
            measurement.counter = measurement.counter.and_then(|counter| counter.map(span));
            measurement.value =
                measurement.value.as_number().and_then(adjust).map_or(Value::Null, Value::Number);
        }
        measurement.unit = self.unit.clone().or(measurement.unit);
        measurement.label = self.label.clone().or(measurement.label);
        measurement
    }

    fn number(&self, sent: Decimal, unit: Option<&Unit>) -> Option<Decimal> {
        let convert = |number| match (unit, &self.unit) {
            (Some(from), Some(to)) => from.convert(number, to),
            // A bare count has a unit only when the scale says what one count is worth.
            (None, Some(_)) => self.scale.and(Some(number)),
            (_, None) => Some(number),
        };
        // The scale corrects the meter's own number, but a conversion back to joules is exact only
        // before it. So it is applied afterwards, about the meter's zero, which in °F is 32.
        let zero = convert(Decimal::ZERO)?;
        let from_zero = convert(sent)?.checked_sub(zero)?;
        let scaled = from_zero.checked_mul(self.scale.unwrap_or(Decimal::ONE))?.checked_add(zero)?;
        scaled.checked_add(self.offset.unwrap_or_default())
    }
}

/// A meter's adjustments, by the key that the decoder gives.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Default)]
pub(crate) struct Adjustments(pub(crate) BTreeMap<Key, Adjustment>);

impl Adjustments {
    pub(super) fn apply(&self, reading: &mut Reading) {
        if self.0.is_empty() {
            return;
        }
        let values = std::mem::take(&mut reading.values).into_iter();
        let adjusted = values.filter_map(|(key, measurement)| match self.0.get(&key) {
            Some(adjustment) if adjustment.hide => None,
            Some(adjustment) => {
                Some((adjustment.rename.clone().unwrap_or(key), adjustment.apply(measurement)))
            }
            None if self.published_as(&key).is_some() => {
                Some((Key::new(format!("{key}{DISPLACED_SUFFIX}")), measurement))
            }
            None => Some((key, measurement)),
        });
        reading.values = adjusted.collect();
    }

    /// The adjustment whose value is published under `key`, with the key that it starts from.
    pub(crate) fn published_as(&self, key: &Key) -> Option<(&Key, &Adjustment)> {
        self.0.iter().find(|(source, it)| !it.hide && it.rename.as_ref().unwrap_or(source) == key)
    }

    pub(super) fn source_key(&self, key: &Key) -> Key {
        let displaced = || {
            let own = Key::new(key.as_str().strip_suffix(DISPLACED_SUFFIX)?);
            self.published_as(&own).is_some().then_some(own)
        };
        self.published_as(key)
            .map(|(source, _)| source.clone())
            .or_else(displaced)
            .unwrap_or_else(|| key.clone())
    }
}
