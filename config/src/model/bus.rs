//! A bus and its schedule.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use jiff::civil::date;
use meterbridge_protocol::line::{Baud, LineFormat, Readout, Target, WakeUp, WakeUpLength};
use meterbridge_protocol::mbus::{self, Addressing, SecondaryAddress};

use super::{BusName, Meter, MeterName, OpenChoice, Port, Terminal};
use crate::{Profiles, format_duration};

/// When a meter is read.
#[derive(Debug, Clone, PartialEq)]
pub enum Schedule {
    /// At this interval, kept to the clock.
    Every(Duration),
    /// When the pattern matches in the configured zone.
    Cron(Arc<croner::Cron>),
}

impl Schedule {
    /// The shortest time between two reads. Of a cron pattern, the first few hundred are compared.
    pub fn shortest_interval(&self) -> Duration {
        match self {
            Self::Every(interval) => *interval,
            Self::Cron(pattern) => {
                let times: Vec<_> = pattern.iter_after(date(2000, 1, 1).at(0, 0, 0, 0)).take(200).collect();
                let gaps =
                    times.iter().zip(times.iter().skip(1)).map(|(one, next)| next.duration_since(*one));
                gaps.min().map_or(Duration::MAX, |gap| gap.unsigned_abs())
            }
        }
    }
}

/// `every 15m` or `cron 0 0 1 * *`.
impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Every(interval) => write!(f, "every {}", format_duration(*interval)),
            Self::Cron(pattern) => write!(f, "cron {}", pattern.as_str()),
        }
    }
}

/// The settings that a meter takes from its bus, unless its profile or its own keys differ.
#[derive(Debug, Clone, PartialEq, Default)]
pub(crate) struct Polling {
    pub(crate) schedule: Option<Schedule>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) retries: Option<u8>,
    pub(crate) baud: Option<Baud>,
    pub(crate) min_spacing: Option<Duration>,
    pub(crate) leak_after: Option<Duration>,
    pub(crate) wake_up: Option<Option<WakeUp>>,
    pub(crate) wake_up_length: Option<WakeUpLength>,
    pub(crate) wake_up_pause: Option<Duration>,
    pub(crate) gap: Option<Duration>,
}

impl Polling {
    const DEFAULT_SCHEDULE: Schedule = Schedule::Every(Duration::from_secs(15 * 60));

    /// These settings, with those of `base` where they say nothing.
    pub(crate) fn or(&self, base: &Self) -> Self {
        Self {
            schedule: self.schedule.as_ref().or(base.schedule.as_ref()).cloned(),
            timeout: self.timeout.or(base.timeout),
            retries: self.retries.or(base.retries),
            baud: self.baud.or(base.baud),
            min_spacing: self.min_spacing.or(base.min_spacing),
            leak_after: self.leak_after.or(base.leak_after),
            wake_up: self.wake_up.or(base.wake_up),
            wake_up_length: self.wake_up_length.or(base.wake_up_length),
            wake_up_pause: self.wake_up_pause.or(base.wake_up_pause),
            gap: self.gap.or(base.gap),
        }
    }

    /// A meter with these settings and no others.
    pub(crate) fn meter(&self, name: MeterName, bus: BusName, readout: Readout) -> Meter {
        let mut target = Target::new(readout);
        target.baud = self.baud.unwrap_or(target.baud);
        target.timeout = self.timeout.unwrap_or(target.timeout);
        target.retries = self.retries.unwrap_or(target.retries);
        target.wake_up = self.wake_up.flatten();
        (target.wake_up_length, target.wake_up_pause) = (self.wake_up_length, self.wake_up_pause);
        target.gap = self.gap.unwrap_or_default();
        Meter {
            name,
            bus,
            target,
            schedule: self.schedule.clone().unwrap_or(Self::DEFAULT_SCHEDULE),
            min_spacing: self.min_spacing.filter(|spacing| !spacing.is_zero()),
            leak_after: self.leak_after.filter(|time| !time.is_zero()),
            formerly: None,
            slot: None,
            valve: false,
            profile: None,
            open_choice: None,
            rules: Arc::default(),
        }
    }
}

/// One wire with its meters.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Bus {
    /// Its name.
    pub name: BusName,
    /// Where it is attached. With a `terminal`, this is the address that is listened on, not one to dial.
    pub port: Port,
    /// The terminal that dials in, for a `listen://` port.
    pub terminal: Option<Terminal>,
    /// Whether the kernel switches an RS-485 driver's direction by RTS.
    pub rs485: bool,
    /// Its speed, parity and stop bits. A meter may have a speed of its own.
    pub format: LineFormat,
    /// Whether to find M-Bus meters and poll them unlisted.
    pub discover: bool,
    /// The listed meters, in file order.
    pub meters: Vec<Arc<Meter>>,
    pub(crate) polling: Polling,
    /// What its discovered meters pick from.
    pub(crate) profiles: Profiles,
}

impl Bus {
    /// The port as the file gives it.
    pub fn port_name(&self) -> String {
        let listening = |terminal: &Terminal| format!("{}{}", Terminal::SCHEME, terminal.listen);
        self.terminal.as_ref().map_or_else(|| self.port.to_string(), listening)
    }

    /// Whether `wanted` names this bus's wire. Without a registration, it names every terminal of its port.
    pub fn is_named_by(&self, wanted: &Self) -> bool {
        match (&self.terminal, &wanted.terminal) {
            (None, None) => self.port.same_device(&wanted.port),
            (Some(own), Some(wanted)) => {
                own.listen == wanted.listen
                    && (wanted.registration.is_none() || wanted.registration == own.registration)
            }
            _ => false,
        }
    }

    /// The least idle time before a request, for a meter that has no `gap` of its own.
    pub fn gap(&self) -> Duration {
        self.polling.gap.unwrap_or_default()
    }

    /// An unlisted meter with this bus's settings, named `<bus>-<secondary address>`. It may pick a profile.
    pub fn discovered_meter(&self, address: SecondaryAddress) -> Meter {
        let readout = Readout::MBus(mbus::Settings::new(Addressing::Secondary(address)));
        let meter =
            self.polling.meter(MeterName::discovered(&self.name, address), self.name.clone(), readout);
        let choice = OpenChoice { profiles: self.profiles.clone(), valve: None, leak_after: None };
        Meter { open_choice: Some(choice), ..meter }
    }
}
