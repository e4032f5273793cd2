//! Scans begun from the page. Each bus keeps its last, so a scan outlasts the tab that began it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::Json;
use axum::extract::Path;
use meterbridge_config::{Bus, BusName, Config};
use meterbridge_protocol::line::Baud;
use meterbridge_protocol::master::{Collision, Method, ScanOptions};
use meterbridge_protocol::reading::Protocol;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::actions::require_control;
use crate::bus::{Report, Reports, Work};
use crate::gateway::{FoundMeter, ScanResult};
use crate::web::{Refusal, State};

#[derive(Default)]
pub(in crate::web) struct Scans(Mutex<HashMap<BusName, Scan>>);

struct Scan {
    progress: watch::Receiver<Progress>,
    /// Dropping it stops the scan.
    running: Option<DropGuard>,
}

#[derive(Clone, Default)]
struct Progress {
    result: ScanResult,
    end: Option<End>,
}

#[derive(Clone, Serialize)]
struct End {
    stopped: bool,
    problem: Option<String>,
    yaml: Option<String>,
}

#[derive(Serialize)]
pub(super) struct ScanStatus {
    progress: f64,
    meters: Vec<FoundMeter>,
    collisions: Vec<Collision>,
    end: Option<End>,
}

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "snake_case")]
pub(super) enum Order {
    Start { protocol: Option<Protocol>, method: Option<Method>, baud: Option<Baud> },
    Stop,
}

impl Scans {
    pub(super) fn status(&self, bus: &BusName) -> Option<ScanStatus> {
        let Progress { result, end } = self.all().get(bus)?.progress.borrow().clone();
        Some(ScanStatus {
            progress: result.progress,
            meters: result.meters(),
            collisions: result.collisions,
            end,
        })
    }

    fn all(&self) -> MutexGuard<'_, HashMap<BusName, Scan>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A new scan takes the place of the bus's last, and stops it.
pub(super) async fn order(
    web: State,
    Path(name): Path<String>,
    Json(order): Json<Order>,
) -> Result<Json<()>, Refusal> {
    require_control(&web)?;
    let config = web.gateway.site.config();
    let bus = config.buses.iter().find(|bus| bus.name.as_str() == name);
    let bus = bus.ok_or_else(|| Refusal::unknown("bus", &name))?;
    let mut scans = web.scans.all();
    scans.retain(|name, _| config.buses.iter().any(|bus| bus.name == *name));
    if let Some(scan) = scans.get_mut(&bus.name) {
        scan.running = None;
    }
    if let Order::Start { protocol, method, baud } = order {
        let mut options = ScanOptions::default();
        (options.protocol, options.method, options.bauds) = (protocol, method, Vec::from_iter(baud));
        let reports = web.gateway.commands.submit(&bus.name, Work::Scan(options), false)?;
        let ((sender, progress), stop) = (watch::channel(Progress::default()), CancellationToken::new());
        tokio::spawn(follow(reports, sender, stop.clone(), bus.clone(), config.clone()));
        scans.insert(bus.name.clone(), Scan { progress, running: Some(stop.drop_guard()) });
    }
    Ok(Json(()))
}

async fn follow(
    mut reports: Reports,
    progress: watch::Sender<Progress>,
    stop: CancellationToken,
    bus: Arc<Bus>,
    config: Arc<Config>,
) {
    let mut problem = None;
    while let Some(report) = stop.run_until_cancelled(reports.next()).await.flatten() {
        match report {
            Report::Done(outcome) => problem = outcome.err().map(|error| error.to_string()),
            report => progress.send_modify(|progress| drop(progress.result.note(report))),
        }
    }
    drop(reports);
    // What was found before a stop or a fault is kept too.
    let result = progress.borrow().result.clone();
    let write = move || (!result.meters().is_empty()).then(|| result.buses_section(&bus, Some(&config)));
    let yaml = tokio::task::spawn_blocking(write).await.ok().flatten();
    progress.send_modify(|progress| progress.end = Some(End { stopped: stop.is_cancelled(), problem, yaml }));
}
