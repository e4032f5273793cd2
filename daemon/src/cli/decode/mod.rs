//! `meterbridge decode`: explains the frames that somebody pastes.

mod input;
mod profile;

use std::ffi::OsString;

use meterbridge_protocol::explain::ExplainedRecord;
use meterbridge_protocol::hex::Hex;
use meterbridge_protocol::mbus::KeyError;
use meterbridge_protocol::reading::{Alarm, Protocol, Reading};

use self::profile::Profiled;
use super::{Misuse, output, profiles, read};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  meterbridge decode 10 5B 01 5C 16
  meterbridge decode --json 6810010000050800008109901F000023010000FFE216
  meterbridge decode capture.hex")]
pub(super) struct Args {
    /// The frame as hex, or a file that holds it, or - for stdin [default: -]
    #[arg(value_name = "HEX | FILE | -")]
    input: Vec<OsString>,
    /// Apply this profile, or with auto the one that fits
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    /// Decrypt M-Bus replies with this key of 32 hex digits
    #[arg(long, value_name = "KEY")]
    aes_key: Option<String>,
    /// Print the reading and its records as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args, global: &super::Global) -> anyhow::Result<()> {
    let mut faults = Vec::new();
    let mut is_first = true;
    let profiles = args.profile.as_ref().map(|_| profiles::available(global)).unwrap_or_default();
    // The argument parser would repeat a mistyped key in its error.
    let key = args.aes_key.as_deref().map(str::parse).transpose();
    let key = key.map_err(|error: KeyError| Misuse(format!("--aes-key: {error}")))?;
    for readout in
        profile::explain(&input::bytes(&args.input)?, key.as_ref(), args.profile.as_deref(), &profiles)?
    {
        if let Some(fault) = readout.explanation.fault {
            faults.push(fault);
        } else if args.json {
            output::json(&readout)?;
        } else {
            if !std::mem::take(&mut is_first) {
                output::line("")?;
            }
            print(&readout)?;
        }
    }
    anyhow::ensure!(faults.is_empty(), faults.join("\nerror: "));
    Ok(())
}

fn print(Profiled { explanation, profile }: &Profiled<'_>) -> anyhow::Result<()> {
    explanation.frames.iter().try_for_each(|frame| output::line(output::printable(&frame.summary)))?;
    explanation.notes.iter().try_for_each(|note| output::line(format_args!("Note: {note}")))?;
    if let Some(reading) =
        explanation.reading.as_ref().filter(|reading| reading.id.is_some() || reading.status != 0)
    {
        output::line("")?;
        header(reading).try_for_each(|(name, value)| output::line(format_args!("{name:14}{value}")))?;
    }
    if !explanation.records.is_empty() {
        output::line("")?;
        output::table(["KEY", "VALUE", "UNIT", "BYTES"], explanation.records.iter().map(row))?;
    }
    if let Some((profile, reading)) = profile.zip(explanation.reading.as_ref()) {
        output::line(format_args!("\nWith the profile {}:\n", output::printable(profile)))?;
        read::print_values(reading)?;
    }
    Ok(())
}

fn header(reading: &Reading) -> impl Iterator<Item = (&'static str, String)> {
    let status = match (reading.protocol, reading.status.to_le_bytes()) {
        (Protocol::MBus, [byte, _]) => Some(Hex(&[byte]).to_string()),
        (Protocol::Cjt188, bytes) => reading.number("status_word").map(|_| Hex(&bytes).to_string()),
    };
    let alarms: Vec<_> = reading.alarms.iter().map(Alarm::as_str).collect();
    let fields = [
        ("Id", reading.id.clone()),
        ("Manufacturer", reading.manufacturer.clone()),
        ("Medium", reading.medium.clone()),
        ("Status", status),
        ("Alarms", (!alarms.is_empty()).then(|| alarms.join(", "))),
    ];
    fields.into_iter().filter_map(|(name, value)| Some((name, value?)))
}

fn row(record: &ExplainedRecord) -> [String; 4] {
    /// A maker's block would push the other columns off the screen, and its bytes follow anyway.
    const WIDEST_HEX: usize = 32;
    let mut value = record.value.to_string();
    if value.len() > WIDEST_HEX && value.bytes().all(|c| c.is_ascii_hexdigit()) {
        value.truncate(WIDEST_HEX / 2);
        value.push('…');
    }
    let unit = record.unit.as_ref().map(ToString::to_string).unwrap_or_default();
    [record.key.to_string(), value, unit, Hex(&record.bytes).to_string()]
}
