//! The readings that format 1 wrote, one to a row, until they are folded.

use std::collections::HashMap;
use std::rc::Rc;

use meterbridge_protocol::reading::{Key, Measurement};
use rusqlite::{Connection, OptionalExtension, Params, Row};

use super::Item;
use super::shape::Shape;
use crate::accounts::{Shown, Total};
use crate::site::StampedReading;

const MAX_KNOWN_SHAPES: usize = 1000;

pub(in crate::store) fn rows_left(connection: &Connection) -> rusqlite::Result<u64> {
    let mut query = connection.prepare_cached(
        "SELECT iif(EXISTS (SELECT 1 FROM history), max(count, 1), 0) FROM tallies WHERE name = 'history'",
    )?;
    query.query_row([], |row| row.get(0)).map(i64::unsigned_abs)
}

pub(super) struct Rows<'a> {
    connection: &'a Connection,
    shapes: HashMap<i64, Option<Rc<str>>>,
    stand_ins: HashMap<Rc<str>, Rc<str>>,
}

impl<'a> Rows<'a> {
    pub(super) fn new(connection: &'a Connection) -> Self {
        Self { connection, shapes: HashMap::new(), stand_ins: HashMap::new() }
    }

    /// The rows that the end of a query picks, each with its id.
    pub(super) fn select(
        &mut self,
        ending: &str,
        parameters: impl Params,
    ) -> rusqlite::Result<Vec<(i64, Item)>> {
        let sql = format!("SELECT id, uptime, meter, time, seq, shape, data FROM history {ending}");
        let mut query = self.connection.prepare_cached(&sql)?;
        let rows = query.query_and_then(parameters, |row| {
            let meter: Rc<str> = text(row, 2).into();
            let head = match self.shape(row.get(5)?)? {
                Some(shape) => shape,
                None => self.stand_in(&meter)?,
            };
            let body = text(row, 6).replace('\n', " ");
            Ok((
                row.get(0)?,
                Item { meter, time: row.get(3)?, seq: row.get(4)?, uptime: row.get(1)?, head, body },
            ))
        })?;
        rows.collect()
    }

    /// The ids of a meter's rows after `id`, in the order in which they were written.
    pub(super) fn ids(&self, meter: &str, id: i64) -> rusqlite::Result<Vec<i64>> {
        let mut query =
            self.connection.prepare_cached("SELECT id FROM history WHERE meter = ? AND +id > ?")?;
        let mut ids = query.query_map((meter, id), |row| row.get(0))?.collect::<Result<Vec<i64>, _>>()?;
        ids.sort_unstable();
        Ok(ids)
    }

    fn shape(&mut self, id: i64) -> rusqlite::Result<Option<Rc<str>>> {
        if let Some(shape) = self.shapes.get(&id) {
            return Ok(shape.clone());
        }
        if self.shapes.len() >= MAX_KNOWN_SHAPES {
            self.shapes.clear();
        }
        let mut query = self.connection.prepare_cached("SELECT json FROM shapes WHERE id = ?")?;
        let json = query.query_row([id], |row| Ok(text(row, 0))).optional()?;
        let shape = json
            .filter(|json| !json.contains('\n') && serde_json::from_str::<Shape>(json).is_ok())
            .map(Rc::from);
        Ok(self.shapes.entry(id).or_insert(shape).clone())
    }

    /// For rows whose shape is lost: that of the meter's last reading. It reads only those with as many values.
    fn stand_in(&mut self, meter: &Rc<str>) -> rusqlite::Result<Rc<str>> {
        if let Some(shape) = self.stand_ins.get(meter) {
            return Ok(shape.clone());
        }
        let mut query = self.connection.prepare_cached("SELECT last, guard FROM meters WHERE name = ?")?;
        let row = query.query_row([&**meter], |row| Ok((text(row, 0), text(row, 1)))).optional()?;
        let shape = row.and_then(|(last, shown)| {
            let (last, shown) =
                (StampedReading::from_json(&last).ok()?, serde_json::from_str::<Shown>(&shown).ok()?);
            let total = |key: &Key, measurement: &Measurement| {
                Some(Total {
                    key: key.clone(),
                    unit: measurement.unit.clone(),
                    basis: shown.basis(key)?.to_owned(),
                    width: None,
                })
            };
            serde_json::to_string(&Shape::of(&last.reading, total)).ok()
        });
        Ok(self.stand_ins.entry(meter.clone()).or_insert(shape.unwrap_or_default().into()).clone())
    }
}

fn text(row: &Row<'_>, column: usize) -> String {
    crate::store::disk::text(row, column).into_owned()
}
