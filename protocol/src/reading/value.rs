//! One value of a reading.

use std::fmt;
use std::num::NonZeroU64;

use jiff::civil;
use rust_decimal::Decimal;

use super::{Counter, Unit};

/// What a meter sent for one key. A meter's dates and times have no zone.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// The meter sent nothing usable. Never shown as 0.
    Null,
    /// An exact decimal.
    Number(Decimal),
    /// Text from the meter, an identifier, or raw bytes as hex. It may hold any character.
    Text(String),
    /// A day.
    Date(civil::Date),
    /// A day and a time.
    DateTime(civil::DateTime),
    /// A time of day.
    Time(civil::Time),
}

impl Value {
    /// The number, if it is one.
    pub fn as_number(&self) -> Option<Decimal> {
        match self {
            Self::Number(number) => Some(*number),
            _ => None,
        }
    }
}

/// The bare value: a number without trailing zeros or exponent, a date in ISO 8601, or `null`.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Number(number) => write!(f, "{}", number.normalize()),
            Self::Text(text) => f.write_str(text),
            Self::Date(date) => write!(f, "{date}"),
            Self::DateTime(date_time) => write!(f, "{date_time}"),
            Self::Time(time) => write!(f, "{time}"),
        }
    }
}

/// A value with what is needed to show it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Measurement {
    /// The value.
    pub value: Value,
    /// Its unit, which a null keeps.
    pub unit: Option<Unit>,
    /// The name that the configuration gives it for people.
    pub label: Option<String>,
    /// The width of a total's field. Whatever scales the value scales this too. Not in the JSON.
    pub counter: Option<Counter>,
    /// What a correction of the maker's coding has multiplied the value by. Not in the JSON.
    pub correction: Option<Decimal>,
    /// The bits of an integer whose top one was taken for a sign.
    pub(crate) signed_bits: Option<NonZeroU64>,
}

/// How a value was sent is no part of what it says.
impl PartialEq for Measurement {
    fn eq(&self, other: &Self) -> bool {
        (&self.value, &self.unit, &self.label) == (&other.value, &other.unit, &other.label)
    }
}

impl Measurement {
    /// A value with no label.
    pub fn new(value: Value, unit: Option<Unit>) -> Self {
        Self { value, unit, label: None, counter: None, correction: None, signed_bits: None }
    }

    /// The value as flags. An integer with its top bit set gives its bits as sent, and not its sign.
    pub fn bits(&self) -> Option<u64> {
        let whole = || self.value.as_number().filter(Decimal::is_integer)?.try_into().ok();
        self.signed_bits.map(NonZeroU64::get).or_else(whole)
    }
}

/// The state of a meter's valve. A reading holds it as text under [`Valve::KEY`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Valve {
    /// The medium flows.
    Open,
    /// The supply is cut.
    Closed,
    /// The meter does not know, or the valve is stuck.
    Fault,
}

impl Valve {
    /// The key of the valve's state.
    pub const KEY: &str = "valve";

    /// `open`, `closed` or `fault`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Closed => "closed",
            Self::Fault => "fault",
        }
    }

    pub(super) fn from_value(value: &Value) -> Option<Self> {
        let Value::Text(text) = value else { return None };
        [Self::Open, Self::Closed, Self::Fault].into_iter().find(|valve| valve.as_str() == text)
    }
}
