//! When `read` last asked a rationed meter with no daemon running. The database is the daemon's
//! alone, so this is a file beside it.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use jiff::Timestamp;
use meterbridge_config::MeterName;
use tempfile::NamedTempFile;

use super::Memory;

const FILE: &str = "visits.json";

#[derive(Default)]
pub(super) struct Visits(BTreeMap<MeterName, Timestamp>);

impl Visits {
    /// A file that is missing or damaged tells of none.
    pub(super) fn load(folder: &Path) -> Self {
        let json = fs::read(folder.join(FILE)).unwrap_or_default();
        Self(serde_json::from_slice(&json).unwrap_or_default())
    }

    pub(super) fn add_to(&self, meter: &MeterName, memory: Memory) -> Memory {
        Memory { last_asked: memory.last_asked.max(self.0.get(meter).copied()), ..memory }
    }
}

/// Keeps that `meter` is being asked now.
pub(crate) fn note_visit(folder: &Path, meter: &MeterName) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let Visits(mut visits) = Visits::load(folder);
    visits.insert(meter.clone(), Timestamp::now());
    let draft = NamedTempFile::new_in(folder)?;
    serde_json::to_writer(&draft, &visits)?;
    // The daemon may run as another user.
    draft.as_file().set_permissions(Permissions::from_mode(0o644))?;
    draft.as_file().sync_all()?;
    draft.persist(folder.join(FILE))?;
    Ok(())
}
