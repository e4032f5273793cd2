//! Scans begun from the page. Each wire keeps its last, so a scan outlasts the tab that began it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::Json;
use axum::extract::Path;
use meterbridge_config::{Bus, Config};
use meterbridge_protocol::line::Baud;
use meterbridge_protocol::master::{Collision, Method, ScanOptions};
use meterbridge_protocol::reading::Protocol;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::actions::require_control;
use crate::bus::{Job, Report, Reports, Work, perform_alone};
use crate::gateway::{FoundMeter, Gateway, ScanResult};
use crate::web::{Refusal, State};

#[derive(Default)]
pub(in crate::web) struct Scans(Mutex<Vec<Scan>>);

struct Scan {
    bus: Arc<Bus>,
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
    /// What the last scan of this bus's wire has found.
    pub(super) fn last(&self, bus: &Bus) -> Option<(ScanResult, ScanStatus)> {
        let Progress { result, end } =
            self.all().iter().find(|scan| scan.is_of(bus))?.progress.borrow().clone();
        let (progress, collisions) = (result.progress, result.collisions.clone());
        let status = ScanStatus { progress, meters: result.meters(), collisions, end };
        Some((result, status))
    }

    /// A new scan takes the place of the wire's last, and stops it. Of wires with no bus, one is kept.
    pub(super) fn obey(&self, order: Order, bus: Arc<Bus>, gateway: &Gateway) -> Result<(), Refusal> {
        let (config, mut scans) = (gateway.site.config(), self.all());
        let Order::Start { protocol, method, baud } = order else {
            scans.iter_mut().filter(|scan| scan.is_of(&bus)).for_each(|scan| scan.running = None);
            return Ok(());
        };
        scans.retain(|scan| !scan.is_of(&bus) && config.buses.iter().any(|listed| scan.is_of(listed)));
        let mut options = ScanOptions::default();
        (options.protocol, options.method, options.bauds) = (protocol, method, Vec::from_iter(baud));
        let reports = match config.buses.iter().find(|listed| listed.is_named_by(&bus)) {
            Some(listed) => gateway.commands.submit(&listed.name, Work::Scan(options), false)?,
            None => {
                let (job, reports) = Job::new(Work::Scan(options), false);
                tokio::spawn(perform_alone(bus.clone(), config.timezone.clone(), job, || ()));
                reports
            }
        };
        let ((sender, progress), stop) = (watch::channel(Progress::default()), CancellationToken::new());
        tokio::spawn(follow(reports, sender, stop.clone(), bus.clone(), config.clone()));
        scans.push(Scan { bus, progress, running: Some(stop.drop_guard()) });
        Ok(())
    }

    fn all(&self) -> MutexGuard<'_, Vec<Scan>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Scan {
    fn is_of(&self, bus: &Bus) -> bool {
        self.bus.is_named_by(bus)
    }
}

impl ScanStatus {
    pub(super) fn has_ended(&self) -> bool {
        self.end.is_some()
    }
}

pub(super) async fn order(
    web: State,
    Path(name): Path<String>,
    Json(order): Json<Order>,
) -> Result<Json<()>, Refusal> {
    require_control(&web)?;
    web.scans.obey(order, web.listed_bus(&name)?, &web.gateway).map(Json)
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
