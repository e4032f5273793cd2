//! A profile's `match`.

use std::fmt;

use meterbridge_protocol::reading::{Key, Reading};

/// What a reading must show for a profile to fit it. An empty list asks for nothing.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Fit {
    pub(crate) manufacturers: Vec<String>,
    pub(crate) versions: Vec<u8>,
    pub(crate) media: Vec<String>,
    pub(crate) address_prefix: Option<String>,
    pub(crate) has: Vec<Key>,
    pub(crate) lacks: Vec<Key>,
}

impl Fit {
    pub(crate) fn holds(&self, reading: &Reading) -> bool {
        let starts_id = |prefix: &String| reading.id.as_ref().is_some_and(|id| id.starts_with(prefix));
        admits(&self.manufacturers, &reading.manufacturer)
            && admits(&self.versions, &reading.version)
            && admits(&self.media, &reading.medium)
            && self.address_prefix.as_ref().is_none_or(starts_id)
            && self.has.iter().all(|key| reading.values.contains_key(key))
            && !self.lacks.iter().any(|key| reading.values.contains_key(key))
    }

    pub(crate) fn rules_out_maker(&self, reading: &Reading) -> bool {
        reading.manufacturer.is_some() && !admits(&self.manufacturers, &reading.manufacturer)
    }

    /// The more it says of the meter's identity, the greater.
    pub(crate) fn closeness(&self) -> impl Ord + use<> {
        let lists = [self.manufacturers.len(), self.versions.len(), self.media.len()];
        (self.address_prefix.as_ref().map(String::len), lists.map(|length| length > 0), self.has.len())
    }
}

fn admits<T: PartialEq>(wanted: &[T], found: &Option<T>) -> bool {
    wanted.is_empty() || found.as_ref().is_some_and(|found| wanted.contains(found))
}

/// Such as `ABB; version 0x20; electricity`.
impl fmt::Display for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let texts = |keys: &[Key]| keys.iter().map(Key::to_string).collect();
        let parts: [(_, Vec<_>); _] = [
            ("", self.manufacturers.clone()),
            ("version ", self.versions.iter().map(|version| format!("{version:#04X}")).collect()),
            ("", self.media.clone()),
            ("address from ", self.address_prefix.iter().cloned().collect()),
            ("with ", texts(&self.has)),
            ("without ", texts(&self.lacks)),
        ];
        let given = parts.iter().filter(|(_, items)| !items.is_empty());
        f.write_str(
            &given.map(|(lead, items)| format!("{lead}{}", items.join(", "))).collect::<Vec<_>>().join("; "),
        )
    }
}
