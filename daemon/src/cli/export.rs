//! `meterbridge export`.

use std::io::{self, BufWriter};

use anyhow::anyhow;
use indexmap::IndexSet;
use meterbridge_config::{Config, MeterName};

use super::{Global, Misuse, output};
use crate::accounts::Period;
use crate::report::{ExportError, Selection, time_range};
use crate::sheet::DecimalMark;
use crate::store::{DiskError, History};

/// How many names an error lists.
const MAX_LISTED: usize = 20;

#[derive(clap::Args)]
#[command(after_help = "\
TIME is a year (2026), a month (2026-12), a day (2026-12-20) or a time (2026-12-20T08:15),
in the configured zone unless it ends in Z or an offset.

Examples:
  meterbridge export --per month --from 2026 --to 2026 > bills.csv
  meterbridge export --meter flat-1 --from 2026-12-01 > flat-1.csv")]
pub(super) struct Args {
    /// The meters to export [default: all]
    #[arg(value_name = "METER")]
    meters: Vec<String>,
    /// The same as METER; may be repeated
    #[arg(short, long = "meter", value_name = "METER")]
    more_meters: Vec<String>,
    /// Start at this time
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// End before this time, or at the end of this year, month or day
    #[arg(long, value_name = "TIME")]
    to: Option<String>,
    /// One row for each period, with totals and consumption, in place of every reading
    #[arg(long, value_name = "PERIOD")]
    per: Option<Period>,
    /// Write 1,5 for 1.5 and semicolons between cells, for spreadsheets set that way
    #[arg(long, conflicts_with = "json")]
    decimal_comma: bool,
    /// Write a JSON array in place of CSV
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let config = global.load_config()?;
    let times = time_range(args.from.as_deref(), args.to.as_deref(), &config.timezone)
        .map_err(|error| Misuse(format!("--{error}")))?;
    let unreadable = |error: DiskError| anyhow!(error.explain(&config.state_dir));
    let history = History::open(&config.state_dir).map_err(unreadable)?;
    let stored = history.meters().map_err(unreadable)?;
    let meters = select_meters(&[args.meters, args.more_meters].concat(), &config, stored)?;
    let selection = Selection { meters, times, per: args.per, zone: config.timezone.clone() };

    let out = BufWriter::new(io::stdout().lock());
    let mark = if args.decimal_comma { DecimalMark::Comma } else { DecimalMark::Point };
    let written = if args.json {
        selection.write_json(&history, out)
    } else {
        selection.write_csv(&history, out, mark)
    };
    let rows = written.map_err(|error| match error {
        ExportError::Read(error) => unreadable(error),
        ExportError::Write(error) => output::write_error(error),
    })?;
    if rows == 0 {
        output::note("no stored reading matches");
    }
    if history.garbled() > 0 {
        output::note(format_args!("warning: {} damaged readings were left out", history.garbled()));
    }
    Ok(())
}

/// With no names: the listed meters in file order, then the others that have readings.
fn select_meters(
    names: &[String],
    config: &Config,
    stored: Vec<MeterName>,
) -> Result<Vec<MeterName>, Misuse> {
    let known: IndexSet<_> = config.meters().map(|meter| meter.name.clone()).chain(stored).collect();
    if names.is_empty() {
        return Ok(known.into_iter().collect());
    }
    let find = |name: &String| {
        known.get(name.as_str()).cloned().ok_or_else(|| {
            let listed: Vec<_> = known.iter().take(MAX_LISTED).map(MeterName::as_str).collect();
            let more = if known.len() > MAX_LISTED { ", ..." } else { "" };
            Misuse(format!("no meter is called {name:?}; there are: {}{more}", listed.join(", ")))
        })
    };
    names.iter().collect::<IndexSet<_>>().into_iter().map(find).collect()
}
