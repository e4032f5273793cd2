//! Which meters are polled: the listed ones, then those that discovery has found.

use std::sync::Arc;

use meterbridge_config::{Bus, BusName, Config, Meter};
use meterbridge_protocol::line::Readout;
use meterbridge_protocol::mbus::{Addressing, SecondaryAddress};

/// A discovered meter gives way to a listed one with its id or its name.
pub(crate) fn polled_meters(config: &Config, discovered: &[(BusName, SecondaryAddress)]) -> Vec<Arc<Meter>> {
    let mut meters: Vec<_> = config.meters().cloned().collect();
    for (bus, address) in discovered {
        let bus = config.buses.iter().find(|candidate| candidate.name == *bus && candidate.discover);
        let meter = bus.filter(|bus| !lists_id(bus, *address)).map(|bus| bus.discovered_meter(*address));
        meters.extend(meter.filter(|new| meters.iter().all(|other| other.name != new.name)).map(Arc::new));
    }
    meters
}

fn lists_id(bus: &Bus, address: SecondaryAddress) -> bool {
    bus.meters.iter().any(|meter| match &meter.target.readout {
        Readout::MBus(settings) => match settings.addressing {
            Addressing::Secondary(listed) | Addressing::Checked(_, listed) => listed.matches(address),
            Addressing::Primary(_) => false,
        },
        Readout::Cjt188(_) => false,
    })
}
