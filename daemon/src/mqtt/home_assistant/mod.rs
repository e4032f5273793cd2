//! Home Assistant's MQTT discovery: one device for each meter, with the keys in their short forms.

mod classes;
mod components;
mod escape;
mod removal;
mod sensors;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use meterbridge_config::Mqtt;
use meterbridge_protocol::reading::{Alarm, Valve};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use self::components::Component;
pub(super) use self::removal::Removal;
use self::sensors::Sensor;
use super::message::{Kind, Message};
use super::topics::Topics;
use crate::sharing::{self, shared};
use crate::site::MeterState;

/// Where Home Assistant says `online` when it starts.
pub(super) fn birth_topic(settings: &Mqtt) -> String {
    format!("{}/status", settings.discovery_prefix)
}

/// What a discovery message says beside its [`Device`], and how large it may be.
#[derive(Clone, Copy, Default)]
pub(super) struct Envelope<'a> {
    pub(super) meter: &'a str,
    pub(super) topics: Topics<'a>,
    pub(super) max_size: Option<usize>,
}

/// All that a discovery message says of a meter. It is kept in the store as JSON, so a new field
/// needs a default.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Device {
    discovery_prefix: String,
    /// Made of the prefix and the meter's first name, so that its entities outlast a renaming, and a
    /// gateway that is set up again from its configuration file.
    id: String,
    nameplate: Nameplate,
    #[serde(deserialize_with = "sharing::each")]
    sensors: Vec<Arc<Sensor>>,
    #[serde(deserialize_with = "sharing::one")]
    alarms: Arc<Vec<Alarm>>,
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
                (nameplate, sensors::after(stamped, meter, known))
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
            id: escape::device_id(&settings.prefix, meter.identity.as_str()),
            nameplate,
            sensors,
            alarms: shared(alarms),
            valve,
            controllable: settings.allow_control,
        }
    }

    pub(super) fn announcement(&self, envelope: Envelope) -> Message {
        self.message(envelope, Vec::new())
    }

    /// The message that makes `next` of this device, if it cannot wait until after the next state.
    pub(super) fn retreat(&self, envelope: Envelope, next: Option<(&Self, Envelope)>) -> Option<Message> {
        let Some((next, next_envelope)) = next.filter(|(next, _)| next.topic() == self.topic()) else {
            return Some(Message::new(Kind::Discovery, self.topic(), ""));
        };
        let gone = self.entities_beyond(Some(next));
        let can_wait = gone.is_empty() && self.sensors.is_empty() && envelope.meter == next_envelope.meter;
        Some(next.message(next_envelope, gone))
            .filter(|next| !can_wait && *next != self.announcement(envelope))
    }

    fn topic(&self) -> String {
        format!("{}/device/{}/config", self.discovery_prefix, self.id)
    }

    /// The id and platform of each component that `other` does not have.
    fn entities_beyond(&self, other: Option<&Self>) -> Vec<(String, &'static str)> {
        let other = other.filter(|other| other.topic() == self.topic());
        let staying = other.map(|other| components::of(other, Envelope::default())).unwrap_or_default();
        let own = components::of(self, Envelope::default()).into_iter().map(|it| (it.id, it.platform));
        own.filter(|(id, _)| staying.iter().all(|new| new.id != *id)).collect()
    }

    /// Over `max_size`, the components that matter least are left out.
    fn message(&self, envelope: Envelope, gone: Vec<(String, &'static str)>) -> Message {
        // A component with nothing but its platform removes the entity.
        let mut listed: Map<_, _> =
            gone.into_iter().map(|(id, platform)| (id, json!({"p": platform}))).collect();
        // The packet's length may come to need two more bytes.
        let mut room =
            envelope.max_size.map(|most| most.saturating_sub(self.listing(envelope, &listed).size() + 2));
        let mut omitted = 0;
        for Component { id, platform, mut options, .. } in components::of(self, envelope) {
            options.extend([("p", platform.into()), ("uniq_id", unique_id(&self.id, &id).into())]);
            let component = object(options);
            if let Some(room) = &mut room {
                let Some(left) = room.checked_sub(format!("\"{id}\":{component},").len()) else {
                    (*room, omitted) = (0, omitted + 1);
                    continue;
                };
                *room = left;
            }
            listed.insert(id, component);
        }
        Message { omitted, ..self.listing(envelope, &listed) }
    }

    fn listing(&self, Envelope { meter, topics, .. }: Envelope, components: &Map<String, Value>) -> Message {
        let Nameplate { meter_id, manufacturer, medium } = &self.nameplate;
        let config = json!({
            "dev": object([
                ("ids", json!([self.id])),
                ("name", meter.into()),
                ("mf", json!(manufacturer)),
                ("mdl", json!(medium.as_ref().map(|medium| format!("{} meter", components::title(medium))))),
                ("sn", json!(meter_id)),
            ]),
            "o": origin(),
            "stat_t": topics.state(meter),
            "qos": 1,
            "avty": [{"t": topics.status()}, {"t": topics.availability(meter)}],
            "avty_mode": "all",
            "cmps": components,
        });
        Message::new(Kind::Discovery, self.topic(), config.to_string())
    }
}

fn origin() -> Value {
    json!({"name": "meterbridge", "sw": env!("CARGO_PKG_VERSION")})
}

fn unique_id(device_id: &str, component_id: &str) -> String {
    format!("{device_id}__{component_id}")
}

/// Leaves out what is null: Home Assistant refuses a null for most options, and with it the device.
fn object(fields: impl IntoIterator<Item = (&'static str, Value)>) -> Value {
    fields.into_iter().filter(|(_, value)| !value.is_null()).collect()
}
