//! Terminals that dial in. Several buses share one listening port, and each gets its own terminal's calls.

mod chatter;
mod greeting;
mod listener;

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use meterbridge_config::Terminal;
use tokio::net::TcpStream;
use tokio::sync::Notify;

use crate::site::Callers;
pub(super) use chatter::Chatter;
use listener::Listener;

/// A connection from a known terminal.
pub(super) struct Call {
    pub(super) stream: TcpStream,
    pub(super) chatter: Chatter,
}

/// The listening ports. Each is open for as long as a bus uses it.
#[derive(Clone)]
pub(crate) struct Listeners {
    callers: Callers,
    open: Arc<Mutex<HashMap<SocketAddr, Weak<Listener>>>>,
}

impl Listeners {
    pub(crate) fn new(callers: Callers) -> Self {
        Self { callers, open: Arc::default() }
    }

    /// From now on, calls from `terminal` are kept for the caller of this.
    pub(super) fn subscribe(&self, terminal: &Terminal) -> Subscription {
        let mut open = locked(&self.open);
        open.retain(|_, listener| listener.strong_count() > 0);
        let listener = open.get(&terminal.listen).and_then(Weak::upgrade);
        let listener = listener.unwrap_or_else(|| Listener::new(terminal.listen, self.callers.clone()));
        open.insert(terminal.listen, Arc::downgrade(&listener));
        let mailbox =
            Arc::new(Mailbox { terminal: terminal.clone(), call: Mutex::default(), rung: Notify::new() });
        listener.add(&mailbox);
        Subscription { listener, mailbox }
    }
}

/// Holds the newest call of one terminal until its bus takes it.
struct Mailbox {
    terminal: Terminal,
    call: Mutex<Option<Call>>,
    rung: Notify,
}

impl Mailbox {
    fn deliver(&self, call: Call) {
        *locked(&self.call) = Some(call);
        self.rung.notify_one();
    }
}

/// One bus's share of a listening port.
pub(super) struct Subscription {
    listener: Arc<Listener>,
    mailbox: Arc<Mailbox>,
}

impl Subscription {
    /// Listens, and takes the call that waits. The error is a sentence with a next step.
    pub(super) fn answer(&self) -> Result<Call, String> {
        let port = self.listener.name();
        self.listener.bind().map_err(|error| {
            let advice = match error.kind() {
                io::ErrorKind::AddrInUse => "Stop the program that has the port, or choose another",
                io::ErrorKind::PermissionDenied => "Choose a port from 1024 up",
                _ => "Check that the address is one of this machine, or use 0.0.0.0",
            };
            format!("cannot open {port}: {error}. {advice}")
        })?;
        self.take().ok_or_else(|| {
            // The error is published, so it leaves out the registration, which is all that a caller needs.
            format!(
                "the terminal is not connected to {port}. Check its power, its signal and the address that it \
                 dials; `meterbridge status` names the callers that were dropped"
            )
        })
    }

    pub(super) fn is_listening(&self) -> bool {
        self.listener.is_bound()
    }

    pub(super) fn take(&self) -> Option<Call> {
        locked(&self.mailbox.call).take()
    }

    /// Waits until there is a call to take.
    pub(super) async fn rings(&self) {
        while locked(&self.mailbox.call).is_none() {
            self.mailbox.rung.notified().await;
        }
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
