//! `meterbridge status` and `meterbridge reload`: the commands that need a running daemon.

use std::time::Duration;

use anyhow::{anyhow, bail};
use indexmap::IndexMap;
use meterbridge_config::{BusName, format_duration};

use super::dispatch::Progress;
use super::{Global, output};
use crate::control::{self, Answer, Conversation, Request};
use crate::gateway::status::Status;
use crate::store::Health;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Print the status as JSON
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    match ask(Request::Status, global).await?.next().await? {
        Answer::Status(status) if args.json => output::json(&status),
        Answer::Status(status) => print(&status),
        other => bail!("the daemon answered out of turn: {other:?}"),
    }
}

pub(super) async fn reload(global: &Global) -> anyhow::Result<()> {
    Progress::Daemon(ask(Request::Reload, global).await?).next().await.map(drop)
}

async fn ask(request: Request, global: &Global) -> anyhow::Result<Conversation> {
    if let Some(conversation) = control::ask(&global.config, &request).await? {
        return Ok(conversation);
    }
    // Outside systemd the socket is found through the file, so a fault in it is the likelier cause.
    global.load_config()?;
    Err(anyhow!(
        "no daemon runs on {}; start it with `systemctl start meterbridge` or `meterbridge run`",
        global.config.display()
    ))
}

fn print(status: &Status) -> anyhow::Result<()> {
    let broker = match status.broker_connected {
        None => "MQTT is off".to_owned(),
        Some(true) => format!("broker connected, outbox {}", status.store.outbox_depth),
        Some(false) => format!("broker NOT connected, outbox {}", status.store.outbox_depth),
    };
    output::line(format_args!("meterbridge {}, {broker}\n", status.version))?;
    let percent = |share: f64| format!("{:.1} %", share * 100.0);
    let buses = status.buses.iter().map(|bus| {
        let state = if bus.problem.is_some() { "closed" } else { "open" }.to_owned();
        [bus.name.to_string(), bus.port.clone(), state, percent(bus.load), percent(bus.error_rate)]
    });
    output::table(["BUS", "PORT", "STATE", "LOAD", "ERRORS"], buses)?;
    output::line("")?;
    let meters = status.meters.iter().map(|meter| {
        [
            meter.name.to_string(),
            meter.bus.to_string(),
            meter.quality.as_str().to_owned(),
            meter.main.as_ref().map(ToString::to_string).unwrap_or_default(),
            meter.age.map(|age| format_duration(Duration::from_secs(age))).unwrap_or_default(),
            output::joined(&meter.alarms),
        ]
    });
    output::table(["METER", "BUS", "QUALITY", "VALUE", "AGE", "ALARMS"], meters)?;
    problems(status)
        .iter()
        .try_for_each(|problem| output::line(format_args!("\n{}", output::printable(problem))))
}

/// A closed port is told once, and not again for each of its meters.
fn problems(status: &Status) -> Vec<String> {
    let Health { problem, upgrade_left, thinned, .. } = &status.store;
    let upgrade = (*upgrade_left > 0)
        .then(|| format!("{upgrade_left} older readings are still to be brought to format 2"));
    let store = [problem.as_deref().map(str::to_owned), upgrade, thinned.as_ref().map(ToString::to_string)];
    let store = store.into_iter().flatten().map(|news| format!("store: {news}"));
    let buses =
        status.buses.iter().filter_map(|bus| Some(format!("{}: {}", bus.name, bus.problem.as_ref()?)));
    let is_open = |name: &BusName| status.buses.iter().any(|bus| bus.name == *name && bus.problem.is_none());
    let meters = status.meters.iter().filter(|meter| is_open(&meter.bus));
    let meters = meters.filter_map(|meter| Some(format!("{}: {}", meter.name, meter.problem.as_ref()?)));
    let callers = status.callers.iter().map(|caller| format!("{caller} (last at {:.0})", caller.time));
    let broker = status.broker_problem.iter().chain(&status.broker_left_out).map(|it| format!("mqtt: {it}"));
    store.chain(broker).chain(buses).chain(callers).chain(meters).chain(hints(status)).collect()
}

/// Meters with the same hint share one line.
fn hints(status: &Status) -> impl Iterator<Item = String> {
    let mut meters = IndexMap::<_, Vec<_>>::new();
    for meter in &status.meters {
        meter.hints.iter().for_each(|hint| meters.entry(&hint.text).or_default().push(&meter.name));
    }
    meters.into_iter().map(|(text, names)| format!("{}: {text}", output::joined(names)))
}
