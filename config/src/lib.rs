//! The YAML configuration of meterbridge, turned into a checked [`Config`].
//!
//! Bytes become text in [`yaml`], text becomes the keys as written in `file`, and `resolve` checks
//! those and fills in defaults and profiles to give the `model`.

mod duration;
mod error;
mod file;
mod model;
mod profile;
mod resolve;
mod suggest;
pub mod yaml;

pub use duration::{format_duration, parse_duration};
pub use error::{BadValue, ConfigError, Diagnostic};
pub use file::schema;
pub use model::*;
pub use profile::{Profile, Profiles, recognise_profile};
