//! The wire between the master and all meters.

use std::ops::Range;
use std::time::Duration;

use fastrand::Rng;
use jiff::civil::DateTime;

use super::airtime::Airtime;
use super::head::Run;
use super::meter::Meter;
use super::reply_faults::{Burst, noise};
use super::setup::{Phantom, Setup};
use crate::line::{Baud, LineFormat, Parity};
use crate::master::deframer::{AnyFrame, Content, Deframer, Piece};
use crate::reading::Reading;

/// A meter gives up on a request that pauses for this long.
const REQUEST_GAP: Duration = Duration::from_millis(50);
/// With timing off a byte still has a place in time, so that replies can collide.
const INSTANT: Duration = Duration::from_nanos(1);

/// Something that happened on the line. Times count from its start.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The master sent a frame.
    Request {
        /// From its first byte to the end of its last.
        time: Range<Duration>,
        /// Its bytes.
        bytes: Vec<u8>,
        /// Whether a meter was sending meanwhile, so that no meter heard it.
        over_reply: bool,
    },
    /// A meter is to send this. It is told with the request, ahead of its time.
    Reply {
        /// From its first byte to the end of its last.
        time: Range<Duration>,
        /// Its bytes, with any damage but before any collision.
        bytes: Vec<u8>,
    },
    /// The serial server closes the connection.
    HangUp,
}

/// A simulated line. Every `now` counts from its start, and never goes back.
pub struct Line {
    setup: Setup,
    /// The local time at the start.
    started: DateTime,
    meters: Vec<Meter>,
    random: Rng,
    /// The speed of the master's port.
    port_speed: Baud,
    /// Its parity, where that can be told.
    port_parity: Option<Parity>,
    requests: Deframer,
    /// When the master's last byte ends.
    request_end: Duration,
    /// The master's last byte, and how often in a row it came.
    run: (u8, usize),
    /// When meters send, as far as that is not long past.
    replying: Vec<Range<Duration>>,
    /// When the last reply ends.
    replied_until: Option<Duration>,
    airtime: Airtime,
    noise_until: Duration,
    events: Vec<Event>,
}

impl Line {
    /// A line that starts at the local time `started`.
    pub fn new(setup: Setup, started: DateTime) -> Self {
        let mut line = Self {
            random: Rng::with_seed(setup.seed),
            port_speed: setup.baud(),
            port_parity: None,
            replied_until: None,
            setup: Setup::default(),
            started,
            meters: Vec::new(),
            requests: Deframer::default(),
            request_end: Duration::ZERO,
            run: (0, 0),
            replying: Vec::new(),
            airtime: Airtime::default(),
            noise_until: Duration::ZERO,
            events: Vec::new(),
        };
        line.reload(setup, Duration::ZERO);
        line
    }

    /// Takes on a new setup. A meter that differs at most in its faults and delay keeps its state.
    pub fn reload(&mut self, setup: Setup, now: Duration) {
        let mut old = std::collections::VecDeque::from(std::mem::take(&mut self.meters));
        let local_time = self.started.saturating_add(now);
        for entry in setup.meters() {
            let kept =
                old.iter().position(|meter| meter.carries_on_as(entry)).and_then(|index| old.remove(index));
            let mut meter = kept.unwrap_or_else(|| Meter::new(entry, now, local_time, &mut self.random));
            meter.setup = entry.clone();
            self.meters.push(meter);
        }
        (self.setup, self.noise_until) = (setup, now);
    }

    /// Tells the parity of the master's port from now on, or that it cannot be told.
    pub fn set_port_parity(&mut self, parity: Option<Parity>) {
        if std::mem::replace(&mut self.port_parity, parity) != parity {
            self.run = (0, 0);
        }
    }

    /// Takes bytes from the master, whose port is set to `port_speed` if that can be told.
    pub fn hear(&mut self, bytes: &[u8], now: Duration, port_speed: Option<Baud>) {
        if self.setup.faults.stall {
            return;
        }
        self.give_up_on_request(now);
        // With timing off the port's speed means nothing, unless meters differ in theirs.
        let speed_matters = self.setup.timing || self.meters.iter().any(|meter| meter.own_baud().is_some());
        self.port_speed = port_speed.filter(|_| speed_matters).unwrap_or(self.setup.baud());
        let byte_time = self.byte_time();
        self.request_end = self.request_end.max(now);
        for &byte in bytes {
            self.request_end += byte_time;
            if self.setup.faults.echo {
                self.airtime.add(byte, self.request_end, byte_time, self.setup.collisions, &mut self.random);
            }
            self.count_towards_wake_up(byte);
            self.requests.push(&[byte]);
            while let Some(piece) = self.requests.next() {
                self.deliver(piece);
            }
        }
    }

