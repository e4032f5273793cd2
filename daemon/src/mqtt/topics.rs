//! The names of the topics under one prefix.

use meterbridge_protocol::reading::Key;

pub(super) const ONLINE: &str = "online";
pub(super) const OFFLINE: &str = "offline";

/// The topics under a prefix.
#[derive(Clone, Copy, Default)]
pub(crate) struct Topics<'a>(pub(crate) &'a str);

impl Topics<'_> {
    pub(crate) fn status(self) -> String {
        format!("{}/status", self.0)
    }

    pub(crate) fn availability(self, meter: &str) -> String {
        self.of_meter(meter, "availability")
    }

    pub(crate) fn state(self, meter: &str) -> String {
        self.of_meter(meter, "state")
    }

    pub(super) fn valve(self, meter: &str) -> String {
        self.of_meter(meter, "valve")
    }

    pub(crate) fn value(self, meter: &str, key: &Key) -> String {
        format!("{}/{meter}/value/{key}", self.0)
    }

    pub(crate) fn reading(self, meter: &str) -> String {
        self.of_meter(meter, "reading")
    }

    pub(crate) fn command(self, meter: &str) -> String {
        self.of_meter(meter, "command")
    }

    pub(crate) fn result(self, meter: &str) -> String {
        self.of_meter(meter, "result")
    }

    /// The meter that `topic` commands, if it is a command topic.
    pub(super) fn commanded_meter(self, topic: &str) -> Option<&str> {
        topic.strip_prefix(self.0)?.strip_prefix('/')?.strip_suffix("/command")
    }

    fn of_meter(self, meter: &str, leaf: &str) -> String {
        format!("{}/{meter}/{leaf}", self.0)
    }
}
