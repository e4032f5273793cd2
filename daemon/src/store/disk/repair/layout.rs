//! The file's schema, which says where each table starts. It has no second place in the file, so a
//! spare copy is kept beside it.

use std::fs;
use std::path::PathBuf;

use rusqlite::{Connection, params};
use serde::{Deserialize, Serialize};

use crate::store::DiskError;
use crate::store::disk::{Folder, format};

/// Each table with the types in its records: `n` is the null that stands for a row id, `i` an integer,
/// `t` text, `b` a blob, and `?` text or null.
const TABLES: &[(&str, &str)] = &[
    ("roster", "nt"),
    ("meters", "ti?tt"),
    ("published", "tt"),
    ("shapes", "nt"),
    ("history", "niitiiit"),
    ("outbox", "nitt"),
    ("tallies", "tii"),
    ("counters", "niiii"),
    ("journal", "niib"),
    ("unsent", "niiib"),
    ("books", "ntitb"),
    ("blocks", "nib"),
];

/// Format 1's large index. Rebuilding it would take memory and room, and the upgrade does without it.
const DISPENSABLE: &str = "history_by_meter";

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Layout {
    pub(super) page_size: usize,
    pub(super) version: u32,
    pub(super) objects: Vec<Object>,
    /// It is not from the file itself, so the file may differ.
    #[serde(skip)]
    pub(super) is_guessed: bool,
}

/// A row of `sqlite_schema`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Object {
    pub(super) kind: String,
    pub(super) name: String,
    table: String,
    pub(super) root: u32,
    sql: Option<String>,
}

pub(super) struct Table<'a> {
    pub(super) name: &'a str,
    pub(super) root: u32,
    pub(super) types: &'static str,
}

pub(super) fn path(folder: &Folder) -> PathBuf {
    folder.path().join("schema.json")
}

/// Without the copy a repair has to guess, so a failure to write it stops nothing.
pub(in crate::store::disk) fn keep(folder: &Folder, connection: &Connection) {
    if let Some(json) = Layout::read(connection).ok().and_then(|layout| serde_json::to_vec(&layout).ok())
        && fs::read(path(folder)).ok().as_ref() != Some(&json)
    {
        _ = folder.write(&path(folder), &json);
    }
}

impl Layout {
    fn read(connection: &Connection) -> rusqlite::Result<Self> {
        let mut query =
            connection.prepare("SELECT type, name, tbl_name, rootpage, sql FROM sqlite_schema")?;
        let objects = query.query_map([], |row| {
            let (kind, name, table, root, sql) = row.try_into()?;
            Ok(Object { kind, name, table, root, sql })
        })?;
        let header = |field| connection.pragma_query_value(None, field, |row| row.get::<_, u32>(0));
        let objects = objects.collect::<Result<_, _>>()?;
        Ok(Self {
            page_size: header("page_size")? as usize,
            version: header("user_version")?,
            objects,
            is_guessed: false,
        })
    }

    /// The statements are those of a new store, so that no garbled one survives. Only the roots are
    /// the file's own, or else those of the copy, or else a new store's.
    pub(super) fn find(folder: &Folder) -> Result<Self, DiskError> {
        let own = format::connect_to_read(&folder.store()).and_then(|connection| {
            connection.pragma_update(None, "writable_schema", true)?;
            Self::read(&connection)
        });
        let copy = fs::read(path(folder)).ok().and_then(|json| serde_json::from_slice::<Self>(&json).ok());
        let copy = copy.map(|copy| Self { is_guessed: true, ..copy });
        for found in own.into_iter().chain(copy) {
            let Ok(blank) = format::blank(found.version as usize) else { continue };
            let mut layout = Self::read(&blank)?;
            let root_of =
                |table: &Object| found.objects.iter().find(|own| own.name == table.name).map(|own| own.root);
            let mut tables = layout.objects.iter_mut().filter(|object| object.kind == "table").peekable();
            if tables.peek().is_some()
                && tables.all(|table| root_of(table).map(|root| table.root = root).is_some())
            {
                return Ok(Self { objects: layout.objects, ..found }.without_dispensable());
            }
        }
        Ok(Self { is_guessed: true, ..Self::read(&format::blank(format::CURRENT)?)? }.without_dispensable())
    }

    fn without_dispensable(mut self) -> Self {
        self.objects.retain(|object| object.name != DISPENSABLE);
        self
    }

    pub(super) fn tables(&self) -> impl Iterator<Item = Table<'_>> {
        self.objects.iter().filter_map(|Object { name, root, .. }| {
            Some(Table { name, root: *root, types: TABLES.iter().find(|(table, _)| table == name)?.1 })
        })
    }

    /// Writes the schema into a patched file, which has none, and fills the indexes.
    pub(super) fn install(&self, folder: &Folder) -> Result<(), DiskError> {
        let mut connection = format::connect_to_write(&folder.store())?;
        connection.pragma_update(None, "writable_schema", true)?;
        let transaction = connection.transaction()?;
        for Object { kind, name, table, root, sql } in &self.objects {
            transaction.execute(
                "INSERT INTO sqlite_schema VALUES (?, ?, ?, ?, ?)",
                params![kind, name, table, root, sql],
            )?;
        }
        transaction.pragma_update(None, "schema_version", fastrand::i32(1..i32::MAX / 2))?;
        transaction.commit()?;
        drop(connection);
        Ok(format::connect_to_write(&folder.store())?.execute_batch("REINDEX")?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_table_of_the_current_format_can_be_repaired() {
        let layout = Layout::read(&format::blank(format::CURRENT).unwrap()).unwrap();
        assert_eq!(
            layout.tables().count(),
            layout.objects.iter().filter(|object| object.kind == "table").count()
        );
    }
}
