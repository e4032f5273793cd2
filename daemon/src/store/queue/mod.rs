//! The store's state in memory, and every decision on it. Nothing here touches the disk.

mod backlog;
mod commits;
mod outbox;
mod waiting;

use std::collections::{HashMap, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::sync::Arc;

use jiff::Timestamp;
use meterbridge_config::{BusName, Config, Meter, MeterName};
use meterbridge_protocol::mbus::SecondaryAddress;
use meterbridge_protocol::reading::Reading;
use tokio::sync::{oneshot, watch};

use super::disk::{Entry, MeterRecord};
use super::{Health, HeldBack, Memory, Receipt};
use crate::site::{EnrolError, Site, StampedReading};
use crate::site::{Placement, Roster};
use backlog::Backlog;
use outbox::Outbox;
pub(crate) use outbox::{OutboxId, OutboxRow};
use waiting::Waiting;

/// Counts changes. A commit covers every change up to its ticket.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket(u64);

/// What the disk lacks, each with the ticket of its latest change.
#[derive(Default)]
struct Unwritten {
    roster: Option<Ticket>,
    meters: HashMap<MeterName, Ticket>,
    published: HashMap<String, (Ticket, Option<String>)>,
}

pub(super) struct CommitQueue {
    site: Site,
    config: Arc<Config>,
    enrolled: Vec<Arc<Meter>>,
    roster: Roster,
    meters: HashMap<MeterName, MeterRecord>,
    pub(super) outbox: Outbox,
    /// Whether the roster came from the folder.
    roster_found: bool,
    /// Whether the store's content has been read since the start.
    loaded: bool,
    /// The latest change, and the latest that is on disk.
    changed: Ticket,
    committed: Ticket,
    unwritten: Unwritten,
    waiting: VecDeque<(Ticket, Waiting)>,
    backlog: Backlog,
    problem: Option<Arc<str>>,
    closing: Option<Vec<oneshot::Sender<()>>>,
    closed: bool,
    health: watch::Sender<Health>,
}

impl CommitQueue {
    pub(super) fn new(config: Arc<Config>, site: Site, health: watch::Sender<Health>) -> Self {
        Self {
            site,
            config,
            enrolled: Vec::new(),
            roster: Roster::default(),
            meters: HashMap::new(),
            outbox: Outbox::default(),
            roster_found: false,
            loaded: false,
            changed: Ticket::default(),
            committed: Ticket::default(),
            unwritten: Unwritten::default(),
            waiting: VecDeque::new(),
            backlog: Backlog::default(),
            problem: None,
            closing: None,
            closed: false,
            health,
        }
    }

    pub(super) fn roster(&self) -> &Roster {
        &self.roster
    }

    pub(super) fn publish_health(&self) {
        self.health.send_replace(Health {
            problem: self.problem.clone(),
            outbox_depth: self.outbox.depth(),
            dropped: self.outbox.dropped(),
            unsaved: self.backlog.len() as u64,
        });
    }

    /// A random id that cannot be kept would make new Home Assistant devices at every start.
    pub(super) fn settle_gateway_id(&mut self, folder: &Path) -> Arc<str> {
        if self.problem.is_some() && !self.roster_found {
            let mut hasher = DefaultHasher::new();
            (std::fs::read("/etc/machine-id").ok(), nix::unistd::gethostname().ok(), folder)
                .hash(&mut hasher);
            self.roster.gateway_id = format!("{:08x}", hasher.finish() >> 32).into();
        }
        self.roster.gateway_id.clone()
    }

    pub(super) fn enrol(
        &mut self,
        config: Arc<Config>,
        meters: Vec<Arc<Meter>>,
    ) -> Result<Receipt<()>, EnrolError> {
        let mut roster = self.roster.clone();
        let placements = roster.place(&config, &meters)?;
        placements.iter().for_each(|placement| self.report_move(placement));
        if roster != self.roster {
            self.roster = roster;
            self.touch_roster();
        }
        if config.store != self.config.store {
            self.touch();
        }
        (self.config, self.enrolled) = (config.clone(), meters);
        self.wait(Waiting::Roster(config, placements));
        Ok(self.receipt())
    }

    fn report_move(&self, Placement { meter, slot, .. }: &Placement) {
        match (self.roster.slot_of(&meter.name), slot) {
            (_, None) => {
                tracing::warn!(meter = %meter.name, "has no Modbus block, as every slot has been used")
            }
            (Some(old), Some(new)) if old != *new && meter.slot.is_none() => tracing::warn!(
                meter = %meter.name,
                "moves from slot {} to slot {}, as the configuration gives its slot to another meter", old.0, new.0
            ),
            _ => {}
        }
    }

    pub(super) fn record(
        &mut self,
        meter: &Arc<Meter>,
        time: Timestamp,
        mut reading: Reading,
    ) -> Receipt<Result<Arc<StampedReading>, HeldBack>> {
        let (reply, receipt) = Receipt::new(|| Err(HeldBack("the daemon is stopping".into())));
        let record = self.touch_meter(&meter.name);
        if let Err(reason) = record.guard.check(meter, &mut reading) {
            tracing::warn!(meter = %meter.name, "{reason}");
            self.wait(Waiting::Held(meter.name.clone(), HeldBack(reason.into()), reply));
            return receipt;
        }
        // The JSON has milliseconds, and a reading must be the same after a restart.
        let time = Timestamp::from_millisecond(time.as_millisecond()).unwrap_or(time);
        let reading = record.number(StampedReading::new(meter.name.clone(), time, 0, reading));
        let is_sent = self.config.mqtt.as_ref().is_some_and(|mqtt| mqtt.publish_readings);
        let outbox_id = is_sent.then(|| self.outbox.next_id());
        self.wait(Waiting::Reading(Entry { meter: meter.clone(), reading, outbox_id }, reply));
        receipt
    }

    pub(super) fn record_failure(&mut self, meter: &MeterName, problem: Arc<str>) {
        self.wait(Waiting::Failure(meter.clone(), problem));
    }

    pub(super) fn memory(&self, meter: &MeterName) -> Memory {
        self.meters.get(meter).map(|record| record.memory.clone()).unwrap_or_default()
    }

    pub(super) fn remember(&mut self, meter: &MeterName, memory: Memory) -> Receipt<()> {
        if memory == self.memory(meter) && !self.unwritten.meters.contains_key(meter) {
            return Receipt::new(|| ()).1;
        }
        self.touch_meter(meter).memory = memory;
        self.receipt()
    }

    pub(super) fn add_discovered(&mut self, bus: &BusName, address: SecondaryAddress) {
        if self.roster.add_discovered(bus, address) {
            self.touch_roster();
        }
    }

    pub(super) fn forget_discovered(&mut self, bus: &BusName, address: SecondaryAddress) {
        self.roster.forget_discovered(bus, address);
        self.touch_roster();
    }

    pub(super) fn unwritten_published(&self) -> Vec<(String, Option<String>)> {
        self.unwritten.published.iter().map(|(name, (_, note))| (name.clone(), note.clone())).collect()
    }

    pub(super) fn set_published(&mut self, notes: Vec<(String, Option<String>)>) -> Receipt<()> {
        for (name, note) in notes {
            let ticket = self.touch();
            self.unwritten.published.insert(name, (ticket, note));
        }
        self.receipt()
    }

    pub(super) fn close(&mut self) -> Receipt<()> {
        let (reply, receipt) = Receipt::new(|| ());
        if !self.closed {
            self.closing.get_or_insert_default().push(reply);
        }
        receipt
    }

    /// A receipt for every change so far.
    fn receipt(&mut self) -> Receipt<()> {
        let (reply, receipt) = Receipt::new(|| ());
        self.wait(Waiting::Receipt(reply));
        receipt
    }

    /// Calls for a commit.
    pub(super) fn touch(&mut self) -> Ticket {
        self.changed.0 += 1;
        self.changed
    }

    fn touch_roster(&mut self) {
        self.unwritten.roster = Some(self.touch());
    }

    fn touch_meter(&mut self, meter: &MeterName) -> &mut MeterRecord {
        let ticket = self.touch();
        self.unwritten.meters.insert(meter.clone(), ticket);
        let seq = self.roster.seq_floor;
        self.meters.entry(meter.clone()).or_insert_with(|| MeterRecord { seq, ..MeterRecord::default() })
    }
}
