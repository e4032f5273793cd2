//! The publishes that the broker has not acknowledged: which goes next, which is lost, and which
//! the broker does not take. It outlasts a connection, and does no I/O.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use meterbridge_config::Mqtt;
use rumqttc::Publish;
use tokio::sync::oneshot;

use super::diagnosis::Loss;
use super::message::{Kind, Message};
use super::omissions::{Omissions, Refusal};
use super::pace::Pace;

/// How many publishes may await their acknowledgement.
pub(super) const WINDOW: usize = 64;
/// No publish has this packet id.
pub(super) const SUBSCRIBE_ID: u16 = u16::MAX;
/// After this long without an acknowledgement, a ping finds out whether a publish has arrived.
const PROBE_AFTER: Duration = Duration::from_millis(250);
/// How long the broker may take to acknowledge what has reached it: at first, and at most.
const PATIENCE: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(16));
/// A publish is given up when it has been lost this often, over this many times `keep_alive`.
const GIVE_UP_AFTER: (u32, u32) = (3, 4);
/// When refused messages are tried again: at first, and at most. Each try may cost connections.
const RETRY_AFTER: (Duration, Duration) = (Duration::from_secs(600), Duration::from_secs(86_400));
/// A connection that lasts this long was not doomed from its start.
const SHORT_LIVED: Duration = Duration::from_secs(5);
/// In this time a limit on the rate has eased.
const SHORTEST_CONTROL: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    Taken,
    LeftOut,
}

/// What the end of a connection says about the publishes that were in flight.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Finding {
    Nothing,
    /// One may be the cause, and the next connection will tell.
    Suspect,
    Culprit,
}

/// A broker hangs up on a message that is too large or forbidden, and does not say on which.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Suspicion {
    None,
    /// It was in flight at a hang-up, so it is sent alone.
    AmongOthers,
    /// It was alone then too. The next connection first has to outlast that one without it.
    Alone,
}

struct Entry {
    message: Message,
    /// Until it is first sent. If its publisher stops waiting for that, it is withdrawn.
    turn: Option<oneshot::Sender<()>>,
    outcome: oneshot::Sender<Outcome>,
    suspicion: Suspicion,
    /// What this connection has done with it.
    tries: Option<Tries>,
    flight: Option<Flight>,
}

#[derive(Clone, Copy)]
struct Tries {
    id: u16,
    count: u32,
    since: Instant,
}

#[derive(Clone, Copy)]
struct Flight {
    serial: Serial,
    sent: Instant,
    /// When the answer to a later packet showed that it has reached the broker.
    arrived: Option<Instant>,
}

/// Counts the publishes in the order of sending.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) struct Serial(u64);

pub(super) struct Window {
    entries: VecDeque<Entry>,
    pace: Pace,
    pub(super) omissions: Omissions,
    keep_alive: Duration,
    last_id: u16,
    last_sent: Serial,
    /// What was sent before the last slowing says nothing about the new rate.
    slowed_after: Serial,
    patience: Duration,
    connected_at: Instant,
    /// Of this connection.
    last_acknowledgement: Option<Instant>,
    /// How long this connection must last before the last suspect is sent.
    control: Duration,
    retry: (Duration, Option<Instant>),
    /// Whether refused messages have become worth another try.
    pub(super) has_forgotten: bool,
}

impl Window {
    pub(super) fn new(settings: &Mqtt, now: Instant) -> Self {
        Self {
            entries: VecDeque::new(),
            pace: Pace::new(settings.max_rate, now),
            omissions: Omissions::new(settings.max_packet_size),
            keep_alive: settings.keep_alive,
            last_id: 0,
            last_sent: Serial::default(),
            slowed_after: Serial::default(),
            patience: PATIENCE.0,
            connected_at: now,
            last_acknowledgement: None,
            control: Duration::ZERO,
            retry: (RETRY_AFTER.0, None),
            has_forgotten: false,
        }
    }

    /// The first receiver wakes when `message` has been sent or left out.
    pub(super) fn add(&mut self, message: Message) -> (oneshot::Receiver<()>, oneshot::Receiver<Outcome>) {
        let ((turn, sent), (outcome, known)) = (oneshot::channel(), oneshot::channel());
        if self.omissions.admits(&message) {
            self.entries.push_back(Entry::new(message, Some(turn), outcome));
        } else {
            outcome.send(Outcome::LeftOut).ok();
        }
        (sent, known)
    }

