//! What the broker retains for one meter: enough to clear it after the configuration has forgotten it.

use meterbridge_config::Mqtt;
use meterbridge_protocol::reading::Key;
use serde::{Deserialize, Serialize};

use super::home_assistant::{Device, Envelope};
use super::message::Message;
use super::topics::Topics;
use crate::site::{MeterState, Quality};

/// It is kept in the store as JSON, so a new field needs a default.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct RetainedTopics {
    prefix: String,
    /// The meter's name in the topics.
    #[serde(default)]
    pub(super) name: String,
    has_state: bool,
    #[serde(default)]
    has_valve: bool,
    value_keys: Vec<Key>,
    /// While the meter is unavailable, the `seq` of its last reading, or 0. A restart forgets the
    /// failed polls, and this keeps it from bringing a dead meter back online.
    offline_after: Option<u64>,
    pub(super) device: Option<Device>,
}

impl RetainedTopics {
    pub(super) fn of(meter: &MeterState, settings: &Mqtt, before: Option<&Self>) -> Self {
        let reading = meter.reading();
        let seq = reading.map_or(0, |reading| reading.seq);
        let offline = match meter.quality() {
            Quality::Good => false,
            Quality::Stale => before.is_some_and(|before| before.offline_after == Some(seq)),
            Quality::NeverRead | Quality::Offline => true,
        };
        let values = reading.filter(|_| settings.publish_values).map(|stamped| &stamped.reading.values);
        let device = before.and_then(|before| before.device.as_ref());
        Self {
            prefix: settings.prefix.clone(),
            name: meter.name().to_string(),
            has_state: reading.is_some(),
            has_valve: meter.config.valve,
            value_keys: values.map(|values| values.keys().cloned().collect()).unwrap_or_default(),
            offline_after: offline.then_some(seq),
            device: settings.home_assistant.then(|| Device::of(meter, settings, device)),
        }
    }

    /// An entry without a name is of a meter that was never renamed.
    pub(super) fn or_named(self, identity: String) -> Self {
        if self.name.is_empty() { Self { name: identity, ..self } } else { self }
    }

    pub(super) fn is_online(&self) -> bool {
        self.offline_after.is_none()
    }

    pub(super) fn announcement(&self, settings: &Mqtt) -> Option<Message> {
        Some(self.device.as_ref()?.announcement(self.envelope(settings)))
    }

    pub(super) fn is_announced_like(&self, other: &Self) -> bool {
        (&self.name, &self.device) == (&other.name, &other.device)
    }

    /// What must reach the broker before the topics of `next` do. The device goes first, so that Home
    /// Assistant neither sees its topics being emptied nor reads a new state by old rules.
    pub(super) fn retreat(&self, next: Option<&Self>, settings: &Mqtt) -> Vec<Message> {
        let device = self.device.as_ref().filter(|_| !next.is_some_and(|next| self.is_announced_like(next)));
        let next_device = next.and_then(|next| Some((next.device.as_ref()?, next.envelope(settings))));
        let device = device.and_then(|device| device.retreat(self.envelope(settings), next_device));
        let staying = next.map(Self::topics).unwrap_or_default();
        let gone = self.topics().into_iter().filter(|topic| !staying.contains(topic));
        device.into_iter().chain(gone.map(Message::clearing)).collect()
    }

    fn envelope(&self, settings: &Mqtt) -> Envelope<'_> {
        Envelope { meter: &self.name, topics: Topics(&self.prefix), max_size: settings.max_packet_size }
    }

    fn topics(&self) -> Vec<String> {
        let (topics, meter) = (Topics(&self.prefix), &self.name);
        let mut all = vec![topics.availability(meter)];
        all.extend(self.has_state.then(|| topics.state(meter)));
        all.extend(self.has_valve.then(|| topics.valve(meter)));
        all.extend(self.value_keys.iter().map(|key| topics.value(meter, key)));
        all
    }
}
