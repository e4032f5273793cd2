//! The Modbus-TCP output.

use std::collections::BTreeSet;
use std::fmt;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::time::Duration;

use ipnet::IpNet;
use meterbridge_protocol::reading::{Decimal, Key};
use serde::{Deserialize, Serialize};

use super::{MeterName, Strided};

/// The number of a meter's block of Modbus registers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Slot(pub u32);

impl Slot {
    /// The last block of unit 247.
    pub const LAST: Self = Self(247 * Self::PER_UNIT - 1);
    pub(crate) const WORDS: u16 = 100;
    const PER_UNIT: u32 = 500;

    /// The unit that serves this block.
    pub fn unit(self) -> u8 {
        u8::try_from(1 + self.0 / Self::PER_UNIT).unwrap_or(u8::MAX)
    }

    /// The block's first register.
    pub fn address(self) -> u16 {
        (self.0 % Self::PER_UNIT) as u16 * Self::WORDS
    }

    /// The slot whose block holds this register of a unit from 1 to 247.
    pub fn at(unit: u8, address: u16) -> Option<Self> {
        let block = u32::from(address / Self::WORDS);
        let slot = Self(u32::from(unit.checked_sub(1)?) * Self::PER_UNIT + block);
        (block < Self::PER_UNIT && slot <= Self::LAST).then_some(slot)
    }
}

impl fmt::Display for Slot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The Modbus-TCP server.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Modbus {
    /// Where it listens.
    pub listen: SocketAddr,
    /// The clients that may connect. With `None`, any.
    pub allow: Option<Vec<IpNet>>,
    /// The order of the registers of one value.
    pub word_order: WordOrder,
    /// What an offline meter's values read as.
    pub when_offline: WhenOffline,
    /// Whether the command register can be written.
    pub allow_control: bool,
    /// The most connections at once.
    pub max_connections: usize,
    /// How long a connection may go without a request.
    pub idle_timeout: Duration,
    /// The values placed by hand, each for one meter. [`Modbus::spread`] gives those for every meter.
    pub registers: Vec<Register>,
    pub(crate) strided: Vec<Strided>,
    pub(crate) covered: BTreeSet<Slot>,
}

impl Modbus {
    /// Whether an entry of `registers` lies in this slot's block.
    pub fn covers(&self, slot: Slot) -> bool {
        self.covered.contains(&slot)
    }
}

/// The order of the registers of one value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum WordOrder {
    /// The most significant register first.
    #[default]
    HighFirst,
    /// The least significant register first.
    LowFirst,
}

impl fmt::Display for WordOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::HighFirst => "high_first",
            Self::LowFirst => "low_first",
        })
    }
}

/// What an offline meter's values read as.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum WhenOffline {
    /// The last good values.
    #[default]
    Hold,
    /// NaN, or an integer's marker.
    Nan,
    /// An exception response.
    Exception,
}

/// One value at an address of the user's choice.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Register {
    /// The Modbus unit, 1 to 247.
    pub unit: u8,
    /// The first register, counted from 0.
    pub address: u16,
    /// The meter.
    pub meter: MeterName,
    /// The key as the reading has it: aliases are resolved.
    pub key: Key,
    /// How the value is coded.
    pub register_type: RegisterType,
    /// What the value is multiplied by first.
    pub scale: Decimal,
    /// Its word order: its own, else the server's.
    pub word_order: WordOrder,
}

impl Register {
    /// The gateway's own registers, in unit 1.
    pub(crate) const GATEWAY_BLOCK: RangeInclusive<u16> = 65_000..=65_099;

    pub(crate) fn is_in_gateway_block(&self) -> bool {
        self.unit == 1 && self.addresses().any(|word| Self::GATEWAY_BLOCK.contains(&word))
    }

    pub(crate) fn addresses(&self) -> RangeInclusive<u16> {
        self.address..=self.address.saturating_add(self.register_type.words() - 1)
    }

    /// The slots whose blocks hold its first and its last register.
    pub(crate) fn slots(&self) -> impl Iterator<Item = Slot> {
        let (first, last) = self.addresses().into_inner();
        [first, last].into_iter().filter_map(|address| Slot::at(self.unit, address))
    }
}

/// How a value is coded in registers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names are Rust's own")]
pub enum RegisterType {
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
}

impl RegisterType {
    /// How many registers it takes.
    pub fn words(self) -> u16 {
        match self {
            Self::U16 | Self::I16 => 1,
            Self::U32 | Self::I32 | Self::F32 => 2,
            Self::U64 | Self::I64 | Self::F64 => 4,
        }
    }
}

impl fmt::Display for RegisterType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}
