//! One meter's totals and consumption, period by period.
//!
//! A period opens with the reading that closed the one before it, so periods add up. Its consumption
//! is the exact difference between those two readings, or is left out with a note.

use std::collections::BTreeSet;
use std::ops::Range;

use indexmap::IndexMap;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use meterbridge_protocol::reading::{Decimal, Key, Unit};

use crate::accounts::Period;
use crate::store::{Field, Past};

/// A total that falls by no more than this part of itself has met backflow, and still counts.
const BACKFLOW: Decimal = Decimal::from_parts(1, 0, 0, false, 3);

/// What a reader of a row should know.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Note {
    Gap,
    MeterReplaced,
    TotalDecreased,
    SettingsChanged,
    ValueMissing,
    StartsEarly,
    StartsLate,
    EndsEarly,
}

impl Note {
    pub(super) fn as_str(self) -> &'static str {
        match self {
            Self::Gap => "gap",
            Self::MeterReplaced => "meter_replaced",
            Self::TotalDecreased => "total_decreased",
            Self::SettingsChanged => "settings_changed",
            Self::ValueMissing => "value_missing",
            Self::StartsEarly => "starts_early",
            Self::StartsLate => "starts_late",
            Self::EndsEarly => "ends_early",
        }
    }
}

/// One period of one meter.
pub(super) struct Summary {
    pub(super) period: Range<Timestamp>,
    /// The times of the opening and the closing reading.
    pub(super) from: Timestamp,
    pub(super) to: Timestamp,
    /// The meter's number at the close.
    pub(super) id: Option<String>,
    pub(super) totals: IndexMap<Key, Figures>,
    pub(super) notes: BTreeSet<Note>,
}

pub(super) struct Figures {
    pub(super) unit: Option<Unit>,
    pub(super) total: Decimal,
    pub(super) consumption: Option<Decimal>,
}

#[derive(Clone, Copy)]
struct Sample {
    value: Decimal,
    time: Timestamp,
}

/// One total, followed through the readings.
struct Counter {
    unit: Option<Unit>,
    basis: Option<String>,
    last: Sample,
    /// Where the period began. `None` once something has broken the count.
    opening: Option<Sample>,
    /// Where the total stood before it plunged.
    plunged_from: Option<Decimal>,
}

impl Counter {
    fn new(field: &Field, sample: Sample) -> Self {
        let (unit, basis) = (field.unit.clone(), field.basis.clone());
        Self { unit, basis, last: sample, opening: Some(sample), plunged_from: None }
    }

    fn advance(&mut self, field: &Field, sample: Sample) -> Option<Note> {
        if field.basis != self.basis {
            *self = Self { opening: None, ..Self::new(field, sample) };
            return Some(Note::SettingsChanged);
        }
        let before = std::mem::replace(&mut self.last, sample).value;
        if before.saturating_sub(sample.value) > before.abs() * BACKFLOW {
            (self.opening, self.plunged_from) = (None, self.plunged_from.max(Some(before)));
        }
        // A leap back to the old level shows that the low numbers were false. It is no consumption.
        let passed = self.plunged_from.take_if(|high| sample.value >= *high);
        let is_leap = passed.is_some_and(|high| before < high / Decimal::TWO);
        self.opening.take_if(|_| is_leap);
        (is_leap || sample.value < before).then_some(Note::TotalDecreased)
    }
}

/// Turns readings, in the order of their times, into summaries.
pub(super) struct Summariser<'a> {
    per: Period,
    zone: &'a TimeZone,
    open: Option<Summary>,
    counters: IndexMap<Key, Counter>,
}

impl<'a> Summariser<'a> {
    pub(super) fn new(per: Period, zone: &'a TimeZone) -> Self {
        Self { per, zone, open: None, counters: IndexMap::new() }
    }

