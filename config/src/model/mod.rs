//! The checked configuration: every default filled in, every profile applied.

mod adjustment;
mod bus;
mod fit;
mod meter;
mod modbus;
mod name;
mod naming;
mod outputs;
mod password;
mod port;
mod rules;
mod status;
mod stride;
mod sum;
mod terminal;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::tz::TimeZone;

pub(crate) use adjustment::{Adjustment, Adjustments, DISPLACED_SUFFIX, is_active};
pub(crate) use bus::Polling;
pub use bus::{Bus, Schedule};
pub(crate) use fit::Fit;
pub use meter::Meter;
pub(crate) use meter::OpenChoice;
pub use modbus::{Modbus, Register, RegisterType, Slot, WhenOffline, WordOrder};
pub use name::{BusName, MeterName};
pub(crate) use name::{check_key, check_level};
pub(crate) use naming::{NameRule, Names, Words};
pub use outputs::{Http, Mqtt, Retention, Store, Tls};
pub use password::Password;
pub(crate) use password::Secret;
pub use port::Port;
pub(crate) use port::{Device, host_and_port};
pub(crate) use rules::Rules;
pub(crate) use status::{AlarmRule, Bits, ValveRule};
pub use stride::Spread;
pub(crate) use stride::Strided;
pub(crate) use sum::Part;
pub use terminal::{Registration, Terminal};

use crate::yaml::Source;
use crate::{ConfigError, Diagnostic, Profiles, resolve};

/// One gateway.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// Where the store lives.
    pub state_dir: PathBuf,
    /// The zone of schedules and meter clocks.
    pub timezone: TimeZone,
    /// How much the store keeps.
    pub store: Store,
    /// The MQTT output, if it is on.
    pub mqtt: Option<Mqtt>,
    /// The Modbus-TCP output, if it is on.
    pub modbus: Option<Modbus>,
    /// The web page and HTTP API, if they are on.
    pub http: Option<Http>,
    /// The profiles that its meters can name.
    pub profiles: Profiles,
    /// The buses, in file order.
    pub buses: Vec<Arc<Bus>>,
    /// What is probably not meant, though it can run.
    pub warnings: Vec<Diagnostic>,
}

impl Config {
    /// Reads and checks a file in any common encoding.
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        let (source, guessed_encoding) = Source::read(path)?;
        let mut config = resolve::config(&source)?;
        config.warnings.splice(..0, guessed_encoding);
        Ok(config)
    }

    /// Checks YAML or JSON text. Errors name `origin`, and relative paths count from its folder.
    pub fn parse(text: &str, origin: &Path) -> Result<Self, ConfigError> {
        resolve::config(&Source::new(text, origin)?)
    }

    /// Every listed meter, in file order.
    pub fn meters(&self) -> impl Iterator<Item = &Arc<Meter>> {
        self.buses.iter().flat_map(|bus| &bus.meters)
    }
}
