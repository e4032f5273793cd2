//! The fixed data structure of the oldest meters (CI 73 and 77): a header and two counters.

use std::ops::RangeInclusive;

use super::MeterId;
use super::header::Header;
use super::record::{Order, Records};
use crate::cursor::Cursor;
use crate::reading::number::{from_bcd, scaled};
use crate::reading::quantity::{self, Quantity};
use crate::reading::unit::{self, KnownUnit};
use crate::reading::{Counter, Decimal, Key, Measurement, Record, Register, Value};

pub(super) const LENGTH: usize = 16;
/// In the status: the counters are signed binary, not BCD.
const BINARY: u8 = 0x01;
/// In the status: the counters are those of a fixed date.
const STORED: u8 = 0x02;
/// As the second counter's unit: the first one's, at a date in the past.
const SAME_BUT_HISTORIC: u8 = 0x3E;
/// These media codes stand for gas, heat, warm water, water and heat cost allocators that send the
/// high byte first, whatever their CI says.
const HIGH_FIRST_MEDIA: [(u8, u8); 5] = [(0xA, 0x03), (0xB, 0x04), (0xC, 0x06), (0xD, 0x07), (0xE, 0x08)];

/// The codes, their quantity, and the first code's unit and power of ten. Each further code has one more.
const UNITS: &[(RangeInclusive<u8>, &Quantity, Option<&KnownUnit>, i32)] = &[
    (0x02..=0x0A, quantity::ENERGY, Some(unit::WH), 0),
    (0x0B..=0x13, quantity::ENERGY, Some(unit::KJ), 0),
    (0x14..=0x1C, quantity::POWER, Some(unit::W), 0),
    (0x1D..=0x25, quantity::POWER, Some(unit::KJ_PER_H), 0),
    (0x26..=0x2E, quantity::VOLUME, Some(unit::ML), 0),
    (0x2F..=0x37, quantity::VOLUME_FLOW, Some(unit::L_PER_H), -3),
    (0x38..=0x38, quantity::EXTERNAL_TEMPERATURE, Some(unit::CELSIUS), -3),
    (0x39..=0x39, quantity::HEAT_COST_UNITS, None, 0),
    (0x3F..=0x3F, quantity::DIMENSIONLESS, None, 0),
];

/// `None` unless `data` has the structure's length.
pub(super) fn parse(data: &[u8], order: Order) -> Option<(Header, Records)> {
    let mut cursor = Cursor::new(data);
    let id = cursor.array()?;
    let [access_number, status, first, second] = cursor.array()?;
    let medium = (first >> 6) | ((second >> 6) << 2);
    let (medium, order) = match HIGH_FIRST_MEDIA.iter().find(|(code, _)| *code == medium) {
        Some((_, medium)) => (*medium, Order::HighFirst),
        None if medium == 0x9 => (0x0F, order),
        None => (medium, order),
    };
    let header = Header {
        id: Some(MeterId(u32::from_le_bytes(order.ascending(id)))),
        medium: Some(medium),
        access_number: Some(access_number),
        status,
        format_bits: BINARY | STORED,
        ..Header::default()
    };
    let storage = u64::from(status & STORED != 0);
    let units = match (first & 0x3F, second & 0x3F) {
        (first, SAME_BUT_HISTORIC) => [(first, storage), (first, storage + 1)],
        (first, second) => [(first, storage), (second, storage)],
    };
    let list = units.into_iter().map(|(code, storage)| {
        let start = cursor.position();
        let bytes = order.ascending(cursor.array()?);
        Some(counter(code, bytes, status, Register { storage, ..Register::default() }, start))
    });
    let records = Records { list: list.collect::<Option<_>>()?, ..Records::default() };
    (data.len() == LENGTH).then_some((header, records))
}

fn digits(bytes: [u8; 4], status: u8) -> Option<i128> {
    if status & BINARY == 0 {
        return from_bcd(bytes.into_iter().rev());
    }
    Some(i32::from_le_bytes(bytes)).filter(|number| *number != i32::MIN).map(i128::from)
}

fn counter(code: u8, bytes: [u8; 4], status: u8, register: Register, start: usize) -> Record {
    let row = UNITS.iter().find(|(codes, ..)| codes.contains(&code));
    let (mut key, conversion, exponent) = match row {
        Some((codes, quantity, sent, exponent)) => {
            (quantity.key.to_owned(), sent.zip(quantity.unit), exponent + i32::from(code - codes.start()))
        }
        None => (format!("{}_x{code:02x}", quantity::UNKNOWN.key), None, 0),
    };
    let convert =
        |number: Decimal| conversion.map_or(Some(number), |(sent, fixed)| sent.convert(number, fixed));
    let worth = |digits| scaled(digits, exponent).and_then(convert);
    let value = digits(bytes, status).and_then(worth).map_or(Value::Null, Value::Number);
    let counter = if status & BINARY == 0 { Counter::decimal(8, worth) } else { Counter::binary(4, worth) };
    register.end_key(&mut key);
    Record {
        key: Key::new(key),
        measurement: Measurement {
            counter,
            ..Measurement::new(value, conversion.map(|(_, fixed)| fixed.unit()))
        },
        register,
        span: start..start + 4,
        in_joules: conversion.is_some_and(|(sent, _)| sent.is_joules()),
    }
}
