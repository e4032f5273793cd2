//! The JSON routes for programs. Their names and fields are permanent.

use std::sync::Arc;

use axum::extract::Path;
use axum::response::Response;
use axum::routing::get;
use axum::{Json, Router};
use serde::{Serialize, Serializer};

use super::{Refusal, State, Web};
use crate::gateway::status::{BusStatus, MeterStatus};
use crate::site::{MeterState, StampedReading};

pub(super) const HEALTH_ROUTE: &str = "/healthz";

pub(super) fn routes() -> Router<Arc<Web>> {
    Router::new()
        .route(HEALTH_ROUTE, get(health))
        .route("/api/buses", get(buses))
        .route("/api/buses/{name}", get(bus))
        .route("/api/meters", get(meters))
        .route("/api/meters/{name}", get(meter))
        .merge(super::history::routes())
}

/// Needs no password, so it gives no names. Meters, ports and the broker do not count: a restart of
/// the daemon would mend none of them.
async fn health(web: State) -> Result<Json<serde_json::Value>, Refusal> {
    if web.buses().iter().any(|bus| bus.is_stalled()) {
        return Err(Refusal::unavailable("a bus has stopped making progress"));
    }
    if web.gateway.store.health().problem.is_some() {
        return Err(Refusal::unavailable("readings do not reach the disk"));
    }
    Ok(Json(serde_json::json!({"status": "ok"})))
}

async fn buses(web: State) -> Json<Vec<BusStatus>> {
    Json(web.buses().iter().map(|bus| BusStatus::of(bus)).collect())
}

async fn bus(web: State, Path(name): Path<String>) -> Result<Json<BusStatus>, Refusal> {
    web.bus(&name).map(|bus| Json(BusStatus::of(&bus)))
}

/// A meter's summary with its newest reading. It is put together only while it is being written.
struct MeterJson(Arc<MeterState>);

impl Serialize for MeterJson {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Fields<'a> {
            #[serde(flatten)]
            status: MeterStatus,
            reading: Option<&'a Arc<StampedReading>>,
        }
        Fields { status: MeterStatus::of(&self.0), reading: self.0.reading() }.serialize(serializer)
    }
}

async fn meters(web: State) -> Result<Response, Refusal> {
    let meters: Vec<_> = web.meters().into_iter().map(MeterJson).collect();
    web.snapshots.json(|| Ok(meters)).await
}

async fn meter(web: State, Path(name): Path<String>) -> Result<Json<MeterJson>, Refusal> {
    web.meter(&name).map(MeterJson).map(Json)
}
