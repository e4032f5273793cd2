//! The fixed layouts, as tables that the server, the map and the manual's test all read.
//!
//! SCADA projects are built on these offsets: a row may be added in reserved space, never changed.

use meterbridge_config::RegisterType::{self, F32, F64, I16, I32, I64, U16, U32, U64};
use meterbridge_protocol::reading::Key;

use crate::site::Quality;

pub(super) const MAP_VERSION: u16 = 1;
pub(super) const BLOCK_LEN: u16 = 100;
pub(super) const GATEWAY_UNIT: u8 = 1;
pub(super) const GATEWAY_ADDRESS: u16 = 65000;

pub(super) type Block = [u16; BLOCK_LEN as usize];

/// One value of a block.
#[derive(Debug, Clone, Copy)]
pub(super) struct Field<S> {
    pub(super) offset: u16,
    pub(super) register_type: RegisterType,
    pub(super) key: &'static str,
    pub(super) source: S,
}

const fn field<S>(offset: u16, register_type: RegisterType, key: &'static str, source: S) -> Field<S> {
    Field { offset, register_type, key, source }
}

/// Where a field of a meter's block comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum MeterSource {
    Quality,
    Alarms,
    Age,
    Time,
    Id,
    Status,
    Seq,
    /// The reading's value under the field's key.
    Value,
    Valve,
    Command,
    Outcome,
}

pub(super) const AGE: Field<MeterSource> = field(2, U32, "age", MeterSource::Age);
pub(super) const COMMAND: Field<MeterSource> = field(35, U16, "command", MeterSource::Command);
pub(super) const OUTCOME: Field<MeterSource> = field(36, U16, "outcome", MeterSource::Outcome);

const HEADER: [Field<MeterSource>; 7] = [
    field(0, U16, "quality", MeterSource::Quality),
    field(1, U16, "alarms", MeterSource::Alarms),
    AGE,
    field(4, U32, "time", MeterSource::Time),
    field(6, U32, "id", MeterSource::Id),
    field(8, U16, "status", MeterSource::Status),
    field(9, U16, "seq", MeterSource::Seq),
];

const CONTROL: [Field<MeterSource>; 3] = [field(34, U16, "valve", MeterSource::Valve), COMMAND, OUTCOME];

const VALUES: [&str; 12] = [
    "volume",
    "energy",
    "cooling_energy",
    "volume_flow",
    "power",
    "flow_temperature",
    "return_temperature",
    "temperature_difference",
    "pressure",
    "operating_time",
    "volume_storage1",
    "energy_storage1",
];

const ELECTRICAL: [&str; 6] =
    ["voltage_l1", "voltage_l2", "voltage_l3", "current_l1", "current_l2", "current_l3"];

/// The fields of a meter's block, by offset.
pub(super) fn meter_fields() -> impl Iterator<Item = Field<MeterSource>> {
    let values = |first: u16, register_type: RegisterType, keys: &'static [&'static str]| {
        let offsets = (first..).step_by(register_type.words().into());
        offsets.zip(keys).map(move |(offset, key)| field(offset, register_type, key, MeterSource::Value))
    };
    let first = HEADER.into_iter().chain(values(10, F32, &VALUES)).chain(CONTROL);
    first.chain(values(40, F64, &VALUES)).chain(values(88, F32, &ELECTRICAL))
}

/// What a block shows for a meter that lacks `key`.
pub(super) fn stand_in(key: &str) -> Option<Key> {
    match key {
        "volume" => Some(Key::fixed("volume_forward")),
        "energy" => Some(Key::fixed("energy_forward")),
        "voltage_l1" => Some(Key::fixed("voltage")),
        "current_l1" => Some(Key::fixed("current")),
        _ => None,
    }
}

/// Where a field of the gateway's block comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum GatewaySource {
    Version,
    Heartbeat,
    Clock,
    Broker,
    Meters,
    MetersOf(Quality),
    /// These bits, in which no two registers and no two bytes of a register are alike.
    Constant(u64),
}

pub(super) const GATEWAY_FIELDS: [Field<GatewaySource>; 17] = {
    use GatewaySource::{Broker, Clock, Constant, Heartbeat, Meters, MetersOf, Version};
    [
        field(0, U16, "map_version", Version),
        field(1, U16, "heartbeat", Heartbeat),
        field(2, U32, "clock", Clock),
        field(4, U16, "broker", Broker),
        field(10, U32, "meters", Meters),
        field(12, U32, "meters_never_read", MetersOf(Quality::NeverRead)),
        field(14, U32, "meters_good", MetersOf(Quality::Good)),
        field(16, U32, "meters_stale", MetersOf(Quality::Stale)),
        field(18, U32, "meters_offline", MetersOf(Quality::Offline)),
        field(80, U16, "check_u16", Constant(54_321)),
        field(81, I16, "check_i16", Constant((-12_345_i16).cast_unsigned() as u64)),
        field(82, U32, "check_u32", Constant(1_234_567_890)),
        field(84, I32, "check_i32", Constant((-1_234_567_890_i32).cast_unsigned() as u64)),
        field(86, F32, "check_f32", Constant(123_456_f32.to_bits() as u64)),
        field(88, U64, "check_u64", Constant(1_234_567_890_123_456_789)),
        field(92, I64, "check_i64", Constant((-1_234_567_890_123_456_789_i64).cast_unsigned())),
        field(96, F64, "check_f64", Constant(123_456.789_f64.to_bits())),
    ]
};
