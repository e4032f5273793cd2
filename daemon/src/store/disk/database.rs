//! The connection that writes.

use std::fs::File;
use std::time::{Duration, Instant};

use meterbridge_config::{Config, MeterName};
use rusqlite::{Connection, Transaction, TransactionBehavior, params};

use super::folder::{FileIdentity, companion};
use super::outbox::Counters;
use super::{Batch, Committed, Folder, Kept, MeterRow, format, load, repair};
use crate::accounts::Shown;
use crate::site::StampedReading;
use crate::store::DiskError;
use crate::store::history::{Archive, Chore};

/// The log is folded into the file when it has this many pages. Pages that every commit rewrites
/// then reach the file once.
const LONG_LOG_PAGES: i64 = 2000;

/// Chores rest while a slow reader keeps this many pages in the log, as it would fill the disk.
const OVERLONG_LOG_PAGES: i64 = 16_000;

/// A log that has grown beyond this, behind a slow reader, is cut back.
const MAX_LOG_BYTES: i64 = 4 << 20;

/// After an error it is to be opened anew.
pub(in crate::store) struct Database {
    connection: Connection,
    identity: Option<FileIdentity>,
    /// SQLite's log. Syncing it here, and not in SQLite, is `fdatasync` however that was compiled, which
    /// spares the file system's journal. It also lets chores go without a sync: they can be done again.
    log: File,
    log_pages: i64,
    archive: Archive,
    counters: Counters,
    uptime_at_open: i64,
    opened: Instant,
}

impl Database {
    pub(in crate::store) fn open(folder: &Folder) -> Result<Self, DiskError> {
        repair::resume(folder)?;
        format::refuse_newer(&folder.store())?;
        let connection = format::open_to_write(&folder.store())?;
        connection.pragma_update(None, "journal_mode", "WAL")?;
        connection.pragma_update(None, "synchronous", "NORMAL")?;
        connection.pragma_update(None, "journal_size_limit", MAX_LOG_BYTES)?;
        connection.pragma_update(None, "wal_autocheckpoint", 0)?;
        connection.set_prepared_statement_cache_capacity(40);
        let counters = Counters::read(&connection)?;
        let last_of_format_1 = "SELECT coalesce((SELECT uptime FROM history ORDER BY id DESC LIMIT 1), 0)";
        let uptime_at_open =
            counters.uptime.max(connection.query_row(last_of_format_1, [], |row| row.get(0))?);
        repair::keep_layout(folder, &connection);
        let database = Self {
            identity: folder.store_identity(),
            log: File::open(companion(&folder.store(), "-wal"))?,
            log_pages: 0,
            archive: Archive::open(&connection)?,
            counters,
            uptime_at_open,
            opened: Instant::now(),
            connection,
        };
        // On a full disk this frees the log for use again.
        database.checkpoint("PASSIVE");
        Ok(database)
    }

    pub(in crate::store) fn is_in(&self, folder: &Folder) -> bool {
        self.identity == folder.store_identity()
    }

    pub(in crate::store) fn load(&self, folder: &Folder, config: &Config) -> Result<Kept, DiskError> {
        load::load(&self.connection, folder, config)
    }

    pub(in crate::store) fn archive(&self) -> &Archive {
        &self.archive
    }

    fn uptime(&self) -> i64 {
        self.uptime_at_open.saturating_add_unsigned(self.opened.elapsed().as_secs())
    }

    /// A batch that failed may be written again.
    pub(in crate::store) fn commit(&mut self, batch: &Batch) -> Result<Committed, DiskError> {
        let uptime = self.uptime();
        let Self { connection, counters, archive, .. } = self;
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        if let Some(roster) = &batch.roster {
            transaction
                .execute("INSERT OR REPLACE INTO roster VALUES (1, ?)", [serde_json::to_string(roster)?])?;
        }
        for (name, row) in &batch.meters {
            write_meter(&transaction, name, row)?;
        }
        for (name, note) in &batch.published {
            write_published(&transaction, name, note.as_deref())?;
        }
        archive.append(&transaction, (&batch.entries, &batch.events), uptime)?;
        counters.uptime = uptime;
        counters.acknowledge(&transaction, batch.acknowledged.0)?;
        counters.enqueue(&transaction, &batch.entries, batch.acknowledged)?;
        let pruned = counters.prune(&transaction, batch.config.store.outbox)?;
        counters.write(&transaction)?;
        let outbox = counters.extent(&transaction)?;
        transaction.commit()?;
        self.log.sync_data()?;
        Ok(Committed { outbox, dropped: pruned.messages, more_to_prune: pruned.more })
    }

