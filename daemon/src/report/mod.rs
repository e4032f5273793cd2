//! What is stored, as tables for people: an export of readings or periods, and a report for billing.

mod bills;
mod export;
mod range;
mod statements;

use std::io::{self, Write};

use indexmap::IndexSet;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use meterbridge_config::{Config, MeterName};
use meterbridge_protocol::reading::Value;
use serde::Serialize;

use crate::sheet::{Cell, DecimalMark};
use crate::store::{DiskError, History};
pub(crate) use bills::Report;
pub(crate) use export::Selection;
pub(crate) use range::time_range;
#[cfg(test)]
pub(crate) use statements::Periods;

/// How many names an error lists.
const MAX_LISTED: usize = 20;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ExportError {
    #[error(transparent)]
    Read(#[from] DiskError),
    #[error(transparent)]
    Write(#[from] io::Error),
    /// The text says which names there are.
    #[error("{0}")]
    UnknownMeter(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    Csv(DecimalMark),
    Json,
}

impl Format {
    pub(crate) fn new(json: bool, decimal_comma: bool) -> Self {
        match (json, decimal_comma) {
            (true, _) => Self::Json,
            (_, true) => Self::Csv(DecimalMark::Comma),
            _ => Self::Csv(DecimalMark::Point),
        }
    }
}

/// The meters that `names` stand for, now or formerly. With none: the listed meters in file order,
/// then the others that have readings.
pub(crate) fn select_meters(
    names: &[String],
    config: &Config,
    history: &History,
) -> Result<Vec<MeterName>, ExportError> {
    let known: IndexSet<_> =
        config.meters().map(|meter| meter.name.clone()).chain(history.meters()?).collect();
    if names.is_empty() {
        return Ok(known.into_iter().collect());
    }
    let find = |name: &String| {
        known.get(name.as_str()).or(history.renamed(name)).cloned().ok_or_else(|| {
            let listed: Vec<_> = known.iter().take(MAX_LISTED).map(MeterName::as_str).collect();
            let more = if known.len() > MAX_LISTED { ", ..." } else { "" };
            ExportError::UnknownMeter(format!(
                "no meter is called {name:?}; there are: {}{more}",
                listed.join(", ")
            ))
        })
    };
    Ok(names.iter().map(find).collect::<Result<IndexSet<_>, _>>()?.into_iter().collect())
}

/// A JSON array with one element a line, written as it is made.
struct JsonArray<W> {
    out: W,
    separator: &'static str,
}

impl<W: Write> JsonArray<W> {
    fn begin(mut out: W) -> io::Result<Self> {
        out.write_all(b"[").map(|()| Self { out, separator: "\n" })
    }

    fn push(&mut self, element: &impl Serialize) -> io::Result<()> {
        self.out.write_all(std::mem::replace(&mut self.separator, ",\n").as_bytes())?;
        Ok(serde_json::to_writer(&mut self.out, element)?)
    }

    fn finish(mut self) -> io::Result<()> {
        self.out.write_all(b"\n]\n")?;
        self.out.flush()
    }
}

fn local_time(time: Timestamp, zone: &TimeZone) -> Cell {
    Cell::from(&Value::DateTime(zone.to_datetime(time)))
}
