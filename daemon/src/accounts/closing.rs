//! What has been booked for each hour and each day.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use meterbridge_protocol::reading::Decimal;

use super::account::Point;
use super::period::JUST;
use super::timeline::{Moment, moved};
use super::{Note, Period, Total};

/// A change to the closings.
#[derive(Debug)]
pub(crate) enum Booking {
    /// The meter has answered.
    Visit { moment: Moment, id: Option<Arc<str>>, medium: Option<Arc<str>> },
    /// More of one total, for the periods that hold this time.
    Entry(Timestamp, Entry),
    /// All of one total after a point was false, and the meter had this id all along.
    Void { total: Arc<Total>, to: Point, id: Option<Arc<str>> },
    /// All after the `last` reading, when the totals stood at these points, is about to be booked again.
    Undo { last: Option<Moment>, points: Vec<(Arc<Total>, Point)> },
    /// All that lies in the future belongs to the present.
    Rewind(Moment),
}

/// One stretch of time of one meter. It is whole in itself, and those that follow each other add up.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Closing {
    pub(crate) period: Range<Timestamp>,
    /// The meter's number and medium at the close.
    pub(crate) id: Option<Arc<str>>,
    pub(crate) medium: Option<Arc<str>>,
    /// From the reading before the period to its last one, whether they were believed or not.
    pub(crate) visits: Option<Range<Timestamp>>,
    /// The first of those whose time cannot be right.
    pub(crate) unsure_from: Option<Timestamp>,
    pub(crate) entries: Vec<Entry>,
}

/// One total's part of a closing.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Entry {
    pub(crate) total: Arc<Total>,
    /// `None` if no number was believed.
    pub(crate) span: Option<Span>,
    /// Each with the time at which it first applied.
    pub(crate) notes: Vec<(Note, Timestamp)>,
}

/// From one believed number to a later one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Span {
    pub(crate) from: Timestamp,
    pub(crate) to: Timestamp,
    /// `None` if it had another unit or scale.
    pub(crate) opening: Option<Decimal>,
    pub(crate) closing: Decimal,
    pub(crate) amount: Decimal,
    /// The account's count at `to`.
    pub(crate) count: Decimal,
}

impl Span {
    pub(super) fn between(from: Point, to: Point) -> Self {
        let amount = to.count.saturating_sub(from.count);
        Self {
            from: from.at,
            to: to.at,
            opening: Some(from.value),
            closing: to.value,
            amount,
            count: to.count,
        }
    }
}

impl Entry {
    pub(super) fn blank(total: &Arc<Total>) -> Self {
        Self { total: total.clone(), span: None, notes: Vec::new() }
    }

    pub(crate) fn has(&self, note: Note) -> bool {
        self.notes.iter().any(|(own, _)| *own == note)
    }

    fn note(&mut self, note: Note, time: Timestamp) {
        match self.notes.iter_mut().find(|(own, _)| *own == note) {
            Some((_, first)) => *first = time.min(*first),
            None => self.notes.push((note, time)),
        }
    }

    fn append(&mut self, later: &Self) {
        later.notes.iter().for_each(|(note, time)| self.note(*note, *time));
        let Some(next) = later.span else { return };
        self.total.clone_from(&later.total);
        let Some(span) = self.span.replace(next) else { return };
        if span.to != next.from {
            self.note(Note::Hole, next.to);
        }
        let (opening, amount) = (next.opening.and(span.opening), span.amount.saturating_add(next.amount));
        self.span = Some(Span { from: span.from, opening, amount, ..next });
    }

    /// Forgets all after `point`. Tells whether that was anything.
    fn cut(&mut self, point: Point, period: &Range<Timestamp>) -> bool {
        self.notes.retain(|(_, time)| *time <= point.at);
        let Some(span) = self.span.take_if(|span| span.to > point.at) else { return false };
        if period.start <= point.booked && span.from <= point.at {
            let amount = span.amount.saturating_sub(span.count.saturating_sub(point.count));
            self.span = Some(Span { to: point.at, closing: point.value, amount, count: point.count, ..span });
        }
        true
    }
}

impl Closing {
    pub(crate) fn empty(period: Range<Timestamp>) -> Self {
        Self { period, id: None, medium: None, visits: None, unsure_from: None, entries: Vec::new() }
    }

    /// The time that decides its period where a boundary runs through it: that of its last reading.
    pub(crate) fn counts_for(&self) -> Timestamp {
        let last = moved(self.period.end, -JUST);
        self.visits.as_ref().map_or(last, |visits| visits.end.min(last).max(self.period.start))
    }

    /// Adds what followed.
    pub(crate) fn append(&mut self, later: &Self) {
        if let Some(visits) = &later.visits {
            self.visit(visits.clone(), &later.id, &later.medium);
        }
        self.unsure_from = self.unsure_from.or(later.unsure_from);
        later.entries.iter().for_each(|entry| self.enter(entry));
    }

    fn visit(&mut self, times: Range<Timestamp>, id: &Option<Arc<str>>, medium: &Option<Arc<str>>) {
        self.visits = Some(self.visits.as_ref().map_or(times.start, |visits| visits.start)..times.end);
        self.id.clone_from(id);
        self.medium.clone_from(medium);
    }

