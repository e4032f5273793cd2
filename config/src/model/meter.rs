//! One meter.

use std::sync::Arc;
use std::time::Duration;

use meterbridge_protocol::line::Target;
use meterbridge_protocol::reading::{Alarm, Decimal, Key, Reading, Unit};

use super::{Adjustments, AlarmRule, BusName, MeterName, Schedule, Slot, ValveRule};

/// One meter, with the settings of its bus and profile applied.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Meter {
    /// Its name.
    pub name: MeterName,
    /// The bus that it is on.
    pub bus: BusName,
    /// How to talk to it.
    pub target: Target,
    /// When it is read.
    pub schedule: Schedule,
    /// The least time between two reads.
    pub min_spacing: Option<Duration>,
    /// How long a volume must rise in every hour to raise the alarm `leak`.
    pub leak_after: Option<Duration>,
    /// The name that it had before, and whose history it takes over.
    pub formerly: Option<MeterName>,
    /// Its slot, if the file gives one.
    pub slot: Option<Slot>,
    /// Whether it has a valve.
    pub valve: bool,
    /// The profile that it names.
    pub profile: Option<String>,
    pub(crate) rules: Arc<Rules>,
}

/// What is made of a meter's readings. Meters with equal rules share one copy.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Default)]
pub(crate) struct Rules {
    pub(crate) alarms: Vec<AlarmRule>,
    pub(crate) valve_state: Option<ValveRule>,
    pub(crate) values: Adjustments,
}

impl Meter {
    /// The reading as it is published: with the maker's alarms, the valve and `values` applied.
    pub fn adjust(&self, mut reading: Reading) -> Reading {
        self.rules.alarms.iter().for_each(|rule| rule.apply(&mut reading));
        if self.valve {
            ValveRule::apply(self.rules.valve_state.as_ref(), &mut reading);
        }
        self.rules.values.apply(&mut reading);
        reading
    }

    /// The unit of a key as published, where the configuration alone tells it.
    pub fn unit_of(&self, key: &Key) -> Option<Unit> {
        let chosen = self.rules.values.published_as(key).and_then(|(_, adjustment)| adjustment.unit.clone());
        chosen.or_else(|| self.source_key(key).fixed_unit())
    }

    /// The key that a published value had before `as`.
    pub fn source_key(&self, key: &Key) -> Key {
        self.rules.values.source_key(key)
    }

    /// Whether a key as published is a running total, from which consumption can be worked out.
    pub fn is_total(&self, key: &Key) -> bool {
        let source = self.source_key(key);
        (key.is_total() || source.is_total() && !key.is_stored())
            && !key.is_partial()
            && !source.is_partial()
            && self.scaling_of(key).0.is_sign_positive()
    }

    /// The scale and offset of a key as published.
    pub fn scaling_of(&self, key: &Key) -> (Decimal, Decimal) {
        let given = self.rules.values.published_as(key).map(|(_, it)| (it.scale, it.offset));
        let (scale, offset) = given.unwrap_or_default();
        (scale.unwrap_or(Decimal::ONE), offset.unwrap_or_default())
    }

    /// The alarms that the meter's profile and its own `alarms` can raise, each once.
    pub fn profile_alarms(&self) -> impl Iterator<Item = &Alarm> {
        self.rules.alarms.iter().map(|rule| &rule.alarm).collect::<indexmap::IndexSet<_>>().into_iter()
    }
}
