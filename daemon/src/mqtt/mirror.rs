//! Keeps the retained topics equal to the [`Site`].
//!
//! It works in rounds: `state` and `availability` of every meter that has changed, then discovery and
//! single values. Both lines of meters outlast a connection, so each meter gets its turn.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use futures_util::FutureExt;
use indexmap::{IndexMap, IndexSet};
use jiff::Timestamp;
use meterbridge_config::{MeterName, Mqtt};
use meterbridge_protocol::reading::Valve;
use serde_json::json;
use tokio::sync::Notify;

use super::ledger::Ledger;
use super::message::{Kind, Message};
use super::publisher::Publisher;
use super::retained::RetainedTopics;
use super::topics::{OFFLINE, ONLINE, Topics};
use crate::bus::Action;
use crate::site::{MeterState, Revision, Site, StampedReading, ValveOutcome, View};

/// How many meters share one write to the ledger.
const BATCH: usize = 128;

/// What the broker has been sent of one meter.
#[derive(Default)]
struct Sent {
    /// The reading that the ledger was last brought in line with.
    reading: Option<Arc<StampedReading>>,
    has_state: bool,
    online: Option<bool>,
    valve: Option<Box<str>>,
    announced: bool,
    /// Whether the values of `reading` have been sent one by one.
    has_values: bool,
}

/// Meters are known by their identity here.
pub(super) struct Mirror<'a> {
    settings: &'a Mqtt,
    site: &'a Site,
    publisher: &'a Publisher,
    ledger: Ledger,
    seen: Revision,
    sent: HashMap<String, Sent>,
    /// The meters that wait for their state, each with its name unless it has left.
    changed: IndexMap<String, Option<MeterName>>,
    /// The meters that wait for the rest.
    unfinished: IndexSet<String>,
}

impl<'a> Mirror<'a> {
    pub(super) fn new(settings: &'a Mqtt, site: &'a Site, publisher: &'a Publisher, ledger: Ledger) -> Self {
        Self {
            settings,
            site,
            publisher,
            ledger,
            seen: Revision::default(),
            sent: HashMap::new(),
            changed: IndexMap::new(),
            unfinished: IndexSet::new(),
        }
    }

    /// Follows the site for ever. A new connection is sent everything, as the broker may have lost
    /// what it retained, and so is a Home Assistant that has started.
    pub(super) async fn run(mut self, home_assistant_started: &Notify) {
        let mut changes = self.site.subscribe();
        let (mut connected, mut retries) =
            (self.publisher.connected.subscribe(), self.publisher.retries.subscribe());
        self.move_status().await;
        // How many messages may yet go out before the states have their turn again.
        let (mut allowance, mut removals_due) = (0, true);
        loop {
            let is_new = connected.has_changed().unwrap_or(false) || retries.has_changed().unwrap_or(false);
            connected.wait_for(|connected| *connected).await.ok();
            retries.mark_unchanged();
            let is_born = home_assistant_started.notified().now_or_never().is_some();
            if is_new || is_born {
                self.start_over();
                removals_due = !is_born;
            }
            self.note_changes(&self.site.view());
            if is_born {
                self.remind(true).await;
            } else if !self.changed.is_empty() && (allowance == 0 || self.unfinished.is_empty()) {
                allowance = self.send_states().await;
            } else if let Some(identity) = self.unfinished.shift_remove_index(0) {
                allowance = allowance.saturating_sub(self.send(self.rest(&identity)).await);
                self.sent.entry(identity).and_modify(|sent| (sent.announced, sent.has_values) = (true, true));
            } else if std::mem::take(&mut removals_due) {
                self.remind(false).await;
            } else {
                tokio::select! {
                    _ = changes.changed() => {}
                    _ = connected.changed() => connected.mark_changed(),
                    _ = retries.changed() => retries.mark_changed(),
                    () = home_assistant_started.notified() => home_assistant_started.notify_one(),
                }
            }
        }
    }

