//! A port with its master: opens the port, and opens it again when it is lost.

use std::sync::Arc;
use std::time::Duration;

use meterbridge_config::{Bus, Port};
use meterbridge_protocol::master::{Master, PortLost, Remark};
use tokio::time::{Instant, timeout, timeout_at};
use tracing::{info, warn};

use super::notices::Notices;
use super::traced_port::{Tap, TracedPort};
use crate::port::{Connection, Listeners};
use crate::site::BusState;

/// The least time between two attempts to open a port.
const REOPEN_INTERVAL: Duration = Duration::from_secs(1);
/// How long a command with no daemon waits for a terminal to dial in.
const CALL_PATIENCE: Duration = Duration::from_secs(30);

pub(crate) struct Channel {
    pub(super) state: Arc<BusState>,
    master: Master<TracedPort>,
    is_tcp: bool,
    next_attempt: Instant,
    /// Why the port is closed.
    closed: PortLost,
    losses: Notices<String>,
    remarks: Notices<Remark>,
}

impl Channel {
    pub(crate) fn new(bus: &Bus, state: Arc<BusState>, listeners: &Listeners) -> Self {
        let connection = Connection::new(bus, listeners);
        if let Some(warning) = connection.warning() {
            warn!(bus = %bus.name, "{warning}");
        }
        Self {
            master: Master::new(TracedPort::new(connection, state.clone()), bus.format),
            closed: PortLost(format!("{} is not open yet", state.port)),
            state,
            is_tcp: matches!(bus.port, Port::Tcp { .. }),
            next_attempt: Instant::now(),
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
        self.is_tcp
    }

    /// Whether a new connection is to be had at will. A terminal may take minutes to dial again.
    pub(super) fn can_reconnect(&mut self) -> bool {
        self.is_tcp && !self.connection().is_listening()
    }

    pub(super) fn has_new_call(&mut self) -> bool {
        self.connection().was_replaced()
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

    /// Opens the port, and gives a terminal time to dial in.
    pub(super) async fn open_for_one_job(&mut self) -> Result<(), PortLost> {
        let opened = self.open().await;
        if opened.is_ok() || !self.connection().is_listening() {
            return opened;
        }
        info!("waiting up to {CALL_PATIENCE:?} for the terminal to dial {}", self.state.port);
        match timeout(CALL_PATIENCE, self.connection().rings()).await {
            Ok(()) => self.open().await,
            Err(_) => Err(PortLost(format!(
                "the terminal has not dialled {} within {CALL_PATIENCE:?}",
                self.state.port
            ))),
        }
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
        } else if timeout_at(self.next_attempt, self.connection().rings()).await.is_ok() {
            self.next_attempt = Instant::now();
        }
    }

    fn connection(&mut self) -> &mut Connection {
        &mut self.master.wire_mut().connection
    }
}
