//! Modbus requests through mbpoll.

use std::process::Command;

use super::{Finished, finish};

/// Offsets in a meter's block.
pub(crate) const QUALITY: u16 = 0;
pub(crate) const ALARMS: u16 = 1;
pub(crate) const AGE: u16 = 2;
pub(crate) const VOLUME: u16 = 40;

/// One unit of the server on a loopback port.
#[derive(Clone, Copy)]
pub(crate) struct Mbpoll {
    pub(crate) port: u16,
    pub(crate) unit: u8,
}

impl Mbpoll {
    pub(crate) fn new(port: u16) -> Self {
        Self { port, unit: 1 }
    }

    /// One request at `address`, counted from 0. With `values` it is a write.
    pub(crate) fn request(self, address: u16, options: &[&str], values: &[&str]) -> Finished {
        let mut command = Command::new("mbpoll");
        command.args(["-1", "-0", "-o", "10", "-p", &self.port.to_string(), "-a", &self.unit.to_string()]);
        finish(command.args(["-r", &address.to_string()]).args(options).arg("127.0.0.1").args(values))
    }

    /// The values as mbpoll prints them, or `None` if the request failed.
    pub(crate) fn printed(self, address: u16, options: &[&str]) -> Option<Vec<String>> {
        let finished = self.request(address, options, &[]);
        let rows = finished.stdout.lines().filter(|line| line.starts_with('['));
        let values = rows.map(|row| row.split_whitespace().nth(1).unwrap().to_owned());
        (finished.code == Some(0)).then(|| values.collect())
    }

    /// `count` holding registers, or `None` if the request failed.
    pub(crate) fn registers(self, address: u16, count: u16) -> Option<Vec<u16>> {
        let printed = self.printed(address, &["-t", "4:hex", "-c", &count.to_string()])?;
        Some(printed.iter().map(|hex| u16::from_str_radix(&hex[2..], 16).unwrap()).collect())
    }

    pub(crate) fn register(self, address: u16) -> Option<u16> {
        Some(self.registers(address, 1)?[0])
    }

    /// The `f64` at `address`, high word first.
    pub(crate) fn double(self, address: u16) -> Option<f64> {
        let words = self.registers(address, 4)?;
        Some(f64::from_bits(words.iter().fold(0, |bits, word| bits << 16 | u64::from(*word))))
    }
}
