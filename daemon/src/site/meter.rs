//! The state of one meter.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use meterbridge_config::{Meter, MeterName, Slot};
use serde::{Deserialize, Serialize};

use super::{Insight, StampedReading};

/// How far a meter's values can be trusted. The numbers are those of the Modbus quality register.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Quality {
    NeverRead = 0,
    Good = 1,
    /// The last poll failed, or the reading was restored from disk.
    Stale = 2,
    Offline = 3,
}

impl Quality {
    /// How many polls in a row must fail before a meter is offline.
    pub(crate) const OFFLINE_AFTER: u32 = 3;

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::NeverRead => "never_read",
            Self::Good => "good",
            Self::Stale => "stale",
            Self::Offline => "offline",
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct MeterState {
    /// With the profile that it has picked, if it picks one.
    pub(crate) config: Arc<Meter>,
    /// The meter before that pick.
    listed: Option<Arc<Meter>>,
    pub(crate) insight: Insight,
    /// `None` only when every slot is taken.
    pub(crate) slot: Option<Slot>,
    /// What it is known by through every `formerly`: its first name, unless another meter had that.
    pub(crate) identity: MeterName,
    last: Option<LastReading>,
    /// Whether the last poll gave the last reading.
    fresh: bool,
    failures: u32,
    problem: Option<Arc<str>>,
}

#[derive(Debug, Clone)]
struct LastReading {
    reading: Arc<StampedReading>,
    /// The monotonic clock cannot go back to before a boot, so the age has two parts.
    shown_at: Instant,
    age_when_shown: Duration,
    /// It is from before the start, so its age is only as true as the wall clock.
    is_restored: bool,
}

impl MeterState {
    pub(crate) fn new(config: Arc<Meter>, slot: Option<Slot>) -> Self {
        Self {
            identity: config.name.clone(),
            config,
            listed: None,
            insight: Insight::default(),
            slot,
            last: None,
            fresh: false,
            failures: 0,
            problem: None,
        }
    }

    pub(crate) fn name(&self) -> &MeterName {
        &self.config.name
    }

    pub(crate) fn take_pick(&mut self, listed: &Arc<Meter>, picked: Arc<Meter>) {
        (self.listed, self.config) = (Some(listed.clone()), picked);
    }

    /// In a new roster, a meter whose settings are as `before` keeps its pick and its hints.
    pub(super) fn follow(&mut self, before: Option<&Self>) {
        match before.filter(|before| *before.listed.as_ref().unwrap_or(&before.config) == self.config) {
            Some(before) => {
                self.listed.clone_from(&before.listed);
                self.insight.clone_from(&before.insight);
                if before.listed.is_some() {
                    self.config = before.config.clone();
                }
            }
            None => (self.listed, self.insight) = Default::default(),
        }
    }

    /// The newest good reading, however old.
    pub(crate) fn reading(&self) -> Option<&Arc<StampedReading>> {
        self.last.as_ref().map(|last| &last.reading)
    }

    /// The time since that reading, by the monotonic clock.
    pub(crate) fn age(&self) -> Option<Duration> {
        self.last.as_ref().map(|last| last.age_when_shown + last.shown_at.elapsed())
    }

    /// Why the last poll gave no reading, and what to try.
    pub(crate) fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }

    pub(crate) fn quality(&self) -> Quality {
        match self.last {
            _ if self.failures >= Quality::OFFLINE_AFTER => Quality::Offline,
            None => Quality::NeverRead,
            Some(_) if self.fresh => Quality::Good,
            Some(_) => Quality::Stale,
        }
    }

    /// Shows a reading from before the start.
    pub(crate) fn restore(&mut self, reading: Arc<StampedReading>) {
        let age = Timestamp::now().duration_since(reading.time).try_into().unwrap_or_default();
        self.last =
            Some(LastReading { reading, shown_at: Instant::now(), age_when_shown: age, is_restored: true });
    }

    /// The wall clock has been set.
    pub(crate) fn follow_clock(&mut self) {
        if let Some(last) = self.last.take_if(|last| last.is_restored) {
            self.restore(last.reading);
        }
    }

    /// Shows the last reading with its true time.
    pub(crate) fn retime(&mut self, reading: Arc<StampedReading>) {
        if let Some(last) = self.last.as_mut().filter(|last| last.reading.seq == reading.seq) {
            last.reading = reading;
        }
    }

    pub(crate) fn succeed(&mut self, reading: Arc<StampedReading>) {
        self.last = Some(LastReading {
            reading,
            shown_at: Instant::now(),
            age_when_shown: Duration::ZERO,
            is_restored: false,
        });
        (self.fresh, self.failures, self.problem) = (true, 0, None);
    }

    /// The meter answered, but its reading waits for confirmation.
    pub(crate) fn hold_back(&mut self, reason: Arc<str>) {
        (self.fresh, self.failures, self.problem) = (false, 0, Some(reason));
    }

    pub(crate) fn fail(&mut self, problem: Arc<str>) {
        (self.fresh, self.failures, self.problem) = (false, self.failures.saturating_add(1), Some(problem));
    }
}
