//! What the master needs from a port and a clock.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::line::{Baud, Parity, StopBits};

/// The port has gone, which is no meter's fault. The text says why, and what to try.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct PortLost(pub String);

/// What some bytes on the wire were.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TrafficKind {
    /// A frame that the master sent.
    Request,
    /// The pattern that the master sent to wake an optical head.
    WakeUp,
    /// A frame that answers the last request.
    Reply,
    /// The last request, handed back by the converter.
    Echo,
    /// A good frame that does not answer the last request, such as a late reply.
    Stray,
    /// Bytes that are no frame, or a damaged one.
    Junk,
}

/// Some bytes on the wire. Times are those of [`Wire::now`].
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Traffic<'a> {
    /// What they were.
    pub kind: TrafficKind,
    /// The bytes, with any FE preamble.
    pub bytes: &'a [u8],
    /// When the first was sent or received.
    pub start: Duration,
    /// When the last was received, or will have been sent at the line's speed.
    pub end: Duration,
}

/// A port with a clock. A test gives it simulated time.
pub trait Wire: Send {
    /// Monotonic time since any fixed moment.
    fn now(&self) -> Duration;

    /// Hands `bytes` to the port, without waiting until they are on the wire.
    fn send(&mut self, bytes: &[u8]) -> impl Future<Output = Result<(), PortLost>> + Send;

    /// Waits for at least one byte, and gives 0 at `deadline`.
    /// Bytes that are already waiting are given even when the deadline has passed, and
    /// without any then, it returns at once: the master looks like this before every request.
    fn receive(
        &mut self,
        buffer: &mut [u8],
        deadline: Duration,
    ) -> impl Future<Output = Result<usize, PortLost>> + Send;

    /// Changes the speed. It is called only when the speed differs from the last one set.
    fn set_baud(&mut self, baud: Baud) -> Result<(), PortLost>;

    /// Changes parity and stop bits, for a wake-up pattern and back. It is called only when the last
    /// byte has left. Tells whether the port can do that: a serial server cannot.
    fn set_framing(&mut self, _parity: Parity, _stop_bits: StopBits) -> Result<bool, PortLost> {
        Ok(false)
    }

    /// Is told of all that is sent and received, in order.
    fn observe(&mut self, traffic: Traffic<'_>);
}
