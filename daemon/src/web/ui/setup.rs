//! The edits of the configuration file that the page offers.

use std::path::PathBuf;
use std::sync::Arc;

use axum::Json;
use axum::body::{Body, to_bytes};
use axum::extract::Query;
use axum::http::{HeaderMap, StatusCode, header};
use axum::{Extension, response::Response};
use meterbridge_config::{Bus, Meter, Profile};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tokio::sync::OwnedMutexGuard;

use super::scan::{self, ScanStatus};
use crate::control::Description;
use crate::port::serial_ports;
use crate::setup::{
    Change, Editor, Import, MAX_LIST_BYTES, NewMeter, Proposal, SetupError, free_bus_name, usual_meter,
};
use crate::web::listener::Peer;
use crate::web::{Refusal, State, Web};

/// Room for the names of a full bus.
pub(super) const MAX_EDIT_BYTES: usize = 1 << 20;

/// The file, as far as the page may change it.
#[derive(Serialize)]
struct Listing {
    /// An edit names it, and is refused if the file has changed since.
    version: String,
    /// Why no edit can be written.
    problem: Option<String>,
    ports: Vec<PathBuf>,
    profiles: Vec<String>,
    free_bus_name: String,
    buses: Vec<ListedBus>,
}

#[derive(Serialize)]
struct ListedBus {
    name: String,
    port: String,
    /// The schedule that it hands down.
    schedule: String,
    meters: Vec<ListedMeter>,
}

#[derive(Serialize)]
struct ListedMeter {
    name: String,
    number: Value,
    profile: Option<String>,
    /// The schedule that holds, and the meter's own keys for it.
    schedule: String,
    every: Value,
    cron: Value,
}

/// A listed bus, or with `port` one that is added under that name.
#[derive(Deserialize)]
pub(super) struct Line {
    bus: String,
    port: Option<String>,
    parity: Option<String>,
}

#[derive(Serialize)]
struct Finds {
    #[serde(flatten)]
    status: ScanStatus,
    /// One for each of its meters.
    proposals: Vec<Offer>,
}

#[derive(Serialize)]
struct Offer {
    name: String,
    is_listed: bool,
}

