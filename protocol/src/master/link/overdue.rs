//! Requests that got no reply in time, and whose reply may still come.
//!
//! An acknowledgement, a telegram without a header and a reply with SER 00 do not say which
//! request they answer. So the master keeps count of what it is owed.
//!
//! A meter that answered in one of its last two polls is waited for before the next request, so a dead one
//! costs only its timeouts. A reply that could belong to an earlier request is dropped, and asked for again
//! once none is outstanding.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use crate::cjt188;
use crate::master::deframer::AnyFrame;
use crate::master::request::Expect;
use crate::mbus::{Addressing, PrimaryAddress, SecondaryAddress};

/// How long after its timeout a reply is still reckoned with.
pub(super) const LATENESS: Duration = Duration::from_secs(3);

/// Whom a job talks to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::master) enum Party {
    MBus(Option<PrimaryAddress>, Option<SecondaryAddress>),
    Cjt188(cjt188::Address),
    /// Whoever a scan's probe may reach.
    Unknown,
}

impl From<Addressing> for Party {
    fn from(addressing: Addressing) -> Self {
        match addressing {
            Addressing::Primary(address) => Self::MBus(Some(address), None),
            Addressing::Secondary(id) => Self::MBus(None, Some(id)),
            Addressing::Checked(address, id) => Self::MBus(Some(address), Some(id)),
        }
    }
}

/// Numbers a request. Its retries have the same number, as a reply to any of them will do.
pub(super) type Question = u64;

#[derive(Debug, Clone, Copy)]
pub(super) struct Owed {
    pub(super) party: Party,
    pub(super) question: Question,
    pub(super) expect: Expect,
    pub(super) until: Duration,
}

#[derive(Debug, Default)]
pub(super) struct Overdue {
    /// Oldest first.
    owed: Vec<Owed>,
    /// Those who answered in one of their last two jobs, and whether they missed the last.
    alive: HashMap<Party, bool>,
    /// Those whose late reply was seen, and who have not been told so.
    late: HashSet<Party>,
}

impl Overdue {
    pub(super) fn add(&mut self, owed: Owed) {
        self.owed.push(owed);
    }

    pub(super) fn expire(&mut self, now: Duration) {
        self.owed.retain(|owed| owed.until > now);
    }

    /// One try of `question` has had its reply. It may be the first try's, so the later ones stay.
    pub(super) fn answered(&mut self, question: Question) {
        if let Some(index) = self.owed.iter().position(|owed| owed.question == question) {
            let party = self.owed.remove(index).party;
            self.late.remove(&party);
            if party != Party::Unknown {
                self.alive.insert(party, false);
            }
        }
    }

    /// Books a frame that nobody waits for any more. Tells whether it can be a meter's late reply.
    pub(super) fn arrived_late(&mut self, frame: &AnyFrame) -> bool {
        let candidates: Vec<_> = self.owed.iter().copied().filter(|owed| owed.expect.admits(frame)).collect();
        let Some(&Owed { question, party, .. }) = candidates.first() else { return false };
        if candidates.iter().all(|other| other.question == question) {
            self.answered(question);
        }
        if candidates.iter().all(|other| other.party == party) {
            self.late.insert(party);
        }
        party != Party::Unknown
    }

    /// Whether `frame` can also be the reply to a request before `question`.
    pub(super) fn is_ambiguous(&self, frame: &AnyFrame, question: Question) -> bool {
        self.owed.iter().any(|owed| owed.question != question && owed.expect.admits(frame))
    }

    pub(super) fn count(&self, wanted: impl Fn(Expect) -> bool) -> usize {
        self.owed.iter().filter(|owed| wanted(owed.expect)).count()
    }

    /// When no reply is reckoned with any more.
    pub(super) fn end(&self) -> Option<Duration> {
        self.owed.iter().map(|owed| owed.until).max()
    }

    /// The same for meters that are known to be there. A dead meter must not hold up the bus.
    pub(super) fn end_for_the_living(&self) -> Option<Duration> {
        self.owed.iter().filter(|owed| self.alive.contains_key(&owed.party)).map(|owed| owed.until).max()
    }

    /// A meter that has just fallen silent is waited for once more; after that it counts as dead.
    pub(super) fn missed_job(&mut self, party: Party) {
        if self.alive.get_mut(&party).is_some_and(|missed| std::mem::replace(missed, true)) {
            self.alive.remove(&party);
        }
    }

    pub(super) fn take_late(&mut self, party: Party) -> bool {
        self.late.remove(&party) && party != Party::Unknown
    }
}
