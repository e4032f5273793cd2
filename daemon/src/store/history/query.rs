//! Reading the history, with or without a daemon.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

use jiff::Timestamp;
use meterbridge_config::MeterName;
use rusqlite::{Connection, OptionalExtension, params};

use super::row::Shape;
use crate::site::StampedReading;
use crate::store::DiskError;
use crate::store::disk::{self, Folder};

/// Rows come in short reads, so that a slow consumer does not keep the daemon from folding its log.
const ROWS_PER_READ: i64 = 500;

const MAX_CACHED_SHAPES: usize = 1000;

/// The history as it was when this was opened. Its calls block, and hold up no commit.
pub(crate) struct History {
    connection: Connection,
    newest_row: i64,
    shapes: RefCell<HashMap<i64, Option<Rc<Shape>>>>,
    garbled: Cell<u64>,
}

/// A past reading, with the shape that tells its totals.
pub(crate) struct Past {
    pub(crate) reading: StampedReading,
    pub(crate) shape: Rc<Shape>,
}

/// Time, `seq`, shape and data.
type Row = (i64, i64, i64, String);

impl History {
    pub(crate) fn open(state_dir: &Path) -> Result<Self, DiskError> {
        let connection = disk::open_to_read(&Folder::new(state_dir))?;
        let newest_row =
            connection.query_row("SELECT coalesce(max(id), 0) FROM history", [], |row| row.get(0))?;
        Ok(Self { connection, newest_row, shapes: RefCell::default(), garbled: Cell::new(0) })
    }

    /// Every meter with a reading, also those that have left the configuration, by name.
    pub(crate) fn meters(&self) -> Result<Vec<MeterName>, DiskError> {
        let mut next = self.connection.prepare("SELECT min(meter) FROM history WHERE meter > ?")?;
        let (mut meters, mut last) = (Vec::new(), String::new());
        while let Some(name) = next.query_row([&last], |row| row.get::<_, Option<String>>(0))? {
            if name <= last {
                return Err(out_of_order());
            }
            meters.push(disk::meter_name(&name)?);
            last = name;
        }
        Ok(meters)
    }

    /// How many rows were passed over because they make no sense.
    pub(crate) fn garbled(&self) -> u64 {
        self.garbled.get()
    }

    /// Gives `visit` a meter's readings in the order of their times.
    pub(crate) fn each<E: From<DiskError>>(
        &self,
        meter: &MeterName,
        times: &Range<Timestamp>,
        mut visit: impl FnMut(Past) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut after = (times.start.as_millisecond(), i64::MIN);
        loop {
            let rows = self.rows_after(meter, after, times.end)?;
            match rows.last() {
                None => return Ok(()),
                Some((time, seq, ..)) if (*time, *seq) > after => after = (*time, *seq),
                Some(_) => return Err(out_of_order().into()),
            }
            for (time, seq, shape, data) in rows {
                let past = self.shape(shape)?.and_then(|shape| {
                    Some(Past { reading: shape.fill(meter.clone(), time, seq, &data)?, shape })
                });
                match past {
                    Some(past) => visit(past)?,
                    None => self.garbled.update(|count| count + 1),
                }
            }
        }
    }

    /// The time of the meter's last reading before `time`.
    pub(crate) fn last_before(
        &self,
        meter: &MeterName,
        time: Timestamp,
    ) -> Result<Option<Timestamp>, DiskError> {
        let mut query =
            self.connection.prepare_cached("SELECT max(time) FROM history WHERE meter = ? AND time < ?")?;
        let millis: Option<i64> =
            query.query_row(params![meter.as_str(), time.as_millisecond()], |row| row.get(0))?;
        Ok(millis.and_then(|millis| Timestamp::from_millisecond(millis).ok()))
    }

    /// The shapes of a meter's readings, oldest first.
    pub(crate) fn shapes(
        &self,
        meter: &MeterName,
        times: &Range<Timestamp>,
    ) -> Result<Vec<Rc<Shape>>, DiskError> {
        let mut query = self.connection.prepare_cached(
            "SELECT DISTINCT shape FROM history WHERE meter = ? AND time >= ? AND time < ? AND +id <= ?",
        )?;
        let (start, end) = (times.start.as_millisecond(), times.end.as_millisecond());
        let ids = query.query_map(params![meter.as_str(), start, end, self.newest_row], |row| row.get(0))?;
        ids.filter_map(|id| id.map_err(DiskError::from).and_then(|id| self.shape(id)).transpose()).collect()
    }

    fn rows_after(
        &self,
        meter: &MeterName,
        (time, seq): (i64, i64),
        end: Timestamp,
    ) -> Result<Vec<Row>, DiskError> {
        let mut query = self.connection.prepare_cached(
            "SELECT time, seq, shape, data FROM history
             WHERE meter = ? AND (time, seq) > (?, ?) AND time < ? AND +id <= ? ORDER BY time, seq LIMIT ?",
        )?;
        let bounds = params![meter.as_str(), time, seq, end.as_millisecond(), self.newest_row, ROWS_PER_READ];
        Ok(query.query_map(bounds, |row| row.try_into())?.collect::<Result<_, _>>()?)
    }

    fn shape(&self, id: i64) -> Result<Option<Rc<Shape>>, DiskError> {
        let mut shapes = self.shapes.borrow_mut();
        if let Some(shape) = shapes.get(&id) {
            return Ok(shape.clone());
        }
        let mut query = self.connection.prepare_cached("SELECT json FROM shapes WHERE id = ?")?;
        let json: Option<String> = query.query_row([id], |row| row.get(0)).optional()?;
        let shape = json.and_then(|json| serde_json::from_str(&json).ok()).map(Rc::new);
        if shapes.len() >= MAX_CACHED_SHAPES {
            shapes.clear();
        }
        shapes.insert(id, shape.clone());
        Ok(shape)
    }
}

fn out_of_order() -> DiskError {
    DiskError::Damaged("the index of its history is out of order".to_owned())
}
