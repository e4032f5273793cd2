//! How fast the broker and the link take publishes, as their acknowledgements show it.

use std::time::{Duration, Instant};

/// The bytes that may always be in flight. A link of 9.6 kbit/s carries them in two seconds.
const FEWEST_BYTES: f64 = 2048.0;
const MOST_BYTES: f64 = 262_144.0;
/// The share of `max_rate` that is used, as the network may bunch publishes up.
const HEADROOM: f64 = 0.95;
/// What a loss leaves of the rate.
const SLOWING: f64 = 0.7;
/// What each acknowledgement adds to it: 2 % a second while it is used in full.
const QUICKENING: f64 = 0.02;
/// A loss in lighter traffic than this says little about a limit.
const LIGHT_TRAFFIC: f64 = 10.0;
/// Timers are only so exact, and the time that one is late is made up.
const TIMER_STEP: Duration = Duration::from_millis(2);

/// Rates are in publishes a second.
pub(super) struct Pace {
    limit: f64,
    /// Infinite until a publish is lost.
    learned: f64,
    ready_at: Instant,
    recent: Recent,
    /// The highest rate of acknowledgements since the last loss.
    peak: f64,
}

/// What was acknowledged in about the second before `at`.
#[derive(Clone, Copy)]
struct Recent {
    publishes: f64,
    bytes: f64,
    at: Instant,
}

impl Recent {
    fn faded(self, now: Instant) -> Self {
        let left = (-now.saturating_duration_since(self.at).as_secs_f64()).exp();
        Self { publishes: self.publishes * left, bytes: self.bytes * left, at: now }
    }
}

impl Pace {
    pub(super) fn new(max_rate: Option<u32>, now: Instant) -> Self {
        Self {
            limit: max_rate.map_or(f64::INFINITY, |rate| f64::from(rate) * HEADROOM),
            learned: f64::INFINITY,
            ready_at: now,
            recent: Recent { publishes: 0.0, bytes: 0.0, at: now },
            peak: 0.0,
        }
    }

    /// When the next publish may go.
    pub(super) fn ready_at(&self) -> Instant {
        self.ready_at
    }

    /// About a second's worth, so that nothing urgent waits long behind it.
    pub(super) fn bytes_in_flight(&self, now: Instant) -> usize {
        (FEWEST_BYTES + self.recent.faded(now).bytes).min(MOST_BYTES) as usize
    }

    pub(super) fn sent(&mut self, now: Instant) {
        let start = self.ready_at.max(now.checked_sub(TIMER_STEP).unwrap_or(now));
        self.ready_at = start + Duration::from_secs_f64(self.rate().recip());
    }

    pub(super) fn acknowledged(&mut self, bytes: usize, now: Instant) {
        self.recent = self.recent.faded(now);
        self.recent.publishes += 1.0;
        self.recent.bytes += bytes as f64;
        self.peak = self.peak.max(self.recent.publishes);
        self.learned += QUICKENING;
    }

    /// Returns whether this is the first time.
    pub(super) fn slow_down(&mut self) -> bool {
        let is_first = self.learned.is_infinite();
        let taken = std::mem::take(&mut self.peak).max(LIGHT_TRAFFIC);
        self.learned = (self.rate().min(taken) * SLOWING).max(1.0);
        is_first
    }

    fn rate(&self) -> f64 {
        self.limit.min(self.learned)
    }
}
