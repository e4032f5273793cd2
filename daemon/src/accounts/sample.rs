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
        let unit = measurement.unit.as_ref().map_or("", Unit::as_str);
        let mut basis = format!("{source} {unit} {} {}", scale.normalize(), offset.normalize());
        let correction = measurement.correction.filter(|factor| *factor != Decimal::ONE);
        basis.extend(correction.map(|factor| format!(" {}", factor.normalize())));
        basis.extend(meter.summed_keys(key).map(|part| format!(" +{part}")));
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

    pub(super) fn is_volume(&self) -> bool {
        self.source().starts_with("volume") && !self.source().contains("backward")
    }
}

#[cfg(test)]
mod tests {
    use meterbridge_config::Config;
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
}
