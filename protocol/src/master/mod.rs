//! The master: every decision of a read-out, a command or a scan, over any [`Wire`].

mod command;
pub(crate) mod deframer;
mod estimate;
mod fault;
mod learned;
mod link;
mod readout;
mod remark;
pub(crate) mod request;
mod scan;
#[cfg(test)]
mod tests;
pub(crate) mod text;
mod wire;

use std::collections::HashMap;
use std::time::Duration;

pub use command::{Command, Outcome};
pub use estimate::estimate;
pub use fault::Fault;
pub use learned::Learned;
use link::{Link, Party, Patience};
use readout::cjt188::Guessing;
use readout::mbus::LinkState;
pub use remark::Remark;
pub use scan::{Collision, Discovery, Find, Location, Method, Scan, ScanOptions};
pub use wire::{PortLost, Traffic, TrafficKind, Wire};

use crate::line::{Baud, LineFormat, Readout, Target, Waking};
use crate::mbus::maker::Maker;
use crate::reading::Reading;
use crate::{cjt188, mbus};

/// The one master of a bus. It remembers frame count bits and the replies still owed, so it
/// should live as long as the bus, across a lost port.
pub struct Master<W> {
    link: Link<W>,
    bus_speed: Baud,
    link_states: HashMap<Party, LinkState>,
    guessing: HashMap<cjt188::Address, Guessing>,
}

impl<W: Wire> Master<W> {
    /// For a wire that is set to `format`.
    pub fn new(wire: W, format: LineFormat) -> Self {
        Self {
            link: Link::new(wire, format),
            bus_speed: format.baud,
            link_states: HashMap::new(),
            guessing: HashMap::new(),
        }
    }

    /// The wire.
    pub fn wire_mut(&mut self) -> &mut W {
        &mut self.link.wire
    }

    /// One whole read-out.
    pub async fn read(&mut self, target: &Target, learned: &mut Learned) -> Result<Reading, Fault> {
        self.link.begin_job(party(target));
        let outcome = match self.approach(target.baud, target.gap, target.waking()).await {
            Ok(()) => self.read_out(target, learned).await,
            Err(fault) => Err(fault),
        };
        self.link.end_job(outcome)
    }

    /// The faults that the last job survived, each once.
    pub fn remarks(&self) -> &[Remark] {
        self.link.remarks()
    }

    /// Wakes the meter if need be, and takes on its speed and gap.
    async fn approach(&mut self, baud: Baud, gap: Duration, waking: Option<Waking>) -> Result<(), Fault> {
        (self.link.gap, self.link.has_woken) = (gap, waking.is_some());
        match waking {
            Some(waking) => self.link.wake(waking, baud).await,
            None => self.link.set_speed(baud).await,
        }
    }

    async fn read_out(&mut self, target: &Target, learned: &mut Learned) -> Result<Reading, Fault> {
        let patience = Patience::of(target);
        match &target.readout {
            Readout::MBus(settings) => {
                let reading = self.read_mbus(settings, patience, learned).await?;
                if settings.application_reset.is_some() || !Maker::is_in_test_format(&reading) {
                    return Ok(reading);
                }
                learned.left_in_other_format = true;
                self.read_mbus(settings, patience, learned).await
            }
            Readout::Cjt188(settings) => {
                let guessing = self.guessing.entry(settings.address).or_default();
                readout::cjt188::Readout { link: &mut self.link, settings, patience, guessing, learned }
                    .run()
                    .await
            }
        }
    }

    async fn read_mbus(
        &mut self,
        settings: &mbus::Settings,
        patience: Patience,
        learned: &mut Learned,
    ) -> Result<Reading, Fault> {
        let party = Party::from(settings.addressing);
        let state = self.link_states.entry(party).or_default();
        let outcome =
            readout::mbus::Readout { link: &mut self.link, settings, patience, state, learned }.run().await;
        // The same meter may also be read under another address.
        if let Some(sender) = state.sender() {
            let others = self.link_states.iter_mut().filter(|(other, _)| **other != party);
            others.filter(|(_, other)| other.sender() == Some(sender)).for_each(|(_, other)| other.disturb());
        }
        outcome
    }

    /// For a job that may move any meter's frame count bit.
    fn disturb_all(&mut self) {
        self.link_states.values_mut().for_each(LinkState::disturb);
    }
}

fn party(target: &Target) -> Party {
    match &target.readout {
        Readout::MBus(settings) => settings.addressing.into(),
        Readout::Cjt188(settings) => Party::Cjt188(settings.address),
    }
}
