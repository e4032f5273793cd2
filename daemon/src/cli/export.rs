//! `meterbridge export` and `meterbridge report`.

use std::io::{self, BufWriter, StdoutLock};
use std::ops::Range;

use anyhow::anyhow;
use jiff::Timestamp;
use meterbridge_config::Config;

use super::{Global, Misuse, output};
use crate::accounts::Period;
use crate::report::{ExportError, Format, Report, Selection, select_meters, time_range};
use crate::store::{DiskError, History};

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
    #[command(flatten)]
    format: FormatArgs,
}

#[derive(clap::Args)]
#[command(after_help = "\
TIME is a year (2026), a month (2026-12), a day (2026-12-20) or a time (2026-12-20T08:15),
in the configured zone unless it ends in Z or an offset.

Examples:
  meterbridge report --from 2026-11 --to 2026-11 > november.csv
  meterbridge report flat-1 --from 2026-03-15 --to 2026-09-30
  meterbridge report --from 2026 --to 2026 --per month --all-totals")]
pub(super) struct ReportArgs {
    /// The meters to report on [default: all]
    #[arg(value_name = "METER")]
    meters: Vec<String>,
    /// Start at this time
    #[arg(long, value_name = "TIME")]
    from: String,
    /// End before this time, or at the end of this year, month or day
    #[arg(long, value_name = "TIME")]
    to: String,
    /// One row for each period that the range touches [default: the range is one period]
    #[arg(long, value_name = "PERIOD")]
    per: Option<Period>,
    /// Give every total, and not only energy or volume
    #[arg(long)]
    all_totals: bool,
    #[command(flatten)]
    format: FormatArgs,
}

#[derive(clap::Args)]
struct FormatArgs {
    /// Write 1,5 for 1.5 and semicolons between cells, for spreadsheets set that way
    #[arg(long, conflicts_with = "json")]
    decimal_comma: bool,
    /// Write a JSON array in place of CSV
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let config = global.load_config()?;
    let times = times(args.from.as_deref(), args.to.as_deref(), &config)?;
    let rows = with_history(&config, |history, out| {
        let meters = select_meters(&[args.meters, args.more_meters].concat(), &config, history)?;
        let selection = Selection { meters, times, per: args.per, zone: config.timezone.clone() };
        selection.write(history, out, Format::new(args.format.json, args.format.decimal_comma))
    })?;
    if rows == 0 {
        output::note("no stored reading matches");
    }
    Ok(())
}

pub(super) fn report(args: ReportArgs, global: &Global) -> anyhow::Result<()> {
    let config = global.load_config()?;
    let ReportArgs { meters, from, to, per, all_totals, format } = args;
    let report = Report {
        meters,
        times: times(Some(&from), Some(&to), &config)?,
        per,
        all_totals,
        now: Timestamp::now(),
    };
    with_history(&config, |history, out| {
        report.write(&config, history, out, Format::new(format.json, format.decimal_comma))
    })
}

fn times(from: Option<&str>, to: Option<&str>, config: &Config) -> Result<Range<Timestamp>, Misuse> {
    time_range(from, to, &config.timezone).map_err(|error| Misuse(format!("--{error}")))
}

fn with_history<T>(
    config: &Config,
    write: impl FnOnce(&History, BufWriter<StdoutLock<'_>>) -> Result<T, ExportError>,
) -> anyhow::Result<T> {
    let unreadable = |error: DiskError| anyhow!(error.explain(&config.state_dir));
    let history = History::open(config).map_err(unreadable)?;
    let outcome = write(&history, BufWriter::new(io::stdout().lock())).map_err(|error| match error {
        ExportError::Read(error) => unreadable(error),
        ExportError::Write(error) => output::write_error(error),
        ExportError::UnknownMeter(problem) => Misuse(problem).into(),
    })?;
    if history.has_garbled() {
        output::note("warning: some stored readings are damaged, and were left out");
    }
    Ok(outcome)
}
