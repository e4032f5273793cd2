//! The messages that are left out because the broker does not take them, and what is said of them.

use std::collections::HashMap;

use indexmap::IndexMap;

use super::message::{Kind, Message};

/// After this many topics of one kind, its messages of their size are no longer tried one by one.
const PATTERN: u32 = 3;
/// How many topics the log and `status` name.
const MOST_NAMED: usize = 20;

/// How the broker shows that it does not take a message. MQTT 3.1.1 has no way to say so.
#[derive(Debug, Clone, Copy)]
pub(super) enum Refusal {
    HangsUp,
    Ignores,
}

#[derive(Clone, Copy)]
struct Refused {
    size: usize,
    how: Refusal,
}

#[derive(Default)]
struct OfKind {
    largest_taken: usize,
    refusals: u32,
    smallest_refused: Option<Refused>,
}

#[derive(Default)]
pub(super) struct Omissions {
    max_packet_size: Option<usize>,
    topics: HashMap<String, Refused>,
    kinds: HashMap<Kind, OfKind>,
    notes: IndexMap<String, String>,
    has_unnamed: bool,
    has_news: bool,
}

impl Omissions {
    pub(super) fn new(max_packet_size: Option<usize>) -> Self {
        Self { max_packet_size, ..Self::default() }
    }

    /// Whether `message` is to be sent. If not, that is noted.
    pub(super) fn admits(&mut self, message: &Message) -> bool {
        let (topic, size) = (&message.topic, message.size());
        let cause = match self.refusal_like(message) {
            _ if self.max_packet_size.is_some_and(|most| size > most) => "it is over mqtt.max_packet_size",
            Some(Refusal::HangsUp) => {
                "the broker hangs up on such a message. Raise its size limit or give that in \
                 mqtt.max_packet_size; else let this user write the topic"
            }
            Some(Refusal::Ignores) => {
                "the broker does not acknowledge messages like it. See its log for a limit or an access rule"
            }
            // It shares its topic with the discovery message, of which a note speaks.
            None if message.kind == Kind::Removal => return true,
            None => {
                match message.omitted {
                    0 => self.has_news |= self.notes.shift_remove(topic).is_some(),
                    count => self.note(topic, || {
                        format!("{topic} lacks {count} of its entities, to keep to mqtt.max_packet_size")
                    }),
                }
                return true;
            }
        };
        self.note(topic, || format!("{topic} ({size} bytes) is left out: {cause}"));
        false
    }

    /// A clearly smaller message on the same topic is worth a try.
    fn refusal_like(&self, message: &Message) -> Option<Refusal> {
        let size = message.size();
        let on_topic = self.topics.get(&message.topic).filter(|refused| size >= refused.size / 10 * 9);
        let of_kind = self
            .kinds
            .get(&message.kind)
            .filter(|kind| kind.refusals >= PATTERN)
            .and_then(|kind| kind.smallest_refused.as_ref().filter(|refused| size >= refused.size));
        on_topic.or(of_kind).map(|refused| refused.how)
    }

    pub(super) fn taken(&mut self, message: &Message) {
        let kind = self.kinds.entry(message.kind).or_default();
        kind.largest_taken = kind.largest_taken.max(message.size());
    }

    pub(super) fn refused(&mut self, message: &Message, how: Refusal) {
        let refused = Refused { size: message.size(), how };
        self.topics.insert(message.topic.clone(), refused);
        let kind = self.kinds.entry(message.kind).or_default();
        // If the broker has taken a larger one, it minds this topic and not the whole kind.
        if refused.size > kind.largest_taken {
            kind.refusals += 1;
            kind.smallest_refused =
                kind.smallest_refused.into_iter().chain([refused]).min_by_key(|it| it.size);
        }
    }

    /// Forgets what the broker has shown. Returns whether it had refused anything.
    pub(super) fn forget(&mut self) -> bool {
        self.kinds.clear();
        if std::mem::take(&mut self.topics).is_empty() {
            return false;
        }
        *self = Self { has_news: true, ..Self::new(self.max_packet_size) };
        true
    }

    /// All the notes, if they have changed since the last call.
    pub(super) fn news(&mut self) -> Option<Vec<String>> {
        let more = || self.has_unnamed.then(|| "more messages are left out or shortened".to_owned());
        std::mem::take(&mut self.has_news).then(|| self.notes.values().cloned().chain(more()).collect())
    }

    fn note(&mut self, topic: &str, text: impl FnOnce() -> String) {
        if self.notes.contains_key(topic) {
            return;
        }
        if self.notes.len() < MOST_NAMED {
            let text = text();
            tracing::warn!("MQTT: {text}");
            self.notes.insert(topic.to_owned(), text);
            self.has_news = true;
        } else {
            self.has_news |= !std::mem::replace(&mut self.has_unnamed, true);
        }
    }
}
