//! Sending a request and judging what comes back.

use std::time::Duration;

use super::Link;
use super::overdue::{LATENESS, Overdue, Owed};
use super::receiver::{self, Allowance, Heard};
use crate::line::Target;
use crate::master::deframer::{AnyFrame, Content};
use crate::master::fault::recoverable;
use crate::master::request::{self, Expect, Request};
use crate::master::{Fault, Remark, TrafficKind, Wire};
use crate::mbus;

/// A meter may trail this many bytes behind its frame without counting as two meters.
const TRAILING_JUNK: usize = 2;

/// How long and how often to ask.
#[derive(Debug, Clone, Copy)]
pub(in crate::master) struct Patience {
    /// From the end of the request to the first byte of the reply.
    pub(in crate::master) timeout: Duration,
    pub(in crate::master) retries: u8,
    /// Where several meters may answer: once anything has come, listen until this long after the
    /// request, and no longer.
    pub(in crate::master) linger: Option<Duration>,
}

impl Patience {
    pub(in crate::master) fn of(target: &Target) -> Self {
        Self { timeout: target.timeout, retries: target.retries, linger: None }
    }

    pub(in crate::master) fn once(self) -> Self {
        Self { retries: 0, ..self }
    }
}

/// A frame that fits the request.
enum Answer {
    Sure(AnyFrame),
    /// It may be an earlier request's, or have been overlaid by one.
    Doubtful,
}

/// The wait for the reply to one try.
struct Wait {
    sent: Duration,
    deadline: Duration,
    linger: Option<Duration>,
    allowance: Allowance,
}

impl<W: Wire> Link<W> {
    /// The reply to `request`. A retry sends the same bytes, and so keeps FCB and SER.
    pub(in crate::master) async fn ask(
        &mut self,
        request: &Request,
        patience: Patience,
    ) -> Result<AnyFrame, Fault> {
        self.question += 1;
        self.wait_for(Overdue::end_for_the_living).await?;
        let (mut failure, mut retries) = (None, patience.retries);
        loop {
            match recoverable(self.try_once(request, patience).await)? {
                Ok(Answer::Sure(frame)) => {
                    if failure.is_some() {
                        self.remark(Remark::Retried);
                    }
                    self.needed_second_try |=
                        matches!(failure, Some(Fault::Silent(_))) && retries + 1 == patience.retries;
                    return Ok(frame);
                }
                // After this nothing is owed, so the next answer is sure.
                Ok(Answer::Doubtful) => self.settle().await?,
                Err(fault) if retries == 0 => return Err(fault.or_earlier(failure)),
                Err(fault) => {
                    (failure, retries) = (Some(fault.or_earlier(failure)), retries - 1);
                    self.wait_for(|_| None).await?;
                }
            }
        }
    }

    /// Sends a request that nothing answers, and returns when it is out.
    pub(in crate::master) async fn announce(&mut self, request: &Request) -> Result<(), Fault> {
        self.settle().await?;
        let sent = self.send(TrafficKind::Request, &request.bytes).await?;
        let done = sent + receiver::quiet_time(self.format);
        self.wait_for(|_| Some(done)).await
    }

    async fn try_once(&mut self, request: &Request, patience: Patience) -> Result<Answer, Fault> {
        let sent = self.send(TrafficKind::Request, &request.bytes).await?;
        let deadline = sent.saturating_add(patience.timeout);
        let (party, question, expect) = (self.party, self.question, request.expect);
        self.overdue.add(Owed { party, question, expect, until: deadline.saturating_add(LATENESS) });
        self.answer_time = Duration::ZERO;
        let linger = patience.linger.map(|linger| sent.saturating_add(linger));
        let mut wait = Wait {
            sent,
            deadline,
            linger,
            allowance: Allowance::new(receiver::REPLY_LIMIT, deadline, self.format),
        };
        let (mut fault, mut spent) = (None, false);
        while let Some(heard) = self.next(wait.deadline, &mut wait.allowance).await? {
            if let Content::Frame(frame) = &heard.piece.content
                && expect.admits(frame)
            {
                return self.judge(frame, &heard, fault.as_ref().is_some_and(Fault::is_garbling), wait).await;
            }
            let complaint = self.complaint(&heard, expect, wait.linger.is_some());
            // With nothing else owed, a damaged frame was the reply, and no other will come.
            let was_reply =
                matches!(heard.piece.content, Content::Junk(Some(_))) && self.overdue.count(|_| true) == 1;
            if self.overhear(&heard, &mut wait) && (was_reply || wait.linger.is_some()) {
                wait.deadline = self.quiet_at.max(wait.linger.unwrap_or_default());
                spent |= complaint.is_some();
            }
            fault = fault.into_iter().chain(complaint).max_by_key(Fault::detail);
        }
        if spent {
            self.overdue.answered(question);
        }
        Err(fault.unwrap_or(Fault::Silent(patience.timeout)))
    }

