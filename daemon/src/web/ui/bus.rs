//! A bus's own figures, its byte trace and its last scan.

use std::collections::BTreeMap;

use axum::extract::{Path, Query};
use axum::response::Response;
use jiff::Timestamp;
use meterbridge_protocol::hex::Hex;
use meterbridge_protocol::master::TrafficKind;
use serde::{Deserialize, Serialize};

use super::scan::ScanStatus;
use crate::site::TraceLine;
use crate::web::{Refusal, State};

#[derive(Serialize)]
pub(super) struct Line {
    time: Timestamp,
    kind: TrafficKind,
    bytes: String,
    meaning: String,
}

impl Line {
    pub(super) fn of(line: &TraceLine) -> Self {
        Self {
            time: line.time,
            kind: line.kind,
            bytes: Hex(&line.bytes).to_string(),
            meaning: line.meaning(),
        }
    }
}

/// How far the page has followed the trace. The default is not at all.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Seen {
    run: u32,
    traced: u64,
}

#[derive(Serialize)]
struct Details {
    run: u32,
    traced: u64,
    /// How many lines came and went before `lines`, unseen.
    missed: u64,
    lines: Vec<Line>,
    polls: BTreeMap<&'static str, u64>,
    /// The mean, in milliseconds.
    reply_time: Option<u128>,
    scan: Option<ScanStatus>,
}

pub(super) async fn details(
    web: State,
    Path(name): Path<String>,
    Query(seen): Query<Seen>,
) -> Result<Response, Refusal> {
    let (bus, run) = (web.bus(&name)?, web.run);
    let scan = web.listed_bus(&name).ok().and_then(|bus| web.scans.last(&bus)).map(|(_, status)| status);
    let details = move || {
        // A bus that a reload has restarted counts from 0 again.
        let seen = (seen.run == run && seen.traced <= bus.traced()).then_some(seen.traced);
        let ((lines, traced), figures) = (bus.trace_after(seen.unwrap_or(0)), bus.figures());
        let replies: u64 = figures.reply_times.counts.iter().sum();
        Ok(Details {
            run,
            traced,
            missed: seen.map_or(0, |seen| traced.saturating_sub(seen + lines.len() as u64)),
            lines: lines.iter().map(|line| Line::of(line)).collect(),
            polls: figures.polls,
            reply_time: figures.reply_times.sum.as_millis().checked_div(replies.into()),
            scan,
        })
    };
    web.snapshots.json(details).await
}
