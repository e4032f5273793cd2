//! How one CJ/T 188 meter is to be read.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Address, MeterType, OwnLayout, ParseError};
use crate::hex;

/// A data identifier (DI): what a request asks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Identifier(pub u16);

impl Identifier {
    /// The current values, which every meter has.
    pub const CURRENT: Self = Self(0x901F);

    /// From the two bytes on the wire.
    pub fn from_wire(bytes: [u8; 2], order: ByteOrder) -> Self {
        Self(match order {
            ByteOrder::HighFirst => u16::from_be_bytes(bytes),
            ByteOrder::LowFirst => u16::from_le_bytes(bytes),
        })
    }

    /// The two bytes on the wire.
    pub fn to_wire(self, order: ByteOrder) -> [u8; 2] {
        match order {
            ByteOrder::HighFirst => self.0.to_be_bytes(),
            ByteOrder::LowFirst => self.0.to_le_bytes(),
        }
    }
}

impl FromStr for Identifier {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).or(text.strip_suffix(['h', 'H']));
        let digits = digits.unwrap_or(text);
        let code = hex::number(digits, 4).ok_or_else(|| ParseError::Identifier(text.to_owned()))?;
        Ok(Self(code as u16))
    }
}

impl fmt::Display for Identifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04X}", self.0)
    }
}

/// Which end of a field is sent first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ByteOrder {
    /// 901F is sent as `90 1F`.
    HighFirst,
    /// 901F is sent as `1F 90`.
    LowFirst,
}

/// Where a quantity's unit byte stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum UnitPosition {
    /// After the digits, as the standard has it.
    After,
    /// Before the digits.
    Before,
}

/// The edition of the standard. It only picks the first guess at the identifier's byte order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Edition {
    /// CJ/T 188-2004: try the high byte first.
    #[default]
    Y2004,
    /// CJ/T 188-2018: try the low byte first.
    Y2018,
}

/// How a meter lays out its fields. What is `None` is detected from each reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Layout {
    /// The order of the digits in every field.
    pub byte_order: Option<ByteOrder>,
    /// Where the unit bytes stand.
    pub unit_position: Option<UnitPosition>,
}

/// The bytes that a write to A017 takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ValveCodes {
    /// The one that opens the valve.
    pub open: u8,
    /// The one that closes it.
    pub close: u8,
}

impl Default for ValveCodes {
    fn default() -> Self {
        Self { open: 0x55, close: 0x99 }
    }
}

/// The read-out of one meter.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// The meter's address.
    pub address: Address,
    /// The type to ask with. With `None`, AA and then the common types are tried.
    pub meter_type: Option<MeterType>,
    /// Picks the first guess when `di_order` is `None`.
    pub edition: Edition,
    /// The identifier's byte order. With `None`, both are tried.
    pub di_order: Option<ByteOrder>,
    /// The identifiers that make up one reading.
    pub read: Vec<Identifier>,
    /// The dialect of its replies.
    pub layout: Layout,
    /// How many FE bytes go before a request.
    pub preamble: u8,
    /// The replies that it lays out in a way of its own.
    pub layouts: Vec<Arc<OwnLayout>>,
    /// The identifier's byte order in a write. With `None`, that of its reads.
    pub write_di_order: Option<ByteOrder>,
    /// What opens and closes its valve.
    pub valve_codes: ValveCodes,
}

impl Settings {
    /// Reads the current values, and works out the rest.
    pub fn new(address: Address) -> Self {
        Self {
            address,
            meter_type: None,
            edition: Edition::default(),
            di_order: None,
            read: vec![Identifier::CURRENT],
            layout: Layout::default(),
            preamble: 3,
            layouts: Vec::new(),
            write_di_order: None,
            valve_codes: ValveCodes::default(),
        }
    }
}
