//! The state folder: its lock, and the small files beside the store.

use std::fs::{self, File, Metadata, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::site::Roster;
use crate::store::DiskError;

const STORE: &str = "store.db";
const ROSTER_COPY: &str = "roster.json";
/// An empty file, because a full disk still has room for one.
const SEQ_UNCERTAIN: &str = "seq-uncertain";

#[derive(Debug, Clone)]
pub(in crate::store) struct Folder(PathBuf);

/// Tells a file from another that has taken its name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::store) struct FileIdentity(u64, u64);

impl FileIdentity {
    fn of(metadata: io::Result<Metadata>) -> Option<Self> {
        metadata.ok().map(|metadata| Self(metadata.dev(), metadata.ino()))
    }
}

/// Keeps other daemons out. It is on the folder itself, so it needs no write and leaves nothing behind.
pub(in crate::store) struct FolderLock(File);

impl FolderLock {
    pub(in crate::store) fn holds(&self, folder: &Folder) -> bool {
        FileIdentity::of(self.0.metadata()) == FileIdentity::of(folder.0.metadata())
    }
}

impl Folder {
    pub(in crate::store) fn new(path: &Path) -> Self {
        Self(std::path::absolute(path).unwrap_or_else(|_| path.to_owned()))
    }

    pub(in crate::store) fn path(&self) -> &Path {
        &self.0
    }

    pub(super) fn store(&self) -> PathBuf {
        self.0.join(STORE)
    }

    pub(in crate::store) fn store_identity(&self) -> Option<FileIdentity> {
        FileIdentity::of(self.store().metadata())
    }

    /// Makes the folder if need be. A daemon that was just killed gets a second to let go.
    pub(in crate::store) fn lock(&self) -> Result<FolderLock, DiskError> {
        fs::create_dir_all(&self.0)?;
        let folder = File::open(&self.0)?;
        for _ in 0..20 {
            match folder.try_lock() {
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(50)),
                // Some network file systems cannot lock a folder, which is no reason to keep nothing.
                Ok(()) | Err(TryLockError::Error(_)) => return Ok(FolderLock(folder)),
            }
        }
        Err(DiskError::InUse)
    }

    /// `None` if there is no copy, or none that makes sense.
    pub(in crate::store) fn roster_copy(&self) -> io::Result<Option<Roster>> {
        match fs::read(self.0.join(ROSTER_COPY)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            json => Ok(serde_json::from_slice(&json?).ok()),
        }
    }

    pub(in crate::store) fn copy_roster(&self, roster: &Roster) -> io::Result<()> {
        let draft = self.0.join(ROSTER_COPY).with_extension("new");
        let mut file = File::create(&draft)?;
        file.write_all(&serde_json::to_vec(roster)?)?;
        file.sync_all()?;
        fs::rename(draft, self.0.join(ROSTER_COPY))?;
        self.sync()
    }

    pub(super) fn is_marked(&self) -> bool {
        self.0.join(SEQ_UNCERTAIN).exists()
    }

    /// Tells the next run that numbers may have been shown which the store does not have.
    pub(in crate::store) fn mark_seq_uncertain(&self) -> io::Result<()> {
        File::create(self.0.join(SEQ_UNCERTAIN))?;
        self.sync()
    }

    /// A mark that stays costs a gap in `seq` and nothing else.
    pub(in crate::store) fn unmark(&self) {
        _ = fs::remove_file(self.0.join(SEQ_UNCERTAIN)).and_then(|()| self.sync());
    }

    /// Makes new names survive a power cut.
    pub(super) fn sync(&self) -> io::Result<()> {
        File::open(&self.0)?.sync_all()
    }
}

/// The name of a file that SQLite keeps beside `store`, such as `-wal`.
pub(super) fn companion(store: &Path, suffix: &str) -> PathBuf {
    let mut name = store.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
