//! Whether a reading is believable, and what was consumed. Nothing here does I/O or reads a clock.
//!
//! Each total of a meter has an [`account`]. The [`guard`] says whether a reading may be published.
//! [`Accounts::take`] turns the published ones into bookings, which make up the [`Closings`] of hours
//! and days, and a [`Statement`] adds those up for any period.

mod account;
mod closing;
mod guard;
mod leak;
mod note;
mod pace;
mod period;
mod sample;
mod statement;
#[cfg(test)]
pub(crate) mod tests;
mod timeline;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use meterbridge_protocol::reading::{Decimal, Key, Value};
use serde::{Deserialize, Serialize};

use account::Account;
pub(crate) use closing::{Booking, Closing, Closings, Entry, Span};
pub(crate) use guard::Shown;
pub(crate) use note::Note;
pub(crate) use period::Period;
pub(crate) use sample::{Sample, Total, Width};
pub(crate) use statement::{Figures, Statement};
use timeline::Timeline;
pub(crate) use timeline::{Correction, Unsure, moved};

/// Beyond this many, the total that the meter has not sent for longest is forgotten.
const MAX_TOTALS: usize = 256;
/// For this long, `continuous` names a total that the readings lack.
const LONGEST_ABSENCE: SignedDuration = SignedDuration::from_hours(30 * 24);

/// The accounts of one named meter.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Accounts {
    /// The meter's number in the last reading that had one.
    id: Option<Arc<str>>,
    timeline: Timeline,
    accounts: Vec<Account>,
}

impl Accounts {
    /// Takes the next published reading, in the order of `seq`.
    pub(crate) fn take(&mut self, sample: &Sample, zone: &TimeZone, bookings: &mut Vec<Booking>) {
        let betrays = |(total, value): &(Arc<Total>, Option<Decimal>)| {
            let account = self
                .account(total)
                .filter(|account| account.total.basis == total.basis && account.id == sample.id);
            account.zip(*value).is_some_and(|(account, value)| account.betrays_an_outage(value, sample.time))
        };
        if self.is_between_stretches() && sample.totals.iter().any(betrays) {
            self.timeline.mistrust(sample.time);
        }
        let (moment, is_back) = self.timeline.place(sample.time, zone);
        if is_back {
            self.accounts.iter_mut().for_each(|account| account.rewind(moment));
            bookings.push(Booking::Rewind(moment));
        }
        self.id = sample.id.clone().or(self.id.take());
        bookings.push(Booking::Visit { moment, id: self.id.clone(), medium: sample.medium.clone() });
        for (total, value) in &sample.totals {
            match (self.accounts.iter_mut().find(|account| account.follows(total)), value) {
                (Some(account), _) => account.take(total, *value, &self.id, moment, zone, bookings),
                (None, Some(value)) => {
                    let account = Account::open(total, *value, self.id.clone(), moment);
                    bookings.push(account.opening());
                    self.add(account);
                }
                (None, None) => bookings.push(Booking::Entry(moment.booked, Entry::blank(total))),
            }
        }
    }

    /// The next reading is the first of a run of the daemon, whose clock may be off by any amount.
    pub(crate) fn begin_run(&mut self) {
        self.timeline.end_stretch();
    }

    /// Whether the next reading begins a stretch that a step of the clock would move as a whole.
    pub(crate) fn is_between_stretches(&self) -> bool {
        self.timeline.is_between_stretches()
    }

    /// The clock has been set forward or back `by` this much.
    pub(crate) fn follow_clock(&mut self, by: SignedDuration) -> Correction {
        self.timeline.follow_clock(by)
    }

    /// Goes back to `earlier`, so that the readings since can be taken again at their true times.
    pub(crate) fn restore(&mut self, earlier: &Self) -> Booking {
        let later = std::mem::replace(self, earlier.clone());
        self.timeline.remember_steps(later.timeline);
        let points = self.accounts.iter().map(|account| (account.total.clone(), account.last));
        Booking::Undo { last: self.timeline.last(), points: points.collect() }
    }

