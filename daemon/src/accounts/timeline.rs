//! Where readings belong in time, when the clock may be wrong.

use std::ops::Range;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::period::{self, JUST};

const DAY: SignedDuration = SignedDuration::from_hours(24);
const YEAR: SignedDuration = SignedDuration::from_hours(365 * 24);

/// A clock that has gone back by less than this is not worth a note.
const TOLERANCE: SignedDuration = SignedDuration::from_mins(5);

/// Readings are given other times only while they span no more than this. A clock that has served for
/// longer is as likely to have been right as the one that replaces it, and bills have gone out on it.
const LONGEST_MOVE: SignedDuration = SignedDuration::from_hours(40 * 24);

/// A clock drifts by less than one part in this many.
const DRIFT: i32 = 1000;

/// The start of 2001. A clock that shows an earlier time has never been set.
const EARLIEST: Timestamp = Timestamp::constant(978_307_200, 0);

const MAX_UNSURE: usize = 16;

/// `time` moved by `by`, or left where it is at the ends of the calendar.
pub(crate) fn moved(time: Timestamp, by: SignedDuration) -> Timestamp {
    time.checked_add(by).unwrap_or(time)
}

/// When a reading counts.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Moment {
    /// Its time, but never before the reading before it.
    pub(super) at: Timestamp,
    /// A time in the hour that it counts for.
    pub(super) booked: Timestamp,
    /// The `at` of the reading before it, or its own.
    pub(super) previous: Timestamp,
    pub(super) is_unsure: bool,
}

/// What a step of the clock means for the readings before it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Correction {
    /// They keep their times.
    Keep,
    /// Those of this stretch, whose times lie in this range, were off by the step.
    Move(Range<Timestamp>),
}

/// Times that may be off by so much.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Unsure {
    pub(super) times: Range<Timestamp>,
    pub(super) by: SignedDuration,
}

/// Readings that one setting of the clock has timed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Stretch {
    times: Range<Timestamp>,
    /// The time of the reading before them.
    after: Option<Timestamp>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Timeline {
    first: Option<Timestamp>,
    last: Option<Moment>,
    /// The long pause between two readings that is likeliest to have been a clock set too far ahead.
    leap: Option<Range<Timestamp>>,
    stretch: Option<Stretch>,
    mistrusted_until: Option<Timestamp>,
    /// The last step, if it moved the stretch.
    last_move: Option<SignedDuration>,
    pub(super) unsure: Vec<Unsure>,
}

impl Timeline {
    pub(super) fn last(&self) -> Option<Moment> {
        self.last
    }

    pub(super) fn end_stretch(&mut self) {
        (self.stretch, self.last_move, self.mistrusted_until) = (None, None, None);
    }

    /// Keeps what steps of the clock have shown to a `later` state of this timeline.
    pub(super) fn remember_steps(&mut self, later: Self) {
        (self.unsure, self.last_move) = (later.unsure, later.last_move);
    }

    pub(super) fn is_between_stretches(&self) -> bool {
        self.stretch.is_none()
    }

