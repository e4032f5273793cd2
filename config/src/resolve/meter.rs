//! One meter: its own keys over its profile's over its bus's.

use std::sync::LazyLock;

use meterbridge_protocol::cjt188;
use meterbridge_protocol::line::Readout;
use meterbridge_protocol::mbus::Addressing;
use meterbridge_protocol::reading::Protocol;

use super::checker::{Checker, place};
use super::profile::Model;
use crate::error::{BadValue, refuse};
use crate::file::{MeterKeys, Section};
use crate::yaml::Position;
use crate::{BusName, Meter, OpenChoice, Polling, Profile, Profiles, Schedule, Slot, format_duration};

static NO_PROFILE: LazyLock<Model> = LazyLock::new(Model::default);

/// What a bus hands down to its meters.
pub(super) struct BusDefaults {
    pub(super) name: Option<BusName>,
    pub(super) protocol: Option<Protocol>,
    /// Also true of a misspelt one, which is not to be reported again for each meter.
    pub(super) gives_protocol: bool,
    pub(super) polling: Polling,
}

impl Checker {
    pub(super) fn meter(
        &mut self,
        at: Position,
        section: &Section<MeterKeys>,
        bus: &BusDefaults,
        profiles: &Profiles,
    ) -> Option<Meter> {
        let keys = self.open_at(at, section);
        let name = self.require(&keys.name, at, "this meter needs a `name`");
        let slot = self.get(&keys.slot).map(Slot);
        let profile = self.get_with(&keys.profile, |name| find_profile(name, profiles));
        if keys.profile.is_some() && profile.is_none() {
            return None;
        }
        let base =
            profile.as_ref().and_then(|(_, found)| *found).map_or(&*NO_PROFILE, |found| &found.settings);
        let picks = profile.as_ref().is_some_and(|(name, found)| found.is_none() && name == Profile::AUTO);
        let protocol = self.protocol(at, keys, base, bus);
        let model = self.model(&keys.model, protocol, base);
        let readout = match protocol? {
            Protocol::MBus => self.mbus_readout(at, keys, &model),
            Protocol::Cjt188 => self.cjt188_readout(at, keys, &model),
        };
        let meter = Meter {
            slot,
            formerly: self.get(&keys.formerly),
            valve: model.valve,
            profile: profile.map(|(name, _)| name),
            open_choice: picks.then(|| OpenChoice {
                profiles: profiles.clone(),
                valve: self.get(&keys.model.valve),
                leak_after: model.polling.leak_after,
            }),
            rules: model.rules,
            ..model.polling.or(&bus.polling).meter(name?, bus.name.clone()?, readout?)
        };
        if let (Schedule::Every(every), Some(spacing)) = (&meter.schedule, meter.min_spacing)
            && keys.model.polling.every.is_some()
            && *every < spacing
        {
            let spacing = format_duration(spacing);
            let message =
                format!("`every` is shorter than `min_spacing`, so reads will be {spacing} apart or more");
            self.warn(place(&keys.model.polling.every, at), message);
        }
        Some(meter)
    }

    fn protocol(
        &mut self,
        at: Position,
        keys: &MeterKeys,
        profile: &Model,
        bus: &BusDefaults,
    ) -> Option<Protocol> {
        let field = &keys.model.polling.protocol;
        if field.is_none() {
            let inherited = profile.protocol.or(bus.protocol);
            if inherited.is_none() && !bus.gives_protocol {
                self.missing(at, "this meter needs a `protocol`, here or on its bus: mbus or cjt188");
            }
            return inherited;
        }
        let own = self.get(field)?;
        if let Some(other) = profile.protocol.filter(|protocol| *protocol != own) {
            self.reject(field, format_args!("is {own}, but the profile is for {other} meters: remove one"));
            return None;
        }
        Some(own)
    }

    fn mbus_readout(&mut self, at: Position, keys: &MeterKeys, model: &Model) -> Option<Readout> {
        if keys.address.is_none() && keys.id.is_none() {
            self.missing(at, "an M-Bus meter needs an `address` (0 to 250), an `id` (8 digits), or both");
        }
        let address = self.get_with(&keys.address, |text| {
            text.parse().map_err(|error| match text.len() {
                8 | 16 => BadValue(format!("{error}; the number on the meter goes under `id`")),
                14 => BadValue(format!("{error}; for a CJ/T 188 meter add `protocol: cjt188`")),
                _ => BadValue(format!("{error}")),
            })
        });
        let mut settings = model.mbus.clone();
        settings.aes_key = self.aes_key(at, keys);
        settings.addressing = match (address, self.get(&keys.id)) {
            (Some(address), Some(id)) => Addressing::Checked(address, id),
            (Some(address), None) => Addressing::Primary(address),
            (None, id) => Addressing::Secondary(id?),
        };
        Some(Readout::MBus(settings))
    }

    fn cjt188_readout(&mut self, at: Position, keys: &MeterKeys, model: &Model) -> Option<Readout> {
        self.reject(&keys.id, "is for M-Bus meters: a CJ/T 188 meter has an `address`");
        let reason = "is for M-Bus meters: encrypted CJ/T 188 replies cannot be read";
        self.reject(&keys.aes_key, reason);
        self.reject(&keys.aes_key_file, reason);
        if keys.address.is_none() && keys.id.is_none() {
            self.missing(at, "a CJ/T 188 meter needs an `address` of 14 hex digits");
        }
        let mut settings = model.cjt188.clone();
        settings.address =
            self.get_with(&keys.address, |text| cjt188_address(text, model.address_prefix.as_deref()))?;
        if model.rules.is_address_high_first {
            settings.address.0.reverse();
        }
        Some(Readout::Cjt188(settings))
    }
}

/// `auto` and `none` have no settings, unless the user has a profile of that name.
fn find_profile<'a>(name: &str, profiles: &'a Profiles) -> Result<(String, Option<&'a Profile>), BadValue> {
    let word = [Profile::AUTO, Profile::NONE].into_iter().find(|word| word.eq_ignore_ascii_case(name));
    match word.filter(|_| !profiles.is_own(name)) {
        Some(word) => Ok((word.to_owned(), None)),
        None => Ok((name.to_owned(), Some(profiles.get(name)?))),
    }
}

/// Digits are never padded: a short address is more often a slip than a wish.
fn cjt188_address(text: &str, prefix: Option<&str>) -> Result<cjt188::Address, BadValue> {
    let completed = |error| format!("{}{text}", prefix.unwrap_or_default()).parse().map_err(|_| error);
    match (text.parse().or_else(completed), prefix) {
        (Ok(address), _) => Ok(address),
        (Err(error), Some(prefix)) => refuse!("{error}, or the {} that follow {prefix}", 14 - prefix.len()),
        (Err(error), None) if text.len() == 8 => {
            refuse!("{error}; with the 8 on the label, name a `profile` or give `address_prefix`")
        }
        (Err(error), None) => refuse!("{error}"),
    }
}
