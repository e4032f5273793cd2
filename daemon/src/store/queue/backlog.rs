//! Readings that were shown while the disk could not take them.

use std::collections::VecDeque;

use super::Ticket;
use crate::store::disk::Entry;

/// About 8,000 readings of a water meter, or 4,000 of a heat meter.
const MAX_BYTES: usize = 8_000_000;

#[derive(Default)]
pub(super) struct Backlog {
    entries: VecDeque<(Ticket, Entry)>,
    bytes: usize,
    /// How many were given up since the disk last took any.
    lost: u64,
}

impl Backlog {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().map(|(_, entry)| entry)
    }

    pub(super) fn entries_mut(&mut self) -> impl Iterator<Item = &mut Entry> {
        self.entries.iter_mut().map(|(_, entry)| entry)
    }

    /// Adds `entry`. When the backlog is full, the oldest go to `give_up`.
    pub(super) fn push(&mut self, ticket: Ticket, entry: Entry, mut give_up: impl FnMut(&Entry)) {
        self.bytes += weight(&entry);
        self.entries.push_back((ticket, entry));
        while self.bytes > MAX_BYTES
            && let Some(oldest) = self.pop()
        {
            if self.lost == 0 {
                tracing::error!(
                    "the readings that wait for the disk fill their memory: the oldest are being dropped"
                );
            }
            self.lost += 1;
            give_up(&oldest);
        }
    }

    pub(super) fn forget_through(&mut self, committed: Ticket) {
        while self.entries.front().is_some_and(|(ticket, _)| *ticket <= committed) {
            self.pop();
        }
        self.entries.shrink_to_fit();
        match std::mem::take(&mut self.lost) {
            0 => {}
            lost => tracing::error!("{lost} readings were dropped while they waited for the disk"),
        }
    }

    fn pop(&mut self) -> Option<Entry> {
        let (_, entry) = self.entries.pop_front()?;
        self.bytes -= weight(&entry);
        Some(entry)
    }
}

/// Roughly what an entry takes in memory.
fn weight(entry: &Entry) -> usize {
    400 + 160 * entry.reading.reading.values.len()
}
