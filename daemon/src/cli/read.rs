//! `meterbridge read`.

use meterbridge_protocol::reading::Reading;

use super::dispatch::{Choice, Progress};
use super::{Global, output};
use crate::bus::Report;
use crate::control::Order;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Print the reading as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    choice: Choice,
}

pub(super) async fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let mut progress = Progress::start(Order::Read(args.choice.addressee()?), global).await?;
    while let Some(report) = progress.next().await? {
        match report {
            Report::Reading(stamped) if args.json => output::json(&stamped)?,
            Report::Reading(stamped) => print(&stamped.reading)?,
            _ => {}
        }
    }
    Ok(())
}

pub(super) fn print(reading: &Reading) -> anyhow::Result<()> {
    let Reading { protocol, id, manufacturer, medium, status, alarms, .. } = reading;
    let identity: Vec<_> = [id, manufacturer, medium].into_iter().flatten().map(String::as_str).collect();
    output::line(format_args!("{protocol} meter {}, status {status:#04X}", identity.join(" ")))?;
    if !alarms.is_empty() {
        output::line(format_args!("alarms: {}", output::joined(alarms)))?;
    }
    output::line("")?;
    print_values(reading)
}

pub(super) fn print_values(reading: &Reading) -> anyhow::Result<()> {
    let rows = reading.values.iter().map(|(key, measurement)| {
        let unit = measurement.unit.as_ref().map(ToString::to_string).unwrap_or_default();
        let label = measurement.label.as_ref().map(|label| format!(" ({label})")).unwrap_or_default();
        [format!("{key}{label}"), measurement.value.to_string(), unit]
    });
    output::table(["KEY", "VALUE", "UNIT"], rows)
}
