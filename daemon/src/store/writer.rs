//! The thread that commits, and the one that notices when it hangs.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use meterbridge_config::Config;
use nix::sys::signal::{SigSet, Signal};
use rusqlite::Connection;
use tokio::sync::watch;

use super::disk::{self, Database, Folder, FolderLock};
use super::queue::CommitQueue;
use super::{DiskError, Health, OpenError};
use crate::site::Site;

/// How long readings wait for a commit. SD cards stall for a few seconds now and then.
const PATIENCE: Duration = Duration::from_secs(5);
/// Opening may have a log to recover or a file to salvage.
const PATIENCE_AT_START: Duration = Duration::from_secs(20);
const FIRST_RETRY: Duration = Duration::from_secs(1);
const SLOWEST_RETRY: Duration = Duration::from_secs(30);
/// A disk that damages every new file must not be filled with them.
const MAX_SALVAGES: u32 = 3;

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
    let writer = Writer { shared: shared.clone(), lock: None, database: None, salvages: 0 };
    let (watched, hung) = (shared.clone(), report.clone());
    spawn("store", move || writer.run(&report))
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
        if state.queue.has_work() || state.queue.is_closing() {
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

struct Writer {
    shared: Arc<Shared>,
    lock: Option<FolderLock>,
    database: Option<Database>,
    salvages: u32,
}

impl Writer {
    fn run(mut self, started: &mpsc::Sender<Result<(), OpenError>>) {
        self.shared.set_deadline(PATIENCE_AT_START);
        if let Ok(Some(roster)) = self.shared.folder.roster_copy() {
            self.shared.with(|queue| queue.assume_roster(roster));
        }
        match self.write() {
            Err(error) if error.is_refusal() => {
                _ = started.send(Err(OpenError(error.explain(self.shared.folder.path()))));
            }
            outcome => {
                let works = self.settle(outcome);
                _ = started.send(Ok(()));
                let shared = self.shared.clone();
                _ = spawn("store-check", move || _ = shared.read(disk::check));
                self.serve(works);
            }
        }
        self.database.take().inspect(Database::fold_log);
        self.lock = None;
        self.shared.with_state(|state| {
            state.ended = true;
            state.queue.closed();
        });
        self.shared.deadline_set.notify_one();
    }

    fn serve(&mut self, mut works: bool) {
        let mut retry = FIRST_RETRY;
        loop {
            let is_last = self.await_turn((!works).then_some(retry));
            retry = if works { FIRST_RETRY } else { SLOWEST_RETRY.min(retry * 2) };
            self.shared.set_deadline(PATIENCE);
            let outcome = self.write();
            works = self.settle(outcome);
            if is_last {
                return;
            }
        }
    }

    /// Sleeps until there is work, or after a failure for `pause`. Tells whether the store is closing.
    fn await_turn(&self, pause: Option<Duration>) -> bool {
        let (work, state) = (&self.shared.work, self.shared.lock());
        let state = match pause {
            Some(pause) => {
                let woken = work.wait_timeout_while(state, pause, |state| !state.queue.is_closing());
                woken.unwrap_or_else(PoisonError::into_inner).0
            }
            None => work
                .wait_while(state, |state| !state.queue.has_work() && !state.queue.is_closing())
                .unwrap_or_else(PoisonError::into_inner),
        };
        state.queue.is_closing()
    }

    /// Commits what is queued, to a salvaged file if need be.
    fn write(&mut self) -> Result<(), DiskError> {
        let reported = self.shared.lock().damage.take();
        match reported.map_or_else(|| self.commit(), |damage| Err(DiskError::Damaged(damage))) {
            Err(error) if error.is_damage() && self.lock.is_some() && self.salvages < MAX_SALVAGES => {
                self.database = None;
                disk::salvage(&self.shared.folder, &error)?;
                self.salvages += 1;
                self.shared.lock().damage = None;
                self.commit()
            }
            outcome => outcome,
        }
    }

    fn commit(&mut self) -> Result<(), DiskError> {
        // Writes to a file that someone has deleted would succeed, and be lost.
        let mut database = match self.database.take().filter(|database| database.is_in(&self.shared.folder)) {
            Some(database) => database,
            None => self.attach()?,
        };
        let (ticket, batch) = self.shared.with(|queue| queue.batch());
        if batch.entries.len() > 1000 {
            self.shared.set_deadline(PATIENCE + Duration::from_millis(batch.entries.len() as u64));
        }
        let outcome = database.commit(&batch)?;
        if let Some(Err(error)) = batch.roster.as_ref().map(|roster| self.shared.folder.copy_roster(roster)) {
            tracing::warn!(
                "cannot keep a spare copy of the slots in {}: {error}",
                self.shared.folder.path().display()
            );
        }
        let unmark = self.shared.with_state(|state| {
            state.deadline = None;
            state.queue.committed(ticket, &batch, &outcome);
            state.queue.is_caught_up() && std::mem::take(&mut state.marked)
        });
        if unmark {
            self.shared.folder.unmark();
        }
        // After the readings are shown, so that they do not wait for it.
        database.fold_long_log();
        self.database = Some(database);
        Ok(())
    }

    fn attach(&mut self) -> Result<Database, DiskError> {
        let folder = &self.shared.folder;
        if !self.lock.as_ref().is_some_and(|lock| lock.holds(folder)) {
            self.lock = None;
            self.lock = Some(folder.lock()?);
        }
        let database = Database::open(folder);
        let kept = match &database {
            Ok(database) => Some(database.load(folder)?),
            Err(error) if error.is_refusal() || error.is_damage() => None,
            Err(_) if self.shared.with(|queue| queue.is_loaded()) => None,
            Err(_) => disk::open_to_read(folder).and_then(|reader| disk::load(&reader, folder)).ok(),
        };
        if let Some(kept) = kept {
            self.shared.with_state(|state| {
                state.marked |= kept.seq_is_uncertain;
                state.queue.adopt(kept);
            });
        }
        database
    }

    /// Passes a failure on to the queue. Tells whether the disk works.
    fn settle(&self, outcome: Result<(), DiskError>) -> bool {
        let Err(error) = outcome else { return true };
        let is_news = self.shared.with_state(|state| {
            state.deadline = None;
            !state.queue.has_problem()
        });
        let is_marked = is_news && !error.is_refusal() && self.shared.mark();
        self.shared.with_state(|state| {
            state.marked = true;
            state.queue.give_way(error.explain(self.shared.folder.path()), is_marked);
        });
        false
    }
}
