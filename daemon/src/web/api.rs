//! The JSON routes for programs. Their names and fields are permanent.

use std::sync::Arc;

use axum::extract::{Path, Query};
use axum::response::Response;
use axum::routing::get;
use axum::{Json, Router};
use meterbridge_config::Config;
use serde::{Deserialize, Serialize, Serializer};

use super::workers::{CSV, JSON, download};
use super::{Refusal, State, Web};
use crate::accounts::Period;
use crate::gateway::status::{BusStatus, MeterStatus};
use crate::report::{ExportError, Selection, time_range};
use crate::sheet::DecimalMark;
use crate::site::{MeterState, StampedReading};
use crate::store::{DiskError, History};

pub(super) const HEALTH_ROUTE: &str = "/healthz";

pub(super) fn routes() -> Router<Arc<Web>> {
    Router::new()
        .route(HEALTH_ROUTE, get(health))
        .route("/api/buses", get(buses))
        .route("/api/buses/{name}", get(bus))
        .route("/api/meters", get(meters))
        .route("/api/meters/{name}", get(meter))
        .route("/api/meters/{name}/history", get(history))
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

/// A misspelt parameter is refused, as it would silently select other rows.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HistoryQuery {
    from: Option<String>,
    to: Option<String>,
    per: Option<Period>,
    #[serde(default)]
    format: Format,
    #[serde(default)]
    decimal_comma: bool,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Format {
    #[default]
    Json,
    Csv,
}

async fn history(
    web: State,
    Path(name): Path<String>,
    Query(query): Query<HistoryQuery>,
) -> Result<Response, Refusal> {
    let config = web.gateway.site.config();
    let zone = config.timezone.clone();
    let selection = Selection {
        meters: vec![web.meter(&name)?.name().clone()],
        times: time_range(query.from.as_deref(), query.to.as_deref(), &zone).map_err(Refusal::bad_request)?,
        per: query.per,
        zone,
    };
    let mark = if query.decimal_comma { DecimalMark::Comma } else { DecimalMark::Point };
    match query.format {
        Format::Json => {
            let write =
                move |out: &mut _| with_history(&config, |history| selection.write_json(history, out));
            web.exports.stream(JSON, write).await
        }
        Format::Csv => {
            let write =
                move |out: &mut _| with_history(&config, |history| selection.write_csv(history, out, mark));
            Ok(download(&format!("{name}.csv"), web.exports.stream(CSV, write).await?))
        }
    }
}

/// Blocks, so it belongs on a worker.
pub(super) fn with_history<T>(
    config: &Config,
    read: impl FnOnce(&History) -> Result<T, ExportError>,
) -> Result<(), Refusal> {
    let unreadable = |error: DiskError| Refusal::unavailable(error.explain(&config.state_dir));
    let history = History::open(&config.state_dir).map_err(unreadable)?;
    read(&history).map_err(|error| match error {
        ExportError::Read(error) => unreadable(error),
        ExportError::Write(error) => error.into(),
    })?;
    if history.garbled() > 0 {
        tracing::warn!("{} damaged readings were left out of a history query", history.garbled());
    }
    Ok(())
}