    /// Places the next reading. Tells also whether the clock is back from a leap into the future, so that
    /// what was booked there belongs to the present.
    pub(super) fn place(&mut self, time: Timestamp, zone: &TimeZone) -> (Moment, bool) {
        let (is_first, after) = (self.stretch.is_none(), self.last.map(|last| last.at));
        let Stretch { times, .. } = self.stretch.get_or_insert(Stretch { times: time..time, after });
        *times = times.start.min(time)..times.end.max(moved(time, JUST));
        let first = *self.first.get_or_insert(time);

        let is_unsure = time < EARLIEST || self.mistrusted_until.is_some_and(|end| time < end);
        let own = Moment { at: time, booked: time, previous: time, is_unsure };
        let Some(last) = self.last else { return (*self.last.insert(own), false) };
        let behind = last.at.duration_since(time);
        let leap = self.leap.take_if(|leap| (leap.start..moved(leap.end, -DAY)).contains(&time));
        // The very first clock may have been ahead too. One that has served for long must be so by far.
        let least = if last.at.duration_since(first) <= LONGEST_MOVE { YEAR } else { YEAR * 10 };
        let landing = leap
            .map(|leap| leap.end)
            .or((behind > least && (EARLIEST..first).contains(&time)).then_some(first));
        let moment = match landing {
            Some(_) => {
                self.first = Some(first.min(time));
                // What comes back from the future is merged for good, so no step may move it again.
                self.stretch = None;
                Moment { is_unsure: true, ..own }
            }
            None if time <= last.at => {
                // It may also be the earlier clock that was wrong.
                if is_first && (TOLERANCE..LONGEST_MOVE).contains(&behind) {
                    self.doubt(time..last.at, behind);
                }
                Moment {
                    at: moved(last.at, JUST),
                    booked: last.booked,
                    previous: last.at,
                    is_unsure: is_unsure || behind > TOLERANCE,
                }
            }
            None => {
                self.note_pause(last.at..time);
                Moment { booked: period::booked(last.at, time, zone), previous: last.at, ..own }
            }
        };
        self.last = Some(moment);
        // A period that opens on a reading of unknown time is no surer than the one that closes on it.
        let moment = Moment { is_unsure: moment.is_unsure || last.is_unsure, ..moment };
        (moment, landing.is_some_and(|landing| last.at.duration_since(landing) <= LONGEST_MOVE))
    }

    /// The stretch that begins at `time` has a clock that stood still.
    pub(super) fn mistrust(&mut self, time: Timestamp) {
        self.mistrusted_until = Some(moved(time, LONGEST_MOVE));
    }

    fn doubt(&mut self, times: Range<Timestamp>, by: SignedDuration) {
        let smallest = self.unsure.iter().enumerate().min_by_key(|(_, unsure)| unsure.by.abs());
        if let Some((index, _)) = smallest.filter(|_| self.unsure.len() >= MAX_UNSURE) {
            self.unsure.remove(index);
        }
        self.unsure.push(Unsure { times, by });
    }

    /// Takes `time` as that of the last reading, if it is later.
    pub(super) fn skip_to(&mut self, time: Timestamp) -> Moment {
        let own = Moment { at: time, booked: time, previous: time, is_unsure: false };
        self.first.get_or_insert(time);
        *self.last.insert(self.last.filter(|last| last.at >= time).unwrap_or(own))
    }

    fn note_pause(&mut self, pause: Range<Timestamp>) {
        let length = |pause: &Range<Timestamp>| pause.end.duration_since(pause.start);
        let is_likelier = |known: &Range<Timestamp>| {
            length(&pause) >= length(known)
                || (length(known) < YEAR && pause.end.duration_since(known.end) > LONGEST_MOVE)
        };
        if length(&pause) > DAY * 2 && self.leap.as_ref().is_none_or(is_likelier) {
            self.leap = Some(pause);
        }
    }

    pub(super) fn follow_clock(&mut self, by: SignedDuration) -> Correction {
        // A step that takes back the last one shows that the clock was right before both.
        let takes_back = |last: SignedDuration| last.saturating_add(by).abs() < TOLERANCE;
        self.unsure.pop_if(|unsure| takes_back(unsure.by));
        let is_taken_back = self.last_move.take().is_some_and(takes_back);
        let Some(Stretch { times, after }) = self.stretch.clone() else { return Correction::Keep };
        let (length, start) = (times.end.duration_since(times.start), moved(times.start, by));
        if by.abs() <= length / DRIFT {
            return Correction::Keep;
        }
        let is_possible =
            |start| start >= EARLIEST && after.is_none_or(|after| start >= moved(after, -TOLERANCE));
        let is_better = is_possible(start) || (by.is_positive() && !is_possible(times.start));
        if is_taken_back || (length <= LONGEST_MOVE && is_better) {
            self.last_move = Some(by).filter(|_| !is_taken_back);
            let end = moved(times.end, by);
            self.unsure.retain(|unsure| unsure.times.start != times.start);
            self.stretch = Some(Stretch { times: start..end, after });
            self.last = self.last.map(|last| Moment { at: end, booked: end, ..last });
            return Correction::Move(times);
        }
        self.doubt(times, by);
        self.mistrusted_until = None;
        self.stretch = None;
        Correction::Keep
    }
}
