//! Makes the books agree with their blocks again, after pages of either were lost.

use std::collections::BTreeMap;

use jiff::tz::TimeZone;
use rusqlite::Connection;

use super::series::{self, Kind};
use super::{Book, Item, Shapes, format_1, journal, unpack};
use crate::store::DiskError;

/// Gives the number of readings that can be read.
pub(in crate::store) fn mend(connection: &Connection) -> Result<u64, DiskError> {
    let mut books = BTreeMap::new();
    Book::each(connection, |book| _ = books.insert(book.number, Book { room: Default::default(), ..book }))?;
    let (mut readable, mut newest) = (0, BTreeMap::<i64, Item>::new());
    let mut blocks = connection.prepare("SELECT id, data FROM blocks")?;
    let mut blocks = blocks.query([])?;
    while let Some(row) = blocks.next()? {
        let (id, data) = (row.get(0)?, row.get_ref(1)?.as_bytes().unwrap_or_default());
        let (number, items) = (series::owner(id), unpack(data).unwrap_or_default());
        let (Some(kind), Some(first)) = (series::kind(id), items.first()) else { continue };
        let book = books.entry(number).or_insert_with(|| Book { number, ..Book::new(first.meter.clone()) });
        book.grow(kind, series::room(data.len()));
        if Kind::READINGS.contains(&kind) {
            readable += items.len() as u64;
            let latest = items.into_iter().chain(newest.remove(&number)).max_by_key(|item| item.seq);
            newest.extend(latest.map(|item| (number, item)));
        }
    }
    for (number, book) in &mut books {
        // A lost book opens with its last reading, which its closings end on.
        if let Some(item) = newest.get(number).filter(|_| book.state.seq == 0) {
            book.take(item, &mut Shapes::default(), &TimeZone::UTC, &mut Vec::new());
        }
        book.save(connection)?;
    }
    let folded: BTreeMap<_, _> = books.values().map(|book| (&book.name, book.state.seq)).collect();
    let mut shapes = Shapes::default();
    let mut count = |item: &Item| {
        let is_new = folded.get(&item.meter).is_none_or(|seq| item.seq > *seq);
        readable += u64::from(is_new && shapes.read(item).and_then(|past| past.sample()).is_some());
    };
    journal::each(connection, |_, items| {
        items.iter().for_each(&mut count);
        true
    })?;
    let (mut old, mut after) = (format_1::Rows::new(connection), i64::MIN);
    while let rows @ [.., (last, _)] = old.select("WHERE id > ? ORDER BY id LIMIT 2000", [after])?.as_slice()
    {
        rows.iter().for_each(|(_, item)| count(item));
        after = *last;
    }
    Ok(readable)
}
