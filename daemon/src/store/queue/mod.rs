//! The store's state in memory, and every decision on it. Nothing here touches the disk.

mod backlog;
mod commits;
mod outbox;
mod readings;
mod waiting;

use std::collections::{HashMap, HashSet, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use meterbridge_config::{BusName, Config, Meter, MeterName};
use meterbridge_protocol::mbus::SecondaryAddress;
use tokio::sync::{oneshot, watch};

use super::disk::MeterRecord;
use super::history::Thinned;
use super::history::journal::Happened;
use super::{Health, Memory, Receipt};
use crate::site::{EnrolError, Site};
use crate::site::{Placement, Roster};
use backlog::Backlog;
use outbox::Outbox;
pub(crate) use outbox::{OutboxId, OutboxRow};
pub(crate) use readings::Verdict;
use waiting::Waiting;

/// No change waits longer for others to share its commit.
pub(super) const LONGEST_WAIT: Duration = Duration::from_secs(10);

/// Counts changes. A commit covers every change up to its ticket.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket(u64);

/// What the disk lacks, each with the ticket of its latest change.
#[derive(Default)]
struct Unwritten {
    roster: Option<Ticket>,
    meters: HashMap<MeterName, Ticket>,
    published: HashMap<String, (Ticket, Option<String>)>,
    events: VecDeque<(Ticket, Happened)>,
}

pub(super) struct CommitQueue {
    site: Site,
    config: Arc<Config>,
    enrolled: Vec<Arc<Meter>>,
    roster: Roster,
    /// By the names that their histories are kept under.
    meters: HashMap<MeterName, Box<MeterRecord>>,
    /// Those of them that have left the configuration.
    departed: HashSet<MeterName>,
    pub(super) outbox: Outbox,
    /// Whether the roster came from the folder.
    roster_found: bool,
    /// Whether the store's content has been read since the start.
    loaded: bool,
    /// The latest change, and the latest that is on disk.
    changed: Ticket,
    committed: Ticket,
    /// When the changes that no commit has taken yet have waited long enough.
    commit_by: Option<Instant>,
    unwritten: Unwritten,
    waiting: VecDeque<(Ticket, Waiting)>,
    backlog: Backlog,
    problem: Option<Arc<str>>,
    pub(super) upgrade_left: u64,
    pub(super) thinned: Option<Thinned>,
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
            departed: HashSet::new(),
            commit_by: None,
            upgrade_left: 0,
            thinned: None,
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

    pub(super) fn config(&self) -> &Arc<Config> {
        &self.config
    }

    pub(super) fn publish_health(&self) {
        self.health.send_replace(Health {
            problem: self.problem.clone(),
            outbox_depth: self.outbox.depth(),
            dropped: self.outbox.dropped(),
            unsaved: self.backlog.len() as u64,
            upgrade_left: self.upgrade_left,
            thinned: self.thinned.clone(),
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
        let renamed = roster.follow_renames(meters.iter(), |name| self.meters.contains_key(name));
        let placements = roster.place(&config, &meters)?;
        placements.iter().for_each(|placement| self.report_move(placement));
        if roster != self.roster {
            self.roster = roster;
            self.touch_roster();
        }
        renamed.iter().for_each(|name| self.note_rename(name));
        let present: HashSet<_> = meters.iter().map(|meter| self.roster.book_of(&meter.name)).collect();
        let departed = self.meters.iter_mut().filter(|(book, _)| !present.contains(*book));
        self.departed.clear();
        for (book, record) in departed {
            record.is_settled_in = false;
            self.departed.insert(book.clone());
        }
        if config.store != self.config.store {
            self.touch();
        }
        (self.config, self.enrolled) = (config.clone(), meters);
        self.wait(Waiting::Roster(config, placements));
        Ok(self.receipt())
    }

    /// A name that was read before it got its `formerly` goes on from the higher `seq`.
    fn note_rename(&mut self, name: &MeterName) {
        tracing::info!(meter = %name, "takes over the history and the slot of its former name");
        let highest =
            self.roster.books_of(name).iter().filter_map(|book| Some(self.meters.get(book)?.seq)).max();
        let book = self.roster.book_of(name);
        highest.into_iter().for_each(|seq| self.touch_meter(&book).seq = seq);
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

    pub(super) fn record_failure(&mut self, meter: &MeterName, problem: Arc<str>) {
        self.wait(Waiting::Failure(meter.clone(), problem));
    }

    pub(super) fn memory(&self, meter: &MeterName) -> Memory {
        self.meters.get(&self.roster.book_of(meter)).map(|record| record.memory.clone()).unwrap_or_default()
    }

    /// What is learned can be learned again, so only the time of a visit calls for a commit at once.
    pub(super) fn remember(&mut self, meter: &MeterName, memory: Memory) -> Receipt<()> {
        let (book, before) = (self.roster.book_of(meter), self.memory(meter));
        if memory == before && !self.unwritten.meters.contains_key(&book) {
            return Receipt::new(|| ()).1;
        }
        let ticket = self.touch_within(if memory.last_asked == before.last_asked {
            LONGEST_WAIT
        } else {
            Duration::ZERO
        });
        self.unwritten.meters.insert(book.clone(), ticket);
        self.record_of(&book).memory = memory;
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
        self.touch_within(Duration::ZERO)
    }

    /// Calls for a commit that may `wait` for more to write.
    fn touch_within(&mut self, wait: Duration) -> Ticket {
        self.commit_by = self.commit_by.into_iter().chain([Instant::now() + wait.min(LONGEST_WAIT)]).min();
        self.changed.0 += 1;
        self.changed
    }

    /// Ends the wait of all that waits.
    pub(super) fn hurry(&mut self) {
        self.commit_by = self.commit_by.map(|_| Instant::now());
    }

    fn touch_roster(&mut self) {
        self.roster.revision = self.roster.revision.saturating_add(1);
        self.unwritten.roster = Some(self.touch());
    }

    fn touch_meter(&mut self, book: &MeterName) -> &mut MeterRecord {
        let ticket = self.touch();
        self.unwritten.meters.insert(book.clone(), ticket);
        self.record_of(book)
    }

    fn record_of(&mut self, book: &MeterName) -> &mut MeterRecord {
        let seq = self.roster.seq_floor;
        self.meters
            .entry(book.clone())
            .or_insert_with(|| Box::new(MeterRecord { seq, ..MeterRecord::default() }))
    }
}
