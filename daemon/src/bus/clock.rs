//! Noticing that the system's clock has been set.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use meterbridge_config::format_duration;
use nix::time::{ClockId, clock_gettime};

use crate::store::Store;

/// A smaller step matters to no reading.
const LEAST_STEP: SignedDuration = SignedDuration::from_secs(2);

/// The two clocks are not compared if the process was held up for longer between them.
const LONGEST_LOOK: Duration = Duration::from_millis(200);

/// When the system started, by the wall clock as it last was. That changes only when the clock is set.
static BOOT: Mutex<Option<Timestamp>> = Mutex::new(None);

/// The time, after the store has been told of any step. Unlike `Instant`, the clock that it is compared
/// with goes on while the system sleeps.
pub(crate) fn now(store: &Store) -> Timestamp {
    let since_boot = || clock_gettime(ClockId::CLOCK_BOOTTIME).map(Duration::from).unwrap_or_default();
    let mut known = BOOT.lock().unwrap_or_else(PoisonError::into_inner);
    let (before, wall, after) = (since_boot(), Timestamp::now(), since_boot());
    let Some(boot) = wall.checked_sub(before).ok().filter(|_| after.saturating_sub(before) <= LONGEST_LOOK)
    else {
        return wall;
    };
    let step = known.replace(boot).map_or(SignedDuration::ZERO, |known| boot.duration_since(known));
    if step.abs() >= LEAST_STEP {
        let direction = if step.is_positive() { "forward" } else { "back" };
        let size = format_duration(Duration::from_secs(step.abs().as_secs_f64().round() as u64));
        store.follow_clock(SignedDuration::from_millis(step.as_millis() as i64));
        tracing::warn!(
            "the clock was set {direction} by {size}; readings since the start get their true times where those can be known"
        );
    }
    wall
}
