//! The one kind of reading that both protocols give.

mod alarm;
mod counter;
mod doubt;
mod json;
mod key;
#[cfg(test)]
mod manual;
mod name;
pub(crate) mod number;
mod protocol;
pub(crate) mod quantity;
mod record;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod unit;
mod value;

use indexmap::IndexMap;

pub use alarm::Alarm;
pub use counter::Counter;
pub use doubt::Doubt;
pub use key::Key;
pub use protocol::{Protocol, UnknownProtocol};
pub(crate) use record::Record;
pub use record::{Function, Register};
pub use rust_decimal::Decimal;
pub use unit::Unit;
pub use value::{Measurement, Value, Valve};

/// What one read-out of a meter gave.
///
/// Its JSON keeps every digit only as text: `serde_json::to_value` would round through `f64`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Reading {
    /// The protocol that it was read with.
    pub protocol: Protocol,
    /// The meter's number, if the reply has one: 8 digits for M-Bus, 14 for CJ/T 188.
    pub id: Option<String>,
    /// The maker's three letters.
    pub manufacturer: Option<String>,
    /// What the meter measures, such as `water`.
    pub medium: Option<String>,
    /// The status as sent: one byte for M-Bus, two for CJ/T 188 (the first is the low one).
    pub status: u16,
    /// What is wrong, by name, each once.
    pub alarms: Vec<Alarm>,
    /// The values, in wire order.
    pub values: IndexMap<Key, Measurement>,
    /// The meter sent its energy in joules, so its display shows GJ or MJ. Not in the JSON.
    pub counts_joules: bool,
    /// The version in an M-Bus header, which tells a maker's models apart. Not in the JSON.
    pub version: Option<u8>,
    /// Why numbers that the meter sent are null. Not in the JSON.
    pub doubt: Option<Doubt>,
}

/// `version` and `doubt` only explain the rest.
impl PartialEq for Reading {
    fn eq(&self, other: &Self) -> bool {
        let Self { protocol, id, manufacturer, medium, status, alarms, values, counts_joules, .. } = self;
        (protocol, id, manufacturer, medium)
            == (&other.protocol, &other.id, &other.manufacturer, &other.medium)
            && (status, alarms, values, counts_joules)
                == (&other.status, &other.alarms, &other.values, &other.counts_joules)
    }
}

impl Reading {
    /// Makes null each [secret](Key::is_secret) that is not `wanted`.
    pub fn withhold_secrets(&mut self, wanted: impl Fn(&Key) -> bool) {
        let secrets = self.values.iter_mut().filter(|(key, _)| key.is_secret() && !wanted(key));
        secrets.for_each(|(_, measurement)| measurement.value = Value::Null);
    }

    /// A reading with nothing in it.
    pub fn new(protocol: Protocol) -> Self {
        Self {
            protocol,
            id: None,
            manufacturer: None,
            medium: None,
            status: 0,
            alarms: Vec::new(),
            values: IndexMap::new(),
            counts_joules: false,
            version: None,
            doubt: None,
        }
    }

    /// The value under `key`, if it is a number.
    pub fn number(&self, key: &str) -> Option<Decimal> {
        self.values.get(key)?.value.as_number()
    }

    /// The valve's state, for a meter that is declared to have one.
    pub fn valve(&self) -> Option<Valve> {
        Valve::from_value(&self.values.get(Valve::KEY)?.value)
    }

    /// Adds `alarm` unless it is there.
    pub fn raise(&mut self, alarm: Alarm) {
        if !self.alarms.contains(&alarm) {
            self.alarms.push(alarm);
        }
    }
}
