//! What no two buses or meters may share. Each error names both.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::fmt;
use std::hash::Hash;
use std::net::SocketAddr;
use std::sync::Arc;

use meterbridge_protocol::cjt188;
use meterbridge_protocol::line::Readout;
use meterbridge_protocol::mbus::{Addressing, MeterId, PrimaryAddress, SecondaryAddress};

use super::checker::{Checker, place};
use super::port::overlap;
use crate::file::MeterKeys;
use crate::yaml::Position;
use crate::{Bus, BusName, Device, Meter, MeterName, Slot, Terminal};

/// A meter, as an error about another refers to it.
#[derive(Clone)]
pub(super) struct Party {
    name: MeterName,
    at: Position,
}

impl fmt::Display for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "meter `{}` (line {})", self.name, self.at.line)
    }
}

/// The buses and meters met so far.
#[derive(Default)]
pub(super) struct Listed {
    buses: HashMap<BusName, Position>,
    devices: HashMap<Device, (BusName, Position)>,
    terminals: Vec<(Terminal, BusName, Position)>,
    discovering: HashSet<String>,
    /// A meter with an error is here by name only, so that `registers` do not report it missing.
    pub(super) meters: HashMap<MeterName, (Position, Option<Arc<Meter>>)>,
    pub(super) slots: HashMap<Slot, Party>,
    /// Who claims each name under `formerly`.
    former_names: HashMap<MeterName, Party>,
}

impl Listed {
    pub(super) fn add_bus(&mut self, checker: &mut Checker, name_at: Position, port_at: Position, bus: &Bus) {
        let Bus { name, port, .. } = bus;
        if let Some(first) = holder(&mut self.buses, name.clone(), name_at) {
            checker.error(
                name_at,
                format_args!("the bus on line {} is also named `{name}`: rename one", first.line),
            );
        }
        if let Some(terminal) = &bus.terminal {
            self.add_terminal(checker, port_at, name, terminal);
        } else if let Some((other, at)) = holder(&mut self.devices, port.device(), (name.clone(), port_at)) {
            let message =
                format!("bus `{name}` and bus `{other}` (line {}) are on the same device, {port}", at.line);
            checker.error(port_at, message + ": list all its meters under one bus, whatever their protocol");
        }
        if bus.discover {
            self.discovering.insert(name.to_string());
        }
    }

    /// Buses may share a listening port if their terminals can be told apart.
    fn add_terminal(&mut self, checker: &mut Checker, at: Position, name: &BusName, own: &Terminal) {
        let clash = self.terminals.iter().find_map(|(other, bus, at)| {
            let fix = match (&own.registration, &other.registration) {
                _ if !overlap(own.listen, other.listen) => return None,
                _ if own.listen != other.listen => "give both the same address",
                (Some(own), Some(other)) if own != other => return None,
                _ => "give each a `registration` of its own",
            };
            Some(format!(
                "bus `{name}` and bus `{bus}` (line {}) both listen on port {}: {fix}",
                at.line,
                own.listen.port()
            ))
        });
        clash.into_iter().for_each(|message| checker.error(at, message));
        self.terminals.push((own.clone(), name.clone(), at));
    }

    /// `output` listens on `address`, so no bus can.
    pub(super) fn check_listening(&self, checker: &mut Checker, output: &str, address: SocketAddr) {
        if let Some((_, bus, at)) =
            self.terminals.iter().find(|(terminal, ..)| overlap(terminal.listen, address))
        {
            let port = address.port();
            checker.error(
                *at,
                format_args!("bus `{bus}` and `{output}` both listen on port {port}: change one"),
            );
        }
    }

    pub(super) fn add_meter(
        &mut self,
        checker: &mut Checker,
        at: Position,
        keys: &MeterKeys,
        meter: Option<&Arc<Meter>>,
    ) {
        let Some(name) = checker.get(&keys.name) else { return };
        if name.has_loose_accent() {
            let reason = "so its topics differ from the ones that people type: retype the name";
            checker.warn(at, format_args!("`{name}` has an accent as a separate character, {reason}"));
        }
        if let Some((first, _)) = holder(&mut self.meters, name.clone(), (at, meter.cloned())) {
            checker.error(
                at,
                format_args!("the meter on line {} is also named `{name}`: rename one", first.line),
            );
        }
        if let Some(former) = checker.get(&keys.formerly)
            && let Some(other) =
                holder(&mut self.former_names, former.clone(), Party { name: name.clone(), at })
        {
            let message = format!(
                "meter `{name}` and {other} were both formerly `{former}`: only one can have its history"
            );
            checker.error(place(&keys.formerly, at).max(at), message);
        }
        if let Some(slot) = checker.get(&keys.slot).map(Slot)
            && let Some(other) = holder(&mut self.slots, slot, Party { name: name.clone(), at })
        {
            let message = format!("meter `{name}` and {other} both have slot {slot}: give each its own");
            checker.error(place(&keys.slot, at).max(at), message);
        }
    }

    /// The address of the unlisted meter that would get this name.
    pub(super) fn discoverable(&self, name: &MeterName) -> Option<SecondaryAddress> {
        name.as_discovered().filter(|(bus, _)| self.discovering.contains(*bus)).map(|(_, address)| address)
    }

