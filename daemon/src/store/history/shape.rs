//! A reading as an item: what seldom changes is in the head, which is its shape, and the rest in the body.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::sync::Arc;

use jiff::Timestamp;
use meterbridge_config::MeterName;
use meterbridge_protocol::reading::{Alarm, Decimal, Key, Measurement, Protocol, Reading, Unit, Value};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::Item;
use crate::accounts::{Sample, Total, Width};
use crate::site::StampedReading;

const MAX_KNOWN_SHAPES: usize = 64;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Shape {
    protocol: Protocol,
    manufacturer: Option<String>,
    medium: Option<Arc<str>>,
    fields: Vec<Field>,
    /// Each total with its place among the fields.
    #[serde(skip)]
    totals: Vec<(usize, Arc<Total>)>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Field {
    key: Key,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    unit: Option<Unit>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    label: Option<String>,
    /// These two are those of a [`Total`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    basis: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    width: Option<Width>,
}

/// Id, status, alarms, values, and `continuous` if there is any.
#[derive(Deserialize)]
struct Body<I, A, V, C: Default>(Option<I>, u16, A, Vec<V>, #[serde(default)] C);

impl Shape {
    pub(super) fn of(reading: &Reading, total: impl Fn(&Key, &Measurement) -> Option<Total>) -> Self {
        let fields = reading.values.iter().map(|(key, measurement)| {
            let (basis, width) = total(key, measurement).map(|total| (total.basis, total.width)).unzip();
            let Measurement { unit, label, .. } = measurement;
            Field {
                key: key.clone(),
                unit: unit.clone(),
                label: label.clone(),
                basis,
                width: width.flatten(),
            }
        });
        Self {
            protocol: reading.protocol,
            manufacturer: reading.manufacturer.clone(),
            medium: reading.medium.as_deref().map(Arc::from),
            fields: fields.collect(),
            totals: Vec::new(),
        }
    }

    fn parse(json: &str) -> Option<Self> {
        let mut shape: Self = serde_json::from_str(json).ok()?;
        let totals =
            shape.fields.iter().enumerate().filter_map(|(place, Field { key, unit, basis, width, .. })| {
                Some((
                    place,
                    Arc::new(Total {
                        key: key.clone(),
                        unit: unit.clone(),
                        basis: basis.clone()?,
                        width: *width,
                    }),
                ))
            });
        shape.totals = totals.collect();
        Some(shape)
    }
}

pub(super) fn body(
    StampedReading { reading, continuous, .. }: &StampedReading,
) -> serde_json::Result<String> {
    let values: Vec<_> = reading.values.values().map(|measurement| &measurement.value).collect();
    match continuous.is_empty() {
        true => serde_json::to_string(&(&reading.id, reading.status, &reading.alarms, values)),
        false => serde_json::to_string(&(&reading.id, reading.status, &reading.alarms, values, continuous)),
    }
}

/// The shapes that have been met, so that each is parsed once.
#[derive(Default)]
pub(in crate::store) struct Shapes {
    known: HashMap<Rc<str>, Option<Rc<Shape>>>,
    last: Option<(Rc<str>, Rc<Shape>)>,
}

impl Shapes {
    /// `None` for an item that is no reading.
    pub(in crate::store) fn read<'a>(&'a mut self, item: &'a Item) -> Option<Past<'a>> {
        let is_of_a_new_shape = self.last.as_ref().is_none_or(|(head, _)| *head != item.head);
        if is_of_a_new_shape {
            if self.known.len() >= MAX_KNOWN_SHAPES {
                self.known.clear();
            }
            let shape =
                self.known.entry(item.head.clone()).or_insert_with(|| Shape::parse(&item.head).map(Rc::new));
            self.last = Some((item.head.clone(), shape.clone()?));
        }
        Some(Past {
            time: Timestamp::from_millisecond(item.time).ok()?,
            is_of_a_new_shape,
            item,
            shape: &self.last.as_ref()?.1,
        })
    }
}

/// A stored reading, of which only what is asked for is parsed. Each part is `None` if it is garbled.
pub(crate) struct Past<'a> {
    pub(crate) time: Timestamp,
    /// Its keys or units may differ from those of the reading before it.
    pub(crate) is_of_a_new_shape: bool,
    item: &'a Item,
    shape: &'a Shape,
}

impl Past<'_> {
    pub(crate) fn keys(&self) -> impl Iterator<Item = (&Key, &Option<Unit>)> {
        self.shape.fields.iter().map(|field| (&field.key, &field.unit))
    }

    pub(crate) fn reading(&self, meter: &MeterName) -> Option<StampedReading> {
        let Body::<String, Vec<Alarm>, Value, BTreeMap<Key, Value>>(id, status, alarms, values, continuous) =
            self.body()?;
        let mut reading = Reading::new(self.shape.protocol);
        (reading.id, reading.status, reading.alarms) = (id, status, alarms);
        (reading.manufacturer, reading.medium) =
            (self.shape.manufacturer.clone(), self.shape.medium.as_deref().map(String::from));
        for (field, value) in self.shape.fields.iter().zip(values) {
            let mut measurement = Measurement::new(value, field.unit.clone());
            measurement.label.clone_from(&field.label);
            reading.values.insert(field.key.clone(), measurement);
        }
        Some(StampedReading {
            meter: meter.clone(),
            time: self.time,
            seq: self.item.seq.try_into().ok()?,
            reading,
            continuous,
        })
    }

    /// The number under `key`, if it is in this `unit`.
    pub(crate) fn number(&self, key: &Key, unit: Option<&Unit>) -> Option<Decimal> {
        let place = self.keys().position(|own| own.0 == key && own.1.as_ref() == unit)?;
        let Body::<IgnoredAny, IgnoredAny, &RawValue, IgnoredAny>(_, _, _, values, _) = self.body()?;
        number(values.get(place)?)
    }

    pub(in crate::store) fn sample(&self) -> Option<Sample> {
        let Body::<Cow<'_, str>, IgnoredAny, &RawValue, IgnoredAny>(id, _, _, values, _) = self.body()?;
        let totals = self
            .shape
            .totals
            .iter()
            .map(|(place, total)| (total.clone(), values.get(*place).copied().and_then(number)));
        Some(Sample {
            time: self.time,
            id: id.map(Arc::from),
            medium: self.shape.medium.clone(),
            totals: totals.collect(),
        })
    }

    fn body<'a, I, A, V, C>(&'a self) -> Option<Body<I, A, V, C>>
    where
        C: Default,
        Body<I, A, V, C>: Deserialize<'a>,
    {
        let body: Body<I, A, V, C> = serde_json::from_str(&self.item.body).ok()?;
        (body.3.len() == self.shape.fields.len()).then_some(body)
    }
}

fn number(json: &RawValue) -> Option<Decimal> {
    Decimal::from_str_exact(json.get()).ok()
}
