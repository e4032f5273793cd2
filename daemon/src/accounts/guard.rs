//! Keeps a total that may be false from the outputs, until a second read confirms it.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use meterbridge_protocol::reading::{Decimal, Key};
use serde::{Deserialize, Serialize};

use super::account::{Account, BACKFLOW};
use super::{Accounts, Sample, Total};

/// Why a reading must wait.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Hold {
    pub(crate) reason: String,
    pub(crate) has_risen: bool,
}

/// What a second read has confirmed.
#[derive(Debug, Default)]
pub(crate) struct Confirmed {
    pub(crate) falls: Vec<String>,
    pub(crate) rises: Vec<String>,
    /// The reading that was held back is a true step on the way down to this one.
    pub(crate) vouches_for_held: bool,
}

/// The last published totals and those held back, in the form that the store keeps beside a meter.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shown {
    id: Option<Arc<str>>,
    totals: BTreeMap<Key, ShownTotal>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct ShownTotal {
    value: Decimal,
    basis: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    suspect: Option<Decimal>,
}

impl Accounts {
    /// Lets `sample` pass, or remembers it as the one that the next read must confirm.
    pub(crate) fn judge(&mut self, sample: &Sample) -> Result<Confirmed, Hold> {
        let (mut confirmed, mut doubts, mut has_risen) = (Confirmed::default(), Vec::new(), false);
        let (mut falls_further, mut refutes) = (false, false);
        let id = sample.id.as_ref().or(self.id.as_ref());
        for (total, value) in &sample.totals {
            let comparable = |account: &&mut Account| {
                account.total.basis == total.basis && (account.id.is_none() || account.id.as_ref() == id)
            };
            let Some(account) = self.accounts.iter_mut().find(comparable) else { continue };
            let Some(value) = *value else {
                refutes |= account.suspect.is_some();
                continue;
            };
            let (shown, suspect) = (account.shown(), account.suspect.take());
            let is_fall = value < shown;
            if if is_fall { account.goes_on_falling(value) } else { account.expects(value, sample.time) } {
                refutes |= suspect.is_some();
                continue;
            }
            account.suspect = Some(value);
            let verb = if is_fall { "fell" } else { "leapt" };
            let change =
                format!("{} {verb} from {} to {}", total.source(), shown.normalize(), value.normalize());
            match suspect.filter(|suspect| confirms(value, *suspect, shown)) {
                Some(suspect) if is_fall => {
                    falls_further |= value < suspect;
                    refutes |= value > suspect;
                    confirmed.falls.push(change);
                }
                Some(_) => confirmed.rises.push(change),
                None => {
                    has_risen |= !is_fall;
                    doubts.push(change);
                }
            }
        }
        if !doubts.is_empty() {
            let reason =
                format!("{}: the reading is held back until the next read confirms it", doubts.join(", "));
            return Err(Hold { reason, has_risen });
        }
        confirmed.vouches_for_held = falls_further && !refutes && confirmed.rises.is_empty();
        Ok(confirmed)
    }

    /// Whether a number is held back.
    pub(crate) fn has_suspect(&self) -> bool {
        self.accounts.iter().any(|account| account.suspect.is_some())
    }

    /// Whether a total of the sample just taken gave no number that can close a period.
    pub(crate) fn wants_another(&self, sample: &Sample) -> bool {
        let is_open = |(total, value): &(Arc<Total>, Option<Decimal>)| {
            self.account(total).is_some_and(|account| value.is_none() || account.is_in_doubt())
        };
        sample.totals.iter().any(is_open)
    }

    pub(crate) fn shown(&self) -> Shown {
        let totals = self.accounts.iter().map(|account| {
            let total = ShownTotal {
                value: account.shown(),
                basis: account.total.basis.clone(),
                suspect: account.suspect,
            };
            (Key::new(account.total.source()), total)
        });
        Shown { id: self.id.clone(), totals: totals.collect() }
    }

    /// Holds back what was held back when `shown` was made.
    pub(crate) fn resume_holding(&mut self, shown: &Shown) {
        for account in &mut self.accounts {
            account.suspect = shown.totals.get(account.total.source()).and_then(|total| total.suspect);
        }
    }
}

impl Shown {
    /// The totals as a sample of this `time`, to open accounts with that have no other past.
    pub(crate) fn sample(&self, time: Timestamp) -> Sample {
        let totals = self.totals.iter().map(|(key, ShownTotal { value, basis, .. })| {
            let unit = basis.split(' ').nth(1).and_then(meterbridge_protocol::reading::Unit::parse);
            (Arc::new(Total { key: key.clone(), unit, basis: basis.clone(), width: None }), Some(*value))
        });
        Sample { time, id: self.id.clone(), medium: None, totals: totals.collect() }
    }

    /// The basis that the meter's own `key` had.
    pub(crate) fn basis(&self, key: &Key) -> Option<&str> {
        self.totals.get(key).map(|total| total.basis.as_str())
    }
}

/// A second number confirms a `suspect` one if it stays there, or goes on the same way by a like amount.
/// A fall may also have begun to mend. A plunge after a small fall is a doubt of its own.
fn confirms(value: Decimal, suspect: Decimal, shown: Decimal) -> bool {
    let (first, second) = (suspect.saturating_sub(shown), value.saturating_sub(suspect));
    let is_like = second.abs() <= first.abs().saturating_mul(Decimal::TEN);
    match (value < shown, suspect < shown) {
        (true, true) => value >= suspect || (is_like && !value.is_zero()),
        (false, false) => is_like && -second <= suspect.abs() * BACKFLOW,
        _ => false,
    }
}
