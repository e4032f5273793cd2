//! `meterbridge check`.

mod bus;
mod slots;

use std::path::{Path, PathBuf};
use std::time::Duration;

use bus::BusReport;
use meterbridge_config::{Config, Diagnostic, Port, format_duration};
use serde::Serialize;
use slots::Slots;

use super::{Global, Misuse, output};
use crate::store;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report<'a> {
    valid: bool,
    errors: Vec<Remark<'a>>,
    warnings: Vec<Remark<'a>>,
    #[serde(flatten)]
    gateway: Option<Gateway<'a>>,
}

/// An error or a warning.
#[derive(Serialize)]
#[serde(untagged)]
enum Remark<'a> {
    OnFile(&'a Diagnostic),
    /// About the machine or the state folder. The empty place gives both kinds the same JSON.
    Other {
        message: String,
        line: (),
        column: (),
    },
}

impl From<String> for Remark<'_> {
    fn from(message: String) -> Self {
        Self::Other { message, line: (), column: () }
    }
}

impl std::fmt::Display for Remark<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::OnFile(diagnostic) => diagnostic.fmt(f),
            Self::Other { message, .. } => f.write_str(message),
        }
    }
}

#[derive(Serialize)]
struct Gateway<'a> {
    state_dir: String,
    /// About how many days it takes the listed meters to fill an empty history.
    full_detail_days: Option<u64>,
    #[serde(skip)]
    max_age: Duration,
    timezone: Option<&'a str>,
    outputs: Outputs,
    buses: Vec<BusReport<'a>>,
    unpinned_slots: Vec<slots::Pin>,
}

/// Where each output is, if it is on.
#[derive(Serialize)]
struct Outputs {
    mqtt: Option<String>,
    modbus: Option<String>,
    http: Option<String>,
}

pub(super) fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let config = match Config::load(&global.config) {
        Ok(config) => config,
        Err(error) => return refuse(&args, error.faults().iter().map(Remark::OnFile).collect()),
    };
    let slots = match Slots::of(&config) {
        Ok(slots) => slots,
        Err(conflict) => return refuse(&args, vec![conflict.into()]),
    };
    let buses = BusReport::all(&config, &slots);
    let others = buses.iter().filter_map(BusReport::overload).chain(missing_files(&config));
    let others = others.chain(slots.warning()).map(Remark::from);
    let warnings: Vec<_> = config.warnings.iter().map(Remark::OnFile).chain(others).collect();
    let gateway = Gateway {
        state_dir: config.state_dir.display().to_string(),
        full_detail_days: store::full_detail(&config).map(|time| time.as_secs() / 86_400),
        max_age: config.store.history.max_age,
        timezone: config.timezone.iana_name(),
        outputs: Outputs::of(&config),
        buses,
        unpinned_slots: slots.unpinned,
    };
    if args.json {
        return output::json(&Report { valid: true, errors: Vec::new(), warnings, gateway: Some(gateway) });
    }
    warnings.iter().for_each(|warning| output::note(format_args!("warning: {warning}")));
    gateway.print(&global.config)
}

fn refuse(args: &Args, errors: Vec<Remark<'_>>) -> anyhow::Result<()> {
    let misuse = Misuse(errors.iter().map(Remark::to_string).collect::<Vec<_>>().join("\nerror: "));
    if args.json {
        // The exit status must tell of the bad file even if nobody reads stdout.
        _ = output::json(&Report { valid: false, errors, warnings: Vec::new(), gateway: None });
    }
    Err(misuse.into())
}

/// Only warnings: an adapter may be unplugged, or the file meant for another machine.
fn missing_files(config: &Config) -> impl Iterator<Item = String> {
    let devices = config.buses.iter().filter_map(|bus| match &bus.port {
        Port::Serial(path) => Some((format!("the port of bus `{}`", bus.name), path.clone())),
        Port::Tcp { .. } => None,
    });
    let mqtt = config.mqtt.as_ref();
    let tls = mqtt.and_then(|mqtt| mqtt.tls.as_ref());
    let (certificate, key) = tls.and_then(|tls| tls.client.clone()).unzip();
    let password_file = |password: Option<&meterbridge_config::Password>| password?.file().map(PathBuf::from);
    let files = [
        ("mqtt's `ca_file`", tls.and_then(|tls| tls.ca_file.clone())),
        ("mqtt's `cert_file`", certificate),
        ("mqtt's `key_file`", key),
        ("mqtt's `password_file`", password_file(mqtt.and_then(|mqtt| mqtt.password.as_ref()))),
        (
            "http's `password_file`",
            password_file(config.http.as_ref().and_then(|http| http.password.as_ref())),
        ),
    ];
    let files = files.into_iter().filter_map(|(what, path)| Some((what.to_owned(), path?)));
    let missing = devices.chain(files).filter(|(_, path)| path.try_exists().is_ok_and(|exists| !exists));
    missing.map(|(what, path)| format!("{what}, {}, does not exist on this machine", path.display()))
}

impl Outputs {
    fn of(config: &Config) -> Self {
        let mqtt = config.mqtt.as_ref().map(|mqtt| {
            let scheme = if mqtt.tls.is_some() { "mqtts" } else { "mqtt" };
            let host = if mqtt.host.contains(':') { format!("[{}]", mqtt.host) } else { mqtt.host.clone() };
            format!("{scheme}://{host}:{}", mqtt.port)
        });
        let modbus = config.modbus.as_ref().map(|modbus| modbus.listen.to_string());
        Self { mqtt, modbus, http: config.http.as_ref().map(|http| http.listen.to_string()) }
    }
}

impl Gateway<'_> {
    fn history(&self) -> String {
        let age = format_duration(self.max_age);
        let span = match self.full_detail_days.filter(|days| *days <= self.max_age.as_secs() / 86_400) {
            None => return format!("full detail for all of {age}"),
            Some(0) => "less than a day".to_owned(),
            Some(1) => "about a day".to_owned(),
            Some(days @ ..730) => format!("about {days} days"),
            Some(days) => format!("about {:.1} years", days as f64 / 365.0),
        };
        format!("full detail for {span}, then old readings are thinned; daily and monthly figures for {age}")
    }

    fn print(&self, file: &Path) -> anyhow::Result<()> {
        let Outputs { mqtt, modbus, http } = &self.outputs;
        let [mqtt, modbus, http] = [mqtt, modbus, http].map(|place| place.as_deref().unwrap_or("off"));
        output::line(format_args!("MQTT:       {mqtt}\nModbus-TCP: {modbus}\nHTTP:       {http}"))?;
        output::line(format_args!("State:      {}", self.state_dir))?;
        output::line(format_args!("History:    {}", self.history()))?;
        output::line(format_args!("Time zone:  {}", self.timezone.unwrap_or("the system's")))?;
        self.buses.iter().try_for_each(BusReport::print)?;
        slots::print_pins(&self.unpinned_slots)?;
        output::line(format_args!("\n{} is valid.", file.display()))
    }
}
