//! From a record's VIF and VIFEs to its key, unit and value.

use std::ops::Range;

use super::data::{self, Data};
use super::split::{EXTENDED, PLAIN_TEXT, Parts};
use super::vif::{self, Table};
use super::vife::{self, Effect};
use crate::hex::Hex;
use crate::reading::number::scaled;
use crate::reading::quantity::{self, Kind, Quantity};
use crate::reading::unit::{self, KnownUnit};
use crate::reading::{Decimal, Key, Measurement, Record, Register, Unit, Value};

/// As a VIF or a VIFE: every VIFE after it is the maker's.
pub(super) const MAKERS: u8 = 0x7F;
/// As a VIFE: the next one is from the second table.
const SECOND_TABLE: u8 = 0xFC;

/// What a record's data stand for.
pub(super) struct Meaning {
    quantity: &'static Quantity,
    /// What follows the quantity in the key.
    suffix: String,
    kind: Kind,
    /// From the unit on the wire to the fixed one.
    conversion: Option<(&'static KnownUnit, &'static KnownUnit)>,
    unit: Option<Unit>,
    /// The VIF's power of ten, which goes when a VIFE replaces the unit.
    exponent: i32,
    /// The VIFEs' power of ten.
    multiplier: i32,
    is_void: bool,
}

impl Meaning {
    pub(super) fn of(parts: &Parts<'_>) -> Self {
        let (mut meaning, mut vifes) = Self::of_vif(parts);
        loop {
            vifes = match vifes {
                [] => return meaning,
                [code, ..] if code & !EXTENDED == MAKERS => return meaning.with_code(vifes),
                [SECOND_TABLE, code, rest @ ..] => {
                    meaning.combine(vife::AFTER_FC, &[SECOND_TABLE], *code);
                    rest
                }
                [code, rest @ ..] => {
                    meaning.combine(vife::COMBINABLE, &[], *code);
                    rest
                }
            };
        }
    }

