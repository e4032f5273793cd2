//! The stretch of time that a user asks for.

use std::ops::Range;

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};

/// Its text starts with the name of the bound at fault: `from` or `to`.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct BadRange(String);

/// All time, unless `from` or `to` narrow it. A year, month or day as `to` is included whole.
pub(crate) fn time_range(
    from: Option<&str>,
    to: Option<&str>,
    zone: &TimeZone,
) -> Result<Range<Timestamp>, BadRange> {
    let parse = |flag: &str, text: &str| {
        stretch(text.trim(), zone).ok_or_else(|| {
            BadRange(format!(
                "{flag} {text:?} is not a time: write 2026, 2026-12, 2026-12-20 or 2026-12-20T08:15"
            ))
        })
    };
    let start = from.map(|text| parse("from", text)).transpose()?.map_or(Timestamp::MIN, |from| from.start);
    let end = to.map(|text| parse("to", text)).transpose()?.map_or(Timestamp::MAX, |to| to.end);
    if start >= end {
        return Err(BadRange("from must be before the end of the range".to_owned()));
    }
    Ok(start..end)
}

/// The year, month or day that `text` names. A time of day is an empty stretch.
fn stretch(text: &str, zone: &TimeZone) -> Option<Range<Timestamp>> {
    let local = |time: DateTime| zone.to_timestamp(time).ok();
    if text.contains([':', 'T', 't', ' ']) {
        let time = text.parse().ok().or_else(|| local(text.parse().ok()?))?;
        return Some(time..time);
    }
    let parts: Vec<_> = text.split(['-', '/']).collect();
    let (year, month, day, length) = match parts[..] {
        [year] => (year, "1", "1", 1.year()),
        [year, month] => (year, month, "1", 1.month()),
        [year, month, day] => (year, month, day, 1.day()),
        _ => return None,
    };
    let year = year.parse().ok().filter(|_| year.len() == 4)?;
    let first = Date::new(year, month.parse().ok()?, day.parse().ok()?).ok()?;
    // The calendar ends within the year 9999, which people write for "no end".
    let end = first.checked_add(length).ok().and_then(|next| local(next.into())).unwrap_or(Timestamp::MAX);
    Some(local(first.into())?..end)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn berlin(from: &str, to: &str) -> Result<String, BadRange> {
        let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        time_range(Some(from), Some(to), &zone).map(|times| format!("{} {}", times.start, times.end))
    }

    #[test]
    fn a_year_month_or_day_is_included_whole() {
        assert_eq!(berlin("2026", "2026").unwrap(), "2025-12-31T23:00:00Z 2026-12-31T23:00:00Z");
        assert_eq!(berlin("2026-03", "2026/3").unwrap(), "2026-02-28T23:00:00Z 2026-03-31T22:00:00Z");
        assert_eq!(berlin("2026-10-25", "2026-10-25").unwrap(), "2026-10-24T22:00:00Z 2026-10-25T23:00:00Z");
    }

    #[test]
    fn a_time_is_local_unless_it_has_an_offset() {
        let times = berlin("2026-07-01 08:15", "2026-07-01T08:15Z").unwrap();
        assert_eq!(times, "2026-07-01T06:15:00Z 2026-07-01T08:15:00Z");
    }

    #[test]
    fn a_doubtful_date_or_an_empty_range_is_refused() {
        for from in ["01/02/26", "26-01-02", "2026-02-30", "yesterday", "", "2028"] {
            assert!(berlin(from, "2027").is_err(), "{from}");
        }
    }
}
