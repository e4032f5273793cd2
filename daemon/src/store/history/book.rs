//! One meter's part of the history: its accounts as far as they are folded, its readings and its closings.

use std::ops::Range;
use std::rc::Rc;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use rusqlite::{Connection, OptionalExtension, Row, params};
use serde::{Deserialize, Serialize};

use super::closings::Open;
use super::journal::Event;
use super::series::{Kind, Series};
use super::{Item, Shapes, pack, unpack};
use crate::accounts::{Accounts, Booking, Correction, Period};
use crate::store::DiskError;
use crate::store::disk::{self, text};

/// How many blocks of readings are given new times in one go.
const BLOCKS_AT_ONCE: usize = 32;

/// The bytes that each [`Kind`] of series takes.
pub(super) type Room = [i64; Kind::ALL.len()];

#[derive(Debug, Clone, Default)]
pub(in crate::store) struct Book {
    /// 0 for a meter that has none on disk yet.
    pub(super) number: i64,
    pub(in crate::store) name: Rc<str>,
    /// The last row that it has taken, of format 1's history or of the journal, whose ids follow on.
    pub(in crate::store) through: i64,
    pub(super) room: Room,
    pub(in crate::store) state: State,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::store) struct State {
    /// Of the last reading.
    pub(in crate::store) seq: i64,
    pub(in crate::store) accounts: Accounts,
    /// The first `seq` that the clock's present setting has timed, and the accounts before it.
    stretch: Option<(i64, Accounts)>,
    /// The id of the last step of the clock since that reading.
    step: i64,
}

/// What taking an item has come to.
pub(in crate::store) enum Taken {
    Reading,
    Step(SignedDuration),
    Nothing,
    Garbled,
}

impl Book {
    pub(in crate::store) fn new(name: Rc<str>) -> Self {
        Self { name, ..Self::default() }
    }

    /// Drops what only a step of the clock needs.
    pub(in crate::store) fn without_past(mut self) -> Self {
        self.state.stretch = None;
        self
    }

    pub(super) fn load(connection: &Connection, number: i64) -> rusqlite::Result<Option<Self>> {
        connection
            .prepare_cached("SELECT * FROM books WHERE id = ?")?
            .query_row([number], Self::from_row)
            .optional()
    }

    pub(in crate::store) fn each(
        connection: &Connection,
        mut visit: impl FnMut(Self),
    ) -> rusqlite::Result<()> {
        connection
            .prepare("SELECT * FROM books")?
            .query_map([], Self::from_row)?
            .try_for_each(|book| book.map(&mut visit))
    }

    fn from_row(row: &Row<'_>) -> rusqlite::Result<Self> {
        let state = unpack(row.get_ref(4)?.as_bytes()?)
            .and_then(|items| serde_json::from_str(&items.first()?.body).ok());
        Ok(Self {
            number: row.get(0)?,
            name: text(row, 1).into(),
            through: row.get(2)?,
            room: serde_json::from_str(&text(row, 3)).unwrap_or_default(),
            state: state.unwrap_or_default(),
        })
    }

    pub(super) fn save(&self, connection: &Connection) -> Result<(), DiskError> {
        let body = serde_json::to_string(&self.state)?;
        let state =
            pack(&[Item { meter: self.name.clone(), time: 0, seq: 0, uptime: 0, head: "".into(), body }]);
        let mut upsert = connection.prepare_cached(
            "INSERT INTO books VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO UPDATE SET through = ?3, room = ?4, state = ?5",
        )?;
        upsert.execute(params![
            self.number,
            &*self.name,
            self.through,
            serde_json::to_string(&self.room)?,
            state
        ])?;
        Ok(())
    }

