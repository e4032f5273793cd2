//! Edits of buses, meters and settings. They reach the disk together, or not at all.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use meterbridge_config::{Config, ConfigError, Meter};
use serde::Deserialize;
use serde_json::Value;

use super::file::{ConfigFile, Saved};
use super::identity::{as_typed, look};
use super::yaml::Step::{Item, Key};
use super::yaml::{Document, Step};
use super::{Result, SetupError};
use crate::gateway::Gateway;
use crate::site::Placement;
use crate::store;

pub(crate) struct Editor {
    path: PathBuf,
    file: ConfigFile,
    pub(super) document: Document,
    /// The text before any edit, or `None` if there was no file.
    original: Option<String>,
    /// What the file meant before any edit.
    pub(crate) config: Config,
}

/// What is to change about a meter. An empty text takes a key out, and `None` leaves it.
#[derive(Debug, Default, Deserialize)]
pub(crate) struct Change {
    pub(crate) name: Option<String>,
    pub(crate) profile: Option<String>,
    pub(crate) every: Option<String>,
    pub(crate) cron: Option<String>,
}

impl Editor {
    /// Starts from `template` if there is no such file. One with a fault cannot be edited.
    pub(crate) fn open(path: &Path, template: &str) -> Result<Self> {
        let (file, original) = ConfigFile::read(path)?;
        let text = original.clone().unwrap_or_else(|| template.to_owned());
        let config = Config::parse(&text, path).map_err(SetupError::refused)?;
        Ok(Self { path: path.to_owned(), file, document: Document::parse(text)?, original, config })
    }

    /// Tells this content of the file from any other.
    pub(crate) fn version(&self) -> String {
        self.file.version()
    }

    pub(crate) fn check_writable(&self) -> Result<()> {
        self.file.check_writable()
    }

    /// A part at the top of the file as it is written, such as `buses`. Its single values are all text.
    pub(crate) fn section(&self, name: &str) -> &Value {
        self.document.get(&[Key(name)])
    }

    /// Sets a key of a section such as `mqtt`, or with `None` takes it out.
    pub(crate) fn set(&mut self, section: &str, key: &str, value: Option<&str>) -> Result<()> {
        self.put(&[Key(section)], key, value)
    }

    /// A rename is written with `formerly`, and `modbus.registers` follow it.
    pub(crate) fn change(&mut self, name: &str, change: &Change) -> Result<()> {
        let (bus, index, meter) = self.find(name)?;
        let path = [Key("buses"), Item(bus), Key("meters"), Item(index)];
        let profile = change.profile.as_deref().map(|profile| Some(profile).filter(|name| !name.is_empty()));
        if let Some(profile) = profile.filter(|profile| *profile != text(self.document.get(&path), "profile"))
        {
            // The old profile may have given the protocol and the start of the address.
            self.put(&path, "protocol", Some(&meter.target.protocol().to_string()))?;
            if let Some(address) = meter.written_address() {
                self.put(&path, "address", Some(&address.to_string()))?;
            }
            self.put(&path, "profile", profile)?;
        }
        for (key, text) in [("every", &change.every), ("cron", &change.cron)] {
            if let Some(text) = text {
                self.put(&path, key, Some(text.trim()).filter(|text| !text.is_empty()))?;
            }
        }
        let Some(new) = change.name.as_deref().map(as_typed).filter(|new| new != name) else { return Ok(()) };
        let others = self.config.meters().filter(|other| other.name.as_str() != name);
        if let Some(other) = others.map(|other| &other.name).find(|other| look(other.as_str()) == look(&new))
        {
            return Err(SetupError::Refused(format!(
                "there is already a meter named `{other}`: choose another name"
            )));
        }
        self.put(&path, "name", Some(&new))?;
        self.put(&path, "formerly", Some(name))?;
        let registers = [Key("modbus"), Key("registers")];
        let entries = self.document.get(&registers).as_array().cloned().unwrap_or_default();
        for (index, _) in entries.iter().enumerate().filter(|(_, entry)| text(entry, "meter") == Some(name)) {
            self.put(&[&registers[..], &[Item(index)]].concat(), "meter", Some(&new))?;
        }
        Ok(())
    }

