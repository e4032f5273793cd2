//! What the daemon knows now. Buses and the store write it; the outputs read snapshots of it.

mod broker;
mod bus;
mod callers;
mod discovered;
mod insight;
mod load;
mod meter;
mod pick;
mod roster;
mod stamped;
mod trace;
mod valve;

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use indexmap::IndexMap;
use meterbridge_config::{Config, MeterName, Slot};
use meterbridge_protocol::reading::Valve;
use tokio::sync::watch;

pub(crate) use broker::BrokerState;
pub(crate) use bus::{BusFigures, BusState, ReplyTimes};
pub(crate) use callers::{Caller, Callers, Refusal};
pub(crate) use discovered::polled_meters;
pub(crate) use insight::{Hint, Insight, MAIN_TOTALS};
pub(crate) use meter::{MeterState, Quality};
pub(crate) use pick::Pick;
pub(crate) use roster::{EnrolError, Placement, Roster, SlotOrigin};
pub(crate) use stamped::StampedReading;
pub(crate) use trace::TraceLine;
pub(crate) use valve::{ValveActivity, ValveOutcome};

/// Counts changes, so that a reader can ask for what it has not seen. The default is before any.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Revision(pub(crate) u64);

/// A handle on the one shared state.
#[derive(Clone)]
pub(crate) struct Site(Arc<Shared>);

struct Shared {
    view: RwLock<View>,
    changes: watch::Sender<Revision>,
    broker: watch::Sender<BrokerState>,
    callers: Callers,
}

/// The whole state at one moment.
pub(crate) struct View {
    config: Arc<Config>,
    meters: IndexMap<MeterName, (Revision, Arc<MeterState>)>,
    slots: HashMap<Slot, usize>,
    /// Of the meters whose valve has had a command since the start.
    valves: HashMap<MeterName, ValveActivity>,
    buses: Vec<Arc<BusState>>,
    revision: Revision,
    roster_revision: Revision,
}

impl Site {
    pub(crate) fn new(config: Arc<Config>) -> Self {
        let view = View {
            config,
            meters: IndexMap::new(),
            slots: HashMap::new(),
            valves: HashMap::new(),
            buses: Vec::new(),
            revision: Revision::default(),
            roster_revision: Revision::default(),
        };
        Self(Arc::new(Shared {
            view: RwLock::new(view),
            changes: watch::Sender::default(),
            broker: watch::Sender::default(),
            callers: Callers::default(),
        }))
    }

    /// Holds off every writer, so take what is needed and let go.
    pub(crate) fn view(&self) -> RwLockReadGuard<'_, View> {
        self.0.view.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn config(&self) -> Arc<Config> {
        self.view().config.clone()
    }

    /// Wakes after any change to a meter, the roster or the configuration.
    pub(crate) fn subscribe(&self) -> watch::Receiver<Revision> {
        self.0.changes.subscribe()
    }

    /// Replaces the configuration and the list of meters, listed and discovered, in one step.
    pub(crate) fn set_roster(&self, config: Arc<Config>, mut meters: Vec<MeterState>) {
        let mut view = self.advance();
        meters.iter_mut().for_each(|meter| meter.follow(view.meter(meter.name().as_str()).map(Arc::as_ref)));
        let revision = view.revision;
        view.config = config;
        view.roster_revision = revision;
        view.slots =
            meters.iter().enumerate().filter_map(|(index, meter)| Some((meter.slot?, index))).collect();
        view.meters =
            meters.into_iter().map(|meter| (meter.name().clone(), (revision, Arc::new(meter)))).collect();
        let View { valves, meters, .. } = &mut *view;
        valves.retain(|name, _| meters.contains_key(name));
        drop(view);
        self.0.changes.send_replace(revision);
    }

    /// Changes one meter, unless it has left the roster. Its slot changes only with the roster.
    pub(crate) fn update(&self, name: &MeterName, change: impl FnOnce(&mut MeterState)) {
        let mut view = self.advance();
        let revision = view.revision;
        if let Some((changed, meter)) = view.meters.get_mut(name) {
            *changed = revision;
            change(Arc::make_mut(meter));
        }
        drop(view);
        self.0.changes.send_replace(revision);
    }

    /// Notes what has become of a command for a meter's valve. Returns what was noted before.
    pub(crate) fn note_valve(
        &self,
        name: &MeterName,
        asked: Valve,
        outcome: ValveOutcome,
    ) -> Option<ValveActivity> {
        let mut view = self.advance();
        let revision = view.revision;
        view.meters.get_mut(name)?.0 = revision;
        let activity = ValveActivity::after(view.valves.get(name), asked, outcome);
        let before = view.valves.insert(name.clone(), activity);
        drop(view);
        self.0.changes.send_replace(revision);
        before
    }

    pub(crate) fn set_buses(&self, buses: Vec<Arc<BusState>>) {
        self.advance().buses = buses;
    }

    pub(crate) fn callers(&self) -> &Callers {
        &self.0.callers
    }

    pub(crate) fn broker(&self) -> BrokerState {
        self.0.broker.borrow().clone()
    }

    pub(crate) fn broker_connected(&self) -> bool {
        self.0.broker.borrow().connected
    }

    pub(crate) fn update_broker(&self, change: impl FnOnce(&mut BrokerState)) {
        let was_connected = self.broker_connected();
        self.0.broker.send_modify(change);
        if self.broker_connected() != was_connected {
            self.0.changes.send_modify(|_| {});
        }
    }

    fn advance(&self) -> RwLockWriteGuard<'_, View> {
        let mut view = self.0.view.write().unwrap_or_else(PoisonError::into_inner);
        view.revision.0 += 1;
        view
    }
}

impl View {
    pub(crate) fn config(&self) -> &Arc<Config> {
        &self.config
    }

    pub(crate) fn revision(&self) -> Revision {
        self.revision
    }

    /// When the configuration or the list of meters last changed.
    pub(crate) fn roster_revision(&self) -> Revision {
        self.roster_revision
    }

    pub(crate) fn buses(&self) -> &[Arc<BusState>] {
        &self.buses
    }

    pub(crate) fn meters(&self) -> impl ExactSizeIterator<Item = &Arc<MeterState>> {
        self.meters.values().map(|(_, meter)| meter)
    }

    pub(crate) fn changed_since(&self, seen: Revision) -> impl Iterator<Item = &Arc<MeterState>> {
        self.meters.values().filter(move |(changed, _)| *changed > seen).map(|(_, meter)| meter)
    }

    pub(crate) fn meter(&self, name: &str) -> Option<&Arc<MeterState>> {
        self.meters.get(name).map(|(_, meter)| meter)
    }

    pub(crate) fn valve(&self, name: &MeterName) -> Option<&ValveActivity> {
        self.valves.get(name)
    }

    pub(crate) fn in_slot(&self, slot: Slot) -> Option<&Arc<MeterState>> {
        self.meters.get_index(*self.slots.get(&slot)?).map(|(_, (_, meter))| meter)
    }
}
