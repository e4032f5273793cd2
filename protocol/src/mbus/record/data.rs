//! A record's data field, read as a number, a name or a date.

use std::num::NonZeroU64;

use super::Order;
use crate::hex::Hex;
use crate::mbus::date;
use crate::reading::number::{from_bcd, from_packed_bcd};
use crate::reading::quantity::Kind;
use crate::reading::{Counter, Decimal, Value};

/// Longer binary fields are keys and containers, not numbers.
const LONGEST_INTEGER: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Coding {
    Integer,
    Real,
    Bcd,
    NegativeBcd,
    Text,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Data<'a> {
    pub(super) coding: Coding,
    pub(super) bytes: &'a [u8],
    pub(super) order: Order,
}

impl Data<'_> {
    pub(super) fn is_number(self) -> bool {
        match self.coding {
            Coding::Integer => self.bytes.len() <= LONGEST_INTEGER,
            Coding::Text => false,
            Coding::Real | Coding::Bcd | Coding::NegativeBcd => true,
        }
    }

    /// The digits and their power of ten. `None` where the meter marks the value as missing.
    pub(super) fn number(self, kind: Kind) -> Option<(i128, i32)> {
        match self.coding {
            Coding::Integer => Some((self.integer(kind)?, 0)),
            Coding::Bcd => Some((self.bcd(kind)?, 0)),
            Coding::NegativeBcd => Some((-from_bcd(self.descending())?, 0)),
            Coding::Real => shortest(f32::from_bits(self.bits()? as u32)),
            Coding::Text => None,
        }
    }

    /// `None` for a field with no end, such as a real.
    pub(super) fn counter(self, worth: impl FnOnce(i128) -> Option<Decimal>) -> Option<Counter> {
        match self.coding {
            Coding::Integer => Counter::binary(self.bytes.len(), worth),
            Coding::Bcd => Counter::decimal(2 * self.bytes.len(), worth),
            Coding::NegativeBcd | Coding::Real | Coding::Text => None,
        }
    }

    /// An integer's bits, if the top one is set.
    pub(super) fn negative_bits(self) -> Option<NonZeroU64> {
        let is_negative = self.coding == Coding::Integer && self.descending().next()? >= 0x80;
        is_negative.then(|| NonZeroU64::new(self.bits()?)).flatten()
    }

    /// Text as it reads, and other bytes as hex.
    pub(super) fn text(self) -> String {
        if self.coding != Coding::Text {
            return Hex(self.bytes).packed();
        }
        let text = latin1(self.bytes, self.order);
        if text.contains(char::is_control) { Hex(self.bytes).packed() } else { text }
    }

    /// BCD keeps all its digits, leading zeros and A to E included.
    pub(super) fn identifier(self) -> Option<String> {
        match self.coding {
            Coding::Bcd if self.bytes.iter().all(|byte| *byte == 0xFF) => None,
            Coding::Bcd => Some(Hex(&self.descending().collect::<Vec<_>>()).packed()),
            Coding::Integer if self.is_number() => Some(self.bits()?.to_string()),
            _ => Some(self.text()),
        }
    }

    /// The length tells the type.
    pub(super) fn moment(self) -> Option<Value> {
        let bytes = self.bits()?.to_le_bytes();
        match (self.coding, bytes.get(..self.bytes.len())?) {
            (Coding::Integer, &[a, b]) => date::from_type_g([a, b]).map(Value::Date),
            (Coding::Integer, &[a, b, c]) => date::from_type_j([a, b, c]).map(Value::Time),
            (Coding::Integer, &[a, b, c, d]) => date::from_type_f([a, b, c, d]).map(Value::DateTime),
            (Coding::Integer, &[a, b, c, d, e, _]) => date::from_type_i([a, b, c, d, e]).map(Value::DateTime),
            (Coding::Bcd, &[a, b, c, d, e, f]) => date::from_digits([a, b, c, d, e, f]).map(Value::DateTime),
            _ => None,
        }
    }

    fn descending(self) -> impl Iterator<Item = u8> {
        self.order.descending(self.bytes)
    }

    /// The field as one number, whatever its coding.
    fn bits(self) -> Option<u64> {
        let push = |bits: u64, byte: &u8| (bits << 8) | u64::from(*byte);
        (1..=LONGEST_INTEGER).contains(&self.bytes.len()).then(|| match self.order {
            Order::LowFirst => self.bytes.iter().rev().fold(0, push),
            Order::HighFirst => self.bytes.iter().fold(0, push),
        })
    }

    fn integer(self, kind: Kind) -> Option<i128> {
        let bits = i128::from(self.bits()?);
        let sign = 1 << (8 * self.bytes.len() - 1);
        match kind {
            Kind::Unsigned => Some(bits),
            Kind::Total | Kind::Measured if bits == sign => None,
            _ => Some((bits ^ sign) - sign),
        }
    }

    /// A top digit F is a minus sign.
    fn bcd(self, kind: Kind) -> Option<i128> {
        if let Some(usual) = self.bits().and_then(from_packed_bcd) {
            return Some(usual.into());
        }
        let mut bytes = self.descending();
        let top = bytes.next()?;
        let (sign, top) = if top >= 0xF0 && kind != Kind::Unsigned { (-1, top & 0x0F) } else { (1, top) };
        Some(sign * from_bcd([top].into_iter().chain(bytes))?)
    }
}

/// ISO 8859-1, without the blanks and zero bytes that pad it.
pub(super) fn latin1(bytes: &[u8], order: Order) -> String {
    let text: String = order.descending(bytes).map(char::from).collect();
    text.trim_matches([' ', '\0']).to_owned()
}

/// The shortest decimal that reads back as `real`, which is what Rust prints.
fn shortest(real: f32) -> Option<(i128, i32)> {
    let printed = format!("{real:e}");
    // NaN and the infinities are printed with no exponent.
    let (mantissa, exponent) = printed.split_once('e')?;
    let digits = mantissa.bytes().filter(u8::is_ascii_digit);
    let (number, count) =
        digits.fold((0, 0), |(number, count), c| (number * 10 + i128::from(c - b'0'), count + 1));
    Some((if real < 0.0 { -number } else { number }, exponent.parse::<i32>().ok()? + 1 - count))
}
