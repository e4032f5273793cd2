//! A selection of the history as CSV or JSON, written as it is read.

use std::io::{self, Write};
use std::ops::Range;

use indexmap::{IndexMap, IndexSet};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use meterbridge_config::MeterName;
use meterbridge_protocol::reading::{Decimal, Key, Unit, Value};
use serde::Serialize;

use super::summary::{Figures, Summariser, Summary};
use crate::accounts::Period;
use crate::sheet::{Cell, DecimalMark, Sheet};
use crate::site::StampedReading;
use crate::store::DiskError;
use crate::store::History;

/// Which rows to write.
pub(crate) struct Selection {
    pub(crate) meters: Vec<MeterName>,
    /// With `per`, every period that this touches.
    pub(crate) times: Range<Timestamp>,
    /// `None` for every reading.
    pub(crate) per: Option<Period>,
    pub(crate) zone: TimeZone,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ExportError {
    #[error(transparent)]
    Read(#[from] DiskError),
    #[error(transparent)]
    Write(#[from] io::Error),
}

enum Row<'a> {
    Reading(&'a StampedReading),
    Summary(&'a MeterName, Period, &'a Summary),
}

/// A key has a column for each unit that it has had, so that no column mixes two.
type Columns = IndexSet<(Key, Option<Unit>)>;

const READING_HEADER: &[&str] = &["meter", "id", "time", "time_utc", "seq", "status", "alarms"];
const SUMMARY_HEADER: &[&str] = &["meter", "id", "period", "from", "to", "notes"];

impl Selection {
    /// Gives the number of rows, the header apart.
    pub(crate) fn write_csv(
        &self,
        history: &History,
        out: impl Write,
        mark: DecimalMark,
    ) -> Result<u64, ExportError> {
        let columns = self.columns(history)?;
        let mut sheet = Sheet::new(out, mark)?;
        sheet.row(self.header(&columns))?;
        let rows = self.each_row(history, |row| match row {
            Row::Reading(reading) => sheet.row(self.reading_cells(reading, &columns)),
            Row::Summary(meter, per, summary) => sheet.row(self.summary_cells(meter, per, summary, &columns)),
        })?;
        sheet.finish()?;
        Ok(rows)
    }

    /// Writes an array with one element a line, and gives its length.
    pub(crate) fn write_json(&self, history: &History, mut out: impl Write) -> Result<u64, ExportError> {
        out.write_all(b"[")?;
        let mut separator = "\n";
        let rows = self.each_row(history, |row| {
            out.write_all(std::mem::replace(&mut separator, ",\n").as_bytes())?;
            Ok(match row {
                Row::Reading(reading) => serde_json::to_writer(&mut out, reading),
                Row::Summary(meter, per, summary) => {
                    serde_json::to_writer(&mut out, &SummaryJson::new(meter, per, summary, &self.zone))
                }
            }?)
        })?;
        out.write_all(b"\n]\n")?;
        out.flush()?;
        Ok(rows)
    }

    fn each_row(
        &self,
        history: &History,
        mut write: impl FnMut(Row<'_>) -> io::Result<()>,
    ) -> Result<u64, ExportError> {
        let mut rows = 0;
        let mut write = |row: Row<'_>| {
            rows += 1;
            Ok(write(row)?)
        };
        for meter in &self.meters {
            match self.per {
                None => history.each(meter, &self.times, |past| write(Row::Reading(&past.reading)))?,
                Some(per) => self
                    .each_summary(history, meter, per, |summary| write(Row::Summary(meter, per, summary)))?,
            }
        }
        Ok(rows)
    }

    /// Reads from before the first period, so that a row does not depend on the range asked for.
    fn each_summary(
        &self,
        history: &History,
        meter: &MeterName,
        per: Period,
        mut write: impl FnMut(&Summary) -> Result<(), ExportError>,
    ) -> Result<(), ExportError> {
        let Range { start, end } = self.reading_times();
        let lead_in = per.before(start, &self.zone).start;
        let start = history.last_before(meter, lead_in)?.unwrap_or(lead_in);
        let mut write_selected = |summary: Option<Summary>| {
            let is_selected = |summary: &Summary| {
                summary.period.end > self.times.start && summary.period.start < self.times.end
            };
            summary.filter(is_selected).map_or(Ok(()), |summary| write(&summary))
        };
        let mut summariser = Summariser::new(per, &self.zone);
        history.each(meter, &(start..end), |past| write_selected(summariser.push(&past)))?;
        write_selected(summariser.finish())
    }

    /// The times of the readings whose values can appear.
    fn reading_times(&self) -> Range<Timestamp> {
        let Some(per) = self.per else { return self.times.clone() };
        let end = per.before(self.times.end, &self.zone).end;
        per.around(self.times.start, &self.zone).start..end.checked_add(per.grace()).unwrap_or(Timestamp::MAX)
    }

    fn columns(&self, history: &History) -> Result<Columns, DiskError> {
        let (mut columns, times) = (Columns::new(), self.reading_times());
        for meter in &self.meters {
            for shape in history.shapes(meter, &times)? {
                let fields = shape.fields.iter().filter(|field| self.per.is_none() || field.basis.is_some());
                columns.extend(fields.map(|field| (field.key.clone(), field.unit.clone())));
            }
        }
        Ok(columns)
    }

    fn header(&self, columns: &Columns) -> Vec<Cell> {
        let (fixed, suffixes): (_, &[&str]) = match self.per {
            None => (READING_HEADER, &[""]),
            Some(_) => (SUMMARY_HEADER, &["", " consumption"]),
        };
        let mut header: Vec<_> = fixed.iter().map(Cell::text).collect();
        for (key, unit) in columns {
            let unit = unit.as_ref().map(|unit| format!(" ({unit})")).unwrap_or_default();
            header.extend(suffixes.iter().map(|suffix| Cell::text(format_args!("{key}{suffix}{unit}"))));
        }
        header
    }

    fn reading_cells(&self, stamped: &StampedReading, columns: &Columns) -> Vec<Cell> {
        let StampedReading { meter, time, seq, reading, .. } = stamped;
        let alarms: Vec<_> = reading.alarms.iter().map(|alarm| alarm.as_str()).collect();
        let mut cells = vec![
            Cell::text(meter),
            reading.id.as_ref().map_or(Cell::Empty, Cell::text),
            self.local(*time),
            Cell::Verbatim(format!("{time:.3}")),
            Cell::Number((*seq).into()),
            Cell::Number(reading.status.into()),
            Cell::text(alarms.join(" ")),
        ];
        cells.extend(columns.iter().map(|(key, unit)| {
            let measurement = reading.values.get(key).filter(|measurement| measurement.unit == *unit);
            measurement.map_or(Cell::Empty, |measurement| Cell::from(&measurement.value))
        }));
        cells
    }

    fn summary_cells(
        &self,
        meter: &MeterName,
        per: Period,
        summary: &Summary,
        columns: &Columns,
    ) -> Vec<Cell> {
        let notes: Vec<_> = summary.notes.iter().map(|note| note.as_str()).collect();
        let mut cells = vec![
            Cell::text(meter),
            summary.id.as_ref().map_or(Cell::Empty, Cell::text),
            Cell::Verbatim(per.label(summary.period.start, &self.zone)),
            self.local(summary.from),
            self.local(summary.to),
            Cell::text(notes.join(" ")),
        ];
        for (key, unit) in columns {
            let figures = summary.totals.get(key).filter(|figures| figures.unit == *unit);
            let numbers =
                [figures.map(|figures| figures.total), figures.and_then(|figures| figures.consumption)];
            cells.extend(numbers.map(|number| number.map_or(Cell::Empty, Cell::Number)));
        }
        cells
    }

    fn local(&self, time: Timestamp) -> Cell {
        Cell::from(&Value::DateTime(self.zone.to_datetime(time)))
    }
}

#[derive(Serialize)]
struct SummaryJson<'a> {
    meter: &'a MeterName,
    id: Option<&'a str>,
    period: String,
    start: Timestamp,
    end: Timestamp,
    from: Timestamp,
    to: Timestamp,
    notes: Vec<&'static str>,
    totals: IndexMap<&'a Key, Value>,
    consumption: IndexMap<&'a Key, Value>,
    units: IndexMap<&'a Key, &'a Unit>,
}

impl<'a> SummaryJson<'a> {
    fn new(meter: &'a MeterName, per: Period, summary: &'a Summary, zone: &TimeZone) -> Self {
        let column = |number: fn(&Figures) -> Option<Decimal>| {
            let value = |figures| number(figures).map_or(Value::Null, Value::Number);
            summary.totals.iter().map(|(key, figures)| (key, value(figures))).collect()
        };
        Self {
            meter,
            id: summary.id.as_deref(),
            period: per.label(summary.period.start, zone),
            start: summary.period.start,
            end: summary.period.end,
            from: summary.from,
            to: summary.to,
            notes: summary.notes.iter().map(|note| note.as_str()).collect(),
            totals: column(|figures| Some(figures.total)),
            consumption: column(|figures| figures.consumption),
            units: summary
                .totals
                .iter()
                .filter_map(|(key, figures)| Some((key, figures.unit.as_ref()?)))
                .collect(),
        }
    }
}
