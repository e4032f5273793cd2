//! When one meter is next due.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use meterbridge_config::Meter;

use super::Now;
use super::ticks::{interval, next_tick};
use crate::site::Quality;

/// The longest that an offline meter is left alone, unless its own interval is longer.
const LONGEST_BACK_OFF: Duration = Duration::from_secs(15 * 60);

/// The longest that a period is left open on a longer schedule. It is within the grace of a day.
const LONGEST_RETRY: Duration = Duration::from_secs(2 * 3600);

/// The same for a meter that answers, but with no total that can be believed.
const LONGEST_REPEAT: Duration = Duration::from_secs(12 * 3600);

/// How many polls in a row are made up at once when a port comes back.
const PROMPT_MAKE_UPS: u32 = 5;

/// Whose fault a failed poll was.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Miss {
    Meter,
    Port,
}

/// A meter has one next poll, never a queue of them, so an overloaded bus cannot pile up.
#[derive(Debug, Clone)]
pub(crate) struct Timer {
    meter: Arc<Meter>,
    zone: TimeZone,
    tick: Option<Timestamp>,
    spaced_until: Instant,
    resting_until: Instant,
    failures: u32,
    missed_by_port: bool,
    /// Polls made up for a lost port since the last reading.
    make_ups: u32,
    /// Readings in a row that were held back or could close no period.
    unsettled: u32,
    has_leapt: bool,
}

impl Timer {
    /// Due at once, unless `min_spacing` since `last_asked` forbids it.
    pub(crate) fn new(meter: Arc<Meter>, zone: TimeZone, last_asked: Option<Timestamp>, now: Now) -> Self {
        // A time in the future means that the clock was wrong, then or now: wait the whole spacing.
        let since = |asked| Duration::try_from(now.wall.duration_since(asked)).unwrap_or_default();
        let wait =
            meter.min_spacing.zip(last_asked).map(|(spacing, asked)| spacing.saturating_sub(since(asked)));
        let wait = wait.unwrap_or_default();
        Self {
            tick: if wait.is_zero() { Some(now.wall) } else { next_tick(&meter.schedule, now.wall, &zone) },
            spaced_until: now.monotonic + wait,
            resting_until: now.monotonic,
            failures: 0,
            missed_by_port: false,
            make_ups: 0,
            unsettled: 0,
            has_leapt: false,
            meter,
            zone,
        }
    }

    /// The time until the next poll; negative when it is overdue.
    pub(crate) fn due_in(&self, now: Now) -> SignedDuration {
        let Some(tick) = self.tick else { return SignedDuration::MAX };
        let pause = self.spaced_until.max(self.resting_until);
        let until_pause_ends = match pause.checked_duration_since(now.monotonic) {
            Some(ahead) => SignedDuration::try_from(ahead),
            None => SignedDuration::try_from(now.monotonic - pause).map(|behind| -behind),
        };
        tick.duration_since(now.wall).max(until_pause_ends.unwrap_or_default())
    }

    /// How much longer `min_spacing` forbids a read.
    pub(crate) fn spacing_left(&self, now: Now) -> Option<Duration> {
        self.spaced_until.checked_duration_since(now.monotonic).filter(|left| !left.is_zero())
    }

    /// Whether the meter has failed so often that it gets a single try.
    pub(crate) fn is_offline(&self) -> bool {
        self.failures >= Quality::OFFLINE_AFTER
    }

    /// Whether its last poll succeeded, or it has had none.
    pub(crate) fn is_healthy(&self) -> bool {
        self.failures == 0
    }

    /// How long a scheduled reading may wait for others to share its commit.
    pub(crate) fn patience(&self, now: Now) -> Duration {
        let interval = interval(&self.meter.schedule, now.wall, &self.zone);
        interval.filter(|_| self.meter.min_spacing.is_none()).unwrap_or_default() / 100
    }

    /// Whether a whole interval has passed since the poll fell due.
    pub(crate) fn has_skipped(&self, now: Now) -> bool {
        let interval = interval(&self.meter.schedule, now.wall, &self.zone);
        interval
            .is_some_and(|interval| Duration::try_from(-self.due_in(now)).is_ok_and(|late| late > interval))
    }

