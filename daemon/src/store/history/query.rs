//! Reading the history, with or without a daemon.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::rc::Rc;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use meterbridge_config::{Config, MeterName};
use rusqlite::{Connection, params};

use super::item::Place;
use super::journal::{self, Event};
use super::series::{Kind, Series};
use super::{Item, Past, Shapes, format_1};
use crate::site::{Roster, polled_meters};
use crate::store::DiskError;
use crate::store::disk::{self, Folder, text};

/// Rows come in short reads, so that a slow consumer does not keep the daemon from folding its log.
pub(super) const BLOCKS_PER_READ: usize = 32;
const ROWS_PER_READ: usize = 1000;

/// Its calls block, and hold up no commit.
pub(crate) struct History {
    connection: Connection,
    roster: Roster,
    pub(super) zone: TimeZone,
    /// The journal as it was at the opening, by meter, with the id of each item's row.
    journal: HashMap<Rc<str>, Vec<(i64, Item)>>,
    numbers: RefCell<HashMap<String, i64>>,
    garbled: Cell<u64>,
}

impl History {
    pub(crate) fn open(config: &Config) -> Result<Self, DiskError> {
        let folder = Folder::new(&config.state_dir);
        let connection = disk::open_to_read(&folder)?;
        let mut roster = disk::roster_in(&connection, &folder)?.unwrap_or_default();
        roster.follow_renames(config.meters(), |_| false);
        let mut journal = HashMap::<_, Vec<_>>::new();
        let garbled = journal::each(&connection, |id, items| {
            items
                .into_iter()
                .for_each(|item| journal.entry(item.meter.clone()).or_default().push((id, item)));
            true
        })?;
        let zone = config.timezone.clone();
        Ok(Self {
            connection,
            roster,
            zone,
            journal,
            numbers: RefCell::default(),
            garbled: Cell::new(garbled),
        })
    }

    /// Every meter with a reading, also those that have left the configuration, by name.
    pub(crate) fn meters(&self) -> Result<Vec<MeterName>, DiskError> {
        self.snapshot(|connection| {
            self.read_numbers()?;
            let mut books: BTreeSet<String> = self.numbers.borrow().keys().cloned().collect();
            books.extend(self.journal.keys().map(ToString::to_string));
            let mut next = connection.prepare("SELECT min(meter) FROM history WHERE meter > ?")?;
            let mut last = String::new();
            while let Some(name) = next.query_row([&last], |row| row.get::<_, Option<String>>(0))? {
                if name <= last {
                    return Err(DiskError::Damaged("the index of its history is out of order".to_owned()));
                }
                books.insert(name.clone());
                last = name;
            }
            let names = books.iter().map(|book| Ok(self.roster.name_of(&disk::meter_name(book)?)));
            Ok(names.collect::<Result<BTreeSet<_>, DiskError>>()?.into_iter().collect())
        })
    }

    /// The present name of the meter that was formerly called `name`.
    pub(crate) fn renamed(&self, name: &str) -> Option<&MeterName> {
        self.roster.renamed(name)
    }

    /// The meters that the daemon polls: the listed and the discovered ones.
    pub(crate) fn present(&self, config: &Config) -> Vec<MeterName> {
        polled_meters(config, &self.roster.discovered().collect::<Vec<_>>())
            .iter()
            .map(|meter| meter.name.clone())
            .collect()
    }

    /// Whether anything was passed over because it makes no sense.
    pub(crate) fn has_garbled(&self) -> bool {
        self.garbled.get() > 0
    }

    pub(crate) fn note_garbled(&self, count: u64) {
        self.garbled.update(|garbled| garbled + count);
    }