    fn enter(&mut self, entry: &Entry) {
        match self.entry(&entry.total) {
            Some(own) => own.append(entry),
            None => self.entries.push(entry.clone()),
        }
    }

    fn entry(&mut self, total: &Arc<Total>) -> Option<&mut Entry> {
        self.entries
            .iter_mut()
            .find(|entry| Arc::ptr_eq(&entry.total, total) || entry.total.source() == total.source())
    }

    fn limit_to(&mut self, now: Timestamp) {
        self.visits = self.visits.take().map(|visits| visits.start.min(now)..visits.end.min(now));
        self.unsure_from = Some(now);
        for entry in &mut self.entries {
            entry.span =
                entry.span.map(|span| Span { from: span.from.min(now), to: span.to.min(now), ..span });
            entry.notes.iter_mut().for_each(|(_, time)| *time = now.min(*time));
        }
    }
}

impl Booking {
    /// The earliest time whose closings it can change.
    pub(crate) fn reach(&self) -> Timestamp {
        match self {
            Self::Visit { moment, .. } | Self::Rewind(moment) => moment.booked,
            Self::Entry(booked, _) => *booked,
            Self::Void { to, .. } => to.booked,
            Self::Undo { last: None, .. } => Timestamp::MIN,
            Self::Undo { last: Some(last), points } => {
                points.iter().map(|(_, point)| point.booked).fold(last.booked, Ord::min)
            }
        }
    }
}

/// A meter's closings of hours or of days, from some time on.
#[derive(Debug, Clone)]
pub(crate) struct Closings {
    per: Period,
    /// By their ends. None overlaps another, even if the time zone has changed.
    pub(crate) by_end: BTreeMap<Timestamp, Closing>,
}

impl Closings {
    pub(crate) fn new(per: Period) -> Self {
        Self { per, by_end: BTreeMap::new() }
    }

    /// Every closing that ends after the booking's [`Booking::reach`] must be here, and the one before.
    pub(crate) fn apply(&mut self, booking: &Booking, zone: &TimeZone) {
        match booking {
            Booking::Visit { moment, id, medium } => {
                let closing = self.holding(moment.booked, zone);
                closing.visit(moment.previous..moment.at, id, medium);
                closing.unsure_from = closing.unsure_from.or(moment.is_unsure.then_some(moment.at));
            }
            Booking::Entry(booked, entry) => self.holding(*booked, zone).enter(entry),
            Booking::Void { total, to, id } => self.void(total, *to, id),
            Booking::Undo { last, points } => self.undo(*last, points, booking.reach()),
            Booking::Rewind(now) => {
                let end = self.holding(now.booked, zone).period.end;
                let mut present = None;
                for closing in self.by_end.split_off(&end).into_values() {
                    present.get_or_insert_with(|| Closing::empty(closing.period.clone())).append(&closing);
                }
                present.iter_mut().for_each(|present| present.limit_to(now.at));
                self.by_end.extend(present.map(|present| (end, present)));
            }
        }
    }

    /// Only what leads on from the point goes. After a wrong clock, older closings may lie later in time.
    fn void(&mut self, total: &Arc<Total>, to: Point, id: &Option<Arc<str>>) {
        let mut link = to.at;
        for closing in self.after(to.booked) {
            let (period, end) = (closing.period.clone(), closing.visits.as_ref().map(|visits| visits.end));
            let Some(entry) =
                closing.entry(total).filter(|entry| entry.span.is_none_or(|span| span.from <= link))
            else {
                continue;
            };
            link = entry.span.map_or(link, |span| span.to.max(link));
            let was_believed = entry.cut(to, &period);
            end.filter(|end| *end > to.at).into_iter().for_each(|end| entry.note(Note::Unread, end));
            if was_believed {
                closing.id.clone_from(id);
            }
        }
    }

    fn undo(&mut self, last: Option<Moment>, points: &[(Arc<Total>, Point)], reach: Timestamp) {
        let Some(last) = last else { return self.by_end.clear() };
        self.by_end.retain(|_, closing| closing.period.start <= last.booked);
        for closing in self.after(reach) {
            closing.visits = closing.visits.take().map(|visits| visits.start..visits.end.min(last.at));
            closing.unsure_from.take_if(|time| *time > last.at);
            closing.entries.retain_mut(|entry| {
                let point = points.iter().find(|(total, _)| total.source() == entry.total.source());
                point.map(|(_, point)| entry.cut(*point, &closing.period)).is_some() || entry.span.is_none()
            });
        }
    }

    fn after(&mut self, time: Timestamp) -> impl Iterator<Item = &mut Closing> {
        self.by_end
            .range_mut(time..)
            .map(|(_, closing)| closing)
            .filter(move |closing| closing.period.end > time)
    }

    /// The closing that holds `time`, which is begun if there is none.
    fn holding(&mut self, time: Timestamp, zone: &TimeZone) -> &mut Closing {
        let next = self.after(time).next().map(|closing| closing.period.clone());
        let period = next.clone().filter(|next| next.start <= time).unwrap_or_else(|| {
            let own = self.per.around(time, zone);
            let before = self.by_end.range(..=time).next_back().map_or(own.start, |(end, _)| *end);
            own.start.max(before)..next.map_or(own.end, |next| next.start.min(own.end))
        });
        self.by_end.entry(period.end).or_insert_with(|| Closing::empty(period))
    }
}
