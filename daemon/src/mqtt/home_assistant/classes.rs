//! Which device class and state class a value gets. Home Assistant refuses an entity whose unit or
//! state class does not fit its device class, so any other unit goes without a class.

use meterbridge_protocol::reading::{Key, Unit};

/// Device classes of counters, with the units that they take. These take no `measurement`.
const AMOUNTS: &[(&str, &[&str])] = &[
    ("energy", &["kWh", "MWh", "Wh", "GJ", "MJ", "kJ", "J", "Gcal", "Mcal"]),
    ("reactive_energy", &["kvarh", "varh"]),
    ("volume", &["m³", "L", "mL", "ft³", "gal"]),
];

/// The classes that take the place of `volume` where it is consumed.
const SUPPLIES: &[(&str, &[&str])] = &[("water", &["m³", "L", "ft³", "gal"]), ("gas", &["m³", "L", "ft³"])];

/// Device classes of momentary values. These take no `total`.
const LEVELS: &[(&str, &[&str])] = &[
    ("volume_flow_rate", &["m³/h", "m³/min", "m³/s", "L/h", "L/min", "L/s", "gal/min"]),
    ("power", &["kW", "W", "MW"]),
    ("reactive_power", &["kvar", "var"]),
    ("apparent_power", &["kVA", "VA"]),
    ("temperature", &["°C", "°F"]),
    ("pressure", &["bar", "mbar", "kPa", "Pa"]),
    ("voltage", &["V", "mV", "kV"]),
    ("current", &["A", "mA"]),
    ("frequency", &["Hz"]),
    ("signal_strength", &["dBm"]),
];

/// Device classes that the unit does not tell: the start of the key, the class, and its unit.
const BY_KEY: &[(&str, &str, Option<&str>)] =
    &[("power_factor", "power_factor", None), ("relative_humidity", "humidity", Some("%"))];

/// A value that measures like one of these is an amount, which as a `measurement` would be averaged.
const AMOUNT_UNITS: &[&str] = &["kWh", "kvarh", "kVAh", "m³"];

const DURATIONS: &[&str] = &["h", "s", "min", "d"];

/// Numbers without a unit that are what their meter is there for.
const PLAIN_MEASUREMENTS: &[&str] = &["heat_cost_units", "dimensionless", "balance", "credit"];

/// What a value is to Home Assistant.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// A running counter.
    Total,
    /// A momentary value.
    Measurement,
    /// A value of the past, which must stay out of the statistics.
    Stored,
    /// A date, a duration, a code, a limit, a maximum, or a counter that can be reset.
    Diagnostic,
}

impl Role {
    pub(super) fn of(key: &Key, unit: Option<&Unit>) -> Self {
        let measures_like =
            |other: &&'static str| unit.is_some_and(|unit| unit.converts_to(&Unit::fixed(other)));
        let is_extreme = key.as_str().split('_').any(|word| ["min", "max", "limit", "error"].contains(&word));
        if key.is_stored() {
            Self::Stored
        } else if measures_like(&"s") {
            Self::Diagnostic
        } else if key.is_total() {
            Self::Total
        } else if unit.is_none() && PLAIN_MEASUREMENTS.contains(&key.as_str()) {
            Self::Measurement
        } else if is_extreme
            || unit.is_none() && class_by_key(key, unit).is_none()
            || AMOUNT_UNITS.iter().any(measures_like)
        {
            Self::Diagnostic
        } else {
            Self::Measurement
        }
    }

    /// Never `total_increasing`: with that, a counter that dips and comes back is booked whole as new
    /// use. With `total` the dip and the return cancel out.
    pub(super) fn state_class(self) -> Option<&'static str> {
        match self {
            Self::Total => Some("total"),
            Self::Measurement => Some("measurement"),
            Self::Stored | Self::Diagnostic => None,
        }
    }

    pub(super) fn device_class(
        self,
        key: &Key,
        unit: Option<&Unit>,
        medium: Option<&str>,
    ) -> Option<&'static str> {
        // Home Assistant would convert a difference in °C to °F as if it were a temperature.
        if key.as_str().starts_with("temperature_difference") {
            return None;
        }
        if let Some(class) = class_by_key(key, unit) {
            return Some(class).filter(|_| self == Self::Measurement);
        }
        let unit = unit?.as_str();
        let levels = if self == Self::Total { &[] } else { LEVELS };
        let mut classes = AMOUNTS.iter().chain(levels).chain(&[("duration", DURATIONS)]);
        let (class, _) = classes.find(|(_, units)| units.contains(&unit))?;
        let supplied =
            SUPPLIES.iter().find(|(it, units)| supply(medium) == Some(it) && units.contains(&unit));
        Some(supplied.map_or(class, |(supply, _)| supply))
    }
}

pub(super) fn class_by_key(key: &Key, unit: Option<&Unit>) -> Option<&'static str> {
    let fits =
        |(start, _, own): &&(&str, _, _)| key.as_str().starts_with(start) && unit.map(Unit::as_str) == *own;
    BY_KEY.iter().find(fits).map(|(_, class, _)| *class)
}

/// `water` or `gas`, if that is what is consumed. What flows through a heat meter goes back.
pub(super) fn supply(medium: Option<&str>) -> Option<&'static str> {
    let medium = medium?;
    ["water", "gas"].into_iter().find(|supply| medium.split('_').any(|word| word == *supply))
}
