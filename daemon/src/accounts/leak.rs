//! How long a total has risen in every hour.

use std::time::Duration;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::Period;
use super::timeline::{Moment, moved};

/// When the run of hours began, and the time by which the next rise must be booked to continue it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Rising(Option<(Timestamp, Timestamp)>);

impl Rising {
    /// The total has risen between the times `from` and `booked`.
    pub(super) fn extend(&mut self, from: Timestamp, booked: Timestamp, zone: &TimeZone) {
        let hour = Period::Hour.around(booked, zone);
        let since =
            self.0.filter(|(_, until)| booked < *until).map_or(from.max(hour.start), |(since, _)| since);
        self.0 = Some((since, moved(hour.end, SignedDuration::from_hours(1))));
    }

    pub(super) fn lasts(self, time: Duration, now: Moment) -> bool {
        // A reading that closes an hour is booked a moment before its end.
        let closed = moved(now.booked, SignedDuration::from_millis(1));
        self.0.is_some_and(|(since, until)| {
            closed < until && closed.duration_since(since).unsigned_abs() + SLACK.min(time / 10) >= time
        })
    }
}

/// Polls that are due on the hour are answered a little after it.
const SLACK: Duration = Duration::from_secs(5 * 60);