    /// When [`Line::advance`] has something to do next.
    pub fn next_due(&self) -> Option<Duration> {
        let unfinished = (!self.requests.is_empty()).then(|| self.request_end + REQUEST_GAP);
        let noise = self.setup.faults.noise.then_some(self.noise_until);
        [self.airtime.next_arrival(), unfinished, noise].into_iter().flatten().min()
    }

    /// The bytes that have reached the master by `now`.
    pub fn advance(&mut self, now: Duration) -> Vec<u8> {
        self.give_up_on_request(now);
        if self.setup.faults.noise && self.noise_until <= now {
            let bytes = noise(64, &mut self.random);
            self.noise_until =
                self.transmit(&Burst::clean(bytes, Duration::ZERO), now, self.wire_time(1)).end;
        }
        let arrived = self.airtime.take_until(now);
        if self.setup.faults.stall { Vec::new() } else { arrived }
    }

    /// What has happened since the last call.
    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    /// For each meter, what it would have read `before` the start, had its flow and power been as they are.
    pub fn readings_before(&self, before: Duration) -> Vec<Option<Reading>> {
        self.meters.iter().map(|meter| meter.reading_before(before)).collect()
    }

    fn wire_time(&self, bytes: usize) -> Duration {
        let parity = self.port_parity.unwrap_or_default();
        LineFormat { baud: self.port_speed, parity, ..LineFormat::default() }.wire_time(bytes)
    }

    fn byte_time(&self) -> Duration {
        if self.setup.timing { self.wire_time(1) } else { INSTANT }
    }

    fn count_towards_wake_up(&mut self, byte: u8) {
        self.run = (byte, if self.run.0 == byte { self.run.1.saturating_add(1) } else { 1 });
        if self.run.1 > 16 {
            let (count, time) = (self.run.1, self.wire_time(self.run.1));
            // With timing off the pattern arrives at once, but its sender still waits it out.
            let end = self.request_end + if self.setup.timing { Duration::ZERO } else { time };
            let run = Run { byte, count, time, end, parity: self.port_parity };
            self.meters.iter_mut().filter_map(|meter| meter.head.as_mut()).for_each(|head| head.feel(&run));
        }
    }

    fn give_up_on_request(&mut self, now: Duration) {
        if now >= self.request_end + REQUEST_GAP {
            while let Some(piece) = self.requests.flush() {
                self.request_end = now;
                self.deliver(piece);
            }
        }
    }

    fn deliver(&mut self, Piece { content, bytes }: Piece) {
        let Content::Frame(request) = content else { return };
        let length = self.byte_time().saturating_mul(bytes.len().try_into().unwrap_or(u32::MAX));
        let time = self.request_end.saturating_sub(length)..self.request_end;
        self.replying.retain(|reply| reply.end > time.start);
        let over_reply = self.replying.iter().any(|reply| reply.start < time.end);
        let start = time.start;
        let idle = self.replied_until.map_or(Duration::MAX, |end| start.saturating_sub(end));
        self.events.push(Event::Request { time, bytes, over_reply });
        if self.setup.faults.hang_up.strikes(&mut self.random) {
            self.events.push(Event::HangUp);
        } else if !over_reply {
            for burst in self.answers(&request, start, idle) {
                let time = self.transmit(&burst, self.request_end, self.byte_time());
                self.replying.push(time.clone());
                self.replied_until = self.replied_until.max(Some(time.end));
                self.events.push(Event::Reply { time, bytes: burst.bytes });
            }
        }
    }

    /// To a request that began at `start`, when the line had been `idle` for a time.
    fn answers(&mut self, request: &AnyFrame, start: Duration, idle: Duration) -> Vec<Burst> {
        let Self { setup, random, .. } = self;
        let listening = self
            .meters
            .iter_mut()
            .filter(|meter| {
                meter.own_baud().unwrap_or(setup.baud()) == self.port_speed && idle >= meter.setup.gap
            })
            .filter(|meter| meter.head.as_ref().is_none_or(|head| head.hears(start, self.port_parity)));
        let answers = listening.filter_map(|meter| {
            let bytes = meter.answer(request, self.request_end, random)?;
            Burst::clean(bytes, meter.setup.delay.unwrap_or(setup.delay()))
                .suffering(&meter.setup.faults, random)
        });
        let phantom = setup.faults.phantom.map(|phantom| if phantom == Phantom::Ack { 0xE5 } else { 0xFC });
        answers.chain(phantom.map(|byte| Burst::clean(vec![byte], setup.delay()))).collect()
    }

    fn transmit(&mut self, burst: &Burst, after: Duration, byte_time: Duration) -> Range<Duration> {
        let start = after + burst.delay;
        let mut end = start;
        for (index, &byte) in burst.bytes.iter().enumerate() {
            end += byte_time
                + burst.pause.filter(|(at, _)| *at == index).map_or(Duration::ZERO, |(_, pause)| pause);
            self.airtime.add(byte, end, byte_time, self.setup.collisions, &mut self.random);
        }
        start..end
    }
}
