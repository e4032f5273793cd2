//! The keys of MQTT, Modbus-TCP, HTTP and the store.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use ipnet::IpNet;

use super::node::{List, Scalar, Section, keys};
use super::setting::{DAY, Factor, SECOND, Setting, Size, Time, Whole, choice};
use crate::error::{BadValue, refuse};
use crate::{MeterName, RegisterType, WhenOffline, WordOrder, check_level, host_and_port};

keys! {
    struct PasswordKeys {
        /// The password itself, best in quotes.
        password: Scalar<String>,
        /// A UTF-8 file that holds the password.
        password_file: Scalar<PathBuf>,
        /// The name of a systemd credential (`LoadCredential=`) that holds it.
        password_credential: Scalar<Credential>,
    }
}

keys! {
    struct MqttKeys with secret: PasswordKeys {
        /// The broker. `mqtts://` is TLS, by default on port 8883. Default: `mqtt://localhost:1883`.
        url: Scalar<Broker>,
        /// The user name, which a password needs.
        username: Scalar<MqttText>,
        /// A PEM file with the broker's CA. Default: the system's.
        ca_file: Scalar<PathBuf>,
        /// A PEM file with the client's certificate.
        cert_file: Scalar<PathBuf>,
        /// A PEM file with that certificate's key.
        key_file: Scalar<PathBuf>,
        /// The client id. Default: random, and kept.
        client_id: Scalar<MqttText>,
        /// How long the connection may be silent before it is probed. Default: `30s`.
        keep_alive: Scalar<Time<SECOND, { 65_535 * SECOND }>>,
        /// The most publishes in a second.
        max_rate: Scalar<Whole<u32, 1, 100_000>>,
        /// The largest packet to publish, from `1kB` to `256MiB`.
        max_packet_size: Scalar<PacketSize>,
        /// What every topic starts with. Default: `meterbridge`.
        prefix: Scalar<Prefix>,
        /// Whether `<meter>/value/<key>` is published. Default: `true`.
        publish_values: Scalar<bool>,
        /// Whether `<meter>/reading` is published. Default: `true`.
        publish_readings: Scalar<bool>,
        /// Whether Home Assistant discovery is published. Default: `false`.
        home_assistant: Scalar<bool>,
        /// Home Assistant's discovery prefix. Default: `homeassistant`.
        discovery_prefix: Scalar<Prefix>,
        /// Whether `<meter>/command` is obeyed. Default: `false`.
        allow_control: Scalar<bool>,
    }
}

keys! {
    struct ModbusKeys {
        /// Where to listen. `0.0.0.0:502` serves the network. Default: `127.0.0.1:502`.
        listen: Scalar<SocketAddr>,
        /// The addresses and networks that may connect, such as `[192.0.2.0/24]`. Default: any.
        allow: List<Scalar<IpNet>>,
        /// `low_first` reverses the registers of a value. A register's high byte always comes first. Default:
        /// `high_first`.
        word_order: Scalar<WordOrder>,
        /// What an offline meter's values read as: `hold`, `nan` or `exception`. Default: `hold`.
        when_offline: Scalar<WhenOffline>,
        /// Whether the command register can be written. Default: `false`.
        allow_control: Scalar<bool>,
        /// The most connections at once. Default: `64`.
        max_connections: Scalar<Whole<usize, 1, 10_000>>,
        /// How long a connection may go without a request. Default: `30m`.
        idle_timeout: Scalar<Time<10, { 365 * DAY }>>,
        /// Values at addresses of your choice.
        registers: List<Section<RegisterKeys>>,
    }
}

keys! {
    struct RegisterKeys {
        /// The Modbus unit. Default: `1`.
        unit: Scalar<Whole<u8, 1, 247>>,
        /// The first register. Required.
        address: Scalar<Whole<u16, 0, 65_535>>,
        /// The name of a listed or discovered meter.
        meter: Scalar<MeterName>,
        /// In place of `meter`: places the key for every meter, at `address` + slot × `stride`.
        stride: Scalar<Whole<u16, 1, 65_535>>,
        /// The value's key as published, so after `as`. Required.
        key: Scalar<String>,
        /// `u16`, `i16`, `u32`, `i32`, `u64`, `i64`, `f32` or `f64`. Required.
        r#type: Scalar<RegisterType>,
        /// What the value is multiplied by first. Default: `1`.
        scale: Scalar<Factor>,
        /// The order of its registers. Default: the server's.
        word_order: Scalar<WordOrder>,
    }
}

keys! {
    struct HttpKeys with secret: PasswordKeys {
        /// Where to listen. Default: `127.0.0.1:8188`.
        listen: Scalar<SocketAddr>,
        /// Whether the page offers reads, valves and scans. It needs a password. Default: `false`.
        allow_control: Scalar<bool>,
        /// Whether the page can change the meters in this file. It needs a password. Default: `false`.
        allow_setup: Scalar<bool>,
        /// Further names that the page may be reached by.
        hosts: List<Scalar<HostName>>,
    }
}

keys! {
    struct StoreKeys {
        /// Past readings. Default: `{max_age: 10y, max_size: 1GB}`.
        history: Section<RetentionKeys>,
        /// Readings that the broker has not acknowledged. Default: `{max_age: 90d, max_size: 256MB}`.
        outbox: Section<RetentionKeys>,
    }
}

