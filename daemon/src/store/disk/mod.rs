//! The files of the store, and what goes into and comes out of them.

mod database;
mod folder;
mod format;
mod load;
mod retention;
mod salvage;

use std::collections::HashMap;
use std::sync::Arc;

use meterbridge_config::{Meter, MeterName};

use super::{Memory, OutboxId};
use crate::accounts::Guard;
use crate::site::Roster;
use crate::site::StampedReading;
pub(super) use database::Database;
pub(super) use folder::{Folder, FolderLock};
pub(super) use format::{check, open_to_read};
pub(super) use load::{kept_roster, load, memory, meter_name, outbox_after, published};
pub(super) use salvage::salvage;

/// What is kept of one meter, beside its history.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct MeterRecord {
    /// The last number given out.
    pub(super) seq: u64,
    pub(super) last: Option<Arc<StampedReading>>,
    pub(super) guard: Guard,
    pub(super) memory: Memory,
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
            (self.last, self.guard) = (kept.last, kept.guard);
        }
    }
}

/// A reading on its way into the history, and into the outbox if it has an id there.
#[derive(Clone)]
pub(super) struct Entry {
    pub(super) meter: Arc<Meter>,
    pub(super) reading: Arc<StampedReading>,
    pub(super) outbox_id: Option<OutboxId>,
}

/// One transaction.
pub(super) struct Batch {
    pub(super) roster: Option<Roster>,
    pub(super) meters: Vec<(MeterName, MeterRecord)>,
    pub(super) entries: Vec<Entry>,
    pub(super) published: Vec<(String, Option<String>)>,
    pub(super) acknowledged: OutboxId,
    pub(super) limits: meterbridge_config::Store,
}

pub(super) struct Committed {
    pub(super) outbox: OutboxExtent,
    /// Unsent rows that the outbox's limits removed.
    pub(super) dropped: u64,
    pub(super) more_to_prune: bool,
}

/// The rows of the outbox on disk. Both ids are 0 when it is empty.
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
    pub(super) meters: HashMap<MeterName, MeterRecord>,
    pub(super) outbox: OutboxExtent,
    /// Whether an earlier run may have shown numbers that are not in `meters`.
    pub(super) seq_is_uncertain: bool,
}
