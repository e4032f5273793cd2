//! The configuration file on disk: read with its encoding, and replaced whole or not at all.

use std::fs::{self, File, Metadata, Permissions};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use meterbridge_config::yaml;
use nix::unistd::{AccessFlags, access};

use super::{Result, SetupError};

/// More than the loader takes, which then says so.
const MAX_BYTES: u64 = 16 << 20;
/// Of a new file, which may come to hold passwords.
const NEW_MODE: u32 = 0o640;
const BYTE_ORDER_MARK: &str = "\u{FEFF}";
/// What DOS editors end a file with.
const END_MARK: char = '\u{1A}';

pub(super) struct ConfigFile {
    /// With links followed, so that a link stays one.
    path: PathBuf,
    /// `None` while there is no such file.
    bytes: Option<Vec<u8>>,
    code_page: Option<&'static Encoding>,
}

/// An edit that is on disk. Other editors wait until it is dropped.
pub(crate) struct Saved {
    file: ConfigFile,
    written: Vec<u8>,
    older: Option<Vec<u8>>,
    _lock: File,
}

impl ConfigFile {
    /// The file and its text, if it exists.
    pub(super) fn read(path: &Path) -> Result<(Self, Option<String>)> {
        let path = path
            .canonicalize()
            .or_else(|_| std::path::absolute(path))
            .map_err(|error| failed(path, &error))?;
        let bytes = read(&path).map_err(|error| failed(&path, &error))?;
        let decoded = bytes.as_deref().map(yaml::decode).transpose();
        let decoded = decoded.map_err(|bad| SetupError::Refused(format!("{}: {bad}", path.display())))?;
        let code_page = decoded.as_ref().and_then(|(_, guess)| Encoding::for_label((*guess)?.as_bytes()));
        let text = decoded.map(|(text, _)| text.trim_end_matches(END_MARK).to_owned());
        Ok((Self { path, bytes, code_page }, text))
    }

    /// Differs between any two contents.
    pub(super) fn version(&self) -> String {
        let mut hasher = DefaultHasher::new();
        self.bytes.hash(&mut hasher);
        format!("{:016x}", hasher.finish())
    }

    /// A file that was made read-only is respected, although replacing it needs only its folder.
    pub(super) fn check_writable(&self) -> Result<()> {
        let paths = [Some(self.folder()), self.bytes.as_ref().map(|_| self.path.as_path())];
        let mut paths = paths.into_iter().flatten();
        paths
            .try_for_each(|path| access(path, AccessFlags::W_OK).map_err(|error| failed(path, &error.into())))
    }

    /// Replaces the file unless it has changed since it was read, and keeps it as `NAME.previous`.
    pub(super) fn save(self, text: &str) -> Result<Saved> {
        self.check_writable()?;
        let fail = |error| failed(&self.path, &error);
        let lock =
            File::open(self.folder()).and_then(|folder| folder.lock().map(|()| folder)).map_err(fail)?;
        let (written, like) = (self.encode(text), fs::metadata(&self.path).ok());
        let new = Staged::new(&self.path, &written, like.as_ref()).map_err(fail)?;
        let old = self.bytes.as_ref().map(|bytes| Staged::new(&self.previous(), bytes, like.as_ref()));
        let (old, older) = (old.transpose().map_err(fail)?, read(&self.previous()).map_err(fail)?);
        // A text editor takes no lock, so this comes after all that is slow.
        if read(&self.path).map_err(fail)? != self.bytes {
            return Err(SetupError::Outdated);
        }
        old.map_or(Ok(()), Staged::commit).map_err(fail)?;
        if let Err(error) = new.commit() {
            let _ = restore(&self.previous(), older.as_deref());
            return Err(fail(error));
        }
        Ok(Saved { file: self, written, older, _lock: lock })
    }

