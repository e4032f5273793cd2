//! The page's files, and the data and actions that only the page uses. Nothing under `/ui/` is
//! promised to stay.

mod actions;
mod bus;
mod files;
mod meter;
mod registers;
mod scan;
mod series;
mod setup;
mod site;

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::routing::{get, post};

use super::Web;
pub(super) use scan::Scans;

pub(super) fn routes() -> Router<Arc<Web>> {
    Router::new()
        .route("/", get(files::index))
        .route("/ui/page/{*path}", get(files::file))
        .route("/ui/site", get(site::changes))
        .route("/ui/meters/{name}", get(meter::details))
        .route("/ui/meters/{name}/series", get(series::series))
        .route("/ui/meters/{name}/action", post(actions::perform))
        .route("/ui/buses/{name}", get(bus::details))
        .route("/ui/buses/{name}/scan", post(scan::order))
        .route("/ui/setup", get(setup::listing))
        .route("/ui/setup/scan", get(setup::finds).post(setup::order_scan))
        .route("/ui/setup/list", post(setup::upload))
        .route("/ui/setup/edit", post(setup::edit).layer(DefaultBodyLimit::max(setup::MAX_EDIT_BYTES)))
        .route("/ui/registers", get(registers::page))
        .route("/ui/registers.csv", get(registers::csv))
}
