//! The running daemon as the outputs see it, and the summaries that several of them give.

mod scan_result;
pub(crate) mod status;

use tokio::sync::oneshot;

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
}

/// A request to read the file again, with where its outcome goes.
pub(crate) type ReloadRequest = oneshot::Sender<Result<(), String>>;