#[derive(Deserialize)]
pub(super) struct Order {
    version: String,
    edit: Edit,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Edit {
    AddFinds { line: Line, picks: Vec<Pick> },
    Change { meter: String, change: Change },
    RemoveMeter(String),
    ScheduleBus { bus: String, every: String },
    RemoveBus(String),
}

/// A find, by the name that was proposed for it.
#[derive(Deserialize)]
struct Pick {
    proposed: String,
    name: String,
}

/// Without `version` the list is only looked at.
#[derive(Deserialize)]
pub(super) struct Upload {
    version: Option<String>,
}

pub(super) async fn listing(web: State) -> Result<Response, Refusal> {
    require_setup(&web)?;
    let file = web.gateway.file.clone();
    let list = move || {
        let editor = Editor::open(&file, "")?;
        let written = editor.section("buses").as_array().into_iter().flatten();
        Ok(Listing {
            version: editor.version(),
            problem: editor.check_writable().err().map(|error| error.to_string()),
            ports: serial_ports(),
            profiles: [Profile::AUTO.to_owned()]
                .into_iter()
                .chain(editor.config.profiles.iter().map(|profile| profile.name.clone()))
                .collect(),
            free_bus_name: free_bus_name(&editor.config),
            buses: editor
                .config
                .buses
                .iter()
                .zip(written)
                .map(|(bus, keys)| ListedBus::of(bus, keys))
                .collect(),
        })
    };
    web.exports.json(list).await
}

pub(super) async fn order_scan(
    web: State,
    Query(line): Query<Line>,
    Json(order): Json<scan::Order>,
) -> Result<Json<()>, Refusal> {
    require_setup(&web)?;
    web.scans.obey(order, line.resolve(&web)?, &web.gateway).map(Json)
}

pub(super) async fn finds(web: State, Query(line): Query<Line>) -> Result<Response, Refusal> {
    require_setup(&web)?;
    let (bus, file) = (line.resolve(&web)?, web.gateway.file.clone());
    let scan = web.scans.last(&bus);
    let finds = move || {
        let Some((result, status)) = scan else { return Ok(None) };
        // Until the scan has ended, a further find may change what is proposed for the others.
        let proposals = if status.has_ended() {
            Editor::open(&file, "")?.propose(&result, &bus, &line.bus)?.1
        } else {
            Vec::new()
        };
        let offer = |proposal| match proposal {
            Proposal::Listed(name) => Offer { name: name.to_string(), is_listed: true },
            Proposal::New(meter) => Offer { name: meter.name, is_listed: false },
        };
        Ok(Some(Finds { status, proposals: proposals.into_iter().map(offer).collect() }))
    };
    web.snapshots.json(finds).await
}

pub(super) async fn edit(
    web: State,
    Extension(peer): Extension<Peer>,
    Json(Order { version, edit }): Json<Order>,
) -> Result<Json<()>, Refusal> {
    require_setup(&web)?;
    let turn = web.editing.clone().lock_owned().await;
    let shared = web.0.clone();
    let change = move |editor: &mut Editor| match edit {
        Edit::AddFinds { line, picks } => add_finds(&shared, editor, &line, picks),
        Edit::Change { meter, change } => {
            editor.release_former_names(change.name.as_slice())?;
            Ok(editor.change(&meter, &change)?)
        }
        Edit::RemoveMeter(name) => Ok(editor.remove_meter(&name)?),
        Edit::ScheduleBus { bus, every } => Ok(editor.schedule_bus(&bus, &every)?),
        Edit::RemoveBus(name) => Ok(editor.remove_bus(&name)?),
    };
    with_editor(&web, turn, peer, Some(version), change).await.map(Json)
}

pub(super) async fn upload(
    web: State,
    Extension(peer): Extension<Peer>,
    (Query(line), Query(Upload { version })): (Query<Line>, Query<Upload>),
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Import>, Refusal> {
    require_setup(&web)?;
    // No form on another site can send this type.
    if headers.get(header::CONTENT_TYPE).is_none_or(|kind| kind != "application/octet-stream") {
        return Err(Refusal::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "send the list as application/octet-stream",
        ));
    }
    let (bus, turn) = (line.resolve(&web)?, web.editing.clone().lock_owned().await);
    let too_large = format!("the list did not arrive, or is larger than {} MiB", MAX_LIST_BYTES >> 20);
    let list = to_bytes(body, MAX_LIST_BYTES).await.map_err(|_| Refusal::bad_request(too_large))?;
    let import = move |editor: &mut Editor| {
        let target = editor.target(&line.bus, line.port.is_some().then_some(&bus))?;
        Ok(editor.import(&list, &target)?)
    };
    with_editor(&web, turn, peer, version, import).await.map(Json)
}

/// Makes the edit, and with `version` applies it. It keeps its `turn` to its end, even if the client leaves.
async fn with_editor<T: Send + 'static>(
    web: &Web,
    turn: OwnedMutexGuard<()>,
    Peer(peer): Peer,
    version: Option<String>,
    edit: impl FnOnce(&mut Editor) -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Refusal> {
    let gateway = web.gateway.clone();
    let work = move || {
        let _turn = turn;
        let mut editor = Editor::open(&gateway.file, "")?;
        let Some(version) = version else { return edit(&mut editor) };
        if version != editor.version() {
            return Err(SetupError::Outdated.into());
        }
        // A rename by hand must take effect before its `formerly` is replaced.
        let is_known = |meter: &Arc<Meter>| gateway.site.view().meter(meter.name.as_str()).is_some();
        if !editor.config.meters().all(is_known) {
            gateway.reload_blocking().map_err(SetupError::Refused)?;
        }
        let outcome = edit(&mut editor)?;
        if editor.apply(&gateway)? {
            tracing::info!("{peer} has changed the configuration on the web page");
        }
        Ok(outcome)
    };
    tokio::task::spawn_blocking(work).await.map_err(std::io::Error::from)?
}

fn add_finds(web: &Web, editor: &mut Editor, line: &Line, picks: Vec<Pick>) -> Result<(), Refusal> {
    let bus = line.resolve(web)?;
    let gone =
        || Refusal::new(StatusCode::CONFLICT, "these are no longer the finds of the last scan; scan again");
    let (result, _) = web.scans.last(&bus).filter(|(_, status)| status.has_ended()).ok_or_else(gone)?;
    let (target, proposals) = editor.propose(&result, &bus, &line.bus)?;
    let new: Vec<_> = proposals.into_iter().filter_map(Proposal::into_new).collect();
    let picked = |Pick { proposed, name }| {
        let mut meter: NewMeter = new.iter().find(|meter| meter.name == proposed)?.clone();
        meter.name = name;
        Some(meter)
    };
    let meters: Vec<_> = picks.into_iter().map(picked).collect::<Option<_>>().ok_or_else(gone)?;
    editor.release_former_names(&meters.iter().map(|meter| meter.name.clone()).collect::<Vec<_>>())?;
    Ok(editor.add(&target, meters).map(drop)?)
}

/// A configuration with `allow_setup` always has a password, which the guard has checked.
fn require_setup(web: &Web) -> Result<(), Refusal> {
    let off = || Refusal::forbidden("set-up is off: run `sudo meterbridge setup`, or set http.allow_setup");
    web.allows_setup().then_some(()).ok_or_else(off)
}

impl Line {
    fn resolve(&self, web: &Web) -> Result<Arc<Bus>, Refusal> {
        let config = web.gateway.site.config();
        let Some(port) = &self.port else { return web.listed_bus(&self.bus) };
        let new = Description::of_port(port.trim(), self.parity.clone(), None)
            .bus()
            .map_err(Refusal::bad_request)?;
        match config.buses.iter().find(|bus| bus.is_named_by(&new)) {
            Some(listed) => {
                Err(Refusal::bad_request(format_args!("the bus `{}` is on {port}: choose it", listed.name)))
            }
            None => Ok(new),
        }
    }
}

impl ListedBus {
    fn of(bus: &Bus, keys: &Value) -> Self {
        let own = |keys: &Value, key: &str| keys.get(key).cloned();
        let meter = |(meter, keys): (&Arc<Meter>, &Value)| ListedMeter {
            name: meter.name.to_string(),
            number: own(keys, "id").or(own(keys, "address")).unwrap_or_default(),
            profile: own(keys, "profile").and_then(|name| Some(name.as_str()?.to_owned())),
            schedule: meter.schedule.to_string(),
            every: own(keys, "every").unwrap_or_default(),
            cron: own(keys, "cron").unwrap_or_default(),
        };
        let written = keys.get("meters").and_then(Value::as_array).into_iter().flatten();
        Self {
            name: bus.name.to_string(),
            port: bus.port_name(),
            schedule: usual_meter(bus).schedule.to_string(),
            meters: bus.meters.iter().zip(written).map(meter).collect(),
        }
    }
}

impl From<SetupError> for Refusal {
    fn from(error: SetupError) -> Self {
        let status = match error {
            SetupError::Refused(_) => StatusCode::UNPROCESSABLE_ENTITY,
            SetupError::Outdated => StatusCode::CONFLICT,
            SetupError::Failed(_) => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self::new(status, error)
    }
}
