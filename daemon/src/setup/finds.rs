//! The finds of a scan, as meters to add.

use std::collections::HashSet;

use meterbridge_config::{Bus, Config, Meter, MeterName, parse_duration};
use meterbridge_protocol::mbus::{MeterId, SecondaryAddress};
use serde_json::Value;

use super::editor::{placements, text};
use super::identity::{Identity, as_typed, look};
use super::yaml::Document;
use super::yaml::Step::{Item, Key};
use super::{Editor, Keys, NewMeter, Result, Target};
use crate::gateway::ScanResult;

/// What can become of one find.
#[derive(Debug, Clone)]
pub(crate) enum Proposal {
    Listed(MeterName),
    New(NewMeter),
}

impl Editor {
    /// The bus that was scanned, and a proposal for each of [`ScanResult::meters`]. A bus that the
    /// file lacks gets `bus_name`.
    pub(crate) fn propose(
        &self,
        scan: &ScanResult,
        line: &Bus,
        bus_name: &str,
    ) -> Result<(Target, Vec<Proposal>)> {
        let (bus, meters) = written(scan, line, bus_name)?;
        let index = self.config.buses.iter().position(|listed| listed.is_named_by(line));
        let target = index.map_or_else(|| Target::New(bus.clone()), Target::Listed);
        let (listed, discovered) =
            (self.listed(&target), self.discovered(&target, &placements(&self.config)?));
        let names = self.config.meters().flat_map(|meter| [Some(&meter.name), meter.formerly.as_ref()]);
        let mut taken: HashSet<_> = names.flatten().map(|name| look(name.as_str())).collect();
        let inherited = self.bus(&target).map(|listed| differences(&bus, listed)).unwrap_or_default();
        let identities = identities(scan);
        let proposals = identities.into_iter().zip(meters).map(|(identity, entry)| {
            if let Some(meter) = listed.find(identity) {
                return Proposal::Listed(meter.name.clone());
            }
            let mut name = unique(text(&entry, "name").unwrap_or("meter"), &mut taken);
            let mut keys = entry.as_object().cloned().unwrap_or_default();
            keys.retain(|key, _| key != "name" && key != "slot");
            inherited.iter().for_each(|(key, value)| _ = keys.entry(key).or_insert_with(|| value.clone()));
            if identity.id.is_some() && identity.primary.is_some_and(|primary| listed.has_primary(primary)) {
                keys.shift_remove("address");
            }
            // A meter that is polled already goes on under the same topics, keys and units.
            if let Some(meter) = discovered.find(identity) {
                name = meter.name.to_string();
                keys.retain(|key, _| key != "profile" && key != "values");
                keys.extend(meter.profile.clone().map(|profile| ("profile".to_owned(), profile.into())));
            }
            Proposal::New(NewMeter { name, keys, identity })
        });
        Ok((target.clone(), proposals.collect()))
    }
}

impl Proposal {
    pub(crate) fn into_new(self) -> Option<NewMeter> {
        match self {
            Self::New(meter) => Some(meter),
            Self::Listed(_) => None,
        }
    }
}

/// The keys of the bus and of each find, as `scan --yaml` writes them.
pub(super) fn written(scan: &ScanResult, line: &Bus, bus_name: &str) -> Result<(Keys, Vec<Value>)> {
    let section = Document::parse(scan.buses_section(line, None))?;
    let mut bus = section.get(&[Key("buses"), Item(0)]).as_object().cloned().unwrap_or_default();
    bus.insert("name".to_owned(), as_typed(bus_name).into());
    let meters = bus.shift_remove("meters").and_then(|meters| meters.as_array().cloned());
    Ok((bus, meters.unwrap_or_default()))
}

/// `main`, or else the first of `bus-2`, `bus-3` and so on that is free.
pub(crate) fn free_bus_name(config: &Config) -> String {
    let mut names = std::iter::once("main".to_owned()).chain((2..).map(|number| format!("bus-{number}")));
    names.find(|name| config.buses.iter().all(|bus| bus.name.as_str() != name)).unwrap_or_default()
}

/// A primary address that several finds share tells none of them apart.
fn identities(scan: &ScanResult) -> Vec<Identity> {
    let all: Vec<_> = scan.locations().into_iter().map(Identity::at).collect();
    let is_own = |primary: &_| all.iter().filter(|other| other.primary == Some(*primary)).count() == 1;
    let own = |identity: &Identity| Identity {
        primary: identity.primary.filter(|primary| identity.id.is_none() || is_own(primary)),
        ..*identity
    };
    all.iter().map(own).collect()
}

/// What the scan needed and the listed bus does not hand down to its meters.
fn differences(scanned: &Keys, listed: &Bus) -> Keys {
    let usual = usual_meter(listed).target;
    let differs = |key: &str, text: &str| match key {
        "baud" => text != listed.format.baud.to_string(),
        "timeout" => parse_duration(text).is_ok_and(|needed| needed > usual.timeout),
        "gap" => parse_duration(text).is_ok_and(|needed| needed > usual.gap),
        _ => false,
    };
    let mut keys = scanned.clone();
    keys.retain(|key, value| value.as_str().is_some_and(|text| differs(key, text)));
    keys
}

/// A meter with nothing but what the bus hands down.
pub(crate) fn usual_meter(bus: &Bus) -> Meter {
    bus.discovered_meter(SecondaryAddress::with_id(MeterId(0)))
}

fn unique(name: &str, taken: &mut HashSet<String>) -> String {
    let mut names = std::iter::once(name.to_owned()).chain((2..).map(|count| format!("{name}-{count}")));
    names.find(|name| taken.insert(look(name))).unwrap_or_default()
}
