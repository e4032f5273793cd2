//! `meterbridge scan`.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use anyhow::bail;
use indicatif::{ProgressBar, ProgressStyle};
use meterbridge_config::{Bus, Config, parse_duration};
use meterbridge_protocol::line::{Baud, WakeUp};
use meterbridge_protocol::master::{Method, ScanOptions};
use meterbridge_protocol::reading::Protocol;

use super::dispatch::Progress;
use super::editing::{self, blame};
use super::{Global, Misuse, output};
use crate::bus::Report;
use crate::control::{Description, Order};
use crate::gateway::{FoundMeter, ScanResult};
use crate::service::StopSignals;
use crate::setup::{Editor, Proposal, free_bus_name};

/// The usual speeds, likeliest first.
const ALL_BAUDS: [u32; 5] = [2400, 9600, 4800, 1200, 300];
const BAR_STEPS: f64 = 1000.0;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A serial port, tcp://host:port or listen://address:port
    port: String,
    /// What the terminal of a listen:// port says first: text, or hex after 0x
    #[arg(long, value_name = "TEXT")]
    registration: Option<String>,
    /// Have the kernel switch an RS-485 driver's direction by RTS
    #[arg(long)]
    rs485: bool,
    /// The least idle time before a request [default: that of the configured bus, else none]
    #[arg(long, value_name = "DURATION")]
    gap: Option<String>,
    /// Search for mbus or cjt188 meters only
    #[arg(long)]
    protocol: Option<Protocol>,
    /// Search for M-Bus meters in this way only [default: secondary, then primary if nothing is found]
    #[arg(long)]
    method: Option<MethodName>,
    /// The speeds to try, with commas between them [default: that of the configured bus, else 2400]
    #[arg(long, value_delimiter = ',')]
    baud: Vec<NonZeroU32>,
    /// Try 2400, 9600, 4800, 1200 and 300 baud
    #[arg(long, conflicts_with = "baud")]
    all_bauds: bool,
    /// even, odd or none [default: even]
    #[arg(long)]
    parity: Option<String>,
    /// 1 or 2 [default: 1]
    #[arg(long, value_name = "BITS")]
    stop_bits: Option<u8>,
    /// Wait this long for each reply, for slow meters or networks [default: the standard's window and a margin]
    #[arg(long, value_name = "DURATION", value_parser = parse_timeout)]
    timeout: Option<Duration>,
    /// Wake an optical head first
    #[arg(long, value_name = "PATTERN")]
    wake_up: Option<Pattern>,
    /// Add the meters that are not listed yet to the configuration, and their bus if need be
    #[arg(long, conflicts_with = "yaml")]
    add: bool,
    /// The name of that bus, if it is new [default: main, or else bus-2 and so on]
    #[arg(long, value_name = "NAME", requires = "add")]
    bus: Option<String>,
    /// Print a complete configuration
    #[arg(long, conflicts_with = "json")]
    yaml: bool,
    /// Print the meters as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum MethodName {
    Primary,
    Secondary,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Pattern {
    Zeros,
    Alternating,
}

fn parse_timeout(text: &str) -> Result<Duration, String> {
    let timeout = parse_duration(text).map_err(|error| error.to_string())?;
    let usable = Duration::from_millis(1)..=Duration::from_secs(60);
    usable.contains(&timeout).then_some(timeout).ok_or_else(|| "use 1ms to 60s".to_owned())
}

impl Args {
    fn options(&self) -> Result<ScanOptions, Misuse> {
        if self.method.is_some() && self.protocol == Some(Protocol::Cjt188) {
            return Err(Misuse("--method is for M-Bus; leave it out with --protocol cjt188".to_owned()));
        }
        let mut options = ScanOptions::default();
        options.protocol = self.protocol;
        options.method = self.method.map(|method| match method {
            MethodName::Primary => Method::Primary,
            MethodName::Secondary => Method::Secondary,
        });
        let usual = ALL_BAUDS.into_iter().filter(|_| self.all_bauds).filter_map(NonZeroU32::new);
        options.bauds = self.baud.iter().copied().chain(usual).map(Baud).collect();
        options.timeout = self.timeout;
        options.wake_up = self.wake_up.map(|pattern| match pattern {
            Pattern::Zeros => WakeUp::Zeros,
            Pattern::Alternating => WakeUp::Alternating,
        });
        Ok(options)
    }

    /// The finds go to the bus that the file has on this port, so it must be the line that is scanned.
    fn check_listed_bus(&self, scanned: &Bus, named: &[Arc<Bus>]) -> Result<(), Misuse> {
        let port = &self.port;
        let listed = match named {
            [] => return Ok(()),
            [listed] => listed,
            _ => return Err(Misuse(format!("several buses are on {port}: give the --registration of one"))),
        };
        let differences = [
            ("parity", self.parity.is_some() && scanned.format.parity != listed.format.parity),
            ("stop_bits", self.stop_bits.is_some() && scanned.format.stop_bits != listed.format.stop_bits),
            ("rs485", self.rs485 && !listed.rs485),
        ];
        differences.iter().find(|(_, differs)| *differs).map_or(Ok(()), |(key, _)| {
            let name = &listed.name;
            Err(Misuse(format!(
                "the bus `{name}` is on {port} with another `{key}`: set it on that bus first"
            )))
        })
    }
}

