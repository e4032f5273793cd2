//! What a scan finds.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::cjt188::{self, ByteOrder, MeterType};
use crate::line::Baud;
use crate::master::text;
use crate::mbus::{PrimaryAddress, SecondaryAddress};
use crate::reading::{Protocol, Reading};

/// Where a meter answers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Location {
    /// At least one of the two is there. With an id, read it by that: others may share its address.
    MBus {
        /// Its primary address, if it told one.
        #[serde(with = "text::optional")]
        address: Option<PrimaryAddress>,
        /// The secondary address that selected it.
        #[serde(with = "text::optional")]
        id: Option<SecondaryAddress>,
    },
    /// A CJ/T 188 meter.
    Cjt188 {
        /// Its full address.
        #[serde(with = "text")]
        address: cjt188::Address,
        /// The type that it answered to.
        #[serde(with = "text")]
        meter_type: MeterType,
        /// The order in which it took the identifier.
        di_order: ByteOrder,
    },
}

impl Location {
    /// The protocol that it speaks.
    pub fn protocol(&self) -> Protocol {
        match self {
            Self::MBus { .. } => Protocol::MBus,
            Self::Cjt188 { .. } => Protocol::Cjt188,
        }
    }

    fn is_same_meter(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::MBus { id: Some(id), .. }, Self::MBus { id: Some(other), .. }) => id == other,
            (Self::Cjt188 { address, .. }, Self::Cjt188 { address: other, .. }) => address == other,
            _ => self == other,
        }
    }
}

/// A meter that has answered to its own full address.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "SentFind", into = "SentFind")]
#[non_exhaustive]
pub struct Find {
    /// Its addresses.
    pub location: Location,
    /// The speed that it answered at.
    pub baud: Baud,
    /// One telegram of it, if that decodes. It serves to recognise the meter, and is no read-out.
    pub reading: Option<Reading>,
}

/// A [`Find`] with what its reading's JSON leaves out, because a configuration is written from that.
#[derive(Serialize, Deserialize)]
struct SentFind {
    location: Location,
    baud: Baud,
    reading: Option<Reading>,
    version: Option<u8>,
    #[serde(default)]
    counts_joules: bool,
}

impl From<Find> for SentFind {
    fn from(Find { location, baud, reading }: Find) -> Self {
        let (version, counts_joules) =
            reading.as_ref().map_or((None, false), |it| (it.version, it.counts_joules));
        Self { location, baud, reading, version, counts_joules }
    }
}

impl From<SentFind> for Find {
    fn from(SentFind { location, baud, reading, version, counts_joules }: SentFind) -> Self {
        Self { location, baud, reading: reading.map(|reading| Reading { version, counts_joules, ..reading }) }
    }
}

/// Meters that answer together and could not be told apart. The text gives the next step.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Collision(String);

impl fmt::Display for Collision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// What one step has brought.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Discovery {
    /// A meter that was not known.
    Meter(Box<Find>),
    /// A collision that stays.
    Collision(Collision),
}

#[derive(Debug, Default)]
pub(super) struct Findings {
    pub(super) finds: Vec<Find>,
    pub(super) collisions: Vec<Collision>,
    pub(super) news: Option<Discovery>,
}

impl Findings {
    /// A meter that answers at several speeds is listed with the first.
    pub(super) fn add(&mut self, find: Find) {
        match self.finds.iter_mut().find(|known| known.location.is_same_meter(&find.location)) {
            Some(known) if known.baud == find.baud => *known = find,
            Some(_) => {}
            None => {
                self.news = Some(Discovery::Meter(Box::new(find.clone())));
                self.finds.push(find);
            }
        }
    }

    pub(super) fn add_collision(&mut self, text: String) {
        let collision = Collision(text);
        if !self.collisions.contains(&collision) {
            self.news = Some(Discovery::Collision(collision.clone()));
            self.collisions.push(collision);
        }
    }
}
