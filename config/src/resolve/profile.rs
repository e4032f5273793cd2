//! Profiles, and a meter's own keys laid over one.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use meterbridge_protocol::cjt188::{self, Identifier, MeterType, ValveCodes};
use meterbridge_protocol::mbus::{self, Addressing, PrimaryAddress};
use meterbridge_protocol::reading::Protocol;

use super::checker::{Checker, items};
use crate::file::{FileKeys, ModelKeys, ProfileKeys, Section};
use crate::{Polling, Profile, Profiles, Rules, yaml};

/// All that is known of a meter but its name and address.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Model {
    pub(crate) protocol: Option<Protocol>,
    pub(crate) polling: Polling,
    /// The addresses in these two stand in for the meter's.
    pub(super) mbus: mbus::Settings,
    pub(crate) cjt188: cjt188::Settings,
    pub(super) address_prefix: Option<String>,
    pub(crate) valve: bool,
    pub(crate) rules: Arc<Rules>,
}

impl Default for Model {
    fn default() -> Self {
        Self {
            protocol: None,
            polling: Polling::default(),
            mbus: mbus::Settings::new(Addressing::Primary(PrimaryAddress::ANY)),
            cjt188: cjt188::Settings::new(cjt188::Address::ANY),
            address_prefix: None,
            valve: false,
            rules: Arc::default(),
        }
    }
}

/// `None` if the file has a fault. Its example is left to the tests.
pub(crate) fn built_in_profile(name: &str, yaml: &str) -> Option<Profile> {
    let mut checker = Checker::default();
    let profile = checker.profile(name, &yaml::parse(yaml, Path::new(name)).ok()?);
    checker.errors.is_empty().then_some(profile)
}

impl Checker {
    pub(super) fn profiles(&mut self, file: &FileKeys) -> Profiles {
        let mut profiles = BTreeMap::new();
        for entry in self.section(&file.profiles).into_iter().flat_map(|named| &named.0) {
            let profile = self.profile(&entry.key, &entry.value);
            if let Some(example) = &entry.value.keys.example {
                self.check_example(example, &profile);
            }
            if Profile::built_in_yaml(&entry.key).is_some() {
                self.warn(entry.at, format_args!("your profile {:?} replaces the built-in one", entry.key));
            }
            profiles.insert(profile.name.clone(), profile);
        }
        Profiles(Arc::new(profiles))
    }

    fn profile(&mut self, name: &str, section: &Section<ProfileKeys>) -> Profile {
        let keys = self.open(section);
        let protocol = self.get(&keys.settings.polling.protocol);
        Profile {
            name: name.to_owned(),
            model: self.get(&keys.model).map(Arc::from),
            evidence: self.get(&keys.evidence),
            fit: keys.r#match.as_ref().map(|entry| self.fit(entry, protocol)),
            settings: self.model(&keys.settings, protocol, &Model::default()),
        }
    }

    /// `keys` laid over `base`.
    pub(super) fn model(&mut self, keys: &ModelKeys, protocol: Option<Protocol>, base: &Model) -> Model {
        match protocol {
            Some(Protocol::MBus) => self.reject_cjt188_keys(keys),
            Some(Protocol::Cjt188) => self.reject_mbus_keys(keys),
            None => {}
        }
        let cjt188 = self.cjt188_settings(keys, base.cjt188.clone());
        Model {
            protocol,
            polling: self.polling(&keys.polling).or(&base.polling),
            mbus: self.mbus_settings(keys, base.mbus.clone()),
            address_prefix: self.get(&keys.address_prefix).or_else(|| base.address_prefix.clone()),
            valve: self.get(&keys.valve).unwrap_or(base.valve || keys.valve_state.is_some()),
            rules: self.rules(keys, protocol, &cjt188, &base.rules),
            cjt188,
        }
    }

    fn mbus_settings(&mut self, keys: &ModelKeys, mut settings: mbus::Settings) -> mbus::Settings {
        settings.link_reset = self.get(&keys.link_reset).unwrap_or(settings.link_reset);
        settings.application_reset = self.get(&keys.application_reset).unwrap_or(settings.application_reset);
        settings.request = self.get(&keys.request).or(settings.request);
        settings.max_telegrams = self.get(&keys.max_telegrams).unwrap_or(settings.max_telegrams);
        settings
    }

