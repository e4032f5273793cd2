//! A master wired to a simulated line, with a clock that jumps to the next event.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use jiff::civil::date;
use serde_json::{Value, json};

use crate::hex::{self, Hex};
use crate::line::{Baud, LineFormat, Parity, Readout, StopBits, Target};
use crate::master::{Command, Fault, Learned, Master, Outcome, PortLost, Traffic, Wire};
use crate::mbus::{Addressing, PrimaryAddress};
use crate::reading::Reading;
use crate::sim::{Event, Line, Setup};
use crate::{cjt188, mbus};

pub(super) struct SimulatedWire {
    line: Line,
    pub(super) now: Duration,
    baud: Baud,
    /// How long the adapter gathers bytes before it hands them on.
    pub(super) latency: Duration,
    pub(super) unplugged: bool,
    /// Like a serial server, it keeps its parity bit.
    pub(super) fixed_parity: bool,
    /// A speed at which the adapter hears nothing.
    pub(super) deaf_at: Option<Baud>,
    pub(super) waiting: VecDeque<u8>,
    pub(super) sent_at: Vec<Duration>,
    pub(super) requests: Vec<Vec<u8>>,
    pub(super) replies: Vec<Vec<u8>>,
    pub(super) over_reply: usize,
}

impl Wire for SimulatedWire {
    fn now(&self) -> Duration {
        self.now
    }

    async fn send(&mut self, bytes: &[u8]) -> Result<(), PortLost> {
        self.sent_at.push(self.now);
        self.line.hear(bytes, self.now, Some(self.baud));
        Ok(())
    }

    async fn receive(&mut self, buffer: &mut [u8], deadline: Duration) -> Result<usize, PortLost> {
        if self.unplugged {
            return Err(PortLost("unplugged".to_owned()));
        }
        loop {
            let arrived = self.line.advance(self.now);
            self.waiting.extend(arrived.into_iter().filter(|_| self.deaf_at != Some(self.baud)));
            self.log_events();
            if !self.waiting.is_empty() || self.now >= deadline {
                return Ok(std::io::Read::read(&mut self.waiting, buffer).unwrap());
            }
            self.now =
                self.line.next_due().map_or(deadline, |due| deadline.min(due + self.latency)).max(self.now);
        }
    }

    fn set_baud(&mut self, baud: Baud) -> Result<(), PortLost> {
        self.baud = baud;
        Ok(())
    }

    fn set_framing(&mut self, parity: Parity, _: StopBits) -> Result<bool, PortLost> {
        self.line.set_port_parity(Some(if self.fixed_parity { Parity::Even } else { parity }));
        Ok(!self.fixed_parity)
    }

    fn observe(&mut self, _: Traffic<'_>) {}
}

impl SimulatedWire {
    fn log_events(&mut self) {
        for event in self.line.take_events() {
            match event {
                Event::Request { bytes, over_reply, .. } => {
                    self.requests.push(bytes);
                    self.over_reply += usize::from(over_reply);
                }
                Event::Reply { bytes, .. } => self.replies.push(bytes),
                Event::HangUp => {}
            }
        }
    }
}

pub(super) struct Bench {
    pub(super) master: Master<SimulatedWire>,
    learned: HashMap<crate::master::link::Party, Learned>,
}

impl Bench {
    /// Takes a simulator file, or just its list of meters.
    pub(super) fn new(file: Value) -> Self {
        let setup = setup(file);
        let format = LineFormat { baud: setup.baud(), ..LineFormat::default() };
        let wire = SimulatedWire {
            line: Line::new(setup, date(2026, 3, 15).at(12, 0, 0, 0)),
            now: Duration::ZERO,
            baud: format.baud,
            latency: Duration::ZERO,
            unplugged: false,
            fixed_parity: false,
            deaf_at: None,
            waiting: VecDeque::new(),
            sent_at: Vec::new(),
            requests: Vec::new(),
            replies: Vec::new(),
            over_reply: 0,
        };
        Self { master: Master::new(wire, format), learned: HashMap::new() }
    }

    pub(super) fn wire(&mut self) -> &mut SimulatedWire {
        self.master.wire_mut()
    }

