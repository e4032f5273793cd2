//! Carrying out a read or a command for one meter.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use meterbridge_config::{Meter, format_duration};
use meterbridge_protocol::line::Readout;
use meterbridge_protocol::master::{Command, Fault, Learned};
use meterbridge_protocol::mbus::Addressing;
use meterbridge_protocol::reading::Reading;

use super::channel::Channel;
use super::job::{CommandError, Instruction, Report, Reporter, Subject};
use super::round::{Round, Turn};
use super::valve;
use crate::schedule::Now;
use crate::site::{Pick, StampedReading};

pub(super) struct Performer<'a> {
    pub(super) channel: &'a mut Channel,
    /// `None` on a port that no daemon holds.
    pub(super) round: Option<&'a mut Round>,
    pub(super) zone: &'a TimeZone,
}

/// The meter that a job is for, and its place in the round if the bus polls it.
struct Found {
    meter: Arc<Meter>,
    turn: Option<Turn>,
}

impl Found {
    /// A meter that has yet to pick its profile picks one for this reading alone.
    fn adjust(&self, decoded: Reading) -> Reading {
        let picked = Pick::make(&self.meter, &decoded).and_then(|pick| pick.apply(&self.meter));
        picked.as_ref().unwrap_or(&self.meter).adjust(decoded)
    }
}

