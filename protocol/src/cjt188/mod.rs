//! CJ/T 188, in its editions of 2004 and 2018.

mod address;
pub(crate) mod catalogue;
pub(crate) mod clock;
pub(crate) mod dialect;
pub(crate) mod field;
mod frame;
mod own_layout;
pub(crate) mod readout;
mod reply;
mod settings;
#[cfg(test)]
mod tests;
pub(crate) mod unit_code;

pub use address::{Address, MeterType, ParseError};
pub use frame::{Control, Frame};
pub use own_layout::{Coding, OwnField, OwnLayout};
pub use readout::reading;
pub use reply::{Reply, ReplyError};
pub use settings::{ByteOrder, Edition, Identifier, Layout, Settings, UnitPosition, ValveCodes};
