//! `alarms` and `valve_state`, and the sharing of equal rules between meters.

use std::sync::Arc;

use meterbridge_protocol::cjt188::{self, ByteOrder};
use meterbridge_protocol::reading::{Alarm, Protocol};

use super::checker::{Checker, items};
use crate::file::{AlarmKeys, BitsKeys, Codes, Field, ModelKeys, Section, ValveKeys};
use crate::yaml::Position;
use crate::{AlarmRule, Bits, Rules, ValveRule};

/// The most rules under one `names`.
const MAX_NAMES: usize = 1000;

impl Checker {
    /// The rules of `keys` added to those of `base`.
    pub(super) fn rules(
        &mut self,
        keys: &ModelKeys,
        protocol: Option<Protocol>,
        cjt188: &cjt188::Settings,
        base: &Arc<Rules>,
    ) -> Arc<Rules> {
        let given =
            [keys.names.is_some(), keys.alarms.is_some(), keys.valve_state.is_some(), keys.values.is_some()];
        if !given.contains(&true) && keys.address_order.is_none() {
            return base.clone();
        }
        let mut rules = Rules::clone(base);
        if let Some(order) = self.get(&keys.address_order) {
            rules.is_address_high_first = order == ByteOrder::HighFirst;
        }
        if items(&keys.names).len() > MAX_NAMES {
            self.reject(&keys.names, format_args!("is past its limit of {MAX_NAMES} rules"));
        }
        let names =
            items(&keys.names).iter().filter_map(|(at, section)| self.name_rule(*at, section, protocol));
        rules.names.0.splice(..0, names.collect::<Vec<_>>());
        for (at, section) in items(&keys.alarms) {
            rules.alarms.extend(self.alarm(*at, section, protocol));
        }
        if let Some(entry) = &keys.valve_state {
            rules.valve_state = self.valve_state(entry.at, &entry.value, protocol);
        }
        if let Some(values) = self.section(&keys.values) {
            self.values(values, protocol, cjt188, &mut rules.values);
        }
        let shared = self.rules.get(&rules).cloned().unwrap_or_else(|| Arc::new(rules));
        self.rules.insert(shared.clone());
        shared
    }

    fn alarm(
        &mut self,
        at: Position,
        section: &Section<AlarmKeys>,
        protocol: Option<Protocol>,
    ) -> Option<AlarmRule> {
        let keys = self.open_at(at, section);
        let name = self.require(&keys.name, at, "this alarm needs a `name`");
        let bits = self.bits(at, &keys.bits, protocol)?;
        Some(AlarmRule { codes: self.codes(&keys.codes, &bits), alarm: Alarm::new(name?), bits })
    }

    fn valve_state(
        &mut self,
        at: Position,
        section: &Section<ValveKeys>,
        protocol: Option<Protocol>,
    ) -> Option<ValveRule> {
        let keys = self.open_at(at, section);
        let bits = self.bits(at, &keys.bits, protocol)?;
        let states =
            [&keys.open, &keys.closed, &keys.fault, &keys.absent].map(|field| self.codes(field, &bits));
        let mut all = states.concat();
        all.sort_unstable();
        if let Some([code, ..]) = all.chunk_by(u64::eq).find(|same| same.len() > 1) {
            self.error(at, format_args!("`valve_state` lists the code {code} twice: give each one meaning"));
        }
        if keys.open.is_none() || keys.closed.is_none() {
            self.missing(at, "`valve_state` needs the codes for `open` and `closed`");
        }
        let [open, closed, fault, absent] = states;
        Some(ValveRule { bits, open, closed, fault, absent })
    }

    fn bits(&mut self, at: Position, keys: &BitsKeys, protocol: Option<Protocol>) -> Option<Bits> {
        let key = self.get(&keys.key).and_then(|name| self.key(at, &name, protocol));
        let mask =
            self.require(&keys.mask, at, "this needs a `mask` of the bits that count, such as 0x10")?;
        if keys.key.is_none() && mask > u16::MAX.into() {
            self.reject(&keys.mask, "is wider than the status, which has 16 bits: name the value with `key`");
        }
        Some(Bits { key, mask })
    }

    fn codes(&mut self, field: &Field<Codes>, bits: &Bits) -> Vec<u64> {
        let codes = self.list(field).unwrap_or_default();
        if let Some(code) = codes.iter().find(|code| **code & !bits.code_in(u64::MAX) != 0) {
            let reason = "codes count from the mask's lowest bit";
            self.reject(
                field,
                format_args!("holds {code}, which the mask {:#X} cannot give: {reason}", bits.mask),
            );
        }
        codes
    }
}