    /// What is wrong, should `heard` be all that comes.
    fn complaint(&self, heard: &Heard, expect: Expect, probing: bool) -> Option<Fault> {
        let frame = match &heard.piece.content {
            Content::Junk(damage) => return Some(Fault::of_junk(*damage)),
            Content::Frame(frame) if super::is_request(frame) => return None,
            Content::Frame(frame) => frame,
        };
        let is_late = self.overdue.is_ambiguous(frame, self.question);
        match (frame, expect) {
            // A scan is always owed the acknowledgements of its silent probes.
            (AnyFrame::MBus(mbus::Frame::Ack), Expect::Telegram(_)) if probing || !is_late => {
                Some(Fault::NoData)
            }
            _ if is_late => None,
            (AnyFrame::MBus(mbus::Frame::Long(frame)), _) => {
                let id = request::sender(frame).map(|sender| format!(", id {sender}")).unwrap_or_default();
                Some(Fault::WrongMeter(format!("address {}{id}", frame.address)))
            }
            (AnyFrame::MBus(_), _) => None,
            (AnyFrame::Cjt188(frame), Expect::Cjt188 { address, .. }) if address.matches(frame.address) => {
                Some(Fault::OtherRequest)
            }
            (AnyFrame::Cjt188(frame), _) => Some(Fault::WrongMeter(format!("address {}", frame.address))),
        }
    }

    /// Books something that came in place of the reply, or after it. Tells whether a meter sent it.
    fn overhear(&mut self, heard: &Heard, wait: &mut Wait) -> bool {
        let from_a_meter = self.pass_over(heard) != TrafficKind::Echo;
        if from_a_meter {
            self.answer_time = heard.end.saturating_sub(wait.sent);
        }
        from_a_meter
    }

    async fn judge(
        &mut self,
        frame: &AnyFrame,
        heard: &Heard,
        after_junk: bool,
        mut wait: Wait,
    ) -> Result<Answer, Fault> {
        let is_ack = *frame == AnyFrame::MBus(mbus::Frame::Ack);
        if !is_ack && self.overdue.is_ambiguous(frame, self.question) {
            self.pass_over(heard);
            return Ok(Answer::Doubtful);
        }
        self.observe(TrafficKind::Reply, heard);
        self.answer_time = heard.end.saturating_sub(wait.sent);
        // A second reply that overlaps this one can leave its checksum right, but goes on after it.
        // And an E5 that has junk on both sides is junk itself.
        let contested = !is_ack && self.is_owed_more_data();
        let watch =
            (contested || is_ack && after_junk).then(|| heard.end + receiver::quiet_time(self.format));
        if let Some(until) = watch.max(wait.linger) {
            let trailing = self.trailing_bytes(until, &mut wait).await?;
            if trailing > 0 && contested {
                return Ok(Answer::Doubtful);
            } else if trailing > 0 && is_ack && after_junk {
                return Err(Fault::Junk);
            } else if trailing > TRAILING_JUNK && !is_ack {
                self.overdue.answered(self.question);
                return Err(Fault::Collision);
            }
        }
        if after_junk {
            self.remark(Remark::Junk);
        }
        self.overdue.answered(self.question);
        self.answered = true;
        Ok(Answer::Sure(frame.clone()))
    }

    async fn trailing_bytes(&mut self, until: Duration, wait: &mut Wait) -> Result<usize, Fault> {
        let mut count = 0;
        while let Some(heard) = self.next(until, &mut wait.allowance).await? {
            if self.overhear(&heard, wait) {
                count += heard.piece.bytes.len();
            }
        }
        Ok(count)
    }
}
