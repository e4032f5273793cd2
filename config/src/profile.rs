//! Profiles: the built-in ones, which are the files under `profiles/`, and the user's own.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use meterbridge_protocol::cjt188::Layout;
use meterbridge_protocol::explain::Explanation;
use meterbridge_protocol::reading::{Protocol, Reading};

use crate::error::BadValue;
use crate::resolve::{self, Model};
use crate::{Fit, suggest};

include!(concat!(env!("OUT_DIR"), "/profiles.rs"));

/// A file in the form of an entry under `profiles:`. It is read when it is first needed.
struct BuiltIn {
    name: &'static str,
    yaml: &'static str,
    profile: OnceLock<Option<Profile>>,
}

impl BuiltIn {
    const fn new(name: &'static str, yaml: &'static str) -> Self {
        Self { name, yaml, profile: OnceLock::new() }
    }

    fn named(name: &str) -> Option<&'static Self> {
        BUILT_IN.iter().find(|built_in| built_in.name == name)
    }

    /// A test sees to it that every file is sound.
    fn profile(&self) -> Option<&Profile> {
        self.profile.get_or_init(|| resolve::built_in_profile(self.name, self.yaml)).as_ref()
    }
}

/// What is known of one model of meter.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Profile {
    /// The name by which a meter takes it.
    pub name: String,
    /// The maker and the model, for people.
    pub model: Option<Arc<str>>,
    /// What its knowledge rests on.
    pub evidence: Option<String>,
    pub(crate) fit: Option<Fit>,
    pub(crate) settings: Model,
}

impl Profile {
    /// In place of a profile's name: the one that fits the meter's first reading.
    pub const AUTO: &str = "auto";
    /// In place of a profile's name: the decoder's keys are wanted, so no profile is suggested.
    pub const NONE: &str = "none";

    /// The file of a built-in profile.
    pub fn built_in_yaml(name: &str) -> Option<&'static str> {
        Some(BuiltIn::named(name)?.yaml)
    }

    pub(crate) fn built_in(name: &str) -> Option<&'static Self> {
        BuiltIn::named(name)?.profile()
    }

    /// The protocol that it is for, if it says.
    pub fn protocol(&self) -> Option<Protocol> {
        self.settings.protocol
    }

    /// Whether its `match` holds for a reading as it was decoded. Without one it fits nothing.
    pub fn fits(&self, reading: &Reading) -> bool {
        self.protocol().is_none_or(|protocol| protocol == reading.protocol)
            && self.fit.as_ref().is_some_and(|fit| fit.holds(reading))
    }

    /// Whether it would name the reading's values by the codes of another maker.
    pub fn is_for_another_maker(&self, reading: &Reading) -> bool {
        !self.settings.rules.names.0.is_empty()
            && self.fit.as_ref().is_some_and(|fit| fit.rules_out_maker(reading))
    }

    /// Its `match` in words.
    pub fn describe_match(&self) -> Option<String> {
        self.fit.as_ref().map(Fit::to_string)
    }

    /// Whether it reads a CJ/T 188 reply's bytes in a way of its own.
    pub fn has_layout(&self) -> bool {
        !self.settings.cjt188.layouts.is_empty() || self.settings.cjt188.layout != Layout::default()
    }

    /// The read-outs in `bytes`, decoded by its layouts and not yet adjusted.
    pub fn explain(&self, bytes: &[u8]) -> Vec<Explanation> {
        Explanation::with_settings(bytes, &self.settings.cjt188)
    }

    /// The reading as a meter with this profile and no settings of its own publishes it.
    pub fn adjust(&self, reading: Reading) -> Reading {
        self.settings.rules.apply(reading, self.settings.valve)
    }
}

/// The profiles that a meter can name. The default is the built-in ones alone.
///
/// The user's own win over built-in ones, so that a later release cannot change a meter.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Profiles(pub(crate) Arc<BTreeMap<String, Profile>>);

impl Profiles {
    /// The profile of this name. The error says which name may have been meant.
    pub fn get(&self, name: &str) -> Result<&Profile, BadValue> {
        let found = self.find(name);
        found.ok_or_else(|| BadValue(format!("there is no profile {name:?}: {}", self.suggestion(name))))
    }

    /// The profile of this name, if there is one.
    pub fn find(&self, name: &str) -> Option<&Profile> {
        self.0.get(name).or_else(|| Profile::built_in(name))
    }

    /// The name that `name` is a slip for, or else those of the same maker, the recognisable ones first.
    fn suggestion(&self, name: &str) -> String {
        let maker = |name: &str| name.split(['-', '_', ' ']).next().map(str::to_lowercase);
        let mut related: Vec<_> = self.iter().filter(|profile| maker(&profile.name) == maker(name)).collect();
        related.sort_by_key(|profile| profile.fit.is_none());
        let related: Vec<_> = related.iter().map(|profile| profile.name.as_str()).collect();
        let names = self.iter().map(|profile| profile.name.as_str()).chain([Profile::AUTO]);
        match suggest::closest(name, names).map_or(related, |meant| vec![meant]).join("` or `") {
            meant if meant.is_empty() => "`meterbridge profiles` lists them".to_owned(),
            meant => format!("did you mean `{meant}`?"),
        }
    }

    /// Whether the configuration defines a profile of this name.
    pub fn is_own(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// The user's own, and then the built-in ones.
    pub fn iter(&self) -> impl Iterator<Item = &Profile> {
        let built_in = BUILT_IN.iter().filter(|built_in| !self.is_own(built_in.name));
        self.0.values().chain(built_in.filter_map(|built_in| built_in.profile()))
    }

    /// The profile that fits a reading as it was decoded: the user's own first, then the closest match.
    pub fn recognise(&self, reading: &Reading) -> Option<&Profile> {
        let rank = |profile: &&Profile| {
            Reverse((self.is_own(&profile.name), profile.fit.as_ref().map(Fit::closeness)))
        };
        self.iter().filter(|profile| profile.fits(reading)).min_by_key(rank)
    }
}

/// The built-in profile that fits a reading as it was decoded.
///
/// A CJ/T 188 reply does not name its maker, so there it goes by the address and the layout. Write
/// the `type` and `di_order` that the meter answered to beside the profile.
pub fn recognise_profile(reading: &Reading) -> Option<&'static str> {
    Some(BuiltIn::named(&Profiles::default().recognise(reading)?.name)?.name)
}