    /// Takes out each `formerly` that names one of `names`, so that another meter can have that name.
    /// The daemon must have run on the file, or the history would stay behind.
    pub(crate) fn release_former_names(&mut self, names: &[String]) -> Result<()> {
        let names: Vec<_> = names.iter().map(|name| as_typed(name)).collect();
        let has_one = |meter: &&Arc<Meter>| {
            meter.formerly.as_ref().is_some_and(|former| names.iter().any(|name| name == former.as_str()))
        };
        for name in self.config.meters().filter(has_one).map(|meter| meter.name.clone()).collect::<Vec<_>>() {
            let (bus, index, _) = self.find(name.as_str())?;
            self.put(&[Key("buses"), Item(bus), Key("meters"), Item(index)], "formerly", None)?;
        }
        Ok(())
    }

    pub(crate) fn remove_meter(&mut self, name: &str) -> Result<()> {
        let (bus, index, _) = self.find(name)?;
        self.document.remove(&[Key("buses"), Item(bus), Key("meters")], index)
    }

    /// Sets the interval of the bus's meters that have no schedule of their own.
    pub(crate) fn schedule_bus(&mut self, name: &str, every: &str) -> Result<()> {
        let path = [Key("buses"), Item(self.find_bus(name)?)];
        self.put(&path, "cron", None)?;
        self.put(&path, "every", Some(every.trim()))
    }

    pub(crate) fn remove_bus(&mut self, name: &str) -> Result<()> {
        if self.config.meters().any(|meter| meter.bus.as_str() == name) {
            return Err(SetupError::Refused(format!("the bus `{name}` lists meters: remove them first")));
        }
        self.document.remove(&[Key("buses")], self.find_bus(name)?)
    }

    /// Checks the file as edited, as the daemon would.
    pub(crate) fn check(&self) -> Result<Config> {
        Ok(self.check_text(self.document.text())?.0)
    }

    /// Checks and writes the file. With no edit it is left alone, and the result is `None`.
    pub(crate) fn save(self) -> Result<Option<Saved>> {
        if self.original.as_deref() == Some(self.document.text()) {
            return Ok(None);
        }
        self.check()?;
        self.file.save(self.document.text()).map(Some)
    }

    /// Saves, and has this process's daemon apply the file. Gives whether there was any edit. It blocks.
    pub(crate) fn apply(self, gateway: &Gateway) -> Result<bool> {
        let Some(saved) = self.save()? else { return Ok(false) };
        gateway.reload_blocking().map(|()| true).map_err(|cause| saved.undo(&cause))
    }

    /// What `text` would mean in this file, and the slots that its meters would get.
    pub(super) fn check_text(&self, text: &str) -> Result<(Config, Vec<Placement>)> {
        let config = self.parse(text).map_err(|error| SetupError::Refused(error.message()))?;
        let placements = placements(&config)?;
        Ok((config, placements))
    }

    pub(super) fn parse(&self, text: &str) -> std::result::Result<Config, ConfigError> {
        Config::parse(text, &self.path)
    }

    fn put(&mut self, path: &[Step], key: &str, value: Option<&str>) -> Result<()> {
        match value {
            Some(value) => self.document.set(path, key, value.into()),
            None => self.document.unset(path, key),
        }
    }

    fn find_bus(&self, name: &str) -> Result<usize> {
        let index = self.config.buses.iter().position(|bus| bus.name.as_str() == name);
        index.ok_or_else(|| SetupError::Refused(format!("the file has no bus named {name:?}")))
    }

    /// The index of its bus, its index there, and the meter.
    fn find(&self, name: &str) -> Result<(usize, usize, Arc<Meter>)> {
        let found = self.config.buses.iter().enumerate().find_map(|(bus_index, bus)| {
            let (index, meter) =
                bus.meters.iter().enumerate().find(|(_, meter)| meter.name.as_str() == name)?;
            Some((bus_index, index, meter.clone()))
        });
        found.ok_or_else(|| SetupError::Refused(format!("the file lists no meter named {name:?}")))
    }
}

/// A slot must not be guessed, so a state folder that cannot be read refuses the edit.
pub(super) fn placements(config: &Config) -> Result<Vec<Placement>> {
    store::kept_slots(config).map_err(SetupError::refused)
}

pub(super) fn text<'a>(mapping: &'a Value, key: &str) -> Option<&'a str> {
    mapping.get(key)?.as_str()
}
