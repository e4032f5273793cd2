//! A reading in the history: what seldom changes is in a shape that rows share, the rest in the row.

use std::collections::HashMap;

use jiff::Timestamp;
use meterbridge_config::{Meter, MeterName};
use meterbridge_protocol::reading::{Alarm, Key, Measurement, Protocol, Reading, Unit, Value};
use rusqlite::{Connection, params};
use serde::{Deserialize, Serialize};

use crate::accounts;
use crate::site::StampedReading;
use crate::store::DiskError;
use crate::store::disk::Entry;

/// A shape serves rows up to this far past its own id, so old shapes can go with no search for users.
pub(in crate::store) const SHAPE_LIFETIME: i64 = 100_000;

const MAX_KNOWN_SHAPES: usize = 4096;

/// What SQLite adds to a row's text: the numbers, the index entry and unused room in pages.
const ROW_OVERHEAD: usize = 64;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shape {
    protocol: Protocol,
    manufacturer: Option<String>,
    medium: Option<String>,
    pub(crate) fields: Vec<Field>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Field {
    pub(crate) key: Key,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) unit: Option<Unit>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    label: Option<String>,
    /// Present for a total: its [`accounts::basis`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) basis: Option<String>,
}

impl Shape {
    fn of(meter: &Meter, reading: &Reading) -> Self {
        let fields = reading.values.iter().map(|(key, measurement)| Field {
            key: key.clone(),
            unit: measurement.unit.clone(),
            label: measurement.label.clone(),
            basis: accounts::basis(meter, key, measurement),
        });
        Self {
            protocol: reading.protocol,
            manufacturer: reading.manufacturer.clone(),
            medium: reading.medium.clone(),
            fields: fields.collect(),
        }
    }

    /// Puts a row together again. `None` if it is garbled.
    pub(crate) fn fill(&self, meter: MeterName, millis: i64, seq: i64, data: &str) -> Option<StampedReading> {
        let (id, status, alarms, values): (_, _, Vec<Alarm>, Vec<Value>) = serde_json::from_str(data).ok()?;
        if values.len() != self.fields.len() {
            return None;
        }
        let mut reading = Reading::new(self.protocol);
        (reading.id, reading.status, reading.alarms) = (id, status, alarms);
        (reading.manufacturer, reading.medium) = (self.manufacturer.clone(), self.medium.clone());
        for (field, value) in self.fields.iter().zip(values) {
            let mut measurement = Measurement::new(value, field.unit.clone());
            measurement.label.clone_from(&field.label);
            reading.values.insert(field.key.clone(), measurement);
        }
        let time = Timestamp::from_millisecond(millis).ok()?;
        Some(StampedReading::new(meter, time, seq.try_into().ok()?, reading))
    }
}

/// Adds rows to the history. It must not outlive a transaction that failed.
pub(in crate::store) struct Appender {
    last_id: i64,
    /// Shapes written by this run, by their JSON.
    known_shapes: HashMap<String, i64>,
}

impl Appender {
    pub(in crate::store) fn new(connection: &Connection) -> rusqlite::Result<Self> {
        let last_id = connection.query_row(
            "SELECT max(coalesce((SELECT max(id) FROM history), 0), coalesce((SELECT max(id) FROM shapes), 0))",
            [],
            |row| row.get(0),
        )?;
        Ok(Self { last_id, known_shapes: HashMap::new() })
    }

    pub(in crate::store) fn append(
        &mut self,
        connection: &Connection,
        entry: &Entry,
        uptime: i64,
    ) -> Result<(), DiskError> {
        let StampedReading { meter, time, seq, reading, .. } = &*entry.reading;
        let values: Vec<_> = reading.values.values().map(|measurement| &measurement.value).collect();
        let data = serde_json::to_string(&(&reading.id, reading.status, &reading.alarms, values))?;
        self.last_id = self.last_id.saturating_add(1);
        let (shape, shape_size) = self.shape_id(connection, &Shape::of(&entry.meter, reading))?;
        let size = (ROW_OVERHEAD + 2 * meter.as_str().len() + data.len() + shape_size) as i64;
        connection.prepare_cached("INSERT OR IGNORE INTO history VALUES (?, ?, ?, ?, ?, ?, ?, ?)")?.execute(
            params![
                self.last_id,
                uptime,
                size,
                meter.as_str(),
                time.as_millisecond(),
                seq.cast_signed(),
                shape,
                data
            ],
        )?;
        Ok(())
    }

    /// The shape's id, and the bytes that it has added.
    fn shape_id(&mut self, connection: &Connection, shape: &Shape) -> Result<(i64, usize), DiskError> {
        let json = serde_json::to_string(shape)?;
        if let Some(id) = self.known_shapes.get(&json).filter(|id| self.last_id - **id < SHAPE_LIFETIME) {
            return Ok((*id, 0));
        }
        connection
            .prepare_cached("INSERT INTO shapes VALUES (?, ?)")?
            .execute(params![self.last_id, json])?;
        if self.known_shapes.len() >= MAX_KNOWN_SHAPES {
            self.known_shapes.clear();
        }
        let size = json.len();
        self.known_shapes.insert(json, self.last_id);
        Ok((self.last_id, size))
    }
}
