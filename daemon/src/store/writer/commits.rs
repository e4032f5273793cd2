//! The thread that writes: commits first, and chores between them.

use std::sync::{Arc, PoisonError, mpsc};
use std::time::{Duration, Instant};

use meterbridge_config::Config;

use super::chores::Chores;
use super::{PATIENCE, PATIENCE_AT_START, Shared};
use crate::store::disk::{self, Database, FolderLock};
use crate::store::{DiskError, OpenError};

const FIRST_RETRY: Duration = Duration::from_secs(1);
const SLOWEST_RETRY: Duration = Duration::from_secs(30);
/// A file that is damaged again after this many repairs with no commit between them is given up.
const MAX_REPAIRS: u32 = 2;
/// A disk that damages every new file must not be filled with them.
const MAX_SET_ASIDE: u32 = 3;
/// Damage that holds up no commit is looked at no more often than this.
const REPAIR_INTERVAL: Duration = Duration::from_secs(600);

pub(super) struct Writer {
    pub(super) shared: Arc<Shared>,
    lock: Option<FolderLock>,
    pub(super) database: Option<Database>,
    pub(super) chores: Chores,
    /// Since the last commit, and since the start.
    repairs: u32,
    set_aside: u32,
    repaired_at: Option<Instant>,
}

impl Writer {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self {
            shared,
            lock: None,
            database: None,
            chores: Chores::new(),
            repairs: 0,
            set_aside: 0,
            repaired_at: None,
        }
    }

    pub(super) fn run(mut self, started: &mpsc::Sender<Result<(), OpenError>>) {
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
                self.serve(works);
            }
        }
        self.finish_urgent_chores();
        self.database.take().inspect(Database::fold_log);
        self.lock = None;
        self.shared.with_state(|state| {
            state.ended = true;
            state.queue.closed();
        });
        self.shared.deadline_set.notify_one();
    }

    pub(super) fn config(&self) -> Arc<Config> {
        self.shared.lock().queue.config().clone()
    }

    fn serve(&mut self, mut works: bool) {
        let mut retry = FIRST_RETRY;
        loop {
            let (is_due, is_last) = if works {
                self.follow_upgrade();
                self.await_work()
            } else {
                (true, self.await_retry(retry))
            };
            if is_due {
                retry = if works { FIRST_RETRY } else { SLOWEST_RETRY.min(retry * 2) };
                self.shared.set_deadline(PATIENCE);
                let outcome = self.write();
                works = self.settle(outcome);
            }
            if is_last {
                return;
            }
            if works {
                self.do_chore();
            }
        }
    }

    /// Sleeps until a commit or a chore is due. Tells whether a commit is, and whether the store is closing.
    fn await_work(&self) -> (bool, bool) {
        let chore_at = self.next_chore();
        let mut state = self.shared.lock();
        loop {
            let (commit_by, is_closing) = (state.queue.commit_by(), state.queue.is_closing());
            let (wake_at, now) = (commit_by.into_iter().chain(chore_at).min(), Instant::now());
            state = match wake_at {
                _ if is_closing => return (true, true),
                Some(time) if time <= now => return (commit_by.is_some_and(|time| time <= now), false),
                Some(time) => {
                    self.shared.work.wait_timeout(state, time - now).unwrap_or_else(PoisonError::into_inner).0
                }
                None => self.shared.work.wait(state).unwrap_or_else(PoisonError::into_inner),
            };
        }
    }

    /// Sleeps for `pause` after a failure. Tells whether the store is closing.
    fn await_retry(&self, pause: Duration) -> bool {
        let woken =
            self.shared.work.wait_timeout_while(self.shared.lock(), pause, |state| !state.queue.is_closing());
        woken.unwrap_or_else(PoisonError::into_inner).0.queue.is_closing()
    }

    /// Commits what is queued, after a repair if need be.
    fn write(&mut self) -> Result<(), DiskError> {
        let reported = self.shared.lock().damage.take();
        if let Some(damage) =
            reported.filter(|_| self.repaired_at.is_none_or(|last| last.elapsed() >= REPAIR_INTERVAL))
            && let Err(error) = self.repair(&DiskError::Damaged(damage.clone()))
        {
            tracing::error!(
                "the store is damaged ({damage}), and is left as it is because a repair fails: {error}"
            );
        }
        loop {
            match self.commit() {
                Err(error) if error.is_damage() && self.lock.is_some() && self.set_aside < MAX_SET_ASIDE => {
                    if self.repairs >= MAX_REPAIRS {
                        disk::set_aside(&self.shared.folder, &error)?;
                        (self.repairs, self.set_aside) = (0, self.set_aside + 1);
                    } else {
                        self.repair(&error)
                            .or_else(|error| if error.is_damage() { Ok(()) } else { Err(error) })?;
                        self.repairs += 1;
                    }
                }
                outcome => return outcome.map(|()| self.repairs = 0),
            }
        }
    }

    fn repair(&mut self, damage: &DiskError) -> Result<(), DiskError> {
        (self.database, self.repaired_at) = (None, Some(Instant::now()));
        disk::repair(&self.shared.folder, damage)?;
        self.shared.lock().damage = None;
        Ok(())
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
            state.queue.upgrade_left = database.archive().format_1_rows();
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
        let (database, config) = (Database::open(folder), self.config());
        let kept = match &database {
            Ok(database) => Some(database.load(folder, &config)?),
            Err(error) if error.is_refusal() || error.is_damage() => None,
            Err(_) if self.shared.with(|queue| queue.is_loaded()) => None,
            Err(_) => disk::open_to_read(folder).and_then(|reader| disk::load(&reader, folder, &config)).ok(),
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
