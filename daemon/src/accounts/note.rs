//! What the reader of a figure should know.

use serde::{Deserialize, Serialize};

/// The names of the variants are stored. [`Note::as_str`] gives the published ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Note {
    NoReadings,
    Gap,
    /// A part of the period is not in this account.
    Hole,
    MeterReplaced,
    RolledOver,
    TotalDecreased,
    /// A fall that nothing explains.
    Plunge,
    TotalJumped,
    SettingsChanged,
    ValueMissing,
    /// A reading had no number that could be believed. That matters only near the end of a period.
    Unread,
    ClockUnsure,
    StartsEarly,
    StartsLate,
    EndsEarly,
    EndsLate,
}

impl Note {
    /// The note that a reader is given for this one.
    pub(super) fn published(self) -> Option<Self> {
        match self {
            Self::Hole => Some(Self::Gap),
            Self::Plunge => Some(Self::TotalDecreased),
            Self::Unread => None,
            other => Some(other),
        }
    }

    /// Whether the consumption across it cannot be known.
    pub(super) fn breaks_the_count(self) -> bool {
        matches!(self, Self::Hole | Self::Plunge | Self::SettingsChanged)
    }

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::NoReadings => "no_readings",
            Self::Gap | Self::Hole => "gap",
            Self::MeterReplaced => "meter_replaced",
            Self::RolledOver => "rolled_over",
            Self::TotalDecreased | Self::Plunge => "total_decreased",
            Self::TotalJumped => "total_jumped",
            Self::SettingsChanged => "settings_changed",
            Self::ValueMissing | Self::Unread => "value_missing",
            Self::ClockUnsure => "clock_unsure",
            Self::StartsEarly => "starts_early",
            Self::StartsLate => "starts_late",
            Self::EndsEarly => "ends_early",
            Self::EndsLate => "ends_late",
        }
    }
}