    fn cjt188_settings(&mut self, keys: &ModelKeys, mut settings: cjt188::Settings) -> cjt188::Settings {
        self.check_bare_type(keys);
        // `any` is the default, which also finds a meter that does not answer AA.
        settings.meter_type =
            self.get(&keys.r#type).or(settings.meter_type).filter(|it| *it != MeterType::ANY);
        settings.edition = self.get(&keys.edition).unwrap_or(settings.edition);
        settings.di_order = self.get(&keys.di_order).unwrap_or(settings.di_order);
        if let Some(layouts) = self.section(&keys.layouts) {
            settings.layouts.splice(..0, self.layouts(layouts));
        }
        settings.write_di_order = self.get(&keys.write_di_order).unwrap_or(settings.write_di_order);
        settings.valve_codes = self.valve_codes(keys, settings.valve_codes);
        settings.read = self.identifiers(keys, &settings).unwrap_or(settings.read);
        settings.preamble = self.get(&keys.preamble).unwrap_or(settings.preamble);
        let layout = &mut settings.layout;
        layout.byte_order = self.get(&keys.byte_order).unwrap_or(layout.byte_order);
        layout.unit_position = self.get(&keys.unit_position).unwrap_or(layout.unit_position);
        settings
    }

    fn valve_codes(&mut self, keys: &ModelKeys, base: ValveCodes) -> ValveCodes {
        let Some(codes) = self.section(&keys.valve_codes) else { return base };
        let (open, close) =
            (self.get(&codes.open).unwrap_or(base.open), self.get(&codes.close).unwrap_or(base.close));
        if open == close {
            self.reject(
                &keys.valve_codes,
                "would open and close with the same byte: give both `open` and `close`",
            );
        }
        ValveCodes { open, close }
    }

    /// Meters' manuals give a type in hex, and drivers' manuals in decimal.
    fn check_bare_type(&mut self, keys: &ModelKeys) {
        let Some(entry) = &keys.r#type else { return };
        let text = entry.value.text.as_deref().unwrap_or_default().trim();
        let Some(decimal) = text.parse::<u8>().ok().filter(|_| text.len() == 2) else { return };
        if let Some((name, _)) = MeterType::NAMED.iter().find(|(_, named)| named.0 == decimal) {
            let fix =
                format!("write 0x{text} if that is meant; if it is decimal, write {decimal:#X} or `{name}`");
            self.warn(entry.at, format_args!("`type: {text}` goes out as 0x{text}: {fix}"));
        }
    }

    fn identifiers(&mut self, keys: &ModelKeys, settings: &cjt188::Settings) -> Option<Vec<Identifier>> {
        let listed = self.list(&keys.read)?;
        if items(&keys.read).is_empty() {
            self.reject(&keys.read, "lists nothing: name an identifier such as 901F, or remove it");
        }
        let is_own = |identifier| settings.layouts.iter().any(|own| own.identifier() == identifier);
        if let Some(unknown) =
            listed.iter().find(|identifier| !identifier.is_readable() && !is_own(**identifier))
        {
            let fix = "use 901F, 911F, 907F, 8102 to 8105, D120 to D12B or D200 to D4FF, or describe it under `layouts`";
            self.reject(&keys.read, format_args!("holds {unknown}, which has no known layout: {fix}"));
        }
        Some(listed.into_iter().collect::<indexmap::IndexSet<_>>().into_iter().collect())
    }

    fn reject_mbus_keys(&mut self, keys: &ModelKeys) {
        let reason = "is for M-Bus meters, and this is CJ/T 188: remove it";
        self.reject(&keys.link_reset, reason);
        self.reject(&keys.application_reset, reason);
        self.reject(&keys.request, reason);
        self.reject(&keys.max_telegrams, reason);
    }

    fn reject_cjt188_keys(&mut self, keys: &ModelKeys) {
        let reason = "is for CJ/T 188 meters, and this is M-Bus: remove it";
        self.reject(&keys.r#type, reason);
        self.reject(&keys.edition, reason);
        self.reject(&keys.di_order, reason);
        self.reject(&keys.read, reason);
        self.reject(&keys.byte_order, reason);
        self.reject(&keys.unit_position, reason);
        self.reject(&keys.preamble, reason);
        self.reject(&keys.address_prefix, reason);
        self.reject(&keys.address_order, reason);
        self.reject(&keys.layouts, reason);
        self.reject(&keys.write_di_order, reason);
        self.reject(&keys.valve_codes, reason);
    }
}
