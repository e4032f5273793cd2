//! From the keys as written to the checked model.

mod bus;
mod checker;
mod conflicts;
mod fields;
mod key;
mod layouts;
mod meter;
mod modbus;
mod names;
mod outputs;
mod port;
mod profile;
mod recognition;
mod rules;
mod values;

use std::env;
use std::path::{self, Path, PathBuf};

use checker::Checker;
use jiff::tz::TimeZone;
pub(crate) use profile::{Model, built_in_profile};

use crate::file::{FileKeys, OWN_KEY_PREFIX, Section};
use crate::yaml::Source;
use crate::{Config, ConfigError};

const SERVICE_CONFIG_DIR: &str = "/etc/meterbridge";
const SERVICE_STATE_DIR: &str = "/var/lib/meterbridge";

pub(crate) fn config(source: &Source) -> Result<Config, ConfigError> {
    let mut file: Section<FileKeys> = source.deserialize()?;
    file.unknown.retain(|(_, key)| !key.starts_with(OWN_KEY_PREFIX));
    let origin = path::absolute(source.origin()).unwrap_or_default();
    let mut checker = Checker { folder: origin.parent().unwrap_or(&origin).to_owned(), ..Checker::default() };
    let config = checker.config(&file);
    if !checker.errors.is_empty() {
        return Err(ConfigError { faults: source.locate(checker.errors) });
    }
    Ok(Config { warnings: source.locate(checker.warnings), ..config })
}

impl Checker {
    fn config(&mut self, file: &Section<FileKeys>) -> Config {
        let keys = self.open(file);
        let profiles = self.profiles(keys);
        let (buses, listed) = self.buses(&keys.buses, &profiles);
        let modbus = self.section(&keys.modbus).map(|keys| self.modbus(keys, &listed));
        let http = self.section(&keys.http).map(|keys| self.http(keys));
        if let (Some(modbus), Some(http)) = (&modbus, &http)
            && port::overlap(modbus.listen, http.listen)
        {
            let port = http.listen.port();
            self.reject(&keys.http, format_args!("and `modbus` both listen on port {port}: change one"));
        }
        modbus.iter().for_each(|modbus| listed.check_listening(self, "modbus", modbus.listen));
        http.iter().for_each(|http| listed.check_listening(self, "http", http.listen));
        Config {
            state_dir: self.path(&keys.state_dir).unwrap_or_else(|| default_state_dir(&self.folder)),
            timezone: self.get(&keys.timezone).unwrap_or_else(TimeZone::system),
            store: self.store(&keys.store),
            mqtt: self.section(&keys.mqtt).map(|keys| self.mqtt(keys)),
            modbus,
            http,
            profiles,
            buses,
            warnings: Vec::new(),
        }
    }
}

/// The service's file means the service's store, whoever runs the command.
fn default_state_dir(config_dir: &Path) -> PathBuf {
    // systemd joins several folders with colons.
    let variable = |name| env::split_paths(&env::var_os(name)?).next().filter(|path| path.is_absolute());
    let of_user = || {
        let state = variable("XDG_STATE_HOME").or_else(|| Some(env::home_dir()?.join(".local/state")))?;
        Some(state.join("meterbridge"))
    };
    variable("STATE_DIRECTORY")
        .or_else(|| of_user().filter(|_| !config_dir.starts_with(SERVICE_CONFIG_DIR)))
        .unwrap_or_else(|| SERVICE_STATE_DIR.into())
}
