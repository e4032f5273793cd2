//! The register map: a few meters at a time with their values, or all of it as CSV.

use std::sync::Arc;

use axum::extract::Query;
use axum::http::StatusCode;
use axum::response::Response;
use meterbridge_config::{Config, Meter, Modbus, Slot};
use serde::{Deserialize, Serialize};

use crate::modbus::map::{self, Row};
use crate::sheet::DecimalMark;
use crate::site::{MeterState, Site};
use crate::web::workers::{CSV, download};
use crate::web::{Refusal, State};

const METERS_PER_PAGE: usize = 6;

#[derive(Serialize)]
pub(super) struct LiveRow {
    #[serde(flatten)]
    row: Row,
    value: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Wanted {
    search: String,
    start: usize,
}

#[derive(Serialize)]
struct Page {
    listen: String,
    word_order: String,
    start: usize,
    size: usize,
    total: usize,
    rows: Vec<LiveRow>,
}

pub(super) async fn page(
    web: State,
    Query(Wanted { search, start }): Query<Wanted>,
) -> Result<Response, Refusal> {
    let (site, mut meters) = (web.gateway.site.clone(), web.meters());
    let page = move || {
        let (config, search) = (site.config(), search.trim().to_lowercase());
        let settings = settings(&config)?;
        meters.retain(|meter| meter.name().as_str().to_lowercase().contains(&search));
        meters.sort_by_key(|meter| meter.slot);
        let (size, total) = (METERS_PER_PAGE, meters.len());
        let start = if start < total { start } else { 0 };
        let has_gateway = search.is_empty() && start + size >= total;
        let rows = live_rows(&site, meters.iter().skip(start).take(size).map(AsRef::as_ref));
        Ok(Page {
            listen: settings.listen.to_string(),
            word_order: settings.word_order.to_string(),
            start,
            size,
            total,
            rows: rows.filter(|live| has_gateway || live.row.meter.is_some()).collect(),
        })
    };
    web.snapshots.json(page).await
}

pub(super) async fn csv(web: State) -> Result<Response, Refusal> {
    let (config, meters) = (web.gateway.site.config(), web.meters());
    let write = move |out: &mut _| {
        let rows = map::rows(settings(&config)?, &placed(meters.iter().map(AsRef::as_ref)));
        Ok(map::write_csv(&rows, out, DecimalMark::Point)?)
    };
    Ok(download("registers.csv", web.exports.stream(CSV, write).await?))
}

pub(super) fn of_meter(site: &Site, meter: &MeterState) -> Vec<LiveRow> {
    live_rows(site, [meter].into_iter()).filter(|live| live.row.meter.is_some()).collect()
}

/// The gateway's own rows are among them.
fn live_rows<'a>(site: &Site, meters: impl Iterator<Item = &'a MeterState>) -> impl Iterator<Item = LiveRow> {
    map::with_values(site, &placed(meters)).into_iter().map(|(row, value)| LiveRow { row, value })
}

fn placed<'a>(meters: impl Iterator<Item = &'a MeterState>) -> Vec<(Arc<Meter>, Option<Slot>)> {
    meters.map(|meter| (meter.config.clone(), meter.slot)).collect()
}

fn settings(config: &Config) -> Result<&Modbus, Refusal> {
    config.modbus.as_ref().ok_or_else(|| Refusal::new(StatusCode::NOT_FOUND, "Modbus-TCP is off"))
}
