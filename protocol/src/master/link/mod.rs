//! One request and its reply: a quiet line first, retries, and no reply credited to the wrong request.

mod exchange;
mod overdue;
mod receiver;
mod ser;

use std::collections::HashMap;
use std::time::Duration;

pub(super) use exchange::Patience;
pub(super) use overdue::Party;
use overdue::{Overdue, Question};
pub(super) use receiver::ADAPTER_LATENCY;
use receiver::{Allowance, Heard, Receiver};
pub(super) use ser::Habit;
use ser::Serials;

use super::deframer::{AnyFrame, Content};
use super::request::{Expect, code};
use super::{Fault, Remark, Traffic, TrafficKind, Wire};
use crate::line::{Baud, LineFormat, Waking};
use crate::mbus;

/// A job with a second try scores 2 and any other takes 1 off, as the wait for the missed reply may
/// have served as its gap. At this score a gap is suggested.
const GAP_SCORE: u8 = 6;

pub(super) struct Link<W> {
    pub(super) wire: W,
    format: LineFormat,
    /// False after the port was lost: a reopened one is back at the bus's speed.
    speed_is_set: bool,
    receiver: Receiver,
    overdue: Overdue,
    party: Party,
    question: Question,
    pub(super) serials: Serials,
    /// When the line counts as free, after junk or a stray frame.
    quiet_at: Duration,
    /// When the last byte sent will have left.
    sent_until: Duration,
    /// The idle time that the present job needs before each request.
    pub(super) gap: Duration,
    /// Whether the present job began with a wake-up.
    pub(super) has_woken: bool,
    /// Whether, in the present job, a request met silence and its repeat got the answer.
    needed_second_try: bool,
    /// For those who lately did, their score.
    second_tries: HashMap<Party, u8>,
    /// From the end of the last request to the last byte that came after it.
    answer_time: Duration,
    /// Whether the present job has had any reply.
    answered: bool,
    remarks: Vec<Remark>,
}

impl<W: Wire> Link<W> {
    pub(super) fn new(wire: W, format: LineFormat) -> Self {
        Self {
            wire,
            format,
            speed_is_set: true,
            receiver: Receiver::default(),
            overdue: Overdue::default(),
            party: Party::Unknown,
            question: 0,
            serials: Serials::default(),
            quiet_at: Duration::ZERO,
            sent_until: Duration::ZERO,
            gap: Duration::ZERO,
            has_woken: false,
            needed_second_try: false,
            second_tries: HashMap::new(),
            answer_time: Duration::ZERO,
            answered: false,
            remarks: Vec::new(),
        }
    }

    pub(super) fn format(&self) -> LineFormat {
        self.format
    }

    pub(super) fn answer_time(&self) -> Duration {
        self.answer_time
    }

    /// Whether the present job is a search, and not a talk with one meter.
    pub(super) fn is_searching(&self) -> bool {
        self.party == Party::Unknown
    }

    /// Whether some request may still get a reply.
    pub(super) fn is_owed_anything(&self) -> bool {
        self.overdue.end().is_some_and(|end| end > self.wire.now())
    }

    pub(super) fn remarks(&self) -> &[Remark] {
        &self.remarks
    }

    pub(super) fn remark(&mut self, remark: Remark) {
        if !self.remarks.contains(&remark) {
            self.remarks.push(remark);
        }
    }

    pub(super) fn begin_job(&mut self, party: Party) {
        (self.party, self.answered, self.needed_second_try) = (party, false, false);
        self.remarks.clear();
    }

    /// Turns to another party within a job, and gives the one before.
    pub(super) fn talk_to(&mut self, party: Party) -> Party {
        std::mem::replace(&mut self.party, party)
    }

    pub(super) fn end_job<T>(&mut self, outcome: Result<T, Fault>) -> Result<T, Fault> {
        match outcome {
            Err(Fault::PortLost(_)) => (self.speed_is_set, self.receiver) = (false, Receiver::default()),
            Err(Fault::Silent(timeout)) if self.overdue.take_late(self.party) => {
                return Err(Fault::TooSlow(timeout));
            }
            Err(_) if !self.answered => {
                self.overdue.missed_job(self.party);
                if let Party::Cjt188(address) = self.party {
                    self.serials.forget(address);
                }
            }
            Ok(_) if self.party != Party::Unknown => self.count_second_tries(),
            _ => {}
        }
        outcome
    }

    fn count_second_tries(&mut self) {
        let before = self.second_tries.remove(&self.party).unwrap_or(0);
        let count = if self.needed_second_try { GAP_SCORE.min(before + 2) } else { before.saturating_sub(1) };
        if count > 0 {
            self.second_tries.insert(self.party, count);
        }
        if count == GAP_SCORE {
            self.remark(Remark::NeedsGap);
        }
    }

    pub(super) async fn set_speed(&mut self, baud: Baud) -> Result<(), Fault> {
        if baud != self.format.baud || !self.speed_is_set {
            self.wait_for(Overdue::end_for_the_living).await?;
            self.wire.set_baud(baud)?;
            (self.format.baud, self.speed_is_set) = (baud, true);
        }
        Ok(())
    }

