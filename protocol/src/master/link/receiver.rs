//! Waiting for the next frame or run of junk, with limits on bytes and time.

use std::time::Duration;

use crate::line::LineFormat;
use crate::master::deframer::{Deframer, Piece};
use crate::master::{Fault, Wire};

/// The most bytes before a request: the largest backlog of a serial driver, twice.
pub(super) const BACKLOG_LIMIT: usize = 8192;
/// The most bytes after one: its echo, a late frame and the reply all fit.
pub(super) const REPLY_LIMIT: usize = 1024;
/// With its preamble, no frame of either protocol is longer.
const LONGEST_FRAME: usize = 300;
/// USB adapters hold bytes back for up to this long.
pub(in crate::master) const ADAPTER_LATENCY: Duration = Duration::from_millis(100);
/// A pause inside a frame that a serial server or a busy host may cause.
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// A piece with the times of its first and last byte.
pub(super) struct Heard {
    pub(super) piece: Piece,
    pub(super) start: Duration,
    pub(super) end: Duration,
}

/// How much more may arrive before the bus counts as noisy.
pub(super) struct Allowance {
    bytes: usize,
    until: Duration,
}

impl Allowance {
    /// For a wait that would end at `deadline` on a silent line.
    pub(super) fn new(bytes: usize, deadline: Duration, format: LineFormat) -> Self {
        let frames = format.wire_time(2 * LONGEST_FRAME) + 4 * LONGEST_PAUSE;
        Self { bytes, until: deadline.saturating_add(frames) }
    }

    fn spend(&mut self, bytes: usize, now: Duration) -> Result<(), Fault> {
        self.bytes = self.bytes.checked_sub(bytes).filter(|_| now <= self.until).ok_or(Fault::Noise)?;
        Ok(())
    }
}

/// How long the line must be silent, after junk, to count as free.
pub(super) fn quiet_time(format: LineFormat) -> Duration {
    ADAPTER_LATENCY + format.wire_time(2)
}

#[derive(Default)]
pub(super) struct Receiver {
    deframer: Deframer,
    /// When the oldest byte in the deframer came.
    first_byte: Duration,
    pub(super) last_byte: Duration,
    /// The line fell silent, and the deframer is being emptied.
    flushing: bool,
}

impl Receiver {
    /// The next piece, or `None` if none has begun by `deadline`.
    pub(super) async fn next(
        &mut self,
        wire: &mut impl Wire,
        format: LineFormat,
        deadline: Duration,
        allowance: &mut Allowance,
    ) -> Result<Option<Heard>, Fault> {
        let mut buffer = [0; 512];
        loop {
            if let Some(piece) = if self.flushing { self.deframer.flush() } else { self.deframer.next() } {
                let start = std::mem::replace(&mut self.first_byte, self.last_byte);
                return Ok(Some(Heard { piece, start, end: self.last_byte }));
            }
            self.flushing = false;
            let idle = self.deframer.is_empty();
            let until = if idle { deadline } else { self.last_byte + self.pause_allowed(format) };
            let count = wire.receive(&mut buffer, until).await?;
            if count == 0 {
                if idle {
                    return Ok(None);
                }
                self.flushing = true;
                continue;
            }
            self.last_byte = wire.now();
            if idle {
                self.first_byte = self.last_byte;
            }
            self.deframer.push(buffer.get(..count).unwrap_or_default());
            allowance.spend(count, self.last_byte)?;
        }
    }

    fn pause_allowed(&self, format: LineFormat) -> Duration {
        if self.deframer.is_mid_frame() { LONGEST_PAUSE + format.wire_time(2) } else { quiet_time(format) }
    }
}
