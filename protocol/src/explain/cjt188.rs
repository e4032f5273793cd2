//! CJ/T 188 frames in words.

use crate::cjt188::dialect::Dialect;
use crate::cjt188::{Address, ByteOrder, Control, Frame, Identifier, Reply, Settings, UnitPosition, clock};
use crate::hex::Hex;
use crate::reading::number::from_bcd;

pub(super) fn describe(frame: &Frame, settings: &Settings) -> String {
    let Frame { meter_type, address, .. } = frame;
    let meter = if *address == Address::ANY { "any meter".to_owned() } else { address.to_string() };
    if frame.control.is_reply() {
        format!("CJ/T 188 reply from {meter}, type {meter_type}: {}", reply(frame, settings))
    } else {
        format!("CJ/T 188 request to {meter}, type {meter_type}: {}", request(frame))
    }
}

/// How the fields depart from the standard.
pub(super) fn departures(dialect: Dialect) -> impl Iterator<Item = String> {
    let order = match (dialect.byte_order, dialect.clock_order) {
        (ByteOrder::HighFirst, _) => Some("the meter sends its fields high byte first"),
        (_, ByteOrder::HighFirst) => Some("the meter sends its clock, and nothing else, high byte first"),
        _ => None,
    };
    let units = (dialect.unit_position == UnitPosition::Before)
        .then_some("the meter sends each unit byte before its digits");
    order.into_iter().chain(units).map(str::to_owned)
}

fn reply(frame: &Frame, settings: &Settings) -> String {
    match Reply::parse_for(frame, settings, None) {
        Ok(reply) => subject(reply.identifier(), reply.di_order(), reply.serial()),
        Err(error) => error.to_string(),
    }
}

fn request(frame: &Frame) -> String {
    let verb = match frame.control {
        Control::READ | Control::READ_ADDRESS | Control::READ_KEY_VERSION => "read",
        Control::WRITE | Control::WRITE_ADDRESS => "write",
        Control(code) => &format!("function {code:02X}"),
    };
    let Some((&[first, second, serial], payload)) = frame.data.split_first_chunk() else {
        return format!("{verb}, with no identifier");
    };
    let orders = [ByteOrder::HighFirst, ByteOrder::LowFirst].into_iter();
    let mut readings = orders.map(|order| (Identifier::from_wire([first, second], order), order));
    let (subject, value) = match readings.find(|(identifier, _)| identifier.entry().is_some()) {
        Some((identifier, order)) => (subject(identifier, order, serial), written(identifier, payload)),
        None => (format!("the unknown identifier {}, SER {serial:02X}", Hex(&[first, second])), None),
    };
    match value {
        Some(value) => format!("{verb} {subject}: {value}"),
        None if payload.is_empty() => format!("{verb} {subject}"),
        None => format!("{verb} {subject}: data {}", Hex(payload)),
    }
}

fn subject(identifier: Identifier, order: ByteOrder, serial: u8) -> String {
    let name = identifier.entry().map_or("the maker's own", |entry| entry.name);
    let number = identifier.history().map(|(_, number)| format!(" {number}")).unwrap_or_default();
    let first = if order == ByteOrder::HighFirst { "high" } else { "low" };
    format!("{identifier} ({name}{number}), {first} byte first, SER {serial:02X}")
}

fn written(identifier: Identifier, payload: &[u8]) -> Option<String> {
    match (identifier.0, payload) {
        (0xA011 | 0xA012, [day]) => Some(format!("day {}", from_bcd([*day])?)),
        (0xA015, _) => Some(clock::from_wire(payload, ByteOrder::LowFirst)?.to_string()),
        (0xA017, [0x55]) => Some("open".to_owned()),
        (0xA017, [0x99]) => Some("close".to_owned()),
        (0xA018, _) => Some(Address(payload.try_into().ok()?).to_string()),
        _ => None,
    }
}
