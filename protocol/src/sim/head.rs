//! The optical port of a meter, which sleeps until it sees its pattern.

use std::time::Duration;

use crate::line::{Parity, WakeUp};

/// The least length of a pattern, unless the file gives one.
const USUAL_LENGTH: Duration = Duration::from_millis(2100);
/// The least silence after an alternating pattern, unless the file gives one.
const USUAL_PAUSE: Duration = Duration::from_millis(240);
/// A woken head waits this long for the first request.
const DROWSY_FOR: Duration = Duration::from_millis(1500);
/// And falls asleep again after this long without one.
const AWAKE_FOR: Duration = Duration::from_secs(1200);

/// One byte, sent again and again.
pub(super) struct Run {
    pub(super) byte: u8,
    pub(super) count: usize,
    /// How long it took, and when it ended.
    pub(super) time: Duration,
    pub(super) end: Duration,
    pub(super) parity: Option<Parity>,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Head {
    pattern: WakeUp,
    least_bytes: Option<u16>,
    pause: Duration,
    awake_from: Duration,
    awake_until: Option<Duration>,
}

impl Head {
    pub(super) fn asleep(pattern: WakeUp, least_bytes: Option<u16>, pause: Option<Duration>) -> Self {
        let pause =
            pause.unwrap_or(if pattern == WakeUp::Alternating { USUAL_PAUSE } else { Duration::ZERO });
        Self { pattern, least_bytes, pause, awake_from: Duration::ZERO, awake_until: None }
    }

    pub(super) fn feel(&mut self, run: &Run) {
        let is_long = self.least_bytes.map_or(run.time >= USUAL_LENGTH, |least| run.count >= least.into());
        if run.byte == self.pattern.byte() && is_long && self.takes(run.parity, Parity::None) {
            // A head that wants no pause also hears a master whose clock runs a little ahead.
            self.awake_from = if self.pause.is_zero() { Duration::ZERO } else { run.end + self.pause };
            self.awake_until = self.awake_until.max(Some(run.end + self.pause + DROWSY_FOR));
        }
    }

    /// Whether it hears a request that begins at `start`.
    pub(super) fn hears(&self, start: Duration, parity: Option<Parity>) -> bool {
        self.awake_until.is_some_and(|until| (self.awake_from..=until).contains(&start))
            && self.takes(parity, Parity::Even)
    }

    pub(super) fn stay_awake(&mut self, now: Duration) {
        self.awake_until = Some(now + AWAKE_FOR);
    }

    /// Only the heads of the alternating pattern mind, and only where the parity can be told.
    fn takes(&self, parity: Option<Parity>, wanted: Parity) -> bool {
        self.pattern != WakeUp::Alternating || parity.is_none_or(|parity| parity == wanted)
    }
}
