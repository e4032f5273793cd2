//! How the MQTT output is doing.

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct BrokerState {
    pub(crate) connected: bool,
    /// Why the connection is down or of no use, and what to try.
    pub(crate) problem: Option<String>,
    /// The messages that the broker does not get whole, each with the cause.
    pub(crate) left_out: Vec<String>,
}
