//! How one M-Bus meter is to be read.

use std::num::NonZeroU8;

use super::{AesKey, PrimaryAddress, SecondaryAddress};

/// How the master reaches a meter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Addressing {
    /// By primary address.
    Primary(PrimaryAddress),
    /// By selection.
    Secondary(SecondaryAddress),
    /// By primary address; a reply from any other id is refused.
    Checked(PrimaryAddress, SecondaryAddress),
}

/// A SND_UD that a meter answers with data, sent in place of the first REQ_UD2.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CustomRequest {
    /// The CI field.
    pub ci: u8,
    /// What follows it.
    pub data: Vec<u8>,
}

/// The read-out of one meter.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// How it is reached.
    pub addressing: Addressing,
    /// When false, SND_NKE is skipped for a single-telegram meter while reads succeed.
    pub link_reset: bool,
    /// The subcode of an application reset that goes before each read-out.
    pub application_reset: Option<u8>,
    /// The meter's own request for data.
    pub request: Option<CustomRequest>,
    /// The most telegrams in one read-out.
    pub max_telegrams: NonZeroU8,
    /// What decrypts its replies. With a key, a plain reply is refused.
    pub aes_key: Option<AesKey>,
}

impl Settings {
    const DEFAULT_MAX_TELEGRAMS: NonZeroU8 = NonZeroU8::new(16).unwrap();

    /// The standard's read-out.
    pub fn new(addressing: Addressing) -> Self {
        Self {
            addressing,
            link_reset: true,
            application_reset: None,
            request: None,
            max_telegrams: Self::DEFAULT_MAX_TELEGRAMS,
            aes_key: None,
        }
    }
}
