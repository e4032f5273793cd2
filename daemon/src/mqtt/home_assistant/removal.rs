//! Entities that are gone, kept until Home Assistant has surely heard so.
//!
//! A broker does not retain that a topic was cleared, and Home Assistant removes only what it has
//! discovered since it started. So each entity is announced once more, and then removed.

use std::collections::{BTreeMap, HashMap};

use jiff::{SignedDuration, Timestamp};
use meterbridge_config::Mqtt;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{Device, origin, unique_id};
use crate::mqtt::message::{Kind, Message};

/// How long a removal waits for a start of Home Assistant.
const KEPT_FOR: SignedDuration = SignedDuration::from_hours(30 * 24);
/// How many entities of one device are remembered.
const MOST_ENTITIES: usize = 1024;
/// How many share a message at most, and how many bytes each is allowed there.
const PER_MESSAGE: (usize, usize) = (32, 400);

/// It is kept in the store as JSON, so a new field needs a default.
#[derive(Debug, Serialize, Deserialize)]
pub(in crate::mqtt) struct Removal {
    device_id: String,
    /// The platform of each component.
    entities: BTreeMap<String, String>,
    since: Timestamp,
}

impl Removal {
    /// Brings `removals`, by discovery topic, in line with a device's change. Returns the topics touched.
    pub(in crate::mqtt) fn record(
        removals: &mut HashMap<String, Self>,
        before: Option<&Device>,
        next: Option<&Device>,
        now: Timestamp,
    ) -> Vec<String> {
        let mut touched = Vec::new();
        if let Some(before) = before.filter(|before| next != Some(before)) {
            let gone = before.entities_beyond(next);
            if !gone.is_empty() {
                let new = || Self { device_id: before.id.clone(), entities: BTreeMap::new(), since: now };
                let removal = removals.entry(before.topic()).or_insert_with(new);
                let room = MOST_ENTITIES.saturating_sub(removal.entities.len());
                removal.entities.extend(gone.into_iter().take(room).map(|(id, kind)| (id, kind.to_owned())));
                removal.since = now;
                touched.push(before.topic());
            }
        }
        if let Some(next) = next.filter(|next| before != Some(next))
            && let Some(removal) = removals.get_mut(&next.topic())
        {
            for (id, _) in next.entities_beyond(None) {
                removal.entities.remove(&id);
            }
            if removal.entities.is_empty() {
                removals.remove(&next.topic());
            }
            touched.push(next.topic());
        }
        touched
    }

    pub(in crate::mqtt) fn has_expired(&self, now: Timestamp) -> bool {
        now.duration_since(self.since) > KEPT_FOR
    }

    /// They are not retained, and leave the device's other entities alone.
    pub(in crate::mqtt) fn messages(&self, topic: &str, settings: &Mqtt) -> Vec<Message> {
        // An entity must have its topics, and nothing is ever published on this one.
        let unused = format!("{}/removed", settings.prefix);
        let message = |components: Map<String, Value>| {
            let device = json!({"ids": [self.device_id]});
            let config =
                json!({"dev": device, "o": origin(), "stat_t": unused, "cmd_t": unused, "cmps": components});
            Message::new(Kind::Removal, topic.to_owned(), config.to_string())
        };
        let count = settings.max_packet_size.map_or(usize::MAX, |size| size / PER_MESSAGE.1);
        let entities: Vec<_> = self.entities.iter().collect();
        let pairs = entities.chunks(count.clamp(1, PER_MESSAGE.0)).flat_map(|entities| {
            let announced = entities.iter().map(|&(id, platform)| {
                (id.clone(), json!({"p": platform, "uniq_id": unique_id(&self.device_id, id)}))
            });
            let removed = entities.iter().map(|&(id, platform)| (id.clone(), json!({"p": platform})));
            [message(announced.collect()), message(removed.collect())]
        });
        pairs.collect()
    }
}
