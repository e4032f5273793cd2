//! Serial devices and serial servers.

use std::fmt;
use std::fs;
use std::net::{IpAddr, Ipv6Addr};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use crate::error::{BadValue, refuse};

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

/// Where a bus is attached.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Port {
    /// A serial device.
    Serial(PathBuf),
    /// A transparent serial server.
    Tcp {
        /// Its name or address, without brackets.
        host: String,
        /// Its TCP port.
        port: u16,
    },
}

/// What two ports have in common when they are the same wire.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Device {
    Node { file_system: u64, number: u64 },
    Absent(PathBuf),
    Endpoint(String, u16),
}

impl Port {
    /// Whether both lead to one wire, also through a symlink. Host names are not looked up.
    pub fn same_device(&self, other: &Self) -> bool {
        self.device() == other.device()
    }

    pub(crate) fn device(&self) -> Device {
        match self {
            Self::Tcp { host, port } if host == "localhost" => {
                Device::Endpoint("127.0.0.1".to_owned(), *port)
            }
            Self::Tcp { host, port } => Device::Endpoint(host.clone(), *port),
            Self::Serial(path) => match fs::metadata(path) {
                Ok(node) if node.file_type().is_char_device() => {
                    Device::Node { file_system: node.dev(), number: node.rdev() }
                }
                _ => Device::Absent(destination(path)),
            },
        }
    }
}

/// Where a path leads, even when the adapter at its end is unplugged.
fn destination(path: &Path) -> PathBuf {
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    let end = std::iter::successors(Some(path.to_owned()), follow).take(MAX_LINKS).last().unwrap_or_default();
    let in_real_folder = || Some(end.parent()?.canonicalize().ok()?.join(end.file_name()?));
    in_real_folder().unwrap_or(end)
}

impl FromStr for Port {
    type Err = BadValue;

    fn from_str(text: &str) -> Result<Self, BadValue> {
        let is_windows =
            text.to_ascii_uppercase().strip_prefix("COM").is_some_and(|n| n.parse::<u8>().is_ok());
        match text.split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("tcp") => match host_and_port(rest) {
                Some((host, Some(port))) => Ok(Self::Tcp { host, port }),
                _ => refuse!("{text:?} needs a host and a TCP port, such as tcp://192.0.2.7:4001"),
            },
            None if host_and_port(text).is_some_and(|(_, port)| port.is_some()) => {
                refuse!("{text:?} looks like a serial server: put tcp:// before it")
            }
            None if !is_windows && !text.is_empty() && !text.contains(char::is_control) => {
                Ok(Self::Serial(text.into()))
            }
            _ => refuse!(
                "{text:?} is not a port: use a device such as /dev/ttyUSB0, or tcp://host:port; a bus also takes listen://address:port"
            ),
        }
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(path) => path.display().fmt(f),
            Self::Tcp { host, port } if host.contains(':') => write!(f, "tcp://[{host}]:{port}"),
            Self::Tcp { host, port } => write!(f, "tcp://{host}:{port}"),
        }
    }
}

/// Splits `host`, `host:1883` or `[::1]:1883`. The host comes back in one spelling.
pub(crate) fn host_and_port(text: &str) -> Option<(String, Option<u16>)> {
    let text = text.strip_suffix('/').unwrap_or(text);
    let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
        Some((host, port)) => (host, Some(port.parse().ok().filter(|port| *port != 0)?)),
        None => (text, None),
    };
    if let Some(address) = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
        return Some((IpAddr::from(address.parse::<Ipv6Addr>().ok()?).to_canonical().to_string(), port));
    }
    let is_name = !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
    is_name.then(|| (host.to_ascii_lowercase(), port))
}
