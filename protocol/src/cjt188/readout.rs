//! The reading that the replies of one poll make.

use super::dialect::Dialect;
use super::field::Slot;
use super::reply::HEAD_LENGTH;
use super::{Identifier, MeterType, Reply};
use crate::reading::quantity;
use crate::reading::quantity::Kind;
use crate::reading::unit::KnownUnit;
use crate::reading::{Alarm, Key, Measurement, Protocol, Reading, Record, Register, Value};

/// In the status. The two bits below it are the valve's, which a meter without one sends too.
const BATTERY_LOW: u16 = 0x04;

/// One reading from the replies to a meter's identifiers.
///
/// Two identifiers may hold the same value, as D120 and D200 do. Then the first that is not null counts.
pub fn reading(replies: &[Reply]) -> Reading {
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
    let dialect = dialect(replies);
    for record in replies.iter().flat_map(|reply| records(reply, dialect)) {
        reading.counts_joules |= record.in_joules;
        let held = reading.values.entry(record.key).or_insert_with(|| record.measurement.clone());
        if held.value == Value::Null {
            *held = record.measurement;
        }
    }
    reading
}

pub(crate) fn dialect(replies: &[Reply]) -> Dialect {
    let slots: Vec<_> = replies.iter().flat_map(Reply::slots).collect();
    Dialect::detect(&slots, replies.first().map(|reply| reply.layout).unwrap_or_default())
}

pub(crate) fn records(reply: &Reply, dialect: Dialect) -> impl Iterator<Item = Record> {
    let history = reply.identifier().history();
    let mut end = HEAD_LENGTH;
    reply.slots().map(move |slot| {
        let Slot { field, bytes } = slot;
        let past = history.or(field.is_settled.then_some(("storage", 1)));
        end += bytes.len();
        Record {
            key: match past {
                Some((word, number)) => Key::new(format!("{}_{word}{number}", field.quantity.key)),
                None => Key::fixed(field.quantity.key),
            },
            measurement: Measurement {
                counter: (field.quantity.kind == Kind::Total && past.is_none())
                    .then(|| slot.counter(dialect))
                    .flatten(),
                ..Measurement::new(
                    slot.value(dialect).unwrap_or(Value::Null),
                    field.quantity.unit.map(KnownUnit::unit),
                )
            },
            register: Register {
                storage: past.map_or(0, |(_, number)| number.into()),
                ..Register::default()
            },
            span: end - bytes.len()..end,
            in_joules: slot.unit(dialect.unit_position).is_some_and(|(unit, _)| unit.is_joules()),
        }
    })
}

/// One maker's type 20 is a hot water meter, which shows in its reply: a heat meter's has an energy.
fn medium(reply: &Reply) -> Option<String> {
    let lacks_energy = || reply.slots().all(|slot| slot.field.quantity != quantity::ENERGY);
    let is_water = reply.meter_type.is_heat() && reply.identifier() == Identifier::CURRENT && lacks_energy();
    if is_water { MeterType::HOT_WATER } else { reply.meter_type }.medium()
}