    pub(super) fn reload(&mut self, file: Value) {
        let wire = self.wire();
        wire.line.reload(setup(file), wire.now);
    }

    /// A new master on the same line, with only what is kept on disk.
    pub(super) fn restarted(self) -> Self {
        let learned = |(party, learned)| (party, through_json(&learned));
        Self {
            master: Master::new(self.master.link.wire, LineFormat::default()),
            learned: self.learned.into_iter().map(learned).collect(),
        }
    }

    pub(super) fn pass(&mut self, seconds: u64) {
        self.wire().now += Duration::from_secs(seconds);
    }

    pub(super) fn read(&mut self, target: &Target) -> Result<Reading, Fault> {
        let learned = self.learned.entry(crate::master::party(target)).or_default();
        pollster::block_on(self.master.read(target, learned))
    }

    pub(super) fn command(&mut self, target: &Target, command: Command) -> Result<Outcome, Fault> {
        let learned = self.learned.entry(crate::master::party(target)).or_default();
        let outcome = pollster::block_on(self.master.command(target, learned, &through_json(&command)));
        outcome.map(|outcome| through_json(&outcome))
    }

    /// The volume of a read-out that must succeed.
    pub(super) fn volume(&mut self, target: &Target) -> String {
        shown(&self.read(target).unwrap(), "volume")
    }

    pub(super) fn fault(&mut self, target: &Target) -> &'static str {
        self.read(target).unwrap_err().kind()
    }

    /// The requests since the last call, in hex.
    pub(super) fn sent(&mut self) -> Vec<String> {
        self.wire().requests.drain(..).map(|bytes| Hex(&bytes).to_string()).collect()
    }

    /// Asserts that these requests were among those since the last look, in this order.
    pub(super) fn assert_sent(&mut self, expected: &[&str]) {
        let sent = self.sent();
        let mut rest = sent.iter();
        for frame in expected {
            let frame = Hex(&hex::parse(frame).unwrap()).to_string();
            assert!(rest.any(|request| *request == frame), "{frame} is not in {sent:#?}");
        }
    }
}

fn setup(file: Value) -> Setup {
    serde_json::from_value(if file.is_array() { json!({ "meters": file }) } else { file }).unwrap()
}

/// As over the control socket.
pub(super) fn through_json<T: serde::Serialize + serde::de::DeserializeOwned>(value: &T) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

pub(super) fn shown(reading: &Reading, key: &str) -> String {
    reading.values.get(key).map_or("absent".to_owned(), |measurement| measurement.value.to_string())
}

pub(super) fn baud(rate: u32) -> Baud {
    Baud(rate.try_into().unwrap())
}

pub(super) fn mbus_target(addressing: Addressing, adjust: impl FnOnce(&mut mbus::Settings)) -> Target {
    let mut settings = mbus::Settings::new(addressing);
    adjust(&mut settings);
    Target::new(Readout::MBus(settings))
}

pub(super) fn primary(address: u8) -> Addressing {
    Addressing::Primary(PrimaryAddress(address))
}

pub(super) fn at(address: u8) -> Target {
    mbus_target(primary(address), |_| {})
}

pub(super) fn by_id(id: &str) -> Target {
    mbus_target(Addressing::Secondary(id.parse().unwrap()), |_| {})
}

pub(super) fn cjt188_target(address: &str, adjust: impl FnOnce(&mut cjt188::Settings)) -> Target {
    let mut settings = cjt188::Settings::new(address.parse().unwrap());
    adjust(&mut settings);
    Target::new(Readout::Cjt188(settings))
}

pub(super) fn cjt(address: &str) -> Target {
    cjt188_target(address, |_| {})
}

pub(super) fn once(target: Target) -> Target {
    Target { retries: 0, ..target }
}

/// An M-Bus water meter whose volume is its address, with more keys from `extra`.
pub(super) fn water(address: u8, extra: Value) -> Value {
    with(json!({"address": address.to_string(), "values": {"volume": address.to_string()}}), extra)
}

pub(super) fn with(mut entry: Value, extra: Value) -> Value {
    entry.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
    entry
}
