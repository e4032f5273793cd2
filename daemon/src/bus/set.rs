//! All the bus tasks, kept in step with the configuration.

use std::sync::Arc;

use meterbridge_config::{Config, Meter};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use super::Commands;
use super::job::Job;
use super::task::{Assignment, Inbox, Task};
use crate::port::Listeners;
use crate::resilience::restart_after_panic;
use crate::site::{BusState, Site};
use crate::store::Store;

/// How many jobs may wait for one bus.
const QUEUE_LENGTH: usize = 64;

struct Running {
    state: Arc<BusState>,
    assignment: watch::Sender<Assignment>,
    jobs: mpsc::Sender<Job>,
    stop: CancellationToken,
    task: JoinHandle<()>,
}

pub(crate) struct BusSet {
    site: Site,
    store: Store,
    commands: Commands,
    listeners: Listeners,
    running: Vec<Running>,
}

impl BusSet {
    pub(crate) fn new(site: Site, store: Store, commands: Commands) -> Self {
        Self { listeners: Listeners::new(site.callers().clone()), site, store, commands, running: Vec::new() }
    }

    /// Starts, stops and reassigns tasks. A bus with the same port and format keeps its task.
    pub(crate) async fn apply(&mut self, config: &Config, meters: &[Arc<Meter>]) {
        let (mut kept, ended): (Vec<_>, Vec<_>) = self.running.drain(..).partition(|running| {
            let old = &running.assignment.borrow().bus;
            config.buses.iter().any(|new| {
                (&new.name, &new.port, &new.terminal, new.format, new.rs485)
                    == (&old.name, &old.port, &old.terminal, old.format, old.rs485)
            })
        });
        // Ports are let go first, as another bus may be about to take them.
        stop(ended).await;
        for bus in &config.buses {
            let meters = meters.iter().filter(|meter| meter.bus == bus.name).cloned().collect();
            let assignment = Assignment { bus: bus.clone(), meters, zone: config.timezone.clone() };
            let running = match kept.iter().position(|running| running.state.name == bus.name) {
                Some(index) => {
                    let running = kept.swap_remove(index);
                    running.assignment.send_replace(assignment);
                    running
                }
                None => self.start(assignment),
            };
            self.running.push(running);
        }
        self.site.set_buses(self.running.iter().map(|running| running.state.clone()).collect());
        let queues = self.running.iter().map(|running| (running.state.name.clone(), running.jobs.clone()));
        self.commands.set_queues(queues.collect());
    }

    pub(crate) async fn stop(self) {
        stop(self.running).await;
    }

    fn start(&self, assignment: Assignment) -> Running {
        let state = Arc::new(BusState::new(&assignment.bus));
        let (assignment, assigned) = watch::channel(assignment);
        let (jobs, queued) = mpsc::channel(QUEUE_LENGTH);
        let stop = CancellationToken::new();
        let mut inbox = Inbox { assignment: assigned, jobs: queued, stop: stop.clone() };
        let (shared, store, listeners) = (state.clone(), self.store.clone(), self.listeners.clone());
        let site = self.site.clone();
        let task = tokio::spawn(async move {
            while restart_after_panic(
                &shared.name,
                Task::new(&mut inbox, shared.clone(), site.clone(), store.clone(), &listeners).run(),
            )
            .await
            {}
        });
        Running { state, assignment, jobs, stop, task }
    }
}

async fn stop(buses: Vec<Running>) {
    buses.iter().for_each(|bus| bus.stop.cancel());
    for bus in buses {
        let _ = bus.task.await;
    }
}
