//! The account of one total: which of its numbers are believed, and what they book.

mod turn;

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use meterbridge_protocol::reading::Decimal;
use serde::{Deserialize, Serialize};

use super::closing::{Booking, Entry, Span};
use super::leak::Rising;
use super::pace::{Pace, float};
use super::timeline::Moment;
use super::{Total, Width};
use crate::sharing::{self, shared};

/// A total that falls by no more than this part of itself has met backflow.
pub(super) const BACKFLOW: Decimal = Decimal::from_parts(1, 0, 0, false, 3);

/// A lasting fall by no more than the use of this time has been backflow too.
const LONGEST_BACKFLOW: SignedDuration = SignedDuration::from_hours(3 * 24);

/// A level that has been believed for this long is not taken back.
const LONGEST_EPISODE: SignedDuration = SignedDuration::from_hours(183 * 24);

/// Readings that are taken back as false may have counted on for this long.
const BRIEF_EPISODE: SignedDuration = SignedDuration::from_hours(10 * 24);

/// A first reading that has the use of so long in it, out of no time, betrays a clock that stood still.
/// Far more than that is a burst.
const UNSEEN_OUTAGES: [SignedDuration; 2] =
    [SignedDuration::from_hours(5 * 24), SignedDuration::from_hours(120 * 24)];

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
    #[serde(deserialize_with = "sharing::one")]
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

impl Account {
    pub(super) fn open(total: &Arc<Total>, value: Decimal, id: Option<Arc<str>>, moment: Moment) -> Self {
        Self {
            total: shared(Total::clone(total)),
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
        self.pace.shorten(self.last.at.duration_since(now.at));
        (self.last.at, self.last.booked) = (self.last.at.min(now.at), self.last.booked.min(now.booked));
        (self.previous, self.doubt, self.rising) = (None, None, Rising::default());
        self.departures.retain(|departure| departure.before.at < now.at);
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

    /// Whether a step to `value` takes `away` back: it is of like size, and leads to where the total would
    /// be without that departure. From a number that has stood still, the way back shrinks as time passes.
    fn takes_back(&self, away: &Departure, value: Decimal, time: Timestamp) -> bool {
        let Departure { before, at, pace, step, .. } = away;
        let (back, size) = (value.saturating_sub(self.last.value).abs(), step.abs());
        // What it has counted meanwhile is true. The rest must fit the time in which it counted nothing.
        let level = before.value.saturating_add(self.counted_since(away));
        let unseen = at.duration_since(before.at).saturating_add(time.duration_since(self.still_since(away)));
        let is_stuck = self.counted_since(away).is_zero() && self.last.at.duration_since(*at) > DAY;
        (back >= size / Decimal::TWO || (is_stuck && !self.is_within_an_hours_use(back)))
            && back / Decimal::TWO <= size
            && value >= before.value
            && self.allows(pace, level, value, unseen)
    }

    fn counted_since(&self, away: &Departure) -> Decimal {
        self.last.value.saturating_sub(away.before.value.saturating_add(away.step)).max(Decimal::ZERO)
    }

    fn still_since(&self, away: &Departure) -> Timestamp {
        self.previous.map_or(away.at, |previous| previous.at.max(away.at))
    }

    /// Whether the total has not counted on from `away` for long.
    fn is_brief(&self, away: &Departure) -> bool {
        self.still_since(away).duration_since(away.at) <= BRIEF_EPISODE
    }

    /// The fall that a rise to `value` shows to have been false. A total that has counted on from a fall
    /// may also count its way back, so then it takes a leap.
    fn false_fall(&self, value: Decimal, time: Timestamp) -> Option<usize> {
        let step = float(value.saturating_sub(self.last.value));
        self.departures.iter().position(|away| {
            matches!(away.kind, Kind::Fall | Kind::RollOver)
                && self.last.value < away.before.value
                && step > 3.0 * self.pace.mean(time.duration_since(self.last.at))
                && (self.counted_since(away).is_zero() || !self.expects(value, time))
                && self.takes_back(away, value, time)
        })
    }

    /// The rise that a fall to `value` may show to have been false. Bills have gone out on a level that the
    /// total has counted on from for long, so only a large rise is taken back then, and by a fall of its very size.
    fn false_rise(&self, value: Decimal, time: Timestamp) -> Option<(usize, &Departure)> {
        let fall = self.last.value.saturating_sub(value);
        self.departures.iter().enumerate().rfind(|(_, away)| {
            let is_large = away.kind == Kind::Jump || float(fall) > self.pace.mean(DAY * 30);
            let is_exact = is_large && fall.saturating_sub(away.step).abs() <= away.step / Decimal::from(20);
            matches!(away.kind, Kind::Jump | Kind::Rise)
                && (is_exact || self.is_brief(away))
                && self.takes_back(away, value, time)
        })
    }

    /// Whether `value` has days of use in it that the clock knows nothing of.
    pub(super) fn betrays_an_outage(&self, value: Decimal, time: Timestamp) -> bool {
        let (step, pause) = (value.saturating_sub(self.last.value), time.duration_since(self.last.at));
        let [least, most] = UNSEEN_OUTAGES.map(|outage| self.pace.mean(outage));
        pause < DAY && self.pace.dwarfs(step, pause) && (least..most).contains(&float(step))
    }

    /// Whether the total has started again if it shows `value`.
    fn is_near_zero(&self, value: Decimal, time: Timestamp) -> bool {
        value.abs() <= self.last.value / Decimal::TEN
            && self.allows(&self.pace, Decimal::ZERO, value, time.duration_since(self.last.at))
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
