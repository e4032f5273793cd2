//! What the daemon keeps between runs: last readings, `seq`, slots, history and the outbox.
//!
//! The [`queue`] holds the state in memory, and asks the accounts about each reading. The [`writer`]
//! thread commits whatever has queued, and only then does a reading reach the [`Site`]. While the disk
//! fails or hangs, readings are shown at once and wait in a bounded backlog.

mod disk;
mod error;
mod history;
mod memory;
mod queue;
mod receipt;
#[cfg(test)]
mod tests;
mod visits;
mod writer;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use meterbridge_config::{BusName, Config, Meter, MeterName};
use meterbridge_protocol::mbus::SecondaryAddress;
use meterbridge_protocol::reading::Reading;
use rusqlite::Connection;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use crate::site::{EnrolError, Placement, Site, StampedReading, polled_meters};
use disk::Folder;
pub(crate) use disk::{backup, restore};
pub(crate) use error::{DiskError, HeldBack, OpenError, SlotsError};
pub(crate) use history::{History, Ledger, Thinned, full_detail};
pub(crate) use memory::Memory;
pub(crate) use queue::{OutboxId, OutboxRow, Verdict};
pub(crate) use receipt::Receipt;
use visits::Visits;
pub(crate) use visits::note_visit;
use writer::Shared;

/// How long a caller waits for a disk that does not answer.
const DISK_TIMEOUT: Duration = Duration::from_secs(10);

/// A reading on its way to the disk and the outputs.
pub(crate) type Recording = Receipt<Result<Arc<StampedReading>, HeldBack>>;

/// How the store is doing. The counts of losses are since the start.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Health {
    /// Why readings do not reach the disk, and what to try.
    pub(crate) problem: Option<Arc<str>>,
    /// Readings that the broker has not acknowledged.
    pub(crate) outbox_depth: u64,
    /// Readings given up before the broker had them.
    pub(crate) dropped: u64,
    /// Readings that wait in memory for the disk to recover.
    pub(crate) unsaved: u64,
    /// Readings that an older release wrote, and that are still to be brought to the present format.
    #[serde(default)]
    pub(crate) upgrade_left: u64,
    #[serde(default)]
    pub(crate) thinned: Option<Thinned>,
}

/// A handle on the store.
///
/// The store updates the [`Site`], so whoever holds [`Site::view`] may call only
/// [`Store::health`] and [`Store::gateway_id`].
#[derive(Clone)]
pub(crate) struct Store {
    shared: Arc<Shared>,
    gateway_id: Arc<str>,
    visits: Arc<Visits>,
    /// One read at a time, so that a hanging disk holds one thread and no more.
    read_turn: Arc<tokio::sync::Mutex<()>>,
}

impl Store {
    /// Fails only for a folder that must be left alone. Other trouble shows in [`Store::health`].
    pub(crate) fn open(config: &Config, site: Site) -> Result<Self, OpenError> {
        let shared = writer::start(config, site)?;
        let gateway_id = shared.with(|queue| queue.settle_gateway_id(shared.folder.path()));
        let visits = Arc::new(Visits::load(&config.state_dir));
        Ok(Self { shared, gateway_id, visits, read_turn: Arc::default() })
    }

    /// Writes what is queued and lets go of the folder.
    pub(crate) async fn close(&self) {
        let closed = self.shared.with(queue::CommitQueue::close);
        if tokio::time::timeout(DISK_TIMEOUT, closed).await.is_err() {
            tracing::error!("the disk does not answer, so the store is left as after a power cut");
        }
    }

    /// Makes `meters` the roster of the [`Site`], each in its slot. On an error nothing changes.
    pub(crate) async fn enrol(&self, config: Arc<Config>, meters: Vec<Arc<Meter>>) -> Result<(), EnrolError> {
        self.shared.with(|queue| queue.enrol(config, meters))?.await;
        Ok(())
    }

    /// Guards, numbers and commits a reading, then shows it. The commit may `wait` for other readings.
    pub(crate) fn record(
        &self,
        meter: &Arc<Meter>,
        time: Timestamp,
        reading: Reading,
        wait: Duration,
    ) -> (Verdict, Recording) {
        self.shared.with(|queue| queue.record(meter, time, reading, wait))
    }

    /// Commits the readings that wait for others.
    pub(crate) fn hurry(&self) {
        self.shared.with(queue::CommitQueue::hurry);
    }

    /// Gives the readings of this run their true times, now that the clock has been set `by` this much.
    pub(crate) fn follow_clock(&self, by: SignedDuration) {
        self.shared.with(|queue| queue.follow_clock(by));
    }

    /// Shows a failed poll, after the readings recorded before it.
    pub(crate) fn record_failure(&self, meter: &MeterName, problem: Arc<str>) {
        self.shared.with(|queue| queue.record_failure(meter, problem));
    }

