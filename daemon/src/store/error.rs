//! What can go wrong with the store, in words that say what to try.

use std::io;
use std::path::Path;
use std::sync::Arc;

use rusqlite::ErrorCode;

use crate::site::EnrolError;

/// Why the daemon may not use this state folder.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct OpenError(pub(super) String);

/// Why the slots cannot be told without the daemon.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SlotsError {
    #[error(transparent)]
    Conflict(#[from] EnrolError),
    #[error("{0}")]
    Unreadable(String),
}

/// Why a reading was not published.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct HeldBack(pub(super) Arc<str>);

#[derive(Debug, thiserror::Error)]
pub(crate) enum DiskError {
    #[error("another meterbridge is using it")]
    InUse,
    #[error("it has format {0}, which a newer release wrote")]
    Newer(i64),
    #[error("it has no readings yet")]
    Missing,
    #[error("{0}")]
    Damaged(String),
    #[error(transparent)]
    Sqlite(#[from] rusqlite::Error),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Json(#[from] serde_json::Error),
}

impl DiskError {
    /// Whether the folder is not ours to write in.
    pub(super) fn is_refusal(&self) -> bool {
        matches!(self, Self::InUse | Self::Newer(_))
    }

    /// Whether the file's content is at fault, so that trying again cannot help.
    pub(super) fn is_damage(&self) -> bool {
        use rusqlite::Error::{FromSqlConversionFailure, InvalidColumnType, QueryReturnedNoRows, Utf8Error};
        match self {
            Self::Damaged(_) => true,
            Self::Sqlite(
                FromSqlConversionFailure(..) | InvalidColumnType(..) | QueryReturnedNoRows | Utf8Error(..),
            ) => true,
            // `Unknown` is what a missing table gives.
            Self::Sqlite(error) => matches!(
                error.sqlite_error_code(),
                Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown)
            ),
            _ => false,
        }
    }

    /// The folder, the cause and the next step.
    pub(crate) fn explain(&self, folder: &Path) -> String {
        format!("cannot use the store in {}: {self}; {}", folder.display(), self.advice())
    }

    fn advice(&self) -> &'static str {
        const ACCESS: &str = "check that this user has access to the folder and its files, \
                              and that the disk is not mounted read-only";
        const SPACE: &str = "check that the disk has free space, and look for its errors in `dmesg`";
        match self {
            Self::InUse => "stop that one, or give this one another `state_dir`",
            Self::Newer(_) => "install that release again, or choose another `state_dir`",
            Self::Missing => "check that `state_dir` is the daemon's",
            _ if self.is_damage() => "at its next start the daemon salvages what can be read",
            Self::Sqlite(error) => match error.sqlite_error_code() {
                Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen | ErrorCode::PermissionDenied) => ACCESS,
                Some(ErrorCode::DatabaseBusy) => "close the program that has store.db open for writing",
                _ => SPACE,
            },
            Self::Io(error) => match error.kind() {
                io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => ACCESS,
                io::ErrorKind::NotADirectory | io::ErrorKind::AlreadyExists | io::ErrorKind::NotFound => {
                    "check that `state_dir` names a folder"
                }
                _ => SPACE,
            },
            _ => SPACE,
        }
    }
}
