//! A CJ/T 188 read-out, which also finds the type and identifier order that a meter answers to.
//!
//! The first poll tries the types AA, 10, 20, 30 and 40 in both orders, and later ones try the rarer types
//! a few at a time. If what worked stops working, each poll adds one other guess.

use crate::cjt188::{self, ByteOrder, Control, Edition, Frame, Identifier, MeterType, Reply, Settings};
use crate::master::deframer::AnyFrame;
use crate::master::fault::recoverable;
use crate::master::link::{Habit, Link, Patience};
use crate::master::request::{Cjt188Meter, Dialect, Request};
use crate::master::{Fault, Learned, Remark, Wire};
use crate::reading::Reading;

/// The types to ask with, likeliest first.
pub(in crate::master) const TYPES: [MeterType; 10] = {
    const fn t(code: u8) -> MeterType {
        MeterType(code)
    }
    [MeterType::ANY, t(0x10), t(0x20), t(0x30), t(0x40), t(0x11), t(0x21), t(0x22), t(0x12), t(0x13)]
};
/// The first read-out tries this many guesses: AA, water, heat, gas and 40, in both orders.
const FIRST_SWEEP: usize = 10;

/// How far the search for a meter's dialect has come. It is not kept between runs.
#[derive(Debug, Default)]
pub(in crate::master) struct Guessing {
    failed: bool,
    turn: usize,
}

impl Guessing {
    /// The guesses to try now. After a first sweep they take turns, so that a dead meter stays cheap.
    fn plan(&mut self, guesses: &[Dialect], known: Option<Dialect>, retries: usize) -> Vec<Dialect> {
        let best = known.or(guesses.first().copied());
        if !self.failed {
            let sweep = guesses.iter().take(FIRST_SWEEP).copied();
            let length = sweep.len().max(1 + retries);
            return known.map_or_else(|| sweep.cycle().take(length).collect(), |known| vec![known]);
        }
        let others: Vec<_> = guesses.iter().copied().filter(|guess| Some(*guess) != best).collect();
        let count = others.len().min(if known.is_some() { 1 } else { 1 + retries });
        let turn = self.turn.checked_rem(others.len()).unwrap_or(0);
        self.turn = turn + count;
        best.into_iter().chain(others.into_iter().cycle().skip(turn).take(count)).collect()
    }
}

pub(in crate::master) struct Readout<'a, W> {
    pub(in crate::master) link: &'a mut Link<W>,
    pub(in crate::master) settings: &'a Settings,
    pub(in crate::master) patience: Patience,
    pub(in crate::master) guessing: &'a mut Guessing,
    pub(in crate::master) learned: &'a mut Learned,
}

impl<W: Wire> Readout<'_, W> {
    pub(in crate::master) async fn run(&mut self) -> Result<Reading, Fault> {
        let (first, others) = self.settings.read.split_first().unwrap_or((&Identifier::CURRENT, &[]));
        let (meter, frame) = self.reach(*first).await?;
        let mut replies = vec![self.decode(meter, &frame)?];
        // With wildcards in the address, the rest must come from the meter that answered first.
        let meter = Cjt188Meter { address: frame.address, ..meter };
        for identifier in others {
            let frame = self.link.query(meter, *identifier, self.patience).await;
            match recoverable(frame.and_then(|frame| self.decode(meter, &frame)))? {
                Ok(reply) => replies.push(reply),
                Err(_) => self.link.remark(Remark::MissingIdentifier(*identifier)),
            }
        }
        Ok(cjt188::readout::reading_after(&mut self.learned.fields, &replies))
    }

    fn decode(&self, meter: Cjt188Meter, frame: &Frame) -> Result<Reply, Fault> {
        meter.decode(frame, self.settings)
    }

    /// Reads `identifier`, in whichever dialect the meter answers.
    pub(in crate::master) async fn reach(
        &mut self,
        identifier: Identifier,
    ) -> Result<(Cjt188Meter, Frame), Fault> {
        let guesses = guesses(self.settings);
        let learned = self.learned.dialect().filter(|dialect| guesses.contains(dialect));
        let known = if guesses.len() == 1 { guesses.first().copied() } else { learned };
        let mut failure = None;
        for dialect in self.guessing.plan(&guesses, known, self.patience.retries.into()) {
            let meter =
                Cjt188Meter { address: self.settings.address, dialect, preamble: self.settings.preamble };
            match recoverable(self.try_dialect(meter, identifier, known == Some(dialect)).await)? {
                Ok(frame) => {
                    *self.guessing = Guessing::default();
                    self.learned.set_dialect(dialect);
                    return Ok((meter, frame));
                }
                Err(fault) => failure = Some(fault.or_earlier(failure)),
            }
        }
        self.guessing.failed = true;
        Err(failure.unwrap_or(Fault::Silent(self.patience.timeout)))
    }

    /// A guess gets its retries only when something came back.
    async fn try_dialect(
        &mut self,
        meter: Cjt188Meter,
        identifier: Identifier,
        known: bool,
    ) -> Result<Frame, Fault> {
        let patience = if known { self.patience } else { self.patience.once() };
        let outcome = self.link.query(meter, identifier, patience).await;
        match (&outcome, self.patience.retries.checked_sub(1)) {
            (Err(Fault::Junk | Fault::Damaged(_) | Fault::Truncated { .. }), Some(retries)) if !known => {
                self.link.query(meter, identifier, Patience { retries, ..patience }).await
            }
            _ => outcome,
        }
    }
}

