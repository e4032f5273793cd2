//! YAML files as people save them, with errors that show file, line and fix.
//!
//! They are read with serde-saphyr, because serde_yaml is archived, fails on a byte-order mark, takes a
//! duplicate key silently and ignores `<<`.

mod encoding;
mod secrets;
mod source;
mod syntax;

use std::path::Path;

pub use encoding::decode;
use serde::de::DeserializeOwned;
pub(crate) use source::{Finding, Position, Source};
pub(crate) use syntax::unknown_key;

use crate::{ConfigError, Diagnostic};

/// Reads a file in any common encoding. A guessed encoding comes back as a warning, to be shown.
pub fn load<T: DeserializeOwned>(path: &Path) -> Result<(T, Option<Diagnostic>), ConfigError> {
    let (source, guess) = Source::read(path)?;
    Ok((source.deserialize()?, guess))
}

/// Reads text. Errors name `origin` as its file.
pub fn parse<T: DeserializeOwned>(text: &str, origin: &Path) -> Result<T, ConfigError> {
    Source::new(text, origin)?.deserialize()
}
