//! One simulated meter of either protocol: whether it hears a request, and what it answers.

use std::time::Duration;

use fastrand::Rng;
use jiff::SignedDuration;
use jiff::civil::DateTime;

use super::cjt188::Cjt188Meter;
use super::dials::Dials;
use super::head::Head;
use super::mbus::MBusMeter;
use super::setup::{MeterFaults, MeterSetup, Side};
use crate::line::Baud;
use crate::master::deframer::AnyFrame;
use crate::reading::Reading;
use crate::{cjt188, mbus};

#[derive(Debug, Clone)]
enum Talker {
    MBus(MBusMeter),
    Cjt188(Cjt188Meter),
}

#[derive(Debug, Clone)]
pub(super) struct Meter {
    pub(super) setup: MeterSetup,
    talker: Talker,
    dials: Dials,
    /// The time that the dials stand at.
    updated: Duration,
    pub(super) head: Option<Head>,
}

impl Meter {
    pub(super) fn new(setup: &MeterSetup, now: Duration, local_time: DateTime, random: &mut Rng) -> Self {
        let talker = match &setup.side {
            Side::MBus(side) => Talker::MBus(MBusMeter::new(setup.model, side, random.u8(..))),
            Side::Cjt188(side) => Talker::Cjt188(Cjt188Meter::new(setup.model, side)),
        };
        let dials = Dials::new(setup, local_time);
        Self { setup: setup.clone(), talker, dials, updated: now, head: setup.head.clone() }
    }

    /// Whether `setup` describes this meter, but perhaps with other faults or another delay.
    pub(super) fn carries_on_as(&self, setup: &MeterSetup) -> bool {
        self.setup.side == setup.side
            && self.setup
                == MeterSetup { faults: self.setup.faults, delay: self.setup.delay, ..setup.clone() }
    }

    pub(super) fn own_baud(&self) -> Option<Baud> {
        match &self.talker {
            Talker::MBus(meter) => meter.baud.or(self.setup.baud),
            Talker::Cjt188(_) => self.setup.baud,
        }
    }

    /// Acts on a request that ends at `now`.
    pub(super) fn answer(&mut self, request: &AnyFrame, now: Duration, random: &mut Rng) -> Option<Vec<u8>> {
        let faults: &MeterFaults = &self.setup.faults;
        let addressed = match (&mut self.talker, request) {
            (Talker::MBus(meter), AnyFrame::MBus(frame)) => meter.is_addressed(frame),
            (Talker::Cjt188(meter), AnyFrame::Cjt188(frame)) => meter.is_addressed(frame, faults),
            _ => false,
        };
        if !addressed || faults.silent.strikes(random) {
            return None;
        }
        self.head.iter_mut().for_each(|head| head.stay_awake(now));
        self.dials.run_for(signed(now) - signed(self.updated));
        self.updated = now;
        match (&mut self.talker, request) {
            (Talker::MBus(meter), AnyFrame::MBus(frame)) => {
                meter.answer(frame, &mut self.dials, faults).map(|reply| reply.to_bytes())
            }
            (Talker::Cjt188(meter), AnyFrame::Cjt188(frame)) => meter.answer(frame, &mut self.dials, faults),
            _ => None,
        }
    }

    /// What its first telegram or 901F would have given `before` the start.
    pub(super) fn reading_before(&self, before: Duration) -> Option<Reading> {
        let mut dials = self.dials.clone();
        dials.run_for(-signed(self.updated.saturating_add(before)));
        match &self.talker {
            Talker::MBus(meter) => {
                Some(mbus::reading(&[mbus::Telegram::parse(&meter.telegram(0, false, &dials)).ok()?]))
            }
            Talker::Cjt188(meter) => {
                let reply = cjt188::Reply::parse(&meter.current(&dials), cjt188::Layout::default());
                Some(cjt188::reading(&[reply.ok()?]))
            }
        }
    }
}

fn signed(time: Duration) -> SignedDuration {
    time.try_into().unwrap_or(SignedDuration::MAX)
}
