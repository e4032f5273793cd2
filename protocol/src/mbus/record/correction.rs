//! Mending a record that its maker codes against the standard. The key always stays.

use serde::Deserialize;

use super::data::Coding;
use super::meaning::{MAKERS, Meaning};
use super::split::{EXTENDED, Parts};
use crate::mbus::maker::Maker;
use crate::reading::{Decimal, Record, Unit, Value};

/// The first three fields say which records it is for, and the others what it does to them.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(in crate::mbus) struct Correction {
    /// With none, any subunit.
    subunit: Vec<u16>,
    /// How the VIF and its VIFEs begin, without their extension bits.
    vif: Vec<u8>,
    /// Only a float.
    float: bool,
    /// The reactive or apparent unit that an energy in kWh, or a power in kW, is really in.
    unit: Option<Unit>,
    /// What the value is multiplied by.
    scale: Option<Decimal>,
    /// The integer has no sign.
    unsigned: bool,
    /// A stored value of all ones is null, unless the telegram has a date for it.
    unfilled: bool,
}

impl Correction {
    fn is_for(&self, parts: &Parts<'_>) -> bool {
        let codes = [parts.vif].into_iter().chain(parts.vifes.iter().copied()).map(|code| code & !EXTENDED);
        (self.subunit.is_empty() || self.subunit.contains(&parts.register.subunit))
            && codes.take(self.vif.len()).eq(self.vif.iter().copied())
            && (!self.float || parts.data.coding == Coding::Real)
    }

    fn apply(&self, Record { measurement, .. }: &mut Record) {
        if let Some(unit) = self.unit.as_ref().and_then(|like| measurement.unit.as_ref()?.counterpart(like)) {
            measurement.unit = Some(unit);
        }
        if self.unsigned
            && let Some(bits) = measurement.signed_bits.take()
        {
            measurement.value = Value::Number(bits.get().into());
        }
        if let Some(factor) = self.scale {
            let scaled = |number: Decimal| number.checked_mul(factor);
            measurement.value =
                measurement.value.as_number().and_then(scaled).map_or(Value::Null, Value::Number);
            measurement.counter = measurement.counter.and_then(|counter| counter.map(scaled));
            measurement.correction = Some(factor);
        }
    }
}

/// The records of one telegram, corrected as they are read.
pub(super) struct Corrector {
    maker: &'static Maker,
    /// Where the records stand that may be history slots which are not filled.
    blank_slots: Vec<usize>,
}

impl Corrector {
    pub(super) fn new(maker: &'static Maker) -> Self {
        Self { maker, blank_slots: Vec::new() }
    }

    pub(super) fn meaning(&self, parts: &Parts<'_>) -> Meaning {
        match self.with_good_status(parts) {
            Some(vifes) => Meaning::of(&Parts { vifes: &vifes, ..*parts }).voided(),
            None => Meaning::of(parts),
        }
    }

    /// Mends the `record` that these `parts` have given.
    pub(super) fn correct(&mut self, parts: &Parts<'_>, record: &mut Record) {
        for correction in self.maker.corrections.iter().filter(|correction| correction.is_for(parts)) {
            correction.apply(record);
            let is_stored_amount = parts.register.storage > 0 && record.measurement.unit.is_some();
            if correction.unfilled && is_stored_amount && parts.data.bytes.iter().all(|byte| *byte == 0xFF) {
                self.blank_slots.push(record.span.start);
            }
        }
    }

    /// If a bad status ends the maker's own codes, the VIFEs as they would be with a good one.
    fn with_good_status(&self, parts: &Parts<'_>) -> Option<Vec<u8>> {
        let (_, codes) =
            parts.vifes.split_last().filter(|(last, _)| self.maker.void_status.contains(last))?;
        // The byte right after the maker's escape is a code, and never the status.
        let mut escapes = [parts.vif].into_iter().chain(codes.iter().copied()).take(codes.len());
        escapes.any(|code| code & !EXTENDED == MAKERS).then(|| [codes, &[0]].concat())
    }

    /// A slot's date may come after its value, so this waits for the telegram's end.
    pub(super) fn finish(self, records: &mut [Record]) {
        if self.blank_slots.is_empty() {
            return;
        }
        let is_date =
            |record: &&Record| matches!(record.measurement.value, Value::Date(_) | Value::DateTime(_));
        let dated: Vec<_> = records.iter().filter(is_date).map(|record| record.register.storage).collect();
        for record in records.iter_mut().filter(|record| self.blank_slots.contains(&record.span.start)) {
            if !dated.contains(&record.register.storage) {
                record.measurement.value = Value::Null;
            }
        }
    }
}
