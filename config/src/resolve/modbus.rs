//! The Modbus server, and the overlaps in its map.

use std::collections::{BTreeSet, HashMap};
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use meterbridge_protocol::reading::{Decimal, Key};

use super::checker::{Checker, items, place};
use super::conflicts::{Listed, holder};
use crate::file::{ModbusKeys, RegisterKeys, Section};
use crate::yaml::Position;
use crate::{Meter, MeterName, Modbus, Register, Slot, Strided, WordOrder, suggest};

/// Past this many errors, no more time goes into guessing what was meant.
const MAX_SUGGESTIONS: usize = 20;

impl Checker {
    pub(super) fn modbus(&mut self, keys: &ModbusKeys, listed: &Listed) -> Modbus {
        if items(&keys.allow).is_empty() {
            self.reject(&keys.allow, "lists no client: add one, or remove the key to let in any");
        }
        let word_order = self.get(&keys.word_order).unwrap_or_default();
        let (for_all, for_one): (Vec<_>, Vec<_>) =
            items(&keys.registers).iter().partition(|(_, entry)| entry.keys.stride.is_some());
        let (places, strided): (Vec<_>, _) = for_all
            .into_iter()
            .filter_map(|(at, entry)| Some((*at, self.strided(*at, entry, word_order)?)))
            .unzip();
        let registers: Vec<_> = for_one
            .into_iter()
            .filter_map(|(at, entry)| Some((*at, self.register(*at, entry, word_order, listed)?)))
            .collect();
        self.check_overlaps(&registers, listed);
        let modbus = Modbus {
            listen: self.get(&keys.listen).unwrap_or(SocketAddr::from((Ipv4Addr::LOCALHOST, 502))),
            allow: self.list(&keys.allow),
            word_order,
            when_offline: self.get(&keys.when_offline).unwrap_or_default(),
            allow_control: self.get(&keys.allow_control).unwrap_or(false),
            max_connections: self.get(&keys.max_connections).unwrap_or(64),
            // Twice the default schedule: a SCADA system may poll no more often than the meters are read.
            idle_timeout: self.get(&keys.idle_timeout).unwrap_or(Duration::from_secs(30 * 60)),
            covered: registers.iter().flat_map(|(_, register)| register.slots()).collect(),
            registers: registers.into_iter().map(|(_, register)| register).collect(),
            strided,
        };
        for (index, loss) in modbus.spread(likely_slots(listed, &modbus)).losses {
            places.get(index).into_iter().for_each(|at| self.error(*at, &loss));
        }
        let is_open = modbus.allow.is_none() && !modbus.listen.ip().is_loopback();
        if let Some(entry) = keys.allow_control.as_ref().filter(|_| modbus.allow_control && is_open) {
            let message = "Modbus has no login, so anyone on the network can close a valve";
            self.warn(entry.at, format_args!("{message}: list your clients under `allow`"));
        }
        modbus
    }

    fn register(
        &mut self,
        at: Position,
        section: &Section<RegisterKeys>,
        word_order: WordOrder,
        listed: &Listed,
    ) -> Option<Register> {
        let keys = &section.keys;
        let entry = self.entry(at, section, word_order);
        let name = self.require(
            &keys.meter,
            at,
            "this register needs a `meter`, or a `stride` to serve every meter",
        )?;
        let meter = self.register_meter(place(&keys.meter, at), &name, listed);
        let Strided { unit, address, key, register_type, scale, word_order, .. } = entry?;
        let key = self.published_key(place(&keys.key, at), key.as_str(), meter)?;
        Some(Register { unit, address, meter: name, key, register_type, scale, word_order })
    }

    fn strided(
        &mut self,
        at: Position,
        section: &Section<RegisterKeys>,
        word_order: WordOrder,
    ) -> Option<Strided> {
        let keys = &section.keys;
        self.reject(
            &keys.meter,
            "and `stride` are both given: keep `meter` for one meter, or `stride` for all",
        );
        let (entry, stride) = (self.entry(at, section, word_order), self.get(&keys.stride));
        let (entry, stride) = (entry?, stride?);
        let words = entry.register_type.words();
        if stride < words {
            self.reject(
                &keys.stride,
                format_args!("must be {words} or more, as {} takes that many registers", entry.register_type),
            );
            return None;
        }
        Some(Strided { stride, key: self.key(place(&keys.key, at), entry.key.as_str(), None)?, ..entry })
    }

