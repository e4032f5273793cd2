//! The record of what the broker retains, kept in the store across restarts.

use std::collections::HashMap;

use super::connection::{Connection, Message};
use super::retained::RetainedTopics;
use crate::store::Store;

/// The entry that holds the status topic. No meter's name has a slash.
const STATUS: &str = "/status";
/// How many connections in a row may end during a clearing before clearing is given up.
const MAX_CLEARING_ATTEMPTS: u32 = 5;

pub(super) struct Ledger {
    store: Store,
    status_topic: Option<String>,
    meters: HashMap<String, RetainedTopics>,
    clearing_attempts: u32,
}

impl Ledger {
    /// An entry that cannot be read is passed over: the worst that follows is a topic left uncleared.
    pub(super) async fn load(store: Store) -> Self {
        let entries = store.published().await;
        let mut ledger = Self { store, status_topic: None, meters: HashMap::new(), clearing_attempts: 0 };
        for (name, text) in entries {
            if name == STATUS {
                ledger.status_topic = Some(text);
            } else if let Ok(retained) = serde_json::from_str(&text) {
                ledger.meters.insert(name, retained);
            }
        }
        ledger
    }

    pub(super) fn status_topic(&self) -> Option<&str> {
        self.status_topic.as_deref()
    }

    pub(super) async fn set_status_topic(&mut self, topic: String) {
        self.status_topic = Some(topic.clone());
        self.store.set_published(vec![(STATUS.into(), Some(topic))]).await;
    }

    pub(super) fn meters(&self) -> impl Iterator<Item = &str> {
        self.meters.keys().map(String::as_str)
    }

    pub(super) fn retained(&self, meter: &str) -> Option<&RetainedTopics> {
        self.meters.get(meter)
    }

    /// Some brokers hang up on a forbidden topic, as the old prefix may be by now. Insisting would
    /// keep every new value from them.
    pub(super) async fn clear(&mut self, connection: &Connection, messages: Vec<Message>) {
        let Some(first) = messages.first() else { return };
        self.clearing_attempts = self.clearing_attempts.saturating_add(1);
        if self.clearing_attempts <= MAX_CLEARING_ATTEMPTS {
            connection.deliver(messages).await;
            self.clearing_attempts = 0;
        } else if self.clearing_attempts == MAX_CLEARING_ATTEMPTS + 1 {
            tracing::warn!(
                "the MQTT connection keeps ending while {} is being cleared, so old retained topics are \
                 left on the broker until you clear them",
                first.topic
            );
        }
    }

    /// Replaces what is noted of meters, or with `None` forgets them, and returns when that is on disk.
    pub(super) async fn write(&mut self, changes: Vec<(String, Option<RetainedTopics>)>) {
        let as_text = |retained| serde_json::to_string(retained).ok();
        let entries = changes.iter().map(|(meter, next)| (meter.clone(), next.as_ref().and_then(as_text)));
        let written = self.store.set_published(entries.collect());
        for (meter, next) in changes {
            match next {
                Some(retained) => self.meters.insert(meter, retained),
                None => self.meters.remove(&meter),
            };
        }
        written.await;
    }
}
