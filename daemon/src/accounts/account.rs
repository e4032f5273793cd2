//! The account of one total: which of its numbers are believed, and what they book.

use std::sync::Arc;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use meterbridge_protocol::reading::Decimal;
use serde::{Deserialize, Serialize};

use super::closing::{Booking, Entry, Span};
use super::leak::Rising;
use super::pace::{Pace, float};
use super::period::{self, JUST};
use super::timeline::{Moment, moved};
use super::{Note, Total, Width};

/// A total that falls by no more than this part of itself has met backflow.
pub(super) const BACKFLOW: Decimal = Decimal::from_parts(1, 0, 0, false, 3);

/// A level that has been believed for this long is not taken back.
const LONGEST_EPISODE: SignedDuration = SignedDuration::from_hours(183 * 24);

/// A first reading that has this much use in it, out of no time, betrays a clock that stood still.
const UNSEEN_OUTAGE: SignedDuration = SignedDuration::from_hours(5 * 24);

const DAY: SignedDuration = SignedDuration::from_hours(24);
const MAX_RISES: usize = 2;
const MAX_OTHER_DEPARTURES: usize = 4;

/// A believed number.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Point {
    pub(super) at: Timestamp,
    pub(super) booked: Timestamp,
    pub(super) value: Decimal,
    /// The first number, plus all that has been booked since.
    pub(super) count: Decimal,
}

/// An unusual step that the total may yet come back from.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Departure {
    before: Point,
    /// The time of the number after it.
    at: Timestamp,
    pace: Pace,
    step: Decimal,
    kind: Kind,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    /// Far beyond the meter's pace.
    Jump,
    /// Beyond its pace.
    Rise,
    Fall,
    /// It is true once the total counts on.
    RollOver,
    /// A fall whose readings stand even if the total comes back.
    Backflow,
    /// Another meter took the place of the one with this id.
    Replacement(Arc<str>),
}

/// A low number that is published but not believed, until the next different one explains it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Doubt {
    value: Decimal,
    first: Moment,
    last: Moment,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Account {
    pub(super) total: Arc<Total>,
    /// The id of the meter that gave `last`.
    pub(super) id: Option<Arc<str>>,
    pub(super) last: Point,
    /// The last believed number that differed from `last`.
    previous: Option<Point>,
    pace: Pace,
    departures: Vec<Departure>,
    doubt: Option<Box<Doubt>>,
    /// The last fall, while no rise has followed it.
    falling: Option<Decimal>,
    pub(super) rising: Rising,
    /// What `count` is ahead of the published `continuous`.
    base: Decimal,
    /// A number that the guard holds back.
    #[serde(skip)]
    pub(super) suspect: Option<Decimal>,
}

/// One number on its way into an account.
struct Turn<'a> {
    account: &'a mut Account,
    zone: &'a TimeZone,
    bookings: &'a mut Vec<Booking>,
}

impl Account {
    pub(super) fn open(total: &Arc<Total>, value: Decimal, id: Option<Arc<str>>, moment: Moment) -> Self {
        Self {
            total: total.clone(),
            id,
            last: Point { at: moment.at, booked: moment.booked, value, count: value },
            previous: None,
            pace: Pace::default(),
            departures: Vec::new(),
            doubt: None,
            falling: None,
            rising: Rising::default(),
            base: Decimal::ZERO,
            suspect: None,
        }
    }

    /// The booking of the first number.
    pub(super) fn opening(&self) -> Booking {
        let span = Span::between(self.last, self.last);
        Booking::Entry(self.last.booked, Entry { span: Some(span), ..Entry::blank(&self.total) })
    }

    /// Counts on from an `old` account of the same total.
    pub(super) fn succeed(&mut self, old: &Self) {
        self.last.count = old.last.count;
        self.continue_from(self.last.value);
    }

    pub(super) fn follows(&self, total: &Total) -> bool {
        self.total.source() == total.source()
    }

    /// The last number that was published.
    pub(super) fn shown(&self) -> Decimal {
        self.doubt.as_ref().map_or(self.last.value, |doubt| doubt.value)
    }

    /// Whether the last number may well turn out false within the grace of a month.
    pub(super) fn is_in_doubt(&self) -> bool {
        let is_fresh = |away: &Departure| {
            matches!(away.kind, Kind::Jump | Kind::Fall) && self.last.at.duration_since(away.at) < DAY / 2
        };
        self.doubt.is_some() || self.departures.iter().any(is_fresh)
    }

    pub(super) fn continuous(&self) -> Decimal {
        self.last.count.saturating_sub(self.base)
    }