    /// What both kinds of entry have, with the key as it is written and no stride.
    fn entry(
        &mut self,
        at: Position,
        section: &Section<RegisterKeys>,
        word_order: WordOrder,
    ) -> Option<Strided> {
        let keys = self.open_at(at, section);
        let unit = if keys.unit.is_some() { self.get(&keys.unit) } else { Some(1) };
        let address = self.require(&keys.address, at, "this register needs an `address`, counted from 0");
        let key = self.require(&keys.key, at, "this register needs a `key`, such as volume");
        let register_type =
            self.require(&keys.r#type, at, "this register needs a `type`, such as u32 or f32");
        let scale = self.get(&keys.scale).unwrap_or(Decimal::ONE);
        let word_order = self.get(&keys.word_order).unwrap_or(word_order);
        Some(Strided {
            unit: unit?,
            address: address?,
            stride: 0,
            key: Key::new(key?),
            register_type: register_type?,
            scale,
            word_order,
        })
    }

    fn register_meter<'a>(
        &mut self,
        at: Position,
        name: &MeterName,
        listed: &'a Listed,
    ) -> Option<&'a Meter> {
        if !listed.meters.contains_key(name) && listed.discoverable(name).is_none() {
            let fix = (self.errors.len() < MAX_SUGGESTIONS).then(|| meant_meter(name, listed)).flatten();
            let fix = fix.as_deref().unwrap_or("list it under a bus");
            self.error(at, format_args!("there is no meter {:?}: {fix}", name.as_str()));
        }
        listed.meters.get(name)?.1.as_deref()
    }

    /// A name given by `as` wins over an alias of the same spelling.
    fn published_key(&mut self, at: Position, name: &str, meter: Option<&Meter>) -> Option<Key> {
        let Some(meter) = meter else { return self.key(at, name, None) };
        let values = &meter.rules.values;
        if values.published_as(&Key::new(name)).is_some() {
            return Some(Key::new(name));
        }
        let key = self.key(at, name, Some(meter.target.protocol()))?;
        if let Some(adjustment) = values.0.get(&key).filter(|_| values.published_as(&key).is_none()) {
            let fate = match adjustment.rename.as_ref().filter(|_| !adjustment.hide) {
                Some(new) => format!("publishes `{key}` as `{new}`: use that key"),
                None => format!("hides `{key}`: remove `hide`, or this register"),
            };
            self.error(at, format_args!("meter `{}` {fate}", meter.name));
        }
        Some(key)
    }

    fn check_overlaps(&mut self, registers: &[(Position, Register)], listed: &Listed) {
        let mut words = HashMap::new();
        for (at, register) in registers {
            let earlier =
                register.addresses().map(|word| holder(&mut words, (register.unit, word), (at, register)));
            let earlier = earlier.fold(None, Option::or);
            let other = earlier.map(|(at, other)| format!("{} on line {}", describe(other), at.line));
            if let Some(other) = other.or_else(|| standard_block(register, listed)) {
                self.error(*at, format_args!("{} overlaps {other}: move it", describe(register)));
            }
            if register.addresses().len() < register.register_type.words().into() {
                self.error(
                    *at,
                    format_args!("{} runs past the last address, 65535: move it", describe(register)),
                );
            }
        }
    }
}

/// The slots of the listed meters with an empty state folder: those written, and then the lowest.
fn likely_slots<'a>(listed: &'a Listed, modbus: &Modbus) -> Vec<(Slot, &'a MeterName)> {
    let mut meters: Vec<_> =
        listed.meters.values().filter_map(|(at, meter)| Some((at, meter.as_ref()?))).collect();
    meters.sort_by_key(|(at, _)| *at);
    let mut free = (0..).map(Slot).filter(|slot| !listed.slots.contains_key(slot) && !modbus.covers(*slot));
    meters
        .into_iter()
        .filter_map(|(_, meter)| Some((meter.slot.or_else(|| free.next())?, &meter.name)))
        .collect()
}

fn meant_meter(name: &MeterName, listed: &Listed) -> Option<String> {
    if let Some(loose) = listed.meters.keys().chain([name]).filter(|it| it.has_loose_accent()).min() {
        return Some(format!(
            "`{loose}` has an accent as a separate character, so retype it wherever it stands"
        ));
    }
    // In order, so that the same file always gets the same suggestion.
    let names: BTreeSet<_> = listed.meters.keys().map(MeterName::as_str).collect();
    Some(format!("did you mean `{}`?", suggest::closest(name.as_str(), names)?))
}

/// The gateway's block or the written slot that `register` lies in.
fn standard_block(register: &Register, listed: &Listed) -> Option<String> {
    if register.is_in_gateway_block() {
        let (first, last) = Register::GATEWAY_BLOCK.into_inner();
        return Some(format!("the gateway's own block, {first} to {last} of unit 1"));
    }
    register.slots().find_map(|slot| {
        let (first, last) = (slot.address(), slot.address() + Slot::WORDS - 1);
        Some(format!("slot {slot} of {}, which takes {first} to {last}", listed.slots.get(&slot)?))
    })
}

fn describe(register: &Register) -> String {
    let Register { key, meter, unit, address, register_type, .. } = register;
    format!("`{key}` of `{meter}` ({register_type} at {address} of unit {unit})")
}
