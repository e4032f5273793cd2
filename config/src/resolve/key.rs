//! A meter's AES key, from the configuration itself or from a file of its own.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::UTF_8;
use meterbridge_protocol::mbus::AesKey;

use super::checker::{Checker, place};
use crate::file::MeterKeys;
use crate::yaml::Position;

/// Far more than a key takes in any spelling and encoding.
const MOST_BYTES: u64 = 4096;

impl Checker {
    /// A key file that cannot be read stops only its meter: it may be there for another user or machine.
    pub(super) fn aes_key(&mut self, at: Position, keys: &MeterKeys) -> Option<AesKey> {
        if keys.aes_key.is_some() {
            self.reject(&keys.aes_key_file, "is a second source of the key: keep one");
            return self.get(&keys.aes_key);
        }
        // No message names the path, which may be the key itself under the wrong name.
        match read(&self.path(&keys.aes_key_file)?).map(|text| text.parse::<AesKey>()) {
            Ok(Ok(key)) => return Some(key),
            Ok(Err(error)) => self.reject(&keys.aes_key_file, format_args!("holds no key: {error}")),
            Err(error) => {
                let message =
                    format!("`aes_key_file` cannot be read, so this meter's polls will fail: {error}");
                self.warn(place(&keys.aes_key_file, at), message);
            }
        }
        Some(AesKey::UNAVAILABLE)
    }
}

/// A byte-order mark chooses the encoding. UTF-16 without one has a zero beside each digit.
fn read(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MOST_BYTES).read_to_end(&mut bytes)?;
    Ok(UTF_8.decode(&bytes).0.replace(['\0', '\u{1A}'], ""))
}
