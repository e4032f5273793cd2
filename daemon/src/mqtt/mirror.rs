//! Keeps the retained topics equal to the [`Site`].

use std::collections::HashMap;
use std::sync::Arc;

use meterbridge_config::Mqtt;
use tokio::sync::Notify;

use super::connection::{Connection, Message};
use super::ledger::Ledger;
use super::retained::RetainedTopics;
use super::topics::{OFFLINE, ONLINE, Topics};
use crate::site::{MeterState, Revision, Site, StampedReading};

/// How many meters share one write to the ledger.
const BATCH: usize = 128;

/// What this connection has sent of one meter.
#[derive(Default)]
struct Sent {
    announced: bool,
    reading: Option<Arc<StampedReading>>,
    online: Option<bool>,
}

pub(super) struct Mirror<'a> {
    settings: &'a Mqtt,
    site: &'a Site,
    connection: &'a Connection,
    ledger: &'a mut Ledger,
    seen: Revision,
    sent: HashMap<String, Sent>,
}

impl<'a> Mirror<'a> {
    /// A new connection sends everything, as the broker may have lost what it retained.
    pub(super) fn new(
        settings: &'a Mqtt,
        site: &'a Site,
        connection: &'a Connection,
        ledger: &'a mut Ledger,
    ) -> Self {
        Self { settings, site, connection, ledger, seen: Revision::default(), sent: HashMap::new() }
    }

    /// Follows the site for ever, and starts over when `repeat` is notified.
    pub(super) async fn run(mut self, repeat: &Notify) {
        let mut changes = self.site.subscribe();
        self.move_status().await;
        loop {
            for batch in self.changed_meters().chunks(BATCH) {
                self.update(batch).await;
            }
            tokio::select! {
                _ = changes.changed() => {}
                () = repeat.notified() => (self.seen, self.sent) = Default::default(),
            }
        }
    }

    async fn move_status(&mut self) {
        let topic = Topics(&self.settings.prefix).status();
        let before = self.ledger.status_topic();
        if before != Some(&topic) {
            let clearing = Vec::from_iter(before.map(|old| Message::clearing(old.into())));
            self.ledger.clear(self.connection, clearing).await;
            self.ledger.set_status_topic(topic).await;
        }
    }

    /// The meters that have left, then those that have changed. Before the first roster none has left.
    fn changed_meters(&mut self) -> Vec<String> {
        let view = self.site.view();
        let mut names = Vec::new();
        if view.roster_revision() > self.seen {
            names.extend(self.ledger.meters().filter(|name| view.meter(name).is_none()).map(String::from));
        }
        names.extend(view.changed_since(self.seen).map(|meter| meter.name().to_string()));
        self.seen = view.revision();
        names
    }

    /// Old topics are cleared before the ledger forgets them, and new ones are in the ledger before
    /// they are published. So a crash at any point leaves nothing behind on the broker.
    async fn update(&mut self, names: &[String]) {
        let (mut meters, mut clearing, mut changes) = (Vec::new(), Vec::new(), Vec::new());
        for name in names {
            let meter = self.site.view().meter(name).cloned();
            let before = self.ledger.retained(name);
            let next = meter.as_ref().map(|meter| RetainedTopics::of(meter, self.settings, before));
            meters.extend(meter);
            if before == next.as_ref() {
                continue;
            }
            clearing.extend(before.into_iter().flat_map(|before| before.retreat(name, next.as_ref())));
            match (before.zip(next.as_ref()), self.sent.get_mut(name)) {
                (Some((before, next)), Some(sent)) => sent.announced &= before.device == next.device,
                _ => drop(self.sent.remove(name)),
            }
            changes.push((name.clone(), next));
        }
        if !changes.is_empty() {
            self.ledger.clear(self.connection, clearing).await;
            self.ledger.write(changes).await;
        }
        for meter in meters {
            for message in self.news(&meter) {
                self.connection.publish(message).await;
            }
        }
    }

    /// `availability` comes last, so that `online` never vouches for an older value.
    fn news(&mut self, meter: &MeterState) -> Vec<Message> {
        let (name, topics) = (meter.name().as_str(), Topics(&self.settings.prefix));
        let Some(retained) = self.ledger.retained(name) else { return Vec::new() };
        let sent = self.sent.entry(name.into()).or_default();
        let mut news = Vec::new();
        if !std::mem::replace(&mut sent.announced, true) {
            news.extend(retained.device.as_ref().map(|device| device.announcement(name, topics.0)));
        }
        if let Some(stamped) = meter.reading()
            && !sent.reading.replace(stamped.clone()).is_some_and(|last| Arc::ptr_eq(&last, stamped))
        {
            news.extend(reading_messages(stamped, self.settings));
        }
        let online = retained.is_online();
        if sent.online.replace(online) != Some(online) {
            news.push(Message::retained(topics.availability(name), if online { ONLINE } else { OFFLINE }));
        }
        news
    }
}

fn reading_messages(stamped: &StampedReading, settings: &Mqtt) -> Vec<Message> {
    let (name, topics) = (stamped.meter.as_str(), Topics(&settings.prefix));
    let state = serde_json::to_string(stamped).ok().map(|json| Message::retained(topics.state(name), json));
    let values =
        stamped.reading.values.iter().filter(|_| settings.publish_values).map(|(key, measurement)| {
            // An empty payload would delete the topic.
            let text = Some(measurement.value.to_string()).filter(|text| !text.is_empty());
            Message::retained(topics.value(name, key), text.unwrap_or_else(|| "null".into()))
        });
    state.into_iter().chain(values).collect()
}