/// Every dialect that the settings leave open, likeliest first.
fn guesses(settings: &Settings) -> Vec<Dialect> {
    let orders = match (settings.di_order, settings.edition) {
        (Some(order), _) => vec![order],
        (None, Edition::Y2004) => vec![ByteOrder::HighFirst, ByteOrder::LowFirst],
        (None, Edition::Y2018) => vec![ByteOrder::LowFirst, ByteOrder::HighFirst],
    };
    let types = settings.meter_type.map_or(TYPES.to_vec(), |meter_type| vec![meter_type]);
    Dialect::all(&types, &orders)
}

impl Cjt188Meter {
    /// Asks for nothing but the address in the reply's header.
    pub(in crate::master) const ADDRESS: Identifier = Identifier(0x810A);

    pub(in crate::master) fn decode(self, frame: &Frame, settings: &Settings) -> Result<Reply, Fault> {
        Reply::parse_for(frame, settings, Some(self.dialect.di_order))
            .map_err(|error| Fault::Undecodable(error.to_string()))
    }
}

impl<W: Wire> Link<W> {
    /// Reads an identifier. Whichever it is, the request is never a write.
    pub(in crate::master) async fn query(
        &mut self,
        meter: Cjt188Meter,
        identifier: Identifier,
        patience: Patience,
    ) -> Result<Frame, Fault> {
        let function = if identifier.is_readable() { identifier.control() } else { Control::READ };
        self.converse(meter, function, identifier, &[], patience).await
    }

    /// One CJ/T 188 request and its normal reply.
    pub(in crate::master) async fn converse(
        &mut self,
        meter: Cjt188Meter,
        function: Control,
        identifier: Identifier,
        payload: &[u8],
        patience: Patience,
    ) -> Result<Frame, Fault> {
        let (address, count) = (meter.address, self.serials.count());
        let request = |serial| Request::cjt188(meter, function, identifier, serial, payload);
        let is_wild = self.is_searching() && address.0.contains(&cjt188::Address::WILDCARD);
        // A reply with 00 fits any request that is still owed one, and sorting that out takes seconds.
        // So the count is kept for a search, and for a guess that no meter of that kind is known to need.
        let is_unlikely = meter.dialect.di_order == ByteOrder::LowFirst && self.is_owed_anything();
        let (serial, outcome) = match self.serials.habit(address) {
            _ if function == Control::READ_ADDRESS => {
                return normal(self.ask(&request(0), patience).await?, identifier);
            }
            _ if is_wild => (count, self.ask(&request(count), patience).await),
            Habit::Counts => (count, self.ask(&request(count), patience).await),
            Habit::Unknown if is_unlikely => (count, self.ask(&request(count), patience).await),
            Habit::Untried if function == Control::READ && count != 0 => {
                match self.ask(&request(count), patience.once()).await {
                    Err(Fault::Silent(_)) => {
                        let patience = Patience { retries: patience.retries.saturating_sub(1), ..patience };
                        let outcome = self.ask(&request(0), patience).await;
                        self.serials
                            .set(address, if outcome.is_ok() { Habit::OnlyZero } else { Habit::Unknown });
                        (0, outcome)
                    }
                    Err(fault) if fault.is_garbling() && patience.retries > 0 => (
                        count,
                        self.ask(&request(count), Patience { retries: patience.retries - 1, ..patience })
                            .await,
                    ),
                    outcome => (count, outcome),
                }
            }
            _ => (0, self.ask(&request(0), patience).await),
        };
        let reply = outcome?;
        if let AnyFrame::Cjt188(frame) = &reply {
            self.serials.note_answer(if is_wild { frame.address } else { address }, serial, frame);
        }
        normal(reply, identifier)
    }
}

fn normal(reply: AnyFrame, identifier: Identifier) -> Result<Frame, Fault> {
    match reply {
        AnyFrame::Cjt188(frame) if !frame.control.is_abnormal() => Ok(frame),
        _ => Err(Fault::Refused(identifier)),
    }
}
