//! How fast a total has been seen to count, and what is far beyond that.

use jiff::SignedDuration;
use meterbridge_protocol::reading::{Decimal, Unit};
use rust_decimal::prelude::ToPrimitive;
use serde::{Deserialize, Serialize};

/// A rise of this many times the usual one is far beyond it.
const FAR: f64 = 10.0;

/// No rise up to one of these is far beyond anything: a first bath is no fault.
const HARMLESS: [(Unit, i64); 2] = [(Unit::fixed("m³"), 10), (Unit::fixed("kWh"), 100)];
const HARMLESS_IN_OTHER_UNITS: f64 = 100.0;

/// What a meter with no known pace may count in a day, as a share of its total.
const UNKNOWN_DAILY_SHARE: f64 = 0.01;

/// It only judges and is never billed, so floating point will do.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Pace {
    /// The most in an hour, or in a shorter time between two readings.
    peak: f64,
    risen: f64,
    hours: f64,
}

pub(super) fn float(number: Decimal) -> f64 {
    number.to_f64().unwrap_or(f64::MAX)
}

fn hours(time: SignedDuration) -> f64 {
    time.as_secs_f64().max(0.0) / 3600.0
}

impl Pace {
    pub(super) fn learn(&mut self, rise: Decimal, time: SignedDuration) {
        let (rise, hours) = (float(rise), hours(time));
        self.peak = self.peak.max(rise / hours.max(1.0));
        (self.risen, self.hours) = (self.risen + rise, self.hours + hours);
    }

    /// So much of the time that it has learned from never passed.
    pub(super) fn shorten(&mut self, time: SignedDuration) {
        self.hours = (self.hours - hours(time)).max(0.0);
    }

    /// What the meter counts in `time` on average.
    pub(super) fn mean(&self, time: SignedDuration) -> f64 {
        self.risen / self.hours.max(24.0) * hours(time)
    }

    /// The most that it has shown itself to count in `time`. No meter keeps up its peak beyond a day.
    pub(super) fn usual(&self, time: SignedDuration) -> f64 {
        self.mean(time).max(self.peak * hours(time).clamp(1.0, 24.0))
    }

    /// Whether `rise` is out of all proportion to `time`, however small it is.
    pub(super) fn dwarfs(&self, rise: Decimal, time: SignedDuration) -> bool {
        float(rise) > FAR * self.usual(time)
    }

    /// Whether a total at `from` can rise by this much in `time` without surprise.
    pub(super) fn allows(
        &self,
        rise: Decimal,
        time: SignedDuration,
        from: Decimal,
        unit: Option<&Unit>,
    ) -> bool {
        if !self.dwarfs(rise, time) {
            return true;
        }
        let converted = HARMLESS.iter().find_map(|(known, amount)| known.convert((*amount).into(), unit?));
        let harmless = converted.map_or(HARMLESS_IN_OTHER_UNITS, float);
        let days = (hours(time) / 24.0).max(1.0);
        let is_known = self.risen > 0.0 && self.hours >= (12.0 * days).max(24.0);
        float(rise)
            <= if is_known { harmless } else { harmless.max(UNKNOWN_DAILY_SHARE * float(from).abs()) * days }
    }
}
