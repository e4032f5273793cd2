//! Terminals that dial in, such as a 4G modem with a serial port.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use ipnet::IpNet;
use meterbridge_protocol::hex::{self, Hex};

use crate::error::{BadValue, refuse};

/// The far end of a bus whose port is `listen://ADDRESS:PORT`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Terminal {
    /// Where the gateway waits for it.
    pub listen: SocketAddr,
    /// What it says first. With `None`, any caller is taken.
    pub registration: Option<Registration>,
    /// Where it may call from. With `None`, from anywhere.
    pub allow: Option<Vec<IpNet>>,
}

impl Terminal {
    /// What its port starts with.
    pub const SCHEME: &str = "listen://";

    /// Whether it may call from `address`.
    pub fn allows(&self, address: IpAddr) -> bool {
        let address = address.to_canonical();
        self.allow.as_ref().is_none_or(|networks| networks.iter().any(|network| network.contains(&address)))
    }
}

/// The bytes by which a terminal names itself. They are written as text, or as hex after `0x`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Registration(Box<[u8]>);

impl Registration {
    /// Terminals send up to 40.
    pub const MOST_BYTES: usize = 128;

    /// From a caller's first bytes, if there are any. A line end is no part of a text.
    pub fn heard(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..Self::MOST_BYTES).unwrap_or(bytes);
        let line = std::str::from_utf8(bytes).ok().map(|text| text.trim_end_matches(['\r', '\n']));
        let bytes = line.map(str::as_bytes).filter(|line| as_text(line).is_some()).unwrap_or(bytes);
        (!bytes.is_empty()).then(|| Self(bytes.into()))
    }

    /// As on the wire.
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Whether it is shown as text.
    pub fn is_text(&self) -> bool {
        as_text(&self.0).is_some()
    }
}

/// Only text that reads back as the same bytes, and that can be copied from a screen.
fn as_text(bytes: &[u8]) -> Option<&str> {
    let is_plain = |text: &&str| {
        !text.is_empty()
            && text.trim() == *text
            && hex_digits(text).is_none()
            && text.chars().all(|c| c == ' ' || c.is_ascii_graphic())
    };
    std::str::from_utf8(bytes).ok().filter(is_plain)
}

fn hex_digits(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or(text.strip_prefix("0X"))
}

impl FromStr for Registration {
    type Err = BadValue;

    fn from_str(text: &str) -> Result<Self, BadValue> {
        let bytes = match hex_digits(text).map(hex::parse) {
            None => text.as_bytes().to_vec(),
            Some(Ok(bytes)) => bytes,
            Some(Err(_)) => refuse!("{text:?} is not hex: after 0x, write two digits for each byte"),
        };
        if !(1..=Self::MOST_BYTES).contains(&bytes.len()) {
            refuse!("a registration has 1 to {} bytes", Self::MOST_BYTES);
        }
        Ok(Self(bytes.into()))
    }
}

impl fmt::Display for Registration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match as_text(&self.0) {
            Some(text) => f.write_str(text),
            None => write!(f, "0x{:#}", Hex(&self.0)),
        }
    }
}
