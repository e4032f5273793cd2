//! `values`, and keys wherever the file names one.

use std::collections::HashMap;

use meterbridge_protocol::cjt188;
use meterbridge_protocol::reading::{Key, Protocol, Unit, Valve};

use super::checker::{Checker, items, place};
use super::fields::{self, Meant};
use crate::file::{Named, Section, ValueKeys};
use crate::yaml::Position;
use crate::{Adjustment, Adjustments, DISPLACED_SUFFIX, Part, check_key, is_active, suggest};

/// The most entries under one `values`.
const MAX_ADJUSTMENTS: usize = 1000;

impl Checker {
    /// The key that `name` stands for: itself, unless it is a field name of a CJ/T 188 driver.
    pub(super) fn key(&mut self, at: Position, name: &str, protocol: Option<Protocol>) -> Option<Key> {
        if check_key(name).is_err() {
            self.error(
                at,
                format_args!("{name:?} is not a key: write it as a reading has it, such as volume_flow"),
            );
            return None;
        }
        let literal = Key::new(name);
        // `volume_2` is a price tier in CJ/T 188, but an M-Bus meter's second volume.
        let is_own = || protocol != Some(Protocol::Cjt188) && literal.is_total();
        if let Some(key) = Key::from_alias(name).filter(|_| !is_own()) {
            return Some(key);
        }
        let meant = self.meant_keys.entry(name.to_owned()).or_insert_with(|| suggest::meant_key(&literal));
        if let Some(meant) = meant.clone() {
            self.warn(at, format_args!("{name:?} is not a usual key: did you mean `{meant}`?"));
        }
        Some(literal)
    }

    /// Lays each entry over what `adjustments` has for its key, setting by setting.
    pub(super) fn values(
        &mut self,
        Named(entries): &Named<Section<ValueKeys>>,
        protocol: Option<Protocol>,
        cjt188: &cjt188::Settings,
        adjustments: &mut Adjustments,
    ) {
        if let Some(entry) = entries.get(MAX_ADJUSTMENTS) {
            return self
                .error(entry.at, format_args!("`values` is past its limit of {MAX_ADJUSTMENTS} keys"));
        }
        let mut places = HashMap::new();
        let named: Vec<_> = entries.iter().map(|entry| self.key(entry.at, &entry.key, protocol)).collect();
        for (index, (entry, own)) in entries.iter().zip(&named).enumerate() {
            let keys = self.open(&entry.value);
            let Some(own) = own.clone() else { continue };
            let is_taken = |key: &Key| {
                named.iter().enumerate().any(|(other, it)| other != index && it.as_ref() == Some(key))
            };
            for Meant { key, ending } in fields::meant(&entry.key, own, is_taken, cjt188) {
                if let Some(first) = places.insert(key.clone(), entry.at) {
                    let message =
                        format!("`{key}` is already adjusted on line {}, under another name", first.line);
                    self.error(entry.at, message + ": join the two");
                }
                let mut adjustment =
                    self.adjustment(keys, protocol).over(adjustments.0.remove(&key).unwrap_or_default());
                if let Some(name) = adjustment.rename.as_mut().filter(|_| keys.r#as.is_some()) {
                    *name = Key::new(format!("{name}{ending}"));
                }
                let adjustment = self.with_checked_unit(place(&keys.unit, entry.at), &key, adjustment);
                adjustments.0.insert(key, adjustment);
            }
        }
        self.check_published_keys(adjustments, &places);
        self.check_sums(adjustments, &places);
    }

