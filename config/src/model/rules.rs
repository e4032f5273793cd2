//! What is made of a meter's readings.

use std::borrow::Cow;

use meterbridge_protocol::cjt188::Address;
use meterbridge_protocol::reading::{Decimal, Reading};

use super::{Adjustments, AlarmRule, Names, ValveRule};

/// Meters with equal rules share one copy.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Default)]
pub(crate) struct Rules {
    pub(crate) names: Names,
    pub(crate) alarms: Vec<AlarmRule>,
    pub(crate) valve_state: Option<ValveRule>,
    pub(crate) values: Adjustments,
    /// The CJ/T 188 address goes on the wire as it is written.
    pub(crate) is_address_high_first: bool,
}

impl Rules {
    pub(crate) fn apply(&self, mut reading: Reading, has_valve: bool) -> Reading {
        let values = self.values_for(&mut reading);
        let mut reading = self.before_values(reading, has_valve);
        values.apply(&mut reading);
        reading
    }

    /// A `scale` that equals the decoder's correction mended the same fault before the decoder did. The
    /// value is scaled once, and counts as uncorrected, because its number is what it has always been.
    fn values_for(&self, decoded: &mut Reading) -> Cow<'_, Adjustments> {
        let mut values = Cow::Borrowed(&self.values);
        for (key, measurement) in decoded.values.iter_mut().filter(|(_, it)| it.correction.is_some()) {
            if self.values.0.get(key).is_some_and(|own| own.scale == measurement.correction) {
                measurement.correction = None;
                values.to_mut().0.entry(key.clone()).and_modify(|own| own.scale = Some(Decimal::ONE));
            }
        }
        values
    }

    /// The reading with the keys that `values` speaks of.
    pub(super) fn before_values(&self, mut reading: Reading, has_valve: bool) -> Reading {
        reading.withhold_secrets(|key| self.values.0.get(key).is_some_and(|adjustment| adjustment.reveal));
        // Whoever adjusts a value under its decoded key has taken it over, perhaps with a scale of their own.
        let decoded = self.names.apply(&mut reading, |key| !self.values.0.contains_key(key));
        self.alarms.iter().for_each(|rule| rule.apply(&mut reading, &decoded));
        if has_valve {
            ValveRule::apply(self.valve_state.as_ref(), &mut reading, &decoded);
        }
        if let Some(Ok(Address(mut bytes))) =
            reading.id.as_ref().filter(|_| self.is_address_high_first).map(|id| id.parse())
        {
            bytes.reverse();
            reading.id = Some(Address(bytes).to_string());
        }
        reading
    }

    /// These rules laid over those of a profile.
    pub(super) fn over(&self, base: &Self) -> Self {
        Self {
            names: Names([self.names.0.as_slice(), &base.names.0].concat()),
            alarms: [base.alarms.as_slice(), &self.alarms].concat(),
            valve_state: self.valve_state.clone().or_else(|| base.valve_state.clone()),
            values: self.values.over(&base.values),
            is_address_high_first: self.is_address_high_first,
        }
    }
}
