//! Reading back what the daemon needs of the store.

use std::collections::BTreeMap;
use std::sync::Arc;

use meterbridge_config::MeterName;
use rusqlite::{Connection, OptionalExtension, Row};

use super::{Folder, Kept, MeterRecord, OutboxExtent, open_to_read};
use crate::site::Roster;
use crate::site::StampedReading;
use crate::store::{DiskError, Memory, OutboxId, OutboxRow};

pub(in crate::store) fn load(connection: &Connection, folder: &Folder) -> Result<Kept, DiskError> {
    let (stored, copy) = (roster(connection)?, folder.roster_copy().ok().flatten());
    let mut meters = connection.prepare("SELECT name, seq, last, guard, memory FROM meters")?;
    let meters = meters.query_and_then([], meter_record)?.collect::<Result<_, _>>()?;
    Ok(Kept {
        // A copy with no store means that the store was deleted or emptied.
        seq_is_uncertain: folder.is_marked() || (stored.is_none() && copy.is_some()),
        roster_is_whole: stored == copy,
        roster: stored.or(copy),
        meters,
        outbox: outbox_extent(connection)?,
    })
}

/// The roster that the daemon would start from.
pub(in crate::store) fn kept_roster(folder: &Folder) -> Result<Option<Roster>, DiskError> {
    match open_to_read(folder).and_then(|connection| roster(&connection)) {
        Ok(Some(roster)) => Ok(Some(roster)),
        Ok(None) | Err(DiskError::Missing) => Ok(folder.roster_copy()?),
        Err(error) if error.is_refusal() => Err(error),
        Err(error) => folder.roster_copy().ok().flatten().map(Some).ok_or(error),
    }
}

fn roster(connection: &Connection) -> Result<Option<Roster>, DiskError> {
    let json: Option<String> =
        connection.query_row("SELECT json FROM roster", [], |row| row.get(0)).optional()?;
    Ok(json.and_then(|json| serde_json::from_str(&json).ok()))
}

/// The next poll renews all but `seq`, so a part that makes no sense is left out.
fn meter_record(row: &Row<'_>) -> Result<(MeterName, MeterRecord), DiskError> {
    let text =
        |column: usize| row.get_ref(column).ok().and_then(|value| value.as_str().ok()).unwrap_or_default();
    let record = MeterRecord {
        seq: row.get::<_, i64>(1)?.unsigned_abs(),
        last: StampedReading::from_json(text(2)).ok().map(Arc::new),
        guard: serde_json::from_str(text(3)).unwrap_or_default(),
        memory: serde_json::from_str(text(4)).unwrap_or_default(),
    };
    Ok((meter_name(&row.get::<_, String>(0)?)?, record))
}

pub(in crate::store) fn memory(connection: &Connection, meter: &MeterName) -> Result<Memory, DiskError> {
    let json: String =
        connection
            .query_row("SELECT memory FROM meters WHERE name = ?", [meter.as_str()], |row| row.get(0))?;
    Ok(serde_json::from_str(&json)?)
}

/// A name that was good when it was stored, whatever the rules for new names are now.
pub(in crate::store) fn meter_name(text: &str) -> Result<MeterName, DiskError> {
    Ok(serde_json::from_value(text.into())?)
}

pub(super) fn outbox_extent(connection: &Connection) -> Result<OutboxExtent, DiskError> {
    let mut query = connection.prepare_cached(
        "SELECT coalesce((SELECT min(id) FROM outbox) - 1, 0), coalesce((SELECT max(id) FROM outbox), 0), count
         FROM tallies WHERE name = 'outbox'",
    )?;
    let (before_first, last, rows): (i64, i64, i64) = query.query_row([], |row| row.try_into())?;
    Ok(OutboxExtent { before_first: OutboxId(before_first), last: OutboxId(last), rows: rows.unsigned_abs() })
}

pub(in crate::store) fn outbox_after(
    connection: &Connection,
    after: OutboxId,
    limit: usize,
) -> Result<Vec<OutboxRow>, DiskError> {
    let mut query = connection.prepare("SELECT id, meter, json FROM outbox WHERE id > ? ORDER BY id")?;
    let rows = query.query_and_then([after.0], |row| {
        let (id, meter, json): (i64, String, String) = row.try_into()?;
        Ok(OutboxRow { id: OutboxId(id), meter: meter_name(&meter)?, json })
    })?;
    rows.take(limit).collect()
}

pub(in crate::store) fn published(connection: &Connection) -> Result<BTreeMap<String, String>, DiskError> {
    let mut query = connection.prepare("SELECT name, note FROM published")?;
    Ok(query.query_map([], |row| row.try_into())?.collect::<Result<_, _>>()?)
}
