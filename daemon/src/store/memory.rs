//! What is kept of a meter for its bus.

use jiff::Timestamp;
use meterbridge_protocol::master::Learned;
use serde::{Deserialize, Serialize};

use crate::site::Pick;

/// What a bus remembers of a meter between runs.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Memory {
    pub(crate) learned: Learned,
    pub(crate) last_asked: Option<Timestamp>,
    pub(crate) pick: Option<Box<Pick>>,
}
