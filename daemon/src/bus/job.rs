//! Work that someone asks of a bus, beside its polls, and what comes back.

use std::sync::Arc;

use meterbridge_config::{Meter, MeterName};
use meterbridge_protocol::master::{Collision, Command, Find, Outcome, ScanOptions};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

use super::traced_port::Tap;
use crate::site::{StampedReading, TraceLine};

/// The meter that a job is for.
#[derive(Clone)]
pub(crate) enum Subject {
    /// One that the bus polls.
    Polled(MeterName),
    /// One described for this job alone. Its readings are not recorded.
    Described(Arc<Meter>),
}

pub(crate) enum Work {
    Read(Subject),
    /// A read after a valve command, which `min_spacing` does not hold up.
    Look(Subject),
    /// Unless a person has `agreed`, a command that needs consent only gives a [`Report::Question`].
    Command {
        subject: Subject,
        instruction: Instruction,
        agreed: bool,
    },
    Scan(ScanOptions),
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Instruction {
    Command(Command),
    /// Sets the clock to the time at which the bus gets to it.
    SetClock,
}

/// What a job tells whoever asked. The last one is `Done`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Report {
    Trace(TraceLine),
    Reading(Arc<StampedReading>),
    /// Why the reading that follows has nulls for numbers that the meter sent.
    Doubt(String),
    Outcome(Box<Outcome>),
    /// Why the command was not sent without consent.
    Question(String),
    /// Why the command cannot be meant.
    Misuse(String),
    /// The meter took a valve command, but does not show the position yet. Only the bus sees this.
    Unsettled,
    /// A scan's progress, from 0 to 1.
    Progress(f64),
    /// A scan's find. An index that comes again corrects the earlier one.
    Found {
        index: usize,
        find: Box<Find>,
    },
    Collision(Collision),
    Done(Result<(), CommandError>),
}

#[derive(Debug, Clone, thiserror::Error, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum CommandError {
    /// Nothing was sent to the meter.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Failed(String),
}

impl CommandError {
    pub(super) fn failed(cause: impl ToString) -> Self {
        Self::Failed(cause.to_string())
    }
}

pub(crate) struct Job {
    pub(super) work: Work,
    pub(super) reporter: Reporter,
}

impl Job {
    /// With `trace`, the reports include the bytes on the bus. Dropping them calls the job off.
    pub(crate) fn new(work: Work, trace: bool) -> (Self, Reports) {
        let (sender, receiver) = mpsc::unbounded_channel();
        (Self { work, reporter: Reporter { sender, asker: None, trace } }, Reports(Some(receiver)))
    }

    /// A step of the job of `asker`, which is called off with that.
    pub(super) fn on_behalf_of(asker: &Reporter, work: Work) -> (Self, Reports) {
        let (mut job, reports) = Self::new(work, asker.trace);
        job.reporter.asker = Some(asker.sender.clone());
        (job, reports)
    }
}

/// The channel has no bound, so that the bus never waits for it: one job's reports are finite.
pub(super) struct Reporter {
    sender: mpsc::UnboundedSender<Report>,
    asker: Option<mpsc::UnboundedSender<Report>>,
    pub(super) trace: bool,
}

impl Reporter {
    pub(super) fn is_called_off(&self) -> bool {
        self.asker.as_ref().unwrap_or(&self.sender).is_closed()
    }

    pub(super) fn tap(&self) -> Option<Tap> {
        let sender = self.trace.then(|| self.sender.clone())?;
        Some(Arc::new(move |line: &TraceLine| _ = sender.send(Report::Trace(line.clone()))))
    }

    pub(super) fn tell(&self, report: Report) {
        let _ = self.sender.send(report);
    }

    pub(super) fn finish(self, outcome: Result<Report, CommandError>) {
        if let Ok(Report::Reading(stamped)) = &outcome {
            stamped.reading.doubt.iter().for_each(|doubt| self.tell(Report::Doubt(doubt.to_string())));
        }
        let outcome = outcome.map(|report| self.tell(report));
        self.tell(Report::Done(outcome));
    }
}

pub(crate) struct Reports(Option<mpsc::UnboundedReceiver<Report>>);

impl Reports {
    /// The next report. There is always a `Done`, even from a bus that stops, and nothing after it.
    pub(crate) async fn next(&mut self) -> Option<Report> {
        let stopped = || Report::Done(Err(CommandError::failed("the bus stopped before the end; try again")));
        let report = self.0.as_mut()?.recv().await.unwrap_or_else(stopped);
        if matches!(report, Report::Done(_)) {
            self.0 = None;
        }
        Some(report)
    }

    pub(super) async fn outcome(mut self) -> Result<(), CommandError> {
        let mut outcome = Ok(());
        while let Some(report) = self.next().await {
            if let Report::Done(done) = report {
                outcome = done;
            }
        }
        outcome
    }
}
