//! What is published, always at QoS 1.

use rumqttc::{Publish, QoS};

/// Brokers' limits and access rules tend to hit all the messages of one kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Status,
    State,
    Availability,
    Valve,
    Value,
    Discovery,
    /// Removes what the broker retains under the prefix.
    Clearing,
    /// Tells a running Home Assistant of entities that are gone.
    Removal,
    Reading,
    Result,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Message {
    pub(super) kind: Kind,
    pub(super) topic: String,
    pub(super) payload: String,
    /// How many entities a discovery message lacks, so that it keeps to `max_packet_size`.
    pub(super) omitted: usize,
}

impl Message {
    pub(super) fn new(kind: Kind, topic: String, payload: impl Into<String>) -> Self {
        Self { kind, topic, payload: payload.into(), omitted: 0 }
    }

    pub(super) fn clearing(topic: String) -> Self {
        Self::new(Kind::Clearing, topic, "")
    }

    /// The bytes of its whole packet.
    pub(super) fn size(&self) -> usize {
        // The topic's length and the packet id take two bytes each.
        let body = self.topic.len() + self.payload.len() + 4;
        // One byte gives the type, and each further one seven bits of the length.
        body + 2 + body.ilog(128) as usize
    }

    pub(super) fn packet(&self, id: u16, is_repeat: bool) -> Publish {
        Publish {
            pkid: id,
            dup: is_repeat,
            retain: !matches!(self.kind, Kind::Removal | Kind::Reading | Kind::Result),
            ..Publish::new(&self.topic, QoS::AtLeastOnce, self.payload.as_bytes())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_size_is_that_of_the_packet() {
        for length in (0..200).chain(16_370..16_390) {
            let message = Message::new(Kind::State, "a/b".into(), "x".repeat(length));
            assert_eq!(message.size(), message.packet(1, false).size(), "{length}");
        }
    }
}
