//! Publishing that outlasts connections: a caller waits through an outage, and goes on after it.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use meterbridge_config::Mqtt;
use tokio::sync::{Notify, oneshot, watch};

use super::message::Message;
use super::window::{Outcome, Window};
use crate::site::Site;

/// What is to become of a message. It may be dropped.
pub(super) struct Ack(oneshot::Receiver<Outcome>);

impl Ack {
    pub(super) async fn outcome(self) -> Outcome {
        self.0.await.unwrap_or(Outcome::LeftOut)
    }
}

pub(super) struct Publisher {
    site: Site,
    window: Mutex<Window>,
    /// Wakes the connection.
    pub(super) added: Notify,
    pub(super) connected: watch::Sender<bool>,
    /// Changes when messages that were left out are worth another try.
    pub(super) retries: watch::Sender<()>,
}

impl Publisher {
    pub(super) fn new(settings: &Mqtt, site: Site) -> Self {
        Self {
            site,
            window: Mutex::new(Window::new(settings, Instant::now())),
            added: Notify::new(),
            connected: watch::Sender::default(),
            retries: watch::Sender::default(),
        }
    }

    /// Returns when `message` is on its way, so callers take turns and none builds up a queue.
    pub(super) async fn publish(&self, message: Message) -> Ack {
        let (sent, outcome) = self.with(|window| window.add(message));
        self.added.notify_one();
        sent.await.ok();
        Ack(outcome)
    }

    /// Returns when each of `messages` is with the broker or has been left out.
    pub(super) async fn deliver(&self, messages: impl IntoIterator<Item = Message>) {
        let mut acks = Vec::new();
        for message in messages {
            acks.push(self.publish(message).await);
        }
        for ack in acks {
            ack.outcome().await;
        }
    }

    /// Works on the window, and passes on what it has found out.
    pub(super) fn with<T>(&self, work: impl FnOnce(&mut Window) -> T) -> T {
        let mut window = self.window.lock().unwrap_or_else(PoisonError::into_inner);
        let result = work(&mut window);
        if let Some(notes) = window.omissions.news() {
            self.site.update_broker(|broker| broker.left_out = notes);
        }
        if std::mem::take(&mut window.has_forgotten) {
            self.retries.send_replace(());
        }
        result
    }
}