    /// The meaning before any combinable VIFE, and those VIFEs.
    fn of_vif<'a>(parts: &Parts<'a>) -> (Self, &'a [u8]) {
        match (parts.vif, parts.vifes) {
            (0xFB, [code, rest @ ..]) => (Self::look_up(vif::AFTER_FB, &[0xFB], *code), rest),
            (0xFD, [0xFD, code, rest @ ..]) => (Self::look_up(vif::AFTER_FD_FD, &[0xFD, 0xFD], *code), rest),
            (0xFD, [code, rest @ ..]) => (Self::look_up(vif::AFTER_FD, &[0xFD], *code), rest),
            (0xEF, [code, rest @ ..]) => (Self::look_up(vif::AFTER_EF, &[0xEF], *code), rest),
            (vif, vifes) => match vif & !EXTENDED {
                PLAIN_TEXT => (Self::of_text(data::latin1(parts.text, parts.data.order)), vifes),
                MAKERS => (Self::new(quantity::MANUFACTURER_SPECIFIC).with_code(vifes), &[]),
                _ => (Self::look_up(vif::PRIMARY, &[], vif), vifes),
            },
        }
    }

    fn new(quantity: &'static Quantity) -> Self {
        Self {
            quantity,
            suffix: String::new(),
            kind: quantity.kind,
            conversion: None,
            unit: quantity.unit.map(KnownUnit::unit),
            exponent: 0,
            multiplier: 0,
            is_void: false,
        }
    }

    /// `prefix` is the bytes that lead to `table`.
    #[inline(always)]
    fn look_up(table: &Table, prefix: &[u8], code: u8) -> Self {
        let code = code & !EXTENDED;
        match table.find(code) {
            Some((row, exponent)) => {
                Self { conversion: row.unit.zip(row.quantity.unit), exponent, ..Self::new(row.quantity) }
            }
            None => Self::new(quantity::UNKNOWN).with_code(&[prefix, &[code]].concat()),
        }
    }

    fn of_text(text: String) -> Self {
        let suffix = text_suffix(&text);
        let is_printable = !text.is_empty() && !text.contains(char::is_control);
        Self { suffix, unit: is_printable.then(|| Unit::new(text)), ..Self::new(quantity::TEXT) }
    }

    pub(super) fn voided(self) -> Self {
        Self { is_void: true, ..self }
    }

    fn with_code(mut self, code: &[u8]) -> Self {
        self.push_code(code);
        self
    }

    fn push_code(&mut self, code: &[u8]) {
        if !code.is_empty() {
            self.suffix.push_str("_x");
            self.suffix.extend(Hex(code).digits().map(|digit| digit.to_ascii_lowercase()));
        }
    }

    fn combine(&mut self, table: &[vife::Row], prefix: &[u8], code: u8) {
        let code = code & !EXTENDED;
        let Some((codes, suffix, effect)) = table.iter().find(|(codes, ..)| codes.contains(&code)) else {
            return self.push_code(&[prefix, &[code]].concat());
        };
        self.suffix.push_str(suffix);
        let step = code - codes.start();
        match *effect {
            Effect::Voids => self.is_void = true,
            Effect::Scales(first) => self.multiplier += i32::from(first) + i32::from(step),
            Effect::Offset => {
                self.multiplier += i32::from(step) - 3;
                self.make_relative();
            }
            Effect::Compounds(ending) => {
                let unit = self.unit.as_ref().map_or("1", Unit::as_str);
                self.unit = Some(Unit::new(format!("{unit}{ending}")));
                self.make_relative();
            }
            Effect::Duration => {
                let units = [unit::SECOND, unit::MINUTE, unit::HOUR, unit::DAY];
                self.replace(Kind::Measured, units.get(usize::from(step)).map(|sent| (*sent, unit::SECOND)));
            }
            Effect::Unsigned if matches!(self.kind, Kind::Total | Kind::Measured | Kind::Raw) => {
                self.kind = Kind::Unsigned;
            }
            Effect::Keeps | Effect::Unsigned => {}
            Effect::Moment => self.replace(Kind::Moment, None),
            Effect::Count => self.replace(Kind::Unsigned, None),
            Effect::Raw => self.replace(Kind::Raw, None),
            Effect::Bytes => self.replace(Kind::Bytes, None),
        }
    }

    fn replace(&mut self, kind: Kind, conversion: Option<(&'static KnownUnit, &'static KnownUnit)>) {
        self.kind = kind;
        self.conversion = conversion;
        self.unit = conversion.map(|(_, fixed)| fixed.unit());
        self.exponent = 0;
    }

    /// A rate or an offset in °F converts without the 32 degrees.
    fn make_relative(&mut self) {
        if self.conversion.is_some_and(|(sent, _)| sent == unit::FAHRENHEIT) {
            self.conversion = Some((unit::FAHRENHEIT_DIFFERENCE, unit::KELVIN));
        }
    }

    pub(super) fn record(self, data: Data<'_>, register: Register, span: Range<usize>) -> Record {
        let value = self.value(data).unwrap_or(Value::Null);
        let is_time_of_day = data.bytes.len() == 3 && self.quantity.key == quantity::DATE_TIME.key;
        let stem = if is_time_of_day { quantity::TIME_OF_DAY.key } else { self.quantity.key };
        let key = if self.suffix.is_empty() && register == Register::default() {
            Key::fixed(stem)
        } else {
            let mut key = String::with_capacity(stem.len() + self.suffix.len() + "_tariff1_storage1".len());
            key.extend([stem, &self.suffix]);
            register.end_key(&mut key);
            Key::new(key)
        };
        let in_joules = self.conversion.is_some_and(|(sent, _)| sent.is_joules());
        let is_running = self.quantity.kind == Kind::Total && register.storage == 0;
        let counter = is_running.then(|| data.counter(|count| self.worth(count, 0))).flatten();
        let is_signed = matches!(self.kind, Kind::Measured | Kind::Raw | Kind::Total) && !self.is_void;
        let signed_bits = is_signed.then(|| data.negative_bits()).flatten();
        let unit = self.unit.filter(|_| matches!(value, Value::Number(_) | Value::Null));
        Record {
            key,
            measurement: Measurement { counter, signed_bits, ..Measurement::new(value, unit) },
            register,
            span,
            in_joules,
        }
    }

    fn value(&self, data: Data<'_>) -> Option<Value> {
        if self.is_void || data.bytes.is_empty() {
            return None;
        }
        match self.kind {
            Kind::Moment => data.moment(),
            Kind::Identifier => data.identifier().map(Value::Text),
            Kind::Bytes => Some(Value::Text(Hex(data.bytes).packed())),
            _ if data.is_number() => self.number(data).map(Value::Number),
            // Whoever reads a key with a fixed unit counts on a number.
            _ if self.conversion.is_some() => None,
            _ => Some(Value::Text(data.text())),
        }
    }

    fn number(&self, data: Data<'_>) -> Option<Decimal> {
        let (digits, exponent) = data.number(self.kind)?;
        self.worth(digits, exponent)
    }

    fn worth(&self, digits: i128, exponent: i32) -> Option<Decimal> {
        let number = scaled(digits, exponent + self.exponent + self.multiplier)?;
        self.conversion.map_or(Some(number), |(sent, fixed)| sent.convert(number, fixed))
    }
}

/// The letters and digits of a plain-text unit, which are safe in any topic, then a checksum of all of
/// it, so that `C` and `c` or `m/s` and `m s` keep keys of their own in whatever order they come.
fn text_suffix(text: &str) -> String {
    const LONGEST_NAME: usize = 24;
    let words = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut name: String = words.flat_map(|word| ["_", word]).collect();
    name.truncate(LONGEST_NAME);
    name.make_ascii_lowercase();
    let hash = super::fnv1a(text.bytes());
    format!("{}_x{:04x}", name.trim_end_matches('_'), (hash >> 16) ^ (hash & 0xFFFF))
}
