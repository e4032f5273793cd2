//! The running daemon as the outputs see it, and the summaries that several of them give.

mod scan_result;
pub(crate) mod status;

use std::path::Path;
use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use crate::bus::Commands;
use crate::site::Site;
use crate::store::Store;
pub(crate) use scan_result::{FoundMeter, ScanResult};

/// What every output is given.
#[derive(Clone)]
pub(crate) struct Gateway {
    pub(crate) site: Site,
    pub(crate) store: Store,
    pub(crate) commands: Commands,
    /// The configuration file.
    pub(crate) file: Arc<Path>,
    pub(crate) reloads: mpsc::Sender<ReloadRequest>,
}

impl Gateway {
    /// Has the daemon apply its file. A daemon that is stopping refuses nothing: it reads it at its next start.
    pub(crate) fn reload_blocking(&self) -> Result<(), String> {
        let (request, outcome) = oneshot::channel();
        let _ = self.reloads.blocking_send(request);
        outcome.blocking_recv().unwrap_or(Ok(()))
    }
}

/// A request to read the file again, with where its outcome goes.
pub(crate) type ReloadRequest = oneshot::Sender<Result<(), String>>;
