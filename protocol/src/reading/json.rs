//! A reading as JSON, with numbers written and read digit for digit.

use indexmap::IndexMap;
use rust_decimal::Decimal;
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::value::RawValue;

use super::{Alarm, Key, Measurement, Protocol, Reading, Unit, Value};

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_none(),
            Self::Number(_) => {
                RawValue::from_string(self.to_string()).map_err(ser::Error::custom)?.serialize(serializer)
            }
            _ => serializer.collect_str(self),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let raw = Box::<RawValue>::deserialize(deserializer)?;
        match raw.get() {
            "null" => Ok(Self::Null),
            text if text.starts_with('"') => {
                serde_json::from_str(text).map(from_text).map_err(de::Error::custom)
            }
            number => Decimal::from_str_exact(number).map(Self::Number).map_err(de::Error::custom),
        }
    }
}

/// JSON has no dates, so text is one exactly when that date would be written as this text.
fn from_text(text: String) -> Value {
    let candidates =
        [text.parse().map(Value::DateTime), text.parse().map(Value::Date), text.parse().map(Value::Time)];
    let found = candidates.into_iter().flatten().find(|value| value.to_string() == text);
    found.unwrap_or(Value::Text(text))
}

/// One field of every measurement that has it, by key.
struct Column<'a, T>(&'a Reading, fn(&Measurement) -> Option<&T>);

impl<T: Serialize> Serialize for Column<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(reading, field) = self;
        serializer.collect_map(
            reading.values.iter().filter_map(|(key, measurement)| Some((key, field(measurement)?))),
        )
    }
}

impl Serialize for Reading {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("protocol", &self.protocol)?;
        map.serialize_entry("id", &self.id)?;
        map.serialize_entry("manufacturer", &self.manufacturer)?;
        map.serialize_entry("medium", &self.medium)?;
        map.serialize_entry("status", &self.status)?;
        map.serialize_entry("alarms", &self.alarms)?;
        map.serialize_entry("values", &Column(self, |m| Some(&m.value)))?;
        map.serialize_entry("units", &Column(self, |m| m.unit.as_ref()))?;
        if self.values.values().any(|m| m.label.is_some()) {
            map.serialize_entry("labels", &Column(self, |m| m.label.as_ref()))?;
        }
        map.end()
    }
}

#[derive(Deserialize)]
struct Columns {
    protocol: Protocol,
    id: Option<String>,
    manufacturer: Option<String>,
    medium: Option<String>,
    status: u16,
    alarms: Vec<Alarm>,
    values: IndexMap<Key, Value>,
    units: IndexMap<Key, Unit>,
    #[serde(default)]
    labels: IndexMap<Key, String>,
}

/// Fields of other names are passed over. It does not work under `#[serde(flatten)]`.
impl<'de> Deserialize<'de> for Reading {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Columns { protocol, id, manufacturer, medium, status, alarms, values, mut units, mut labels } =
            Columns::deserialize(deserializer)?;
        let values = values.into_iter().map(|(key, value)| {
            let measurement = Measurement {
                label: labels.swap_remove(&key),
                ..Measurement::new(value, units.swap_remove(&key))
            };
            (key, measurement)
        });
        Ok(Self { id, manufacturer, medium, status, alarms, values: values.collect(), ..Self::new(protocol) })
    }
}