    pub(super) fn continue_from(&mut self, continuous: Decimal) {
        self.base = self.last.count.saturating_sub(continuous);
    }

    /// Whether a fall to `value` is like the one before it. A sudden 0 never is.
    pub(super) fn goes_on_falling(&self, value: Decimal) -> bool {
        let fall = self.shown().saturating_sub(value);
        match &self.doubt {
            Some(doubt) => {
                fall / Decimal::TWO <= self.last.value.saturating_sub(doubt.value) && !value.is_zero()
            }
            None => self
                .falling
                .is_some_and(|last| fall <= last || (fall / Decimal::TEN <= last && !value.is_zero())),
        }
    }

    /// Whether a rise to `value` at `time` is no surprise.
    pub(super) fn expects(&self, value: Decimal, time: Timestamp) -> bool {
        match self.doubt.as_ref().filter(|_| value < self.last.value && !self.is_slight(value)) {
            Some(doubt) => self.allows(&self.pace, doubt.value, value, time.duration_since(doubt.last.at)),
            None => self.allows(&self.pace, self.last.value, value, time.duration_since(self.last.at)),
        }
    }

    /// What was taken in the future is put just before `now`.
    pub(super) fn rewind(&mut self, now: Moment) {
        (self.last.at, self.last.booked) = (self.last.at.min(now.at), self.last.booked.min(now.booked));
        (self.previous, self.doubt, self.rising) = (None, None, Rising::default());
        self.departures.retain(|departure| departure.before.at < now.at);
    }

