//! A port with its master: opens the port, and opens it again when it is lost.

use std::sync::Arc;
use std::time::Duration;

use meterbridge_config::{Bus, Port};
use meterbridge_protocol::master::{Master, PortLost, Remark};
use tokio::time::{Instant, sleep_until};
use tracing::{info, warn};

use super::notices::Notices;
use super::traced_port::{Tap, TracedPort};
use crate::port::Connection;
use crate::site::BusState;

/// The least time between two attempts to open a port.
const REOPEN_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Channel {
    pub(super) state: Arc<BusState>,
    master: Master<TracedPort>,
    next_attempt: Instant,
    /// Why the port is closed.
    closed: PortLost,
    losses: Notices<String>,
    remarks: Notices<Remark>,
}

impl Channel {
    pub(crate) fn new(bus: &Bus, state: Arc<BusState>) -> Self {
        let connection = Connection::new(bus.port.clone(), bus.format);
        if let Some(warning) = connection.warning() {
            warn!(bus = %bus.name, "{warning}");
        }
        Self {
            master: Master::new(TracedPort::new(connection, state.clone()), bus.format),
            state,
            next_attempt: Instant::now(),
            closed: PortLost(format!("{} is not open yet", bus.port)),
            losses: Notices::default(),
            remarks: Notices::default(),
        }
    }

    /// The master, or the reason why the port is closed.
    pub(super) fn master(&mut self) -> Result<&mut Master<TracedPort>, PortLost> {
        if self.is_open() { Ok(&mut self.master) } else { Err(self.closed.clone()) }
    }

    pub(super) fn is_open(&mut self) -> bool {
        self.connection().is_open()
    }

    pub(super) fn is_tcp(&self) -> bool {
        matches!(self.state.port, Port::Tcp { .. })
    }

    /// How many bytes have come in since the start.
    pub(super) fn received(&mut self) -> u64 {
        self.master.wire_mut().received
    }

    pub(crate) fn set_tap(&mut self, tap: Option<Tap>) {
        self.master.wire_mut().tap = tap;
    }

    pub(crate) async fn open(&mut self) -> Result<(), PortLost> {
        let opened = self.connection().open().await;
        self.next_attempt = Instant::now() + REOPEN_INTERVAL;
        opened
    }

    /// Tries to open a closed port, when it is time to. Returns whether it has just opened.
    pub(super) async fn restore(&mut self) -> bool {
        if self.is_open() || Instant::now() < self.next_attempt {
            return false;
        }
        let state = self.state.clone();
        match self.open().await {
            Ok(()) if state.set_problem(None) => info!(bus = %state.name, "{} is open again", state.port),
            Ok(()) => {}
            Err(closed) => {
                if state.set_problem(Some(&closed.0)) {
                    warn!(bus = %state.name, "{closed}");
                }
                self.closed = closed;
            }
        }
        self.is_open()
    }

    /// Takes a new connection to a serial server. If that fails, the port counts as lost.
    pub(super) async fn reconnect(&mut self) {
        if let Err(lost) = self.open().await {
            self.note_loss(lost);
        }
    }

    pub(super) fn note_loss(&mut self, lost: PortLost) {
        if self.losses.is_news(lost.0.clone()) {
            warn!(bus = %self.state.name, "{lost}");
        }
        self.closed = lost;
    }

    pub(super) fn note_remark(&mut self, remark: Remark) {
        if self.remarks.is_news(remark) {
            info!(bus = %self.state.name, "{remark}");
        }
    }

    /// Waits until there is something to do about the port: it is lost, or it is time to open it.
    pub(super) async fn needs_care(&mut self) {
        if self.is_open() {
            let lost = self.connection().lost().await;
            self.note_loss(lost);
        } else {
            sleep_until(self.next_attempt).await;
        }
    }

    fn connection(&mut self) -> &mut Connection {
        &mut self.master.wire_mut().connection
    }
}
