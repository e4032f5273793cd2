//! The Modbus-TCP server: tokio-modbus, with the limits and checks that it leaves to its user.

mod clients;
mod complaints;
mod connection;
mod frame;
mod identification;
mod listener;
mod service;

use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::registers::Audit;
use crate::bus::Commands;
use crate::site::Site;
use clients::Clients;
use service::Responder;

/// Serves the registers on `listen` until `stop`. Every other setting follows the site's configuration.
pub(crate) async fn serve(listen: SocketAddr, site: Site, commands: Commands, stop: CancellationToken) {
    let clients = Arc::new(Clients::new(site.clone()));
    let responder = Arc::new(Responder::new(site.clone(), commands));
    let mut tasks = JoinSet::new();
    tasks.spawn(listener::listen(listen, clients.clone(), responder));
    tasks.spawn(clients.supervise());
    tasks.spawn(report_unfilled_registers(site));
    stop.cancelled().await;
    tasks.shutdown().await;
}

async fn report_unfilled_registers(site: Site) {
    let mut changes = site.subscribe();
    let mut audit = Audit::default();
    loop {
        let losses = audit.losses(&site.view());
        losses.iter().for_each(|loss| tracing::warn!("a Modbus register is not served: {loss}"));
        let findings = audit.findings(&site.view());
        for (meter, finding) in findings {
            tracing::warn!(%meter, "{finding}");
        }
        if changes.changed().await.is_err() {
            return;
        }
    }
}

/// A panic in one connection's task must not lock the others out.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
