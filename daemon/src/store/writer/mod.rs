//! What the store's threads share, and the one that notices when the [`Writer`] hangs.

mod chores;
mod commits;

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use meterbridge_config::Config;
use nix::sys::signal::{SigSet, Signal};
use rusqlite::Connection;
use tokio::sync::watch;

use super::disk::{self, Folder};
use super::queue::CommitQueue;
use super::{DiskError, Health, OpenError};
use crate::site::Site;
use commits::Writer;

/// How long readings wait for a commit. SD cards stall for a few seconds now and then.
const PATIENCE: Duration = Duration::from_secs(5);
/// Opening may have a log to recover or a file to repair.
const PATIENCE_AT_START: Duration = Duration::from_secs(20);

pub(super) struct Shared {
    pub(super) folder: Folder,
    pub(super) health: watch::Receiver<Health>,
    state: Mutex<State>,
    work: Condvar,
    deadline_set: Condvar,
}

struct State {
    queue: CommitQueue,
    /// When the writer counts as hanging.
    deadline: Option<Instant>,
    /// Whether the folder may hold the mark of an uncertain `seq`.
    marked: bool,
    /// What a reader found wrong with the file.
    damage: Option<String>,
    ended: bool,
}

/// Starts both threads, and waits for the first commit or the first trouble.
pub(super) fn start(config: &Config, site: Site) -> Result<Arc<Shared>, OpenError> {
    let (health_sender, health) = watch::channel(Health::default());
    let queue = CommitQueue::new(Arc::new(config.clone()), site, health_sender);
    let shared = Arc::new(Shared {
        folder: Folder::new(&config.state_dir),
        health,
        state: Mutex::new(State { queue, deadline: None, marked: false, damage: None, ended: false }),
        work: Condvar::new(),
        deadline_set: Condvar::new(),
    });
    let (report, started) = mpsc::channel();
    let own = shared.clone();
    let (watched, hung) = (shared.clone(), report.clone());
    spawn("store", move || Writer::new(own).run(&report))
        .and_then(|()| spawn("store-watch", move || watched.watch(&hung)))
        .map_err(|error| OpenError(format!("cannot start the store's threads: {error}")))?;
    started.recv().unwrap_or(Ok(())).map(|()| shared)
}

fn spawn(name: &str, run: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
    let guarded = || {
        // A file size limit is then an error like a full disk, and does not end the process.
        _ = SigSet::from(Signal::SIGXFSZ).thread_block();
        run();
    };
    thread::Builder::new().name(name.to_owned()).spawn(guarded).map(drop)
}

impl Shared {
    pub(super) fn with<T>(&self, change: impl FnOnce(&mut CommitQueue) -> T) -> T {
        self.with_state(|state| change(&mut state.queue))
    }

    /// Runs a query on a connection of its own, which holds up no commit.
    pub(super) fn read<T>(&self, query: impl FnOnce(&Connection) -> Result<T, DiskError>) -> Option<T> {
        let file = self.folder.store_identity();
        let outcome = disk::open_to_read(&self.folder).and_then(|connection| query(&connection));
        if let Err(error) = &outcome
            && error.is_damage()
            && file == self.folder.store_identity()
        {
            self.with_state(|state| {
                state.damage = Some(error.to_string());
                state.queue.touch();
            });
        }
        outcome.ok()
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn with_state<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.lock();
        let outcome = change(&mut state);
        state.queue.publish_health();
        if state.queue.commit_by().is_some() || state.queue.is_closing() {
            self.work.notify_one();
        }
        outcome
    }

    fn set_deadline(&self, patience: Duration) {
        self.lock().deadline = Some(Instant::now() + patience);
        self.deadline_set.notify_one();
    }

    fn watch(&self, started: &mpsc::Sender<Result<(), OpenError>>) {
        let mut state = self.lock();
        while !state.ended {
            let deadline = state.deadline.filter(|_| !state.queue.has_problem());
            state = match deadline.map(|deadline| deadline.checked_duration_since(Instant::now())) {
                None => self.deadline_set.wait(state).unwrap_or_else(PoisonError::into_inner),
                Some(Some(left)) => {
                    self.deadline_set.wait_timeout(state, left).unwrap_or_else(PoisonError::into_inner).0
                }
                Some(None) => {
                    drop(state);
                    self.report_hang(deadline);
                    _ = started.send(Ok(()));
                    self.lock()
                }
            };
        }
    }

    fn report_hang(&self, missed: Option<Instant>) {
        let is_marked = self.mark();
        let folder = self.folder.path().display();
        let problem = format!("the store in {folder} does not answer; look for disk errors in `dmesg`");
        self.with_state(|state| {
            state.marked = true;
            if state.deadline == missed {
                state.queue.give_way(problem, is_marked);
            } else {
                // The commit came through meanwhile. The next one takes the mark away.
                state.queue.touch();
            }
        });
    }

    /// Tries to mark `seq` as uncertain, on a thread that may hang as the disk does.
    fn mark(&self) -> bool {
        let (folder, (done, outcome)) = (self.folder.clone(), mpsc::channel());
        _ = spawn("store-mark", move || _ = done.send(folder.mark_seq_uncertain().is_ok()));
        outcome.recv_timeout(PATIENCE).unwrap_or(false)
    }
}
