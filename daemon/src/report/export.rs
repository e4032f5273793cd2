//! A selection of the history as CSV or JSON, written as it is read.

use std::io::{self, Write};
use std::ops::Range;

use indexmap::{IndexMap, IndexSet};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use meterbridge_config::MeterName;
use meterbridge_protocol::reading::{Decimal, Key, Unit, Value};
use serde::Serialize;

use super::statements::Periods;
use super::{ExportError, Format, JsonArray, local_time};
use crate::accounts::{Figures, Period, Statement};
use crate::sheet::{Cell, Sheet};
use crate::site::StampedReading;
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

enum Row<'a> {
    Reading(&'a StampedReading),
    Summary(&'a MeterName, Period, &'a Statement),
}

/// A key has a column for each unit that it has had, so that no column mixes two.
type Columns = IndexSet<(Key, Option<Unit>)>;

const READING_HEADER: &[&str] = &["meter", "id", "time", "time_utc", "seq", "status", "alarms"];
const SUMMARY_HEADER: &[&str] = &["meter", "id", "period", "from", "to", "notes"];

impl Selection {
    /// Gives the number of rows, the header apart.
    pub(crate) fn write(
        &self,
        history: &History,
        out: impl Write,
        format: Format,
    ) -> Result<u64, ExportError> {
        let Format::Csv(mark) = format else { return self.write_json(history, out) };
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

    fn write_json(&self, history: &History, out: impl Write) -> Result<u64, ExportError> {
        let mut array = JsonArray::begin(out)?;
        let rows = self.each_row(history, |row| match row {
            Row::Reading(reading) => array.push(reading),
            Row::Summary(meter, per, summary) => {
                array.push(&SummaryJson::new(meter, per, summary, &self.zone))
            }
        })?;
        array.finish()?;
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
            Ok::<_, ExportError>(write(row)?)
        };
        let periods = Periods { times: &self.times, per: self.per, zone: &self.zone };
        for meter in &self.meters {
            match self.per {
                None => history.each(meter, &self.times, |past| match past.reading(meter) {
                    Some(reading) => write(Row::Reading(&reading)),
                    None => {
                        history.note_garbled(1);
                        Ok(())
                    }
                })?,
                Some(per) => periods
                    .each(&history.ledger(meter)?, |summary| write(Row::Summary(meter, per, &summary)))?,
            }
        }
        Ok(rows)
    }

    fn columns(&self, history: &History) -> Result<Columns, ExportError> {
        let mut columns = Columns::new();
        if self.per.is_some() {
            self.each_row(history, |row| {
                if let Row::Summary(_, _, summary) = row {
                    columns.extend(
                        summary
                            .totals
                            .iter()
                            .map(|figures| (figures.total.key.clone(), figures.total.unit.clone())),
                    );
                }
                Ok(())
            })?;
            return Ok(columns);
        }
        for meter in &self.meters {
            history.each(meter, &self.times, |past| {
                if past.is_of_a_new_shape {
                    columns.extend(past.keys().map(|(key, unit)| (key.clone(), unit.clone())));
                }
                Ok::<_, ExportError>(())
            })?;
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
            local_time(*time, &self.zone),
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
        summary: &Statement,
        columns: &Columns,
    ) -> Vec<Cell> {
        let notes: Vec<_> = summary.notes.iter().map(|note| note.as_str()).collect();
        let mut cells = vec![
            Cell::text(meter),
            summary.id.as_ref().map_or(Cell::Empty, Cell::text),
            Cell::Verbatim(per.label(summary.period.start, &self.zone)),
            local_time(summary.times.start, &self.zone),
            local_time(summary.times.end, &self.zone),
            Cell::text(notes.join(" ")),
        ];
        for (key, unit) in columns {
            let figures = summary
                .totals
                .iter()
                .rfind(|figures| (&figures.total.key, &figures.total.unit) == (key, unit));
            let numbers = [
                figures.and_then(|figures| figures.closing),
                figures.and_then(|figures| figures.consumption),
            ];
            cells.extend(numbers.map(|number| number.map_or(Cell::Empty, Cell::Number)));
        }
        cells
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
    fn new(meter: &'a MeterName, per: Period, summary: &'a Statement, zone: &TimeZone) -> Self {
        let totals = || summary.totals.iter().filter(|figures| figures.closing.is_some());
        let column = |number: fn(&Figures) -> Option<Decimal>| {
            totals()
                .map(|figures| (&figures.total.key, number(figures).map_or(Value::Null, Value::Number)))
                .collect()
        };
        Self {
            meter,
            id: summary.id.as_deref(),
            period: per.label(summary.period.start, zone),
            start: summary.period.start,
            end: summary.period.end,
            from: summary.times.start,
            to: summary.times.end,
            notes: summary.notes.iter().map(|note| note.as_str()).collect(),
            totals: column(|figures| figures.closing),
            consumption: column(|figures| figures.consumption),
            units: totals()
                .filter_map(|figures| Some((&figures.total.key, figures.total.unit.as_ref()?)))
                .collect(),
        }
    }
}
