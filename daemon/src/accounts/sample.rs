//! What the accounts see of a reading.

use std::sync::Arc;

use jiff::Timestamp;
use meterbridge_config::Meter;
use meterbridge_protocol::reading::{Decimal, Key, Measurement, Reading, Unit};
use serde::{Deserialize, Serialize};

/// A reading's totals. A null is `None`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub(crate) time: Timestamp,
    pub(crate) id: Option<Arc<str>>,
    pub(crate) medium: Option<Arc<str>>,
    pub(crate) totals: Vec<(Arc<Total>, Option<Decimal>)>,
}

/// One running counter of a meter, apart from its number.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Total {
    /// As it is published.
    pub(crate) key: Key,
    pub(crate) unit: Option<Unit>,
    /// The meter's own key, the unit, scale and offset, any maker's correction and a sum's parts. Two
    /// numbers compare only if they have the same basis.
    pub(crate) basis: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) width: Option<Width>,
}

/// What a total loses when it rolls over: by its whole field, and by the next end of a display or sign.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Width(pub(super) Decimal, pub(super) Option<Decimal>);

impl Sample {
    pub(crate) fn of(meter: &Meter, time: Timestamp, reading: &Reading) -> Self {
        let totals = reading.values.iter().filter_map(|(key, measurement)| {
            Some((Arc::new(Total::of(meter, key, measurement)?), measurement.value.as_number()))
        });
        let [id, medium] = [&reading.id, &reading.medium].map(|text| text.as_deref().map(Arc::from));
        Self { time, id, medium, totals: totals.collect() }
    }
}

impl Total {
    /// `None` for a value that is no total.
    pub(crate) fn of(meter: &Meter, key: &Key, measurement: &Measurement) -> Option<Self> {
        if !meter.is_total(key) {
            return None;
        }
        let (source, (scale, offset)) = (meter.source_key(key), meter.scaling_of(key));
        // A sum that has taken the meter's own key has taken its account too.
        let is_displaced = meter.summed_keys(&source).next().is_some() && meter.source_key(&source) == source;
        let source = if is_displaced { key.clone() } else { source };
        let unit = measurement.unit.as_ref().map_or("", Unit::as_str);
        let mut basis = format!("{source} {unit} {} {}", scale.normalize(), offset.normalize());
        let correction = measurement.correction.filter(|factor| *factor != Decimal::ONE);
        basis.extend(correction.map(|factor| format!(" {}", factor.normalize())));
        // A value with a counter is the meter's own, for which a sum only stands in where it is lacking.
        if measurement.counter.is_none() {
            basis.extend(meter.summed_keys(key).map(|part| format!(" +{part}")));
        }
        let width = measurement.counter.and_then(|counter| {
            let (mut spans, count) = (counter.spans(), measurement.value.as_number()?.checked_sub(offset)?);
            let whole = spans.next()?.normalize();
            Some(Width(whole, spans.filter(|span| *span > count).min().map(|span| span.normalize())))
        });
        Some(Self { key: key.clone(), unit: measurement.unit.clone(), basis, width })
    }

    /// The key that the meter gives it, which `as` does not change.
    pub(crate) fn source(&self) -> &str {
        self.basis.split(' ').next().unwrap_or_default()
    }

    /// Whether both have one unit, scale and offset, so that no more than a correction or a sum's parts differ.
    pub(super) fn is_adjusted_like(&self, other: &Self) -> bool {
        let words = 3 + self.unit.as_ref().map_or("", Unit::as_str).split(' ').count();
        self.basis.split(' ').take(words).eq(other.basis.split(' ').take(words))
    }

    pub(super) fn is_volume(&self) -> bool {
        self.source().starts_with("volume") && !self.source().contains("backward")
    }
}

#[cfg(test)]
mod tests {
    use meterbridge_config::Config;
    use meterbridge_protocol::hex;
    use meterbridge_protocol::mbus::{self, Control, LongFrame, PrimaryAddress, Telegram};
    use meterbridge_protocol::reading::Value;

    use super::*;

    #[test]
    fn a_sum_of_other_parts_has_another_basis() {
        let basis = |settings: &str| {
            let meter =
                format!("{{name: m, protocol: mbus, address: 1, values: {{energy: {{{settings}}}}}}}");
            let yaml = format!("buses: [{{name: b, port: /dev/null, meters: [{meter}]}}]");
            let config = Config::parse(&yaml, "test.yaml".as_ref()).unwrap();
            let energy = Measurement::new(Value::Number(1.into()), Some(Unit::fixed("kWh")));
            Total::of(&config.buses[0].meters[0], &Key::fixed("energy"), &energy).unwrap().basis
        };
        assert_eq!(
            ["", "sum: [energy_tariff1, energy_tariff2]"].map(basis),
            ["energy kWh 1 0", "energy kWh 1 0 +energy_tariff1 +energy_tariff2"]
        );
    }

    #[test]
    fn a_profile_whose_sum_is_not_needed_leaves_the_basis() {
        let yaml = "buses: [{name: b, port: /dev/null, meters: [{name: m, address: 1, profile: emh-diz}]}]";
        let config = Config::parse(yaml, "test.yaml".as_ref()).unwrap();
        let data = hex::parse("21436587 A815 00 02 01000000 0406 07000000 8410 06 05000000").unwrap();
        let frame = LongFrame { control: Control(8), address: PrimaryAddress(1), ci: 0x72, data };
        let meter = &config.buses[0].meters[0];
        let reading = meter.adjust(mbus::reading(&[Telegram::parse(&frame).unwrap()]));
        assert_eq!(Sample::of(meter, Timestamp::UNIX_EPOCH, &reading).totals[0].0.basis, "energy kWh 1 0");
    }
}
