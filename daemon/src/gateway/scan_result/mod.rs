//! What a scan has found, as a list and as a configuration.

mod yaml;

use std::collections::BTreeMap;

use meterbridge_config::{Profiles, recognise_profile};
use meterbridge_protocol::cjt188::ByteOrder;
use meterbridge_protocol::line::Baud;
use meterbridge_protocol::master::{Collision, Find, Location, ScanOptions};
use meterbridge_protocol::reading::{Protocol, Reading};
use serde::Serialize;

use crate::bus::Report;
use crate::gateway::status::MainValue;

/// The reports of one scan, gathered.
#[derive(Debug, Clone, Default)]
pub(crate) struct ScanResult {
    finds: BTreeMap<usize, Find>,
    pub(crate) collisions: Vec<Collision>,
    /// From 0 to 1.
    pub(crate) progress: f64,
    /// What the scan needed, polls will need too.
    options: ScanOptions,
}

/// One find, as `scan --json` prints it.
#[derive(Debug, Serialize)]
pub(crate) struct FoundMeter {
    pub(crate) protocol: Protocol,
    pub(crate) id: Option<String>,
    pub(crate) address: Option<Address>,
    secondary_address: Option<String>,
    pub(crate) manufacturer: Option<String>,
    pub(crate) medium: Option<String>,
    pub(crate) baud: Baud,
    pub(crate) profile: Option<&'static str>,
    #[serde(rename = "type")]
    meter_type: Option<String>,
    di_order: Option<ByteOrder>,
    pub(crate) main: Option<MainValue>,
}

/// A number for M-Bus, 14 digits for CJ/T 188.
#[derive(Debug, Serialize)]
#[serde(untagged)]
pub(crate) enum Address {
    MBus(u8),
    Cjt188(String),
}

impl ScanResult {
    pub(crate) fn new(options: ScanOptions) -> Self {
        Self { options, ..Self::default() }
    }

    /// Takes in a report, and gives the meter that it tells of for the first time.
    pub(crate) fn note(&mut self, report: Report) -> Option<FoundMeter> {
        match report {
            Report::Progress(progress) => self.progress = progress,
            Report::Collision(collision) => self.collisions.push(collision),
            Report::Found { index, find } => {
                let meter = FoundMeter::of(&find);
                return self.finds.insert(index, *find).is_none().then_some(meter);
            }
            _ => {}
        }
        None
    }

    pub(crate) fn meters(&self) -> Vec<FoundMeter> {
        self.sorted().into_iter().map(FoundMeter::of).collect()
    }

    /// Where each of [`Self::meters`] answers.
    pub(crate) fn locations(&self) -> Vec<Location> {
        self.sorted().into_iter().map(|find| find.location).collect()
    }

    /// By address and number, which unlike the order of finding means something to a person.
    fn sorted(&self) -> Vec<&Find> {
        let mut finds: Vec<_> = self.finds.values().collect();
        finds.sort_by_key(|find| match find.location {
            Location::MBus { address, id } => (None, address, id),
            Location::Cjt188 { address, .. } => (Some(address.to_string()), None, None),
        });
        finds
    }
}

/// The find's reading with the keys of the profile that fits it.
fn published(find: &Find) -> Option<Reading> {
    let reading = find.reading.clone()?;
    Some(match Profiles::default().recognise(&reading) {
        Some(profile) => profile.adjust(reading),
        None => reading,
    })
}

impl FoundMeter {
    fn of(find: &Find) -> Self {
        let reading = find.reading.as_ref();
        let told = Self {
            protocol: find.location.protocol(),
            id: reading.and_then(|reading| reading.id.clone()),
            address: None,
            secondary_address: None,
            manufacturer: reading.and_then(|reading| reading.manufacturer.clone()),
            medium: reading.and_then(|reading| reading.medium.clone()),
            baud: find.baud,
            profile: reading.and_then(recognise_profile),
            meter_type: None,
            di_order: None,
            main: published(find).as_ref().and_then(MainValue::of),
        };
        match find.location {
            Location::MBus { address, id } => Self {
                id: id.map(|id| id.id.to_string()).or(told.id),
                address: address.map(|address| Address::MBus(address.0)),
                secondary_address: id.map(|id| id.to_string()),
                ..told
            },
            Location::Cjt188 { address, meter_type, di_order } => Self {
                id: Some(address.to_string()),
                address: Some(Address::Cjt188(address.to_string())),
                meter_type: Some(meter_type.to_string()),
                di_order: Some(di_order),
                ..told
            },
        }
    }
}

impl std::fmt::Display for Address {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::MBus(address) => address.fmt(f),
            Self::Cjt188(address) => address.fmt(f),
        }
    }
}
