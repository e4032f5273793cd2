//! What can be asked of a meter beside a read-out.
//!
//! A CJ/T 188 write uses the type and order that a read has just found. Huizhong's history and test formats
//! end with the return to format 1, which the meter's next poll repeats if it got no answer.

mod cjt188;
mod mbus;
mod read_back;

use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use super::request::code;
use super::{Fault, Learned, Master, Wire, party, text};
use crate::cjt188::{Address, Identifier};
use crate::line::{Baud, Readout, Target};
use crate::mbus::{Addressing, MeterId, PrimaryAddress};
use crate::reading::{Protocol, Reading};

/// Writing this identifier locks a meter's address for good.
const LOCK_ADDRESS: u16 = 0xA019;

/// A job for one meter. A write is read back where the meter allows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Command {
    /// Sees whether the meter is there. M-Bus uses REQ_SKE and REQ_UD1, which read no data.
    Ping,
    /// Sets the clock to this local time, plus the time that passes until it is sent.
    SetTime(DateTime),
    /// Opens the valve.
    OpenValve,
    /// Closes the valve.
    CloseValve,
    /// Reads the totals of so many months ago: Huizhong 1 to 24, CJ/T 188 1 to 256.
    History(u16),
    /// M-Bus: sets the primary address.
    SetPrimaryAddress(#[serde(with = "text")] PrimaryAddress),
    /// M-Bus: sets the number in the secondary address.
    SetId(#[serde(with = "text::id")] MeterId),
    /// M-Bus: sets the speed, and goes back if the meter does not answer at it.
    SetBaud(Baud),
    /// M-Bus: an application reset, with or without a subcode. What it chooses stays chosen.
    ApplicationReset(Option<u8>),
    /// Huizhong: reads in format 1, 2 or 3, and returns to format 1.
    ReadFormat(u8),
    /// Huizhong: stops the test that subcode 90 began, reads its result, and returns to format 1.
    SynchroniseTest,
    /// M-Bus: selects by the target's id, which may hold wildcards, and tells who answers.
    Select,
    /// M-Bus: releases whichever meter is selected.
    Release,
    /// CJ/T 188: asks for the meter's address.
    ReadAddress,
    /// CJ/T 188: sets the address.
    SetAddress(#[serde(with = "text")] Address),
    /// CJ/T 188: reads the timed freeze with this number, 1 to 256.
    Freeze(u16),
    /// CJ/T 188: reads the instant freeze with this number, 1 to 256.
    Snapshot(u16),
    /// CJ/T 188: sets the day of the month on which totals are stored.
    SetSettlementDay(u8),
    /// CJ/T 188: sets the day of the month on which the meter expects to be read.
    SetReadingDay(u8),
    /// CJ/T 188: reads any identifier.
    Query(#[serde(with = "text")] Identifier),
}

/// What a command did.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// One sentence for people.
    pub summary: String,
    /// For a write, whether reading back confirmed it. A write that reads back wrong is a [`Fault`].
    pub verified: Option<bool>,
    /// What was read, as decoded. It may hold past or test values, so it is not the meter's state.
    pub reading: Option<Reading>,
    /// A CJ/T 188 reply's data after SER, in hex.
    pub data: Option<String>,
}

impl Outcome {
    fn saying(summary: impl Into<String>) -> Self {
        Self { summary: summary.into(), verified: None, reading: None, data: None }
    }
}

impl Command {
    /// Refuses what does not suit the meter's protocol or is out of range, without using the bus.
    pub fn check(&self, target: &Target) -> Result<(), Fault> {
        let protocol = target.protocol();
        let problem = match self.protocol() {
            Some(own) if own != protocol => {
                Some(format!("this command is for {own} meters, and the meter is {protocol}"))
            }
            _ if is_broadcast(target) && !self.needs_no_reply() => Some(
                "no meter answers at address 255, so it is only for the clock, the valve and an application reset; \
                 use 254 for the only meter on a line"
                    .to_owned(),
            ),
            _ => self.problem(target).map(str::to_owned),
        };
        problem.map_or(Ok(()), |problem| Err(Fault::Invalid(problem)))
    }

    /// Why a person should agree first, if so.
    pub fn warning(&self, target: &Target) -> Option<&'static str> {
        match (self, has_wildcards(target)) {
            (Self::CloseValve, false) => Some("closing the valve cuts off the supply"),
            (Self::CloseValve, true) => {
                Some("closing the valve cuts off the supply, at every meter that the wildcard reaches")
            }
            (_, true) if self.is_write() => {
                Some("a write to a wildcard address changes every meter that it reaches")
            }
            _ => None,
        }
    }

    /// Whether it changes the meter for longer than the command lasts.
    pub fn is_write(&self) -> bool {
        use Command::*;
        !matches!(
            self,
            Ping | History(_)
                | ReadFormat(_)
                | Select
                | Release
                | ReadAddress
                | Freeze(_)
                | Snapshot(_)
                | Query(_)
        )
    }

    fn needs_no_reply(&self) -> bool {
        matches!(self, Self::SetTime(_) | Self::OpenValve | Self::CloseValve | Self::ApplicationReset(_))
    }

    fn protocol(&self) -> Option<Protocol> {
        use Command::*;
        match self {
            Ping | SetTime(_) | OpenValve | CloseValve | History(_) => None,
            SetPrimaryAddress(_) | SetId(_) | SetBaud(_) | ApplicationReset(_) | ReadFormat(_)
            | SynchroniseTest | Select | Release => Some(Protocol::MBus),
            ReadAddress | SetAddress(_) | Freeze(_) | Snapshot(_) | SetSettlementDay(_)
            | SetReadingDay(_) | Query(_) => Some(Protocol::Cjt188),
        }
    }

    fn problem(&self, target: &Target) -> Option<&'static str> {
        let by_address = matches!(&target.readout, Readout::MBus(settings) if matches!(settings.addressing, Addressing::Primary(_)));
        let (wrong, problem) = match *self {
            Self::SetTime(time) => {
                (!(2000..=2080).contains(&time.year()), "a meter's clock holds the years 2000 to 2080")
            }
            Self::History(month) if target.protocol() == Protocol::MBus => {
                (!(1..=24).contains(&month), "the history goes 1 to 24 months back")
            }
            Self::History(number) | Self::Freeze(number) | Self::Snapshot(number) => {
                (!(1..=256).contains(&number), "months and freezes are numbered from 1 to 256")
            }
            Self::SetPrimaryAddress(address) => {
                (address > PrimaryAddress::LAST, "a meter's address goes from 0 to 250")
            }
            Self::SetId(id) => (id.has_wildcard(), "a meter's id cannot hold F, which is the wildcard"),
            Self::SetBaud(baud) => (
                speed_code(baud).is_none(),
                "M-Bus has 300, 600, 1200, 2400, 4800, 9600, 19200 and 38400 baud",
            ),
            Self::ReadFormat(format) => {
                (!(1..=3).contains(&format), "the formats are 1, 2 (history) and 3 (test)")
            }
            Self::Select => (by_address, "a selection needs an id, in which F stands for any digit"),
            Self::SetAddress(address) => (
                address.0.contains(&Address::WILDCARD),
                "a meter's address cannot hold AA, which is the wildcard",
            ),
            Self::SetSettlementDay(day) | Self::SetReadingDay(day) => {
                (!(1..=31).contains(&day), "a day goes from 1 to 31")
            }
            Self::Query(identifier) => (
                [LOCK_ADDRESS, LOCK_ADDRESS.swap_bytes()].contains(&identifier.0)
                    || identifier.entry().is_some() && !identifier.is_readable(),
                "this identifier is for changing the meter, and a query only reads",
            ),
            _ => return None,
        };
        wrong.then_some(problem)
    }
}

