//! Opening the file, telling its format, and bringing an older one up to date.
//!
//! `store.db` is SQLite in WAL mode with 1 KiB pages. Its `application_id` is `0x4D545242`, and its
//! `user_version` is the format. The log and its index stay after a stop, for readers who cannot write in
//! the folder. Format 2 has these tables:
//!
//! - `roster`: one JSON text with the gateway's id, the slots, former names, discovered meters, and where a
//!   new meter's `seq` starts.
//! - `meters`: each meter's `seq`, last reading, held-back totals and learned settings. The journal may be
//!   ahead of it.
//! - `journal`: the readings and clock steps of the latest commits. They are folded into `books` and
//!   `blocks` when there are about 36 for each meter.
//! - `books`: each meter's number, the state of its accounts, and the last journal row that they have
//!   taken.
//! - `blocks`: readings and closings, about a page to a row. The id holds the meter's number (17 bits), the
//!   kind (3) and the first time in Unix milliseconds (43). The kinds are all readings, hourly ones, daily
//!   ones, closings of hours and closings of days.
//! - `unsent` and `counters`: the outbox, how far it is acknowledged, and the seconds that daemons have run
//!   on this store.
//! - `published`: what the broker retains, so that it can be cleared.
//! - `history`, `shapes`, `outbox` and `tallies`: format 1's readings and unsent messages, until they are
//!   converted or sent.
//!
//! Every `data` column is text, packed as `history/item.rs` describes. A reading's head lists its keys and
//! units, and its body is the JSON `[id, status, alarms, [values]]`, followed by `continuous` if there is
//! any.
//!
//! Beside the file, `roster.json` and `schema.json` are spare copies of the roster and of SQLite's schema,
//! and the newer roster counts. The empty file `seq-uncertain` is present while numbers may have been shown
//! that are not on disk. `repair` and `repair-unfinished` hold the pages of a repair that is under way.
//!
//! A new format is a script in `migrations/` and a file in `store/tests/fixtures/`. Released ones of either
//! never change, and every later release must open each fixture whole.

use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags, TransactionBehavior};

use super::Folder;
use super::folder::companion;
use crate::store::DiskError;

/// The script at index n turns format n into format n + 1. Format 0 is an empty file.
const MIGRATIONS: &[&str] = &[include_str!("migrations/1.sql"), FORMAT_2];
const FORMAT_2: &str = include_str!("migrations/2.sql");
pub(super) const CURRENT: usize = MIGRATIONS.len();

/// "MTRB", in the file's header.
pub(super) const APPLICATION_ID: i64 = 0x4D54_5242;

/// A commit rewrites a few pages, whatever their size.
const PAGE_SIZE: i64 = 1024;

const CACHE_KIB: i64 = 256;

/// Opens or makes a store of the current format. A newer one is not written to.
pub(super) fn open_to_write(path: &Path) -> Result<Connection, DiskError> {
    let mut connection = connect_to_write(path)?;
    connection.pragma_update(None, "page_size", PAGE_SIZE)?;
    migrate(&mut connection, MIGRATIONS)?;
    Ok(connection)
}

/// An empty store of any format, in memory.
pub(super) fn blank(format: usize) -> Result<Connection, DiskError> {
    let mut connection = Connection::open_in_memory()?;
    connection.pragma_update(None, "page_size", PAGE_SIZE)?;
    migrate(&mut connection, MIGRATIONS.get(..format).ok_or(DiskError::Missing)?)?;
    Ok(connection)
}

/// Opens the store beside a daemon or without one, also for a user who cannot write in the folder.
pub(in crate::store) fn open_to_read(folder: &Folder) -> Result<Connection, DiskError> {
    open_file(&folder.store())
}

/// Format 1 is read as format 2 with nothing in its new tables.
pub(super) fn open_file(path: &Path) -> Result<Connection, DiskError> {
    if !path.try_exists()? {
        return Err(DiskError::Missing);
    }
    let connection = connect_to_read(path)?;
    match version(&connection, MIGRATIONS)? {
        0 => return Err(DiskError::Missing),
        1 => connection.execute_batch(&FORMAT_2.replace("CREATE TABLE", "CREATE TEMP TABLE"))?,
        _ => {}
    }
    Ok(connection)
}

