//! The web page, the HTTP API and the metrics.
//!
//! [`api`], [`history`] and [`metrics`] are the public routes. [`ui`] serves the files in `page/` and the data
//! that only they need. Every request passes the [`guard`] first.

mod api;
mod guard;
mod history;
mod listener;
mod metrics;
mod refusal;
mod ui;
mod workers;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::routing::get;
use axum::{Router, middleware};
use meterbridge_config::{Bus, Config};
use tokio::sync::Mutex;
use tokio_util::sync::CancellationToken;

use crate::gateway::Gateway;
use crate::site::{BusState, MeterState, Site};
use guard::Guard;
use refusal::Refusal;
use workers::Workers;

const MAX_BODY_BYTES: usize = 4096;

/// Where Home Assistant's Supervisor fetches the page for users whom it has logged in.
#[derive(Clone, PartialEq)]
pub(crate) struct Ingress {
    pub(crate) listen: SocketAddr,
    pub(crate) supervisor: IpAddr,
}

/// Which of the two listeners a request comes through.
#[derive(Clone, Copy, PartialEq)]
enum Door {
    /// The one under `http`, with all its rules.
    Own,
    /// It serves one address, asks for no password, and always offers set-up.
    Ingress { supervisor: IpAddr },
}

/// What every route is given.
struct Web {
    gateway: Gateway,
    door: Door,
    /// For answers made from memory.
    snapshots: Workers,
    /// For what reads the disk or is downloaded, so that it never holds up a scrape.
    exports: Workers,
    scans: ui::Scans,
    /// Held during an edit, so that only one list is in memory.
    editing: Arc<Mutex<()>>,
    /// Tells this run's revisions and trace positions from those of an earlier one.
    run: u32,
}

type State = axum::extract::State<Arc<Web>>;

/// Serves until `stop`. Every setting but `listen` comes from the site's current configuration.
pub(crate) async fn serve(listen: SocketAddr, gateway: Gateway, stop: CancellationToken) {
    let site = gateway.site.clone();
    tokio::select! {
        () = stop.cancelled() => {}
        () = listener::listen(listen, Door::Own, router(Door::Own, gateway)) => {}
        () = warn_while_open(listen, &site) => {}
    }
}

pub(crate) async fn serve_ingress(ingress: Ingress, gateway: Gateway, stop: CancellationToken) {
    let door = Door::Ingress { supervisor: ingress.supervisor };
    stop.run_until_cancelled(listener::listen(ingress.listen, door, router(door, gateway))).await;
}

fn router(door: Door, gateway: Gateway) -> Router {
    let guard = Arc::new(Guard::new(gateway.site.clone(), door));
    let web = Web {
        gateway,
        door,
        snapshots: Workers::new(4),
        exports: Workers::new(2),
        scans: ui::Scans::default(),
        editing: Arc::default(),
        run: fastrand::u32(1..),
    };
    (api::routes().merge(ui::routes()))
        .route("/metrics", get(metrics::scrape))
        .fallback(async || Refusal::new(StatusCode::NOT_FOUND, "there is no such route"))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .layer(middleware::from_fn_with_state(guard, guard::check))
        .layer(middleware::map_response(refusal::in_json))
        .with_state(Arc::new(web))
}

/// Warns each time that a configuration leaves the server open to the network. Never returns.
async fn warn_while_open(listen: SocketAddr, site: &Site) {
    let is_open = |config: &Config| config.http.as_ref().is_some_and(|http| http.password.is_none());
    let (mut changes, mut was_open) = (site.subscribe(), false);
    while !listen.ip().to_canonical().is_loopback() {
        let open = is_open(&site.config());
        if open && !was_open {
            tracing::warn!(
                "anyone who can reach {listen} can see every meter and its history: set http.password"
            );
        }
        was_open = open;
        if changes.changed().await.is_err() {
            break;
        }
    }
    std::future::pending().await
}

impl Web {
    fn meter(&self, name: &str) -> Result<Arc<MeterState>, Refusal> {
        self.gateway.site.view().meter(name).cloned().ok_or_else(|| Refusal::unknown("meter", name))
    }

    fn bus(&self, name: &str) -> Result<Arc<BusState>, Refusal> {
        let found = self.gateway.site.view().buses().iter().find(|bus| bus.name.as_str() == name).cloned();
        found.ok_or_else(|| Refusal::unknown("bus", name))
    }

    fn listed_bus(&self, name: &str) -> Result<Arc<Bus>, Refusal> {
        let found = self.gateway.site.config().buses.iter().find(|bus| bus.name.as_str() == name).cloned();
        found.ok_or_else(|| Refusal::unknown("bus", name))
    }

    fn meters(&self) -> Vec<Arc<MeterState>> {
        self.gateway.site.view().meters().cloned().collect()
    }

    fn buses(&self) -> Vec<Arc<BusState>> {
        self.gateway.site.view().buses().to_vec()
    }

    fn allows_setup(&self) -> bool {
        self.door != Door::Own
            || self.gateway.site.config().http.as_ref().is_some_and(|http| http.allow_setup)
    }

    fn allows_control(&self) -> bool {
        self.gateway.site.config().http.as_ref().is_some_and(|http| http.allow_control)
    }
}