fn speed_code(baud: Baud) -> Option<u8> {
    code::SPEEDS.iter().find(|(_, speed)| *speed == baud.0.get()).map(|(ci, _)| *ci)
}

fn is_broadcast(target: &Target) -> bool {
    let everyone = Addressing::Primary(PrimaryAddress::BROADCAST);
    matches!(&target.readout, Readout::MBus(settings) if settings.addressing == everyone)
}

fn has_wildcards(target: &Target) -> bool {
    match &target.readout {
        Readout::MBus(settings) => match settings.addressing {
            Addressing::Primary(address) | Addressing::Checked(address, _) => address > PrimaryAddress::LAST,
            Addressing::Secondary(address) => address.id.has_wildcard(),
        },
        Readout::Cjt188(settings) => settings.address.0.contains(&Address::WILDCARD),
    }
}

impl<W: Wire> Master<W> {
    /// Carries out `command` as one job. It does not ask for confirmation: see [`Command::warning`].
    pub async fn command(
        &mut self,
        target: &Target,
        learned: &mut Learned,
        command: &Command,
    ) -> Result<Outcome, Fault> {
        self.link.begin_job(party(target));
        command.check(target)?;
        let began = self.link.wire.now();
        let outcome = async {
            // An acknowledgement names nobody, so none may be outstanding.
            self.link.settle().await?;
            self.approach(target.baud, target.gap, target.waking()).await?;
            self.disturb_all();
            let job = Job { master: self, target, learned, began };
            match &target.readout {
                Readout::MBus(settings) => mbus::run(job, settings, *command).await,
                Readout::Cjt188(settings) => cjt188::run(job, settings, *command).await,
            }
        };
        let outcome = outcome.await;
        self.disturb_all();
        self.link.end_job(outcome)
    }
}

/// One command in progress.
struct Job<'a, W> {
    master: &'a mut Master<W>,
    target: &'a Target,
    learned: &'a mut Learned,
    began: std::time::Duration,
}
