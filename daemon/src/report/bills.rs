//! The report: one row for each meter, total and period.

use std::collections::{BTreeSet, HashSet};
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Time;
use jiff::tz::TimeZone;
use meterbridge_config::{Config, MeterName};
use meterbridge_protocol::reading::{Decimal, Key, Unit, Value};
use serde::Serialize;

use super::statements::Periods;
use super::{ExportError, Format, JsonArray, local_time, select_meters};
use crate::accounts::{Figures, Note, Period, Statement, Total};
use crate::sheet::{Cell, Sheet};
use crate::site::MAIN_TOTALS;
use crate::store::History;

const HEADER: [&str; 12] = [
    "meter",
    "id",
    "medium",
    "key",
    "unit",
    "period",
    "from",
    "to",
    "opening",
    "closing",
    "consumption",
    "notes",
];

pub(crate) struct Report {
    /// None for all.
    pub(crate) meters: Vec<String>,
    pub(crate) times: Range<Timestamp>,
    /// `None` makes `times` one period.
    pub(crate) per: Option<Period>,
    pub(crate) all_totals: bool,
    /// A period that begins after this gets no row for having no reading.
    pub(crate) now: Timestamp,
}

#[derive(Serialize)]
struct Row<'a> {
    meter: &'a MeterName,
    id: Option<&'a str>,
    medium: Option<&'a str>,
    key: Option<&'a Key>,
    unit: Option<&'a Unit>,
    period: &'a str,
    from: Option<Timestamp>,
    to: Option<Timestamp>,
    opening: Value,
    closing: Value,
    consumption: Value,
    notes: Vec<&'static str>,
}

impl Report {
    pub(crate) fn write(
        &self,
        config: &Config,
        history: &History,
        out: impl Write,
        format: Format,
    ) -> Result<(), ExportError> {
        let meters = select_meters(&self.meters, config, history)?;
        match format {
            Format::Json => {
                let mut array = JsonArray::begin(out)?;
                self.each_row(&meters, config, history, |row| array.push(&row))?;
                Ok(array.finish()?)
            }
            Format::Csv(mark) => {
                let mut sheet = Sheet::new(out, mark)?;
                sheet.row(HEADER.map(Cell::text))?;
                self.each_row(&meters, config, history, |row| sheet.row(row.cells(&config.timezone)))?;
                Ok(sheet.finish()?)
            }
        }
    }