    /// Carries on from readings that were taken elsewhere, and books nothing for the time up to them.
    pub(crate) fn open_with(&mut self, sample: &Sample) {
        let moment = self.timeline.skip_to(sample.time);
        self.id.clone_from(&sample.id);
        for (total, value) in sample.totals.iter().filter_map(|(total, value)| Some((total, (*value)?))) {
            let mut account = Account::open(total, value, sample.id.clone(), moment);
            if let Some(old) = self.accounts.extract_if(.., |old| old.follows(total)).next() {
                account.succeed(&old);
            }
            self.add(account);
        }
    }

    /// What is believed now, for [`Self::open_with`].
    pub(crate) fn believed(&self) -> Option<Sample> {
        let time = self.timeline.last()?.at;
        let present = self.accounts.iter().filter(|account| account.id == self.id);
        let totals = present.map(|account| (account.total.clone(), Some(account.last.value)));
        Some(Sample { time, id: self.id.clone(), medium: None, totals: totals.collect() })
    }

    /// The totals of the sample just taken that differ from one endless counter, as that would show them.
    pub(crate) fn continuous(&self, sample: &Sample) -> BTreeMap<Key, Value> {
        let counts = sample.totals.iter().filter_map(|(total, value)| {
            let account = self.account(total)?;
            let count = account.continuous();
            match value {
                Some(value) => (count != *value).then(|| (total.key.clone(), Value::Number(count))),
                None => (count != account.last.value).then(|| (total.key.clone(), Value::Null)),
            }
        });
        // With no entry for a total that this reading lacks, a restart would take it for the meter's own figure.
        let is_lacking = |account: &&Account| {
            account.continuous() != account.last.value
                && sample.time.duration_since(account.last.at) < LONGEST_ABSENCE
                && sample
                    .totals
                    .iter()
                    .all(|(total, _)| total.key != account.total.key && !account.follows(total))
        };
        let lacking = self.accounts.iter().filter(is_lacking);
        counts.chain(lacking.map(|account| (account.total.key.clone(), Value::Null))).collect()
    }

    /// Makes `continuous` go on from what was last published, so that it never leaps for a consumer.
    pub(crate) fn continue_from(&mut self, published: &BTreeMap<Key, Value>) {
        for account in &mut self.accounts {
            match published.get(&account.total.key).map(Value::as_number) {
                Some(Some(count)) => account.continue_from(count),
                Some(None) => {}
                None => account.continue_from(account.last.value),
            }
        }
    }

    /// Whether a volume has risen in every hour for `time`.
    pub(crate) fn leaks(&self, time: Duration) -> bool {
        let Some(now) = self.timeline.last() else { return false };
        self.accounts.iter().any(|account| account.total.is_volume() && account.rising.lasts(time, now))
    }

    pub(crate) fn id(&self) -> Option<&Arc<str>> {
        self.id.as_ref()
    }

    /// The time of the last reading.
    pub(crate) fn time(&self) -> Option<Timestamp> {
        self.timeline.last().map(|last| last.at)
    }

    pub(crate) fn totals(&self) -> impl Iterator<Item = &Arc<Total>> {
        self.accounts.iter().map(|account| &account.total)
    }

    /// The stretches whose times a step of the clock has put in doubt.
    pub(crate) fn unsure(&self) -> &[Unsure] {
        &self.timeline.unsure
    }

    fn account(&self, total: &Total) -> Option<&Account> {
        self.accounts.iter().find(|account| account.follows(total))
    }

    fn add(&mut self, account: Account) {
        let stalest = self.accounts.iter().enumerate().min_by_key(|(_, account)| account.last.at);
        if let Some((index, _)) = stalest.filter(|_| self.accounts.len() >= MAX_TOTALS) {
            self.accounts.remove(index);
        }
        self.accounts.reserve_exact(1);
        self.accounts.push(account);
    }
}
