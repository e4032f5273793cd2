//! A value that is the sum of others.

use meterbridge_protocol::reading::{Decimal, Key, Measurement, Unit, Value};

use super::naming::Values;

/// One item of a `sum`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Part {
    One(Key),
    /// Every key that is this text and a number.
    Numbered(String),
}

impl Part {
    /// A key that it stands for.
    pub(crate) fn example(&self) -> Key {
        match self {
            Self::One(key) => key.clone(),
            Self::Numbered(start) => Key::new(format!("{start}1")),
        }
    }

    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        self.is(&other.example()) || other.is(&self.example())
    }

    fn is(&self, key: &Key) -> bool {
        match self {
            Self::One(own) => own == key,
            Self::Numbered(start) => {
                key.as_str().strip_prefix(start).is_some_and(|number| number.parse::<u32>().is_ok())
            }
        }
    }
}

/// The sum under `key`, which is null if any part is. `find` gives the value of a single part.
///
/// A sum of numbered parts only stands in: there is none if the meter sends `key` itself, or no such part.
pub(super) fn sum(
    key: &Key,
    parts: &[Part],
    values: &Values,
    find: impl Fn(&Key) -> Option<Measurement>,
) -> Option<Measurement> {
    let terms = |part: &Part| match part {
        Part::One(key) => vec![find(key)],
        Part::Numbered(_) => {
            values.iter().filter(|(key, _)| part.is(key)).map(|(_, it)| Some(it.clone())).collect()
        }
    };
    let terms: Vec<_> = parts.iter().flat_map(terms).collect();
    let is_open = parts.iter().any(|part| matches!(part, Part::Numbered(_)));
    if terms.is_empty() || is_open && values.contains_key(key) {
        return None;
    }
    let unit = key.fixed_unit().or_else(|| terms.iter().flatten().next()?.unit.clone());
    // What follows a record that could not be read may have been a part.
    let is_whole = !is_open || !values.contains_key("undecoded");
    let total = terms
        .iter()
        .try_fold(Decimal::ZERO, |total, term| total.checked_add(in_unit(term.as_ref()?, &unit)?));
    let mut sum = Measurement::new(total.filter(|_| is_whole).map_or(Value::Null, Value::Number), unit);
    sum.correction = terms.iter().flatten().find_map(|term| term.correction);
    Some(sum)
}

fn in_unit(term: &Measurement, unit: &Option<Unit>) -> Option<Decimal> {
    match (&term.unit, unit) {
        (Some(from), Some(to)) => from.convert(term.value.as_number()?, to),
        (None, None) => term.value.as_number(),
        _ => None,
    }
}

/// Where the sum goes among the values: before its first part.
pub(super) fn position(parts: &[Part], values: &Values) -> usize {
    values.keys().position(|key| parts.iter().any(|part| part.is(key))).unwrap_or(values.len())
}
