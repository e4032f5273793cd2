//! When the writer works on the history, and what it tells of that.

use std::time::{Duration, Instant};

use super::commits::Writer;
use super::{PATIENCE, spawn};
use crate::store::history::Chore;
use crate::store::{DiskError, disk};

/// The first readings come before all else.
const REST_AT_START: Duration = Duration::from_millis(500);
const REST_AFTER_FAILURE: Duration = Duration::from_secs(30);
const REST_FOR_A_READER: Duration = Duration::from_secs(1);
const THINNING_REPORT_INTERVAL: Duration = Duration::from_secs(24 * 3600);

pub(super) struct Chores {
    resting_until: Option<Instant>,
    /// Why the last one failed.
    failure: Option<String>,
    is_upgrading: bool,
    is_checked: bool,
    thinning_reported: Option<Instant>,
}

impl Chores {
    pub(super) fn new() -> Self {
        let resting_until = Some(Instant::now() + REST_AT_START);
        Self { resting_until, failure: None, is_upgrading: false, is_checked: false, thinning_reported: None }
    }
}

impl Writer {
    /// Logs the start and the end of an upgrade, and has the file checked once there is none.
    pub(super) fn follow_upgrade(&mut self) {
        let Some(database) = &self.database else { return };
        let left = database.archive().format_1_rows();
        match (std::mem::replace(&mut self.chores.is_upgrading, left > 0), left > 0) {
            (false, true) => tracing::info!(
                "the store's {left} readings are being brought to format 2, while all else goes on"
            ),
            (true, false) => tracing::info!("the store's upgrade to format 2 is complete"),
            _ => {}
        }
        // The check would keep the upgrade from folding its log, and the upgrade reads every row anyway.
        if left == 0 && !std::mem::replace(&mut self.chores.is_checked, true) {
            let shared = self.shared.clone();
            _ = spawn("store-check", move || _ = shared.read(disk::check));
        }
    }

    /// When the next chore is due, if there is one.
    pub(super) fn next_chore(&self) -> Option<Instant> {
        let has_chores = self.database.as_ref()?.has_chores(&self.config());
        has_chores.then(|| self.chores.resting_until.unwrap_or_else(Instant::now))
    }

    pub(super) fn do_chore(&mut self) {
        if self.next_chore().is_none_or(|time| time > Instant::now()) {
            return;
        }
        self.shared.set_deadline(PATIENCE);
        let outcome = self.try_chore();
        let rest = match &outcome {
            Ok(done) => (!done).then_some(REST_FOR_A_READER),
            Err(error) => Some(if error.is_damage() && self.chores.failure.is_none() {
                Duration::ZERO
            } else {
                REST_AFTER_FAILURE
            }),
        };
        self.chores.resting_until = rest.map(|rest| Instant::now() + rest);
        let failure = outcome.as_ref().err().map(|error| error.explain(self.shared.folder.path()));
        if let Some(failure) =
            failure.as_ref().filter(|_| failure != self.chores.failure && rest == Some(REST_AFTER_FAILURE))
        {
            tracing::error!("the history cannot be tidied for now, which loses no reading: {failure}");
        }
        self.chores.failure = failure;
        self.shared.with_state(|state| {
            state.deadline = None;
            state.damage = state.damage.take().or(outcome
                .as_ref()
                .err()
                .filter(|error| error.is_damage())
                .map(ToString::to_string));
            // A commit opens the database anew, or finds that a disk which hung works again.
            if outcome.is_err() || state.queue.has_problem() {
                state.queue.touch();
            }
        });
    }

    /// Tells whether anything was done.
    fn try_chore(&mut self) -> Result<bool, DiskError> {
        let (config, Some(mut database)) = (self.config(), self.database.take()) else { return Ok(false) };
        let chore = database.do_chore(&config)?;
        let is_done = chore.is_some();
        let Chore { has_revised, thinned } = chore.unwrap_or_default();
        let revised = has_revised.then(|| database.load(&self.shared.folder, &config)).transpose()?;
        let thinned = self.shared.with(|queue| {
            revised.into_iter().for_each(|kept| queue.revise(kept));
            queue.upgrade_left = database.archive().format_1_rows();
            let thinned = thinned?.after(queue.thinned.as_ref());
            Some(queue.thinned.insert(thinned).clone())
        });
        let is_news =
            self.chores.thinning_reported.is_none_or(|last| last.elapsed() >= THINNING_REPORT_INTERVAL);
        if let Some(thinned) = thinned.filter(|_| is_news) {
            self.chores.thinning_reported = Some(Instant::now());
            tracing::warn!("{thinned}");
        }
        self.database = Some(database);
        Ok(is_done)
    }

    /// An export after the stop is to show the true times too.
    pub(super) fn finish_urgent_chores(&mut self) {
        let start = Instant::now();
        while self.database.as_ref().is_some_and(|database| database.archive().is_urgent())
            && start.elapsed() < PATIENCE
            && self.try_chore().unwrap_or(false)
        {}
    }
}
