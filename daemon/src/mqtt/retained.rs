//! What the broker retains for one meter: enough to clear it after the configuration has forgotten it.

use meterbridge_config::Mqtt;
use meterbridge_protocol::reading::Key;
use serde::{Deserialize, Serialize};

use super::connection::Message;
use super::home_assistant::Device;
use super::topics::Topics;
use crate::site::{MeterState, Quality};

/// It is kept in the store as JSON, so a new field needs a default.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct RetainedTopics {
    prefix: String,
    has_state: bool,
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
            has_state: reading.is_some(),
            value_keys: values.map(|values| values.keys().cloned().collect()).unwrap_or_default(),
            offline_after: offline.then_some(seq),
            device: settings.home_assistant.then(|| Device::of(meter, settings, device)),
        }
    }

    pub(super) fn is_online(&self) -> bool {
        self.offline_after.is_none()
    }

    /// The messages that remove whatever `next` no longer has. The device goes first, so that Home
    /// Assistant does not see its topics being emptied.
    pub(super) fn retreat(&self, meter: &str, next: Option<&Self>) -> Vec<Message> {
        let next_device = next.and_then(|next| next.device.as_ref());
        let device = self.device.as_ref().and_then(|device| device.retreat(meter, &self.prefix, next_device));
        let staying = next.map(|next| next.topics(meter)).unwrap_or_default();
        let gone = self.topics(meter).into_iter().filter(|topic| !staying.contains(topic));
        device.into_iter().chain(gone.map(Message::clearing)).collect()
    }

    fn topics(&self, meter: &str) -> Vec<String> {
        let topics = Topics(&self.prefix);
        let mut all = vec![topics.availability(meter)];
        all.extend(self.has_state.then(|| topics.state(meter)));
        all.extend(self.value_keys.iter().map(|key| topics.value(meter, key)));
        all
    }
}
