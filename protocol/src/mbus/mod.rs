//! Wired M-Bus (EN 13757-2 and -3).

mod address;
pub(crate) mod application_error;
pub(crate) mod date;
mod encryption;
mod fixed;
mod frame;
pub(crate) mod header;
pub(crate) mod maker;
pub(crate) mod medium;
pub(crate) mod record;
mod settings;
pub(crate) mod telegram;
#[cfg(test)]
mod tests;

pub use address::{AddressError, Manufacturer, MeterId, PrimaryAddress, SecondaryAddress};
pub use application_error::ApplicationError;
pub use frame::{Control, Frame, LongFrame};
pub use medium::name as medium_name;
pub use record::RecordFault;
pub use settings::{Addressing, CustomRequest, Settings};
pub use telegram::{Damage, Telegram, TelegramError, reading};