    async fn move_status(&mut self) {
        let topic = Topics(&self.settings.prefix).status();
        let before = self.ledger.status_topic();
        if before != Some(&topic) {
            self.publisher.deliver(before.map(|old| Message::clearing(old.into()))).await;
            self.ledger.set_status_topic(topic).await;
        }
    }

    /// Every meter joins the line again, behind those that are still waiting.
    fn start_over(&mut self) {
        self.seen = Revision::default();
        for sent in self.sent.values_mut() {
            *sent = Sent { reading: sent.reading.take(), ..Sent::default() };
        }
    }

    /// Meters that have left or been renamed go first, as another may have taken their topics. Before
    /// the first roster none has left.
    fn note_changes(&mut self, view: &View) {
        if view.roster_revision() > self.seen {
            let present: HashSet<_> =
                view.meters().map(|meter| (meter.identity.as_str(), meter.name().as_str())).collect();
            let moved =
                self.ledger.meters().filter(|(identity, it)| !present.contains(&(identity, &it.name)));
            let waiting = std::mem::take(&mut self.changed).into_keys();
            let line = moved.map(|(identity, _)| identity.to_owned()).chain(waiting);
            // A new roster changes every meter, so those that are still there get their names below.
            self.changed = line.map(|identity| (identity, None)).collect();
        }
        let changed = view.changed_since(self.seen);
        self.changed.extend(changed.map(|meter| (meter.identity.to_string(), Some(meter.name().clone()))));
        self.seen = view.revision();
    }

    /// Serves the meters that are in line now. Returns how many messages that took.
    async fn send_states(&mut self) -> usize {
        let mut count = 0;
        for _ in 0..self.changed.len().div_ceil(BATCH) {
            let batch = self.next_batch();
            self.update_ledger(&batch).await;
            for meter in batch.into_iter().filter_map(|(_, meter)| meter) {
                let news = self.news(&meter);
                count += self.send(news).await;
            }
        }
        count
    }

    fn next_batch(&mut self) -> Vec<(String, Option<Arc<MeterState>>)> {
        let view = self.site.view();
        self.note_changes(&view);
        let batch = self.changed.drain(..BATCH.min(self.changed.len()));
        batch
            .map(|(identity, name)| (identity, name.and_then(|name| view.meter(name.as_str()).cloned())))
            .collect()
    }

    /// Old topics are cleared before the ledger forgets them, and new ones are in the ledger before
    /// they are published. So a crash at any point leaves nothing behind on the broker.
    async fn update_ledger(&mut self, batch: &[(String, Option<Arc<MeterState>>)]) {
        let (mut retreats, mut changes) = (Vec::new(), Vec::new());
        for (identity, meter) in batch {
            let before = self.ledger.retained(identity);
            let next = meter.as_ref().map(|meter| RetainedTopics::of(meter, self.settings, before));
            if before == next.as_ref() {
                continue;
            }
            for message in before.into_iter().flat_map(|before| before.retreat(next.as_ref(), self.settings))
            {
                retreats.push(self.publisher.publish(message).await);
            }
            match (before.zip(next.as_ref()), self.sent.get_mut(identity)) {
                (Some((before, next)), Some(sent)) if before.name == next.name => {
                    sent.announced &= before.is_announced_like(next);
                }
                _ => drop(self.sent.remove(identity)),
            }
            // A meter that has taken the name may have had its turn in an earlier batch.
            let heir = before.and_then(|before| self.site.view().meter(&before.name).cloned());
            if let Some(heir) = heir.filter(|heir| heir.identity.as_str() != identity) {
                self.sent.remove(heir.identity.as_str());
                self.changed.insert(heir.identity.to_string(), Some(heir.name().clone()));
            }
            changes.push((identity.clone(), next));
        }
        for retreat in retreats {
            retreat.outcome().await;
        }
        if !changes.is_empty() {
            self.ledger.write(changes).await;
        }
    }

