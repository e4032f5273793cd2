//! What `names` does to a reading: it turns a maker's codes into plain keys, word by word.

use std::collections::HashSet;

use indexmap::IndexMap;
use meterbridge_protocol::reading::{Decimal, Key, Measurement, Reading, Unit, Value};

pub(super) type Values = IndexMap<Key, Measurement>;

/// The words that stand before any others in a key, and those that stand after, in their order.
const FIRST: &[&[&str]] = &[&["forward", "backward", "net"], &["l", "neutral"], &["partial"]];
const LAST: &[&[&str]] = &[&["min", "max", "error"], &["tariff"], &["subunit"], &["storage"], &[""]];

/// A key, cut up.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Words {
    /// The quantity. It is empty in a rule for words alone.
    pub(crate) stem: String,
    pub(crate) rest: Vec<String>,
}

impl Words {
    pub(crate) fn of(key: &str) -> Self {
        let stem = Key::new(key).stem().or(key.split('_').next()).unwrap_or_default();
        let rest = key.get(stem.len()..).unwrap_or_default().split('_').filter(|word| !word.is_empty());
        Self { stem: stem.to_owned(), rest: rest.map(str::to_owned).collect() }
    }

    pub(crate) fn key(&self) -> Key {
        Key::new(self.rest.iter().fold(self.stem.clone(), |key, word| key + "_" + word))
    }

    /// Only a measured value has phases or tariffs. On any other the same code may mean something else.
    fn is_measured(&self) -> bool {
        self.stem == "power_factor" || Key::new(&self.stem).fixed_unit().is_some()
    }
}

/// Where a word stands in a key.
fn place(word: &str) -> usize {
    let word = word.trim_end_matches(|c: char| c.is_ascii_digit());
    let among = |groups: &[&[&str]]| groups.iter().position(|group| group.contains(&word));
    among(FIRST).unwrap_or_else(|| FIRST.len() + among(LAST).map_or(0, |place| place + 1))
}

/// One entry of `names`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct NameRule {
    pub(crate) from: Words,
    /// It is also for keys with further words, which the new key keeps.
    pub(crate) is_open: bool,
    pub(crate) to: Words,
    pub(crate) scale: Option<Decimal>,
    /// What the meter counts in, after `scale`.
    pub(crate) unit: Option<Unit>,
    /// A key that the reading must have too.
    pub(crate) beside: Option<Key>,
    pub(crate) is_quadrant_coded: bool,
    pub(crate) is_yearless: bool,
}

impl NameRule {
    /// In a word of `from`, it stands for any hex digit, which is the value's power of ten.
    pub(crate) const EXPONENT: char = 'N';

    /// The new name, and the power of ten that the old one held.
    fn rename(&self, words: &Words) -> Option<(Words, u32)> {
        let is_for_words = self.from.stem.is_empty();
        if !is_for_words && self.from.stem != words.stem {
            return None;
        }
        let (mut kept, mut exponent): (Vec<_>, _) = (words.rest.iter().collect(), 0);
        for pattern in &self.from.rest {
            let (index, digit) = kept
                .iter()
                .enumerate()
                .find_map(|(index, word)| Some((index, exponent_in(pattern, word)?)))?;
            kept.remove(index);
            exponent += digit;
        }
        if !self.is_open && !kept.is_empty() || is_for_words && !words.is_measured() {
            return None;
        }
        let is_whole = kept.is_empty();
        let mut rest: Vec<_> = self.to.rest.iter().chain(kept).cloned().collect();
        if !is_whole {
            rest.sort_by_key(|word| place(word));
        }
        Some((Words { stem: if is_for_words { &words.stem } else { &self.to.stem }.clone(), rest }, exponent))
    }

    fn holds(&self, measurement: &Measurement, decoded: &Values) -> bool {
        self.beside.as_ref().is_none_or(|key| decoded.contains_key(key))
            && (!self.is_yearless || matches!(measurement.value, Value::Date(date) if date.year() == 2000))
    }

