//! Hours, days, months and years by the local clock, and which reading closes one.

use std::ops::Range;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Span, Timestamp, ToSpan};
use serde::Deserialize;

use super::moved;

/// The least difference between two times of readings.
pub(super) const JUST: SignedDuration = SignedDuration::from_millis(1);

/// What one row of a summary covers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Period {
    Hour,
    Day,
    Month,
    Year,
}

impl Period {
    /// The period that holds `time`. At the ends of the calendar it is all time.
    pub(crate) fn around(self, time: Timestamp, zone: &TimeZone) -> Range<Timestamp> {
        let date = zone.to_datetime(time).date();
        let bounds = match self {
            Self::Hour => hour_around(time, zone),
            Self::Day => days(date, 1.day(), zone),
            Self::Month => days(date.first_of_month(), 1.month(), zone),
            Self::Year => days(date.first_of_year(), 1.year(), zone),
        };
        bounds.unwrap_or(Timestamp::MIN..Timestamp::MAX)
    }

    /// The period that ends at `boundary`, or that holds the moment before it.
    pub(crate) fn before(self, boundary: Timestamp, zone: &TimeZone) -> Range<Timestamp> {
        self.around(moved(boundary, -JUST), zone)
    }

    /// How far a reading may be from a boundary and still stand for it. A poll that is due at
    /// midnight is answered after midnight, and on a long bus well after.
    pub(crate) fn grace(self) -> SignedDuration {
        match self {
            Self::Hour => SignedDuration::from_mins(15),
            Self::Day => SignedDuration::from_hours(3),
            Self::Month | Self::Year => SignedDuration::from_hours(24),
        }
    }

    /// The longest period that ends at `boundary`, or else an hour.
    pub(crate) fn ending_at(boundary: Timestamp, zone: &TimeZone) -> Self {
        [Self::Month, Self::Day]
            .into_iter()
            .find(|per| per.around(boundary, zone).start == boundary)
            .unwrap_or(Self::Hour)
    }

    /// An hour has its offset, because one comes twice when daylight saving ends.
    pub(crate) fn label(self, start: Timestamp, zone: &TimeZone) -> String {
        let format = match self {
            Self::Hour => "%Y-%m-%dT%H:%M%:z",
            Self::Day => "%Y-%m-%d",
            Self::Month => "%Y-%m",
            Self::Year => "%Y",
        };
        start.to_zoned_datetime(zone.clone()).strftime(format).to_string()
    }
}

/// The time that a reading at `time` counts for. One just after a boundary closes the period before it,
/// unless the `previous` reading was nearer.
///
/// A boundary has one closing reading for all the periods that end there, so that they add up.
pub(super) fn booked(previous: Timestamp, time: Timestamp, zone: &TimeZone) -> Timestamp {
    if Period::Hour.around(time, zone).start <= previous {
        return time;
    }
    let is_nearer =
        |_, boundary: Timestamp| time.duration_since(boundary) < boundary.duration_since(previous);
    late_closing(previous, time, zone).or_else(|| closing(time, zone, is_nearer)).unwrap_or(time)
}

/// The time that a reading at `time` counts for if it closes a period that has had no other since `previous`.
pub(super) fn booked_for_want_of_another(
    previous: Timestamp,
    time: Timestamp,
    zone: &TimeZone,
) -> Option<Timestamp> {
    let is_wanting = |per: Period, boundary| previous <= moved(per.before(boundary, zone).start, per.grace());
    late_closing(previous, time, zone).or_else(|| closing(time, zone, is_wanting))
}

/// A month that has had only its opening reading waits beyond the grace for its closing one.
fn late_closing(previous: Timestamp, time: Timestamp, zone: &TimeZone) -> Option<Timestamp> {
    const LONGEST_WAIT: SignedDuration = SignedDuration::from_hours(14 * 24);
    if time.duration_since(previous) < LONGEST_WAIT {
        return None;
    }
    let boundary = Period::Month.around(time, zone).start;
    let has_opened =
        previous.duration_since(Period::Month.before(boundary, zone).start).abs() <= Period::Month.grace();
    (has_opened && time.duration_since(boundary) <= LONGEST_WAIT).then(|| moved(boundary, -JUST))
}

/// The last moment before the earliest boundary that `time` is within the grace of and that `is_wanted`.
fn closing(
    time: Timestamp,
    zone: &TimeZone,
    is_wanted: impl Fn(Period, Timestamp) -> bool,
) -> Option<Timestamp> {
    [Period::Month, Period::Day, Period::Hour].into_iter().find_map(|per| {
        let boundary = per.around(time, zone).start;
        (time.duration_since(boundary) <= per.grace() && is_wanted(per, boundary))
            .then(|| moved(boundary, -JUST))
    })
}

fn days(first: Date, length: Span, zone: &TimeZone) -> Result<Range<Timestamp>, jiff::Error> {
    Ok(zone.to_timestamp(first.into())?..zone.to_timestamp(first.checked_add(length)?.into())?)
}

/// A change of the clock ends an hour, as some zones change by half of one, or at a quarter to.
fn hour_around(time: Timestamp, zone: &TimeZone) -> Result<Range<Timestamp>, jiff::Error> {
    let offset = zone.to_offset(time);
    let local = offset.to_datetime(time);
    let start = offset.to_timestamp(local.date().at(local.hour(), 0, 0, 0))?;
    let changes = zone.following(start).map(|change| change.timestamp());
    let mut hour = start..start.checked_add(1.hour())?;
    if let Some(change) = changes.take(1).find(|change| hour.contains(change)) {
        *(if change <= time { &mut hour.start } else { &mut hour.end }) = change;
    }
    Ok(hour)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn periods_leave_no_moment_out_in_zones_with_odd_changes() {
        for name in
            ["Australia/Lord_Howe", "America/Santiago", "America/Havana", "Asia/Kathmandu", "Pacific/Chatham"]
        {
            let zone = TimeZone::get(name).unwrap();
            for per in [Period::Hour, Period::Day, Period::Month] {
                let mut period = per.around("2026-03-01T00:00Z".parse().unwrap(), &zone);
                while period.end < "2026-11-15T00:00Z".parse().unwrap() {
                    let next = per.around(period.end, &zone);
                    assert!(next.start == period.end && next.end > next.start, "{name} {period:?} {next:?}");
                    assert_eq!(per.before(period.end, &zone), period, "{name}");
                    period = next;
                }
            }
        }
    }
}
