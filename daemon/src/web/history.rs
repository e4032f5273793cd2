//! The routes that read the store. Their names and fields are permanent.

use std::ops::Range;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Path, Query};
use axum::http::StatusCode;
use axum::response::Response;
use axum::routing::get;
use jiff::Timestamp;
use meterbridge_config::Config;
use serde::Deserialize;

use super::workers::{CSV, JSON, Output, download};
use super::{Refusal, State, Web};
use crate::accounts::Period;
use crate::report::{ExportError, Format, Report, Selection, time_range};
use crate::store::{DiskError, History};

pub(super) fn routes() -> Router<Arc<Web>> {
    Router::new().route("/api/meters/{name}/history", get(history)).route("/api/report", get(report))
}

/// A misspelt parameter is refused, as it would silently select other rows.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HistoryQuery {
    from: Option<String>,
    to: Option<String>,
    per: Option<Period>,
    #[serde(default)]
    format: FormatName,
    #[serde(default)]
    decimal_comma: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ReportQuery {
    from: String,
    to: String,
    per: Option<Period>,
    meter: Option<String>,
    #[serde(default)]
    all_totals: bool,
    #[serde(default)]
    format: FormatName,
    #[serde(default)]
    decimal_comma: bool,
}

#[derive(Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum FormatName {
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
    let selection = Selection {
        meters: vec![web.meter(&name)?.name().clone()],
        times: times(query.from.as_deref(), query.to.as_deref(), &config)?,
        per: query.per,
        zone: config.timezone.clone(),
    };
    let format = Format::new(query.format == FormatName::Json, query.decimal_comma);
    answer(&web, &name, format, move |_, history, out| selection.write(history, out, format).map(drop)).await
}

async fn report(web: State, Query(query): Query<ReportQuery>) -> Result<Response, Refusal> {
    let report = Report {
        meters: query.meter.into_iter().collect(),
        times: times(Some(&query.from), Some(&query.to), &web.gateway.site.config())?,
        per: query.per,
        all_totals: query.all_totals,
        now: Timestamp::now(),
    };
    let format = Format::new(query.format == FormatName::Json, query.decimal_comma);
    let name = format!("report_{}_{}", query.from, query.to).replace([':', '/', ' '], "-");
    answer(&web, &name, format, move |config, history, out| report.write(config, history, out, format)).await
}

fn times(from: Option<&str>, to: Option<&str>, config: &Config) -> Result<Range<Timestamp>, Refusal> {
    time_range(from, to, &config.timezone).map_err(Refusal::bad_request)
}

/// CSV comes as a download of this `name`.
async fn answer(
    web: &Web,
    name: &str,
    format: Format,
    write: impl FnOnce(&Config, &History, &mut Output) -> Result<(), ExportError> + Send + 'static,
) -> Result<Response, Refusal> {
    let config = web.gateway.site.config();
    let write = move |out: &mut _| with_history(&config, |history| write(&config, history, out));
    match format {
        Format::Json => web.exports.stream(JSON, write).await,
        Format::Csv(_) => Ok(download(&format!("{name}.csv"), web.exports.stream(CSV, write).await?)),
    }
}

/// Blocks, so it belongs on a worker.
pub(super) fn with_history(
    config: &Config,
    read: impl FnOnce(&History) -> Result<(), ExportError>,
) -> Result<(), Refusal> {
    let unreadable = |error: DiskError| Refusal::unavailable(error.explain(&config.state_dir));
    let history = History::open(config).map_err(unreadable)?;
    read(&history).map_err(|error| match error {
        ExportError::Read(error) => unreadable(error),
        ExportError::Write(error) => error.into(),
        ExportError::UnknownMeter(problem) => Refusal::new(StatusCode::NOT_FOUND, problem),
    })?;
    if history.has_garbled() {
        tracing::warn!("some stored readings are damaged, and were left out of a history query");
    }
    Ok(())
}
