//! A connection as the master sees it: with the real clock, and watched.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use meterbridge_protocol::line::{Baud, Parity, StopBits};
use meterbridge_protocol::master::{PortLost, Traffic, TrafficKind, Wire};
use meterbridge_protocol::mbus;
use tokio::time::{Instant, timeout};

use crate::port::Connection;
use crate::site::{BusState, TraceLine};

/// Is given each line of the trace while one job runs.
pub(crate) type Tap = Arc<dyn Fn(&TraceLine) + Send + Sync>;

pub(super) struct TracedPort {
    pub(super) connection: Connection,
    pub(super) tap: Option<Tap>,
    /// How many bytes have come in.
    pub(super) received: u64,
    state: Arc<BusState>,
    epoch: Instant,
    request_end: Duration,
}

impl TracedPort {
    pub(super) fn new(connection: Connection, state: Arc<BusState>) -> Self {
        Self { connection, tap: None, received: 0, state, epoch: Instant::now(), request_end: Duration::ZERO }
    }
}

impl Wire for TracedPort {
    fn now(&self) -> Duration {
        self.epoch.elapsed()
    }

    async fn send(&mut self, bytes: &[u8]) -> Result<(), PortLost> {
        self.connection.write(bytes).await
    }

    async fn receive(&mut self, buffer: &mut [u8], deadline: Duration) -> Result<usize, PortLost> {
        let count = loop {
            self.state.note_progress();
            let left = deadline.saturating_sub(self.now());
            if left.is_zero() {
                break self.connection.read_waiting(buffer)?;
            }
            if let Ok(read) = timeout(left.min(BusState::HEARTBEAT), self.connection.read(buffer)).await {
                break read?;
            }
        };
        self.received += count as u64;
        Ok(count)
    }

    fn set_baud(&mut self, baud: Baud) -> Result<(), PortLost> {
        self.connection.set_baud(baud)
    }

    fn set_framing(&mut self, parity: Parity, stop_bits: StopBits) -> Result<bool, PortLost> {
        self.connection.set_framing(parity, stop_bits)
    }

    fn observe(&mut self, traffic: Traffic<'_>) {
        match traffic.kind {
            TrafficKind::Request => self.request_end = traffic.end,
            TrafficKind::Reply => self.state.note_reply_time(traffic.start.saturating_sub(self.request_end)),
            _ => {}
        }
        let now = Timestamp::now();
        let bytes = traffic.bytes.get(..TraceLine::MOST_BYTES).unwrap_or(traffic.bytes);
        let line = TraceLine {
            time: now.checked_sub(self.now().saturating_sub(traffic.start)).unwrap_or(now),
            kind: traffic.kind,
            bytes: mbus::without_secrets(bytes).map_or_else(|| bytes.into(), Into::into),
        };
        tracing::trace!(bus = %self.state.name, "{line}");
        if let Some(tap) = &self.tap {
            tap(&line);
        }
        self.state.note_traffic(Arc::new(line));
    }
}
