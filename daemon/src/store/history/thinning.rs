//! Keeps the history within its size and its age.
//!
//! At the size, the series that takes the most room gives up its oldest part, so a busy meter never
//! pushes out a quiet one. The closings of days go only with age.
//!
//! Age is counted in uptime, the seconds that daemons have run on this store, which no clock can make jump.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use meterbridge_config::{Config, Retention};
use rusqlite::Connection;
use serde::{Deserialize, Serialize};

use super::book::Room;
use super::series::Kind;
use super::{Book, Item};
use crate::accounts::Period;
use crate::store::DiskError;

const BLOCKS_AT_ONCE: usize = 16;
const BOOKS_AT_ONCE: usize = 16;

/// A series this small is left alone.
const LEAST_ROOM: i64 = 2048;

/// What a reading and a closing of a heat meter take in the file, in bytes.
const READING_ROOM: f64 = 30.0;
const CLOSING_ROOM: f64 = 30.0;

/// What has been given up for room.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Thinned {
    pub(crate) readings: u64,
    pub(crate) hour_closings: u64,
    /// The meter that was thinned last, and the time up to which it was.
    pub(crate) meter: String,
    pub(crate) until: Timestamp,
}

impl Thinned {
    pub(in crate::store) fn after(self, earlier: Option<&Self>) -> Self {
        let (readings, hour_closings) =
            earlier.map_or((0, 0), |earlier| (earlier.readings, earlier.hour_closings));
        Self { readings: self.readings + readings, hour_closings: self.hour_closings + hour_closings, ..self }
    }
}

impl std::fmt::Display for Thinned {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { readings, hour_closings, meter, until } = self;
        write!(
            f,
            "the history is at its `max_size`, so old readings are thinned, the busiest meters' first: {readings} readings \
             and {hour_closings} hourly figures since the start, last those of {meter} up to {}. Daily and monthly figures stay",
            until.strftime("%F")
        )
    }
}

/// About how long it takes the listed meters to fill an empty history.
pub(crate) fn full_detail(config: &Config) -> Option<Duration> {
    let mut intervals = HashMap::new();
    let per_second = config.meters().map(|meter| {
        let scheduled =
            intervals.entry(meter.schedule.to_string()).or_insert_with(|| meter.schedule.shortest_interval());
        let interval = meter.min_spacing.unwrap_or_default().max(*scheduled);
        let every = |least: f64| interval.as_secs_f64().max(least);
        READING_ROOM / every(0.1) + CLOSING_ROOM / every(3600.0) + CLOSING_ROOM / every(86_400.0)
    });
    Duration::try_from_secs_f64(config.store.history.max_size as f64 / per_second.sum::<f64>()).ok()
}

pub(super) struct Thinning {
    /// By the numbers of the books.
    rooms: BTreeMap<i64, Room>,
    total: i64,
    /// The limit has been passed, and there is not yet room to spare.
    is_thinning: bool,
    /// The room at which nothing was left that may go.
    is_spent_at: Option<i64>,
    /// The uptime of the last look for old items, and the book at which the present look goes on.
    aged_at: Option<i64>,
    aging: i64,
}

impl Thinning {
    pub(super) fn new(rooms: BTreeMap<i64, Room>) -> Self {
        let total = rooms.values().flatten().sum();
        Self { rooms, total, is_thinning: false, is_spent_at: None, aged_at: None, aging: 0 }
    }

    pub(super) fn last_number(&self) -> i64 {
        self.rooms.keys().next_back().copied().unwrap_or(0)
    }

    pub(super) fn note(&mut self, book: &Book) {
        let before = self.rooms.insert(book.number, book.room).unwrap_or_default();
        self.total += book.room.iter().sum::<i64>() - before.iter().sum::<i64>();
    }

    pub(super) fn has_work(&self, limits: Retention, uptime: i64) -> bool {
        let pause = (limits.max_age.as_secs() / 100).clamp(1, 3600);
        let is_old = uptime.unsigned_abs() > limits.max_age.as_secs();
        self.is_too_large(limits)
            || (is_old && self.aged_at.is_none_or(|last| uptime.abs_diff(last) >= pause))
    }

    pub(super) fn is_too_large(&self, limits: Retention) -> bool {
        let spare = if self.is_thinning { limits.max_size / 200 } else { 0 };
        self.total.unsigned_abs() > limits.max_size - spare && self.is_spent_at != Some(self.total)
    }

