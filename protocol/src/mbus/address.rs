//! The two ways to address an M-Bus meter.

use std::fmt;
use std::str::FromStr;

use crate::hex;

/// Text that is not an M-Bus address.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AddressError {
    /// Not a primary address.
    #[error("{0:?} is not an M-Bus primary address: use 0 to 250, or 254 for the only meter on a line")]
    Primary(String),
    /// Not a meter number or secondary address.
    #[error(
        "{0:?} is not an M-Bus id: use the meter's 8 digits, or all 16 characters of its secondary address"
    )]
    Secondary(String),
}

/// The A field of a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PrimaryAddress(pub u8);

impl PrimaryAddress {
    /// The highest address that a meter can have.
    pub const LAST: Self = Self(250);
    /// The meter chosen by its secondary address.
    pub const SELECTED: Self = Self(253);
    /// Every meter, each of which replies.
    pub const ANY: Self = Self(254);
    /// Every meter, none of which replies.
    pub const BROADCAST: Self = Self(255);
}

impl FromStr for PrimaryAddress {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let address = text.parse().ok().map(Self);
        address
            .filter(|address| *address <= Self::LAST || *address == Self::ANY)
            .ok_or_else(|| AddressError::Primary(text.to_owned()))
    }
}

impl fmt::Display for PrimaryAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A meter's number: eight digits of four bits each. Some meters use A to E; F is the wildcard.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct MeterId(pub u32);

impl MeterId {
    pub(crate) fn has_wildcard(self) -> bool {
        (0..8).any(|place| self.0 >> (4 * place) & 0xF == 0xF)
    }

    /// Whether `other` has this number, where a digit F stands for any.
    pub fn matches(self, other: Self) -> bool {
        let mut digits = (0..8).map(|place| 0xF_u32 << (4 * place));
        digits.all(|digit| self.0 & digit == digit || self.0 & digit == other.0 & digit)
    }
}

impl fmt::Display for MeterId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08X}", self.0)
    }
}

/// A maker's three letters, five bits each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Manufacturer(pub u16);

impl fmt::Display for Manufacturer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letter = |shift: u16| char::from(b'@' + (self.0 >> shift & 0x1F) as u8);
        write!(f, "{}{}{}", letter(10), letter(5), letter(0))
    }
}

/// What identifies a meter worldwide. In a selection, a field of all ones is a wildcard.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SecondaryAddress {
    /// The number on the label.
    pub id: MeterId,
    /// Who made it.
    pub manufacturer: Manufacturer,
    /// The maker's model or generation.
    pub version: u8,
    /// What it measures.
    pub medium: u8,
}

impl SecondaryAddress {
    /// The selection that every meter answers.
    pub const ANY: Self = Self::with_id(MeterId(u32::MAX));

    /// A selection by number alone.
    pub const fn with_id(id: MeterId) -> Self {
        Self { id, manufacturer: Manufacturer(u16::MAX), version: u8::MAX, medium: u8::MAX }
    }

    /// From the eight bytes of a header or selection.
    pub fn from_wire([a, b, c, d, low, high, version, medium]: [u8; 8]) -> Self {
        Self {
            id: MeterId(u32::from_le_bytes([a, b, c, d])),
            manufacturer: Manufacturer(u16::from_le_bytes([low, high])),
            version,
            medium,
        }
    }

    /// The eight bytes of a header or selection.
    pub fn to_wire(self) -> [u8; 8] {
        let [a, b, c, d] = self.id.0.to_le_bytes();
        let [low, high] = self.manufacturer.0.to_le_bytes();
        [a, b, c, d, low, high, self.version, self.medium]
    }

    /// Whether this selection leaves any field or digit open.
    pub(super) fn has_wildcard(self) -> bool {
        self.id.has_wildcard()
            || self.manufacturer == Self::ANY.manufacturer
            || self.version == Self::ANY.version
            || self.medium == Self::ANY.medium
    }

    /// Whether this selection, with its wildcards, reaches the meter `other`.
    pub fn matches(self, other: Self) -> bool {
        self.id.matches(other.id)
            && [Self::ANY.manufacturer, other.manufacturer].contains(&self.manufacturer)
            && [Self::ANY.version, other.version].contains(&self.version)
            && [Self::ANY.medium, other.medium].contains(&self.medium)
    }

    /// The same for a meter that takes F for any one digit in every field, as Huizhong's do.
    pub(crate) fn matches_by_digit(self, other: Self) -> bool {
        let fits = |own: u8, other: u8| {
            [0x0F, 0xF0].iter().all(|digit| [*digit, other & digit].contains(&(own & digit)))
        };
        self.to_wire().into_iter().zip(other.to_wire()).all(|(own, other)| fits(own, other))
    }
}

/// Takes 8 digits, or 16 characters: the number, the maker's two bytes as sent, version, medium.
impl FromStr for SecondaryAddress {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let whole = hex::number(text, 16)
            .or_else(|| hex::number(text, 8).map(|id| id << 32 | u64::from(u32::MAX)))
            .ok_or_else(|| AddressError::Secondary(text.to_owned()))?;
        let [d, c, b, a, low, high, version, medium] = whole.to_be_bytes();
        Ok(Self::from_wire([a, b, c, d, low, high, version, medium]))
    }
}

/// The shorter of the two forms that [`FromStr`] takes.
impl fmt::Display for SecondaryAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.id.fmt(f)?;
        if *self == Self::with_id(self.id) {
            return Ok(());
        }
        let [_, _, _, _, rest @ ..] = self.to_wire();
        write!(f, "{:#}", hex::Hex(&rest))
    }
}
