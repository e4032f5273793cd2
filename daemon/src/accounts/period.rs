//! Hours, days and months by the local clock.

use std::ops::Range;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Span, Timestamp, ToSpan};
use serde::Deserialize;

/// What one row of a summary covers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Period {
    Hour,
    Day,
    Month,
}

impl Period {
    /// The period that holds `time`. At the ends of the calendar it is all time.
    pub(crate) fn around(self, time: Timestamp, zone: &TimeZone) -> Range<Timestamp> {
        let date = zone.to_datetime(time).date();
        let bounds = match self {
            Self::Hour => hour_around(time, zone),
            Self::Day => days(date, 1.day(), zone),
            Self::Month => days(date.first_of_month(), 1.month(), zone),
        };
        bounds.unwrap_or(Timestamp::MIN..Timestamp::MAX)
    }

    /// The period that ends at `boundary`, or that holds the moment before it.
    pub(crate) fn before(self, boundary: Timestamp, zone: &TimeZone) -> Range<Timestamp> {
        self.around(boundary.checked_sub(SignedDuration::from_millis(1)).unwrap_or(boundary), zone)
    }

    /// How far a reading may be from a boundary and still stand for it. A poll that is due at
    /// midnight is answered after midnight, and on a long bus well after.
    pub(crate) fn grace(self) -> SignedDuration {
        match self {
            Self::Hour => SignedDuration::from_mins(15),
            Self::Day => SignedDuration::from_hours(3),
            Self::Month => SignedDuration::from_hours(24),
        }
    }

    /// An hour has its offset, because one comes twice when daylight saving ends.
    pub(crate) fn label(self, start: Timestamp, zone: &TimeZone) -> String {
        let format = match self {
            Self::Hour => "%Y-%m-%dT%H:%M%:z",
            Self::Day => "%Y-%m-%d",
            Self::Month => "%Y-%m",
        };
        start.to_zoned_datetime(zone.clone()).strftime(format).to_string()
    }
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