keys! {
    struct RetentionKeys {
        /// How long a reading is kept.
        max_age: Scalar<Time<SECOND, { 100 * 365 * DAY }>>,
        /// How much room the readings may take, from `1kB` to `1000GB`.
        max_size: Scalar<Size>,
    }
}

choice!(WordOrder: "high_first" => Self::HighFirst, "low_first" => Self::LowFirst);
choice!(WhenOffline: "hold" => Self::Hold, "nan" => Self::Nan, "exception" => Self::Exception);
choice!(RegisterType:
    "u16" => Self::U16, "i16" => Self::I16, "u32" => Self::U32, "i32" => Self::I32,
    "u64" => Self::U64, "i64" => Self::I64, "f32" => Self::F32, "f64" => Self::F64,
);

/// What a broker's URL says.
pub(crate) struct Broker {
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) is_secure: bool,
}

impl Default for Broker {
    fn default() -> Self {
        Self { host: "localhost".to_owned(), port: 1883, is_secure: false }
    }
}

/// The errors do not quote the URL, which may hold a password.
impl Setting for Broker {
    type Value = Self;

    fn parse(text: &str) -> Result<Self, BadValue> {
        if text.contains('@') {
            refuse!("a user and password do not go in the URL: give `username` and `password`");
        }
        let (scheme, rest) = text.split_once("://").unwrap_or_default();
        let (is_secure, usual_port) = match scheme.to_ascii_lowercase().as_str() {
            "mqtt" | "tcp" => (false, 1883),
            "mqtts" | "ssl" => (true, 8883),
            _ => refuse!("it must start with mqtt://, or with mqtts:// for TLS"),
        };
        let Some((host, port)) = host_and_port(rest) else {
            refuse!("write it as mqtt://host or mqtt://host:1883, with an IPv6 address in brackets");
        };
        Ok(Self { host, port: port.unwrap_or(usual_port), is_secure })
    }
}

/// The start of topics, with one or more levels.
pub(crate) struct Prefix;

impl Setting for Prefix {
    type Value = String;

    fn parse(text: &str) -> Result<String, BadValue> {
        let prefix = text.trim_end_matches('/');
        if prefix.starts_with('$') || prefix.len() > 256 || prefix.split('/').any(str::is_empty) {
            refuse!("{text:?} must be up to 256 bytes, with no empty level and no $ at its start");
        }
        prefix.split('/').try_for_each(check_level).map(|()| prefix.to_owned())
    }
}

/// Text that a broker takes in CONNECT.
pub(crate) struct MqttText;

impl Setting for MqttText {
    type Value = String;

    fn parse(text: &str) -> Result<String, BadValue> {
        if text.len() > 65_535 || text.contains(char::is_control) {
            refuse!("it must be one line of up to 65535 bytes");
        }
        Ok(text.to_owned())
    }
}

/// A size that one MQTT packet can have. Brokers give theirs as a bare number of bytes.
pub(crate) struct PacketSize;

impl Setting for PacketSize {
    type Value = usize;

    fn parse(text: &str) -> Result<usize, BadValue> {
        match text.parse().ok().or_else(|| Size::parse(text).ok()?.try_into().ok()) {
            Some(bytes @ 1_000..=268_435_456) => Ok(bytes),
            _ => refuse!("{text:?} is not a size from 1kB to 256MiB: write it as 10000 or 64kB"),
        }
    }
}

/// The name of a file in systemd's credentials folder.
pub(crate) struct Credential;

impl Setting for Credential {
    type Value = String;

    fn parse(text: &str) -> Result<String, BadValue> {
        if text.contains('/') || [".", ".."].contains(&text) {
            refuse!("it takes a credential's name: for a path, use `password_file`");
        }
        Ok(text.to_owned())
    }
}

/// A name in a Host header, in lower case.
pub(crate) struct HostName;

impl Setting for HostName {
    type Value = String;

    fn parse(text: &str) -> Result<String, BadValue> {
        match host_and_port(text) {
            Some((host, None)) => Ok(host),
            _ => {
                refuse!("{text:?} is not a host name: write it as meters.example.org, with no scheme or port")
            }
        }
    }
}

impl Setting for SocketAddr {
    type Value = Self;

    fn parse(text: &str) -> Result<Self, BadValue> {
        let on_localhost = |port: &str| Some(Self::from((Ipv4Addr::LOCALHOST, port.parse().ok()?)));
        match text.parse().ok().or_else(|| on_localhost(text.strip_prefix("localhost:")?)) {
            Some(address) => Ok(address),
            None => refuse!(
                "{text:?} is not an IP address with a port: write 127.0.0.1:PORT for this machine alone, \
                 or 0.0.0.0:PORT for the network"
            ),
        }
    }

    fn schema() -> schemars::Schema {
        schemars::json_schema!({"type": "string"})
    }
}

impl Setting for IpNet {
    type Value = Self;

    fn parse(text: &str) -> Result<Self, BadValue> {
        match text.parse().or_else(|_| text.parse::<IpAddr>().map(Self::from)) {
            Ok(network) => Ok(network),
            Err(_) => {
                refuse!("{text:?} is not an IP address or network: write it as 192.0.2.7 or 192.0.2.0/24")
            }
        }
    }
}