    fn each_row(
        &self,
        meters: &[MeterName],
        config: &Config,
        history: &History,
        mut write: impl FnMut(Row<'_>) -> io::Result<()>,
    ) -> Result<(), ExportError> {
        let periods = Periods { times: &self.times, per: self.per, zone: &config.timezone };
        let (extent, present) =
            (periods.extent(), history.present(config).into_iter().collect::<HashSet<_>>());
        for meter in meters {
            let ledger = history.ledger(meter)?;
            let known: Vec<_> =
                ledger.accounts().next_back().into_iter().flat_map(|accounts| accounts.totals()).collect();
            // One that has left the file is not missed, unless it is asked for.
            let is_missed = !self.meters.is_empty() || present.contains(meter);
            let mut next = extent.start;
            let mut write_up_to = |statement: Option<Statement>| {
                let end = statement.as_ref().map_or(extent.end, |statement| statement.period.start);
                while is_missed
                    && next < end
                    && (next <= self.now || next == extent.start || statement.is_some())
                {
                    let period = periods.around(next);
                    next = period.end;
                    self.write_period(meter, &without_readings(period, &known), &periods, &mut write)?;
                }
                next = statement.as_ref().map_or(next, |statement| next.max(statement.period.end));
                statement
                    .map_or(Ok(()), |statement| self.write_period(meter, &statement, &periods, &mut write))
            };
            periods.each(&ledger, |statement| Ok(write_up_to(Some(statement))?))?;
            write_up_to(None)?;
        }
        Ok(())
    }

    fn write_period(
        &self,
        meter: &MeterName,
        statement: &Statement,
        periods: &Periods<'_>,
        write: &mut impl FnMut(Row<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        let period = label(&statement.period, self.per, periods.zone);
        let shown = if self.all_totals { statement.totals.iter().collect() } else { main_totals(statement) };
        let row = |figures: Option<&Figures>| {
            let number =
                |of: fn(&Figures) -> Option<Decimal>| figures.and_then(of).map_or(Value::Null, Value::Number);
            let (from, to) = figures
                .and_then(|figures| figures.times.as_ref())
                .map(|times| (times.start, times.end))
                .unzip();
            let no_total = [if statement.notes.contains(&Note::NoReadings) {
                Note::NoReadings
            } else {
                Note::ValueMissing
            }];
            let notes = figures.map_or(no_total.into(), |figures| figures.notes.clone());
            let total = figures.map(|figures| &*figures.total);
            write(Row {
                meter,
                id: statement.id.as_deref(),
                medium: statement.medium.as_deref(),
                key: total.map(|total| &total.key),
                unit: total.and_then(|total| total.unit.as_ref()),
                period: &period,
                from,
                to,
                opening: number(|figures| figures.opening),
                closing: number(|figures| figures.closing),
                consumption: number(|figures| figures.consumption),
                notes: notes.into_iter().map(Note::as_str).collect(),
            })
        };
        shown.into_iter().map(Some).chain(statement.totals.is_empty().then_some(None)).try_for_each(row)
    }
}

/// The first of the [`MAIN_TOTALS`] that the meter has, and its cooling beside that. With none, all its totals.
fn main_totals(statement: &Statement) -> Vec<&Figures> {
    let is = |figures: &Figures, key: &str| {
        figures.is_known && [figures.total.key.as_str(), figures.total.source()].contains(&key)
    };
    let totals = statement.totals.iter();
    match MAIN_TOTALS.into_iter().find(|key| totals.clone().any(|figures| is(figures, key))) {
        Some(main) => totals.filter(|figures| is(figures, main) || is(figures, "cooling_energy")).collect(),
        None => totals.collect(),
    }
}

fn without_readings(period: Range<Timestamp>, totals: &[&Arc<Total>]) -> Statement {
    let notes = BTreeSet::from([Note::NoReadings]);
    let figures = |total: &&Arc<Total>| Figures {
        total: Arc::clone(total),
        is_known: true,
        times: None,
        opening: None,
        closing: None,
        consumption: None,
        notes: notes.clone(),
    };
    Statement {
        times: period.clone(),
        period,
        id: None,
        medium: None,
        totals: totals.iter().map(figures).collect(),
        notes,
    }
}

/// Any other stretch than a year, month or day is given by its first and its last day, or by its times.
fn label(period: &Range<Timestamp>, per: Option<Period>, zone: &TimeZone) -> String {
    let whole = || {
        [Period::Year, Period::Month, Period::Day]
            .into_iter()
            .find(|per| per.around(period.start, zone) == *period)
    };
    if let Some(per) = per.or_else(whole) {
        return per.label(period.start, zone);
    }
    let (start, end) = (zone.to_datetime(period.start), zone.to_datetime(period.end));
    match end.date().yesterday() {
        Ok(last) if start.time() == Time::MIN && end.time() == Time::MIN => {
            format!("{}/{last}", start.date())
        }
        _ => format!("{}/{}", start.strftime("%FT%R"), end.strftime("%FT%R")),
    }
}

impl Row<'_> {
    fn cells(&self, zone: &TimeZone) -> [Cell; HEADER.len()] {
        let text = |text: Option<&str>| text.map_or(Cell::Empty, Cell::text);
        let time = |time: Option<Timestamp>| time.map_or(Cell::Empty, |time| local_time(time, zone));
        [
            Cell::text(self.meter),
            text(self.id),
            text(self.medium),
            text(self.key.map(Key::as_str)),
            text(self.unit.map(Unit::as_str)),
            Cell::Verbatim(self.period.to_owned()),
            time(self.from),
            time(self.to),
            Cell::from(&self.opening),
            Cell::from(&self.closing),
            Cell::from(&self.consumption),
            Cell::text(self.notes.join(" ")),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_main_totals_are_heat_and_cooling_under_any_of_their_keys_or_else_the_volume() {
        for (keys, main) in [
            ("volume energy energy_tariff1 cooling_energy", "energy cooling_energy"),
            ("energy_forward cooling_energy volume", "energy_forward cooling_energy"),
            ("volume cooling_energy", "cooling_energy"),
            ("volume_forward volume_backward volume", "volume"),
            ("energy_tariff1 energy_tariff2", "energy_tariff1 energy_tariff2"),
        ] {
            let total = |key| Total { key: Key::fixed(key), unit: None, basis: key.to_owned(), width: None };
            let totals: Vec<_> = keys.split(' ').map(total).map(Arc::new).collect();
            let statement = without_readings(Timestamp::MIN..Timestamp::MAX, &Vec::from_iter(&totals));
            let shown: Vec<_> =
                main_totals(&statement).iter().map(|figures| figures.total.source()).collect();
            assert_eq!(shown.join(" "), main);
        }
    }
}
