//! Closings as items, and those of a meter that bookings are changing.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use meterbridge_protocol::reading::Decimal;

use super::Item;
use super::series::{Series, Window};
use crate::accounts::{Booking, Closing, Closings, Entry, Note, Period, Span, Total};

/// Id, medium and totals.
type Head = (Option<Arc<str>>, Option<Arc<str>>, Vec<Arc<Total>>);

/// The visits' distances from the period's start and end, the start of a doubt, and each total's entry.
type Body = (Option<(i64, i64)>, Option<Timestamp>, Vec<(Option<StoredSpan>, Vec<(Note, Timestamp)>)>);

/// The distances from the visits, the opening and the closing number, what was booked beyond their
/// difference, and what the count is ahead of the closing number. Most are 0, and so pack well.
type StoredSpan = (i64, i64, Option<Decimal>, Decimal, Decimal, Decimal);

/// An item's time is the start of the period, and its `seq` the length in milliseconds.
fn to_item(meter: &Rc<str>, closing: &Closing, uptime: i64) -> serde_json::Result<Item> {
    let millis = Timestamp::as_millisecond;
    let (start, end) = (millis(closing.period.start), millis(closing.period.end));
    let visits =
        closing.visits.as_ref().map(|visits| (millis(visits.start) - start, millis(visits.end) - end));
    let (first, last) = visits.map_or((start, end), |(first, last)| (start + first, end + last));
    let entries = closing.entries.iter().map(|Entry { span, notes, .. }| {
        let span = span.map(|Span { from, to, opening, closing, amount, count }| {
            let beyond = amount.saturating_sub(closing.saturating_sub(opening.unwrap_or(closing)));
            (
                millis(from) - first,
                millis(to) - last,
                opening,
                closing,
                beyond.normalize(),
                count.saturating_sub(closing).normalize(),
            )
        });
        (span, notes.clone())
    });
    let totals =
        closing.entries.iter().map(|entry| Arc::new(Total { width: None, ..Total::clone(&entry.total) }));
    let head: Head = (closing.id.clone(), closing.medium.clone(), totals.collect());
    let body: Body = (visits, closing.unsure_from, entries.collect());
    let (head, body) = (serde_json::to_string(&head)?.into(), serde_json::to_string(&body)?);
    Ok(Item { meter: meter.clone(), time: start, seq: end - start, uptime, head, body })
}

/// Turns items into closings, and parses a head only when it changes.
#[derive(Default)]
pub(super) struct Reader(Option<(Rc<str>, Head)>);

impl Reader {
    pub(super) fn closing(&mut self, item: &Item) -> Option<Closing> {
        if self.0.as_ref().is_none_or(|(text, _)| *text != item.head) {
            self.0 = Some((item.head.clone(), serde_json::from_str(&item.head).ok()?));
        }
        let (_, (id, medium, totals)) = self.0.as_ref()?;
        let (visits, unsure_from, entries): Body = serde_json::from_str(&item.body).ok()?;
        let time = |millis: i64, later: i64| Timestamp::from_millisecond(millis.checked_add(later)?).ok();
        let period = time(item.time, 0)?..time(item.time, item.seq)?;
        let (first, last) = visits.unwrap_or_default();
        let (first, last) = (time(item.time, first)?, time(period.end.as_millisecond(), last)?);
        let entries = totals.iter().zip(entries).map(|(total, (span, notes))| {
            let span = span.and_then(|(from, to, opening, closing, beyond, ahead)| {
                let amount = closing.saturating_sub(opening.unwrap_or(closing)).saturating_add(beyond);
                let (from, to) = (time(first.as_millisecond(), from)?, time(last.as_millisecond(), to)?);
                Some(Span { from, to, opening, closing, amount, count: closing.saturating_add(ahead) })
            });
            Entry { total: total.clone(), span, notes }
        });
        let visits = visits.map(|_| first..last);
        Some(Closing {
            period,
            id: id.clone(),
            medium: medium.clone(),
            visits,
            unsure_from,
            entries: entries.collect(),
        })
    }
}

/// The newest closings of one series, in memory.
pub(super) struct Open {
    pub(super) closings: Closings,
    /// The stored closings that start at or after this have been taken into `closings`.
    pub(super) since: i64,
    /// They as they were, by their ends.
    stored: HashMap<Timestamp, (Closing, Item)>,
    window: Window,
}

impl Open {
    /// The time from which `bookings` can change closings.
    pub(super) fn reach(bookings: &[Booking]) -> Option<Timestamp> {
        bookings.iter().map(Booking::reach).min()
    }

    /// Reads the closings from the one that holds or precedes `reach`.
    pub(super) fn since(series: Series<'_>, per: Period, reach: Option<Timestamp>) -> rusqlite::Result<Self> {
        let reach = reach.map(Timestamp::as_millisecond);
        let mut window =
            reach.map(|reach| series.window(reach..=i64::MAX, usize::MAX)).transpose()?.unwrap_or_default();
        let since =
            window.items.first().map(|item| item.time).into_iter().chain(reach).min().unwrap_or(i64::MAX);
        let (mut closings, mut stored, mut reader) = (Closings::new(per), HashMap::new(), Reader::default());
        for item in window.items.drain(..) {
            if let Some(closing) = reader.closing(&item) {
                closings.by_end.insert(closing.period.end, closing.clone());
                stored.insert(closing.period.end, (closing, item));
            }
        }
        Ok(Self { closings, since, stored, window })
    }

    pub(super) fn apply(&mut self, bookings: &[Booking], zone: &TimeZone) {
        bookings.iter().for_each(|booking| self.closings.apply(booking, zone));
    }

    /// Gives the change in room.
    pub(super) fn save(
        mut self,
        series: Series<'_>,
        meter: &Rc<str>,
        uptime: i64,
    ) -> Result<i64, crate::store::DiskError> {
        for (end, closing) in &self.closings.by_end {
            self.window.items.push(match self.stored.remove(end) {
                Some((old, item)) if old == *closing => item,
                _ => to_item(meter, closing, uptime)?,
            });
        }
        Ok(series.replace(&self.window)?)
    }
}