    /// In the file's own encoding, or in UTF-8 if that would be read back as other text.
    fn encode(&self, text: &str) -> Vec<u8> {
        let old = self.bytes.as_deref().unwrap_or_default();
        let marked =
            if Encoding::for_bom(old).is_some() { [BYTE_ORDER_MARK, text].concat() } else { text.to_owned() };
        let bytes = match (old, self.code_page) {
            (_, Some(code_page)) => code_page.encode(text).0.into_owned(),
            ([0xFF, 0xFE, ..] | [_, 0, ..], _) => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            ([0xFE, 0xFF, ..] | [0, _, ..], _) => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => marked.into_bytes(),
        };
        if yaml::decode(&bytes).is_ok_and(|(back, _)| back == text) { bytes } else { text.into() }
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }

    fn previous(&self) -> PathBuf {
        let mut name = self.path.clone().into_os_string();
        name.push(".previous");
        name.into()
    }
}

impl Saved {
    /// Takes the edit back because the daemon refused it for `cause`, and gives the error to report.
    pub(crate) fn undo(self, cause: &str) -> SetupError {
        let Self { file, written, older, .. } = &self;
        if read(&file.path).is_ok_and(|now| now.as_ref() != Some(written)) {
            return SetupError::Failed(format!(
                "the file was changed meanwhile, and is now refused: {cause}"
            ));
        }
        match restore(&file.path, file.bytes.as_deref())
            .and_then(|()| restore(&file.previous(), older.as_deref()))
        {
            Ok(()) => {
                SetupError::Refused(format!("the daemon refused the file, so it is as it was: {cause}"))
            }
            Err(error) => SetupError::Failed(format!(
                "the daemon refused the file ({cause}), and {} could not be put back: {error}",
                file.previous().display()
            )),
        }
    }
}

/// Writes a file that only its owner and group may read. It gets those of `like`, if that exists.
pub(crate) fn write_secret(path: &Path, secret: &str, like: &Path) -> Result<()> {
    let write = || {
        let staged = Staged::new(path, secret.as_bytes(), fs::metadata(like).ok().as_ref())?;
        staged.file.as_file().set_permissions(Permissions::from_mode(NEW_MODE))?;
        staged.commit()
    };
    write().map_err(|error| failed(path, &error))
}

/// A file's next content, on disk beside it. Dropping it removes it.
struct Staged {
    file: tempfile::NamedTempFile,
    path: PathBuf,
}

impl Staged {
    fn new(path: &Path, bytes: &[u8], like: Option<&Metadata>) -> io::Result<Self> {
        let mut file =
            tempfile::Builder::new().prefix(".meterbridge-").tempfile_in(path.parent().unwrap_or(path))?;
        file.write_all(bytes)?;
        let own = file.as_file().metadata()?;
        // The service may not call chown at all, even to change nothing.
        if let Some(like) = like.filter(|like| (like.uid(), like.gid()) != (own.uid(), own.gid())) {
            fchown(file.as_file(), Some(like.uid()), Some(like.gid()))?;
        }
        file.as_file()
            .set_permissions(like.map_or(Permissions::from_mode(NEW_MODE), Metadata::permissions))?;
        file.as_file().sync_all()?;
        Ok(Self { file, path: path.to_owned() })
    }

    fn commit(self) -> io::Result<()> {
        self.file.persist(&self.path)?;
        // The new file is in place by now, so a folder that cannot be synced is no failure.
        let _ = File::open(self.path.parent().unwrap_or(&self.path)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

fn restore(path: &Path, bytes: Option<&[u8]>) -> io::Result<()> {
    match (bytes, fs::metadata(path).ok()) {
        (Some(bytes), like) => Staged::new(path, bytes, like.as_ref())?.commit(),
        (None, Some(_)) => fs::remove_file(path),
        (None, None) => Ok(()),
    }
}

fn read(path: &Path) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(|_| Some(bytes)),
    }
}

fn failed(path: &Path, error: &io::Error) -> SetupError {
    let advice = match error.kind() {
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
            "; a command needs sudo, and the web page needs `sudo meterbridge setup` once"
        }
        ErrorKind::ResourceBusy => "; in a container, mount the file's folder and not the file alone",
        ErrorKind::NotFound => "; make that folder, or name another file with -c",
        _ => "",
    };
    SetupError::Failed(format!("cannot change {}: {error}{advice}", path.display()))
}