    pub(super) fn take(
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

    fn allows(&self, pace: &Pace, from: Decimal, to: Decimal, time: SignedDuration) -> bool {
        pace.allows(to.saturating_sub(from), time, from, self.total.unit.as_ref())
    }

    /// Whether a fall to `value` is small enough for backflow.
    fn is_slight(&self, value: Decimal) -> bool {
        let (fall, size) = (self.last.value.saturating_sub(value), self.last.value.abs());
        fall <= size * BACKFLOW || (fall <= size / Decimal::TEN && self.is_within_an_hours_use(fall))
    }

    fn is_within_an_hours_use(&self, amount: Decimal) -> bool {
        float(amount) <= self.pace.usual(SignedDuration::ZERO)
    }

    /// The departure of this `kind` that a step to `value` takes back: the first fall, or the last rise.
    fn undone(&self, kind: &Kind, value: Decimal, time: Timestamp) -> Option<usize> {
        let step = value.saturating_sub(self.last.value).abs();
        let is_undone = |Departure { before, at, pace, step: away, kind: own }: &Departure| {
            // What it has counted meanwhile is true. The rest must fit the time in which it counted nothing.
            let counted =
                self.last.value.saturating_sub(before.value.saturating_add(*away)).max(Decimal::ZERO);
            let still_since = self.previous.map_or(*at, |previous| previous.at.max(*at));
            let unseen = at.duration_since(before.at).saturating_add(time.duration_since(still_since));
            own == kind
                && step >= away.abs() / Decimal::TWO
                && value >= before.value
                && self.allows(pace, before.value.saturating_add(counted), value, unseen)
        };
        let is_leap = float(step) > 3.0 * self.pace.mean(time.duration_since(self.last.at));
        let is_regained = |away: &Departure| {
            is_leap && self.last.value < away.before.value && step / Decimal::TWO <= away.step.abs()
        };
        match kind {
            Kind::Fall | Kind::RollOver => {
                self.departures.iter().position(|away| is_undone(away) && is_regained(away))
            }
            _ => self.departures.iter().rposition(is_undone),
        }
    }

    /// What the total has risen by, if a fall to `value` is a roll-over. Where its field is not known to
    /// end, a total rolls over only from very near the end of its digits.
    fn rolled_over(&self, value: Decimal, width: Option<Width>, time: Timestamp) -> Option<Decimal> {
        let Point { value: before, at, .. } = self.last;
        let mut powers = (3..20).map(|digits| Decimal::from(10_u64.pow(digits)));
        let guessed = width.map_or_else(|| powers.find(|end| *end > before), |Width(_, shorter)| shorter);
        let rise = |span: Decimal| {
            value.checked_add(span)?.checked_sub(before).filter(|rise| !rise.is_sign_negative())
        };
        let is_allowed =
            |rise| self.allows(&self.pace, before, before.saturating_add(rise), time.duration_since(at));
        let by_field = width.and_then(|Width(span, _)| {
            rise(span).filter(|rise| {
                *rise <= span * BACKFLOW || (*rise <= span / Decimal::TEN && is_allowed(*rise))
            })
        });
        by_field.or_else(|| {
            rise(guessed?).filter(|rise| {
                Some(rise.saturating_mul(Decimal::ONE_HUNDRED)) <= guessed && is_allowed(*rise)
            })
        })
    }

    fn depart(&mut self, kind: Kind, value: Decimal, Moment { at, .. }: Moment) {
        let alike = self
            .departures
            .iter()
            .enumerate()
            .filter(|(_, away)| (away.kind == Kind::Rise) == (kind == Kind::Rise));
        if alike.clone().count() >= if kind == Kind::Rise { MAX_RISES } else { MAX_OTHER_DEPARTURES }
            && let Some((smallest, _)) = alike.min_by_key(|(_, away)| away.step.abs())
        {
            self.departures.remove(smallest);
        }
        let step = value.saturating_sub(self.last.value);
        self.departures.reserve_exact(1);
        self.departures.push(Departure { before: self.last, at, pace: self.pace, step, kind });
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
        if let Some(index) =
            [Kind::Fall, Kind::RollOver].iter().find_map(|kind| self.account.undone(kind, value, moment.at))
        {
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
        let stays_low = step.is_zero()
            && account.falling.is_some()
            && account.departures.last().is_some_and(|away| away.kind == Kind::Fall);
        if has_regained || stays_low {
            notes.push(Note::TotalDecreased);
        }
        let pace = account.pace;
        if moment.is_first
            && pace.dwarfs(step, time)
            && (f64::EPSILON..float(step)).contains(&pace.mean(UNSEEN_OUTAGE))
            && time < DAY
        {
            notes.push(Note::ClockUnsure);
        }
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
        if let Some(index) = account.undone(&Kind::Jump, value, moment.at) {
            self.go_back(index);
            return self.rise(value, moment);
        }
        // A meter that has failed shows 0 too.
        if let Some(rise) = account.rolled_over(value, width, moment.at).filter(|_| !value.is_zero()) {
            account.depart(Kind::RollOver, value, moment);
            return self.book(value, rise, moment, &[Note::RolledOver]);
        }
        let is_backflow = account.is_slight(value) && account.undone(&Kind::Rise, value, moment.at).is_none();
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
        if step.is_zero() && !(has_lasted && account.undone(&Kind::Rise, value, moment.at).is_some()) {
            self.doubt(Doubt { last: moment, ..doubt });
        } else if value >= last.value {
            // It may also have counted its way back.
            let is_ambiguous = float(step) <= account.pace.usual(time);
            self.void(last);
            self.rise(value, moment);
            if is_ambiguous {
                self.suspect_point(last, moment);
                self.remark(moment, Note::TotalDecreased);
            }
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
        let high = account.last;
        let false_rise =
            account.undone(&Kind::Rise, value, first.at).and_then(|index| account.departures.get(index));
        let before = false_rise
            .map(|rise| rise.before)
            .or(account.previous.filter(|previous| previous.value <= value));
        if let Some(rise) = account.rolled_over(value, width, first.at) {
            self.book(value, rise, first, &[Note::RolledOver]);
        } else if let Some(before) = before {
            account.departures.retain(|departure| departure.before.at < before.at);
            account.depart(Kind::Backflow, value, first);
            self.void(before);
            self.book(value, value.saturating_sub(before.value), first, &[Note::TotalDecreased]);
        } else {
            let is_near_zero = value.abs() <= high.value / Decimal::TEN
                && account.allows(&account.pace, Decimal::ZERO, value, first.at.duration_since(high.at));
            account.depart(Kind::Fall, value, first);
            self.book(
                value,
                Decimal::ZERO,
                first,
                &[if is_near_zero { Note::MeterReplaced } else { Note::Plunge }],
            );
        }
        if last != first {
            self.book(value, Decimal::ZERO, last, &[]);
        }
    }

    /// An id that comes back has been misread meanwhile, unless the other meter counted in its place.
    fn replace(&mut self, old: Arc<str>, value: Decimal, moment: Moment) {
        let account = &mut *self.account;
        let returned = account.departures.iter().position(|Departure { before, pace, kind, .. }| {
            let (rise, time) = (value.saturating_sub(before.value), moment.at.duration_since(before.at));
            matches!(kind, Kind::Replacement(id) if Some(id) == account.id.as_ref())
                && rise >= Decimal::ZERO
                && (account.last.count == before.count || float(rise) >= pace.mean(time) / 10.0)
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
        account.pace.learn(amount.max(Decimal::ZERO), moment.at.duration_since(before.at));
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
