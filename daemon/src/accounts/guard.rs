//! Keeps one false low total out of the statistics.

use std::collections::BTreeMap;

use meterbridge_config::Meter;
use meterbridge_protocol::reading::{Alarm, Decimal, Key, Measurement, Reading};
use serde::{Deserialize, Serialize};

/// Beyond this many, totals that the meter no longer sends are forgotten.
const MAX_TOTALS: usize = 256;

/// What a meter's next reading is compared with.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Guard {
    id: Option<String>,
    totals: BTreeMap<Key, Total>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Total {
    /// The last number published. A null leaves it alone.
    value: Decimal,
    basis: String,
    /// A lower number that waits for the next read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    suspect: Option<Decimal>,
}

/// What the configuration makes of a total. Two numbers compare only if they have the same basis.
///
/// `None` for a value that is no total, or that a negative scale makes count down.
pub(crate) fn basis(meter: &Meter, key: &Key, measurement: &Measurement) -> Option<String> {
    let (source, (scale, offset)) = (meter.source_key(key), meter.scaling_of(key));
    let unit = measurement.unit.as_ref().map_or("", |unit| unit.as_str());
    (source.is_total() && scale > Decimal::ZERO)
        .then(|| format!("{source} {unit} {} {}", scale.normalize(), offset.normalize()))
}

impl Guard {
    /// Lets `reading` pass, with the alarms that it has earned, or says why it must wait.
    pub(crate) fn check(&mut self, meter: &Meter, reading: &mut Reading) -> Result<(), String> {
        self.notice_replacement(meter, reading);
        let totals = totals_of(meter, reading);
        let (mut doubted, mut confirmed) = (Vec::new(), Vec::new());
        for (key, now) in &totals {
            let Some(before) = self.totals.get_mut(key).filter(|before| before.basis == now.basis) else {
                continue;
            };
            if now.value < before.value {
                let falls = if before.is_confirmed_by(now.value) { &mut confirmed } else { &mut doubted };
                falls.push(format!(
                    "{key} fell from {} to {}",
                    before.value.normalize(),
                    now.value.normalize()
                ));
            }
            before.suspect = (now.value < before.value).then_some(now.value);
        }
        if !doubted.is_empty() {
            return Err(format!(
                "{}: the reading is held back until the next read confirms it",
                doubted.join(", ")
            ));
        }
        if !confirmed.is_empty() {
            tracing::warn!(meter = %meter.name, "{}, and a second read confirms it", confirmed.join(", "));
            reading.raise(Alarm::TOTAL_DECREASED);
        }
        if self.totals.len() > MAX_TOTALS {
            self.totals.clear();
        }
        self.totals.extend(totals);
        Ok(())
    }

    fn notice_replacement(&mut self, meter: &Meter, reading: &mut Reading) {
        let Some(new) = reading.id.clone() else { return };
        if let Some(old) = self.id.replace(new.clone()).filter(|old| *old != new) {
            tracing::warn!(meter = %meter.name, "replaced: meter {new} now answers in place of {old}");
            self.totals.clear();
            reading.raise(Alarm::METER_REPLACED);
        }
    }
}

impl Total {
    /// Backflow goes on falling by like amounts. A plunge after a small fall is a doubt of its own.
    fn is_confirmed_by(&self, low: Decimal) -> bool {
        self.suspect.is_some_and(|suspect| {
            let like_amount = self.value.saturating_sub(suspect).saturating_mul(Decimal::TEN);
            low >= suspect || (!low.is_zero() && suspect.saturating_sub(low) <= like_amount)
        })
    }
}

fn totals_of(meter: &Meter, reading: &Reading) -> Vec<(Key, Total)> {
    let totals = reading.values.iter().filter_map(|(key, measurement)| {
        let (value, basis) = (measurement.value.as_number()?, basis(meter, key, measurement)?);
        Some((meter.source_key(key), Total { value, basis, suspect: None }))
    });
    totals.collect()
}
