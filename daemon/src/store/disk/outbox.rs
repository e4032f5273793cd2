//! The readings that the broker has not acknowledged: packed in `unsent`, after any that format 1 left
//! in `outbox`.

use meterbridge_config::Retention;
use rusqlite::{Connection, OptionalExtension, params};

use super::{Entry, OutboxExtent, meter_name, text};
use crate::store::history::{Item, pack, unpack};
use crate::store::{DiskError, OutboxId, OutboxRow};

const MESSAGES_PER_ROW: usize = 16;

/// What a message counts for beyond its text.
const OVERHEAD: usize = 64;

/// A commit deletes no more rows than this, so that a lowered limit does not hold up readings.
const MAX_ROWS_AT_ONCE: usize = 1000;

/// The id, number of messages, uptime and size of each row, oldest first.
const ROWS: &str =
    "SELECT id, 1, uptime, size FROM outbox UNION ALL SELECT id, count, uptime, size FROM unsent ORDER BY 1";

/// The one row of `counters`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Counters {
    /// How long daemons have run on this store, in seconds.
    pub(super) uptime: i64,
    /// Messages up to this id have left, even if their row is still there for later ones.
    acknowledged: i64,
    /// Of the rows of `unsent`.
    messages: i64,
    size: i64,
}

#[derive(Default)]
pub(super) struct Pruned {
    pub(super) messages: u64,
    pub(super) more: bool,
}

impl Counters {
    pub(super) fn read(connection: &Connection) -> rusqlite::Result<Self> {
        let row = connection.query_row(
            "SELECT uptime, acknowledged, unsent, unsent_size FROM counters",
            [],
            |row| row.try_into(),
        );
        let (uptime, acknowledged, messages, size) = row.optional()?.unwrap_or_default();
        Ok(Self { uptime, acknowledged, messages, size })
    }

    pub(super) fn write(self, connection: &Connection) -> rusqlite::Result<()> {
        let mut upsert = connection.prepare_cached(
            "INSERT INTO counters VALUES (1, ?1, ?2, ?3, ?4)
             ON CONFLICT DO UPDATE SET uptime = ?1, acknowledged = ?2, unsent = ?3, unsent_size = ?4",
        )?;
        upsert.execute([self.uptime, self.acknowledged, self.messages, self.size]).map(drop)
    }

    /// Counts every table that has a tally again.
    pub(super) fn recount(connection: &Connection) -> rusqlite::Result<()> {
        connection.execute_batch(
            "DELETE FROM tallies;
             INSERT INTO tallies SELECT 'history', count(*), coalesce(sum(size), 0) FROM history;
             INSERT INTO tallies SELECT 'outbox', count(*), coalesce(sum(size), 0) FROM outbox",
        )?;
        let sums = "SELECT coalesce(sum(count), 0), coalesce(sum(size), 0) FROM unsent";
        let (messages, size) = connection.query_row(sums, [], |row| row.try_into())?;
        Self { messages, size, ..Self::read(connection)? }.write(connection)
    }

    pub(super) fn enqueue(
        &mut self,
        connection: &Connection,
        entries: &[Entry],
        acknowledged: OutboxId,
    ) -> Result<(), DiskError> {
        let known = self.extent(connection)?.last.max(acknowledged);
        let new = entries
            .iter()
            .filter_map(|entry| Some((entry.outbox_id.filter(|id| *id > known)?, &entry.reading)));
        let messages = new.map(|(id, reading)| {
            let (meter, body) = (reading.meter.as_str().into(), serde_json::to_string(reading)?);
            Ok(Item { meter, time: 0, seq: id.0, uptime: 0, head: "".into(), body })
        });
        let mut insert = connection.prepare_cached("INSERT INTO unsent VALUES (?, ?, ?, ?, ?)")?;
        for row in messages.collect::<Result<Vec<_>, DiskError>>()?.chunks(MESSAGES_PER_ROW) {
            let size =
                row.iter().map(|item| item.meter.len() + item.body.len() + OVERHEAD).sum::<usize>() as i64;
            insert.execute(params![
                row.last().map(|item| item.seq),
                row.len() as i64,
                self.uptime,
                size,
                pack(row)
            ])?;
            (self.messages, self.size) = (self.messages + row.len() as i64, self.size + size);
        }
        Ok(())
    }

