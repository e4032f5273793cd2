//! The settings of MQTT, HTTP and the store.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::Password;

/// The MQTT output.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Mqtt {
    /// The broker's name or address, without brackets.
    pub host: String,
    /// The broker's port.
    pub port: u16,
    /// Present for `mqtts://`.
    pub tls: Option<Tls>,
    /// The user name.
    pub username: Option<String>,
    /// The password.
    pub password: Option<Password>,
    /// The client id. With `None`, one is made that differs between gateways.
    pub client_id: Option<String>,
    /// How long the connection may be silent before it is probed.
    pub keep_alive: Duration,
    /// The most publishes in a second.
    pub max_rate: Option<u32>,
    /// The largest publish, in bytes of its whole packet.
    pub max_packet_size: Option<usize>,
    /// What every topic starts with, without a trailing slash.
    pub prefix: String,
    /// Whether `<meter>/value/<key>` is published.
    pub publish_values: bool,
    /// Whether `<meter>/reading` is published.
    pub publish_readings: bool,
    /// Whether Home Assistant discovery is published.
    pub home_assistant: bool,
    /// Home Assistant's discovery prefix.
    pub discovery_prefix: String,
    /// Whether `<meter>/command` is obeyed.
    pub allow_control: bool,
}

/// The PEM files of a TLS connection.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Tls {
    /// A private CA. With `None`, the system's.
    pub ca_file: Option<PathBuf>,
    /// The client's certificate and its key.
    pub client: Option<(PathBuf, PathBuf)>,
}

/// The web page and HTTP API.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Http {
    /// Where it listens.
    pub listen: SocketAddr,
    /// Guards everything but the health check.
    pub password: Option<Password>,
    /// Whether actions are offered. It needs a password.
    pub allow_control: bool,
    /// Whether the page can add, change and remove meters in the file. It needs a password.
    pub allow_setup: bool,
    /// Names that the page may be reached by, beside IP addresses and the machine's own.
    pub hosts: Vec<String>,
}

/// How much the store keeps.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Store {
    /// Past readings.
    pub history: Retention,
    /// Readings that the broker has not acknowledged.
    pub outbox: Retention,
}

/// The bounds of a collection of readings. The oldest go first.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Retention {
    /// The greatest age.
    pub max_age: Duration,
    /// The greatest size, in bytes.
    pub max_size: u64,
}