    pub(super) fn step(
        &mut self,
        connection: &Connection,
        config: &Config,
        uptime: i64,
    ) -> Result<Option<Thinned>, DiskError> {
        let limits = config.store.history;
        if !self.is_too_large(limits) {
            return self.age(connection, limits.max_age.as_secs(), uptime).map(|()| None);
        }
        let series = self.rooms.iter().flat_map(|(number, room)| {
            Kind::ALL.into_iter().zip(*room).map(|(kind, room)| (room, *number, kind))
        });
        let largest = series
            .filter(|(room, _, kind)| *kind != Kind::Days && *room > LEAST_ROOM)
            .max_by_key(|(room, ..)| *room);
        let book = largest.map(|(_, number, _)| Book::load(connection, number)).transpose()?.flatten();
        let Some(((room, _, kind), mut book)) = largest.zip(book) else {
            self.is_spent_at = Some(self.total);
            return Ok(None);
        };
        let thinned = thin(
            connection,
            &mut book,
            kind,
            (room as usize / 8192).clamp(1, BLOCKS_AT_ONCE),
            &config.timezone,
        )?;
        book.save(connection)?;
        self.note(&book);
        self.is_thinning = true;
        self.is_thinning = self.is_too_large(limits);
        Ok(thinned)
    }

    /// Items go in bunches, as each deletion rewrites a block.
    fn age(&mut self, connection: &Connection, max_age: u64, uptime: i64) -> Result<(), DiskError> {
        let cutoff = uptime.saturating_sub_unsigned(max_age);
        let overdue = cutoff.saturating_sub_unsigned(max_age / 100);
        let numbers: Vec<_> =
            self.rooms.range(self.aging..).take(BOOKS_AT_ONCE).map(|(number, _)| *number).collect();
        if numbers.is_empty() {
            (self.aged_at, self.aging) = (Some(uptime), 0);
        }
        for number in numbers {
            self.aging = number;
            for kind in Kind::ALL {
                let series = super::series::Series::new(connection, number, kind);
                if series.first_uptime()?.is_some_and(|oldest| oldest < overdue)
                    && let Some(mut book) = Book::load(connection, number)?
                {
                    let mut window = series.window(0..=i64::MAX, BLOCKS_AT_ONCE)?;
                    window.items.retain(|item| item.uptime >= cutoff);
                    book.grow(kind, series.replace(&window)?);
                    self.note(&book);
                    return book.save(connection);
                }
            }
            self.aging = number + 1;
        }
        Ok(())
    }
}

/// Takes the oldest blocks off a series, and keeps the first reading of each hour or day in the next one.
fn thin(
    connection: &Connection,
    book: &mut Book,
    kind: Kind,
    blocks: usize,
    zone: &TimeZone,
) -> Result<Option<Thinned>, DiskError> {
    let series = book.series(connection, kind);
    let mut window = series.window(0..=i64::MAX, blocks)?;
    let mut items = std::mem::take(&mut window.items);
    let change = series.replace(&window)?;
    book.grow(kind, if window.blocks == 0 { i64::MIN / 2 } else { change });
    let time = |item: &Item| Timestamp::from_millisecond(item.time).unwrap_or_default();
    let (Some(first), Some(until), mut lost) =
        (items.first().map(|item| item.time), items.last().map(time), items.len())
    else {
        return Ok(None);
    };
    let next = match kind {
        Kind::Readings => Some((Kind::HourlyReadings, Period::Hour)),
        Kind::HourlyReadings => Some((Kind::DailyReadings, Period::Day)),
        _ => None,
    };
    if let Some((next, per)) = next {
        let series = book.series(connection, next);
        let kept = series.window(first..=first, 1)?.items.iter().rfind(|item| item.time <= first).map(time);
        let mut covered = kept.map(|time| per.around(time, zone).end);
        items.retain(|item| {
            let is_first = covered.is_none_or(|end| time(item) >= end);
            covered = if is_first { Some(per.around(time(item), zone).end) } else { covered };
            is_first
        });
        lost -= items.len();
        book.grow(next, series.insert(items)?);
    }
    let (readings, hour_closings) = if kind == Kind::Hours { (0, lost as u64) } else { (lost as u64, 0) };
    Ok((lost > 0).then(|| Thinned { readings, hour_closings, meter: book.name.to_string(), until }))
}
