//! Reading a meter's closings: the stored ones, with what the unfolded readings will make of them.

use std::ops::Range;

use jiff::Timestamp;
use meterbridge_config::MeterName;
use rusqlite::Connection;

use super::book::Taken;
use super::closings::{Open, Reader};
use super::query::BLOCKS_PER_READ;
use super::series::{Kind, Series};
use super::{Book, History, Shapes, format_1};
use crate::accounts::{Accounts, Closing, Period};
use crate::store::DiskError;

const ROWS_AT_ONCE: usize = 2000;

/// One meter's closings and accounts.
pub(crate) struct Ledger<'a> {
    history: &'a History,
    /// Oldest first. There are several if `formerly` was added after the new name had been read.
    books: Vec<UpToDate>,
}

struct UpToDate {
    book: Book,
    hours: Open,
    days: Open,
}

impl History {
    pub(crate) fn ledger(&self, meter: &MeterName) -> Result<Ledger<'_>, DiskError> {
        let books = self
            .books(meter)
            .into_iter()
            .map(|book| self.snapshot(|connection| self.catch_up(connection, book.as_str())));
        Ok(Ledger { history: self, books: books.collect::<Result<_, _>>()? })
    }

    fn catch_up(&self, connection: &Connection, name: &str) -> Result<UpToDate, DiskError> {
        let stored = self.number(name)?.map(|number| Book::load(connection, number)).transpose()?.flatten();
        let mut book = stored.unwrap_or_else(|| Book::new(name.into()));
        let (mut shapes, mut bookings, mut old) =
            (Shapes::default(), Vec::new(), format_1::Rows::new(connection));
        let ids = old.ids(name, book.through)?;
        // A long past is booked piece by piece, and any piece may reach back to any stored closing.
        let whole = (!ids.is_empty()).then_some(Timestamp::MIN);
        let open = |book: &Book, since: Option<Timestamp>| -> rusqlite::Result<_> {
            let read = |kind, per| Open::since(book.series(connection, kind), per, since);
            Ok((read(Kind::Hours, Period::Hour)?, read(Kind::Days, Period::Day)?))
        };
        let mut opened = whole.map(|since| open(&book, Some(since))).transpose()?;
        for ids in ids.chunks(ROWS_AT_ONCE) {
            for id in ids {
                for (_, item) in old.select("WHERE id = ?", [id])? {
                    let taken = book.take(&item, &mut shapes, &self.zone, &mut bookings);
                    self.note_garbled(matches!(taken, Taken::Garbled).into());
                }
            }
            opened
                .iter_mut()
                .flat_map(|(hours, days)| [hours, days])
                .for_each(|open| open.apply(&bookings, &self.zone));
            bookings.clear();
        }
        for item in self.unfolded(name, book.through) {
            if book.lacks(item) {
                book.take(item, &mut shapes, &self.zone, &mut bookings);
            }
        }
        let (mut hours, mut days) = opened.map_or_else(|| open(&book, Open::reach(&bookings)), Ok)?;
        [&mut hours, &mut days].into_iter().for_each(|open| open.apply(&bookings, &self.zone));
        Ok(UpToDate { book, hours, days })
    }
}

impl Ledger<'_> {
    /// Oldest first.
    pub(crate) fn accounts(&self) -> impl DoubleEndedIterator<Item = &Accounts> {
        self.books.iter().map(|own| &own.book.state.accounts)
    }

    /// Gives `visit` the closings that touch `times`, in order. A day that `is_divided`, or whose own
    /// closing is lost, comes as its hours, where those are still kept.
    pub(crate) fn each<E: From<DiskError>>(
        &self,
        times: &Range<Timestamp>,
        mut is_divided: impl FnMut(&Range<Timestamp>) -> bool,
        mut visit: impl FnMut(&Closing) -> Result<(), E>,
    ) -> Result<(), E> {
        if let [only] = self.books.as_slice() {
            return self.each_in(only, times, &mut is_divided, &mut visit);
        }
        // A meter may have gone from one name to the other and back.
        let mut all = Vec::new();
        for own in &self.books {
            self.each_in::<DiskError>(own, times, &mut is_divided, &mut |closing| {
                all.push(closing.clone());
                Ok(())
            })?;
        }
        all.sort_by_key(|closing| (closing.period.start, start(closing)));
        all.iter().try_for_each(visit)
    }

    fn each_in<E: From<DiskError>>(
        &self,
        own: &UpToDate,
        times: &Range<Timestamp>,
        is_divided: &mut impl FnMut(&Range<Timestamp>) -> bool,
        visit: &mut impl FnMut(&Closing) -> Result<(), E>,
    ) -> Result<(), E> {
        let hours = |times: Range<Timestamp>| {
            let mut hours = Vec::new();
            self.each_of::<DiskError>(own, Kind::Hours, &times, |hour| {
                hours.extend(times.contains(&hour.period.start).then(|| hour.clone()));
                Ok(())
            })?;
            Ok::<_, DiskError>(hours)
        };
        let (mut covered, mut last_visit) = (Period::Day.around(times.start, &self.history.zone).start, None);
        self.each_of::<E>(own, Kind::Days, times, |day| {
            let (is_divided, follows) =
                (is_divided(&day.period), last_visit.is_some() && last_visit == start(day));
            let from = if follows { day.period.start } else { covered.min(day.period.start) };
            let parts = if is_divided || !follows { hours(from..day.period.end)? } else { Vec::new() };
            (covered, last_visit) = (day.period.end, day.visits.as_ref().map(|visits| visits.end));
            let reach = parts.iter().find_map(start).zip(start(day));
            match reach.is_some_and(|(hours, day)| hours < day || (is_divided && hours == day)) {
                true => parts.iter().try_for_each(&mut *visit),
                false => visit(day),
            }
        })?;
        if covered < times.end {
            hours(covered..times.end)?.iter().try_for_each(visit)?;
        }
        Ok(())
    }

    fn each_of<E: From<DiskError>>(
        &self,
        own: &UpToDate,
        kind: Kind,
        times: &Range<Timestamp>,
        mut visit: impl FnMut(&Closing) -> Result<(), E>,
    ) -> Result<(), E> {
        let open = if kind == Kind::Hours { &own.hours } else { &own.days };
        let (start, end) = (times.start.as_millisecond(), times.end.as_millisecond().min(open.since));
        let (mut reader, mut from) = (Reader::default(), Some(start));
        while let Some(first) = from.filter(|first| *first < end) {
            let window = self.history.snapshot(|connection| {
                let series = Series::new(connection, own.book.number, kind);
                let window = series.window(first..=end, BLOCKS_PER_READ)?;
                from = series.after(&window)?.filter(|next| *next > first);
                Ok(window)
            })?;
            self.history.note_garbled(window.garbled);
            let is_wanted = |time: i64, length: i64| time < end && time.saturating_add(length) > first;
            for item in window.items.iter().filter(|item| is_wanted(item.time, item.seq)) {
                reader.closing(item).iter().try_for_each(&mut visit)?;
            }
        }
        let newest = open.closings.by_end.range(times.start..).map(|(_, closing)| closing);
        newest
            .filter(|closing| closing.period.end > times.start)
            .take_while(|closing| closing.period.start < times.end)
            .try_for_each(visit)
    }
}

/// The time of the reading that a closing opens with.
fn start(closing: &Closing) -> Option<Timestamp> {
    closing.visits.as_ref().map(|visits| visits.start)
}