    pub(in crate::store) fn has_chores(&self, config: &Config) -> bool {
        self.archive.has_work(config, self.uptime())
    }

    /// `None` while a reader keeps the log too long for more.
    pub(in crate::store) fn do_chore(&mut self, config: &Config) -> Result<Option<Chore>, DiskError> {
        if self.log_pages >= OVERLONG_LOG_PAGES
            && self.checkpoint("PASSIVE").is_some_and(|(all, folded)| folded < all)
        {
            return Ok(None);
        }
        let uptime = self.uptime();
        let transaction = self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let chore = self.archive.step(&transaction, config, uptime)?;
        transaction.commit()?;
        self.fold_long_log();
        Ok(Some(chore))
    }

    pub(in crate::store) fn fold_long_log(&mut self) {
        self.log_pages = self.checkpoint("NOOP").map_or(0, |(all, _)| all);
        if self.log_pages >= LONG_LOG_PAGES {
            self.checkpoint("PASSIVE");
        }
    }

    /// Leaves everything in `store.db` itself, so that a copy of that one file is whole.
    pub(in crate::store) fn fold_log(&self) {
        _ = self.connection.busy_timeout(Duration::from_millis(200));
        self.checkpoint("TRUNCATE");
    }

    /// Gives the pages in the log, and how many of them the file has. A failure loses nothing, as the log stays.
    fn checkpoint(&self, mode: &str) -> Option<(i64, i64)> {
        let mut pragma = self.connection.prepare_cached(&format!("PRAGMA wal_checkpoint({mode})")).ok()?;
        pragma.query_row([], |row| Ok((row.get(1)?, row.get(2)?))).ok()
    }
}

fn write_meter(transaction: &Transaction<'_>, name: &MeterName, row: &MeterRow) -> Result<(), DiskError> {
    let mut upsert = transaction.prepare_cached(
        "INSERT INTO meters VALUES (?1, ?2, ?3, ?4, ?5)
         ON CONFLICT (name) DO UPDATE SET seq = ?2, last = ?3, guard = ?4, memory = ?5",
    )?;
    upsert.execute(params![
        name.as_str(),
        row.seq.cast_signed(),
        row.last.as_ref().map(serde_json::to_string).transpose()?,
        serde_json::to_string(&row.shown)?,
        serde_json::to_string(&row.memory)?,
    ])?;
    Ok(())
}

/// Brings a meter's record up to a reading, unless it is further on. What it holds back stays held.
pub(in crate::store) fn write_last(
    connection: &Connection,
    last: &StampedReading,
    shown: &Shown,
) -> Result<(), DiskError> {
    let mut upsert = connection.prepare_cached(
        "INSERT INTO meters VALUES (?1, ?2, ?3, ?4, '{}')
         ON CONFLICT (name) DO UPDATE SET seq = ?2, last = ?3, guard = iif(seq = ?2, guard, ?4) WHERE seq <= ?2",
    )?;
    let (json, shown) = (serde_json::to_string(last)?, serde_json::to_string(shown)?);
    upsert.execute(params![last.meter.as_str(), last.seq.cast_signed(), json, shown])?;
    Ok(())
}

fn write_published(transaction: &Transaction<'_>, name: &str, note: Option<&str>) -> rusqlite::Result<usize> {
    match note {
        Some(note) => transaction
            .prepare_cached(
                "INSERT INTO published VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET note = ?2",
            )?
            .execute([name, note]),
        None => transaction.prepare_cached("DELETE FROM published WHERE name = ?")?.execute([name]),
    }
}