    /// A history cannot follow one meter and stay with another.
    pub(super) fn check_former_names(&self, checker: &mut Checker) {
        for (former, Party { name, at }) in &self.former_names {
            if let Some((holder, _)) = self.meters.get(former) {
                let fix = "rename that one too, or remove `formerly`, which is needed for one start only";
                let line = holder.line;
                checker.error(
                    *at,
                    format_args!(
                        "`{name}` was formerly `{former}`, but the meter on line {line} has that name: {fix}"
                    ),
                );
            }
        }
    }

    /// A discovered meter's name is free only for that meter, once it is listed.
    pub(super) fn check_discovered_names(&self, checker: &mut Checker) {
        for (name, (at, meter)) in &self.meters {
            if let (Some(address), Some(meter)) = (self.discoverable(name), meter)
                && !secondary(meter).is_some_and(|id| id.matches(address))
            {
                let fix = format!("give it `id: {address}`, or another name");
                checker.error(*at, format_args!("`discover` keeps the name `{name}` for that meter: {fix}"));
            }
        }
    }
}

/// The addresses in use on one bus.
#[derive(Default)]
pub(super) struct Addresses {
    first_mbus: Option<Party>,
    primary: HashMap<PrimaryAddress, Party>,
    /// Meters in one housing may share a number and differ in the rest.
    secondary: HashMap<MeterId, Vec<(SecondaryAddress, Party)>>,
    cjt188: HashMap<cjt188::Address, Party>,
    /// An address with a wildcard has to be compared with every other.
    wild_secondary: Vec<(SecondaryAddress, Party)>,
    wild_cjt188: Vec<(cjt188::Address, Party)>,
}

impl Addresses {
    pub(super) fn add(&mut self, checker: &mut Checker, at: Position, meter: &Meter) {
        let party = Party { name: meter.name.clone(), at };
        let clash = match &meter.target.readout {
            Readout::Cjt188(settings) => self.add_cjt188(settings.address, party),
            Readout::MBus(settings) => {
                let by_id = secondary(meter).and_then(|id| self.add_secondary(id, party.clone()));
                self.add_primary(settings.addressing, party).or(by_id)
            }
        };
        if let Some((other, shared)) = clash {
            checker
                .error(at, format_args!("meter `{}` and {other} would both answer to {shared}", meter.name));
        }
    }

    fn add_primary(&mut self, addressing: Addressing, party: Party) -> Option<(Party, String)> {
        let address = match addressing {
            Addressing::Primary(address) | Addressing::Checked(address, _) => Some(address),
            Addressing::Secondary(_) => None,
        };
        let earlier = self.first_mbus.clone();
        self.first_mbus.get_or_insert_with(|| party.clone());
        let any = PrimaryAddress::ANY;
        if let Some(other) =
            earlier.filter(|_| address == Some(any)).or_else(|| self.primary.get(&any).cloned())
        {
            return Some((
                other,
                format!("address {any}, as every M-Bus meter does: use its own address or `id`"),
            ));
        }
        let other = holder(&mut self.primary, address?, party)?;
        Some((other, format!("address {}: correct one, or give `id` in place of `address`", address?)))
    }

    fn add_secondary(&mut self, id: SecondaryAddress, party: Party) -> Option<(Party, String)> {
        let is_wild = id.id.to_string().contains('F');
        let overlaps = |(other, _): &&(SecondaryAddress, Party)| id.matches(*other) || other.matches(id);
        let exact = match is_wild {
            true => self.secondary.values().flatten().filter(overlaps).min_by_key(|(_, other)| other.at),
            false => self.secondary.get(&id.id).and_then(|same_number| same_number.iter().find(overlaps)),
        };
        if let Some((_, other)) = exact.or_else(|| self.wild_secondary.iter().find(overlaps)) {
            return Some((other.clone(), format!("id {id}: correct one, or give each all 16 characters")));
        }
        let list = if is_wild { &mut self.wild_secondary } else { self.secondary.entry(id.id).or_default() };
        list.push((id, party));
        None
    }

    fn add_cjt188(&mut self, address: cjt188::Address, party: Party) -> Option<(Party, String)> {
        let overlaps = |other: cjt188::Address| address.matches(other) || other.matches(address);
        let wild =
            self.wild_cjt188.iter().find(|(other, _)| overlaps(*other)).map(|(_, other)| other.clone());
        let exact = if address.0.contains(&cjt188::Address::WILDCARD) {
            self.wild_cjt188.push((address, party));
            let reached = self.cjt188.iter().filter(|(other, _)| overlaps(**other)).map(|(_, other)| other);
            reached.min_by_key(|other| other.at).cloned()
        } else {
            holder(&mut self.cjt188, address, party)
        };
        Some((exact.or(wild)?, format!("address {address}: give each its own, in full")))
    }
}

fn secondary(meter: &Meter) -> Option<SecondaryAddress> {
    match &meter.target.readout {
        Readout::MBus(settings) => match settings.addressing {
            Addressing::Secondary(id) | Addressing::Checked(_, id) => Some(id),
            Addressing::Primary(_) => None,
        },
        Readout::Cjt188(_) => None,
    }
}

/// Gives `key` to `claimant`, or else tells who has it.
pub(super) fn holder<K: Eq + Hash, V: Clone>(claims: &mut HashMap<K, V>, key: K, claimant: V) -> Option<V> {
    match claims.entry(key) {
        Entry::Occupied(taken) => Some(taken.get().clone()),
        Entry::Vacant(free) => {
            free.insert(claimant);
            None
        }
    }
}
