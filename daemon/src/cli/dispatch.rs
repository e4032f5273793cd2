//! Getting work done on a bus: through the daemon if it holds the port, else on the port itself.

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use anyhow::bail;
use jiff::tz::TimeZone;
use meterbridge_config::{Bus, Config, MeterName};

use super::{Global, Misuse, output};
use crate::bus::{self, CommandError, Job, Report, Reports, Subject};
use crate::control::{self, Addressee, Answer, Conversation, Description, Directory, Order, Request};
use crate::schedule::{Now, Timer};
use crate::store;

/// The meter that a command is for.
#[derive(clap::Args)]
pub(super) struct Choice {
    /// A meter of the configuration
    #[arg(required_unless_present = "port", conflicts_with = "Description", value_parser = parse_name)]
    meter: Option<MeterName>,
    #[command(flatten)]
    description: Description,
}

fn parse_name(text: &str) -> Result<MeterName, String> {
    if text.starts_with('/') || text.contains("://") {
        return Err(format!("this place is for a meter's name; give a port as --port {text}"));
    }
    MeterName::from_str(text).map_err(|error| error.to_string())
}

impl Choice {
    /// For flags that give a port and no more.
    pub(super) fn default_to(&mut self, protocol: &str, address: &str) {
        self.description.protocol.get_or_insert_with(|| protocol.to_owned());
        if self.description.id.is_none() {
            self.description.address.get_or_insert_with(|| address.to_owned());
        }
    }

    pub(super) fn allow_broadcast(&mut self) {
        self.description.may_broadcast = true;
    }

    pub(super) fn addressee(mut self) -> anyhow::Result<Addressee> {
        if let Some(name) = self.meter {
            return Ok(Addressee::Named(name));
        }
        self.description.pin_port().and_then(|_| self.description.meter()).map_err(Misuse)?;
        self.description
            .warnings()
            .iter()
            .for_each(|warning| output::note(format_args!("warning: {warning}")));
        Ok(Addressee::Described(Box::new(self.description)))
    }
}

/// An order under way. Dropping it calls the order off.
pub(super) enum Progress {
    Daemon(Conversation),
    Alone(Reports),
}

impl Progress {
    pub(super) async fn start(order: Order, global: &Global) -> anyhow::Result<Self> {
        let request = Request::Job { order: order.clone(), trace: global.trace };
        if let Some(conversation) = control::ask(&global.config, &request).await? {
            return Ok(Self::Daemon(conversation));
        }
        let ration = match &order {
            Order::Read(Addressee::Named(name)) => Ration::check(name, global.load_config()?)?,
            _ => None,
        };
        let ((bus, zone), work) = order.into_work(global)?;
        let (job, reports) = Job::new(work, global.trace);
        tokio::spawn(bus::perform_alone(bus, zone, job, || ration.into_iter().for_each(Ration::spend)));
        Ok(Self::Alone(reports))
    }

    /// The next result, or `None` at a good end. The trace is printed on the way.
    pub(super) async fn next(&mut self) -> anyhow::Result<Option<Report>> {
        loop {
            let report = match self {
                Self::Alone(reports) => reports.next().await,
                Self::Daemon(conversation) => match conversation.next().await? {
                    Answer::Report(report) => Some(report),
                    other => bail!("the daemon answered out of turn: {other:?}"),
                },
            };
            match report {
                Some(Report::Trace(line)) => output::note(output::printable(&line.to_string())),
                Some(Report::Doubt(doubt)) => output::note(format_args!("note: {doubt}")),
                Some(Report::Misuse(problem)) => return Err(Misuse(problem).into()),
                Some(Report::Done(outcome)) => return Ok(outcome.map(|()| None)?),
                report => return Ok(report),
            }
        }
    }
}

impl Directory for Global {
    /// With the zone of its meters' clocks.
    type Bus = (Arc<Bus>, TimeZone);
    type Error = anyhow::Error;

    fn bus(&self, line: &Description) -> anyhow::Result<Self::Bus> {
        let zone = self.load_config().map_or_else(|_| TimeZone::system(), |config| config.timezone);
        Ok((line.bus().map_err(Misuse)?, zone))
    }

    fn meter(&self, addressee: Addressee) -> anyhow::Result<(Self::Bus, Subject)> {
        let name = match addressee {
            Addressee::Named(name) => name,
            Addressee::Described(meter) => {
                return Ok((self.bus(&meter)?, Subject::Described(meter.meter().map_err(Misuse)?)));
            }
        };
        let config = self.load_config()?;
        let listed =
            |bus: &Arc<Bus>| Some((bus.clone(), bus.meters.iter().find(|meter| meter.name == name)?.clone()));
        let (bus, meter) = config.buses.iter().find_map(listed).ok_or_else(|| {
            Misuse(format!(
                "{} has no meter named {name}; check the spelling, or describe it with --port",
                self.config.display()
            ))
        })?;
        let kept =
            meter.profile_choices().and_then(|_| store::kept_memory(&config, &name).pick?.apply(&meter));
        Ok(((bus, config.timezone), Subject::Described(kept.unwrap_or(meter))))
    }
}

/// A read that a meter's `min_spacing` allows, with no daemon to keep count.
struct Ration {
    meter: MeterName,
    state_dir: PathBuf,
}

impl Ration {
    /// `None` for a meter that has no `min_spacing`.
    fn check(name: &MeterName, config: Config) -> Result<Option<Self>, CommandError> {
        let Some(meter) = config.meters().find(|meter| meter.name == *name && meter.min_spacing.is_some())
        else {
            return Ok(None);
        };
        let now = Now::read();
        let timer = Timer::new(
            meter.clone(),
            config.timezone.clone(),
            store::kept_memory(&config, name).last_asked,
            now,
        );
        match timer.spacing_left(now) {
            Some(left) => Err(bus::too_soon(left)),
            None => Ok(Some(Self { meter: name.clone(), state_dir: config.state_dir })),
        }
    }

    fn spend(self) {
        if let Err(error) = store::note_visit(&self.state_dir, &self.meter) {
            let folder = self.state_dir.display();
            output::note(format_args!(
                "warning: min_spacing will not count this read, as {folder} cannot be written: {error}"
            ));
        }
    }
}
