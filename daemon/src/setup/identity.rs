//! Whether two descriptions are of the same meter.

use std::collections::HashMap;
use std::sync::Arc;

use meterbridge_config::Meter;
use meterbridge_protocol::cjt188;
use meterbridge_protocol::line::Readout;
use meterbridge_protocol::master::Location;
use meterbridge_protocol::mbus::{Addressing, MeterId, PrimaryAddress, SecondaryAddress};
use unicode_normalization::UnicodeNormalization;

/// What a meter answers to.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Identity {
    pub(super) primary: Option<PrimaryAddress>,
    pub(super) id: Option<SecondaryAddress>,
    pub(super) cjt188: Option<cjt188::Address>,
}

#[derive(PartialEq, Eq, Hash)]
enum Number {
    Primary(PrimaryAddress),
    Id(MeterId),
    Cjt188(cjt188::Address),
}

impl Identity {
    pub(super) fn of(meter: &Meter) -> Self {
        let (primary, id) = match &meter.target.readout {
            Readout::Cjt188(settings) => return Self { cjt188: Some(settings.address), ..Self::default() },
            Readout::MBus(settings) => match settings.addressing {
                Addressing::Primary(primary) => (Some(primary), None),
                Addressing::Secondary(id) => (None, Some(id)),
                Addressing::Checked(primary, id) => (Some(primary), Some(id)),
            },
        };
        Self { primary, id, cjt188: None }
    }

    pub(super) fn at(location: Location) -> Self {
        match location {
            Location::MBus { address, id } => Self { primary: address, id, cjt188: None },
            Location::Cjt188 { address, .. } => Self { cjt188: Some(address), ..Self::default() },
        }
    }

    /// Where both have an id it decides, because a new meter often takes over the old one's address.
    fn covers(self, other: Self) -> bool {
        match (self.id.zip(other.id), self.cjt188.zip(other.cjt188)) {
            (Some((own, other)), _) => own.matches(other) || other.matches(own),
            (_, Some((own, other))) => own.matches(other),
            _ if self.primary == Some(PrimaryAddress::ANY) => other.cjt188.is_none(),
            _ => self.primary.is_some() && self.primary == other.primary,
        }
    }

    fn is_wild(self) -> bool {
        self.primary == Some(PrimaryAddress::ANY)
            || self.id.is_some_and(|id| id.id.to_string().contains('F'))
            || self.cjt188.is_some_and(|address| address.0.contains(&cjt188::Address::WILDCARD))
    }

    fn numbers(self) -> impl Iterator<Item = Number> {
        let id = self.id.map(|id| Number::Id(id.id));
        [id, self.primary.map(Number::Primary), self.cjt188.map(Number::Cjt188)].into_iter().flatten()
    }
}

/// The meters of one bus, by what they answer to.
#[derive(Default)]
pub(super) struct Directory {
    exact: HashMap<Number, Vec<Arc<Meter>>>,
    wild: Vec<Arc<Meter>>,
}

impl Directory {
    pub(super) fn of<'a>(meters: impl IntoIterator<Item = &'a Arc<Meter>>) -> Self {
        let mut directory = Self::default();
        for meter in meters {
            let identity = Identity::of(meter);
            directory.wild.extend(identity.is_wild().then(|| meter.clone()));
            identity
                .numbers()
                .for_each(|number| directory.exact.entry(number).or_default().push(meter.clone()));
        }
        directory
    }

    pub(super) fn find(&self, identity: Identity) -> Option<&Arc<Meter>> {
        let exact = identity.numbers().filter_map(|number| self.exact.get(&number)).flatten();
        exact.chain(&self.wild).find(|meter| Identity::of(meter).covers(identity))
    }

    pub(super) fn has_primary(&self, primary: PrimaryAddress) -> bool {
        self.exact.contains_key(&Number::Primary(primary))
    }
}

/// What names have in common that differ only in their Unicode form.
pub(super) fn look(name: &str) -> String {
    name.nfkc().collect()
}

/// A name in the form that a keyboard gives, so that its topics are the ones that people type.
pub(super) fn as_typed(name: &str) -> String {
    name.trim().nfc().collect()
}
