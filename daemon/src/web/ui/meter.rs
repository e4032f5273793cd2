//! All that a meter's page shows, but for its history.

use axum::extract::Path;
use axum::response::Response;
use meterbridge_config::Mqtt;
use meterbridge_protocol::explain::{ExplainedRecord, Explanation};
use meterbridge_protocol::master::TrafficKind;
use meterbridge_protocol::reading::{Key, Unit, Value};
use serde::Serialize;

use super::bus::Line;
use super::registers::{self, LiveRow};
use super::site::MeterSummary;
use crate::gateway::status::address_and_id;
use crate::mqtt::Topics;
use crate::site::{MeterState, TraceLine};
use crate::web::{Refusal, State};

#[derive(Serialize)]
struct Details {
    #[serde(flatten)]
    summary: MeterSummary,
    address: Option<String>,
    schedule: String,
    has_valve: bool,
    values: Vec<Entry>,
    topics: Vec<Topic>,
    registers: Vec<LiveRow>,
    exchange: Vec<Line>,
    records: Vec<ExplainedRecord>,
}

#[derive(Serialize)]
struct Entry {
    key: Key,
    value: Value,
    unit: Option<Unit>,
    label: Option<String>,
    /// Whether its history has consumption.
    is_total: bool,
    /// Whether it is a measure of now, which is worth a plot.
    is_current: bool,
}

#[derive(Serialize)]
struct Topic {
    kind: &'static str,
    name: String,
}

pub(super) async fn details(web: State, Path(name): Path<String>) -> Result<Response, Refusal> {
    let meter = web.meter(&name)?;
    let (site, bus) = (web.gateway.site.clone(), web.bus(meter.config.bus.as_str()).ok());
    let details = move || {
        let exchange = bus.as_ref().map(|bus| bus.last_exchange(meter.name())).unwrap_or_default();
        let (address, id) = address_and_id(&meter.config);
        Ok(Details {
            summary: MeterSummary::of(&meter, bus.as_deref()),
            address: address.or(id),
            schedule: meter.config.schedule.to_string(),
            has_valve: meter.config.valve,
            values: entries(&meter),
            topics: site.config().mqtt.as_ref().map(|mqtt| topics(&meter, mqtt)).unwrap_or_default(),
            registers: registers::of_meter(&site, &meter),
            records: records(exchange.iter().map(AsRef::as_ref)),
            exchange: exchange.iter().map(|line| Line::of(line)).collect(),
        })
    };
    web.snapshots.json(details).await
}

fn entries(meter: &MeterState) -> Vec<Entry> {
    let values = meter.reading().into_iter().flat_map(|stamped| &stamped.reading.values);
    let entries = values.map(|(key, measurement)| {
        let source = meter.config.source_key(key);
        let is_total = meter.config.is_total(key);
        Entry {
            key: key.clone(),
            value: measurement.value.clone(),
            unit: measurement.unit.clone(),
            label: measurement.label.clone(),
            is_total,
            is_current: is_total || (measurement.unit.is_some() && !source.is_stored()),
        }
    });
    entries.collect()
}

fn topics(meter: &MeterState, mqtt: &Mqtt) -> Vec<Topic> {
    let (topics, name) = (Topics(&mqtt.prefix), meter.name().as_str());
    let all = [
        (true, "state", topics.state(name)),
        (true, "availability", topics.availability(name)),
        (mqtt.publish_values, "value", topics.value(name, &Key::fixed("<key>"))),
        (mqtt.publish_readings, "reading", topics.reading(name)),
        (mqtt.allow_control, "command", topics.command(name)),
        (mqtt.allow_control, "result", topics.result(name)),
    ];
    all.into_iter().filter(|(is_on, ..)| *is_on).map(|(_, kind, name)| Topic { kind, name }).collect()
}

/// Of the replies alone: a stray frame is another meter's.
fn records<'a>(exchange: impl Iterator<Item = &'a TraceLine>) -> Vec<ExplainedRecord> {
    let replies = exchange.filter(|line| line.kind == TrafficKind::Reply);
    let bytes: Vec<u8> = replies.flat_map(|line| &line.bytes).copied().collect();
    Explanation::of(&bytes).into_iter().flat_map(|explanation| explanation.records).collect()
}
