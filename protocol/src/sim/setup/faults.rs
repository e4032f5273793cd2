//! The faults that a file can switch on.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Deserializer, de};

use super::Delay;
use crate::master::text::Text;

/// The faults of the converter and the cable.
#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(in crate::sim) struct LineFaults {
    pub(in crate::sim) echo: bool,
    pub(in crate::sim) noise: bool,
    pub(in crate::sim) phantom: Option<Phantom>,
    pub(in crate::sim) stall: bool,
    pub(in crate::sim) hang_up: Chance,
}

/// What a broken converter answers to every request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(in crate::sim) enum Phantom {
    Ack,
    Junk,
}

/// The faults of one meter.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(in crate::sim) struct MeterFaults {
    pub(in crate::sim) silent: Chance,
    pub(in crate::sim) lost: Chance,
    pub(in crate::sim) junk: Chance,
    pub(in crate::sim) split: Chance,
    pub(in crate::sim) truncated: Chance,
    pub(in crate::sim) bad_checksum: Chance,
    pub(in crate::sim) late: Chance,
    late_by: Option<Text<Delay>>,
    pub(in crate::sim) babble: Chance,
    pub(in crate::sim) ignores_reset: bool,
    pub(in crate::sim) frozen_frame_count: bool,
    pub(in crate::sim) counts_repeats: bool,
    pub(in crate::sim) endless_telegrams: bool,
    pub(in crate::sim) ignores_writes: bool,
    pub(in crate::sim) ignores_any_type: bool,
    pub(in crate::sim) ignores_partial_address: bool,
    pub(in crate::sim) zero_serial: bool,
    pub(in crate::sim) bad_mac: bool,
    pub(in crate::sim) needs_zero_serial: bool,
}

impl MeterFaults {
    pub(in crate::sim) fn late_by(&self) -> Duration {
        self.late_by.map_or(Duration::from_millis(2500), |Text(Delay(delay))| delay)
    }
}

/// From 0 to 1.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(in crate::sim) struct Chance(f64);

impl Chance {
    pub(in crate::sim) fn strikes(self, random: &mut fastrand::Rng) -> bool {
        self.0 > 0.0 && random.f64() < self.0
    }
}

impl<'de> Deserialize<'de> for Chance {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ChanceVisitor)
    }
}

struct ChanceVisitor;

impl de::Visitor<'_> for ChanceVisitor {
    type Value = Chance;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("true, false or a chance from 0 to 1")
    }

    fn visit_bool<E: de::Error>(self, always: bool) -> Result<Chance, E> {
        self.visit_u64(always.into())
    }

    fn visit_u64<E: de::Error>(self, chance: u64) -> Result<Chance, E> {
        self.visit_f64(chance as f64)
    }

    fn visit_i64<E: de::Error>(self, chance: i64) -> Result<Chance, E> {
        self.visit_f64(chance as f64)
    }

    fn visit_f64<E: de::Error>(self, chance: f64) -> Result<Chance, E> {
        let valid = (0.0..=1.0).contains(&chance).then_some(Chance(chance));
        valid.ok_or_else(|| E::custom(format!("{chance} is not a chance: use true, or a number from 0 to 1")))
    }
}
