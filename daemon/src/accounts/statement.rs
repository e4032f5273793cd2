//! The figures of one period, with all that their reader should know.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use meterbridge_protocol::reading::Decimal;

use super::{Closing, Entry, Note, Period, Total, Unsure, moved};

/// One period of one meter.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Statement {
    pub(crate) period: Range<Timestamp>,
    /// The meter's number and medium at the close.
    pub(crate) id: Option<Arc<str>>,
    pub(crate) medium: Option<Arc<str>>,
    /// From the earliest opening reading to the latest closing one.
    pub(crate) times: Range<Timestamp>,
    /// Of the period as a whole.
    pub(crate) notes: BTreeSet<Note>,
    pub(crate) totals: Vec<Figures>,
}

/// One total in one period.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Figures {
    pub(crate) total: Arc<Total>,
    /// The meter has ever sent a number for it.
    pub(crate) is_known: bool,
    /// Of the opening and the closing reading.
    pub(crate) times: Option<Range<Timestamp>>,
    pub(crate) opening: Option<Decimal>,
    pub(crate) closing: Option<Decimal>,
    pub(crate) consumption: Option<Decimal>,
    pub(crate) notes: BTreeSet<Note>,
}

/// What the times of readings are measured against.
struct Bounds {
    period: Range<Timestamp>,
    /// At the start and at the end.
    grace: (SignedDuration, SignedDuration),
    /// An opening reading from before this leaves the period before without one.
    gap_before: Option<Timestamp>,
}

impl Statement {
    /// `sum` is all the closings of its period, which is one of `per` or else any stretch of time.
    pub(crate) fn of(sum: &Closing, per: Option<Period>, unsure: &[Unsure], zone: &TimeZone) -> Option<Self> {
        let bounds = Bounds::new(sum.period.clone(), per, zone);
        let spans = || sum.entries.iter().filter_map(|entry| entry.span);
        let believed = spans().map(|span| span.from).min().zip(spans().map(|span| span.to).max());
        let times = believed.map(|(from, to)| from..to).or(sum.visits.clone())?;
        let visits = sum.visits.clone().unwrap_or(times.clone());
        let is_in_doubt = |Unsure { times: doubted, by }: &Unsure| {
            by.abs() > bounds.grace.0.min(bounds.grace.1)
                && doubted.start <= times.end.max(sum.period.end)
                && times.start < doubted.end
        };
        let clock =
            (sum.unsure_from.is_some() || unsure.iter().any(is_in_doubt)).then_some(Note::ClockUnsure);
        let mut notes: BTreeSet<_> = bounds.notes(&times).chain(clock).collect();
        let totals = sum.entries.iter().map(|entry| {
            let mut figures = Figures::of(entry, &visits, &bounds);
            notes.extend(&figures.notes);
            figures.notes.extend(figures.times.iter().flat_map(|times| bounds.notes(times)).chain(clock));
            if figures.notes.is_empty() && figures.times.is_none() {
                figures.notes.insert(Note::ValueMissing);
            }
            figures
        });
        let totals = totals.collect();
        Some(Self {
            period: sum.period.clone(),
            id: sum.id.clone(),
            medium: sum.medium.clone(),
            times,
            notes,
            totals,
        })
    }
}

impl Figures {
    fn of(entry: &Entry, visits: &Range<Timestamp>, bounds: &Bounds) -> Self {
        let mut notes: BTreeSet<_> = entry.notes.iter().filter_map(|(note, _)| note.published()).collect();
        let ends_early = entry.span.is_none_or(|span| visits.end.duration_since(span.to) > bounds.grace.1);
        let starts_apart =
            entry.span.is_some_and(|span| visits.start.duration_since(span.from).abs() > bounds.grace.0);
        notes.extend((starts_apart || (ends_early && entry.has(Note::Unread))).then_some(Note::ValueMissing));
        let is_broken = entry.notes.iter().any(|(note, _)| note.breaks_the_count());
        // Where neither meter was seen to count, nothing says that nothing was used.
        let is_unseen = |amount: Decimal| amount.is_zero() && entry.has(Note::MeterReplaced);
        let counted = entry.span.filter(|span| span.from < span.to && !is_broken && !is_unseen(span.amount));
        Self {
            total: entry.total.clone(),
            is_known: entry.span.is_some() || !entry.notes.is_empty(),
            times: entry.span.map(|span| span.from..span.to),
            opening: entry.span.and_then(|span| span.opening),
            closing: entry.span.map(|span| span.closing),
            consumption: counted.map(|span| span.amount),
            notes,
        }
    }
}

impl Bounds {
    fn new(period: Range<Timestamp>, per: Option<Period>, zone: &TimeZone) -> Self {
        let grace = |boundary| per.unwrap_or_else(|| Period::ending_at(boundary, zone)).grace();
        let gap_before = per.map(|per| moved(per.before(period.start, zone).start, per.grace()));
        Self { grace: (grace(period.start), grace(period.end)), period, gap_before }
    }

    fn notes(&self, times: &Range<Timestamp>) -> impl Iterator<Item = Note> {
        let (start, end) =
            (times.start.duration_since(self.period.start), times.end.duration_since(self.period.end));
        let applying = [
            (Note::Gap, self.gap_before.is_some_and(|limit| times.start < limit)),
            (Note::StartsEarly, start < -self.grace.0),
            (Note::StartsLate, start > self.grace.0),
            (Note::EndsEarly, end < -self.grace.1),
            (Note::EndsLate, end > self.grace.1),
        ];
        applying.into_iter().filter_map(|(note, applies)| applies.then_some(note))
    }
}
