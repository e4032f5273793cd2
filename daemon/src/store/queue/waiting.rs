//! News that waits for its commit before the outputs may see it.

use std::sync::Arc;

use meterbridge_config::{Config, MeterName};
use tokio::sync::oneshot;

use super::{CommitQueue, Ticket};
use crate::site::Placement;
use crate::site::{MeterState, StampedReading};
use crate::store::HeldBack;
use crate::store::disk::Entry;

pub(super) type Reply = oneshot::Sender<Result<Arc<StampedReading>, HeldBack>>;

pub(super) enum Waiting {
    Reading(Entry, Reply),
    Held(MeterName, HeldBack, Reply),
    Failure(MeterName, Arc<str>),
    /// A meter's last reading with its true time.
    Retimed(Arc<StampedReading>),
    ClockSet,
    Roster(Arc<Config>, Vec<Placement>),
    Receipt(oneshot::Sender<()>),
}

impl CommitQueue {
    /// Shows `news` once every change so far is on disk.
    pub(super) fn wait(&mut self, news: Waiting) {
        if !self.closed {
            self.waiting.push_back((self.changed, news));
            self.release();
        }
    }

    /// Shows, in order, what is on disk. While the disk has a problem, that is all the news.
    pub(super) fn release(&mut self) {
        let limit = if self.problem.is_some() { self.changed } else { self.committed };
        while self.waiting.front().is_some_and(|(ticket, _)| *ticket <= limit) {
            if let Some((ticket, news)) = self.waiting.pop_front() {
                self.show(ticket, news);
            }
        }
    }

    fn show(&mut self, ticket: Ticket, news: Waiting) {
        match news {
            Waiting::Reading(entry, reply) => {
                let reading = entry.reading.clone();
                self.site.update(&reading.meter, |meter| meter.succeed(reading.clone()));
                self.outbox.offer(&entry);
                if ticket > self.committed {
                    self.backlog.push(ticket, entry, |lost| self.outbox.give_up(lost));
                }
                self.answer(reply, Ok(reading));
            }
            Waiting::Held(meter, reason, reply) => {
                self.site.update(&meter, |meter| meter.hold_back(reason.0.clone()));
                self.answer(reply, Err(reason));
            }
            Waiting::Failure(meter, problem) => self.site.update(&meter, |meter| meter.fail(problem)),
            Waiting::Retimed(reading) => {
                self.site.update(&reading.meter.clone(), |meter| meter.retime(reading))
            }
            Waiting::ClockSet => {
                self.enrolled.iter().for_each(|meter| self.site.update(&meter.name, MeterState::follow_clock))
            }
            Waiting::Roster(config, placements) => {
                let meters = placements.into_iter().map(|placement| self.state_of(placement)).collect();
                self.site.set_roster(config, meters);
            }
            Waiting::Receipt(reply) => self.answer(reply, ()),
        }
    }

    /// Whoever gets a receipt finds the health that goes with it.
    fn answer<T>(&self, reply: oneshot::Sender<T>, outcome: T) {
        self.publish_health();
        _ = reply.send(outcome);
    }

    /// A meter that stays keeps its live state. One that comes gets its last reading back.
    fn state_of(&self, Placement { meter, slot, .. }: Placement) -> MeterState {
        let live = self.site.view().meter(meter.name.as_str()).map(|state| MeterState::clone(state));
        let mut state = live.unwrap_or_else(|| MeterState::new(meter.clone(), slot));
        // A reading that waits behind this roster is not on disk yet, and shows itself when it is.
        let is_saved = |last: &&Arc<StampedReading>| {
            !self.waiting.iter().any(
                |(_, news)| matches!(news, Waiting::Reading(entry, _) if Arc::ptr_eq(&entry.reading, last)),
            )
        };
        let last = self.meters.get(&self.roster.book_of(&meter.name)).and_then(|record| record.last.as_ref());
        if let Some(last) = last.filter(|_| state.reading().is_none()).filter(is_saved) {
            let renamed =
                || Arc::new(StampedReading { meter: meter.name.clone(), ..StampedReading::clone(last) });
            state.restore(if last.meter == meter.name { last.clone() } else { renamed() });
        }
        (state.identity, state.config, state.slot) = (self.roster.identity_of(&meter.name), meter, slot);
        state
    }
}
