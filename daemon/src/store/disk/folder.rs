//! The state folder: its lock, and the small files beside the store.

use std::fs::{self, File, Metadata, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::Timestamp;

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
        self.write(&self.0.join(ROSTER_COPY), &serde_json::to_vec(roster)?)
    }

    /// Writes a file of the folder whole or not at all.
    pub(super) fn write(&self, path: &Path, content: &[u8]) -> io::Result<()> {
        let draft = path.with_extension("new");
        let mut file = File::create(&draft)?;
        let written = file.write_all(content).and_then(|()| file.sync_all());
        written.inspect_err(|_| _ = fs::remove_file(&draft))?;
        fs::rename(draft, path)?;
        self.sync()
    }

    /// Renames the store, if there is one, with a word for the reason and the time.
    pub(super) fn set_store_aside(&self, reason: &str) -> io::Result<Option<PathBuf>> {
        let (store, time) = (self.store(), Timestamp::now().strftime("%Y%m%dT%H%M%SZ"));
        let aside = self.0.join(format!("store-{reason}-{time}-{:04x}.db", fastrand::u16(..)));
        for suffix in ["-shm", "-wal", "-journal", ""] {
            unless_missing(fs::rename(companion(&store, suffix), companion(&aside, suffix)))?;
        }
        self.sync()?;
        Ok(aside.exists().then_some(aside))
    }

    pub(super) fn store_is(&self, file: &File) -> bool {
        FileIdentity::of(file.metadata()) == self.store_identity()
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

pub(super) fn unless_missing(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// The folder that holds `file`.
pub(super) fn parent(file: &Path) -> &Path {
    file.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Fails unless the disk of `folder` has room for so many more bytes.
pub(super) fn ensure_room(folder: &Path, bytes: u64) -> io::Result<()> {
    let disk = nix::sys::statvfs::statvfs(folder)?;
    let free = u128::from(disk.blocks_available()) * u128::from(disk.fragment_size());
    if free >= bytes.into() {
        return Ok(());
    }
    let message = format!(
        "it needs {} MB of room, and the disk has {} MB",
        bytes.div_ceil(1_000_000),
        free / 1_000_000
    );
    Err(io::Error::new(io::ErrorKind::StorageFull, message))
}
