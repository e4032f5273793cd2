//! Writing a configuration for the meters that a scan has found.

use std::collections::HashSet;
use std::path::Path;
use std::time::Duration;

use meterbridge_config::{Bus, Config, Port, Slot, format_duration};
use meterbridge_protocol::cjt188::ByteOrder;
use meterbridge_protocol::line::{Baud, Parity, Readout, StopBits, WakeUp};
use meterbridge_protocol::master::{Find, Location};
use meterbridge_protocol::mbus::{Addressing, PrimaryAddress, SecondaryAddress};
use meterbridge_protocol::reading::Unit;

use nix::unistd::Uid;

use super::{FoundMeter, ScanResult};
use crate::store;

/// A poll's default. A scan that had to wait over half as long asks for more.
const USUAL_TIMEOUT: Duration = Duration::from_secs(2);

/// One meter's line.
struct Entry {
    name: String,
    is_listed: bool,
    settings: Vec<String>,
    slot: Option<Slot>,
}

impl ScanResult {
    /// A whole configuration. A meter that `current` or its state folder knows keeps its name and slot.
    pub(crate) fn configuration(&self, bus: &Bus, current: Option<&Config>) -> String {
        format!("{}\n{}", Self::outputs(), self.buses_section(bus, current))
    }

    /// What a new file starts with.
    pub(crate) fn outputs() -> String {
        // Port 502 takes root, or the capability that the installed service has.
        let is_privileged = Uid::effective().is_root() || Path::new("/etc/meterbridge").exists();
        let modbus_port = if is_privileged { 502 } else { 5020 };
        format!(
            "\
# Each output is off when its section is absent.
mqtt:
  url: mqtt://localhost:1883
  home_assistant: false   # true: the meters appear in Home Assistant by themselves
modbus:
  listen: 127.0.0.1:{modbus_port}   # 0.0.0.0 serves other machines too
http:
  listen: 127.0.0.1:8188
"
        )
    }

    /// The `buses:` section alone.
    pub(crate) fn buses_section(&self, bus: &Bus, current: Option<&Config>) -> String {
        let finds = self.sorted();
        let baud = commonest_baud(&finds).unwrap_or(bus.format.baud);
        let mut names = HashSet::new();
        let wake_up = self
            .options
            .wake_up
            .map(|pattern| if pattern == WakeUp::Zeros { "zeros" } else { "alternating" });
        let entry = |find: &&Find| {
            let listed = current.and_then(|config| listed_name(config, bus, find));
            let mut settings = settings(find, &finds, baud, self.progress >= 1.0);
            settings.extend(wake_up.map(|pattern| format!("wake_up: {pattern}")));
            Entry {
                is_listed: listed.is_some(),
                name: unique(listed, find, &mut names),
                settings,
                slot: None,
            }
        };
        let mut entries: Vec<_> = finds.iter().map(entry).collect();
        let kept = current.and_then(|config| kept_slots(config, &self.render(bus, baud, &entries)));
        let slots = kept.unwrap_or_else(|| (0..).map(Slot).map(Some).take(entries.len()).collect());
        entries.iter_mut().zip(slots).for_each(|(entry, slot)| entry.slot = slot);
        self.render(bus, baud, &entries)
    }

    fn render(&self, bus: &Bus, baud: Baud, entries: &[Entry]) -> String {
        let mut lines = vec![
            format!("buses:\n  - name: {}", quoted(bus.name.as_str())),
            format!("    port: {}", quoted(&lasting_name(bus))),
            format!("    baud: {baud}"),
        ];
        lines.extend(match bus.format.parity {
            Parity::Even => None,
            Parity::Odd => Some("    parity: odd".to_owned()),
            Parity::None => Some("    parity: none".to_owned()),
        });
        lines.extend((bus.format.stop_bits == StopBits::Two).then(|| "    stop_bits: 2".to_owned()));
        if let Some(terminal) = &bus.terminal {
            lines.extend(
                terminal
                    .registration
                    .iter()
                    .map(|name| format!("    registration: {}", quoted(&name.to_string()))),
            );
            lines.extend(terminal.allow.iter().map(|allow| {
                let networks: Vec<_> = allow.iter().map(|network| quoted(&network.to_string())).collect();
                format!("    allow: [{}]", networks.join(", "))
            }));
        }
        lines.extend(bus.rs485.then(|| "    rs485: true".to_owned()));
        let gap = self.options.gap.max(bus.gap());
        lines.extend((!gap.is_zero()).then(|| format!("    gap: {}", format_duration(gap))));
        let timeout = self.options.timeout.filter(|timeout| *timeout * 2 > USUAL_TIMEOUT);
        lines.extend(timeout.map(|timeout| format!("    timeout: {}", format_duration(timeout * 2))));
        lines.push(format!("    every: 15m\n    meters:{}", if entries.is_empty() { " []" } else { "" }));
        lines.extend(entries.iter().map(|Entry { name, is_listed, settings, slot }| {
            let note = if *is_listed { "  # copy its other settings from the current file" } else { "" };
            let slot = slot.map(|slot| format!(", slot: {}", slot.0)).unwrap_or_default();
            format!("      - {{name: {}, {}{slot}}}{note}", quoted(name), settings.join(", "))
        }));
        lines.join("\n")
    }
}

