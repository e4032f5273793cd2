//! The one way from the outputs and the control socket to the buses.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use meterbridge_config::{BusName, MeterName};
use meterbridge_protocol::master::Command;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;
use tokio::sync::mpsc::error::TrySendError;

use super::job::{CommandError, Instruction, Job, Reports, Subject, Work};
use super::rate_limit::RateLimit;
use super::valve;
use crate::site::Site;

/// What the network may ask of a meter, given `allow_control`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Action {
    Read,
    OpenValve,
    CloseValve,
    SetTime,
}

#[derive(Clone)]
pub(crate) struct Commands {
    site: Site,
    shared: Arc<Mutex<Shared>>,
}

#[derive(Default)]
struct Shared {
    queues: HashMap<BusName, mpsc::Sender<Job>>,
    rate_limit: RateLimit,
}

impl Commands {
    pub(crate) fn new(site: Site) -> Self {
        Self { site, shared: Arc::default() }
    }

    /// Queues `action` ahead of the polls and waits for its outcome, which always comes.
    /// The rate limit, `min_spacing` and `valve: true` are checked here.
    pub(crate) async fn perform(&self, name: &MeterName, action: Action) -> Result<(), CommandError> {
        let refused =
            |error: &CommandError| valve::note_refusal(&self.site, name, action, &error.to_string());
        self.admit(name, action).inspect_err(refused)?.outcome().await
    }

    fn admit(&self, name: &MeterName, action: Action) -> Result<Reports, CommandError> {
        let meter = self.site.view().meter(name.as_str()).map(|meter| meter.config.clone());
        let meter = meter.ok_or_else(|| CommandError::Refused(format!("there is no meter named {name}")))?;
        if matches!(action, Action::OpenValve | Action::CloseValve) && !meter.valve {
            return Err(CommandError::Refused(format!("{name} has no valve; if it has, set `valve: true`")));
        }
        self.shared().rate_limit.admit(name, Instant::now()).map_err(|early| {
            CommandError::Refused(format!(
                "too many commands for {name}; try again in {} s",
                early.as_secs() + 1
            ))
        })?;
        let subject = Subject::Polled(name.clone());
        let instruction = match action {
            Action::Read => None,
            Action::OpenValve => Some(Instruction::Command(Command::OpenValve)),
            Action::CloseValve => Some(Instruction::Command(Command::CloseValve)),
            Action::SetTime => Some(Instruction::SetClock),
        };
        let work = match instruction {
            Some(instruction) => Work::Command { subject, instruction, agreed: true },
            None => Work::Read(subject),
        };
        self.submit(&meter.bus, work, false)
    }

    /// Queues any work, with no rate limit.
    pub(crate) fn submit(&self, bus: &BusName, work: Work, trace: bool) -> Result<Reports, CommandError> {
        let (job, reports) = Job::new(work, trace);
        match self.shared().queues.get(bus).map(|queue| valve::enqueue(job, queue, Some(&self.site))) {
            Some(Ok(())) => Ok(reports),
            Some(Err(TrySendError::Full(_))) => Err(CommandError::Refused(format!(
                "too many commands wait for the bus {bus}; try again later"
            ))),
            _ => Err(CommandError::Refused(format!("no bus named {bus} is running"))),
        }
    }

    pub(super) fn set_queues(&self, queues: HashMap<BusName, mpsc::Sender<Job>>) {
        self.shared().queues = queues;
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
