//! The reading that the replies of one poll make.

use super::dialect::{Dialect, Settled, Verdict};
use super::field::Slot;
use super::reply::HEAD_LENGTH;
use super::{ByteOrder, Identifier, MeterType, Reply};
use crate::reading::quantity;
use crate::reading::quantity::Kind;
use crate::reading::unit::KnownUnit;
use crate::reading::{Alarm, Doubt, Key, Measurement, Protocol, Reading, Record, Register, Value};

/// In the status. The two bits below it are the valve's, which a meter without one sends too.
const BATTERY_LOW: u16 = 0x04;

/// One reading from the replies to a meter's identifiers.
///
/// Two identifiers may hold the same value, as D120 and D200 do. Then the first that is not null counts.
pub fn reading(replies: &[Reply]) -> Reading {
    reading_after(&mut Settled::default(), replies)
}

/// As [`reading`], for a meter whose earlier replies may have settled its dialect.
pub(crate) fn reading_after(settled: &mut Settled, replies: &[Reply]) -> Reading {
    let mut reading = Reading::new(Protocol::Cjt188);
    let Some(first) = replies.first() else { return reading };
    reading.id = Some(first.address.to_string());
    reading.medium = medium(first);
    let status = replies.iter().flat_map(Reply::slots).find_map(Slot::status);
    reading.status = status.unwrap_or(0);
    // All ones is a placeholder, not every alarm at once.
    if status.is_some_and(|status| status != u16::MAX && status & BATTERY_LOW != 0) {
        reading.raise(Alarm::BATTERY_LOW);
    }
    let verdict = settled.judge(replies);
    for (record, doubt) in replies.iter().flat_map(|reply| records(reply, verdict)) {
        reading.doubt = reading.doubt.or(doubt);
        reading.counts_joules |= record.in_joules;
        let held = reading.values.entry(record.key).or_insert_with(|| record.measurement.clone());
        if held.value == Value::Null {
            *held = record.measurement;
        }
    }
    reading
}

/// Each field, and why it is null if that is for doubt.
pub(crate) fn records(reply: &Reply, verdict: Verdict) -> impl Iterator<Item = (Record, Option<Doubt>)> {
    let (dialect, history, fits) = (verdict.dialect, reply.identifier().history(), verdict.fits(reply));
    let mut own_keys = reply.own.iter().flat_map(|own| &own.fields).map(|own| &own.key);
    let mut end = HEAD_LENGTH;
    reply.slots().map(move |slot| {
        let Slot { field, bytes } = slot;
        let past = history.or(field.is_settled.then_some(("storage", 1)));
        let key = match (own_keys.next(), past) {
            (Some(own), _) => own.clone(),
            (None, Some((word, number))) => Key::new(format!("{}_{word}{number}", field.quantity.key)),
            (None, None) => Key::fixed(field.quantity.key),
        };
        let value = slot.value(dialect);
        let turned = || slot.value(Dialect { byte_order: ByteOrder::HighFirst, ..dialect });
        let doubt = match slot.is_measured() {
            true if !fits => Some(Doubt::Layout),
            true if verdict.doubts_order && value != turned() => Some(Doubt::ByteOrder),
            _ => None,
        };
        let is_running = field.quantity.kind == Kind::Total && !key.is_stored();
        end += bytes.len();
        let record = Record {
            key,
            measurement: Measurement {
                counter: is_running.then(|| slot.counter(dialect)).flatten(),
                ..Measurement::new(
                    value.filter(|_| doubt.is_none()).unwrap_or(Value::Null),
                    field.quantity.unit.map(KnownUnit::unit),
                )
            },
            register: Register {
                storage: past.map_or(0, |(_, number)| number.into()),
                ..Register::default()
            },
            span: end - bytes.len()..end,
            in_joules: fits && slot.unit(dialect.unit_position).is_some_and(|(unit, _)| unit.is_joules()),
        };
        (record, doubt)
    })
}

/// Some makers' type 20 is a water meter, which shows in its reply: a heat meter's has an energy.
/// Their type 40 is a heat meter, with an energy or with their short reply, which has no clock.
fn medium(reply: &Reply) -> Option<String> {
    let has = |quantity| reply.slots().any(|slot| slot.field.quantity == quantity);
    let is_short =
        reply.own.is_none() && reply.identifier() == Identifier::CURRENT && !has(quantity::DATE_TIME);
    match reply.meter_type.is_heat() && has(quantity::VOLUME) && !has(quantity::ENERGY) {
        true if reply.own.is_some() => MeterType::WATER,
        true if reply.identifier() == Identifier::CURRENT => MeterType::HOT_WATER,
        _ if reply.meter_type == MeterType::CUSTOM && (has(quantity::ENERGY) || is_short) => MeterType::HEAT,
        _ => reply.meter_type,
    }
    .medium()
}
