//! Mends a damaged store in place.
//!
//! SQLite gives up on all that lies behind a bad page. But the rows are in the leaves of its trees, so
//! every leaf that is still sound is kept where it is, and only what leads to them is written anew. That
//! needs next to no room, and a bad page costs its own rows and no others.
//!
//! The new pages go to a [`patch`] file first, so that a repair that is cut short is finished later.

mod layout;
mod page;
mod patch;
mod tree;

use std::fs::{self, File};
use std::time::Duration;

use super::folder::{companion, unless_missing};
use super::outbox::Counters;
use super::{Folder, format};
use crate::store::{DiskError, history};
use layout::Layout;
pub(super) use layout::keep as keep_layout;
use page::Pages;
use patch::Patch;

/// Present from the patching of the pages until the tallies and books agree with them.
const UNMENDED: &str = "repair-unfinished";

/// The tables that alone may know a meter's newest `seq`.
const NUMBERING: [&str; 2] = ["meters", "journal"];

pub(in crate::store) fn repair(folder: &Folder, damage: &DiskError) -> Result<(), DiskError> {
    let layout = Layout::find(folder)?;
    fold_log(folder, &layout)?;
    let mut pages = Pages::new(open(folder)?, layout.page_size)?;
    if pages.is_foreign() {
        return set_aside(folder, damage);
    }
    let mut trees: Vec<_> =
        layout.tables().map(|table| tree::Tree::walk(&mut pages, table, layout.is_guessed)).collect();
    tree::adopt_strays(&mut pages, &mut trees);
    if trees.iter().all(tree::Tree::is_empty) {
        return set_aside(folder, damage);
    }
    if trees.iter().any(|tree| tree.may_have_lost_rows() && NUMBERING.contains(&tree.name.as_str())) {
        folder.mark_seq_uncertain()?;
    }
    let hit: Vec<_> =
        trees.iter().filter(|tree| tree.may_have_lost_rows()).map(|tree| tree.name.clone()).collect();
    Patch::plan(pages, trees, layout).save(folder)?;
    let readable = resume(folder)?.unwrap_or(0);
    let loss = match hit.as_slice() {
        [] => "No row was lost".to_owned(),
        tables => format!("The rows on the bad pages, of `{}`, are lost", tables.join("`, `")),
    };
    tracing::error!(
        "the store was damaged ({damage}) and is repaired. {loss}, and {readable} readings can be read. \
         Check the disk and its power supply"
    );
    Ok(())
}

/// Starts afresh. The file stays, for a recovery by other means.
pub(in crate::store) fn set_aside(folder: &Folder, damage: &DiskError) -> Result<(), DiskError> {
    folder.mark_seq_uncertain()?;
    forget(folder)?;
    let aside = folder.set_store_aside("damaged")?.unwrap_or_default();
    tracing::error!(
        "the store is damaged beyond repair ({damage}) and is set aside as {}. A new one has no readings: \
         restore a backup, and check the disk and its power supply",
        aside.display()
    );
    Ok(())
}

/// Finishes a repair that is under way, and gives the number of readings that can be read after it.
pub(super) fn resume(folder: &Folder) -> Result<Option<u64>, DiskError> {
    let unmended = folder.path().join(UNMENDED);
    if let Some(patch) = Patch::load(folder)? {
        fold_log(folder, &patch.layout)?;
        patch.apply(open(folder)?)?;
        patch.layout.install(folder)?;
        fs::rename(patch::path(folder), &unmended)?;
        folder.sync()?;
    }
    if !unmended.exists() {
        return Ok(None);
    }
    let mut connection = format::open_to_write(&folder.store())?;
    let transaction = connection.transaction()?;
    Counters::recount(&transaction)?;
    let readable = history::mend(&transaction)?;
    transaction.commit()?;
    fs::remove_file(unmended)?;
    Ok(Some(readable))
}

/// Removes what belongs to a file that is about to be replaced.
pub(super) fn forget(folder: &Folder) -> std::io::Result<()> {
    [patch::path(folder), layout::path(folder), folder.path().join(UNMENDED)]
        .into_iter()
        .try_for_each(|file| unless_missing(fs::remove_file(file)))
}

/// Closing any descriptor of the store would drop the locks that SQLite holds on it in this process, so
/// this one stays open, and serves every repair of the same file.
fn open(folder: &Folder) -> std::io::Result<&'static File> {
    static OPEN: std::sync::Mutex<Vec<&'static File>> = std::sync::Mutex::new(Vec::new());
    let mut open = OPEN.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    if let Some(file) = open.iter().find(|file| folder.store_is(file)) {
        return Ok(file);
    }
    let file = &*Box::leak(Box::new(File::options().read(true).write(true).open(folder.store())?));
    open.push(file);
    Ok(file)
}

/// Leaves every page in the file itself. SQLite does that only for a file with a header.
fn fold_log(folder: &Folder, layout: &Layout) -> Result<(), DiskError> {
    let log = companion(&folder.store(), "-wal");
    let is_folded = || log.metadata().map_or(true, |log| log.len() == 0);
    let fold = || -> Result<(), DiskError> {
        let connection = format::connect_to_write(&folder.store())?;
        connection.busy_timeout(Duration::from_secs(20))?;
        connection.pragma_update(None, "writable_schema", true)?;
        Ok(connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |_| Ok(()))?)
    };
    if !is_folded() {
        match fold() {
            Err(error) if error.is_damage() => {
                patch::write_bare_header(open(folder)?, layout)?;
                fold()?;
            }
            outcome => outcome?,
        }
    }
    match is_folded() {
        true => Ok(()),
        false => Err(std::io::Error::other("a reader keeps its log from being folded for a repair").into()),
    }
}