    /// A connection begins. `greeting` goes ahead of what the last one left.
    pub(super) fn open(&mut self, greeting: Message, now: Instant) {
        (self.connected_at, self.last_acknowledgement, self.patience) = (now, None, PATIENCE.0);
        self.entries.push_front(Entry::new(greeting, None, oneshot::channel().0));
    }

    /// The publish to send now.
    pub(super) fn next(&mut self, now: Instant) -> Option<Publish> {
        self.entries.retain(|entry| !entry.turn.as_ref().is_some_and(oneshot::Sender::is_closed));
        let (index, _) = self.candidate(now).filter(|(_, ready_at)| *ready_at <= now)?;
        let id = self.entries.get(index)?.tries.map_or_else(|| self.free_id(), |tries| tries.id);
        let entry = self.entries.get_mut(index)?;
        let tries = entry.tries.get_or_insert(Tries { id, count: 0, since: now });
        tries.count += 1;
        self.last_sent.0 += 1;
        entry.flight = Some(Flight { serial: self.last_sent, sent: now, arrived: None });
        entry.turn = None;
        self.pace.sent(now);
        Some(entry.message.packet(id, tries.count > 1))
    }

    /// The oldest entry that may go, and from when. A topic has one publish in flight at a time, so
    /// that one that is lost and sent again is never overtaken.
    fn candidate(&self, now: Instant) -> Option<(usize, Instant)> {
        let is_free = |index, topic| !self.entries.range(..index).any(|entry| entry.message.topic == topic);
        let (index, entry) = (self.entries.iter().enumerate())
            .find(|(index, entry)| entry.flight.is_none() && is_free(*index, entry.message.topic.as_str()))?;
        let count = self.in_flight().count();
        let bytes: usize = self.in_flight().chain([entry]).map(|entry| entry.message.size()).sum();
        let has_room = count < WINDOW
            && bytes <= self.pace.bytes_in_flight(now)
            && self.in_flight().chain([entry]).all(|entry| entry.suspicion == Suspicion::None);
        let held = if entry.suspicion == Suspicion::Alone { self.control } else { Duration::ZERO };
        (count == 0 || has_room).then(|| (index, self.pace.ready_at().max(self.connected_at + held)))
    }

    fn free_id(&mut self) -> u16 {
        loop {
            self.last_id = self.last_id % (SUBSCRIBE_ID - 1) + 1;
            if self.position(self.last_id).is_none() {
                return self.last_id;
            }
        }
    }

    pub(super) fn acknowledge(&mut self, id: u16, now: Instant) {
        let Some(entry) = self.position(id).and_then(|index| self.entries.remove(index)) else {
            // A publish and its repeat were both acknowledged, so the broker is slow and lost neither.
            self.patience = PATIENCE.1.min(self.patience * 2);
            return;
        };
        // The acknowledgement of a repeated publish may be that of its first sending.
        if let Some(flight) = entry.flight.filter(|_| entry.tries.is_some_and(|tries| tries.count == 1)) {
            self.arrived(flight.serial, now);
        }
        self.last_acknowledgement = Some(now);
        self.pace.acknowledged(entry.message.size(), now);
        self.omissions.taken(&entry.message);
        entry.outcome.send(Outcome::Taken).ok();
    }

    pub(super) fn last_sent(&self) -> Serial {
        self.last_sent
    }

    /// The broker has answered something that was sent after `serial`.
    pub(super) fn arrived(&mut self, serial: Serial, now: Instant) {
        for flight in self.entries.iter_mut().filter_map(|entry| entry.flight.as_mut()) {
            if flight.serial <= serial {
                flight.arrived.get_or_insert(now);
            }
        }
    }

    /// When a ping should tell a slow link from a broker that drops publishes.
    pub(super) fn probe_at(&self) -> Option<Instant> {
        let flights = self.entries.iter().filter_map(|entry| entry.flight);
        flights.filter(|flight| flight.arrived.is_none()).map(|flight| flight.sent + PROBE_AFTER).min()
    }

    pub(super) fn largest_in_flight(&self) -> usize {
        self.in_flight().map(|entry| entry.message.size()).max().unwrap_or(0)
    }

    /// When [`Self::review`] or [`Self::next`] has something to do, unless a packet comes first.
    pub(super) fn due_at(&self, now: Instant) -> Option<Instant> {
        let losses = self.entries.iter().filter_map(|entry| entry.lost_at(self.patience));
        losses.chain(self.candidate(now).map(|(_, ready_at)| ready_at)).chain(self.retry.1).min()
    }

