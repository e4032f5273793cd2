//! Judging a write by what the meter shows afterwards.

use std::time::Duration;

use jiff::civil::DateTime;

use super::{Job, Outcome, has_wildcards};
use crate::cjt188::ValveCodes;
use crate::master::fault::recoverable;
use crate::master::link::Patience;
use crate::master::{Fault, Wire};
use crate::mbus::maker::Maker;
use crate::reading::{Protocol, Reading, Value, Valve};

/// An M-Bus clock has no seconds, and the read-back takes some.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(120);
/// A valve's motor takes its time, but the bus cannot wait for long.
const VALVE_LOOKS: usize = 6;
const VALVE_PAUSE: Duration = Duration::from_secs(1);

pub(super) enum Verdict {
    Confirmed,
    /// What the meter shows instead, and what to try.
    Differs(String),
    /// The meter does not show it, or could not be read.
    Unknown,
}

/// The outcome of a write. A lost acknowledgement does not matter if the meter shows the change.
pub(super) fn conclude(done: String, sent: Result<(), Fault>, verdict: Verdict) -> Result<Outcome, Fault> {
    match (sent, verdict) {
        (_, Verdict::Confirmed) => Ok(Outcome { verified: Some(true), ..Outcome::saying(done) }),
        (Err(fault), _) => Err(fault),
        (Ok(()), Verdict::Differs(shown)) => {
            Err(Fault::NotApplied(format!("the meter acknowledged, but {shown}")))
        }
        (Ok(()), Verdict::Unknown) => {
            let summary = format!("{done}, by the meter's acknowledgement; it could not be read back");
            Ok(Outcome { verified: Some(false), ..Outcome::saying(summary) })
        }
    }
}

impl Outcome {
    /// The valve's position in a read-out: as the configuration has named it, or else by the status bits.
    pub fn valve_in(reading: &Reading) -> Option<Valve> {
        reading.valve().or_else(|| valve(reading))
    }

    /// That of a valve command, when a later `reading` shows the valve in the `wanted` position.
    pub fn of_valve(wanted: Valve, reading: Option<Reading>) -> Self {
        Self { verified: Some(true), reading, ..Self::saying(valve_is(wanted)) }
    }
}

fn valve_is(position: Valve) -> String {
    format!("the valve is {}", position.as_str())
}

pub(super) fn valve_order(wanted: Valve, codes: ValveCodes) -> u8 {
    if wanted == Valve::Closed { codes.close } else { codes.open }
}

impl<W: Wire> Job<'_, W> {
    pub(super) fn patience(&self) -> Patience {
        Patience::of(self.target)
    }

    /// For a first look at the meter. Behind a wildcard, a second one may answer after the first.
    pub(super) fn wary_patience(&self) -> Patience {
        Patience { linger: has_wildcards(self.target).then_some(self.target.timeout), ..self.patience() }
    }

    /// `time` as it is by now.
    pub(super) fn caught_up(&self, time: DateTime) -> DateTime {
        time.saturating_add(self.master.link.wire.now().saturating_sub(self.began))
    }

    /// A read-out, or `None` if the meter gives none.
    async fn read_back(&mut self) -> Result<Option<Reading>, Fault> {
        let mut target = self.target.clone();
        if let crate::line::Readout::Cjt188(settings) = &mut target.readout {
            settings.read = vec![crate::cjt188::Identifier::CURRENT];
        }
        Ok(recoverable(self.master.read_out(&target, self.learned).await)?.ok())
    }

    /// The clock as a read-out shows it.
    pub(super) async fn shown_clock(&mut self) -> Result<Option<DateTime>, Fault> {
        Ok(self.read_back().await?.as_ref().and_then(clock))
    }

    pub(super) fn judge_clock(
        &self,
        set: DateTime,
        shown: Option<DateTime>,
        sent: Result<(), Fault>,
    ) -> Result<Outcome, Fault> {
        let verdict = match shown {
            Some(shown) if self.caught_up(set).duration_since(shown).unsigned_abs() <= CLOCK_TOLERANCE => {
                Verdict::Confirmed
            }
            Some(shown) => {
                Verdict::Differs(format!("its clock shows {shown}: it may be locked against writes"))
            }
            None => Verdict::Unknown,
        };
        conclude(format!("the clock is set to {}", set.strftime("%Y-%m-%d %H:%M")), sent, verdict)
    }

    pub(super) async fn judge_valve(
        &mut self,
        wanted: Valve,
        sent: Result<(), Fault>,
    ) -> Result<Outcome, Fault> {
        let mut reading = self.read_back().await?;
        for _ in 1..VALVE_LOOKS {
            if sent.is_err() || reading.as_ref().and_then(valve).is_none_or(|shown| shown == wanted) {
                break;
            }
            self.master.link.pause(VALVE_PAUSE).await?;
            reading = self.read_back().await?.or(reading);
        }
        let verdict = match reading.as_ref().and_then(valve) {
            Some(shown) if shown == wanted => Verdict::Confirmed,
            Some(Valve::Fault) => {
                Verdict::Differs("it reports a faulty valve, or none: look at the valve itself".to_owned())
            }
            Some(shown) => Verdict::Differs(format!(
                "the valve is still {}: it may yet be moving, so read the meter again in a minute",
                shown.as_str()
            )),
            None => Verdict::Unknown,
        };
        Ok(Outcome { reading, ..conclude(valve_is(wanted), sent, verdict)? })
    }
}

pub(super) fn clock(reading: &Reading) -> Option<DateTime> {
    match reading.values.get("date_time")?.value {
        Value::DateTime(time) => Some(time),
        _ => None,
    }
}

/// CJ/T 188 has two status bits for it. M-Bus has none, but a maker may have.
fn valve(reading: &Reading) -> Option<Valve> {
    let bits = match reading.protocol {
        Protocol::Cjt188 => Some(reading.status).filter(|status| *status != u16::MAX)?,
        Protocol::MBus => Maker::valve_bits(reading)?,
    };
    Some(match bits & 0x03 {
        0 => Valve::Open,
        1 => Valve::Closed,
        _ => Valve::Fault,
    })
}
