//! The data identifiers, and the fields of each one's reply.

use std::ops::RangeInclusive;

use super::field::{Field, Format};
use super::{Control, Identifier};
use crate::reading::quantity::*;
use crate::reading::{Key, unit};

/// An identifier, or a run of them that go ever further into the past.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    pub(crate) codes: RangeInclusive<u16>,
    /// What a request does with it.
    pub(crate) control: Control,
    pub(crate) name: &'static str,
    /// The word in its keys. The first code of the run is number 1.
    pub(crate) history: Option<&'static str>,
    /// The reply's length chooses among them, as makers disagree about the type codes.
    pub(crate) layouts: &'static [&'static [Field]],
}

const fn field(quantity: &'static Quantity, format: Format) -> Field {
    Field { quantity, format, is_settled: false }
}

/// Four bytes with two decimals, and a unit byte.
const fn total(quantity: &'static Quantity) -> Field {
    field(quantity, Format::WithUnit { decimals: 2 })
}

const fn settled(quantity: &'static Quantity) -> Field {
    Field { is_settled: true, ..total(quantity) }
}

/// BCD in the quantity's fixed unit.
const fn digits(quantity: &'static Quantity, length: usize, decimals: i32) -> Field {
    field(quantity, Format::Digits { length, decimals, unit: quantity.unit })
}

const fn temperature(quantity: &'static Quantity) -> Field {
    field(quantity, Format::Temperature)
}

const fn pressure(quantity: &'static Quantity) -> Field {
    field(quantity, Format::Digits { length: 3, decimals: 2, unit: Some(unit::KPA) })
}

const FLOW: Field = field(VOLUME_FLOW, Format::WithUnit { decimals: 4 });
const HOURS: Field = digits(OPERATING_TIME, 3, 0);
const CLOCK: Field = field(DATE_TIME, Format::Clock);
const STATUS: Field = field(STATUS_WORD, Format::Status);

const WATER: &[Field] = &[total(VOLUME), settled(VOLUME), CLOCK, STATUS];
const DIRECT_READ_WATER: &[Field] = &[digits(VOLUME, 4, 2), STATUS];
pub(super) const HEAT: &[Field] = &heat(settled(ENERGY));
/// What [`HEAT`] is in a reply of an ultrasonic type.
pub(super) const COOLING_FIRST: &[Field] = &heat(total(COOLING_ENERGY));

const fn heat(first: Field) -> [Field; 10] {
    let (supply, back) = (temperature(FLOW_TEMPERATURE), temperature(RETURN_TEMPERATURE));
    [first, total(ENERGY), total(POWER), FLOW, total(VOLUME), supply, back, HOURS, CLOCK, STATUS]
}

const HEAT_AND_COOLING: &[Field] = &[
    settled(ENERGY),
    settled(COOLING_ENERGY),
    total(ENERGY),
    total(COOLING_ENERGY),
    total(POWER),
    FLOW,
    total(VOLUME),
    temperature(FLOW_TEMPERATURE),
    temperature(RETURN_TEMPERATURE),
    pressure(FLOW_PRESSURE),
    pressure(RETURN_PRESSURE),
    HOURS,
    CLOCK,
    STATUS,
];
pub(super) const MONTH_VOLUME: &[Field] = &[total(VOLUME)];
/// What [`MONTH_VOLUME`] is in a heat meter's reply.
pub(super) const MONTH_HEAT: &[Field] = &[total(ENERGY)];
const MONTH_HEAT_AND_COOLING: &[Field] = &[total(ENERGY), total(COOLING_ENERGY), total(VOLUME)];
const FREEZE: &[Field] = &[CLOCK, total(VOLUME), FLOW, temperature(FLOW_TEMPERATURE), pressure(PRESSURE)];
const PRICES: &[Field] = &[
    digits(TIER1_PRICE, 3, 2),
    digits(TIER1_VOLUME, 3, 0),
    digits(TIER2_PRICE, 3, 2),
    digits(TIER2_VOLUME, 3, 0),
    digits(TIER3_PRICE, 3, 2),
];
const PURCHASES: &[Field] = &[
    field(PURCHASE_NUMBER, Format::Binary),
    digits(LAST_PURCHASE, 4, 2),
    digits(TOTAL_PURCHASE, 4, 2),
    digits(BALANCE, 4, 2),
    STATUS,
];
const NOTHING: &[Field] = &[];