    /// Makes lost publishes due again, or gives them up.
    pub(super) fn review(&mut self, now: Instant) -> Result<(), Loss> {
        if self.retry.1.is_some_and(|at| at <= now) {
            self.retry.0 = RETRY_AFTER.1.min(self.retry.0 * 2);
            self.forget_refusals();
        }
        let patience = self.patience;
        let is_lost = |entry: &&mut Entry| entry.lost_at(patience).is_some_and(|at| at <= now);
        while let Some(entry) = self.entries.iter_mut().find(is_lost) {
            let (Some(flight), Some(tries)) = (entry.flight.take(), entry.tries) else { break };
            if tries.count >= GIVE_UP_AFTER.0 && now - tries.since >= self.keep_alive * GIVE_UP_AFTER.1 {
                if entry.message.kind == Kind::Status
                    || self.last_acknowledgement < Some(tries.since + self.keep_alive)
                {
                    return Err(Loss::Unacknowledged);
                }
                let message = entry.message.clone();
                self.refuse(&message, Refusal::Ignores, now);
            } else if flight.serial > self.slowed_after && tries.count < GIVE_UP_AFTER.0 {
                self.slowed_after = self.last_sent;
                if self.pace.slow_down() {
                    tracing::warn!(
                        "the MQTT broker leaves publishes unacknowledged, so they are sent again and more \
                         slowly; if it limits their rate, give that in mqtt.max_rate"
                    );
                }
            }
        }
        Ok(())
    }

    /// The connection has ended. What it had in flight goes first on the next.
    pub(super) fn close(&mut self, loss: &Loss, now: Instant) -> Finding {
        self.entries.retain(|entry| entry.message.kind != Kind::Status);
        let finding = match (loss, self.last_acknowledgement) {
            (Loss::Closed, Some(_)) => self.investigate(now),
            // The cause may be the greeting. Suspects wait for its acknowledgement, so that will show.
            (Loss::Closed, None) => self.suspect_all_in_flight(),
            _ => Finding::Nothing,
        };
        self.entries.iter_mut().for_each(|entry| (entry.tries, entry.flight) = (None, None));
        finding
    }

    fn investigate(&mut self, now: Instant) -> Finding {
        let life = now - self.connected_at;
        let Some(first) = self.entries.iter_mut().find(|entry| entry.flight.is_some()) else {
            // The broker hangs up by itself, as when it restarts with other limits.
            self.entries.iter_mut().for_each(|entry| entry.suspicion = Suspicion::None);
            self.forget_refusals();
            return Finding::Nothing;
        };
        match first.suspicion {
            Suspicion::None => self.suspect_all_in_flight(),
            Suspicion::AmongOthers => {
                first.suspicion = Suspicion::Alone;
                self.control = SHORTEST_CONTROL + if life < SHORT_LIVED { life * 3 } else { Duration::ZERO };
                Finding::Suspect
            }
            Suspicion::Alone => {
                let message = first.message.clone();
                self.refuse(&message, Refusal::HangsUp, now);
                Finding::Culprit
            }
        }
    }

    fn suspect_all_in_flight(&mut self) -> Finding {
        let in_flight = self.entries.iter_mut().filter(|entry| entry.flight.is_some());
        in_flight.for_each(|entry| entry.suspicion = Suspicion::AmongOthers);
        Finding::Nothing
    }

    fn refuse(&mut self, message: &Message, how: Refusal, now: Instant) {
        self.omissions.refused(message, how);
        self.retry.1.get_or_insert(now + self.retry.0);
        for entry in std::mem::take(&mut self.entries) {
            if self.omissions.admits(&entry.message) {
                self.entries.push_back(entry);
            } else {
                entry.outcome.send(Outcome::LeftOut).ok();
            }
        }
    }

    /// The broker's limits and rules may have changed.
    pub(super) fn forget_refusals(&mut self) {
        self.retry.1 = None;
        self.has_forgotten |= self.omissions.forget();
    }

    fn in_flight(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.flight.is_some())
    }

    fn position(&self, id: u16) -> Option<usize> {
        self.entries.iter().position(|entry| entry.tries.is_some_and(|tries| tries.id == id))
    }
}

impl Entry {
    fn new(message: Message, turn: Option<oneshot::Sender<()>>, outcome: oneshot::Sender<Outcome>) -> Self {
        Self { message, turn, outcome, suspicion: Suspicion::None, tries: None, flight: None }
    }

    /// The patience doubles with each try.
    fn lost_at(&self, patience: Duration) -> Option<Instant> {
        let patience = patience.saturating_mul(2_u32.saturating_pow(self.tries?.count - 1));
        Some(self.flight?.arrived? + patience.min(PATIENCE.1))
    }
}