    /// Sends the pattern in its own format, and returns after the pause, with the port set to `baud`.
    pub(super) async fn wake(&mut self, waking: Waking, baud: Baud) -> Result<(), Fault> {
        let wanted = waking.format(LineFormat { baud, ..self.format });
        self.set_speed(wanted.baud).await?;
        self.wait_for(Overdue::end_for_the_living).await?;
        let own = self.format;
        if wanted != own && self.wire.set_framing(wanted.parity, wanted.stop_bits)? {
            self.format = wanted;
        }
        // An adapter may still be sending, and a change of format would cut off the pattern's end.
        let changes = self.format != LineFormat { baud, ..own };
        let pause = waking.pause.max(if changes { ADAPTER_LATENCY } else { Duration::ZERO });
        let pattern = vec![waking.pattern.byte(); waking.bytes(self.format)];
        let woken = match self.send(TrafficKind::WakeUp, &pattern).await {
            Ok(end) => self.wait_for(|_| Some(end.saturating_add(pause))).await,
            Err(fault) => Err(fault),
        };
        if std::mem::replace(&mut self.format, own) != own {
            self.wire.set_framing(own.parity, own.stop_bits)?;
        }
        woken?;
        self.set_speed(baud).await
    }

    /// Whether the last acknowledgement may have been another request's.
    pub(super) fn is_owed_an_ack(&self) -> bool {
        self.overdue.count(|expect| expect.admits(&AnyFrame::MBus(mbus::Frame::Ack))) > 0
    }

    /// Waits until no earlier request can be answered any more.
    pub(super) async fn settle(&mut self) -> Result<(), Fault> {
        self.wait_for(Overdue::end).await
    }

    /// Listens for a while.
    pub(super) async fn pause(&mut self, time: Duration) -> Result<(), Fault> {
        let end = self.wire.now() + time;
        self.wait_for(|_| Some(end)).await
    }

    /// Takes what arrives until `end`, which a late reply may bring forward, and until the line is quiet.
    async fn wait_for(&mut self, end: impl Fn(&Overdue) -> Option<Duration> + Send) -> Result<(), Fault> {
        let mut allowance = Allowance::new(
            receiver::BACKLOG_LIMIT,
            end(&self.overdue).unwrap_or_default().max(self.wire.now()).saturating_add(self.gap),
            self.format,
        );
        loop {
            let deadline = end(&self.overdue).unwrap_or_default().max(self.quiet_at).max(self.end_of_gap());
            let Some(heard) = self.next(deadline, &mut allowance).await? else { break };
            self.pass_over(&heard);
        }
        self.overdue.expire(self.wire.now());
        Ok(())
    }

    fn end_of_gap(&self) -> Duration {
        let idle_since = self.receiver.last_byte.max(self.sent_until);
        if self.gap.is_zero() { Duration::ZERO } else { idle_since.saturating_add(self.gap) }
    }

    async fn next(&mut self, deadline: Duration, allowance: &mut Allowance) -> Result<Option<Heard>, Fault> {
        self.receiver.next(&mut self.wire, self.format, deadline, allowance).await
    }

    /// Returns when the bytes will have left the wire.
    async fn send(&mut self, kind: TrafficKind, bytes: &[u8]) -> Result<Duration, Fault> {
        self.wire.send(bytes).await?;
        let start = self.wire.now();
        let end = start + self.format.wire_time(bytes.len());
        self.sent_until = end;
        self.wire.observe(Traffic { kind, bytes, start, end });
        Ok(end)
    }

    /// Books something that is not the reply awaited.
    fn pass_over(&mut self, heard: &Heard) -> TrafficKind {
        let kind = match &heard.piece.content {
            Content::Junk(_) => TrafficKind::Junk,
            Content::Frame(frame) if is_request(frame) => {
                self.remark(Remark::Echo);
                TrafficKind::Echo
            }
            // In the midst of noise, E5 is a byte like any other.
            Content::Frame(AnyFrame::MBus(mbus::Frame::Ack)) if heard.start < self.quiet_at => {
                TrafficKind::Junk
            }
            Content::Frame(frame) => {
                if self.overdue.arrived_late(frame) {
                    self.remark(Remark::LateReply);
                }
                TrafficKind::Stray
            }
        };
        if kind != TrafficKind::Echo {
            self.quiet_at = heard.end + receiver::quiet_time(self.format);
        }
        self.observe(kind, heard);
        kind
    }

    fn observe(&mut self, kind: TrafficKind, heard: &Heard) {
        self.wire.observe(Traffic { kind, bytes: &heard.piece.bytes, start: heard.start, end: heard.end });
    }

    /// Whether a reply with data is owed, apart from the one to the request just sent.
    fn is_owed_more_data(&self) -> bool {
        self.overdue.count(|expect| expect != Expect::Ack) > 1
    }
}

fn is_request(frame: &AnyFrame) -> bool {
    match frame {
        AnyFrame::MBus(mbus::Frame::Ack) => false,
        AnyFrame::MBus(
            mbus::Frame::Short { control, .. } | mbus::Frame::Long(mbus::LongFrame { control, .. }),
        ) => control.0 & code::FROM_MASTER != 0,
        AnyFrame::Cjt188(frame) => !frame.control.is_reply(),
    }
}
