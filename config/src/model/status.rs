//! The meaning of a maker's status bits: alarms, and the state of a valve.

use meterbridge_protocol::reading::{Alarm, Key, Measurement, Protocol, Reading, Value, Valve};

use super::naming::Values;

/// A group of bits in a reading.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Bits {
    /// With `None`, the reading's status.
    pub(crate) key: Option<Key>,
    /// Never 0.
    pub(crate) mask: u64,
}

impl Bits {
    /// The bits of `word`, counted from the lowest of the mask.
    pub(crate) fn code_in(&self, word: u64) -> u64 {
        (word & self.mask) >> self.mask.trailing_zeros()
    }

    /// The key may be a plain name, or that of the values as they were `decoded`.
    fn code(&self, reading: &Reading, decoded: &Values) -> Option<u64> {
        let word = match &self.key {
            Some(key) => reading.values.get(key).or(decoded.get(key))?.bits()?,
            None => reading.status.into(),
        };
        Some(self.code_in(word))
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct AlarmRule {
    pub(crate) alarm: Alarm,
    pub(crate) bits: Bits,
    /// With none, any code but 0 raises the alarm.
    pub(crate) codes: Vec<u64>,
}

impl AlarmRule {
    pub(super) fn apply(&self, reading: &mut Reading, decoded: &Values) {
        let raises = |code| if self.codes.is_empty() { code != 0 } else { self.codes.contains(&code) };
        if self.bits.code(reading, decoded).is_some_and(raises) {
            reading.raise(self.alarm.clone());
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct ValveRule {
    pub(crate) bits: Bits,
    pub(crate) open: Vec<u64>,
    pub(crate) closed: Vec<u64>,
    pub(crate) fault: Vec<u64>,
    pub(crate) absent: Vec<u64>,
}

impl ValveRule {
    /// CJ/T 188: bit 0 is closed, bit 1 a fault. The bits are taken from the value, as the
    /// reading's status is also 0 when no reply held one.
    fn cjt188() -> Self {
        let bits = Bits { key: Some(Key::fixed("status_word")), mask: 0b11 };
        Self { bits, open: vec![0], closed: vec![1], fault: vec![2, 3], absent: Vec::new() }
    }

    /// Adds the valve's state, which is null if no rule or no reply tells it.
    pub(super) fn apply(rule: Option<&Self>, reading: &mut Reading, decoded: &Values) {
        let standard = (reading.protocol == Protocol::Cjt188).then(Self::cjt188);
        let state =
            match rule.or(standard.as_ref()).and_then(|rule| Some((rule, rule.bits.code(reading, decoded)?)))
            {
                Some((rule, code)) if rule.absent.contains(&code) => return,
                Some((rule, code)) if rule.open.contains(&code) => Some(Valve::Open),
                Some((rule, code)) if rule.closed.contains(&code) => Some(Valve::Closed),
                Some((rule, code)) if rule.fault.contains(&code) => Some(Valve::Fault),
                _ => None,
            };
        if state == Some(Valve::Fault) {
            reading.raise(Alarm::VALVE_FAULT);
        }
        let value = state.map_or(Value::Null, |state| Value::Text(state.as_str().to_owned()));
        reading.values.insert(Key::fixed(Valve::KEY), Measurement::new(value, None));
    }
}
