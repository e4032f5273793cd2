//! What `values` does to a reading.

use std::collections::BTreeMap;

use meterbridge_protocol::reading::{Decimal, Key, Measurement, Reading, Unit, Value};

use super::sum::{self, Part};

/// Ends the key of a meter's own value when `as` or `sum` has given its name to another.
pub(crate) const DISPLACED_SUFFIX: &str = "_original";

/// The changes to one value.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Default)]
pub(crate) struct Adjustment {
    pub(crate) sum: Vec<Part>,
    pub(crate) rename: Option<Key>,
    pub(crate) unit: Option<Unit>,
    pub(crate) scale: Option<Decimal>,
    pub(crate) offset: Option<Decimal>,
    pub(crate) label: Option<String>,
    pub(crate) hide: bool,
    /// `hide: false` is written out, which a secret needs.
    pub(crate) reveal: bool,
}

impl Adjustment {
    /// These settings, with those of `base` where they say nothing.
    pub(crate) fn over(self, base: Self) -> Self {
        Self {
            sum: if self.sum.is_empty() { base.sum } else { self.sum },
            rename: self.rename.or(base.rename),
            unit: self.unit.or(base.unit),
            scale: self.scale.or(base.scale),
            offset: self.offset.or(base.offset),
            label: self.label.or(base.label),
            hide: self.hide || base.hide && !self.reveal,
            reveal: self.reveal || base.reveal && !self.hide,
        }
    }

    fn apply(&self, mut measurement: Measurement) -> Measurement {
        let (from, to) = self.units(measurement.unit.take());
        if self.unit.is_some() || self.scale.is_some() || self.offset.is_some() {
            let adjust = |number| self.number(number, from.as_ref(), to.as_ref());
            let span = |span| adjust(span)?.checked_sub(adjust(Decimal::ZERO)?);
            measurement.counter = measurement.counter.and_then(|counter| counter.map(span));
            measurement.value =
                measurement.value.as_number().and_then(adjust).map_or(Value::Null, Value::Number);
        }
        measurement.unit = to.or(from);
        measurement.label = self.label.clone().or(measurement.label);
        measurement
    }

    /// The units to convert from and to. Where a correction or this adjustment says that a value is
    /// reactive or apparent, and the other has it as active, the first is right.
    fn units(&self, sent: Option<Unit>) -> (Option<Unit>, Option<Unit>) {
        let Some((from, to)) =
            sent.as_ref().zip(self.unit.as_ref()).filter(|(from, to)| !from.converts_to(to))
        else {
            return (sent, self.unit.clone());
        };
        match from.counterpart(to) {
            Some(_) if is_active(to) => (sent.clone(), to.counterpart(from).or(sent)),
            Some(relabelled) => (Some(relabelled), self.unit.clone()),
            None => (sent, self.unit.clone()),
        }
    }

    fn number(&self, sent: Decimal, from: Option<&Unit>, to: Option<&Unit>) -> Option<Decimal> {
        let convert = |number| match (from, to) {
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

/// Whether it is a unit of active energy or power.
pub(crate) fn is_active(unit: &Unit) -> bool {
    ["kWh", "kW"].into_iter().any(|active| unit.converts_to(&Unit::fixed(active)))
}

/// A meter's adjustments, by the key that the decoder or `names` gives.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Default)]
pub(crate) struct Adjustments(pub(crate) BTreeMap<Key, Adjustment>);

impl Adjustments {
    /// These laid over those of a profile that the meter has picked. No loader is there to refuse two
    /// values under one key, so the profile's gives way.
    pub(super) fn over(&self, base: &Self) -> Self {
        let mut joined = base.0.clone();
        for (key, own) in &self.0 {
            let adjustment = own.clone().over(joined.remove(key).unwrap_or_default());
            joined.insert(key.clone(), adjustment);
        }
        let shown = self.0.iter().filter(|(_, own)| !own.hide);
        let claims: BTreeMap<_, _> = shown
            .filter_map(|(key, own)| {
                let is_moved = own.rename.is_none() && joined.get(key)?.rename.is_some();
                (!is_moved).then(|| (own.rename.as_ref().unwrap_or(key), key))
            })
            .collect();
        for (source, adjustment) in &mut joined {
            let name = adjustment.rename.as_ref().unwrap_or(source);
            if claims.get(name).is_some_and(|holder| *holder != source) {
                adjustment.rename = Some(Key::new(format!("{name}{DISPLACED_SUFFIX}")));
            }
        }
        Self(joined)
    }

    pub(super) fn apply(&self, reading: &mut Reading) {
        if self.0.is_empty() {
            return;
        }
        self.add_sums(reading);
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

    /// A part is taken as the meter sent it, unless it goes by the name that `as` gave it.
    pub(super) fn add_sums(&self, Reading { values, .. }: &mut Reading) {
        let part = |key: &Key| match self.renamed_to(key) {
            Some((source, adjustment)) => Some(adjustment.apply(values.get(source)?.clone())),
            None => values.get(key).cloned(),
        };
        let sums = self.0.iter().filter(|(_, adjustment)| !adjustment.sum.is_empty());
        let sums: Vec<_> = sums
            .filter_map(|(key, it)| Some((key, &it.sum, sum::sum(key, &it.sum, values, part)?)))
            .collect();
        for (key, parts, sum) in sums {
            let position = sum::position(parts, values);
            if let Some((index, _, own)) = values.shift_remove_full(key) {
                values.shift_insert(index, Key::new(format!("{key}{DISPLACED_SUFFIX}")), own);
            }
            values.insert_before(position.min(values.len()), key.clone(), sum);
        }
    }

    fn renamed_to(&self, key: &Key) -> Option<(&Key, &Adjustment)> {
        self.0.iter().find(|(_, adjustment)| adjustment.rename.as_ref() == Some(key))
    }

    /// The unit in which a part enters its sum, where the configuration alone tells it.
    pub(crate) fn unit_of_part(&self, part: &Part) -> Option<Unit> {
        let key = part.example();
        match self.renamed_to(&key) {
            Some((source, adjustment)) => adjustment.unit.clone().or_else(|| source.fixed_unit()),
            None => key.fixed_unit(),
        }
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
