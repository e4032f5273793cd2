//! What the next number does to an account, and what it books.

use std::sync::Arc;

use jiff::tz::TimeZone;
use meterbridge_protocol::reading::Decimal;

use super::{Account, DAY, Departure, Doubt, Kind, LONGEST_BACKFLOW, LONGEST_EPISODE, Point};
use crate::accounts::pace::float;
use crate::accounts::period::{self, JUST};
use crate::accounts::timeline::{Moment, moved};
use crate::accounts::{Booking, Entry, Note, Span, Total, Width};

/// One number on its way into an account.
struct Turn<'a> {
    account: &'a mut Account,
    zone: &'a TimeZone,
    bookings: &'a mut Vec<Booking>,
}

impl Account {
    pub(in crate::accounts) fn take(
        &mut self,
        total: &Arc<Total>,
        value: Option<Decimal>,
        id: &Option<Arc<str>>,
        moment: Moment,
        zone: &TimeZone,
        bookings: &mut Vec<Booking>,
    ) {
        self.departures.retain(|departure| moment.at.duration_since(departure.before.at) <= LONGEST_EPISODE);
        let mut turn = Turn { account: self, zone, bookings };
        let Some(value) = value else { return turn.remark(moment, Note::Unread) };
        turn.account.suspect = None;
        if total.basis != turn.account.total.basis {
            return turn.change_basis(total, value, id, moment);
        }
        // A roll-over is judged by the width that the total had before it.
        let width = turn.account.total.width.or(total.width);
        if turn.account.total != *total {
            turn.account.total = total.clone();
        }
        match std::mem::replace(&mut turn.account.id, id.clone()) {
            Some(old) if Some(&old) != id.as_ref() => turn.replace(old, value, moment),
            _ => turn.follow(value, width, moment),
        }
    }
}

