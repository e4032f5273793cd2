//! The overview's data: everything once, and from then on only the meters that have changed.

use axum::extract::Query;
use axum::response::Response;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use crate::gateway::status::{BusStatus, MeterStatus};
use crate::site::{BusState, MeterState, Revision};
use crate::store::Health;
use crate::web::{Refusal, State};

/// What the page has seen. The default is nothing.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Seen {
    run: u32,
    revision: u64,
}

#[derive(Serialize)]
struct Changes {
    run: u32,
    revision: u64,
    /// Whether `meters` is all of them.
    complete: bool,
    version: &'static str,
    now: Timestamp,
    zone: String,
    allows_control: bool,
    allows_setup: bool,
    has_modbus: bool,
    broker_connected: Option<bool>,
    broker_problem: Option<String>,
    broker_left_out: Vec<String>,
    store: Health,
    buses: Vec<BusStatus>,
    meters: Vec<MeterSummary>,
}

#[derive(Serialize)]
pub(super) struct MeterSummary {
    #[serde(flatten)]
    status: MeterStatus,
    /// The kind of fault behind `problem`, by which the page finds its advice in another language.
    fault: Option<&'static str>,
}

impl MeterSummary {
    pub(super) fn of(meter: &MeterState, bus: Option<&BusState>) -> Self {
        let fault = meter.problem().and(bus).and_then(|bus| bus.last_fault(meter.name()));
        Self { status: MeterStatus::of(meter), fault }
    }
}

pub(super) async fn changes(web: State, Query(seen): Query<Seen>) -> Result<Response, Refusal> {
    let shared = web.0.clone();
    let changes = move || {
        let (site, buses) = (&shared.gateway.site, shared.buses());
        let view = site.view();
        let complete = seen.run != shared.run || Revision(seen.revision) < view.roster_revision();
        let since = if complete { Revision::default() } else { Revision(seen.revision) };
        let meters: Vec<_> = view.changed_since(since).cloned().collect();
        let (config, Revision(revision)) = (view.config().clone(), view.revision());
        drop(view);
        let bus_of =
            |meter: &MeterState| buses.iter().find(|bus| bus.name == meter.config.bus).map(AsRef::as_ref);
        let broker = site.broker();
        Ok(Changes {
            run: shared.run,
            revision,
            complete,
            version: env!("CARGO_PKG_VERSION"),
            now: Timestamp::now(),
            zone: zone_name(&config.timezone),
            allows_control: shared.allows_control(),
            allows_setup: shared.allows_setup(),
            has_modbus: config.modbus.is_some(),
            broker_connected: config.mqtt.is_some().then_some(broker.connected),
            broker_problem: broker.problem,
            broker_left_out: broker.left_out,
            store: shared.gateway.store.health(),
            buses: buses.iter().map(|bus| BusStatus::of(bus)).collect(),
            meters: meters.iter().map(|meter| MeterSummary::of(meter, bus_of(meter))).collect(),
        })
    };
    web.snapshots.json(changes).await
}

/// A zone that was copied into `/etc/localtime` has no name, so its present offset stands in.
fn zone_name(zone: &TimeZone) -> String {
    let offset = || Timestamp::now().to_zoned_datetime(zone.clone()).strftime("%:z").to_string();
    zone.iana_name().map_or_else(offset, str::to_owned)
}