type Layouts = &'static [&'static [Field]];

const fn entry(code: u16, control: Control, name: &'static str, layouts: Layouts) -> Entry {
    Entry { codes: code..=code, control, name, history: None, layouts }
}

const fn past(codes: RangeInclusive<u16>, name: &'static str, word: &'static str, layouts: Layouts) -> Entry {
    Entry { codes, control: Control::READ, name, history: Some(word), layouts }
}

pub(crate) const CATALOGUE: &[Entry] = &[
    entry(0x901F, Control::READ, "current values", &[WATER, DIRECT_READ_WATER, HEAT]),
    entry(0x911F, Control::READ, "current heat and cooling values", &[HEAT_AND_COOLING]),
    past(0xD120..=0xD12B, "past month", "month", &[MONTH_VOLUME, MONTH_HEAT]),
    past(0xD200..=0xD2FF, "past month", "month", &[MONTH_VOLUME, MONTH_HEAT, MONTH_HEAT_AND_COOLING]),
    past(0xD300..=0xD3FF, "timed freeze", "freeze", &[FREEZE]),
    past(0xD400..=0xD4FF, "instant freeze", "snapshot", &[FREEZE]),
    entry(0x907F, Control::READ, "clock", &[&[CLOCK]]),
    entry(0x8102, Control::READ, "prices", &[PRICES]),
    entry(0x8103, Control::READ, "settlement day", &[&[digits(SETTLEMENT_DAY, 1, 0)]]),
    entry(0x8104, Control::READ, "reading day", &[&[digits(READING_DAY, 1, 0)]]),
    entry(0x8105, Control::READ, "purchases", &[PURCHASES]),
    entry(0x8106, Control::READ_KEY_VERSION, "key version", &[&[field(KEY_VERSION, Format::Binary)]]),
    entry(0x810A, Control::READ_ADDRESS, "address", &[NOTHING]),
    entry(0xA011, Control::WRITE, "set settlement day", &[NOTHING]),
    entry(0xA012, Control::WRITE, "set reading day", &[NOTHING]),
    entry(0xA015, Control::WRITE, "set clock", &[NOTHING]),
    entry(0xA017, Control::WRITE, "valve", &[&[STATUS], NOTHING]),
    entry(0xA018, Control::WRITE_ADDRESS, "set address", &[NOTHING]),
];

impl Identifier {
    /// Whether a meter's `read` list may hold it: its reply is known, and asking changes nothing.
    pub fn is_readable(self) -> bool {
        self.entry().is_some_and(|entry| ![Control::WRITE, Control::WRITE_ADDRESS].contains(&entry.control))
    }

    /// The C field of a request for it: 03 for 810A, 04 for a write, and 01 for one that is not known.
    pub fn control(self) -> Control {
        self.entry().map_or(Control::READ, |entry| entry.control)
    }

    /// The key that a CJ/T 188 driver's field `name` has under this identifier, if that is one of the past.
    pub fn key_of_field(self, name: &str) -> Option<Key> {
        let (word, number) = self.history()?;
        let is_own = match word {
            "month" => ["settlement_flow", "settlement_heat", "settlement_cooling"].contains(&name),
            _ => {
                ["freeze_datetime", "cumulative_flow", "flow_rate", "temperature", "pressure"].contains(&name)
            }
        };
        let field = is_own.then(|| format!("{name}_{word}{number}"))?;
        Some(Key::from_alias(&field).unwrap_or_else(|| Key::new(field)))
    }

    pub(crate) fn entry(self) -> Option<&'static Entry> {
        CATALOGUE.iter().find(|entry| entry.codes.contains(&self.0))
    }

    /// The word and number that end its keys, for an identifier of the past.
    pub(crate) fn history(self) -> Option<(&'static str, u16)> {
        let entry = self.entry()?;
        Some((entry.history?, self.0 - entry.codes.start() + 1))
    }
}
