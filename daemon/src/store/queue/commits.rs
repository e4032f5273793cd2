//! The queue's side of a commit, of a failure, and of the disk's return.

use std::time::Instant;

use jiff::Timestamp;

use super::waiting::Waiting;
use super::{CommitQueue, Ticket};
use crate::site::Roster;
use crate::site::StampedReading;
use crate::store::disk::{Batch, Committed, Entry, Kept, MeterRecord};

/// The least that `seq` leaps, for a clock that is wrong as well.
const MIN_LEAP: u64 = 1_000_000;

impl CommitQueue {
    /// When the next commit is due, if there is anything for it.
    pub(in crate::store) fn commit_by(&self) -> Option<Instant> {
        self.outbox.wants_commit().then(Instant::now).or(self.commit_by)
    }

    pub(in crate::store) fn has_problem(&self) -> bool {
        self.problem.is_some()
    }

    pub(in crate::store) fn is_loaded(&self) -> bool {
        self.loaded
    }

    pub(in crate::store) fn is_closing(&self) -> bool {
        self.closing.is_some()
    }

    /// Whether every number that was shown is on disk.
    pub(in crate::store) fn is_caught_up(&self) -> bool {
        self.problem.is_none() && self.backlog.len() == 0
    }

    /// The readings that the disk lacks, in order.
    pub(super) fn unsaved(&self) -> impl Iterator<Item = &Entry> {
        let waiting = self.waiting.iter().filter_map(|(_, news)| match news {
            Waiting::Reading(entry, _) => Some(entry),
            _ => None,
        });
        self.backlog.entries().chain(waiting)
    }

    /// All that the disk lacks. After a failure the writer asks again by itself.
    pub(in crate::store) fn batch(&mut self) -> (Ticket, Batch) {
        self.commit_by = None;
        let meters = self.unwritten.meters.keys().filter_map(|name| self.meters.get_key_value(name));
        let batch = Batch {
            roster: self.unwritten.roster.map(|_| self.roster.clone()),
            meters: meters.map(|(name, record)| (name.clone(), record.row())).collect(),
            entries: self.unsaved().cloned().collect(),
            events: self.unwritten.events.iter().map(|(_, event)| event.clone()).collect(),
            published: self.unwritten_published(),
            acknowledged: self.outbox.acknowledged(),
            config: self.config.clone(),
        };
        (self.changed, batch)
    }

    pub(in crate::store) fn committed(&mut self, ticket: Ticket, batch: &Batch, outcome: &Committed) {
        self.committed = ticket;
        self.unwritten.roster.take_if(|changed| *changed <= ticket);
        self.unwritten.meters.retain(|_, changed| *changed > ticket);
        self.unwritten.published.retain(|_, (changed, _)| *changed > ticket);
        self.unwritten.events.retain(|(changed, _)| *changed > ticket);
        self.unwritten.events.shrink_to_fit();
        self.backlog.forget_through(ticket);
        self.outbox.committed(batch.acknowledged, outcome.outbox, outcome.dropped);
        if self.problem.take().is_some() {
            tracing::info!(
                "the store works again, and has saved the {} readings that waited",
                batch.entries.len()
            );
            self.outbox.wake();
        }
        if outcome.more_to_prune {
            self.touch();
        }
        self.release();
    }

    /// Lets readings be shown without the disk.
    ///
    /// `is_marked` says that the folder will warn the next run of numbers that it never saw. If it
    /// will not, the numbers leap now, to where that run will not come.
    pub(in crate::store) fn give_way(&mut self, problem: String, is_marked: bool) {
        if self.problem.is_none() && !(is_marked && self.loaded) {
            self.leap();
        }
        if self.problem.as_deref() != Some(&problem) {
            tracing::error!("{problem}. Live values go on, but readings are NOT being saved");
            if !self.loaded && !self.roster_found {
                tracing::warn!("no kept slots were found, so meters without `slot` get theirs in file order");
            }
            self.problem = Some(problem.into());
        }
        self.release();
    }

    /// Starts from the roster's copy, in case the store itself cannot be read.
    pub(in crate::store) fn assume_roster(&mut self, roster: Roster) {
        let discovered: Vec<_> = self.roster.discovered().collect();
        (self.roster, self.roster_found) = (roster, true);
        discovered.iter().for_each(|(bus, address)| self.add_discovered(bus, *address));
    }

    /// Squares memory with a store that has just been opened. Where both know, memory is newer.
    pub(in crate::store) fn adopt(&mut self, kept: Kept) {
        let is_first = !std::mem::replace(&mut self.loaded, true);
        if let Some(roster) = kept.roster.clone().filter(|_| is_first) {
            self.assume_roster(roster);
        }
        if kept.roster.as_ref() != Some(&self.roster) || !kept.roster_is_whole {
            self.touch_roster();
        }
        let is_kept =
            |own: &MeterRecord, kept: &MeterRecord| (own.seq, &own.memory) == (kept.seq, &kept.memory);
        let differing = self
            .meters
            .iter()
            .filter(|(name, own)| !kept.meters.get(*name).is_some_and(|kept| is_kept(own, kept)));
        for name in differing.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
            self.touch_meter(&name);
        }
        if is_first {
            self.resume(kept);
        }
        self.touch();
    }

    fn resume(&mut self, kept: Kept) {
        for (name, kept) in kept.meters {
            match self.meters.get_mut(&name) {
                Some(record) => record.complete_from(*kept),
                None => _ = self.meters.insert(name, kept),
            }
        }
        if kept.seq_is_uncertain {
            self.leap();
        }
        self.outbox.resume(kept.outbox, self.backlog.entries_mut());
        if !self.enrolled.is_empty()
            && let Err(error) = self.enrol(self.config.clone(), self.enrolled.clone())
        {
            tracing::error!("{error}");
        }
    }

    /// Moves every `seq` past any number that may have been shown and lost.
    ///
    /// No meter gives a reading each millisecond, so the Unix time in those is always ahead.
    fn leap(&mut self) {
        let now = u64::try_from(Timestamp::now().as_millisecond()).unwrap_or(0);
        let leap = |seq: &mut u64| *seq = now.max(seq.saturating_add(MIN_LEAP));
        tracing::warn!("the store cannot vouch for `seq`, so it leaps ahead and no number is used twice");
        leap(&mut self.roster.seq_floor);
        self.touch_roster();
        for name in self.meters.keys().cloned().collect::<Vec<_>>() {
            leap(&mut self.touch_meter(&name).seq);
        }
        for (_, news) in &mut self.waiting {
            if let Waiting::Reading(entry, _) = news
                && let Some(record) = self.meters.get_mut(&entry.book)
            {
                entry.reading = record.number(StampedReading::clone(&entry.reading));
            }
        }
    }

    /// The writer has ended. What still waits is never shown.
    pub(in crate::store) fn closed(&mut self) {
        if self.backlog.len() > 0 {
            tracing::error!("{} readings are lost, as the store could not take them", self.backlog.len());
        }
        self.closed = true;
        self.waiting.clear();
        self.closing = None;
    }
}
