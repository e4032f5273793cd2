//! The meters of one bus together: who is next, and what their failures say about the bus.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::tz::TimeZone;
use meterbridge_config::{Meter, MeterName};
use meterbridge_protocol::master::{Fault, Learned};
use tracing::warn;

use super::channel::Channel;
use super::clock;
use super::notices::Notices;
use super::polled::Polled;
use crate::schedule::Now;
use crate::site::Site;
use crate::store::{Recording, Store};

/// A meter's place in the round, good until the next [`Round::assign`].
#[derive(Debug, Clone, Copy)]
pub(super) struct Turn(usize);

#[derive(PartialEq, Eq, Hash)]
enum Trouble {
    Overload,
    Stall,
}

pub(super) struct Round {
    site: Site,
    store: Store,
    zone: TimeZone,
    meters: Vec<Polled>,
    last_look: Now,
    /// Polls in a row during which not one byte came in.
    silent_polls: usize,
    /// The store may be keeping readings back for the polls that are due.
    has_polled: bool,
    troubles: Notices<Trouble>,
}

impl Round {
    pub(super) fn new(site: Site, store: Store) -> Self {
        let troubles = Notices::default();
        Self {
            site,
            store,
            zone: TimeZone::UTC,
            meters: Vec::new(),
            last_look: Now::read(),
            silent_polls: 0,
            has_polled: false,
            troubles,
        }
    }

    /// Takes a new list of meters. One whose settings are unchanged keeps its place in time.
    pub(super) async fn assign(&mut self, meters: &[Arc<Meter>], zone: &TimeZone, channel: &Channel) {
        let mut before: HashMap<MeterName, Polled> =
            self.meters.drain(..).map(|polled| (polled.meter.name.clone(), polled)).collect();
        for meter in meters {
            let kept =
                before.remove(&meter.name).filter(|polled| polled.listed == *meter && self.zone == *zone);
            self.meters.push(match kept {
                Some(polled) => polled,
                None => Polled::new(meter.clone(), zone.clone(), self.site.clone(), &self.store).await,
            });
        }
        before.keys().for_each(|gone| channel.state.forget(gone));
        self.zone = zone.clone();
    }

    /// The meter that is due first and the wait for it. Longest overdue first is what shares an
    /// overloaded bus fairly.
    pub(super) fn next(&mut self) -> Option<(Turn, Duration)> {
        clock::now(&self.store);
        let now = Now::read();
        let before = std::mem::replace(&mut self.last_look, now);
        if now.stepped_back_since(before) {
            self.meters.iter_mut().for_each(|polled| polled.timer.follow_clock(before, now));
        }
        let waits = self.meters.iter().map(|polled| polled.timer.due_in(now));
        let (index, wait) = waits.enumerate().min_by_key(|(_, wait)| *wait)?;
        if wait.is_positive() && std::mem::take(&mut self.has_polled) {
            self.store.hurry();
        }
        Some((Turn(index), wait.try_into().unwrap_or_default()))
    }

    pub(super) fn find(&self, wanted: impl Fn(&Meter) -> bool) -> Option<Turn> {
        self.meters.iter().position(|polled| wanted(&polled.meter)).map(Turn)
    }

    pub(super) fn get(&mut self, turn: Turn) -> Option<&mut Polled> {
        self.meters.get_mut(turn.0)
    }

    /// The meter is about to be asked something outside a poll.
    pub(super) async fn before_visit(&mut self, turn: Turn) -> Learned {
        let Some(polled) = self.meters.get_mut(turn.0) else { return Learned::default() };
        polled.spend_ration(&self.store).await;
        polled.memory.learned.clone()
    }

    /// A meter that has `changed` is polled, so that the outputs show it.
    pub(super) fn after_command(&mut self, turn: Turn, learned: Learned, changed: bool) {
        let Some(polled) = self.meters.get_mut(turn.0) else { return };
        polled.keep(learned, &self.store);
        if changed {
            polled.timer.bring_forward(Now::read());
        }
    }

    /// The port is back.
    pub(super) fn resume(&mut self) {
        let now = Now::read();
        self.meters.iter_mut().for_each(|polled| polled.timer.resume(now));
    }

    /// A terminal has dialled again, so its old connection may have been dead for a while.
    pub(super) fn repeat_failed_polls(&mut self) {
        let now = Now::read();
        for polled in self.meters.iter_mut().filter(|polled| !polled.timer.is_healthy()) {
            polled.timer.bring_forward(now);
        }
    }

    /// The poll that the schedule asks for.
    pub(super) async fn take_turn(&mut self, turn: Turn, channel: &mut Channel) {
        let Some(polled) = self.meters.get_mut(turn.0) else { return };
        let now = Now::read();
        if polled.timer.has_skipped(now) && channel.is_open() && self.troubles.is_news(Trouble::Overload) {
            warn!(
                bus = %channel.state.name,
                "the bus is too busy for its schedules, so polls are skipped and the meters take turns. \
                 `meterbridge check` estimates the load; lengthen `every`, or split the bus"
            );
        }
        polled.timer.begin(now);
        // The very first reading shows at once that the bus works.
        let may_wait = channel.received() > 0;
        self.poll(turn, channel, may_wait).await;
    }

    /// A poll now, whatever the schedule says. Its reading `may_wait` for others to share its commit.
    pub(super) async fn poll(
        &mut self,
        turn: Turn,
        channel: &mut Channel,
        may_wait: bool,
    ) -> Option<Result<Recording, Fault>> {
        let (received, was_dead) = (channel.received(), self.is_dead());
        let outcome = self.meters.get_mut(turn.0)?.poll(channel, &self.store, may_wait).await;
        self.has_polled = true;
        let silent = channel.is_open() && channel.received() == received;
        self.silent_polls = if silent { self.silent_polls + 1 } else { 0 };
        if outcome.is_ok() && was_dead {
            // All were silent and one is back: the cause was the bus, so the others are back too.
            self.end_back_offs();
        } else if channel.can_reconnect() && self.silent_polls >= self.meters.len().clamp(1, 2) {
            self.suspect_stall(channel).await;
        }
        Some(outcome)
    }

    /// A stalled serial server looks like silent meters. A new connection costs little and often cures it.
    async fn suspect_stall(&mut self, channel: &mut Channel) {
        if self.is_dead() && channel.received() > 0 {
            self.end_back_offs();
            if self.troubles.is_news(Trouble::Stall) {
                warn!(
                    bus = %channel.state.name,
                    "the serial server {} is connected but nothing comes back; reconnecting. If that goes on, \
                     restart it and check the bus's power",
                    channel.state.port
                );
            }
        }
        channel.reconnect().await;
    }

    fn is_dead(&self) -> bool {
        !self.meters.iter().any(|polled| polled.timer.is_healthy())
    }

    fn end_back_offs(&mut self) {
        let now = Now::read();
        self.meters.iter_mut().for_each(|polled| polled.timer.end_back_off(now));
    }
}