impl Performer<'_> {
    /// A polled meter's reading is recorded and published like any other.
    pub(super) async fn read(&mut self, subject: Subject, reporter: Reporter) {
        let found = match self.find(&subject).and_then(|found| self.check_ration(found)) {
            Ok(found) => found,
            Err(refusal) => return reporter.finish(Err(refusal)),
        };
        match subject {
            Subject::Polled(_) => self.poll(found, reporter).await,
            Subject::Described(_) => reporter.finish(self.read_unrecorded(&found).await),
        }
    }

    /// The outputs are to show where a valve went, however its meter was named.
    pub(super) async fn look(&mut self, subject: Subject, reporter: Reporter) {
        match self.find(&subject) {
            Ok(found) => self.poll(found, reporter).await,
            Err(refusal) => reporter.finish(Err(refusal)),
        }
    }

    async fn poll(&mut self, found: Found, reporter: Reporter) {
        let (Some(round), Some(turn)) = (&mut self.round, found.turn) else {
            return reporter.finish(self.read_unrecorded(&found).await);
        };
        if let Some(polled) = round.poll(turn, self.channel, false).await {
            // The bus does not wait for the disk.
            tokio::spawn(async {
                let recorded =
                    async { polled.map_err(CommandError::failed)?.await.map_err(CommandError::failed) };
                reporter.finish(recorded.await.map(Report::Reading));
            });
        }
    }

    async fn read_unrecorded(&mut self, found: &Found) -> Result<Report, CommandError> {
        let mut learned = self.approach(found).await?;
        let reading = self
            .channel
            .master()
            .map_err(CommandError::failed)?
            .read(&found.meter.target, &mut learned)
            .await;
        let reading = found.adjust(reading.map_err(CommandError::failed)?);
        let meter = found.meter.name.clone();
        Ok(Report::Reading(Arc::new(StampedReading::new(meter, Timestamp::now(), 0, reading))))
    }

    pub(super) async fn command(
        &mut self,
        subject: Subject,
        instruction: Instruction,
        agreed: bool,
        reporter: Reporter,
    ) {
        let command = match instruction {
            Instruction::Command(command) => command,
            Instruction::SetClock => Command::SetTime(self.zone.to_datetime(Timestamp::now())),
        };
        let outcome = match self.find(&subject) {
            Ok(found) => {
                match (self.objection(command, &found.meter), command.warning(&found.meter.target)) {
                    (Some(objection), _) => {
                        reporter.tell(Report::Misuse(objection.clone()));
                        Err(CommandError::Refused(objection))
                    }
                    (None, Some(warning)) if !agreed => Ok(Report::Question(warning.to_owned())),
                    (None, _) => self.send(command, found, &reporter).await,
                }
            }
            Err(refusal) => Err(refusal),
        };
        reporter.finish(outcome);
    }

    fn objection(&self, command: Command, meter: &Meter) -> Option<String> {
        if matches!(command, Command::SetBaud(_)) && self.channel.is_tcp() {
            let reason = "a serial server's speed cannot follow, so the meter would be lost; use a serial port for this";
            return Some(reason.to_owned());
        }
        command.check(&meter.target).err().map(|fault| fault.to_string())
    }

    /// `min_spacing` refuses a command that only fetches data. It never holds up a write: a valve
    /// must close when told to.
    async fn send(
        &mut self,
        command: Command,
        found: Found,
        reporter: &Reporter,
    ) -> Result<Report, CommandError> {
        let found = if command.is_write() { found } else { self.check_ration(found)? };
        let mut learned = self.approach(&found).await?;
        let master = self.channel.master().map_err(CommandError::failed)?;
        let outcome = master.command(&found.meter.target, &mut learned, &command).await;
        let is_for_valve = valve::position_for(command).is_some();
        let is_unsettled = is_for_valve && matches!(outcome, Err(Fault::NotApplied(_)));
        if is_unsettled {
            reporter.tell(Report::Unsettled);
        }
        if let (Some(round), Some(turn)) = (&mut self.round, found.turn) {
            // A poll would end the test that an application reset may have begun.
            let changed = command.is_write() && !matches!(command, Command::ApplicationReset(_));
            let is_followed = is_unsettled || is_for_valve && outcome.is_ok();
            round.after_command(turn, learned, changed && !is_followed);
        }
        let mut outcome = outcome.map_err(CommandError::failed)?;
        outcome.reading = outcome.reading.map(|reading| found.adjust(reading));
        Ok(Report::Outcome(Box::new(outcome)))
    }

    /// A described meter that the bus also polls shares that one's ration and what is known of it.
    fn find(&mut self, subject: &Subject) -> Result<Found, CommandError> {
        let round = self.round.as_deref_mut();
        match subject {
            Subject::Described(meter) => {
                let turn = round.and_then(|round| round.find(|polled| has_same_address(polled, meter)));
                Ok(Found { meter: meter.clone(), turn })
            }
            Subject::Polled(name) => {
                let found = round.and_then(|round| {
                    let turn = round.find(|meter| meter.name == *name)?;
                    Some(Found { meter: round.get(turn)?.meter.clone(), turn: Some(turn) })
                });
                found.ok_or_else(|| CommandError::Refused(format!("{name} is no longer on this bus")))
            }
        }
    }

    fn check_ration(&mut self, found: Found) -> Result<Found, CommandError> {
        let polled = self.round.as_deref_mut().zip(found.turn).and_then(|(round, turn)| round.get(turn));
        polled.and_then(|polled| polled.timer.spacing_left(Now::read())).map(too_soon).map_or(Ok(found), Err)
    }

    /// Counts the visit against the meter's ration, and gives what is known of it.
    async fn approach(&mut self, found: &Found) -> Result<Learned, CommandError> {
        self.channel.master().map_err(CommandError::failed)?;
        Ok(match (&mut self.round, found.turn) {
            (Some(round), Some(turn)) => round.before_visit(turn).await,
            _ => Learned::default(),
        })
    }
}

fn has_same_address(one: &Meter, other: &Meter) -> bool {
    let parts = |addressing| match addressing {
        Addressing::Primary(address) => (Some(address), None),
        Addressing::Secondary(id) => (None, Some(id.id)),
        Addressing::Checked(address, id) => (Some(address), Some(id.id)),
    };
    match (&one.target.readout, &other.target.readout) {
        (Readout::Cjt188(one), Readout::Cjt188(other)) => one.address == other.address,
        (Readout::MBus(one), Readout::MBus(other)) => {
            match (parts(one.addressing), parts(other.addressing)) {
                ((_, Some(one)), (_, Some(other))) => one == other,
                ((one, _), (other, _)) => one.is_some() && one == other,
            }
        }
        _ => false,
    }
}

/// The refusal of a read that `min_spacing` forbids for the time `left`.
pub(crate) fn too_soon(left: Duration) -> CommandError {
    let left = format_duration(Duration::from_secs(left.as_secs() + 1));
    CommandError::Refused(format!("the meter's min_spacing allows the next read in {left}"))
}
