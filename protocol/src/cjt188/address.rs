//! A meter's address and type.

use std::fmt;
use std::str::FromStr;

use crate::hex;

/// Text that is not the CJ/T 188 item asked for.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// Not an address.
    #[error("{0:?} is not a CJ/T 188 address: use 14 hex digits, high byte first, such as 11110012345678")]
    Address(String),
    /// Not a meter type.
    #[error("{0:?} is not a CJ/T 188 meter type: use {names}, or a code such as 0x20", names = MeterType::names())]
    MeterType(String),
    /// Not a data identifier.
    #[error("{0:?} is not a CJ/T 188 identifier: use 4 hex digits, such as 901F")]
    Identifier(String),
}

/// Seven opaque bytes, in wire order: A0 first. As text, A6 comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Address(pub [u8; 7]);

impl Address {
    /// The byte that stands for any byte.
    pub const WILDCARD: u8 = 0xAA;
    /// Reaches every meter, so it suits a line with one.
    pub const ANY: Self = Self([Self::WILDCARD; 7]);

    /// Whether this address, with its wildcards, reaches the meter `other`.
    pub fn matches(self, other: Self) -> bool {
        self.0.iter().zip(other.0).all(|(own, other)| [Self::WILDCARD, other].contains(own))
    }
}

impl FromStr for Address {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let number = hex::number(text, 14).ok_or_else(|| ParseError::Address(text.to_owned()))?;
        let [bytes @ .., _] = number.to_le_bytes();
        Ok(Self(bytes))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().rev().try_for_each(|byte| write!(f, "{byte:02X}"))
    }
}

/// The T field.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct MeterType(pub u8);

impl MeterType {
    /// Asks a meter of any type. Not every meter answers it.
    pub const ANY: Self = Self(0xAA);
    pub(super) const WATER: Self = Self(0x10);
    pub(super) const HOT_WATER: Self = Self(0x11);
    pub(super) const HEAT: Self = Self(0x20);
    pub(super) const CUSTOM: Self = Self(0x40);

    /// The types that have a name.
    pub const NAMED: &[(&str, Self)] = &[
        ("water", Self(0x10)),
        ("hot_water", Self::HOT_WATER),
        ("drinking_water", Self(0x12)),
        ("reclaimed_water", Self(0x13)),
        ("heat", Self::HEAT),
        ("cooling", Self(0x21)),
        ("heat_cooling", Self(0x22)),
        ("gas", Self(0x30)),
        ("custom", Self::CUSTOM),
        ("any", Self::ANY),
    ];

    pub(super) fn is_heat(self) -> bool {
        (0x20..=0x29).contains(&self.0)
    }

    pub(super) fn is_ultrasonic(self) -> bool {
        (0x25..=0x27).contains(&self.0)
    }

    /// The type to ask a meter with that answers as this one. Ultrasonic heat meters are asked as 20.
    pub(crate) fn as_asked(self) -> Self {
        if self.is_ultrasonic() { Self::HEAT } else { self }
    }

    /// The type's name, or else that of its family: 25 is a kind of 20.
    pub(crate) fn medium(self) -> Option<String> {
        let is_named = |meter_type: &Self| Self::NAMED.iter().any(|(_, named)| named == meter_type);
        let family = if self.0 & 0x0F <= 9 { Self(self.0 & 0xF0) } else { self };
        (self != Self::ANY).then(|| [self, family].into_iter().find(is_named).unwrap_or(self).to_string())
    }

    fn names() -> String {
        Self::NAMED.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ")
    }
}

/// Takes a name, or two hex digits as `0x20`, `20H` or `20`.
impl FromStr for MeterType {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let plain = text.to_ascii_lowercase().replace([' ', '-'], "_");
        let named = Self::NAMED.iter().find(|(name, _)| *name == plain);
        let digits = plain.strip_prefix("0x").or(plain.strip_suffix('h')).unwrap_or(&plain);
        named
            .map(|(_, meter_type)| *meter_type)
            .or_else(|| hex::number(digits, 2).map(|code| Self(code as u8)))
            .ok_or_else(|| ParseError::MeterType(text.to_owned()))
    }
}

impl fmt::Display for MeterType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Self::NAMED.iter().find(|(_, named)| named == self) {
            Some((name, _)) => f.write_str(name),
            None => write!(f, "0x{:02X}", self.0),
        }
    }
}
