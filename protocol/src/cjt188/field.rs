//! One field of a reply, from bytes to a value.

use super::dialect::Dialect;
use super::{ByteOrder, UnitPosition, clock, unit_code};
use crate::reading::number::{from_bcd, scaled};
use crate::reading::quantity::Quantity;
use crate::reading::unit::KnownUnit;
use crate::reading::{Counter, Decimal, Value};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    /// Four BCD bytes and a unit byte.
    WithUnit {
        decimals: i32,
    },
    /// BCD with no unit byte.
    Digits {
        length: usize,
        decimals: i32,
        unit: Option<&'static KnownUnit>,
    },
    /// An integer with no sign and no unit byte.
    Integer {
        length: usize,
        decimals: i32,
        unit: Option<&'static KnownUnit>,
    },
    /// Three BCD bytes of °C with two decimals.
    Temperature,
    /// One byte.
    Binary,
    Clock,
    /// A clock with no century.
    ShortClock,
    /// Two bytes of flags, in the same order in every dialect.
    Status,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Field {
    pub(crate) quantity: &'static Quantity,
    pub(crate) format: Format,
    /// It holds the value of the last settlement day.
    pub(crate) is_settled: bool,
}

/// A field with the bytes that a meter sent for it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Slot<'a> {
    pub(super) field: &'a Field,
    pub(super) bytes: &'a [u8],
}

impl Field {
    pub(crate) fn length(&self) -> usize {
        match self.format {
            Format::WithUnit { .. } => 5,
            Format::Digits { length, .. } | Format::Integer { length, .. } => length,
            Format::Temperature => 3,
            Format::Binary => 1,
            Format::Clock => 7,
            Format::ShortClock => 6,
            Format::Status => 2,
        }
    }
}

impl<'a> Slot<'a> {
    /// `None` for a placeholder, bad digits, and a unit that is not set or is not this quantity's.
    pub(super) fn value(self, dialect: Dialect) -> Option<Value> {
        if self.bytes.iter().all(|byte| *byte == 0xFF) {
            return None;
        }
        match self.field.format {
            Format::Clock => clock::from_wire(self.bytes, dialect.clock_order).map(Value::DateTime),
            Format::ShortClock => {
                let bytes = [ascending(self.bytes, dialect.clock_order), vec![0x20]].concat();
                clock::from_wire(&bytes, ByteOrder::LowFirst).map(Value::DateTime)
            }
            Format::Integer { .. } => {
                let mut bytes = ascending(self.bytes, dialect.byte_order).into_iter().rev();
                let count =
                    bytes.try_fold(0_i128, |count, byte| count.checked_mul(256)?.checked_add(byte.into()));
                self.worth(count?, dialect).map(Value::Number)
            }
            Format::Status => self.status().map(|status| Value::Number(status.into())),
            Format::Binary => self.bytes.first().map(|byte| Value::Number((*byte).into())),
            _ => self
                .worth(self.number(dialect.unit_position, dialect.byte_order)?, dialect)
                .map(Value::Number),
        }
    }

    /// Whether it is a measured number, which a wrong guess at the layout or the order would falsify.
    pub(super) fn is_measured(self) -> bool {
        !matches!(self.field.format, Format::Clock | Format::ShortClock | Format::Status | Format::Binary)
    }

    /// Whether it is a placeholder, which says nothing of the layout.
    pub(super) fn is_blank(self) -> bool {
        [0x00, 0x99, 0xFF].iter().any(|filler| self.bytes.iter().all(|byte| byte == filler))
    }

    pub(super) fn counter(self, dialect: Dialect) -> Option<Counter> {
        if let Format::Integer { length, .. } = self.field.format {
            return Counter::binary(length, |count| self.worth(count, dialect));
        }
        Counter::decimal(2 * self.digits(dialect.unit_position)?.len(), |count| self.worth(count, dialect))
    }

    /// What `count` steps of the field's last digit are, in the quantity's fixed unit.
    fn worth(self, count: i128, dialect: Dialect) -> Option<Decimal> {
        let ((unit, exponent), decimals) = match self.field.format {
            Format::Clock | Format::ShortClock | Format::Status | Format::Binary => return None,
            Format::Temperature => ((None, 0), 2),
            Format::Digits { decimals, unit, .. } | Format::Integer { decimals, unit, .. } => {
                ((unit, 0), decimals)
            }
            Format::WithUnit { decimals } => {
                let (unit, exponent) = self.unit(dialect.unit_position)?;
                ((Some(unit), exponent), decimals)
            }
        };
        let number = scaled(count, exponent - decimals)?;
        let convert = |(sent, fixed): (&KnownUnit, _)| sent.convert(number, fixed);
        unit.zip(self.field.quantity.unit).map_or(Some(number), convert)
    }

    pub(super) fn status(self) -> Option<u16> {
        let bytes = self.bytes.try_into().ok().filter(|_| self.field.format == Format::Status)?;
        Some(u16::from_le_bytes(bytes))
    }

    /// What the unit byte says, if the field has one and it suits the quantity.
    pub(super) fn unit(self, position: UnitPosition) -> Option<(&'static KnownUnit, i32)> {
        unit_code::of(self.field.quantity, self.split(position)?.0?)
    }

    /// The BCD digits as a whole number. All nines stand for no value.
    pub(super) fn number(self, position: UnitPosition, order: ByteOrder) -> Option<i128> {
        let digits = self.digits(position).filter(|digits| digits.iter().any(|byte| *byte != 0x99))?;
        match order {
            ByteOrder::HighFirst => from_bcd(digits.iter().copied()),
            ByteOrder::LowFirst => from_bcd(digits.iter().rev().copied()),
        }
    }

    /// The BCD bytes, if the field is a decimal number.
    pub(super) fn digits(self, position: UnitPosition) -> Option<&'a [u8]> {
        Some(self.split(position)?.1)
    }

    fn split(self, position: UnitPosition) -> Option<(Option<u8>, &'a [u8])> {
        match (self.field.format, position, self.bytes) {
            (Format::WithUnit { .. }, UnitPosition::After, [digits @ .., unit])
            | (Format::WithUnit { .. }, UnitPosition::Before, [unit, digits @ ..]) => {
                Some((Some(*unit), digits))
            }
            (Format::Digits { .. } | Format::Temperature, _, digits) => Some((None, digits)),
            _ => None,
        }
    }
}

fn ascending(bytes: &[u8], order: ByteOrder) -> Vec<u8> {
    if order == ByteOrder::HighFirst { bytes.iter().rev().copied().collect() } else { bytes.to_vec() }
}
