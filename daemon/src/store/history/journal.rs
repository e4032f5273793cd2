//! What commits have added and no book has yet: readings, and the events that the accounts must know.

use std::rc::Rc;

use jiff::SignedDuration;
use meterbridge_config::MeterName;
use rusqlite::{Connection, params};

use super::shape::{self, Shape};
use super::{Item, pack, unpack};
use crate::accounts::{Sample, Total};
use crate::store::DiskError;
use crate::store::disk::Entry;

/// A damaged page then costs no more readings than this.
const ITEMS_PER_ROW: usize = 24;

/// What a row costs its readers, counted in items.
const ROW_WEIGHT: usize = 2;

/// The weight of a row that must be folded at once.
pub(super) const URGENT: i64 = 1_000_000;

const RUN: &str = "run";
const OPENING: &str = "opening";
const STEP: &str = "step";

/// What happened to a meter between two readings.
#[derive(Debug, Clone, PartialEq)]
pub(in crate::store) enum Event {
    /// The daemon has started.
    Run,
    /// It carries on from what another name has read.
    Opening(Box<Sample>),
    /// The clock was set forward or back.
    Step(SignedDuration),
}

/// An event after the reading `seq`. The `id` tells it from itself when a commit is repeated.
#[derive(Debug, Clone)]
pub(in crate::store) struct Happened {
    pub(in crate::store) book: MeterName,
    pub(in crate::store) seq: u64,
    pub(in crate::store) id: i64,
    pub(in crate::store) event: Event,
}

impl Event {
    pub(super) fn of(item: &Item) -> Option<Self> {
        match &*item.head {
            RUN => Some(Self::Run),
            OPENING => serde_json::from_str(&item.body).ok().map(Self::Opening),
            STEP => item.body.parse().ok().map(SignedDuration::from_millis).map(Self::Step),
            _ => None,
        }
    }
}

impl Happened {
    fn item(&self, uptime: i64) -> serde_json::Result<Item> {
        let (head, body) = match &self.event {
            Event::Run => (RUN, String::new()),
            Event::Opening(sample) => (OPENING, serde_json::to_string(sample)?),
            Event::Step(by) => (STEP, by.as_millis().to_string()),
        };
        Ok(Item {
            meter: self.book.as_str().into(),
            time: self.id,
            seq: self.seq.cast_signed(),
            uptime,
            head: head.into(),
            body,
        })
    }
}

fn reading_item(Entry { book, meter, reading, .. }: &Entry, uptime: i64) -> serde_json::Result<Item> {
    let shape = Shape::of(&reading.reading, |key, measurement| Total::of(meter, key, measurement));
    let (head, body) = (serde_json::to_string(&shape)?.into(), shape::body(reading)?);
    Ok(Item {
        meter: book.as_str().into(),
        time: reading.time.as_millisecond(),
        seq: reading.seq.cast_signed(),
        uptime,
        head,
        body,
    })
}

/// Adds rows after `last_id`, and moves that on. Gives their weight.
pub(super) fn append(
    connection: &Connection,
    last_id: &mut i64,
    (entries, events): (&[Entry], &[Happened]),
    uptime: i64,
) -> Result<i64, DiskError> {
    let readings = entries.iter().map(|entry| reading_item(entry, uptime));
    let mut items =
        readings.chain(events.iter().map(|event| event.item(uptime))).collect::<Result<Vec<_>, _>>()?;
    // An event stays behind the reading whose `seq` it has.
    items.sort_by(|one, other| (&one.meter, one.seq).cmp(&(&other.meter, other.seq)));
    let (mut insert, mut added) = (connection.prepare_cached("INSERT INTO journal VALUES (?, ?, ?, ?)")?, 0);
    for row in items.chunks(ITEMS_PER_ROW) {
        let weight =
            if row.iter().any(|item| &*item.head == STEP) { URGENT } else { (row.len() + ROW_WEIGHT) as i64 };
        *last_id = last_id.saturating_add(1);
        insert.execute(params![*last_id, uptime, weight, pack(row)])?;
        added += weight;
    }
    Ok(added)
}

/// Gives `visit` each row's id and items, oldest first, while it asks for more. Counts the garbled rows.
pub(in crate::store) fn each(
    connection: &Connection,
    mut visit: impl FnMut(i64, Vec<Item>) -> bool,
) -> rusqlite::Result<u64> {
    let mut query = connection.prepare_cached("SELECT id, data FROM journal ORDER BY id")?;
    let (mut rows, mut garbled, mut heads) =
        (query.query([])?, 0, std::collections::HashSet::<Rc<str>>::new());
    while let Some(row) = rows.next()? {
        let items = unpack(row.get_ref(1)?.as_bytes()?);
        garbled += u64::from(items.is_none());
        let mut items = items.unwrap_or_default();
        // Rows repeat the same few heads, which are most of their text.
        for item in &mut items {
            match heads.get(&item.head) {
                Some(known) => item.head = known.clone(),
                None => _ = heads.insert(item.head.clone()),
            }
        }
        if !visit(row.get(0)?, items) {
            break;
        }
    }
    Ok(garbled)
}