    /// Takes the messages up to `id` out.
    pub(super) fn acknowledge(&mut self, connection: &Connection, id: i64) -> rusqlite::Result<()> {
        self.acknowledged = self.acknowledged.max(id);
        connection.prepare_cached("DELETE FROM outbox WHERE id <= ?")?.execute([self.acknowledged])?;
        let mut delete =
            connection.prepare_cached("DELETE FROM unsent WHERE id <= ? RETURNING count, size")?;
        for row in delete.query_map([self.acknowledged], |row| <(i64, i64)>::try_from(row))? {
            let (messages, size) = row?;
            (self.messages, self.size) = (self.messages - messages, self.size - size);
        }
        Ok(())
    }

    /// Keeps the outbox within its age and size.
    pub(super) fn prune(&mut self, connection: &Connection, limits: Retention) -> rusqlite::Result<Pruned> {
        let mut size = self.size + old_tally(connection)?.1;
        let mut target = i64::try_from(limits.max_size).unwrap_or(i64::MAX);
        // Rows go in bunches: one per commit would rewrite their pages once for each of them.
        if size > target {
            target -= (target / 100).min(50_000);
        }
        let cutoff = self.uptime.saturating_sub_unsigned(limits.max_age.as_secs());
        let overdue = cutoff.saturating_sub_unsigned((limits.max_age.as_secs() / 100).min(3600));
        let (mut pruned, mut through) = (Pruned::default(), None);
        for (index, row) in connection
            .prepare_cached(ROWS)?
            .query_map([], |row| <(i64, i64, i64, i64)>::try_from(row))?
            .enumerate()
        {
            let (id, count, written, row_size) = row?;
            pruned.more = index == MAX_ROWS_AT_ONCE;
            if pruned.more || !(written < if index == 0 { overdue } else { cutoff } || size > target) {
                break;
            }
            pruned.messages += count.min(id - self.acknowledged).unsigned_abs();
            (through, size) = (Some(id), size.saturating_sub(row_size));
        }
        through.map(|id| self.acknowledge(connection, id)).transpose()?;
        Ok(pruned)
    }

    pub(super) fn extent(self, connection: &Connection) -> rusqlite::Result<OutboxExtent> {
        let mut last = connection.prepare_cached(
            "SELECT max(coalesce((SELECT max(id) FROM outbox), 0), coalesce((SELECT max(id) FROM unsent), 0), ?)",
        )?;
        let last = OutboxId(last.query_row([self.acknowledged], |row| row.get(0))?);
        let first = connection
            .prepare_cached(ROWS)?
            .query_row([], |row| Ok(row.get::<_, i64>(0)? - row.get::<_, i64>(1)?));
        let before_row = first.optional()?.unwrap_or(last.0);
        let before_first = before_row.max(self.acknowledged);
        let rows = self.messages + old_tally(connection)?.0 - (before_first - before_row);
        Ok(OutboxExtent { before_first: OutboxId(before_first), last, rows: rows.max(0).unsigned_abs() })
    }
}

/// The number and size of the messages that format 1 left.
fn old_tally(connection: &Connection) -> rusqlite::Result<(i64, i64)> {
    connection
        .prepare_cached("SELECT count, size FROM tallies WHERE name = 'outbox'")?
        .query_row([], |row| row.try_into())
}

pub(in crate::store) fn outbox_after(
    connection: &Connection,
    after: OutboxId,
    limit: usize,
) -> Result<Vec<OutboxRow>, DiskError> {
    let mut query = connection.prepare(
        "SELECT id, meter, json FROM outbox WHERE id > ?1 UNION ALL SELECT id, NULL, data FROM unsent WHERE id > ?1 ORDER BY 1",
    )?;
    let (mut rows, mut found) = (query.query([after.0])?, Vec::new());
    while found.len() < limit
        && let Some(row) = rows.next()?
    {
        let messages = match row.get_ref(2)?.as_blob() {
            Ok(data) => unpack(data)
                .unwrap_or_default()
                .into_iter()
                .map(|item| (item.seq, item.meter.to_string(), item.body))
                .collect(),
            Err(_) => vec![(row.get(0)?, text(row, 1).into_owned(), text(row, 2).into_owned())],
        };
        for (id, meter, json) in messages.into_iter().filter(|(id, ..)| *id > after.0) {
            found.push(OutboxRow { id: OutboxId(id), meter: meter_name(&meter)?, json });
        }
    }
    found.truncate(limit);
    Ok(found)
}
