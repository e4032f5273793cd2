//! The slots that the file does not give, and the lines that would.

use std::collections::{HashMap, HashSet};

use meterbridge_config::{BusName, Config, Meter, MeterName, Slot};
use serde::Serialize;

use crate::cli::output;
use crate::gateway::status::address_and_id;
use crate::site::{Placement, SlotOrigin};
use crate::store::{self, SlotsError};

/// The slots that `run` would give.
#[derive(Default)]
pub(super) struct Slots {
    given: HashMap<MeterName, Slot>,
    pub(super) unpinned: Vec<Pin>,
    /// Why the state folder could not be consulted.
    unreadable: Option<String>,
}

/// What to write in order to fix one meter's slot.
#[derive(Serialize)]
pub(super) struct Pin {
    meter: MeterName,
    bus: BusName,
    slot: Slot,
    /// Whether the state folder has the slot already. If not, the next start gives it.
    kept: bool,
    /// A key for a listed meter, or a whole entry for a discovered one.
    yaml: String,
}

impl Slots {
    /// The error is a conflict with the state folder, for which `run` would refuse the file.
    pub(super) fn of(config: &Config) -> Result<Self, String> {
        let placements = match store::kept_slots(config) {
            Ok(placements) => placements,
            Err(SlotsError::Conflict(conflict)) => return Err(conflict.to_string()),
            Err(error) => return Ok(Self { unreadable: Some(error.to_string()), ..Self::default() }),
        };
        let listed: HashSet<_> = config.meters().map(|meter| &meter.name).collect();
        // Slots matter only to Modbus clients.
        let unpinned =
            placements.iter().filter(|it| config.modbus.is_some() && it.origin != SlotOrigin::Written);
        Ok(Self {
            given: placements.iter().filter_map(|it| Some((it.meter.name.clone(), it.slot?))).collect(),
            unpinned: unpinned.filter_map(|it| Pin::of(it, listed.contains(&it.meter.name))).collect(),
            unreadable: None,
        })
    }

    pub(super) fn slot_of(&self, meter: &Meter) -> Option<Slot> {
        meter.slot.or_else(|| self.given.get(&meter.name).copied())
    }

    pub(super) fn warning(&self) -> Option<String> {
        if let Some(cause) = &self.unreadable {
            return Some(format!("the slots in the state folder were not checked: {cause}"));
        }
        let slots = match self.unpinned.iter().filter(|pin| pin.kept).count() {
            0 => return None,
            1 => "1 slot lives".to_owned(),
            count => format!("{count} slots live"),
        };
        Some(format!("{slots} only in the state folder: if that is lost, Modbus registers may move"))
    }
}

impl Pin {
    fn of(Placement { meter, slot, origin }: &Placement, is_listed: bool) -> Option<Self> {
        let slot = (*slot)?;
        let yaml = if is_listed {
            format!("slot: {slot}")
        } else {
            // A JSON string is a quoted YAML one.
            let (name, (_, id)) = (serde_json::json!(meter.name), address_and_id(meter));
            format!("- {{name: {name}, protocol: mbus, id: \"{}\", slot: {slot}}}", id?)
        };
        let kept = *origin == SlotOrigin::Kept;
        Some(Self { meter: meter.name.clone(), bus: meter.bus.clone(), slot, kept, yaml })
    }
}

pub(super) fn print_pins(pins: &[Pin]) -> anyhow::Result<()> {
    if !pins.is_empty() {
        output::line("\nThese slots are not in the file. To pin them, add:")?;
    }
    pins.iter().try_for_each(|Pin { meter, bus, kept, yaml, .. }| {
        let state = if *kept { "only in the state folder" } else { "to be given at the next start" };
        output::line(format_args!("  {yaml:<12}  # {meter} on bus {bus}, {state}"))
    })
}
