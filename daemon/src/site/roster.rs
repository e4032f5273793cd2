//! Who is who: the gateway's id, the slots, former names, and the meters that were discovered.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use meterbridge_config::{BusName, Config, Meter, MeterName, Register, Slot};
use meterbridge_protocol::mbus::SecondaryAddress;
use serde::{Deserialize, Serialize};

/// A `registers:` entry lies in the block that a meter keeps in the state folder.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error(
    "the registers: entry for {entry} (unit {unit}, address {address}) lies in the block of meter {meter}, \
     which keeps slot {} in the state folder: move the entry, or give {meter} another `slot`",
    slot.0
)]
pub(crate) struct EnrolError {
    entry: String,
    unit: u8,
    address: u16,
    meter: MeterName,
    slot: Slot,
}

/// The part of the store that no poll can bring back. It seldom changes, so it is kept twice.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Roster {
    pub(crate) gateway_id: Arc<str>,
    /// Where the `seq` of a meter with no record starts. It is above 0 once records were lost.
    pub(crate) seq_floor: u64,
    /// Meters that have left stay here, so that they come back to their old addresses.
    slots: BTreeMap<MeterName, Slot>,
    /// Every slot that a meter has had.
    used: BTreeSet<Slot>,
    discovered: Vec<(BusName, String)>,
    /// Counts the changes, to tell the newer of two copies.
    #[serde(default)]
    pub(crate) revision: u64,
    /// The meters whose history is not simply kept under their name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    lineages: BTreeMap<MeterName, Lineage>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
struct Lineage {
    /// The names that its history is kept under, oldest first. New readings go to the last.
    books: Vec<MeterName>,
    former: Vec<MeterName>,
}

/// A meter with its slot.
#[derive(Debug, Clone)]
pub(crate) struct Placement {
    pub(crate) meter: Arc<Meter>,
    /// `None` only when every slot is taken.
    pub(crate) slot: Option<Slot>,
    pub(crate) origin: SlotOrigin,
}

/// Why a meter has its slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SlotOrigin {
    /// The configuration says so.
    Written,
    /// Only the state folder says so.
    Kept,
    /// It is the lowest that was never used.
    New,
}

impl Default for Roster {
    fn default() -> Self {
        Self {
            gateway_id: format!("{:08x}", fastrand::u32(..)).into(),
            seq_floor: 0,
            slots: BTreeMap::new(),
            used: BTreeSet::new(),
            discovered: Vec::new(),
            revision: 0,
            lineages: BTreeMap::new(),
        }
    }
}

impl Roster {
    pub(crate) fn slot_of(&self, meter: &MeterName) -> Option<Slot> {
        self.slots.get(meter).copied()
    }

    /// Whether this copy is a later state of the same gateway than the `stored` one. Format 1 counted no
    /// revisions, but its used slots only grew.
    pub(crate) fn supersedes(&self, stored: Option<&Self>) -> bool {
        stored.is_none_or(|stored| {
            let is_later = self.revision > stored.revision
                || (self.revision == stored.revision && self.used.is_superset(&stored.used));
            self.gateway_id == stored.gateway_id && self != stored && is_later
        })
    }

    pub(crate) fn books_of(&self, meter: &MeterName) -> Vec<MeterName> {
        self.lineages.get(meter).map_or_else(|| vec![meter.clone()], |lineage| lineage.books.clone())
    }

    /// The name that the meter's new readings are kept under.
    pub(crate) fn book_of(&self, meter: &MeterName) -> MeterName {
        self.lineages.get(meter).and_then(|lineage| lineage.books.last()).unwrap_or(meter).clone()
    }

    pub(crate) fn identity_of(&self, meter: &MeterName) -> MeterName {
        self.lineages.get(meter).and_then(|lineage| lineage.books.first()).unwrap_or(meter).clone()
    }

    /// The present name of the meter that has a book.
    pub(crate) fn name_of(&self, book: &MeterName) -> MeterName {
        self.heir_of(book).unwrap_or(book).clone()
    }

    fn heir_of(&self, book: &MeterName) -> Option<&MeterName> {
        self.lineages.iter().find(|(_, lineage)| lineage.books.contains(book)).map(|(name, _)| name)
    }

    /// The present name of a meter that was formerly called `name`.
    pub(crate) fn renamed(&self, name: &str) -> Option<&MeterName> {
        self.lineages
            .iter()
            .find(|(_, lineage)| lineage.former.iter().any(|former| former.as_str() == name))
            .map(|(name, _)| name)
    }