impl Turn<'_> {
    fn follow(&mut self, value: Decimal, width: Option<Width>, moment: Moment) {
        match self.account.doubt.take() {
            Some(doubt) => self.settle(*doubt, value, width, moment),
            None if value >= self.account.last.value => self.rise(value, moment),
            None => self.fall(value, width, moment),
        }
    }

    fn rise(&mut self, value: Decimal, moment: Moment) {
        if let Some(index) = self.account.false_fall(value, moment.at) {
            self.go_back(index);
        }
        let account = &mut *self.account;
        let (step, time) =
            (value.saturating_sub(account.last.value), moment.at.duration_since(account.last.at));
        let mut notes = Vec::new();
        account.departures.retain(|away| away.kind != Kind::RollOver || step.is_zero());
        let is_regained = |away: &mut Departure| {
            matches!(away.kind, Kind::Fall | Kind::Backflow) && value >= away.before.value
        };
        let regained =
            account.departures.extract_if(.., is_regained).map(|away| away.step.abs() / Decimal::TWO);
        let has_regained = regained.min().is_some_and(|half| step >= half);
        let is_at_its_foot = |away: &Departure| {
            matches!(away.kind, Kind::Fall | Kind::Backflow)
                && value == away.before.value.saturating_add(away.step)
                && !account.is_within_an_hours_use(-away.step)
        };
        let stays_low = account.departures.last().is_some_and(is_at_its_foot);
        if has_regained || stays_low {
            notes.push(Note::TotalDecreased);
        }
        let pace = account.pace;
        let is_jump = !account.expects(value, moment.at);
        let is_first_jump = is_jump && account.departures.iter().all(|away| away.kind != Kind::Jump);
        if is_jump {
            notes.push(Note::TotalJumped);
            account.depart(Kind::Jump, value, moment);
        } else if float(step) > (2.0 * pace.usual(time)).min(4.0 * pace.mean(time)) {
            account.depart(Kind::Rise, value, moment);
        }
        self.book(value, step, moment, &notes);
        // One burst is no habit, and must not let the next false number pass.
        if is_first_jump {
            self.account.pace = pace;
        }
    }

    fn fall(&mut self, value: Decimal, width: Option<Width>, moment: Moment) {
        let account = &mut *self.account;
        let step = value.saturating_sub(account.last.value);
        if account.goes_on_falling(value) {
            let episode =
                account.departures.last_mut().filter(|away| matches!(away.kind, Kind::Fall | Kind::Backflow));
            episode.into_iter().for_each(|away| away.step = away.step.saturating_add(step));
            return self.book(value, step, moment, &[Note::TotalDecreased]);
        }
        let false_rise = account.false_rise(value, moment.at);
        let is_in_question = false_rise.is_some();
        if let Some((index, _)) =
            false_rise.filter(|(_, away)| away.kind == Kind::Jump && account.is_brief(away))
        {
            self.go_back(index);
            return self.rise(value, moment);
        }
        // A meter that has failed shows 0 too.
        if let Some(rise) = account.rolled_over(value, width, moment.at).filter(|_| !value.is_zero()) {
            account.depart(Kind::RollOver, value, moment);
            return self.book(value, rise, moment, &[Note::RolledOver]);
        }
        let is_backflow = account.is_slight(value) && !is_in_question;
        self.suspect_point(self.account.last, moment);
        if is_backflow {
            self.book_fall(value, moment);
        } else {
            self.doubt(Doubt { value, first: moment, last: moment });
        }
    }

    fn book_fall(&mut self, value: Decimal, moment: Moment) {
        let step = value.saturating_sub(self.account.last.value);
        let kind = if self.account.is_within_an_hours_use(-step) { Kind::Backflow } else { Kind::Fall };
        self.account.depart(kind, value, moment);
        self.book(value, step, moment, &[Note::TotalDecreased]);
    }

    fn doubt(&mut self, doubt: Doubt) {
        self.remark(doubt.last, Note::Unread);
        self.remark(doubt.last, Note::TotalDecreased);
        self.account.doubt = Some(Box::new(doubt));
    }

    /// Decides what a low number was, now that `value` has followed it.
    fn settle(&mut self, doubt: Doubt, value: Decimal, width: Option<Width>, moment: Moment) {
        let account = &mut *self.account;
        let (step, time) = (value.saturating_sub(doubt.value), moment.at.duration_since(doubt.last.at));
        let (last, fall) = (account.last, account.last.value.saturating_sub(doubt.value));
        let has_lasted = moment.at.duration_since(doubt.first.at) > DAY;
        if step.is_zero() && !(has_lasted && account.false_rise(value, moment.at).is_some()) {
            self.doubt(Doubt { last: moment, ..doubt });
        } else if value >= last.value {
            // It may also have counted its way back.
            let may_be_new = account.is_near_zero(doubt.value, doubt.first.at)
                && account.allows(&account.pace, doubt.value, value, time);
            let is_ambiguous = may_be_new || float(step) <= account.pace.usual(time);
            self.void(last);
            self.rise(value, moment);
            if is_ambiguous {
                self.suspect_point(last, moment);
                self.remark(moment, Note::TotalDecreased);
            }
        } else if doubt.value.is_zero() && account.rolled_over(value, width, moment.at).is_some() {
            // Nothing says when it passed 0, or that it ever stood there.
            self.void(last);
            self.fall(value, width, moment);
        } else if step < Decimal::ZERO && -step <= fall.saturating_mul(Decimal::TEN) && !value.is_zero() {
            let pauses = doubt.first.at.duration_since(last.at).div_duration_f64(time.max(JUST));
            self.void(last);
            if float(fall) <= 10.0 * float(-step) * pauses.max(1.0) {
                self.book_fall(doubt.value, doubt.first);
            } else {
                self.accept(&doubt, width);
            }
            self.account.falling = Some(-step);
            self.fall(value, width, moment);
        } else if step > fall / Decimal::TWO && account.is_slight(value) {
            self.void(last);
            self.book_fall(value, moment);
        } else if step >= Decimal::ZERO && account.allows(&account.pace, doubt.value, value, time) {
            self.void(last);
            self.accept(&doubt, width);
            self.rise(value, moment);
        } else {
            self.doubt(Doubt { value, first: moment, last: moment });
        }
    }

    /// Believes a low number that the total has counted on from.
    fn accept(&mut self, &Doubt { value, first, last }: &Doubt, width: Option<Width>) {
        let account = &mut *self.account;
        let false_rise = account.false_rise(value, first.at).map(|(_, away)| away.before);
        let before = false_rise.or(account.previous.filter(|previous| previous.value <= value));
        let fall = account.last.value.saturating_sub(value);
        if let Some(rise) = account.rolled_over(value, width, first.at) {
            self.book(value, rise, first, &[Note::RolledOver]);
        } else if account.is_near_zero(value, first.at)
            && false_rise.is_none_or(|before| before.value.is_zero())
        {
            account.depart(Kind::Fall, value, first);
            self.book(value, Decimal::ZERO, first, &[Note::MeterReplaced]);
        } else if let Some(before) = before {
            let kept = account.departures.partition_point(|departure| departure.before.at < before.at);
            account.pace = account.departures.drain(kept..).next().map_or(account.pace, |away| away.pace);
            account.depart(Kind::Backflow, value, first);
            self.void(before);
            self.book(value, value.saturating_sub(before.value), first, &[Note::TotalDecreased]);
        } else if float(fall) <= account.pace.mean(LONGEST_BACKFLOW) {
            self.book_fall(value, first);
        } else {
            account.depart(Kind::Fall, value, first);
            self.book(value, Decimal::ZERO, first, &[Note::Plunge]);
        }
        if last != first {
            self.book(value, Decimal::ZERO, last, &[]);
        }
    }

    /// An id that comes back has been misread meanwhile, unless the other meter counted in its place.
    fn replace(&mut self, old: Arc<str>, value: Decimal, moment: Moment) {
        let account = &mut *self.account;
        let returned = account.departures.iter().position(|Departure { before, kind, .. }| {
            matches!(kind, Kind::Replacement(id) if Some(id) == account.id.as_ref())
                && value >= before.value
                && account.last.count == before.count
        });
        account.doubt = None;
        if let Some(index) = returned {
            self.go_back(index);
            return self.rise(value, moment);
        }
        account.departures.retain(|departure| matches!(departure.kind, Kind::Replacement(_)));
        account.depart(Kind::Replacement(old), value, moment);
        self.book(value, Decimal::ZERO, moment, &[Note::MeterReplaced]);
        (self.account.previous, self.account.falling) = (None, None);
    }

    fn change_basis(&mut self, total: &Arc<Total>, value: Decimal, id: &Option<Arc<str>>, moment: Moment) {
        let mut account = Account::open(total, value, id.clone(), moment);
        account.succeed(self.account);
        // Whoever sets a scale wants to see it. Any other leap would pass for consumption further on.
        if total.is_adjusted_like(&self.account.total) {
            account.continue_from(self.account.continuous());
        }
        let span = Span { opening: None, ..Span::between(self.account.last, account.last) };
        let notes = vec![(Note::SettingsChanged, moment.at)];
        self.bookings
            .push(Booking::Entry(moment.booked, Entry { total: total.clone(), span: Some(span), notes }));
        *self.account = account;
    }

    /// Takes all numbers since a departure as false.
    fn go_back(&mut self, index: usize) {
        let departure = self.account.departures.drain(index..).next();
        if let Some(Departure { before, pace, .. }) = departure {
            self.account.pace = pace;
            self.void(before);
        }
    }

    fn void(&mut self, to: Point) {
        let account = &mut *self.account;
        if to != account.last {
            (account.last, account.previous, account.falling) = (to, None, None);
        }
        self.bookings.push(Booking::Void { total: account.total.clone(), to, id: account.id.clone() });
    }

    /// The false number may be the one before a fall, and may have closed a period.
    fn suspect_point(&mut self, Point { at, booked, .. }: Point, moment: Moment) {
        self.remark(Moment { at: moved(at, JUST), booked, ..moment }, Note::TotalDecreased);
    }

    fn remark(&mut self, moment: Moment, note: Note) {
        let entry = Entry { notes: vec![(note, moment.at)], ..Entry::blank(&self.account.total) };
        self.bookings.push(Booking::Entry(moment.booked, entry));
    }

    fn book(&mut self, value: Decimal, amount: Decimal, moment: Moment, notes: &[Note]) {
        let account = &mut *self.account;
        let before = account.last;
        let has_missed_one = before.at < moment.previous;
        let closes =
            has_missed_one.then(|| period::booked_for_want_of_another(before.at, moment.at, self.zone));
        let booked = closes.flatten().map_or(moment.booked, |end| end.min(moment.booked).max(before.booked));
        account.last = Point { at: moment.at, booked, value, count: before.count.saturating_add(amount) };
        if value != before.value {
            account.previous = Some(before).filter(|_| value > before.value);
            account.falling = (amount < Decimal::ZERO).then_some(-amount);
        }
        if !moment.is_unsure && !notes.contains(&Note::TotalDecreased) {
            account.pace.learn(amount.max(Decimal::ZERO), moment.at.duration_since(before.at));
        }
        if amount > Decimal::ZERO {
            account.rising.extend(before.at, booked, self.zone);
        }
        let notes = notes.iter().map(|note| (*note, moment.at)).collect();
        let span = Some(Span::between(before, account.last));
        self.bookings.push(Booking::Entry(booked, Entry { total: account.total.clone(), span, notes }));
        if booked != moment.booked {
            self.remark(moment, Note::Unread);
        }
    }
}
