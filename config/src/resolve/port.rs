//! Where a bus is attached, and the keys that only one kind of port has.

use std::net::{Ipv4Addr, SocketAddr};

use meterbridge_protocol::line::{Parity, WakeUp};

use super::checker::{Checker, items, place};
use crate::error::{BadValue, refuse};
use crate::file::BusKeys;
use crate::yaml::Position;
use crate::{Bus, Port, Terminal};

impl Checker {
    /// A terminal's port is the address that is listened on.
    pub(super) fn port(&mut self, at: Position, keys: &BusKeys) -> Option<(Port, Option<Terminal>)> {
        if keys.port.is_none() {
            self.missing(at, "this bus needs a `port`, such as /dev/ttyUSB0");
        }
        let (port, listen) = self.get_with(&keys.port, parse)?;
        if !matches!(port, Port::Serial(_)) && self.get(&keys.rs485) == Some(true) {
            let reason = "is for a serial device; a serial server or terminal switches direction by itself";
            self.reject(&keys.rs485, format_args!("{reason}: remove it"));
        }
        if listen.is_none() {
            let reason = "is for a terminal that dials in: remove it, or use a listen:// port";
            self.reject(&keys.registration, reason);
            self.reject(&keys.allow, reason);
        }
        let port = match port {
            Port::Serial(path) => Port::Serial(self.absolute(&path)),
            server => server,
        };
        Some((port, listen.map(|listen| self.terminal(at, listen, keys))))
    }

    fn terminal(&mut self, at: Position, listen: SocketAddr, keys: &BusKeys) -> Terminal {
        if items(&keys.allow).is_empty() {
            self.reject(&keys.allow, "lists no address: add one, or remove the key to let in any");
        }
        if keys.registration.is_none() && keys.allow.is_none() && !listen.ip().is_loopback() {
            let risk = "any caller is taken for this bus's terminal, and replaces the real one";
            self.warn(place(&keys.port, at), format_args!("{risk}: give a `registration` or `allow`"));
        }
        Terminal { listen, registration: self.get(&keys.registration), allow: self.list(&keys.allow) }
    }

    /// Only a serial device can leave the parity bit out for a while.
    pub(super) fn check_wake_up(&mut self, at: Position, bus: &Bus) {
        let alternates = bus.meters.iter().any(|meter| meter.target.wake_up == Some(WakeUp::Alternating));
        if alternates && !matches!(bus.port, Port::Serial(_)) && bus.format.parity != Parity::None {
            let reason = "`wake_up: alternating` must go out with no parity bit, which this port cannot do";
            self.warn(at, format_args!("{reason}: if the head stays asleep, use a serial device"));
        }
    }
}

fn parse(text: &str) -> Result<(Port, Option<SocketAddr>), BadValue> {
    let lower = text.to_ascii_lowercase();
    let Some(address) = lower.strip_prefix(Terminal::SCHEME) else { return Ok((text.parse()?, None)) };
    let address = address.trim_end_matches('/').replace("localhost", &Ipv4Addr::LOCALHOST.to_string());
    match address.parse::<SocketAddr>() {
        Ok(listen) if listen.port() != 0 => {
            Ok((Port::Tcp { host: listen.ip().to_string(), port: listen.port() }, Some(listen)))
        }
        _ => refuse!(
            "{text:?} needs an IP address of this machine and a TCP port, such as listen://0.0.0.0:5000"
        ),
    }
}

/// Whether the two cannot both be listened on.
pub(super) fn overlap(one: SocketAddr, other: SocketAddr) -> bool {
    let share_address = one.ip() == other.ip() || one.ip().is_unspecified() || other.ip().is_unspecified();
    share_address && one.port() == other.port() && one.port() != 0
}