    /// A value that takes a plain key also takes its unit: by conversion, or else as the truer label.
    fn revalue(&self, measurement: &mut Measurement, key: &Key, exponent: u32) {
        if let (true, Value::Date(date)) = (self.is_yearless, &measurement.value) {
            measurement.value = Value::Text(date.strftime("%m-%d").to_string());
            return;
        }
        let (sent, fixed) = (self.unit.clone().or(measurement.unit.take()), key.fixed_unit());
        let conversion = sent.as_ref().zip(fixed.as_ref()).filter(|(sent, fixed)| sent.converts_to(fixed));
        let scaled = |number: Decimal| {
            let power = Decimal::from(10_u64.checked_pow(exponent)?);
            let number = number.checked_mul(power.checked_mul(self.scale.unwrap_or(Decimal::ONE))?)?;
            conversion.map_or(Some(number), |(sent, fixed)| sent.convert(number, fixed))
        };
        if fixed.is_some() || measurement.value.as_number().is_some() {
            let number = measurement.value.as_number().and_then(scaled);
            let number = if self.is_quadrant_coded { number.and_then(power_factor) } else { number };
            measurement.value = number.map_or(Value::Null, Value::Number);
            measurement.counter = measurement.counter.and_then(|counter| counter.map(scaled));
        }
        if let Some(scale) = self.scale {
            measurement.correction = measurement.correction.unwrap_or(Decimal::ONE).checked_mul(scale);
        }
        measurement.unit = fixed.or(sent);
    }
}

/// What the pattern's [`NameRule::EXPONENT`] stands for in `word`, or 0 if the two are equal.
fn exponent_in(pattern: &str, word: &str) -> Option<u32> {
    let Some((before, after)) = pattern.split_once(NameRule::EXPONENT) else {
        return (pattern == word).then_some(0);
    };
    let digit = word.strip_prefix(before)?.strip_suffix(after).filter(|digit| digit.len() == 1)?;
    u32::from_str_radix(digit, 16).ok()
}

/// A number between 1 and 2 counts back from 2, to tell the quadrant. Likewise below -1.
fn power_factor(coded: Decimal) -> Option<Decimal> {
    match coded.abs() {
        size if size <= Decimal::ONE => Some(coded),
        size if size <= Decimal::TWO => {
            Some(if coded.is_sign_negative() { size - Decimal::TWO } else { Decimal::TWO - size })
        }
        _ => None,
    }
}

/// The rules, each of which works on what those before it have made of a key.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Default)]
pub(crate) struct Names(pub(crate) Vec<NameRule>);

impl Names {
    /// Renames what `is_free` allows, and gives back the values as they were, if there are any rules.
    ///
    /// A value keeps its key if the new one is taken, so that none is lost or hides one that the meter sent.
    pub(super) fn apply(&self, reading: &mut Reading, is_free: impl Fn(&Key) -> bool) -> Values {
        if self.0.is_empty() {
            return Values::new();
        }
        let decoded = std::mem::take(&mut reading.values);
        let mut named: Vec<_> = decoded
            .iter()
            .map(|(key, value)| is_free(key).then(|| self.named(key, value, &decoded)).flatten())
            .collect();
        while cancel_taken(&decoded, &mut named) {}
        let or_decoded = |((key, value), named): ((&Key, &Measurement), Option<_>)| {
            named.unwrap_or_else(|| (key.clone(), value.clone()))
        };
        reading.values = decoded.iter().zip(named).map(or_decoded).collect();
        decoded
    }

    /// `None` if no rule is for this key.
    fn named(&self, key: &Key, measurement: &Measurement, decoded: &Values) -> Option<(Key, Measurement)> {
        let (mut words, mut named) = (Words::of(key.as_str()), None);
        for rule in self.0.iter().filter(|rule| rule.holds(measurement, decoded)) {
            if let Some((renamed, exponent)) = rule.rename(&words) {
                let mut value = named.map_or_else(|| measurement.clone(), |(_, value)| value);
                let key = renamed.key();
                rule.revalue(&mut value, &key, exponent);
                (words, named) = (renamed, Some((key, value)));
            }
        }
        named
    }
}

/// Cancels each new name that another value has, and tells whether there was one. The key that a value
/// then keeps may in turn be another's new name.
fn cancel_taken(decoded: &Values, named: &mut [Option<(Key, Measurement)>]) -> bool {
    let staying =
        decoded.keys().zip(&*named).filter(|(key, named)| named.as_ref().is_none_or(|(new, _)| new == *key));
    let mut taken: HashSet<_> = staying.map(|(key, _)| key.clone()).collect();
    let mut has_cancelled = false;
    for (key, named) in decoded.keys().zip(named) {
        has_cancelled |= named.take_if(|(new, _)| new != key && !taken.insert(new.clone())).is_some();
    }
    has_cancelled
}