/// Lets a reader of format 1 see the real tables of format 2, once a daemon has made them.
pub(in crate::store) fn follow_upgrade(connection: &Connection) -> rusqlite::Result<()> {
    let mut hidden = connection.prepare_cached(
        "SELECT name FROM temp.sqlite_schema WHERE name IN (SELECT name FROM main.sqlite_schema)",
    )?;
    let hidden = hidden.query_map([], |row| row.get(0))?.collect::<Result<Vec<String>, _>>()?;
    hidden.iter().try_for_each(|table| connection.execute_batch(&format!("DROP TABLE temp.{table}")))
}

/// Without a log the file is whole and no daemon has it open, so SQLite need not make side files.
pub(super) fn connect_to_read(path: &Path) -> rusqlite::Result<Connection> {
    let query = if companion(path, "-wal").exists() { "" } else { "?immutable=1" };
    connect(Path::new(&(uri(path) + query)), OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI)
}

pub(super) fn connect_to_write(path: &Path) -> rusqlite::Result<Connection> {
    connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE)
}

/// Names any path, whatever characters it has.
pub(super) fn uri(path: &Path) -> String {
    path.as_os_str().as_bytes().iter().fold("file:".to_owned(), |mut uri, byte| {
        _ = write!(uri, "%{byte:02X}");
        uri
    })
}

fn connect(path: &Path, flags: OpenFlags) -> rusqlite::Result<Connection> {
    let connection = Connection::open_with_flags(path, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    // Closing then changes nothing, and leaves the side files that a user without write access needs.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    connection.busy_timeout(Duration::from_secs(2))?;
    // This reads the schema. If that is damaged, the first real statement says so.
    _ = connection.pragma_update(None, "cache_size", -CACHE_KIB);
    _ = connection.pragma_update(None, "temp_store", "MEMORY");
    Ok(connection)
}

/// Reads the whole file for damage.
pub(in crate::store) fn check(connection: &Connection) -> Result<(), DiskError> {
    match connection.query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0))? {
        verdict if verdict == "ok" => Ok(()),
        verdict => Err(DiskError::Damaged(verdict.lines().last().unwrap_or_default().to_owned())),
    }
}

fn version(connection: &Connection, migrations: &[&str]) -> Result<usize, DiskError> {
    let header = |field| connection.pragma_query_value(None, field, |row| row.get::<_, i64>(0));
    let (application, version) = (header("application_id")?, header("user_version")?);
    match usize::try_from(version) {
        Ok(0) if header("schema_version")? == 0 => Ok(0),
        Ok(known @ 1..) if application == APPLICATION_ID && known <= migrations.len() => Ok(known),
        Ok(1..) if application == APPLICATION_ID => Err(DiskError::Newer(version)),
        _ => Err(DiskError::Damaged("the file is not a meterbridge store".to_owned())),
    }
}

/// Whether the file is one that a newer release wrote.
pub(super) fn refuse_newer(path: &Path) -> Result<(), DiskError> {
    match connect_to_read(path)
        .map_err(DiskError::from)
        .and_then(|connection| version(&connection, MIGRATIONS))
    {
        Err(error) if error.is_refusal() => Err(error),
        _ => Ok(()),
    }
}

/// All steps are one transaction, so a failure leaves the file as the older release can use it.
fn migrate(connection: &mut Connection, migrations: &[&str]) -> Result<(), DiskError> {
    let found = version(connection, migrations)?;
    if found == migrations.len() {
        return Ok(());
    }
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    migrations.iter().skip(found).try_for_each(|script| transaction.execute_batch(script))?;
    transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
    transaction.pragma_update(None, "user_version", migrations.len() as i64)?;
    Ok(transaction.commit()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEPS: &[&str] =
        &["CREATE TABLE a (x); INSERT INTO a VALUES (1)", "UPDATE a SET x = x + 1", "nonsense"];

    fn x(connection: &Connection) -> i64 {
        connection.query_row("SELECT x FROM a", [], |row| row.get(0)).unwrap()
    }

    #[test]
    fn an_older_format_takes_each_missing_step_once() {
        let mut connection = Connection::open_in_memory().unwrap();
        for known in [1, 2, 2] {
            migrate(&mut connection, &STEPS[..known]).unwrap();
        }
        assert_eq!(x(&connection), 2);
        assert!(matches!(migrate(&mut connection, &STEPS[..1]), Err(DiskError::Newer(2))));
    }

    #[test]
    fn a_failed_migration_leaves_the_older_format_whole() {
        let mut connection = Connection::open_in_memory().unwrap();
        migrate(&mut connection, &STEPS[..1]).unwrap();
        migrate(&mut connection, STEPS).unwrap_err();
        assert_eq!((version(&connection, STEPS).unwrap(), x(&connection)), (1, 1));
    }
}
