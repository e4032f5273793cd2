//! `meterbridge simulate`.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use meterbridge_config::{Port, Registration, parse_duration};
use meterbridge_protocol::explain;
use meterbridge_protocol::hex::Hex;
use meterbridge_protocol::sim::{Event, Setup};
use serde_json::json;
use tokio::signal::unix::{SignalKind, signal};

use super::{Misuse, output};
use crate::simulate::{Attachment, Dialling, Simulator};

const EXAMPLE: &str = include_str!("../simulate/example.yaml");

#[derive(clap::Args)]
pub(super) struct Args {
    /// The meters, in YAML; SIGHUP reads it again
    #[arg(required_unless_present = "example")]
    file: Option<PathBuf>,
    /// Be a transparent serial server at this address, such as 127.0.0.1:4001
    #[arg(long, value_name = "ADDR", conflicts_with = "link")]
    listen: Option<SocketAddr>,
    /// Make a symbolic link to the pseudo-terminal
    #[arg(long, value_name = "PATH")]
    link: Option<PathBuf>,
    /// Be a terminal that dials a gateway's listen:// port, such as 127.0.0.1:5000
    #[arg(long, value_name = "ADDR", value_parser = parse_gateway, conflicts_with_all = ["listen", "link"])]
    dial: Option<String>,
    /// What the terminal says on connecting: text, or hex after 0x
    #[arg(long, value_name = "TEXT", requires = "dial")]
    registration: Option<Registration>,
    /// Also send the registration before every packet
    #[arg(long, requires = "registration")]
    register_every_packet: bool,
    /// What the terminal sends when the line is idle: text, or hex after 0x
    #[arg(long, value_name = "TEXT", requires = "dial")]
    heartbeat: Option<Registration>,
    /// The idle time before each heartbeat
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = parse_interval, requires = "heartbeat")]
    heartbeat_every: Duration,
    /// Log each request and reply as a line of JSON
    #[arg(long)]
    json: bool,
    /// Print a commented file to start from
    #[arg(long, conflicts_with_all = ["file", "listen", "link", "dial", "json"])]
    example: bool,
}

fn parse_gateway(text: &str) -> Result<String, &'static str> {
    let address = text.split_once("://").map_or(text, |(_, address)| address);
    let is_good = format!("tcp://{address}").parse::<Port>().is_ok();
    is_good
        .then(|| address.trim_end_matches('/').to_owned())
        .ok_or("give a host and a port, such as 127.0.0.1:5000")
}

fn parse_interval(text: &str) -> Result<Duration, String> {
    let interval = parse_duration(text).map_err(|error| error.to_string())?;
    let usable = Duration::from_millis(1)..=Duration::from_secs(86_400);
    usable.contains(&interval).then_some(interval).ok_or_else(|| "use 1ms to 1d".to_owned())
}

pub(super) fn run(args: Args, global: &super::Global) -> anyhow::Result<()> {
    let Some(file) = args.file else { return output::line(EXAMPLE.trim_end()) };
    let attachment = match args.dial {
        Some(gateway) => Attachment::Dial(Dialling {
            gateway,
            registration: args.registration,
            marks_packets: args.register_every_packet,
            heartbeat: args.heartbeat.map(|heartbeat| (heartbeat, args.heartbeat_every)),
        }),
        None => args.listen.map_or(Attachment::Pty { link: args.link }, Attachment::Tcp),
    };
    super::runtime()?.block_on(serve(&file, attachment, Log { json: args.json, trace: global.trace }))
}

async fn serve(file: &Path, attachment: Attachment, log: Log) -> anyhow::Result<()> {
    let mut hang_up = signal(SignalKind::hangup())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut simulator = Simulator::open(load(file)?, attachment).await?;
    output::line(simulator.port())?;
    loop {
        tokio::select! {
            events = simulator.next_events() => {
                events.context("the simulator's port has failed")?.iter().try_for_each(|event| log.event(event))?;
            }
            _ = hang_up.recv() => match load(file) {
                Ok(setup) => {
                    simulator.reload(setup);
                    log.word("reloaded")?;
                }
                Err(error) => {
                    output::note(format_args!("error: {error}"));
                    log.word("rejected")?;
                }
            },
            _ = terminate.recv() => return Ok(()),
            _ = interrupt.recv() => return Ok(()),
        }
    }
}

fn load(file: &Path) -> Result<Setup, Misuse> {
    let (setup, warning) = meterbridge_config::yaml::load(file).map_err(|error| Misuse(error.to_string()))?;
    warning.iter().for_each(|warning| output::note(format_args!("warning: {warning}")));
    Ok(setup)
}

#[derive(Clone, Copy)]
struct Log {
    json: bool,
    trace: bool,
}

impl Log {
    fn word(self, event: &str) -> anyhow::Result<()> {
        if self.json { output::line(json!({ "event": event })) } else { output::line(event) }
    }

    fn event(self, event: &Event) -> anyhow::Result<()> {
        let (name, time, bytes, over_reply) = match event {
            _ if !self.json && !self.trace => return Ok(()),
            Event::Request { time, bytes, over_reply } => ("request", time, bytes, Some(*over_reply)),
            Event::Reply { time, bytes } => ("reply", time, bytes, None),
            _ => return Ok(()),
        };
        let (start, summary) = (time.start.as_secs_f64(), explain::summary(bytes));
        if self.trace {
            output::note(format_args!(
                "{start:9.3} {name:7} {}  {}",
                Hex(bytes),
                output::printable(&summary)
            ));
        }
        if !self.json {
            return Ok(());
        }
        let (end, bytes) = (time.end.as_secs_f64(), format!("{:#}", Hex(bytes)));
        output::line(serde_json::to_string(&Entry {
            event: name,
            time: start,
            end,
            bytes,
            over_reply,
            summary,
        })?)
    }
}

#[derive(serde::Serialize)]
struct Entry {
    event: &'static str,
    time: f64,
    end: f64,
    bytes: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    over_reply: Option<bool>,
    summary: String,
}
