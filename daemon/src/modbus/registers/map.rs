//! The register map: one row for each value that a client can read.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use meterbridge_config::{Meter, MeterName, Modbus, Register, RegisterType, Slot, WordOrder};
use meterbridge_protocol::reading::{Decimal, Key, Unit, Value};
use serde::{Serialize, Serializer};

use super::layout::{self, Field, GATEWAY_ADDRESS, GATEWAY_FIELDS, GATEWAY_UNIT, MeterSource};
use super::{Image, coding};
use crate::sheet::{Cell, DecimalMark, Sheet};
use crate::site::Site;

/// The fields are the JSON's, and in the same order the CSV's.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Row {
    /// A name that no other row has.
    pub(crate) tag: String,
    pub(crate) unit: u8,
    pub(crate) address: u16,
    /// The address as a holding register's number, from 40001.
    pub(crate) reference: u32,
    #[serde(rename = "type", serialize_with = "as_text")]
    pub(crate) register_type: RegisterType,
    #[serde(serialize_with = "as_text")]
    pub(crate) word_order: WordOrder,
    /// A number, which the register's value has been multiplied by.
    pub(crate) scale: Value,
    pub(crate) unit_of_measure: Option<Unit>,
    /// `None` in the gateway's block.
    pub(crate) meter: Option<MeterName>,
    pub(crate) key: Key,
    pub(crate) writable: bool,
}

fn as_text<S: Serializer>(value: &impl std::fmt::Display, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(value)
}

/// The map of these meters and of the gateway, in the order of unit and address.
pub(crate) fn rows(settings: &Modbus, meters: &[(Arc<Meter>, Option<Slot>)]) -> Vec<Row> {
    let blocks = meters.iter().filter_map(|(meter, slot)| Some((meter, (*slot)?)));
    let mut rows: Vec<Row> = blocks
        .flat_map(|(meter, slot)| {
            layout::meter_fields().map(move |field| meter_row(settings, meter, slot, field))
        })
        .collect();
    rows.extend(GATEWAY_FIELDS.iter().map(|field| block_row(settings, GATEWAY_UNIT, GATEWAY_ADDRESS, field)));
    let by_name: HashMap<_, _> = meters.iter().map(|(meter, _)| (&meter.name, meter)).collect();
    let spread = settings.spread(meters.iter().filter_map(|(meter, slot)| Some(((*slot)?, &meter.name))));
    let entries = settings.registers.iter().chain(&spread.registers);
    rows.extend(entries.filter_map(|entry| Some(placed_row(entry, by_name.get(&entry.meter)?))));
    rows.sort_by_key(|row| (row.unit, row.address));
    rows
}

fn block_row<S>(settings: &Modbus, unit: u8, block: u16, field: &Field<S>) -> Row {
    Row {
        tag: format!("gateway.{}", field.key),
        unit,
        address: block + field.offset,
        reference: reference(block + field.offset),
        register_type: field.register_type,
        word_order: settings.word_order,
        scale: Value::Number(Decimal::ONE),
        unit_of_measure: None,
        meter: None,
        key: Key::fixed(field.key),
        writable: false,
    }
}

fn meter_row(settings: &Modbus, meter: &Meter, slot: Slot, field: Field<MeterSource>) -> Row {
    let suffix = if field.register_type == RegisterType::F64 { "_f64" } else { "" };
    Row {
        tag: format!("{}.{}{suffix}", meter.name, field.key),
        unit_of_measure: match field.source {
            MeterSource::Value => meter.unit_of(&Key::fixed(field.key)),
            MeterSource::Age => Some(Unit::fixed("s")),
            _ => None,
        },
        meter: Some(meter.name.clone()),
        writable: field.source == MeterSource::Command && settings.allow_control,
        ..block_row(settings, slot.unit(), slot.address(), &field)
    }
}

fn placed_row(register: &Register, meter: &Meter) -> Row {
    Row {
        tag: format!("{}.{}_{}_{}", register.meter, register.key, register.unit, register.address),
        unit: register.unit,
        address: register.address,
        reference: reference(register.address),
        register_type: register.register_type,
        word_order: register.word_order,
        scale: Value::Number(register.scale),
        unit_of_measure: meter.unit_of(&register.key),
        meter: Some(register.meter.clone()),
        key: register.key.clone(),
        writable: false,
    }
}

/// Five digits end at 49999, so later registers take six.
fn reference(address: u16) -> u32 {
    u32::from(address) + if address < 9999 { 40_001 } else { 400_001 }
}

pub(crate) fn write_csv(rows: &[Row], out: impl io::Write, mark: DecimalMark) -> io::Result<()> {
    let mut sheet = Sheet::new(out, mark)?;
    let header = "tag,unit,address,reference,type,word_order,scale,unit_of_measure,meter,key,writable";
    sheet.row(header.split(',').map(Cell::text))?;
    for row in rows {
        sheet.row([
            Cell::text(&row.tag),
            Cell::Number(row.unit.into()),
            Cell::Number(row.address.into()),
            Cell::Number(row.reference.into()),
            Cell::Verbatim(row.register_type.to_string()),
            Cell::Verbatim(row.word_order.to_string()),
            Cell::from(&row.scale),
            row.unit_of_measure.as_ref().map_or(Cell::Empty, Cell::text),
            row.meter.as_ref().map_or(Cell::Empty, Cell::text),
            Cell::text(&row.key),
            Cell::Verbatim(row.writable.to_string()),
        ])?;
    }
    sheet.finish()
}

/// The [`rows`] of a running site, each with the number that a client would read now. A row has none
/// if reading it gives an exception. Commands are known to the server alone, so they show as 0.
pub(crate) fn with_values(site: &Site, meters: &[(Arc<Meter>, Option<Slot>)]) -> Vec<(Row, Option<String>)> {
    let config = site.config();
    let mut image = Image::new(site.clone());
    let with_value = |row: Row| {
        let words = image.read(&site.view(), row.unit, row.address, row.register_type.words());
        let value = words.ok().map(|words| coding::show(&words, row.register_type, row.word_order));
        (row, value)
    };
    config.modbus.iter().flat_map(|settings| rows(settings, meters)).map(with_value).collect()
}