    fn adjustment(&mut self, keys: &ValueKeys, protocol: Option<Protocol>) -> Adjustment {
        let rename = self.get(&keys.r#as);
        if rename.as_ref().is_some_and(|name| name == Valve::KEY || name.ends_with(DISPLACED_SUFFIX)) {
            let reason =
                format!("cannot be `valve` or end in `{DISPLACED_SUFFIX}`: the gateway gives those keys");
            self.reject(&keys.r#as, reason);
        }
        let hide = self.get(&keys.hide);
        Adjustment {
            sum: self.parts(keys, protocol).unwrap_or_default(),
            rename: rename.map(Key::new),
            unit: self.get(&keys.unit),
            scale: self.get(&keys.scale),
            offset: self.get(&keys.offset),
            label: self.get(&keys.label),
            hide: hide == Some(true),
            reveal: hide == Some(false),
        }
    }

    fn parts(&mut self, keys: &ValueKeys, protocol: Option<Protocol>) -> Option<Vec<Part>> {
        let (at, mut parts) = (keys.sum.as_ref()?.at, Vec::new());
        if items(&keys.sum).is_empty() {
            self.reject(&keys.sum, "lists nothing: name the keys to add up, or remove it");
        }
        for name in self.list(&keys.sum)? {
            let part = match name.strip_suffix('*') {
                Some(start) => {
                    self.key(at, &format!("{start}1"), None).map(|_| Part::Numbered(start.to_owned()))
                }
                None => self.key(at, &name, protocol).map(Part::One),
            };
            if part.as_ref().is_some_and(|part| parts.iter().any(|other: &Part| other.overlaps(part))) {
                self.reject(&keys.sum, format_args!("would count `{name}` twice: remove one"));
            }
            parts.extend(part);
        }
        Some(parts)
    }

    fn check_sums(&mut self, adjustments: &Adjustments, places: &HashMap<Key, Position>) {
        let sums = adjustments.0.iter().filter_map(|(key, it)| Some((key, &it.sum, *places.get(key)?)));
        for (key, parts, at) in sums {
            let mut unit = key.fixed_unit();
            for part in parts {
                let name = part.example();
                let is_sum = |(source, it): (&Key, &Adjustment)| {
                    source != key
                        && !it.sum.is_empty()
                        && (*source == name || it.rename.as_ref() == Some(&name))
                };
                if adjustments.0.iter().any(is_sum) {
                    self.error(
                        at,
                        format_args!("`{name}` is itself a sum: list its parts in that of `{key}`"),
                    );
                }
                match (&unit, adjustments.unit_of_part(part)) {
                    (Some(unit), Some(own)) if own.counterpart(unit).is_none() && !own.converts_to(unit) => {
                        self.error(
                            at,
                            format_args!("`{key}` is a sum in {unit}, and its part `{name}` is in {own}"),
                        );
                    }
                    (None, own) => unit = own,
                    _ => {}
                }
            }
        }
    }

    /// A value that takes a standard key's name also takes its unit.
    fn with_checked_unit(&mut self, at: Position, key: &Key, mut adjustment: Adjustment) -> Adjustment {
        let own = key.fixed_unit();
        // Makers send reactive and apparent values under the codes of active ones.
        let may_be = |from: &Unit, to: &Unit| {
            from.converts_to(to) || is_active(from) && from.counterpart(to).is_some()
        };
        let named = adjustment.rename.as_ref().and_then(|name| Some((name, name.fixed_unit()?)));
        if let Some((name, fixed)) = named {
            match adjustment.unit.as_ref().or(own.as_ref()) {
                Some(unit)
                    if !unit.converts_to(&fixed) && (adjustment.unit.is_some() || !may_be(unit, &fixed)) =>
                {
                    let message = format!("`{name}` is a key for {fixed}, and `{key}` would be in {unit}");
                    self.error(at, message + ": choose another name for `as`");
                    return adjustment;
                }
                _ if own.as_ref() != Some(&fixed) => adjustment.unit = adjustment.unit.or(Some(fixed)),
                _ => {}
            }
        }
        match (&own, &adjustment.unit) {
            (Some(from), Some(to)) if !may_be(from, to) => {
                let fitting: Vec<_> =
                    Unit::known().filter(|it| from.converts_to(it)).map(|it| it.to_string()).collect();
                let message = format!("`{key}` is in {from}, which cannot be converted to {to}");
                self.error(at, format_args!("{message}: use one of {}", fitting.join(", ")));
            }
            (None, Some(to)) if adjustment.scale.is_none() && Key::known().any(|known| known == *key) => {
                let fix = format!("if it is a count, say with `scale` how many {to} one count is");
                self.error(at, format_args!("`{key}` has no unit to convert from: {fix}"));
            }
            _ => {}
        }
        adjustment
    }

    /// `places` has the entries of this `values`; the others came from the profile.
    fn check_published_keys(&mut self, adjustments: &Adjustments, places: &HashMap<Key, Position>) {
        let mut sources = HashMap::new();
        for (key, adjustment) in adjustments.0.iter().filter(|(_, adjustment)| !adjustment.hide) {
            let published = adjustment.rename.as_ref().unwrap_or(key);
            if let Some(other) = sources.insert(published, key)
                && let Some(at) = places.get(key).max(places.get(other))
            {
                let message = format!("`{other}` and `{key}` would both be published as `{published}`");
                self.error(*at, message + ": rename or hide one");
            }
        }
    }
}
