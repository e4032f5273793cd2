//! One meter.

use std::sync::Arc;
use std::time::Duration;

use meterbridge_protocol::cjt188::{self, ValveCodes};
use meterbridge_protocol::line::{Readout, Target};
use meterbridge_protocol::reading::{Alarm, Decimal, Key, Reading, Unit};

use super::{BusName, MeterName, Part, Rules, Schedule, Slot};
use crate::{Profile, Profiles};

/// One meter, with the settings of its bus and profile applied.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Meter {
    /// Its name.
    pub name: MeterName,
    /// The bus that it is on.
    pub bus: BusName,
    /// How to talk to it.
    pub target: Target,
    /// When it is read.
    pub schedule: Schedule,
    /// The least time between two reads.
    pub min_spacing: Option<Duration>,
    /// How long a volume must rise in every hour to raise the alarm `leak`.
    pub leak_after: Option<Duration>,
    /// The name that it had before, and whose history it takes over.
    pub formerly: Option<MeterName>,
    /// Its slot, if the file gives one.
    pub slot: Option<Slot>,
    /// Whether it has a valve.
    pub valve: bool,
    /// The profile that it names, or `auto` or `none`.
    pub profile: Option<String>,
    pub(crate) open_choice: Option<OpenChoice>,
    pub(crate) rules: Arc<Rules>,
}

/// What a meter needs that has yet to pick its profile.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct OpenChoice {
    pub(crate) profiles: Profiles,
    /// Its own `valve` and `leak_after`.
    pub(crate) valve: Option<bool>,
    pub(crate) leak_after: Option<Duration>,
}

impl Meter {
    /// The reading as it is published: with plain names, the maker's alarms, the valve and `values` applied.
    pub fn adjust(&self, reading: Reading) -> Reading {
        self.rules.apply(reading, self.valve)
    }

    /// A CJ/T 188 meter's whole address as the key `address` takes it. Its target has the order of the wire.
    pub fn written_address(&self) -> Option<cjt188::Address> {
        let Readout::Cjt188(settings) = &self.target.readout else { return None };
        let mut address = settings.address;
        if self.rules.is_address_high_first {
            address.0.reverse();
        }
        Some(address)
    }

    /// The profiles that it picks from at its first reading, if it has `profile: auto` or was discovered.
    pub fn profile_choices(&self) -> Option<&Profiles> {
        Some(&self.open_choice.as_ref()?.profiles)
    }

    /// The meter once it has picked `profile`, or none. How it is asked stays, as it has answered that way.
    pub fn with_profile(&self, profile: Option<&Profile>) -> Self {
        let Some(profile) = profile else { return Self { open_choice: None, ..self.clone() } };
        let (base, mut target) = (&profile.settings, self.target.clone());
        if let Readout::Cjt188(own) = &mut target.readout {
            own.layouts.extend(base.cjt188.layouts.iter().cloned());
            own.layout.byte_order = own.layout.byte_order.or(base.cjt188.layout.byte_order);
            own.layout.unit_position = own.layout.unit_position.or(base.cjt188.layout.unit_position);
            own.write_di_order = own.write_di_order.or(base.cjt188.write_di_order);
            if own.valve_codes == ValveCodes::default() {
                own.valve_codes = base.cjt188.valve_codes;
            }
        }
        let is_plain = *self.rules == Rules::default() && !base.rules.is_address_high_first;
        let own = self.open_choice.as_ref();
        let leak_after = own.and_then(|own| own.leak_after).or(base.polling.leak_after).or(self.leak_after);
        Self {
            target,
            leak_after: leak_after.filter(|time| !time.is_zero()),
            valve: own.and_then(|own| own.valve).unwrap_or(self.valve || base.valve),
            profile: Some(profile.name.clone()),
            open_choice: None,
            rules: if is_plain { base.rules.clone() } else { Arc::new(self.rules.over(&base.rules)) },
            ..self.clone()
        }
    }

    /// The keys under `values` that a reading, as it was decoded, does not have. Those of a built-in
    /// profile do not count, as it serves meters with more values and with fewer.
    pub fn lacking_keys(&self, decoded: &Reading) -> Vec<Key> {
        let built_in =
            self.profile.as_deref().and_then(Profile::built_in).map(|it| &it.settings.rules.values.0);
        let entries = self.rules.values.0.iter();
        let own: Vec<_> =
            entries.filter(|(key, it)| built_in.and_then(|all| all.get(*key)) != Some(it)).collect();
        if own.is_empty() {
            return Vec::new();
        }
        let mut reading = self.rules.before_values(decoded.clone(), self.valve);
        self.rules.values.add_sums(&mut reading);
        let parts = own.iter().flat_map(|(_, it)| &it.sum).filter(|part| matches!(part, Part::One(_)));
        let parts = parts.map(|part| self.source_key(&part.example()));
        let wanted: indexmap::IndexSet<_> = own.iter().map(|(key, _)| (*key).clone()).chain(parts).collect();
        wanted.into_iter().filter(|key| !reading.values.contains_key(key)).collect()
    }

    /// The unit of a key as published, where the configuration alone tells it.
    pub fn unit_of(&self, key: &Key) -> Option<Unit> {
        let chosen = self.rules.values.published_as(key).and_then(|(_, adjustment)| adjustment.unit.clone());
        let of_parts = || self.rules.values.unit_of_part(self.parts_of(key).first()?);
        chosen.or_else(|| self.source_key(key).fixed_unit()).or_else(of_parts)
    }

    /// The keys that a published value is the sum of, if it is one. `energy_tariff*` gives `energy_tariff1`.
    pub fn summed_keys(&self, key: &Key) -> impl Iterator<Item = Key> {
        self.parts_of(key).iter().map(Part::example)
    }

    /// None, unless the key as published is a sum.
    fn parts_of(&self, key: &Key) -> &[Part] {
        self.rules.values.published_as(key).map_or(&[], |(_, adjustment)| &adjustment.sum)
    }

    /// The key that a published value had before `as`.
    pub fn source_key(&self, key: &Key) -> Key {
        self.rules.values.source_key(key)
    }

    /// Whether a key as published is a running total, from which consumption can be worked out.
    pub fn is_total(&self, key: &Key) -> bool {
        let (source, parts) = (self.source_key(key), self.parts_of(key));
        let is_total = |key: Key| {
            let source = self.source_key(&key);
            (key.is_total() || source.is_total()) && !key.is_partial() && !source.is_partial()
        };
        (key.is_total() || (source.is_total() || !parts.is_empty()) && !key.is_stored())
            && self.summed_keys(key).all(is_total)
            && !key.is_partial()
            && !source.is_partial()
            && self.scaling_of(key).0.is_sign_positive()
    }

    /// The scale and offset of a key as published.
    pub fn scaling_of(&self, key: &Key) -> (Decimal, Decimal) {
        let given = self.rules.values.published_as(key).map(|(_, it)| (it.scale, it.offset));
        let (scale, offset) = given.unwrap_or_default();
        (scale.unwrap_or(Decimal::ONE), offset.unwrap_or_default())
    }

    /// The alarms that the meter's profile and its own `alarms` can raise, each once.
    pub fn profile_alarms(&self) -> impl Iterator<Item = &Alarm> {
        self.rules.alarms.iter().map(|rule| &rule.alarm).collect::<indexmap::IndexSet<_>>().into_iter()
    }
}
