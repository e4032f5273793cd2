//! The record of what the broker retains, kept in the store across restarts.

use std::collections::HashMap;

use jiff::Timestamp;

use super::home_assistant::Removal;
use super::retained::RetainedTopics;
use crate::store::Store;

/// The entry that holds the status topic. No meter's name has a slash.
const STATUS: &str = "/status";
/// What the entry of a removal starts with. Its discovery topic follows.
const REMOVAL: &str = "/removal/";

pub(super) struct Ledger {
    store: Store,
    status_topic: Option<String>,
    /// By identity, so that an entry follows a renamed meter.
    meters: HashMap<String, Box<RetainedTopics>>,
    /// By discovery topic: the entities that Home Assistant may not know to be gone.
    removals: HashMap<String, Removal>,
}

impl Ledger {
    /// An entry that cannot be read is passed over: the worst that follows is a topic left uncleared.
    pub(super) async fn load(store: Store) -> Self {
        let entries = store.published().await;
        let mut ledger = Self { store, status_topic: None, meters: HashMap::new(), removals: HashMap::new() };
        for (name, text) in entries {
            if name == STATUS {
                ledger.status_topic = Some(text);
            } else if let Some(topic) = name.strip_prefix(REMOVAL) {
                ledger
                    .removals
                    .extend(serde_json::from_str(&text).map(|removal| (topic.to_owned(), removal)));
            } else if let Ok(retained) = serde_json::from_str::<RetainedTopics>(&text) {
                ledger.meters.insert(name.clone(), Box::new(retained.or_named(name)));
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

    pub(super) fn meters(&self) -> impl Iterator<Item = (&str, &RetainedTopics)> {
        self.meters.iter().map(|(identity, retained)| (identity.as_str(), &**retained))
    }

    pub(super) fn retained(&self, identity: &str) -> Option<&RetainedTopics> {
        self.meters.get(identity).map(Box::as_ref)
    }

    pub(super) fn removals(&self) -> impl Iterator<Item = (&str, &Removal)> {
        self.removals.iter().map(|(topic, removal)| (topic.as_str(), removal))
    }

    pub(super) async fn forget_removals(&mut self, is_done: impl Fn(&Removal) -> bool) {
        let done = self.removals.extract_if(|_, removal| is_done(removal));
        let entries: Vec<_> = done.map(|(topic, _)| (format!("{REMOVAL}{topic}"), None)).collect();
        if !entries.is_empty() {
            self.store.set_published(entries).await;
        }
    }

    /// Replaces what is noted of meters, or with `None` forgets them, and returns when that is on disk.
    pub(super) async fn write(&mut self, changes: Vec<(String, Option<RetainedTopics>)>) {
        let mut entries = Vec::new();
        for (identity, next) in changes {
            let before = self.meters.remove(&identity);
            let [was, is] = [before.as_deref(), next.as_ref()].map(|retained| retained?.device.as_ref());
            for topic in Removal::record(&mut self.removals, was, is, Timestamp::now()) {
                let text = self.removals.get(&topic).and_then(|removal| serde_json::to_string(removal).ok());
                entries.push((format!("{REMOVAL}{topic}"), text));
            }
            entries.push((identity.clone(), next.as_ref().and_then(|next| serde_json::to_string(next).ok())));
            self.meters.extend(next.map(|next| (identity, Box::new(next))));
        }
        self.store.set_published(entries).await;
    }
}