    /// Passes the slot and the books of each `formerly` on, once. Gives the names that have just got them.
    pub(crate) fn follow_renames<'a>(
        &mut self,
        meters: impl Iterator<Item = &'a Arc<Meter>>,
        has_readings: impl Fn(&MeterName) -> bool,
    ) -> Vec<MeterName> {
        let (meters, mut renamed) = (meters.collect::<Vec<_>>(), Vec::new());
        let lineage =
            |roster: &Self, name: &MeterName| {
                let is_own_book =
                    (roster.slots.contains_key(name) || has_readings(name)) && roster.heir_of(name).is_none();
                roster.lineages.get(name).cloned().or_else(|| {
                    is_own_book.then(|| Lineage { books: vec![name.clone()], former: Vec::new() })
                })
            };
        for (name, old_name) in
            meters.iter().filter_map(|meter| Some((&meter.name, meter.formerly.as_ref()?)))
        {
            let own = lineage(self, name).unwrap_or_default();
            let Some(old) = lineage(self, old_name).filter(|_| !own.former.contains(old_name)) else {
                continue;
            };
            let former = old
                .former
                .into_iter()
                .chain([old_name.clone()])
                .chain(own.former)
                .filter(|former| former != name);
            self.lineages.remove(old_name);
            self.lineages.insert(
                name.clone(),
                Lineage { books: [old.books, own.books].concat(), former: former.collect() },
            );
            let slot = self.slots.remove(old_name);
            self.slots.extend(slot.map(|slot| (name.clone(), slot)));
            renamed.push(name.clone());
        }
        // A name that was given up starts afresh. No configured name has a #.
        for Meter { name, .. } in meters.into_iter().map(Arc::as_ref) {
            if !self.lineages.contains_key(name) && self.heir_of(name).is_some() {
                let mut books =
                    (2..).filter_map(|number| serde_json::from_value(format!("{name}#{number}").into()).ok());
                let books = books.find(|book| self.heir_of(book).is_none()).into_iter().collect();
                self.lineages.insert(name.clone(), Lineage { books, former: Vec::new() });
            }
        }
        renamed
    }

    /// Gives every meter its slot, and keeps it. After an error the roster is to be thrown away.
    pub(crate) fn place(
        &mut self,
        config: &Config,
        meters: &[Arc<Meter>],
    ) -> Result<Vec<Placement>, EnrolError> {
        let written: BTreeSet<Slot> = meters.iter().filter_map(|meter| meter.slot).collect();
        let owned: HashMap<_, _> =
            meters.iter().filter_map(|meter| Some((&meter.name, meter.slot?))).collect();
        self.slots.retain(|name, slot| !written.contains(slot) && !owned.contains_key(name));
        self.used.extend(written);

        let entries = entries_by_slot(config);
        let mut never_used = (0..=Slot::LAST.0)
            .map(Slot)
            .filter(|slot| !self.used.contains(slot) && !entries.contains_key(slot));
        let mut placements = Vec::with_capacity(meters.len());
        for meter in meters {
            let (slot, origin) = match (meter.slot, self.slots.get(&meter.name)) {
                (Some(written), _) => (Some(written), SlotOrigin::Written),
                (None, Some(kept)) => match entries.get(kept) {
                    Some(entry) => return Err(conflict(entry, meter, *kept)),
                    None => (Some(*kept), SlotOrigin::Kept),
                },
                (None, None) => (never_used.next(), SlotOrigin::New),
            };
            self.slots.extend(slot.map(|slot| (meter.name.clone(), slot)));
            placements.push(Placement { meter: meter.clone(), slot, origin });
        }
        self.used.extend(placements.iter().filter_map(|placement| placement.slot));
        Ok(placements)
    }

    pub(crate) fn discovered(&self) -> impl Iterator<Item = (BusName, SecondaryAddress)> {
        self.discovered.iter().filter_map(|(bus, address)| Some((bus.clone(), address.parse().ok()?)))
    }

    /// Whether the meter is new.
    pub(crate) fn add_discovered(&mut self, bus: &BusName, address: SecondaryAddress) -> bool {
        let found = (bus.clone(), address.to_string());
        let is_new = !self.discovered.contains(&found);
        self.discovered.extend(is_new.then_some(found));
        is_new
    }

    pub(crate) fn forget_discovered(&mut self, bus: &BusName, address: SecondaryAddress) {
        let found = (bus.clone(), address.to_string());
        self.discovered.retain(|known| *known != found);
    }
}

/// The blocks that `registers:` entries reach into.
fn entries_by_slot(config: &Config) -> HashMap<Slot, &Register> {
    let entries = config.modbus.iter().flat_map(|modbus| &modbus.registers);
    let words = entries.flat_map(|entry| (0..entry.register_type.words()).map(move |word| (entry, word)));
    words
        .filter_map(|(entry, word)| Some((Slot::at(entry.unit, entry.address.checked_add(word)?)?, entry)))
        .collect()
}

fn conflict(entry: &Register, meter: &Meter, slot: Slot) -> EnrolError {
    EnrolError {
        entry: format!("{} of {}", entry.key, entry.meter),
        unit: entry.unit,
        address: entry.address,
        meter: meter.name.clone(),
        slot,
    }
}
