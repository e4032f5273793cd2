//! The fields of a reply as a profile describes them.

use super::Identifier;
use super::field::{Field, Format};
use crate::reading::quantity::{self, Quantity};
use crate::reading::{Key, Unit, unit};

/// How the bytes of a field in an [`OwnLayout`] are read.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coding {
    /// Four bytes of BCD and a unit byte.
    WithUnit {
        /// How many digits stand behind the point.
        decimals: u8,
    },
    /// A number with no unit byte.
    Number {
        /// Its length.
        bytes: u8,
        /// How many digits stand behind the point.
        decimals: u8,
        /// What the meter counts in, if that is not the key's own unit.
        unit: Option<Unit>,
        /// It is an integer with no sign, and not BCD.
        is_binary: bool,
    },
    /// From the second up to the century.
    Clock,
    /// From the second up to the year.
    ShortClock,
    /// The two status bytes.
    Status,
}

/// One field of an [`OwnLayout`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OwnField {
    pub(super) key: Key,
    pub(super) field: Field,
}

/// What one identifier's reply holds. It goes before the standard's layout of the same length.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OwnLayout {
    pub(super) identifier: Identifier,
    pub(super) fields: Vec<OwnField>,
}

impl OwnField {
    /// `None` if the coding has a unit, and that does not measure what `key` does.
    pub fn new(key: Key, coding: Coding) -> Option<Self> {
        let measured = key.fixed_unit().and(key.quantity());
        let (quantity, format) = match coding {
            Coding::WithUnit { decimals } => (measured?, Format::WithUnit { decimals: decimals.into() }),
            Coding::Number { bytes, decimals, unit, is_binary } => {
                let quantity = measured.unwrap_or(quantity::DIMENSIONLESS);
                (quantity, number(quantity, bytes.into(), decimals.into(), unit, is_binary)?)
            }
            Coding::Clock => (quantity::DATE_TIME, Format::Clock),
            Coding::ShortClock => (quantity::DATE_TIME, Format::ShortClock),
            Coding::Status => (quantity::STATUS_WORD, Format::Status),
        };
        let fits = measured.is_none_or(|measured| measured == quantity);
        fits.then_some(Self { key, field: Field { quantity, format, is_settled: false } })
    }
}

fn number(
    quantity: &Quantity,
    length: usize,
    decimals: i32,
    unit: Option<Unit>,
    is_binary: bool,
) -> Option<Format> {
    let unit = match unit {
        Some(unit) => {
            Some(unit.row().filter(|sent| quantity.unit.is_some_and(|fixed| sent.converts_to(fixed)))?)
        }
        None => quantity.unit,
    };
    Some(match (is_binary, length, decimals) {
        (true, ..) => Format::Integer { length, decimals, unit },
        (false, 3, 2) if unit == Some(unit::CELSIUS) => Format::Temperature,
        (false, ..) => Format::Digits { length, decimals, unit },
    })
}

impl OwnLayout {
    /// The fields are those after SER, in wire order. `None` for an identifier that changes a meter.
    pub fn new(identifier: Identifier, fields: Vec<OwnField>) -> Option<Self> {
        let is_write = |Identifier(code)| code >> 8 == 0xA0 && code & 0xF0 == 0x10;
        let turned = Identifier(identifier.0.swap_bytes());
        (!is_write(identifier) && !is_write(turned)).then_some(Self { identifier, fields })
    }

    /// The identifier that it is for.
    pub fn identifier(&self) -> Identifier {
        self.identifier
    }

    pub(super) fn length(&self) -> usize {
        self.fields.iter().map(|own| own.field.length()).sum()
    }
}
