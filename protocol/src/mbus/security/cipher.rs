//! A meter's key, and what is done with it.

use std::fmt;
use std::str::FromStr;

use aes::Aes128;
use aes::cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyInit, KeyIvInit};
use cmac::{Cmac, Mac};

use super::SecurityError;
use crate::hex;
use crate::mbus::MeterId;

pub(super) const BLOCK: usize = 16;

/// Text that is not a key. It is never quoted, as it may be most of one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[error("an AES key is 32 hex digits, with or without spaces between the bytes")]
pub struct KeyError;

/// A meter's AES-128 key. It is never shown.
#[derive(Clone, PartialEq, Eq)]
pub struct AesKey(Option<[u8; BLOCK]>);

impl AesKey {
    /// Stands for a key that could not be fetched. No reply is taken with it, not even a plain one.
    pub const UNAVAILABLE: Self = Self(None);

    pub(in crate::mbus) fn check(&self) -> Result<(), SecurityError> {
        self.cipher().map(drop)
    }

    pub(super) fn cipher(&self) -> Result<Cipher, SecurityError> {
        self.0.map(Cipher).ok_or(SecurityError::KeyUnavailable)
    }
}

impl FromStr for AesKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let bytes = hex::parse(text).ok().and_then(|bytes| bytes.try_into().ok());
        bytes.map(|bytes| Self(Some(bytes))).ok_or(KeyError)
    }
}

impl fmt::Debug for AesKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("AesKey(hidden)")
    }
}

/// AES-128 under one key.
pub(super) struct Cipher([u8; BLOCK]);

impl Cipher {
    /// Mode 7's keys for one message: the cipher's, and the MAC's.
    pub(super) fn derive(&self, counter: [u8; 4], id: MeterId) -> [Self; 2] {
        [0x00, 0x01].map(|purpose| Self(self.mac(&[&[purpose], &counter, &id.0.to_le_bytes(), &[0x07; 7]])))
    }

    pub(super) fn mac(&self, parts: &[&[u8]]) -> [u8; BLOCK] {
        self.digest(parts).finalize().into_bytes().into()
    }

    /// Whether `mac` is the start of that of `parts`.
    pub(super) fn verify(&self, parts: &[&[u8]], mac: &[u8]) -> bool {
        self.digest(parts).verify_truncated_left(mac).is_ok()
    }

    pub(super) fn decrypt(&self, initial_vector: [u8; BLOCK], blocks: &mut [u8]) {
        let mut chain = cbc::Decryptor::<Aes128>::new(&self.0.into(), &initial_vector.into());
        blocks.as_chunks_mut::<BLOCK>().0.iter_mut().for_each(|block| chain.decrypt_block(block.into()));
    }

    pub(super) fn encrypt(&self, initial_vector: [u8; BLOCK], blocks: &mut [u8]) {
        let mut chain = cbc::Encryptor::<Aes128>::new(&self.0.into(), &initial_vector.into());
        blocks.as_chunks_mut::<BLOCK>().0.iter_mut().for_each(|block| chain.encrypt_block(block.into()));
    }

    fn digest(&self, parts: &[&[u8]]) -> Cmac<Aes128> {
        parts.iter().fold(Cmac::new(&self.0.into()), Mac::chain_update)
    }
}