    /// Gives `visit` a meter's readings in the order of their times.
    pub(crate) fn each<E: From<DiskError>>(
        &self,
        meter: &MeterName,
        times: &Range<Timestamp>,
        mut visit: impl FnMut(Past<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (mut shapes, end) = (Shapes::default(), times.end.as_millisecond());
        for book in self.books(meter) {
            let mut after = Some((times.start.as_millisecond(), i64::MIN));
            while let Some(place) = after {
                let items;
                (items, after) =
                    self.snapshot(|connection| self.readings_after(connection, book.as_str(), place, end))?;
                for item in items {
                    match shapes.read(&item) {
                        Some(past) => visit(past)?,
                        None => self.note_garbled(1),
                    }
                }
            }
        }
        Ok(())
    }

    /// The next readings from wherever they are kept, and the place of the last if more may follow.
    fn readings_after(
        &self,
        connection: &Connection,
        book: &str,
        after: Place,
        end: i64,
    ) -> Result<(Vec<Item>, Option<Place>), DiskError> {
        let rows = format_1::Rows::new(connection).select(
            "WHERE meter = ? AND (time, seq) > (?, ?) AND time < ? ORDER BY time, seq LIMIT ?",
            params![book, after.0, after.1, end, ROWS_PER_READ as i64],
        )?;
        let mut items: Vec<_> = rows.into_iter().map(|(_, item)| item).collect();
        let mut limits: Vec<_> = items.get(ROWS_PER_READ - 1).map(Item::place).into_iter().collect();
        let number = self.number(book)?;
        for series in number
            .into_iter()
            .flat_map(|number| Kind::READINGS.map(|kind| Series::new(connection, number, kind)))
        {
            let mut window = series.window(after.0..=end, BLOCKS_PER_READ)?;
            limits.extend(series.after(&window)?.filter(|next| *next < end).map(|next| (next, i64::MIN)));
            self.note_garbled(window.garbled);
            items.append(&mut window.items);
        }
        // Once the book has them, they may have been given their true times.
        let mut through = connection
            .prepare_cached("SELECT coalesce(max(through), 0) FROM books WHERE id = ?")
            .map_err(DiskError::from)?;
        let through = through.query_row([number], |row| row.get(0))?;
        items.extend(self.unfolded(book, through).filter(|item| Event::of(item).is_none()).cloned());
        let limit = limits.into_iter().min();
        items.retain(|item| {
            item.place() > after && item.time < end && limit.is_none_or(|limit| item.place() <= limit)
        });
        items.sort_by_key(Item::place);
        items.dedup_by_key(|item| item.place());
        Ok((items, limit.filter(|limit| *limit > after)))
    }

    /// The names that a meter's history is kept under, oldest first.
    pub(super) fn books(&self, meter: &MeterName) -> Vec<MeterName> {
        self.roster.books_of(meter)
    }

    /// A meter's items in the rows of the journal after `through`.
    pub(super) fn unfolded(&self, book: &str, through: i64) -> impl Iterator<Item = &Item> {
        self.journal
            .get(book)
            .into_iter()
            .flatten()
            .filter(move |(id, _)| *id > through)
            .map(|(_, item)| item)
    }

    pub(super) fn number(&self, book: &str) -> rusqlite::Result<Option<i64>> {
        if !self.numbers.borrow().contains_key(book) {
            self.read_numbers()?;
        }
        Ok(self.numbers.borrow().get(book).copied())
    }

    /// Books are numbered in the order of their making.
    fn read_numbers(&self) -> rusqlite::Result<()> {
        let mut numbers = self.numbers.borrow_mut();
        let mut query = self.connection.prepare_cached("SELECT id, name FROM books WHERE id > ?")?;
        let rows = query.query_map([numbers.values().max().unwrap_or(&0)], |row| {
            Ok((text(row, 1).into_owned(), row.get(0)?))
        })?;
        numbers.extend(rows.collect::<Result<Vec<_>, _>>()?);
        Ok(())
    }

    /// Reads the file as it is at one moment.
    pub(super) fn snapshot<T>(
        &self,
        read: impl FnOnce(&Connection) -> Result<T, DiskError>,
    ) -> Result<T, DiskError> {
        let transaction = self.connection.unchecked_transaction()?;
        disk::follow_upgrade(&transaction)?;
        let outcome = read(&transaction)?;
        transaction.commit()?;
        Ok(outcome)
    }
}
