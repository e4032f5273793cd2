//! One meter's items of one kind, in the order of their times, in blocks of about a page.
//!
//! A block's row id is made of the meter's number, the kind and its first time, so that a series lies
//! together in the file and needs no index.

use std::ops::RangeInclusive;

use rusqlite::{Connection, OptionalExtension, params};

use super::{Item, pack, unpack};

const TIME_BITS: u32 = 43;
const KIND_BITS: u32 = 3;
const LAST_TIME: i64 = (1 << TIME_BITS) - 1;
pub(super) const LAST_NUMBER: i64 = i64::MAX >> (TIME_BITS + KIND_BITS);

/// What fits a page, and a block that is not worth opening to add to it.
const FULL: usize = 970;
const NEARLY_FULL: usize = 880;

/// A block has at least the first of these, even if it needs more pages, and at most the second.
const ITEMS: RangeInclusive<usize> = 8..=96;

/// The numbers are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Readings = 0,
    /// What thinning has left of them.
    HourlyReadings = 1,
    DailyReadings = 2,
    Hours = 3,
    Days = 4,
}

impl Kind {
    /// From the oldest to the newest.
    pub(super) const READINGS: [Self; 3] = [Self::DailyReadings, Self::HourlyReadings, Self::Readings];
    pub(super) const ALL: [Self; 5] =
        [Self::Readings, Self::HourlyReadings, Self::DailyReadings, Self::Hours, Self::Days];
}

/// Blocks that follow each other.
#[derive(Default)]
pub(super) struct Window {
    ids: Option<RangeInclusive<i64>>,
    room: i64,
    pub(super) items: Vec<Item>,
    pub(super) blocks: usize,
    pub(super) garbled: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Series<'a> {
    connection: &'a Connection,
    first_id: i64,
}

/// What a block of this many bytes takes of the file. Large ones leave the rest of their page unused.
pub(super) fn room(bytes: usize) -> i64 {
    match bytes as i64 + 24 {
        small @ ..=340 => small,
        ..=512 => 512,
        large => (large + 1019) / 1020 * 1024,
    }
}

/// The number of the meter that a block belongs to.
pub(super) fn owner(id: i64) -> i64 {
    id >> (TIME_BITS + KIND_BITS)
}

pub(super) fn kind(id: i64) -> Option<Kind> {
    Kind::ALL.into_iter().find(|kind| *kind as i64 == (id >> TIME_BITS) & ((1 << KIND_BITS) - 1))
}

impl<'a> Series<'a> {
    pub(super) fn new(connection: &'a Connection, meter: i64, kind: Kind) -> Self {
        Self { connection, first_id: ((meter << KIND_BITS) | kind as i64) << TIME_BITS }
    }

    fn id(self, time: i64) -> i64 {
        self.first_id | time.clamp(0, LAST_TIME)
    }

    /// Up to `most` blocks, from the one that holds or precedes the first of the `times`.
    pub(super) fn window(self, times: RangeInclusive<i64>, most: usize) -> rusqlite::Result<Window> {
        let mut query = self.connection.prepare_cached(
            "SELECT id, data FROM blocks
             WHERE id >= coalesce((SELECT max(id) FROM blocks WHERE id BETWEEN ?1 AND ?2), ?1) AND id <= ?3 ORDER BY id",
        )?;
        let mut rows = query.query([self.first_id, self.id(*times.start()), self.id(*times.end())])?;
        let mut window = Window::default();
        while window.blocks < most
            && let Some(row) = rows.next()?
        {
            let (id, data) = (row.get(0)?, row.get_ref(1)?.as_bytes()?);
            window.ids = Some(window.ids.map_or(id, |ids| *ids.start())..=id);
            (window.room, window.blocks) = (window.room + room(data.len()), window.blocks + 1);
            match unpack(data) {
                Some(items) => window.items.extend(items),
                None => window.garbled += 1,
            }
        }
        Ok(window)
    }

