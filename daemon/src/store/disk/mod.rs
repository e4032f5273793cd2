//! The files of the store, and what goes into and comes out of them.

mod backup;
mod database;
mod folder;
mod format;
mod load;
mod outbox;
mod repair;

use std::collections::HashMap;
use std::sync::Arc;

use meterbridge_config::{Config, Meter, MeterName};

use super::history::journal::Happened;
use super::{Memory, OutboxId};
use crate::accounts::{Accounts, Shown};
use crate::site::{Roster, StampedReading};
pub(crate) use backup::{backup, restore};
pub(super) use database::{Database, write_last};
pub(super) use folder::{Folder, FolderLock};
pub(super) use format::{check, follow_upgrade, open_to_read};
pub(super) use load::{kept_roster, load, memory, meter_name, published, roster_in, text};
pub(super) use outbox::outbox_after;
pub(super) use repair::{repair, set_aside};

/// What the daemon knows of one meter, beside its history.
#[derive(Debug, Clone, Default)]
pub(super) struct MeterRecord {
    /// The last number given out.
    pub(super) seq: u64,
    pub(super) last: Option<Arc<StampedReading>>,
    pub(super) accounts: Accounts,
    pub(super) memory: Memory,
    /// The reading that is held back.
    pub(super) held: Option<Box<StampedReading>>,
    /// Whether `last` is of this run.
    pub(super) is_of_this_run: bool,
    /// Whether it has been read since its name last came into the configuration.
    pub(super) is_settled_in: bool,
}

/// A row of `meters`. A reading does not rewrite it, so the journal may be ahead of it.
#[derive(Default)]
pub(super) struct MeterRow {
    seq: u64,
    last: Option<Arc<StampedReading>>,
    shown: Shown,
    memory: Memory,
}

impl MeterRecord {
    /// Makes `reading` the meter's last, under the next number.
    pub(super) fn number(&mut self, reading: StampedReading) -> Arc<StampedReading> {
        self.seq = self.seq.saturating_add(1);
        self.last.insert(Arc::new(StampedReading { seq: self.seq, ..reading })).clone()
    }

    /// Fills in a record that was begun before the disk could be read.
    pub(super) fn complete_from(&mut self, kept: Self) {
        self.seq = self.seq.max(kept.seq);
        if self.last.is_none() {
            (self.last, self.accounts) = (kept.last, kept.accounts);
        }
    }

    pub(super) fn row(&self) -> MeterRow {
        MeterRow {
            seq: self.seq,
            last: self.last.clone(),
            shown: self.accounts.shown(),
            memory: self.memory.clone(),
        }
    }
}

/// A reading on its way into the history, and into the outbox if it has an id there.
#[derive(Clone)]
pub(super) struct Entry {
    /// The name that its history is kept under.
    pub(super) book: MeterName,
    pub(super) meter: Arc<Meter>,
    pub(super) reading: Arc<StampedReading>,
    pub(super) outbox_id: Option<OutboxId>,
}

/// One transaction.
pub(super) struct Batch {
    pub(super) roster: Option<Roster>,
    pub(super) meters: Vec<(MeterName, MeterRow)>,
    pub(super) entries: Vec<Entry>,
    pub(super) events: Vec<Happened>,
    pub(super) published: Vec<(String, Option<String>)>,
    pub(super) acknowledged: OutboxId,
    pub(super) config: Arc<Config>,
}

pub(super) struct Committed {
    pub(super) outbox: OutboxExtent,
    /// Unsent rows that the outbox's limits removed.
    pub(super) dropped: u64,
    pub(super) more_to_prune: bool,
}

/// The rows of the outbox on disk. The ids are equal when it is empty.
#[derive(Debug, Clone, Copy)]
pub(super) struct OutboxExtent {
    pub(super) before_first: OutboxId,
    pub(super) last: OutboxId,
    pub(super) rows: u64,
}

/// What the folder held when it was opened.
pub(super) struct Kept {
    pub(super) roster: Option<Roster>,
    /// Whether the store and the copy both have that roster.
    pub(super) roster_is_whole: bool,
    /// By the names that their histories are kept under.
    pub(super) meters: HashMap<MeterName, Box<MeterRecord>>,
    pub(super) outbox: OutboxExtent,
    /// Whether an earlier run may have shown numbers that are not in `meters`.
    pub(super) seq_is_uncertain: bool,
}