    pub(super) fn series<'a>(&self, connection: &'a Connection, kind: Kind) -> Series<'a> {
        Series::new(connection, self.number, kind)
    }

    pub(super) fn grow(&mut self, kind: Kind, change: i64) {
        self.room.get_mut(kind as usize).into_iter().for_each(|room| *room = (*room + change).max(0));
    }

    /// Whether an item of the journal is new. A commit whose sync failed is written a second time.
    pub(in crate::store) fn lacks(&self, item: &Item) -> bool {
        match Event::of(item) {
            Some(Event::Step(_)) => (item.seq, item.time) > (self.state.seq, self.state.step),
            Some(_) => item.seq >= self.state.seq,
            None => item.seq > self.state.seq,
        }
    }

    /// Takes the next item into the accounts. A step of the clock is left to the caller.
    pub(in crate::store) fn take(
        &mut self,
        item: &Item,
        shapes: &mut Shapes,
        zone: &TimeZone,
        bookings: &mut Vec<Booking>,
    ) -> Taken {
        let State { seq, accounts, stretch, step } = &mut self.state;
        if let Some(event) = Event::of(item) {
            match event {
                Event::Run => accounts.begin_run(),
                Event::Opening(sample) => accounts.open_with(&sample),
                Event::Step(by) => return Taken::Step(by),
            }
            return Taken::Nothing;
        }
        let Some(sample) = shapes.read(item).and_then(|past| past.sample()) else { return Taken::Garbled };
        if accounts.is_between_stretches() {
            *stretch = Some((item.seq, accounts.clone()));
        }
        (*seq, *step) = (item.seq, 0);
        accounts.take(&sample, zone, bookings);
        Taken::Reading
    }

    /// Takes `items` into the accounts and the series. Gives the number that were garbled.
    pub(super) fn fold(
        &mut self,
        connection: &Connection,
        items: Vec<Item>,
        from_journal: bool,
        zone: &TimeZone,
    ) -> Result<u64, DiskError> {
        let (mut shapes, mut readings, mut bookings, mut garbled) =
            (Shapes::default(), Vec::new(), Vec::new(), 0);
        for item in items {
            if from_journal && !self.lacks(&item) {
                continue;
            }
            match self.take(&item, &mut shapes, zone, &mut bookings) {
                Taken::Reading => readings.push(item),
                Taken::Step(by) => {
                    self.write(
                        connection,
                        std::mem::take(&mut readings),
                        &std::mem::take(&mut bookings),
                        from_journal,
                        zone,
                    )?;
                    if let Correction::Move(times) = self.state.accounts.follow_clock(by) {
                        self.move_stretch(connection, times, by, zone)?;
                    }
                    self.state.step = item.time;
                }
                Taken::Garbled => garbled += 1,
                Taken::Nothing => {}
            }
        }
        self.write(connection, readings, &bookings, from_journal, zone)?;
        Ok(garbled)
    }

    /// With `is_latest`, the last of `readings` is also put in the meter's record, as the journal will lose it.
    fn write(
        &mut self,
        connection: &Connection,
        readings: Vec<Item>,
        bookings: &[Booking],
        is_latest: bool,
        zone: &TimeZone,
    ) -> Result<(), DiskError> {
        let name = disk::meter_name(&self.name)?;
        let last = readings
            .last()
            .filter(|_| is_latest)
            .and_then(|item| Shapes::default().read(item)?.reading(&name));
        if let Some(last) = last {
            disk::write_last(connection, &last, &self.state.accounts.shown())?;
        }
        let uptime = readings.last().map_or(0, |item| item.uptime);
        for (kind, per) in [(Kind::Hours, Period::Hour), (Kind::Days, Period::Day)] {
            let series = self.series(connection, kind);
            let mut open = Open::since(series, per, Open::reach(bookings))?;
            open.apply(bookings, zone);
            let change = open.save(series, &self.name, uptime)?;
            self.grow(kind, change);
        }
        let change = self.series(connection, Kind::Readings).insert(readings)?;
        self.grow(Kind::Readings, change);
        Ok(())
    }

    /// Gives the readings of the present stretch their true times, and books them again.
    fn move_stretch(
        &mut self,
        connection: &Connection,
        times: Range<Timestamp>,
        by: SignedDuration,
        zone: &TimeZone,
    ) -> Result<(), DiskError> {
        let Some((mut next_seq, before)) = self.state.stretch.take() else { return Ok(()) };
        let (mut bookings, mut shapes) = (vec![self.state.accounts.restore(&before)], Shapes::default());
        let (times, by) = (times.start.as_millisecond()..times.end.as_millisecond(), by.as_millis() as i64);
        for kind in Kind::READINGS {
            let (series, mut from) = (self.series(connection, kind), Some(times.start));
            while let Some(start) = from.filter(|start| *start < times.end) {
                let mut window = series.window(start..=times.end, BLOCKS_AT_ONCE)?;
                from = series.after(&window)?;
                let is_due = |item: &mut Item| item.seq >= next_seq && times.contains(&item.time);
                let mut readings: Vec<_> = window.items.extract_if(.., is_due).collect();
                readings.sort_by_key(|item| item.seq);
                let Some(last) = readings.last() else { continue };
                next_seq = last.seq + 1;
                self.grow(kind, series.replace(&window)?);
                for item in &mut readings {
                    item.time = item.time.saturating_add(by);
                    self.take(item, &mut shapes, zone, &mut bookings);
                }
                self.write(connection, readings, &std::mem::take(&mut bookings), true, zone)?;
            }
        }
        Ok(())
    }
}
