//! The task that owns a port. It runs one whole job at a time, and that is the lock on the bus.

use std::sync::Arc;

use jiff::tz::TimeZone;
use meterbridge_config::{Bus, Meter};
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;

use super::channel::Channel;
use super::job::{CommandError, Job, Work};
use super::perform::Performer;
use super::round::Round;
use super::scanning::Scanning;
use super::valve;
use crate::port::Listeners;
use crate::site::{BusState, Callers, Site};
use crate::store::Store;

/// Jobs go ahead of polls, but after this many in a row a poll that is due gets its turn.
const MOST_JOBS_IN_A_ROW: u32 = 8;
const MOST_SCANS: usize = 4;

/// What a bus is to poll. It can change while the port stays open.
#[derive(Clone)]
pub(super) struct Assignment {
    pub(super) bus: Arc<Bus>,
    /// Listed and discovered.
    pub(super) meters: Vec<Arc<Meter>>,
    pub(super) zone: TimeZone,
}

/// A task's ends of its channels. They outlive a panic, so that it can start again.
pub(super) struct Inbox {
    pub(super) assignment: watch::Receiver<Assignment>,
    pub(super) jobs: mpsc::Receiver<Job>,
    pub(super) stop: CancellationToken,
}

pub(super) struct Task<'a> {
    inbox: &'a mut Inbox,
    channel: Channel,
    round: Round,
    /// The newest goes first, so that a person does not wait for discovery.
    scans: Vec<Scanning>,
    jobs_in_a_row: u32,
    /// Probes and polls take turns, so that neither starves on a busy bus.
    probe_is_next: bool,
}

impl<'a> Task<'a> {
    pub(super) fn new(
        inbox: &'a mut Inbox,
        state: Arc<BusState>,
        site: Site,
        store: Store,
        listeners: &Listeners,
    ) -> Self {
        inbox.assignment.mark_changed();
        let channel = Channel::new(&inbox.assignment.borrow().bus, state, listeners);
        Self {
            inbox,
            channel,
            round: Round::new(site, store),
            scans: Vec::new(),
            jobs_in_a_row: 0,
            probe_is_next: false,
        }
    }

    pub(super) async fn run(mut self) {
        let stop = self.inbox.stop.clone();
        // A poll or probe is dropped at a stop. A job may be a write, so it is finished.
        while let Some(job) = stop.run_until_cancelled(self.work_until_job()).await {
            self.jobs_in_a_row += 1;
            self.channel.state.set_working(true);
            self.follow_assignment().await;
            let (bus, zone) = {
                let assignment = self.inbox.assignment.borrow();
                (assignment.bus.clone(), assignment.zone.clone())
            };
            let performer =
                Performer { channel: &mut self.channel, round: Some(&mut self.round), zone: &zone };
            begin(job, &bus, performer, &mut self.scans).await;
        }
    }

    async fn work_until_job(&mut self) -> Job {
        loop {
            // A job on a closed port never waits, and the other buses share this thread.
            tokio::task::yield_now().await;
            self.channel.state.note_progress();
            self.follow_assignment().await;
            if self.channel.restore().await {
                self.round.resume();
            }
            if self.channel.has_new_call() {
                self.round.repeat_failed_polls();
            }
            let next = self.round.next();
            let due = next.filter(|(_, wait)| wait.is_zero()).map(|(turn, _)| turn);
            if (due.is_none() || self.jobs_in_a_row < MOST_JOBS_IN_A_ROW)
                && let Ok(job) = self.inbox.jobs.try_recv()
            {
                return job;
            }
            self.jobs_in_a_row = 0;
            self.channel.state.set_working(due.is_some() || !self.scans.is_empty());
            if let Some(scan) = self.scans.pop_if(|_| self.probe_is_next || due.is_none()) {
                self.probe_is_next = false;
                self.scans.extend(scan.step(&mut self.channel).await);
            } else if let Some(turn) = due {
                self.probe_is_next = true;
                self.round.take_turn(turn, &mut self.channel).await;
            } else {
                // The wait is short enough to notice a step of the clock.
                tokio::select! {
                    () = tokio::time::sleep(next.map_or(BusState::HEARTBEAT, |(_, wait)| wait.min(BusState::HEARTBEAT))) => {}
                    () = self.channel.needs_care() => {}
                    Ok(()) = self.inbox.assignment.changed() => self.inbox.assignment.mark_changed(),
                    Some(job) = self.inbox.jobs.recv() => return job,
                }
            }
        }
    }

    async fn follow_assignment(&mut self) {
        if self.inbox.assignment.has_changed().unwrap_or(false) {
            let Assignment { meters, zone, .. } = self.inbox.assignment.borrow_and_update().clone();
            self.round.assign(&meters, &zone, &self.channel).await;
        }
    }
}

/// Carries out a read or a command. A scan is added to `scans`.
async fn begin(
    Job { work, reporter }: Job,
    bus: &Bus,
    mut performer: Performer<'_>,
    scans: &mut Vec<Scanning>,
) {
    if reporter.is_called_off() {
        return;
    }
    performer.channel.set_tap(reporter.tap());
    match work {
        Work::Read(subject) => performer.read(subject, reporter).await,
        Work::Look(subject) => performer.look(subject, reporter).await,
        Work::Command { subject, instruction, agreed } => {
            performer.command(subject, instruction, agreed, reporter).await
        }
        Work::Scan(mut options) if scans.len() < MOST_SCANS => {
            options.gap = options.gap.max(bus.gap());
            scans.push(Scanning::new(&options, reporter));
        }
        Work::Scan(_) => {
            reporter.finish(Err(CommandError::Refused("too many scans run on this bus".to_owned())))
        }
    }
    performer.channel.set_tap(None);
}

/// Runs one job on a port that no daemon holds. `when_open` is called before anything is sent.
pub(crate) async fn perform_alone(bus: Arc<Bus>, zone: TimeZone, job: Job, when_open: impl FnOnce()) {
    let callers = Callers::default();
    let mut channel = Channel::new(&bus, Arc::new(BusState::new(&bus)), &Listeners::new(callers.clone()));
    if let Err(closed) = channel.open_for_one_job().await {
        let dropped: String = callers.list().iter().map(|caller| format!("\n{caller}")).collect();
        return job.reporter.finish(Err(CommandError::failed(format!("{closed}{dropped}"))));
    }
    when_open();
    let mut scans = Vec::new();
    // A valve command is followed by jobs of its own.
    let (queue, mut jobs) = mpsc::channel(1);
    valve::enqueue(job, &queue, None).ok();
    drop(queue);
    while let Some(job) = jobs.recv().await {
        begin(job, &bus, Performer { channel: &mut channel, round: None, zone: &zone }, &mut scans).await;
    }
    while let Some(scan) = scans.pop() {
        scans.extend(scan.step(&mut channel).await);
    }
}
