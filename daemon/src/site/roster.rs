//! Who is who: the gateway's id, the slots, and the meters that were discovered.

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
        }
    }
}

impl Roster {
    pub(crate) fn slot_of(&self, meter: &MeterName) -> Option<Slot> {
        self.slots.get(meter).copied()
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
