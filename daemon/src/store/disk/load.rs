//! Reading back what the daemon needs of the store.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::sync::Arc;

use meterbridge_config::{Config, MeterName};
use rusqlite::{Connection, OptionalExtension, Row};

use super::outbox::Counters;
use super::{Folder, Kept, MeterRecord, MeterRow, open_to_read};
use crate::accounts::Accounts;
use crate::site::{Roster, StampedReading};
use crate::store::history::{Book, Item, Shapes, Taken, format_1_rows, journal};
use crate::store::{DiskError, Memory};

pub(in crate::store) fn load(
    connection: &Connection,
    folder: &Folder,
    config: &Config,
) -> Result<Kept, DiskError> {
    let (stored, copy) = (roster(connection)?, folder.roster_copy().ok().flatten());
    // A copy that the store lags behind means that the store was deleted, emptied or restored.
    let lags = copy.as_ref().is_some_and(|copy| copy.supersedes(stored.as_ref()));
    let meters = meters(connection, config)?;
    Ok(Kept {
        seq_is_uncertain: folder.is_marked() || (lags && (stored.is_some() || meters.is_empty())),
        roster_is_whole: stored == copy,
        roster: if lags { copy } else { stored },
        meters,
        outbox: Counters::read(connection)?.extent(connection)?,
    })
}

/// Each meter's record and book, brought up to date from the journal.
fn meters(
    connection: &Connection,
    config: &Config,
) -> Result<HashMap<MeterName, Box<MeterRecord>>, DiskError> {
    let mut query = connection.prepare("SELECT name, seq, last, guard, memory FROM meters")?;
    let mut rows: HashMap<Rc<str>, MeterRow> =
        query.query_and_then([], meter_row)?.collect::<Result<_, DiskError>>()?;
    let mut books = HashMap::<Rc<str>, (Book, Option<Item>)>::new();
    if format_1_rows(connection)? == 0 {
        Book::each(connection, |book| _ = books.insert(book.name.clone(), (book.without_past(), None)))?;
    } else {
        // Until the past is worked through, the accounts know only the last reading.
        for (name, row) in &rows {
            let mut book = Book::new(name.clone());
            (book.state.seq, book.state.accounts) =
                (row.last.as_ref().map_or(0, |last| last.seq.cast_signed()), opened_from(row));
            books.insert(name.clone(), (book, None));
        }
    }
    let mut shapes = Shapes::default();
    journal::each(connection, |id, items| {
        for item in items {
            let (book, last) =
                books.entry(item.meter.clone()).or_insert_with(|| (Book::new(item.meter.clone()), None));
            if id > book.through && book.lacks(&item) {
                match book.take(&item, &mut shapes, &config.timezone, &mut Vec::new()) {
                    Taken::Reading => *last = Some(item),
                    Taken::Step(by) => _ = book.state.accounts.follow_clock(by),
                    Taken::Nothing | Taken::Garbled => {}
                }
            }
        }
        true
    })?;
    rows.keys()
        .for_each(|name| _ = books.entry(name.clone()).or_insert_with(|| (Book::new(name.clone()), None)));
    let records = books.into_iter().map(|(name, (book, item))| {
        let (row, name) = (rows.remove(&name).unwrap_or_default(), meter_name(&name)?);
        let mut accounts = Some(book.state.accounts)
            .filter(|accounts| accounts.time().is_some())
            .unwrap_or_else(|| opened_from(&row));
        let newer = item.as_ref().and_then(|item| shapes.read(item)?.reading(&name));
        let newer = newer.filter(|newer| row.last.as_ref().is_none_or(|last| last.seq < newer.seq));
        if newer.is_none() {
            accounts.resume_holding(&row.shown);
        }
        let last = newer.map(Arc::new).or(row.last);
        last.iter().for_each(|last| accounts.continue_from(&last.continuous));
        let seq = row.seq.max(book.state.seq.unsigned_abs());
        Ok((
            name,
            Box::new(MeterRecord { seq, last, accounts, memory: row.memory, ..MeterRecord::default() }),
        ))
    });
    records.collect()
}

fn opened_from(row: &MeterRow) -> Accounts {
    let mut accounts = Accounts::default();
    row.last.iter().for_each(|last| accounts.open_with(&row.shown.sample(last.time)));
    accounts
}

/// The roster that the daemon would start from.
pub(in crate::store) fn kept_roster(folder: &Folder) -> Result<Option<Roster>, DiskError> {
    match open_to_read(folder).and_then(|connection| roster_in(&connection, folder)) {
        Ok(Some(roster)) => Ok(Some(roster)),
        Ok(None) | Err(DiskError::Missing) => Ok(folder.roster_copy()?),
        Err(error) if error.is_refusal() => Err(error),
        Err(error) => folder.roster_copy().ok().flatten().map(Some).ok_or(error),
    }
}

/// The store's roster or its copy, whichever is newer.
pub(in crate::store) fn roster_in(
    connection: &Connection,
    folder: &Folder,
) -> Result<Option<Roster>, DiskError> {
    let (stored, copy) = (roster(connection)?, folder.roster_copy().ok().flatten());
    Ok(copy.filter(|copy| copy.supersedes(stored.as_ref())).or(stored))
}

fn roster(connection: &Connection) -> Result<Option<Roster>, DiskError> {
    let parse = |row: &Row<'_>| Ok(serde_json::from_str(&text(row, 0)).ok());
    Ok(connection.query_row("SELECT json FROM roster", [], parse).optional()?.flatten())
}

/// The next poll renews all but `seq`, so a part that makes no sense is left out.
fn meter_row(row: &Row<'_>) -> Result<(Rc<str>, MeterRow), DiskError> {
    let meter = MeterRow {
        seq: row.get::<_, i64>(1)?.unsigned_abs(),
        last: StampedReading::from_json(&text(row, 2)).ok().map(Arc::new),
        shown: serde_json::from_str(&text(row, 3)).unwrap_or_default(),
        memory: serde_json::from_str(&text(row, 4)).unwrap_or_default(),
    };
    Ok((text(row, 0).into(), meter))
}

/// A column as text, however garbled, so that a bad byte costs its own row and no other.
pub(in crate::store) fn text<'a>(row: &'a Row<'_>, column: usize) -> Cow<'a, str> {
    String::from_utf8_lossy(
        row.get_ref(column).ok().and_then(|value| value.as_bytes().ok()).unwrap_or_default(),
    )
}

pub(in crate::store) fn memory(connection: &Connection, book: &MeterName) -> Result<Memory, DiskError> {
    let json: String =
        connection
            .query_row("SELECT memory FROM meters WHERE name = ?", [book.as_str()], |row| row.get(0))?;
    Ok(serde_json::from_str(&json)?)
}

/// A name that was good when it was stored, whatever the rules for new names are now.
pub(in crate::store) fn meter_name(text: &str) -> Result<MeterName, DiskError> {
    Ok(serde_json::from_value(text.into())?)
}

pub(in crate::store) fn published(connection: &Connection) -> Result<BTreeMap<String, String>, DiskError> {
    let mut query = connection.prepare("SELECT name, note FROM published")?;
    Ok(query
        .query_map([], |row| Ok((text(row, 0).into_owned(), text(row, 1).into_owned())))?
        .collect::<Result<_, _>>()?)
}
