//! A meter's standard block.

use std::ops::Range;

use meterbridge_config::{Meter, Modbus, WhenOffline, WordOrder};
use meterbridge_protocol::reading::{Alarm, Decimal, Key, Measurement, Reading, Valve};

use super::coding::{encode_or_mark, put};
use super::layout::{self, AGE, Block, COMMAND, Field, MeterSource, OUTCOME};
use crate::site::{MeterState, Quality};

/// The bit of every alarm that has none of its own.
pub(super) const OTHER_ALARM_BIT: usize = 15;

/// The last command written to a block.
#[derive(Debug, Clone, Copy)]
pub(crate) struct CommandState {
    pub(crate) code: u16,
    pub(crate) outcome: Outcome,
}

/// The numbers are those of the outcome register.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Running = 1,
    Done = 2,
    Failed = 3,
}

/// The block of `meter`, or of an empty slot, but for what [`add_live_fields`] fills in.
pub(super) fn encode(meter: Option<&MeterState>, settings: &Modbus) -> Block {
    let mut block = [0; _];
    for field in layout::meter_fields() {
        put(&mut block, field.offset, bits(field, meter, settings), field.register_type, settings.word_order);
    }
    block
}

/// Fills in what changes while the meter's state does not.
pub(super) fn add_live_fields(
    block: &mut Block,
    meter: &MeterState,
    command: Option<CommandState>,
    order: WordOrder,
) {
    let mut set = |field: Field<_>, bits| put(block, field.offset, bits, field.register_type, order);
    if let Some(age) = meter.age() {
        set(AGE, age.as_secs().min(u64::from(u32::MAX - 1)));
    }
    if let Some(CommandState { code, outcome }) = command {
        set(COMMAND, code.into());
        set(OUTCOME, outcome as u64);
    }
}

fn bits(field: Field<MeterSource>, meter: Option<&MeterState>, settings: &Modbus) -> u64 {
    let last = meter.and_then(MeterState::reading);
    let shown = meter.and_then(|meter| Some((&meter.config, shown_reading(meter, settings)?)));
    let or_marker = |number| encode_or_mark(number, field.register_type);
    match field.source {
        MeterSource::Quality => meter.map_or(Quality::NeverRead, MeterState::quality) as u64,
        MeterSource::Alarms => {
            meter.zip(last).map_or(0, |(meter, last)| alarm_bits(&last.reading.alarms, &meter.config))
        }
        MeterSource::Age => or_marker(None),
        MeterSource::Time => or_marker(last.map(|last| last.time.as_second().into())),
        MeterSource::Id => last.and_then(|last| low_digits(last.reading.id.as_deref()?)).unwrap_or(0),
        MeterSource::Status => last.map_or(0, |last| last.reading.status.into()),
        MeterSource::Seq => last.map_or(0, |last| last.seq & 0xFFFF),
        MeterSource::Value => or_marker(shown.and_then(|(meter, reading)| value(field.key, meter, reading))),
        MeterSource::Valve => shown.and_then(|(_, reading)| reading.valve()).map_or(0, valve_code).into(),
        MeterSource::Command | MeterSource::Outcome => 0,
    }
}

/// The reading whose values the registers hold, given `when_offline`.
pub(super) fn shown_reading<'a>(meter: &'a MeterState, settings: &Modbus) -> Option<&'a Reading> {
    let held = meter.quality() != Quality::Offline || settings.when_offline == WhenOffline::Hold;
    meter.reading().filter(|_| held).map(|last| &last.reading)
}

/// Whether `when_offline` turns a request for this meter's values into an exception.
pub(super) fn refuses_values(meter: &MeterState, settings: &Modbus) -> bool {
    settings.when_offline == WhenOffline::Exception && meter.quality() == Quality::Offline
}

pub(super) fn has_values(offsets: &Range<usize>) -> bool {
    layout::meter_fields().any(|field| {
        let end = field.offset + field.register_type.words();
        matches!(field.source, MeterSource::Value | MeterSource::Valve)
            && offsets.start < end.into()
            && offsets.end > field.offset.into()
    })
}

fn value(key: &'static str, meter: &Meter, reading: &Reading) -> Option<Decimal> {
    let measurement = reading.values.get(key).or_else(|| reading.values.get(&layout::stand_in(key)?))?;
    in_mapped_unit(measurement, &Key::fixed(key), meter)
}

/// A register has no room for a unit, so it always holds the one that the map gives for `key`.
/// The measurement has another if it stands in for `key`, or was read before `unit` was changed.
pub(super) fn in_mapped_unit(measurement: &Measurement, key: &Key, meter: &Meter) -> Option<Decimal> {
    let number = measurement.value.as_number()?;
    match (&measurement.unit, meter.unit_of(key)) {
        (Some(unit), Some(mapped)) if *unit != mapped => {
            // The map cannot know that a correction makes the value a reactive or apparent one.
            unit.convert(number, &mapped.counterpart(unit).unwrap_or(mapped))
        }
        _ => Some(number),
    }
}

pub(super) fn valve_code(valve: Valve) -> u16 {
    match valve {
        Valve::Open => 1,
        Valve::Closed => 2,
        Valve::Fault => 3,
    }
}

/// A profile's own `leak` or `total_jumped` sets the bit for other alarms too, as clients watch that for it.
fn alarm_bits(alarms: &[Alarm], meter: &Meter) -> u64 {
    let bit = |alarm| Alarm::STANDARD.iter().take(OTHER_ALARM_BIT).position(|standard| standard == alarm);
    let is_profiles = |alarm| {
        [Alarm::LEAK, Alarm::TOTAL_JUMPED].contains(alarm) && meter.profile_alarms().any(|own| own == alarm)
    };
    let other = u64::from(alarms.iter().any(is_profiles)) << OTHER_ALARM_BIT;
    alarms.iter().fold(other, |bits, alarm| bits | 1 << bit(alarm).unwrap_or(OTHER_ALARM_BIT))
}

fn low_digits(id: &str) -> Option<u64> {
    id.get(id.len().saturating_sub(8)..)?.parse().ok()
}
