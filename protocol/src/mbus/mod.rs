//! Wired M-Bus (EN 13757-2 and -3).

mod address;
pub(crate) mod application_error;
pub(crate) mod date;
mod fixed;
mod frame;
pub(crate) mod header;
mod layers;
pub(crate) mod maker;
pub(crate) mod medium;
pub(crate) mod radio;
pub(crate) mod record;
mod secrets;
pub(crate) mod security;
mod settings;
pub(crate) mod telegram;
#[cfg(test)]
mod tests;

pub use address::{AddressError, Manufacturer, MeterId, PrimaryAddress, SecondaryAddress};
pub use application_error::ApplicationError;
pub use frame::{Control, Frame, LongFrame};
pub(crate) use layers::Access;
pub use medium::name as medium_name;
pub use record::RecordFault;
pub use secrets::without_secrets;
pub use security::{AesKey, KeyError, SecurityError};
pub use settings::{Addressing, CustomRequest, Settings};
pub use telegram::{Damage, Telegram, TelegramError, reading};
