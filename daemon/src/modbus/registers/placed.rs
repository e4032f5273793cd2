//! The values that `registers:` places by hand.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use jiff::civil;
use jiff::tz::TimeZone;
use meterbridge_config::{Meter, MeterName, Modbus, Register, Spread};
use meterbridge_protocol::reading::{Decimal, Key, Reading, Value, Valve};

use super::{block, coding};
use crate::site::{MeterState, Quality, Revision, View};

/// Why a register holds its marker.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Gap {
    /// The meter sent nothing usable this time, which is no fault of the configuration.
    Null,
    NoSuchKey,
    NotANumber,
    OutOfRange,
}

/// The entries with a `stride`, for the meters of `view`.
pub(super) fn spread(view: &View, settings: &Modbus) -> Spread {
    settings.spread(view.meters().filter_map(|meter| Some((meter.slot?, meter.name()))))
}

pub(super) fn encode(
    register: &Register,
    meter: &Meter,
    reading: &Reading,
    zone: &TimeZone,
) -> Result<u64, Gap> {
    let scaled = number(&register.key, meter, reading, zone)?.checked_mul(register.scale);
    scaled.and_then(|scaled| coding::encode(scaled, register.register_type)).ok_or(Gap::OutOfRange)
}

fn number(key: &Key, meter: &Meter, reading: &Reading, zone: &TimeZone) -> Result<Decimal, Gap> {
    let measurement = reading.values.get(key).ok_or(Gap::NoSuchKey)?;
    let unix_time = |at: civil::DateTime| Some(zone.to_timestamp(at).ok()?.as_second().into());
    let number = match &measurement.value {
        Value::Null => return Err(Gap::Null),
        Value::Number(_) => block::in_mapped_unit(measurement, key, meter),
        Value::Date(date) => unix_time((*date).into()),
        Value::DateTime(at) => unix_time(*at),
        Value::Time(time) => Some(time.duration_since(civil::Time::midnight()).as_secs().into()),
        _ if key.as_str() == Valve::KEY => reading.valve().map(|valve| block::valve_code(valve).into()),
        // Other text may be hex that happens to have no letters.
        Value::Text(text) if meter.source_key(key).is_identifier() => {
            text.parse::<u64>().ok().map(Decimal::from)
        }
        _ => None,
    };
    number.ok_or(Gap::NotANumber)
}

/// Finds the entries that a meter's readings cannot fill, each once.
#[derive(Default)]
pub(crate) struct Audit {
    seen: Revision,
    /// Each meter's settings, and the number of its last reading made under others.
    settings: HashMap<MeterName, (Arc<Meter>, Option<u64>)>,
    reported: HashSet<(MeterName, Key, Gap)>,
    /// The registers of the entries with a `stride`, as of this roster.
    spread: (Revision, Vec<Register>),
}

impl Audit {
    /// After each change of the roster, the entries with a `stride` that cannot serve every slot.
    pub(crate) fn losses(&mut self, view: &View) -> Vec<String> {
        let Some(settings) =
            view.config().modbus.as_ref().filter(|_| self.spread.0 != view.roster_revision())
        else {
            return Vec::new();
        };
        let Spread { registers, losses, .. } = spread(view, settings);
        self.spread = (view.roster_revision(), registers);
        losses.into_values().collect()
    }

    /// What is wrong, and has not been told yet.
    pub(crate) fn findings(&mut self, view: &View) -> Vec<(MeterName, String)> {
        let seen = std::mem::replace(&mut self.seen, view.revision());
        let changed = view.changed_since(seen);
        let fresh =
            changed.filter(|meter| !self.predates_settings(meter) && meter.quality() == Quality::Good);
        let fresh: HashMap<_, _> = fresh.map(|meter| (meter.name(), meter)).collect();
        let finding = |(register, is_for_all): (&Register, bool)| {
            let meter = fresh.get(&register.meter)?;
            let reading = &meter.reading()?.reading;
            let gap = encode(register, &meter.config, reading, &view.config().timezone).err()?;
            // An entry for all meters also meets those that measure something else.
            if is_for_all && gap == Gap::NoSuchKey
                || !self.reported.insert((register.meter.clone(), register.key.clone(), gap))
            {
                return None;
            }
            Some((register.meter.clone(), describe(gap, register, reading)?))
        };
        let for_one =
            view.config().modbus.iter().flat_map(|modbus| &modbus.registers).map(|entry| (entry, false));
        for_one.chain(self.spread.1.iter().map(|entry| (entry, true))).filter_map(finding).collect()
    }

    /// A reload may give a meter a key that only its next reading has.
    fn predates_settings(&mut self, meter: &MeterState) -> bool {
        let seq = meter.reading().map(|last| last.seq);
        let (known, outdated) =
            self.settings.entry(meter.name().clone()).or_insert((meter.config.clone(), None));
        if std::mem::replace(known, meter.config.clone()) != meter.config {
            *outdated = seq;
        }
        *outdated == seq
    }
}

fn describe(gap: Gap, register: &Register, reading: &Reading) -> Option<String> {
    let Register { unit, address, key, .. } = register;
    let cause = match gap {
        Gap::Null => return None,
        Gap::NoSuchKey => {
            let keys: Vec<&str> = reading.values.keys().map(Key::as_str).collect();
            format!("the meter has no key {key}. Its keys are: {}", keys.join(", "))
        }
        Gap::NotANumber => format!("{key} is not a number or a date. Read it over MQTT"),
        Gap::OutOfRange => format!(
            "{key} is {}, which at scale {} does not fit {}. Choose another type or scale",
            reading.values.get(key)?.value,
            register.scale,
            register.register_type,
        ),
    };
    Some(format!("Modbus unit {unit}, address {address} has no value: {cause}"))
}