pub(super) async fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let mut options = args.options()?;
    let mut line = Description::of_port(&args.port, args.parity.clone(), args.stop_bits);
    (line.registration, line.rs485, line.gap) = (args.registration.clone(), args.rs485, args.gap.clone());
    let described = line.pin_port().map_err(Misuse)?;
    options.gap = described.gap();
    let current = global.load_config().ok();
    let buses = current.iter().flat_map(|config| &config.buses);
    let named: Vec<_> = buses.filter(|bus| bus.is_named_by(&described)).cloned().collect();
    if args.add {
        // A scan takes minutes, so what would refuse its finds is told first.
        let editor = Editor::open(&global.config, "").map_err(blame)?;
        editor.check_writable()?;
        args.check_listed_bus(&described, &named)?;
        if let Some(name) = &args.bus {
            editor.target(name, Some(&described)).map_err(blame)?;
        }
    }
    let is_as_listed = args.add || args.parity.is_none() && args.stop_bits.is_none() && !args.rs485;
    let bus = match named.as_slice() {
        [listed] if is_as_listed => {
            line.default_to(listed);
            listed.clone()
        }
        _ => described,
    };
    let mut result = ScanResult::new(options.clone());
    let mut signals = StopSignals::catch()?;
    let mut progress = Progress::start(Order::Scan { line: Box::new(line), options }, global).await?;
    let bar = ProgressBar::new(BAR_STEPS as u64)
        .with_style(ProgressStyle::with_template("{wide_bar} {percent:>3} % {elapsed}")?);
    if global.trace {
        bar.set_draw_target(indicatif::ProgressDrawTarget::hidden());
    }
    let outcome = tokio::select! {
        outcome = follow(&mut progress, &mut result, &bar) => outcome,
        () = signals.received() => {
            bar.suspend(|| output::note("stopped early; there may be more meters"));
            Ok(())
        }
    };
    bar.finish_and_clear();
    // The daemon may be about to take the port over.
    drop(progress);
    // What was found before a fault is kept too.
    let meters = result.meters();
    if outcome.is_ok() || !meters.is_empty() {
        print(&result, &meters, &bus, &args, current.as_ref())?;
    }
    if args.add && !meters.is_empty() {
        add(&result, &bus, &args, global).await?;
    }
    outcome?;
    if meters.is_empty() {
        bail!(
            "no meter was found; check the wiring and the converter's power, or try --all-bauds or --timeout 1s"
        );
    }
    Ok(())
}

/// The file is read only now, as it may have changed during the scan.
async fn add(result: &ScanResult, bus: &Bus, args: &Args, global: &Global) -> anyhow::Result<()> {
    let mut editor = Editor::open(&global.config, &ScanResult::outputs()).map_err(blame)?;
    let name = args.bus.clone().unwrap_or_else(|| free_bus_name(&editor.config));
    let (target, proposals) = editor.propose(result, bus, &name).map_err(blame)?;
    let found = proposals.len();
    let added =
        editor.add(&target, proposals.into_iter().filter_map(Proposal::into_new).collect()).map_err(blame)?;
    editing::save(editor, global).await?;
    if !args.json && !added.is_empty() {
        output::line("")?;
        editing::table(&added)?;
    }
    editing::summary("added", added.len(), found - added.len(), global);
    Ok(())
}

async fn follow(progress: &mut Progress, result: &mut ScanResult, bar: &ProgressBar) -> anyhow::Result<()> {
    while let Some(report) = progress.next().await? {
        if let Report::Collision(collision) = &report {
            bar.suspend(|| output::note(format_args!("warning: {collision}")));
        }
        if let Some(meter) = result.note(report) {
            let [protocol, id, address, maker, medium, ..] = row(&meter);
            let at = if address.is_empty() || address == id {
                String::new()
            } else {
                format!("at address {address}")
            };
            let words: Vec<_> =
                [protocol, maker, medium, id, at].into_iter().filter(|word| !word.is_empty()).collect();
            bar.suspend(|| output::note(format_args!("found {}", words.join(" "))));
        }
        bar.set_position((result.progress * BAR_STEPS) as u64);
    }
    Ok(())
}

fn print(
    result: &ScanResult,
    meters: &[FoundMeter],
    bus: &Bus,
    args: &Args,
    current: Option<&Config>,
) -> anyhow::Result<()> {
    if args.yaml {
        output::line(result.configuration(bus, current))
    } else if args.json {
        output::json(&meters)
    } else if meters.is_empty() {
        Ok(())
    } else {
        output::table(
            ["PROTOCOL", "ID", "ADDRESS", "MAKER", "MEDIUM", "BAUD", "PROFILE", "VALUE"],
            meters.iter().map(row),
        )
    }
}

fn row(meter: &FoundMeter) -> [String; 8] {
    [
        meter.protocol.to_string(),
        output::joined(&meter.id),
        output::joined(&meter.address),
        output::joined(&meter.manufacturer),
        output::joined(&meter.medium),
        meter.baud.to_string(),
        output::joined(meter.profile),
        output::joined(&meter.main),
    ]
}
