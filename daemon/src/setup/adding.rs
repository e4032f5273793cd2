//! Adding meters, with their bus if need be, and giving each its slot.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use meterbridge_config::{Bus, Meter, MeterName};
use meterbridge_protocol::reading::Protocol;
use serde::Serialize;
use serde_json::Value;

use super::editor::placements;
use super::finds::written;
use super::identity::{Directory, Identity, as_typed, look};
use super::yaml::Document;
use super::yaml::Step::{Item, Key};
use super::{Editor, Keys, Result, SetupError};
use crate::gateway::ScanResult;
use crate::gateway::status::address_and_id;
use crate::site::{Placement, SlotOrigin};

/// The bus that meters go to.
#[derive(Debug, Clone)]
pub(crate) enum Target {
    /// Its index in the file.
    Listed(usize),
    /// Its keys.
    New(Keys),
}

#[derive(Debug, Clone)]
pub(crate) struct NewMeter {
    pub(crate) name: String,
    /// All but the name.
    pub(super) keys: Keys,
    pub(super) identity: Identity,
}

/// A meter as it is written to the file.
#[derive(Debug, Serialize)]
pub(crate) struct Added {
    pub(crate) name: MeterName,
    pub(crate) protocol: Protocol,
    pub(crate) address: Option<String>,
    pub(crate) id: Option<String>,
    pub(crate) profile: Option<String>,
    pub(crate) slot: Option<u32>,
}

impl Editor {
    /// The bus with this name, or a new one on the port of `line`.
    pub(crate) fn target(&self, name: &str, line: Option<&Bus>) -> Result<Target> {
        let listed = self.config.buses.iter().enumerate().find(|(_, bus)| bus.name.as_str() == name);
        match (listed, line) {
            (Some((_, bus)), Some(line)) if !bus.is_named_by(line) => {
                let (own, given) = (bus.port_name(), line.port_name());
                Err(SetupError::Refused(format!("the bus `{name}` is on {own}, and not on {given}")))
            }
            (Some((index, _)), _) => Ok(Target::Listed(index)),
            (None, Some(line)) => Ok(Target::New(written(&ScanResult::default(), line, name)?.0)),
            (None, None) => {
                let names: Vec<_> = self.config.buses.iter().map(|bus| format!("`{}`", bus.name)).collect();
                let other =
                    if names.is_empty() { String::new() } else { format!(", or use {}", names.join(" or ")) };
                Err(SetupError::Refused(format!(
                    "the file has no bus named {name:?}: add it with --port{other}"
                )))
            }
        }
    }

    /// Adds the meters, each with the slot that the daemon would give it. No other meter's slot moves.
    pub(crate) fn add(&mut self, target: &Target, meters: Vec<NewMeter>) -> Result<Vec<Added>> {
        if meters.is_empty() {
            return Ok(Vec::new());
        }
        let before = placements(&self.config)?;
        let (mut entries, names) = self.entries(meters, &self.discovered(target, &before))?;
        let (_, after) = self.check_text(self.with(target, &entries)?.text())?;
        let after: HashMap<_, _> = after.iter().map(|placed| (placed.meter.name.as_str(), placed)).collect();
        for Placement { meter, slot, .. } in before.iter().filter(|placed| placed.origin == SlotOrigin::Kept)
        {
            if let (Some(slot), Some(now)) = (slot, after.get(meter.name.as_str()))
                && now.slot != Some(*slot)
            {
                let name = &meter.name;
                return Err(SetupError::Refused(format!(
                    "the meter `{name}` has slot {slot}: choose another"
                )));
            }
        }
        let mut added = Vec::new();
        for (keys, name) in entries.iter_mut().zip(&names) {
            let Some(placed) = after.get(name.as_str()) else { continue };
            keys.extend(placed.slot.map(|slot| ("slot".to_owned(), slot.0.to_string().into())));
            added.push(Added::of(placed));
        }
        self.document = self.with(target, &entries)?;
        Ok(added)
    }

    /// The meters of a bus that the file lists.
    pub(super) fn listed(&self, target: &Target) -> Directory {
        Directory::of(self.bus(target).iter().flat_map(|bus| &bus.meters))
    }

    /// The meters of a bus that are polled because `discover` found them.
    pub(super) fn discovered(&self, target: &Target, placements: &[Placement]) -> Directory {
        let Some(bus) = self.bus(target) else { return Directory::default() };
        let listed: HashSet<_> = bus.meters.iter().map(|meter| &meter.name).collect();
        let is_unlisted = |meter: &&Arc<Meter>| meter.bus == bus.name && !listed.contains(&meter.name);
        Directory::of(placements.iter().map(|placed| &placed.meter).filter(is_unlisted))
    }

    pub(super) fn bus(&self, target: &Target) -> Option<&Arc<Bus>> {
        match target {
            Target::Listed(index) => self.config.buses.get(*index),
            Target::New(_) => None,
        }
    }

    /// Each meter's keys and its name. One that was discovered under another name keeps its history.
    fn entries(&self, meters: Vec<NewMeter>, discovered: &Directory) -> Result<(Vec<Keys>, Vec<String>)> {
        let mut taken: HashSet<_> = self.config.meters().map(|meter| look(meter.name.as_str())).collect();
        let entry = |meter: NewMeter| {
            let name = as_typed(&meter.name);
            if !taken.insert(look(&name)) {
                return Err(SetupError::Refused(format!("two meters would be named `{name}`: rename one")));
            }
            let former = discovered.find(meter.identity).map(|found| found.name.as_str());
            let former =
                former.filter(|former| *former != name).map(|former| ("formerly".to_owned(), former.into()));
            let keys = [("name".to_owned(), name.clone().into())].into_iter().chain(former).chain(meter.keys);
            Ok((keys.collect::<Keys>(), name))
        };
        meters.into_iter().map(entry).collect()
    }

    fn with(&self, target: &Target, entries: &[Keys]) -> Result<Document> {
        let (mut document, meters) =
            (self.document.clone(), entries.iter().cloned().map(Value::from).collect());
        match target {
            Target::Listed(index) => document.append(&[Key("buses"), Item(*index)], "meters", meters)?,
            Target::New(keys) => {
                let bus: Keys =
                    keys.clone().into_iter().chain([("meters".to_owned(), meters.into())]).collect();
                document.append(&[], "buses", vec![bus.into()])?;
            }
        }
        Ok(document)
    }
}

impl Added {
    fn of(Placement { meter, slot, .. }: &Placement) -> Self {
        let (address, id) = address_and_id(meter);
        Self {
            name: meter.name.clone(),
            protocol: meter.target.protocol(),
            address,
            id,
            profile: meter.profile.clone(),
            slot: slot.map(|slot| slot.0),
        }
    }
}