    pub(crate) async fn memory(&self, meter: &MeterName) -> Memory {
        self.visits.add_to(meter, self.shared.with(|queue| queue.memory(meter)))
    }

    /// Writes nothing if nothing has changed.
    pub(crate) fn remember(&self, meter: &MeterName, memory: Memory) -> Receipt<()> {
        self.shared.with(|queue| queue.remember(meter, memory))
    }

    /// The meters that `discover` has found, in the order of finding.
    pub(crate) async fn discovered(&self) -> Vec<(BusName, SecondaryAddress)> {
        self.shared.with(|queue| queue.roster().discovered().collect())
    }

    pub(crate) fn add_discovered(&self, bus: &BusName, address: SecondaryAddress) {
        self.shared.with(|queue| queue.add_discovered(bus, address));
    }

    /// The meter's slot stays its own.
    pub(crate) fn forget_discovered(&self, bus: &BusName, address: SecondaryAddress) {
        self.shared.with(|queue| queue.forget_discovered(bus, address));
    }

    /// Eight hex digits that tell this gateway from others.
    pub(crate) fn gateway_id(&self) -> &str {
        &self.gateway_id
    }

    pub(crate) fn health(&self) -> Health {
        self.shared.health.borrow().clone()
    }

    /// Unacknowledged readings, oldest first. More may wait even if fewer than `limit` come.
    pub(crate) async fn outbox_after(&self, after: Option<OutboxId>, limit: usize) -> Vec<OutboxRow> {
        let (after, in_memory) = self.shared.with(|queue| queue.outbox.locate(after));
        if !in_memory {
            // Newer rows must wait for an unreadable disk, or they would overtake.
            let Some(mut rows) = self.read(move |db| disk::outbox_after(db, after, limit)).await else {
                return Vec::new();
            };
            // A commit can be read a moment before it is synced.
            let written = self.shared.with(|queue| queue.outbox.written());
            rows.retain(|row| row.id <= written);
            if !rows.is_empty() {
                return rows;
            }
        }
        self.shared.with(|queue| queue.outbox.recent_after(after, limit))
    }

    /// Takes this row and all before it out of the outbox. The disk learns of it with the next commit.
    pub(crate) fn acknowledge(&self, id: OutboxId) {
        self.shared.with(|queue| queue.outbox.acknowledge(id));
    }

    /// Wakes when [`Store::outbox_after`] may have more.
    pub(crate) fn outbox_changes(&self) -> watch::Receiver<()> {
        self.shared.with(|queue| queue.outbox.subscribe())
    }

    /// The MQTT output's notes on what the broker retains, by name.
    pub(crate) async fn published(&self) -> Vec<(String, String)> {
        let unwritten = self.shared.with(|queue| queue.unwritten_published());
        let mut notes: BTreeMap<_, _> = self.read(disk::published).await.unwrap_or_default();
        for (name, note) in unwritten {
            match note {
                Some(note) => notes.insert(name, note),
                None => notes.remove(&name),
            };
        }
        notes.into_iter().collect()
    }

    /// Changes those notes. `None` deletes one.
    pub(crate) fn set_published(&self, notes: Vec<(String, Option<String>)>) -> Receipt<()> {
        self.shared.with(|queue| queue.set_published(notes))
    }

    /// Runs a query beside the writer, which is told of any damage and reports all else itself.
    async fn read<T: Send + 'static>(
        &self,
        query: impl FnOnce(&Connection) -> Result<T, DiskError> + Send + 'static,
    ) -> Option<T> {
        let reading = async {
            let (turn, shared) = (self.read_turn.clone().lock_owned().await, self.shared.clone());
            let run = move || {
                let _turn = turn;
                shared.read(query)
            };
            tokio::task::spawn_blocking(run).await.ok()?
        };
        tokio::time::timeout(DISK_TIMEOUT, reading).await.ok()?
    }
}

/// The slots that the daemon gives the listed and then the discovered meters. It writes nothing.
pub(crate) fn kept_slots(config: &Config) -> Result<Vec<Placement>, SlotsError> {
    let folder = Folder::new(&config.state_dir);
    let unreadable = |error: DiskError| SlotsError::Unreadable(error.explain(folder.path()));
    let mut roster = disk::kept_roster(&folder).map_err(unreadable)?.unwrap_or_default();
    let meters = polled_meters(config, &roster.discovered().collect::<Vec<_>>());
    roster.follow_renames(meters.iter(), |_| false);
    Ok(roster.place(config, &meters)?)
}

/// What the daemon remembers of a meter, if that can be read. It writes nothing.
pub(crate) fn kept_memory(config: &Config, meter: &MeterName) -> Memory {
    let folder = Folder::new(&config.state_dir);
    let read = |connection| {
        let book = disk::roster_in(&connection, &folder)?.unwrap_or_default().book_of(meter);
        disk::memory(&connection, &book)
    };
    Visits::load(folder.path()).add_to(meter, disk::open_to_read(&folder).and_then(read).unwrap_or_default())
}
