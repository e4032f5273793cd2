//! What the master finds out about a meter and is worth keeping between runs.

use serde::{Deserialize, Serialize};

use super::request::Dialect;
use crate::cjt188::dialect::Settled;
use crate::cjt188::{ByteOrder, MeterType};

/// What read-outs have shown about one meter. It seldom changes.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Learned {
    /// The CJ/T 188 type that it answers to.
    meter_type: Option<u8>,
    /// The order in which it takes a CJ/T 188 identifier.
    di_order: Option<ByteOrder>,
    /// How it lays out its CJ/T 188 fields.
    pub(super) fields: Settled,
    /// The shape of the telegram that its M-Bus sequence was found to begin with.
    pub(super) first_telegram: Option<u32>,
    /// It acknowledges a reset or selection, but keeps its frame count bit.
    pub(super) keeps_frame_count: bool,
    /// A command chose another telegram format and could not take that back.
    pub(super) left_in_other_format: bool,
}

impl Learned {
    pub(super) fn dialect(&self) -> Option<Dialect> {
        Some(Dialect { meter_type: MeterType(self.meter_type?), di_order: self.di_order? })
    }

    pub(super) fn set_dialect(&mut self, dialect: Dialect) {
        (self.meter_type, self.di_order) = (Some(dialect.meter_type.0), Some(dialect.di_order));
    }
}
