//! The error that is the user's to mend.

/// Bad usage or configuration, which exits with 2 where other failures exit with 1.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Misuse(pub(crate) String);