    /// A poll begins. Moments of the schedule that have passed are dropped.
    pub(crate) fn begin(&mut self, now: Now) {
        self.tick = next_tick(&self.meter.schedule, now.wall, &self.zone);
    }

    /// A request is about to reach the meter.
    pub(crate) fn ask(&mut self, now: Now) {
        self.spaced_until = now.monotonic + self.meter.min_spacing.unwrap_or_default();
    }

    pub(crate) fn succeed(&mut self, now: Now) {
        self.missed_by_port = false;
        (self.failures, self.make_ups) = (0, 0);
        self.end_back_off(now);
    }

    /// The poll that began at `start` failed.
    pub(crate) fn fail(&mut self, miss: Miss, start: Now, now: Now) {
        self.missed_by_port = miss == Miss::Port;
        if miss == Miss::Port {
            return;
        }
        self.failures = self.failures.saturating_add(1);
        // A moment of noise must not cost a monthly schedule its reading, and neither must a day of it.
        let Some(offline_polls) = self.failures.checked_sub(Quality::OFFLINE_AFTER) else {
            return self.due_within(LONGEST_BACK_OFF, start);
        };
        let interval = interval(&self.meter.schedule, now.wall, &self.zone).unwrap_or(LONGEST_BACK_OFF);
        if interval < LONGEST_BACK_OFF {
            let base = interval.max(now.monotonic - start.monotonic);
            let rest = base.saturating_mul(2_u32.saturating_pow(offline_polls.saturating_add(1)));
            self.resting_until = start.monotonic + rest.min(LONGEST_BACK_OFF);
        } else {
            self.due_within(grown(offline_polls.saturating_add(1)).min(LONGEST_RETRY), start);
        }
    }

    /// The reading wants another, at growing intervals. A leap is looked at again at once, so that the
    /// alarm of a burst pipe does not wait, while a fall gets time to pass.
    pub(crate) fn repeat(&mut self, at_once: bool, now: Now) {
        let is_prompt = !std::mem::replace(&mut self.has_leapt, at_once) && at_once;
        let pause = if is_prompt {
            Duration::ZERO
        } else {
            grown(self.unsettled.saturating_sub(1)).min(LONGEST_REPEAT)
        };
        self.unsettled = self.unsettled.saturating_add(1);
        self.due_within(pause, now);
    }

    /// The reading wants no other.
    pub(crate) fn settle(&mut self) {
        (self.unsettled, self.has_leapt) = (0, false);
    }

    /// What kept the meter silent may be gone, so it returns to its schedule.
    pub(crate) fn end_back_off(&mut self, now: Now) {
        self.resting_until = self.resting_until.min(now.monotonic);
    }

    /// The port is back: a poll that its loss spoiled is made up at once. A server that hangs up
    /// at every request comes back without end, so after a few the pauses grow.
    pub(crate) fn resume(&mut self, now: Now) {
        if std::mem::take(&mut self.missed_by_port) {
            self.make_ups = self.make_ups.saturating_add(1);
            let seconds =
                self.make_ups.checked_sub(PROMPT_MAKE_UPS + 1).map_or(0, |late| 2_u64.saturating_pow(late));
            self.due_within(Duration::from_secs(seconds).min(LONGEST_BACK_OFF), now);
            self.end_back_off(now);
        }
    }

    fn due_within(&mut self, time: Duration, now: Now) {
        self.tick = self.tick.into_iter().chain(now.wall.checked_add(time).ok()).min();
    }

    /// Due now, as far as `min_spacing` allows.
    pub(crate) fn bring_forward(&mut self, now: Now) {
        self.due_within(Duration::ZERO, now);
        self.end_back_off(now);
    }

    /// The wall clock was set back, so the next moment may lie far ahead.
    pub(crate) fn follow_clock(&mut self, before: Now, now: Now) {
        if self.tick.is_some_and(|tick| tick <= before.wall) {
            self.due_within(Duration::ZERO, now);
        }
        self.tick = self.tick.into_iter().chain(next_tick(&self.meter.schedule, now.wall, &self.zone)).min();
    }
}

/// The pause before a retry that follows so many `others`.
fn grown(others: u32) -> Duration {
    LONGEST_BACK_OFF * 2_u32.pow(others.min(16))
}

#[cfg(test)]
mod tests;
