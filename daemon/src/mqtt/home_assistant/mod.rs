//! Home Assistant's MQTT discovery: one device for each meter.

mod classes;
mod components;
mod escape;
mod sensors;
#[cfg(test)]
mod tests;

use meterbridge_config::Mqtt;
use meterbridge_protocol::reading::{Alarm, Valve};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use self::components::Component;
use self::sensors::Sensor;
use super::connection::Message;
use super::topics::Topics;
use crate::site::MeterState;

/// Where Home Assistant says `online` when it starts.
pub(super) fn birth_topic(settings: &Mqtt) -> String {
    format!("{}/status", settings.discovery_prefix)
}

/// All that a discovery message says of a meter. It is kept in the store as JSON, so a new field
/// needs a default.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Device {
    discovery_prefix: String,
    /// Made of the prefix and the name, not of the state folder, so that a gateway that is set up
    /// again from its configuration file keeps its entities.
    id: String,
    nameplate: Nameplate,
    sensors: Vec<Sensor>,
    alarms: Vec<Alarm>,
    valve: bool,
    controllable: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
struct Nameplate {
    meter_id: Option<String>,
    manufacturer: Option<String>,
    medium: Option<String>,
}

impl Device {
    pub(super) fn of(meter: &MeterState, settings: &Mqtt, before: Option<&Self>) -> Self {
        let known = before.map_or(&[][..], |before| &before.sensors);
        let (nameplate, sensors) = match meter.reading() {
            None => (before.map(|before| before.nameplate.clone()).unwrap_or_default(), known.to_vec()),
            Some(stamped) => {
                let reading = &stamped.reading;
                let nameplate = Nameplate {
                    meter_id: reading.id.clone(),
                    manufacturer: reading.manufacturer.clone(),
                    medium: reading.medium.clone(),
                };
                (nameplate, sensors::after(stamped, &meter.config, known))
            }
        };
        // A profile declares a valve for a whole model, of which some meters report none.
        let reports_valve =
            meter.reading().is_some_and(|stamped| stamped.reading.values.contains_key(Valve::KEY));
        let valve = meter.config.valve && (reports_valve || before.is_some_and(|before| before.valve));
        let standard = Alarm::STANDARD.iter().filter(|alarm| valve || **alarm != Alarm::VALVE_FAULT);
        let mut alarms: Vec<Alarm> = standard.chain(meter.config.profile_alarms()).cloned().collect();
        alarms.sort();
        alarms.dedup();
        Self {
            discovery_prefix: settings.discovery_prefix.clone(),
            id: escape::device_id(&settings.prefix, meter.name().as_str()),
            nameplate,
            sensors,
            alarms,
            valve,
            controllable: settings.allow_control,
        }
    }

    pub(super) fn announcement(&self, meter: &str, prefix: &str) -> Message {
        self.message(meter, Topics(prefix), Vec::new())
    }

    /// The message that removes the entities that `next` no longer has, if there are any.
    pub(super) fn retreat(&self, meter: &str, prefix: &str, next: Option<&Self>) -> Option<Message> {
        let Some(next) = next.filter(|next| next.topic() == self.topic()) else {
            return Some(Message::clearing(self.topic()));
        };
        let topics = Topics(prefix);
        let staying = components::of(next, meter, topics);
        let mut gone = components::of(self, meter, topics);
        gone.retain(|old| staying.iter().all(|new| new.id != old.id));
        (!gone.is_empty()).then(|| next.message(meter, topics, gone))
    }

    fn topic(&self) -> String {
        format!("{}/device/{}/config", self.discovery_prefix, self.id)
    }

    fn message(&self, meter: &str, topics: Topics, gone: Vec<Component>) -> Message {
        let mut components = Map::new();
        for Component { id, platform, mut options } in components::of(self, meter, topics) {
            options
                .extend([("platform", platform.into()), ("unique_id", format!("{}__{id}", self.id).into())]);
            components.insert(id, object(options));
        }
        // A component with nothing but its platform removes the entity.
        components.extend(gone.into_iter().map(|old| (old.id, json!({"platform": old.platform}))));
        let Nameplate { meter_id, manufacturer, medium } = &self.nameplate;
        let config = json!({
            "device": object([
                ("identifiers", json!([self.id])),
                ("name", meter.into()),
                ("manufacturer", json!(manufacturer)),
                ("model", json!(medium.as_ref().map(|medium| format!("{} meter", components::title(medium))))),
                ("serial_number", json!(meter_id)),
            ]),
            "origin": {"name": "meterbridge", "sw_version": env!("CARGO_PKG_VERSION")},
            "state_topic": topics.state(meter),
            "qos": 1,
            "availability": [{"topic": topics.status()}, {"topic": topics.availability(meter)}],
            "availability_mode": "all",
            "components": components,
        });
        Message::retained(self.topic(), config.to_string())
    }
}

/// Leaves out what is null: Home Assistant refuses a null for most options, and with it the device.
fn object(fields: impl IntoIterator<Item = (&'static str, Value)>) -> Value {
    fields.into_iter().filter(|(_, value)| !value.is_null()).collect()
}