    /// The first time of the block after `window`.
    pub(super) fn after(self, window: &Window) -> rusqlite::Result<Option<i64>> {
        let from = window.ids.as_ref().map_or(self.first_id, |ids| ids.end().saturating_add(1));
        let mut query =
            self.connection.prepare_cached("SELECT min(id) FROM blocks WHERE id BETWEEN ? AND ?")?;
        let next: Option<i64> = query.query_row([from, self.id(LAST_TIME)], |row| row.get(0))?;
        Ok(next.map(|id| id & LAST_TIME))
    }

    /// The least uptime in the first block.
    pub(super) fn first_uptime(self) -> rusqlite::Result<Option<i64>> {
        let mut query = self
            .connection
            .prepare_cached("SELECT uptime FROM blocks WHERE id BETWEEN ? AND ? ORDER BY id")?;
        query.query_row([self.first_id, self.id(LAST_TIME)], |row| row.get(0)).optional()
    }

    /// Puts the window's present items, in order, in place of its blocks. Gives the change in room.
    pub(super) fn replace(self, window: &Window) -> rusqlite::Result<i64> {
        let mut upsert = self.connection.prepare_cached(
            "INSERT INTO blocks VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET uptime = ?2, data = ?3 WHERE data != ?3",
        )?;
        let mut delete = self.connection.prepare_cached("DELETE FROM blocks WHERE id BETWEEN ? AND ?")?;
        let (mut stale, last_stale) = window.ids.clone().map_or((1, 0), RangeInclusive::into_inner);
        let (mut rest, mut change, mut guess) = (window.items.as_slice(), -window.room, *ITEMS.end());
        while let Some(first) = rest.first() {
            let (count, data) = self.fill_block(rest, guess);
            let (items, id) = (rest.get(..count).unwrap_or(rest), self.id(first.time));
            if stale < id && stale <= last_stale {
                delete.execute([stale, last_stale.min(id - 1)])?;
            }
            upsert.execute(params![id, items.iter().map(|item| item.uptime).min(), data])?;
            (stale, change) = (stale.max(id.saturating_add(1)), change + room(data.len()));
            guess = (count * FULL / data.len()).clamp(*ITEMS.start(), *ITEMS.end());
            rest = rest.get(count..).unwrap_or_default();
        }
        delete.execute([stale, last_stale])?;
        Ok(change)
    }

    /// Packs as many of `items` as fit a page. Those of one millisecond stay together.
    fn fill_block(self, items: &[Item], mut wanted: usize) -> (usize, Vec<u8>) {
        loop {
            let last = items.get(wanted - 1).map_or(i64::MAX, |item| self.id(item.time));
            let count = items.partition_point(|item| self.id(item.time) <= last);
            let data = pack(items.get(..count).unwrap_or(items));
            if data.len() <= FULL || wanted <= *ITEMS.start() {
                return (count, data);
            }
            // The head takes the same room however few the items are.
            wanted = (wanted.min(count) * (FULL - 230) / (data.len() - 200)).max(*ITEMS.start());
        }
    }

    /// Adds `items`, of any times. Gives the change in room.
    pub(super) fn insert(self, mut items: Vec<Item>) -> rusqlite::Result<i64> {
        items.sort_by_key(Item::place);
        let mut change = 0;
        while let Some(time) = items.first().map(|item| item.time) {
            let mut window = self.window(time..=time, 1)?;
            let end = self.after(&window)?.unwrap_or(i64::MAX);
            let later = items.split_off(items.partition_point(|item| item.time < end).max(1));
            let is_past = window.items.last().is_some_and(|last| self.id(last.time) < self.id(time));
            if is_past && (window.items.len() >= *ITEMS.end() || self.is_full(&window)?) {
                window = Window::default();
            }
            window.items.append(&mut items);
            window.items.sort_by_key(Item::place);
            window.items.dedup_by_key(|item| item.place());
            (change, items) = (change + self.replace(&window)?, later);
        }
        Ok(change)
    }

    fn is_full(self, window: &Window) -> rusqlite::Result<bool> {
        let mut query =
            self.connection.prepare_cached("SELECT length(data) >= ? FROM blocks WHERE id = ?")?;
        let id = window.ids.as_ref().map(|ids| *ids.end());
        Ok(window.items.len() >= *ITEMS.start()
            && query.query_row(params![NEARLY_FULL as i64, id], |row| row.get(0))?)
    }
}
