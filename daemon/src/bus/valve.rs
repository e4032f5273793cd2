//! Seeing a valve command through. A motor may take minutes, for which the bus cannot wait, so the
//! meter is read again in jobs of their own until the valve has settled.

use std::time::Duration;

use meterbridge_config::MeterName;
use meterbridge_protocol::master::{Command, Outcome};
use meterbridge_protocol::reading::{Reading, Valve};
use tokio::sync::mpsc::{self, error::TrySendError};
use tokio::time::{Instant, sleep_until};

use super::Action;
use super::job::{CommandError, Instruction, Job, Report, Reporter, Reports, Subject, Work};
use crate::site::{Site, ValveOutcome};

/// How long after its command a valve may settle.
const PATIENCE: Duration = Duration::from_secs(120);
/// The pause between two reads: at first, and at most. It grows, to spare the meter's battery.
const PAUSE: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(15));

/// The position that `command` asks for, if it is for the valve.
pub(super) fn position_for(command: Command) -> Option<Valve> {
    match command {
        Command::OpenValve => Some(Valve::Open),
        Command::CloseValve => Some(Valve::Closed),
        _ => None,
    }
}

/// Puts `job` in a bus's `queue`. A valve command is followed to its end, even if its sender leaves.
pub(super) fn enqueue(
    job: Job,
    queue: &mpsc::Sender<Job>,
    site: Option<&Site>,
) -> Result<(), TrySendError<()>> {
    let place = queue.try_reserve()?;
    if let Work::Command { subject, instruction: Instruction::Command(command), agreed } = &job.work
        && let Some(wanted) = position_for(*command)
    {
        let (subject, agreed) = (subject.clone(), *agreed);
        let (sending, reports) = Job::on_behalf_of(&job.reporter, job.work);
        let order = Order { subject, wanted, queue: queue.clone(), site: site.cloned() };
        if agreed {
            order.show(ValveOutcome::Running);
        }
        place.send(sending);
        tokio::spawn(order.see_through(reports, job.reporter));
    } else {
        place.send(job);
    }
    Ok(())
}

/// Shows and logs that `action` was not sent, if it is for the valve.
pub(crate) fn note_refusal(site: &Site, meter: &MeterName, action: Action, reason: &str) {
    match action {
        Action::OpenValve => show(site, meter, Valve::Open, ValveOutcome::Refused(reason.to_owned())),
        Action::CloseValve => show(site, meter, Valve::Closed, ValveOutcome::Refused(reason.to_owned())),
        Action::Read | Action::SetTime => {}
    }
}

struct Order {
    subject: Subject,
    wanted: Valve,
    queue: mpsc::Sender<Job>,
    /// `None` on a port that no daemon holds.
    site: Option<Site>,
}

impl Order {
    async fn see_through(self, mut reports: Reports, asker: Reporter) {
        let deadline = Instant::now() + PATIENCE;
        let (mut acknowledged, mut unsettled, mut done) = (None, false, Ok(()));
        while let Some(report) = reports.next().await {
            match report {
                Report::Outcome(outcome) => acknowledged = Some(outcome),
                Report::Unsettled => unsettled = true,
                Report::Done(end) => done = end,
                report => asker.tell(report),
            }
        }
        let end = match done {
            // The sender has been asked to agree first.
            Ok(()) if acknowledged.is_none() => return asker.tell(Report::Done(Ok(()))),
            Err(error) if !unsettled => Err(error),
            _ => self.settle(acknowledged, deadline, &asker).await,
        };
        if !self.is_countermanded() {
            self.show(
                end.as_ref()
                    .map_or_else(|error| ValveOutcome::Failed(error.to_string()), |_| ValveOutcome::Done),
            );
        }
        asker.finish(end.map(Report::Outcome));
    }

    /// `acknowledged` is what holds if no reading tells more. It is `None` if the valve was seen unmoved.
    async fn settle(
        &self,
        mut acknowledged: Option<Box<Outcome>>,
        deadline: Instant,
        asker: &Reporter,
    ) -> Result<Box<Outcome>, CommandError> {
        if let Some(confirmed) = acknowledged.take_if(|outcome| outcome.verified == Some(true)) {
            // The outputs show only what a poll has seen.
            if self.site.is_some() {
                self.look(asker).await;
            }
            return Ok(confirmed);
        }
        if !self.is_countermanded() {
            self.show(ValveOutcome::Running);
        }
        let (mut pause, wanted) = (PAUSE.0, self.wanted.as_str());
        loop {
            let reading = self.look(asker).await;
            match reading.as_ref().map(Outcome::valve_in) {
                Some(Some(shown)) if shown == self.wanted => {
                    return Ok(Outcome::of_valve(shown, reading).into());
                }
                Some(Some(Valve::Fault)) => {
                    let cause = "the meter acknowledged, but it reports a faulty valve, or none: look at the valve itself";
                    return Err(CommandError::failed(cause));
                }
                Some(Some(_)) => acknowledged = None,
                // This meter does not report its valve.
                Some(None) if acknowledged.is_some() => break,
                _ => {}
            }
            if Instant::now() >= deadline || self.queue.is_closed() {
                break;
            }
            sleep_until(deadline.min(Instant::now() + pause)).await;
            pause = PAUSE.1.min(pause.mul_f32(1.3));
            if self.is_countermanded() {
                return Err(CommandError::failed(format!(
                    "a later command came before the valve was {wanted}"
                )));
            }
        }
        acknowledged.ok_or_else(|| {
            CommandError::failed(match self.queue.is_closed() {
                true => format!("the bus stopped before the valve was {wanted}: read the meter to see it"),
                false => format!(
                    "the meter acknowledged, but its valve is not {wanted} after two minutes: look at the valve itself"
                ),
            })
        })
    }

    async fn look(&self, asker: &Reporter) -> Option<Reading> {
        let (job, mut reports) = Job::new(Work::Look(self.subject.clone()), asker.trace);
        self.queue.send(job).await.ok()?;
        let mut reading = None;
        while let Some(report) = reports.next().await {
            match report {
                Report::Reading(stamped) => reading = Some(stamped.reading.clone()),
                Report::Trace(_) => asker.tell(report),
                _ => {}
            }
        }
        reading
    }

    fn polled(&self) -> Option<(&Site, &MeterName)> {
        let Subject::Polled(name) = &self.subject else { return None };
        Some((self.site.as_ref()?, name))
    }

    /// Whether a later command has sent the valve the other way.
    fn is_countermanded(&self) -> bool {
        let sent_to = self.polled().and_then(|(site, name)| site.view().valve(name)?.sent_to);
        sent_to.is_some_and(|sent_to| sent_to != self.wanted)
    }

    fn show(&self, outcome: ValveOutcome) {
        if let Some((site, name)) = self.polled() {
            show(site, name, self.wanted, outcome);
        }
    }
}

fn show(site: &Site, meter: &MeterName, asked: Valve, outcome: ValveOutcome) {
    let before = site.note_valve(meter, asked, outcome.clone());
    let was_refused = before.is_some_and(|before| matches!(before.outcome, ValveOutcome::Refused(_)));
    let verb = if asked == Valve::Closed { "close" } else { "open" };
    match outcome {
        ValveOutcome::Failed(cause) => {
            tracing::warn!(%meter, "the command to {verb} the valve failed: {cause}")
        }
        // A refusal takes no time, so a client can cause any number of them.
        ValveOutcome::Refused(cause) if !was_refused => {
            tracing::warn!(%meter, "the command to {verb} the valve is refused: {cause}");
        }
        _ => {}
    }
}