    /// `availability` comes last, so that `online` never vouches for an older state.
    fn news(&mut self, meter: &MeterState) -> Vec<Message> {
        let (name, topics) = (meter.name().as_str(), Topics(&self.settings.prefix));
        let Some(retained) = self.ledger.retained(meter.identity.as_str()) else { return Vec::new() };
        let sent = self.sent.entry(meter.identity.to_string()).or_default();
        let mut news = Vec::new();
        if sent.reading.as_ref().map(Arc::as_ptr) != meter.reading().map(Arc::as_ptr) {
            (sent.reading, sent.has_state, sent.has_values) = (meter.reading().cloned(), false, false);
        }
        if let Some(stamped) = meter.reading()
            && !std::mem::replace(&mut sent.has_state, true)
        {
            news.extend(
                serde_json::to_string(stamped)
                    .map(|json| Message::new(Kind::State, topics.state(name), json)),
            );
        }
        let valve = meter.config.valve.then(|| valve_json(&self.site.view(), meter.name()).into_boxed_str());
        if sent.valve != valve {
            news.extend(valve.as_deref().map(|json| Message::new(Kind::Valve, topics.valve(name), json)));
            sent.valve = valve;
        }
        let online = retained.is_online();
        if sent.online.replace(online) != Some(online) {
            let payload = if online { ONLINE } else { OFFLINE };
            news.push(Message::new(Kind::Availability, topics.availability(name), payload));
        }
        if !sent.announced || !sent.has_values {
            self.unfinished.insert(meter.identity.to_string());
        }
        news
    }

    /// The discovery message and the single values, where they are due.
    fn rest(&self, identity: &str) -> Vec<Message> {
        let Some((sent, retained)) = self.sent.get(identity).zip(self.ledger.retained(identity)) else {
            return Vec::new();
        };
        let announcement = if sent.announced { None } else { retained.announcement(self.settings) };
        let reading = sent.reading.iter().filter(|_| self.settings.publish_values && !sent.has_values);
        let values = reading.flat_map(|stamped| &stamped.reading.values).map(|(key, measurement)| {
            // An empty payload would delete the topic.
            let text = Some(measurement.value.to_string()).filter(|text| !text.is_empty());
            let topic = Topics(&self.settings.prefix).value(&retained.name, key);
            Message::new(Kind::Value, topic, text.unwrap_or_else(|| "null".into()))
        });
        announcement.into_iter().chain(values).collect()
    }

    /// Repeats the removals of entities. They are forgotten once Home Assistant `is_listening`.
    async fn remind(&mut self, is_listening: bool) {
        if self.settings.home_assistant {
            for (topic, removal) in self.ledger.removals() {
                self.publisher.deliver(removal.messages(topic, self.settings)).await;
            }
        }
        let now = Timestamp::now();
        self.ledger.forget_removals(|removal| is_listening || removal.has_expired(now)).await;
    }

    async fn send(&self, messages: Vec<Message>) -> usize {
        let count = messages.len();
        for message in messages {
            self.publisher.publish(message).await;
        }
        count
    }
}

/// Where the valve is or is going, and what became of the last command for it.
fn valve_json(view: &View, meter: &MeterName) -> String {
    let activity = view.valve(meter);
    let state = match activity.and_then(|activity| activity.sent_to.filter(|_| activity.is_moving)) {
        Some(Valve::Closed) => Some("closing"),
        Some(_) => Some("opening"),
        None => {
            view.meter(meter.as_str()).and_then(|meter| meter.reading()?.reading.valve()).map(Valve::as_str)
        }
    };
    let action =
        activity.map(|it| if it.asked == Valve::Closed { Action::CloseValve } else { Action::OpenValve });
    let (outcome, error) = match activity.map(|activity| &activity.outcome) {
        None => (None, None),
        Some(ValveOutcome::Running) => (Some("running"), None),
        Some(ValveOutcome::Done) => (Some("done"), None),
        Some(ValveOutcome::Refused(reason)) => (Some("refused"), Some(reason)),
        Some(ValveOutcome::Failed(reason)) => (Some("failed"), Some(reason)),
    };
    json!({"state": state, "action": action, "outcome": outcome, "error": error}).to_string()
}
