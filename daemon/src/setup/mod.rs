//! The one editor of the configuration file, behind `scan --add`, `import`, `setup` and the web page.
//!
//! [`yaml`] changes text and leaves the rest of it alone, [`file`] replaces the file safely, and the
//! [`Editor`] knows what buses and meters are. [`finds`] and [`list`] are the two sources of new meters.

mod adding;
mod editor;
mod file;
mod finds;
mod identity;
mod list;
#[cfg(test)]
mod tests;
mod yaml;

pub(crate) use adding::{Added, NewMeter, Target};
pub(crate) use editor::{Change, Editor};
pub(crate) use file::write_secret;
pub(crate) use finds::{Proposal, free_bus_name, usual_meter};
pub(crate) use list::{Import, MAX_LIST_BYTES};

/// Why the file stays as it was.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SetupError {
    /// The edit, or the file as it stands, is at fault.
    #[error("{0}")]
    Refused(String),
    #[error("the file was changed meanwhile, so nothing was written; try again")]
    Outdated,
    /// The machine is at fault.
    #[error("{0}")]
    Failed(String),
}

impl SetupError {
    fn refused(cause: impl ToString) -> Self {
        Self::Refused(cause.to_string())
    }
}

type Result<T> = std::result::Result<T, SetupError>;
/// The keys of one mapping. Every single value is text, as the loader reads it.
type Keys = serde_json::Map<String, serde_json::Value>;