fn settings(find: &Find, all: &[&Find], bus_baud: Baud, complete: bool) -> Vec<String> {
    let mut settings = vec![format!("protocol: {}", find.location.protocol())];
    match find.location {
        Location::MBus { address, id } => {
            let others =
                || all.iter().filter(|other| other.location != find.location).map(|other| mbus_parts(other));
            // An address is quicker than a selection, but only good if no other meter has it or is likely to get it.
            let is_own = |address: &PrimaryAddress| {
                complete && address.0 != 0 && others().all(|(other, _)| other != Some(*address))
            };
            settings.extend(
                address
                    .filter(|address| id.is_none() || is_own(address))
                    .map(|address| format!("address: {address}")),
            );
            settings.extend(id.map(|id| {
                let has_twin = others().any(|(_, other)| other.is_some_and(|other| other.id == id.id));
                format!(
                    "id: \"{}\"",
                    if has_twin || !complete { id } else { SecondaryAddress::with_id(id.id) }
                )
            }));
        }
        Location::Cjt188 { address, meter_type, di_order } => {
            let order = if di_order == ByteOrder::HighFirst { "high_first" } else { "low_first" };
            settings.push(format!("address: \"{address}\", type: {meter_type}, di_order: {order}"));
        }
    }
    settings.extend((find.baud != bus_baud).then(|| format!("baud: {}", find.baud)));
    settings.extend(FoundMeter::of(find).profile.map(|profile| format!("profile: {profile}")));
    if let Some(reading) = super::published(find).filter(|reading| reading.counts_joules) {
        let energies = reading.values.keys().filter(|key| key.fixed_unit() == Some(Unit::fixed("kWh")));
        let adjustments: Vec<_> =
            energies.map(|key| format!("{}: {{unit: GJ}}", quoted(key.as_str()))).collect();
        settings.push(format!("values: {{{}}}", adjustments.join(", ")));
    }
    settings
}

fn mbus_parts(find: &Find) -> (Option<PrimaryAddress>, Option<SecondaryAddress>) {
    match find.location {
        Location::MBus { address, id } => (address, id),
        Location::Cjt188 { .. } => (None, None),
    }
}

fn commonest_baud(finds: &[&Find]) -> Option<Baud> {
    finds
        .iter()
        .map(|find| find.baud)
        .max_by_key(|baud| finds.iter().filter(|find| find.baud == *baud).count())
}

/// The name of the one meter listed on this port that has this find's id or address.
fn listed_name(config: &Config, scanned: &Bus, find: &Find) -> Option<String> {
    let (address, id) = mbus_parts(find);
    let listed = config.buses.iter().filter(|bus| bus.is_named_by(scanned)).flat_map(|bus| &bus.meters);
    let mut fitting = listed.filter(|meter| match (&meter.target.readout, find.location) {
        (Readout::Cjt188(listed), Location::Cjt188 { address, .. }) => listed.address == address,
        (Readout::MBus(listed), _) => match listed.addressing {
            Addressing::Primary(own) => address == Some(own),
            Addressing::Secondary(own) | Addressing::Checked(_, own) => id.is_some_and(|id| own.matches(id)),
        },
        _ => false,
    });
    fitting.next().filter(|_| fitting.next().is_none()).map(|meter| meter.name.to_string())
}

/// The listed name, else one such as `water-12345678`.
fn unique(listed: Option<String>, find: &Find, taken: &mut HashSet<String>) -> String {
    let FoundMeter { medium, id, address, .. } = FoundMeter::of(find);
    let number = id.or(address.map(|address| address.to_string())).unwrap_or_default();
    let made = format!("{}-{number}", medium.as_deref().unwrap_or("meter").replace('_', "-"));
    let mut candidates =
        listed.into_iter().chain([made.clone()]).chain((2..).map(|count| format!("{made}-{count}")));
    candidates.find(|name| taken.insert(name.clone())).unwrap_or(made)
}

/// The slots that the daemon would give these meters: those it keeps for them, else never-used ones.
fn kept_slots(current: &Config, section: &str) -> Option<Vec<Option<Slot>>> {
    let mut proposed = current.clone();
    proposed.buses = Config::parse(&format!("state_dir: /\n{section}"), Path::new("scan")).ok()?.buses;
    let written = |name| current.meters().find(|meter| meter.name == name).and_then(|meter| meter.slot);
    let placed = store::kept_slots(&proposed).ok()?;
    let slots: Vec<_> =
        placed.iter().map(|placement| written(placement.meter.name.clone()).or(placement.slot)).collect();
    let distinct: HashSet<_> = slots.iter().collect();
    Some(if distinct.len() == slots.len() {
        slots
    } else {
        placed.iter().map(|placement| placement.slot).collect()
    })
}

/// `ttyUSB0` may be another adapter after a replug or a boot. Its name under `by-id` stays.
fn lasting_name(bus: &Bus) -> String {
    let links = std::fs::read_dir("/dev/serial/by-id").into_iter().flatten().flatten();
    let lasting = links.map(|link| Port::Serial(link.path())).find(|link| link.same_device(&bus.port));
    lasting.map_or_else(|| bus.port_name(), |link| link.to_string())
}

/// Plain where YAML allows it, else as JSON, which is YAML too.
fn quoted(text: &str) -> String {
    let is_plain = text.starts_with(|first: char| first.is_alphabetic() || first == '/')
        && text.chars().all(|character| character.is_alphanumeric() || "/-_.".contains(character))
        && !text.eq_ignore_ascii_case("null");
    if is_plain { text.to_owned() } else { serde_json::Value::from(text).to_string() }
}