    /// Takes the next reading, and gives the period that it has left behind.
    pub(super) fn push(&mut self, past: &Past) -> Option<Summary> {
        let time = past.reading.time;
        let period = self.period_of(time);
        let (closed, mut open) = match self.open.take() {
            Some(open) if open.period == period => (None, open),
            previous => {
                let closed = previous.map(|previous| self.close(previous));
                let open = self.begin(period, closed.as_ref(), time);
                (closed, open)
            }
        };
        open.to = time;
        self.count(&mut open, past);
        self.open = Some(open);
        closed
    }

    pub(super) fn finish(mut self) -> Option<Summary> {
        self.open.take().map(|open| self.close(open))
    }

    /// A reading just after a boundary closes the earlier period, unless one before it was nearer.
    fn period_of(&self, time: Timestamp) -> Range<Timestamp> {
        let Some(open) = &self.open else { return self.per.around(time, self.zone) };
        if open.period.contains(&time) {
            return open.period.clone();
        }
        let own = self.per.around(time, self.zone);
        let lateness = time.duration_since(own.start);
        if lateness <= self.per.grace() && lateness < own.start.duration_since(open.to) {
            return self.per.before(own.start, self.zone);
        }
        own
    }

    fn begin(&mut self, period: Range<Timestamp>, previous: Option<&Summary>, time: Timestamp) -> Summary {
        let has_gap = previous.is_some_and(|previous| previous.period.end < period.start);
        self.counters.values_mut().for_each(|counter| counter.opening = Some(counter.last));
        Summary {
            period,
            from: previous.map_or(time, |previous| previous.to),
            to: time,
            id: previous.and_then(|previous| previous.id.clone()),
            totals: IndexMap::new(),
            notes: has_gap.then_some(Note::Gap).into_iter().collect(),
        }
    }

    fn count(&mut self, open: &mut Summary, Past { reading, shape }: &Past) {
        if let Some(id) = reading.reading.id.as_ref().filter(|id| open.id.as_ref() != Some(id))
            && open.id.replace(id.clone()).is_some()
        {
            open.notes.insert(Note::MeterReplaced);
            self.counters.clear();
        }
        for field in shape.fields.iter().filter(|field| field.basis.is_some()) {
            let Some(value) = reading.reading.number(field.key.as_str()) else { continue };
            let sample = Sample { value, time: reading.time };
            match self.counters.get_mut(&field.key) {
                Some(counter) => open.notes.extend(counter.advance(field, sample)),
                None => _ = self.counters.insert(field.key.clone(), Counter::new(field, sample)),
            }
        }
    }

    fn close(&self, mut summary: Summary) -> Summary {
        let Summary { period, from, to, notes, totals, .. } = &mut summary;
        let is_near = |a: Timestamp, b: Timestamp| a.duration_since(b).abs() <= self.per.grace();
        let is_unbroken = !notes.contains(&Note::Gap) && !notes.contains(&Note::MeterReplaced);
        for (key, Counter { unit, last, opening, .. }) in &self.counters {
            // A total with no number in the whole period has no figures in it.
            if last.time <= *from && from != to {
                notes.extend((last.time == *from).then_some(Note::ValueMissing));
                continue;
            }
            let opening = opening.filter(|_| is_unbroken);
            let is_spanned =
                opening.is_none_or(|opening| is_near(opening.time, *from)) && is_near(last.time, *to);
            notes.extend((!is_spanned).then_some(Note::ValueMissing));
            let consumption = opening
                .filter(|opening| is_spanned && opening.time < last.time && opening.value <= last.value)
                .and_then(|opening| last.value.checked_sub(opening.value));
            totals.insert(key.clone(), Figures { unit: unit.clone(), total: last.value, consumption });
        }
        if !is_near(*from, period.start) {
            notes.insert(if *from < period.start { Note::StartsEarly } else { Note::StartsLate });
        }
        notes.extend((!is_near(*to, period.end)).then_some(Note::EndsEarly));
        summary
    }
}
