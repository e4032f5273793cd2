//! Copying the store to one file, and putting such a file back.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail};
use tempfile::NamedTempFile;

use super::folder::{ensure_room, parent};
use super::{Folder, format, repair};
use crate::store::DiskError;

/// Writes the store as it is at one moment. An earlier backup stays in place until the new one is whole.
pub(crate) fn backup(state_dir: &Path, file: &Path) -> anyhow::Result<()> {
    let folder = Folder::new(state_dir);
    let unusable = |error: DiskError| anyhow!(error.explain(folder.path()));
    let store = format::open_to_read(&folder).map_err(unusable)?;
    if let Ok(existing) = file.metadata() {
        if file.canonicalize().ok() == folder.store().canonicalize().ok() {
            bail!("{} is the store itself: name another file", file.display());
        }
        if !existing.is_file() || (existing.len() > 0 && format::open_file(file).is_err()) {
            bail!("{} exists and is no backup, so it is left alone: name another file", file.display());
        }
    }
    let pages = "SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size";
    let size: i64 = store.query_row(pages, [], |row| row.get(0)).map_err(|error| unusable(error.into()))?;
    let write = || -> Result<(), DiskError> {
        ensure_room(parent(file), size.unsigned_abs())?;
        let draft = NamedTempFile::with_prefix_in(".meterbridge-backup-", parent(file))?;
        store.execute("VACUUM main INTO ?", [format::uri(draft.path())])?;
        format::check(&format::open_file(draft.path())?)?;
        draft.persist(file).map_err(|error| error.error)?.sync_all()?;
        Ok(File::open(parent(file))?.sync_all()?)
    };
    write().map_err(|error| match error.is_damage() {
        true => unusable(error),
        false => anyhow!("cannot write {}: {error}", file.display()),
    })
}

/// Makes a backup the store. Gives the name under which the present one is kept, if there was one.
///
/// The roster's copy stays, so meters keep the slots that they have got since.
pub(crate) fn restore(state_dir: &Path, file: &Path) -> anyhow::Result<Option<PathBuf>> {
    let folder = Folder::new(state_dir);
    let unusable = |error: DiskError| anyhow!(error.explain(folder.path()));
    let backup = format::open_file(file).and_then(|backup| format::check(&backup).map(|()| backup));
    let backup = backup.map_err(|error| match error {
        DiskError::Missing => anyhow!("there is no backup in {}", file.display()),
        error => anyhow!("{} cannot be restored, and nothing was changed: {error}", file.display()),
    })?;
    let _lock = folder.lock().map_err(|error| match error {
        DiskError::InUse => anyhow!("the daemon is using {}: stop it first", folder.path().display()),
        error => unusable(error),
    })?;
    ensure_room(folder.path(), file.metadata()?.len())
        .with_context(|| format!("cannot restore {}", file.display()))?;
    let replace = || -> Result<_, DiskError> {
        let (draft, owner) =
            (NamedTempFile::with_prefix_in("store-restored-", folder.path())?, folder.path().metadata()?);
        // Unlike a copy of the file, this takes in a log that lies beside it.
        backup.execute("VACUUM main INTO ?", [format::uri(draft.path())])?;
        // The daemon's user owns the folder, while root usually restores.
        _ = std::os::unix::fs::chown(draft.path(), Some(owner.uid()), Some(owner.gid()));
        draft
            .as_file()
            .set_permissions(std::os::unix::fs::PermissionsExt::from_mode(owner.mode() & 0o664))?;
        draft.as_file().sync_all()?;
        folder.mark_seq_uncertain()?;
        repair::forget(&folder)?;
        let aside = folder.set_store_aside("replaced")?;
        fs::rename(draft.into_temp_path().keep().map_err(|error| error.error)?, folder.store())?;
        folder.sync()?;
        Ok(aside)
    };
    replace().map_err(unusable)
}
