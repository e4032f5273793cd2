//! Where the outbox stands, and its newest rows, so that a broker that keeps up costs no disk read.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use meterbridge_config::MeterName;
use tokio::sync::watch;

use crate::site::StampedReading;
use crate::store::disk::{Entry, OutboxExtent};

/// How many rows stay in memory although they are on disk.
const RECENT_ROWS: usize = 64;

/// Acknowledgements ride along with other commits, until this many have gathered.
const MAX_UNWRITTEN_ACKNOWLEDGEMENTS: i64 = 1000;

const DROP_REPORT_INTERVAL: Duration = Duration::from_secs(60);

/// A row's place in the outbox. Within one run it only grows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct OutboxId(pub(in crate::store) i64);

/// A reading that the broker has not acknowledged.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct OutboxRow {
    pub(crate) id: OutboxId,
    pub(crate) meter: MeterName,
    pub(crate) json: String,
}

/// Ids start here until the disk has been read, so that acknowledging them deletes no row on it.
const BEFORE_ANY_ROW: OutboxId = OutboxId(i64::MIN / 2);

pub(in crate::store) struct Outbox {
    newest: OutboxId,
    acknowledged: OutboxId,
    /// The newest id and the newest acknowledgement that the disk knows.
    written: OutboxId,
    written_acknowledged: OutboxId,
    rows_on_disk: u64,
    /// The newest rows, with every one that is not on disk.
    recent: VecDeque<(OutboxId, Arc<StampedReading>)>,
    dropped: u64,
    drop_reported: Option<Instant>,
    changes: watch::Sender<()>,
}

impl Default for Outbox {
    fn default() -> Self {
        Self {
            newest: BEFORE_ANY_ROW,
            acknowledged: BEFORE_ANY_ROW,
            written: BEFORE_ANY_ROW,
            written_acknowledged: BEFORE_ANY_ROW,
            rows_on_disk: 0,
            recent: VecDeque::new(),
            dropped: 0,
            drop_reported: None,
            changes: watch::Sender::default(),
        }
    }
}

impl Outbox {
    pub(in crate::store) fn subscribe(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }

    /// The id after which unacknowledged rows start, and whether all of them are in memory.
    pub(in crate::store) fn locate(&self, after: Option<OutboxId>) -> (OutboxId, bool) {
        let after = after.unwrap_or(BEFORE_ANY_ROW).max(self.acknowledged);
        let follows = self.recent.front().is_some_and(|(first, _)| first.0 - 1 <= after.0);
        (after, follows || after >= self.written)
    }

    pub(in crate::store) fn recent_after(&self, after: OutboxId, limit: usize) -> Vec<OutboxRow> {
        let start = self.recent.partition_point(|(id, _)| *id <= after);
        let rows = self.recent.range(start..).take(limit).filter_map(|(id, reading)| {
            Some(OutboxRow {
                id: *id,
                meter: reading.meter.clone(),
                json: serde_json::to_string(reading).ok()?,
            })
        });
        rows.collect()
    }

    pub(in crate::store) fn acknowledge(&mut self, id: OutboxId) {
        self.acknowledged = self.acknowledged.max(id);
        self.trim();
    }

    pub(in crate::store) fn written(&self) -> OutboxId {
        self.written
    }

    pub(super) fn acknowledged(&self) -> OutboxId {
        self.acknowledged
    }

    pub(super) fn wants_commit(&self) -> bool {
        self.acknowledged.0 - self.written_acknowledged.0 >= MAX_UNWRITTEN_ACKNOWLEDGEMENTS
    }

    /// Each of the two counts is too high in its own case: dropped rows, unwritten acknowledgements.
    pub(super) fn depth(&self) -> u64 {
        let unwritten = self.recent.len() - self.recent.partition_point(|(id, _)| *id <= self.written);
        let by_ids = u64::try_from(self.newest.0 - self.acknowledged.0).unwrap_or(0);
        by_ids.min(self.rows_on_disk + unwritten as u64)
    }

    pub(super) fn dropped(&self) -> u64 {
        self.dropped
    }

    pub(super) fn next_id(&mut self) -> OutboxId {
        self.newest.0 += 1;
        self.newest
    }

    /// Lets the MQTT output have a reading that has just been shown.
    pub(super) fn offer(&mut self, entry: &Entry) {
        if let Some(id) = entry.outbox_id {
            self.recent.push_back((id, entry.reading.clone()));
            self.trim();
            self.wake();
        }
    }

    /// Forgets a reading that never reached the disk.
    pub(super) fn give_up(&mut self, entry: &Entry) {
        let position = entry.outbox_id.and_then(|id| self.recent.binary_search_by_key(&id, |row| row.0).ok());
        self.dropped += u64::from(position.and_then(|position| self.recent.remove(position)).is_some());
    }

    /// Carries on from the rows on disk. Unsent readings of this run get in line behind them.
    pub(super) fn resume<'a>(&mut self, disk: OutboxExtent, shown: impl Iterator<Item = &'a mut Entry>) {
        let sent = self.acknowledged;
        (self.newest, self.written, self.rows_on_disk) = (disk.last, disk.last, disk.rows);
        (self.acknowledged, self.written_acknowledged) = (disk.before_first, disk.before_first);
        self.recent.clear();
        for entry in shown {
            entry.outbox_id = entry.outbox_id.filter(|id| *id > sent).map(|_| self.next_id());
            self.offer(entry);
        }
        self.wake();
    }

    /// Takes note of a commit that wrote `acknowledged`, and that `dropped` rows did not survive.
    pub(super) fn committed(&mut self, acknowledged: OutboxId, disk: OutboxExtent, dropped: u64) {
        (self.written, self.written_acknowledged) = (self.written.max(disk.last), acknowledged);
        self.rows_on_disk = disk.rows;
        if dropped > 0 {
            self.dropped += dropped;
            self.acknowledged =
                self.acknowledged.max(if disk.rows == 0 { self.written } else { disk.before_first });
            self.report_drop();
        }
        self.trim();
    }

    pub(super) fn wake(&self) {
        self.changes.send_replace(());
    }

    fn report_drop(&mut self) {
        if self.drop_reported.is_none_or(|last| last.elapsed() >= DROP_REPORT_INTERVAL) {
            self.drop_reported = Some(Instant::now());
            tracing::error!(
                "the outbox is at its limit of age or size, and {} unsent readings have been dropped since the \
                 start: bring the broker back, or raise the limits under `store:`",
                self.dropped
            );
        }
    }

    fn trim(&mut self) {
        while let Some((id, _)) = self.recent.front()
            && (*id <= self.acknowledged || (*id <= self.written && self.recent.len() > RECENT_ROWS))
        {
            self.recent.pop_front();
        }
    }
}
