mod edits;
mod files;
mod layouts;
mod lists;

use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

use super::{Change, Editor, Import, Result};

/// A configuration file in a folder of its own.
struct Scratch(TempDir);

impl Scratch {
    fn new(content: impl AsRef<[u8]>) -> Self {
        let scratch = Self(TempDir::new().unwrap());
        fs::write(scratch.path(), content).unwrap();
        scratch
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("config.yaml")
    }

    fn text(&self) -> String {
        fs::read_to_string(self.path()).unwrap()
    }

    fn open(&self) -> Editor {
        Editor::open(&self.path(), "").unwrap()
    }

    fn edit<T>(&self, edit: impl FnOnce(&mut Editor) -> Result<T>) -> Result<T> {
        let mut editor = self.open();
        let outcome = edit(&mut editor)?;
        editor.save().map(|_| outcome)
    }

    fn import(&self, bus: &str, list: impl AsRef<[u8]>) -> Result<Import> {
        self.edit(|editor| editor.import(list.as_ref(), &editor.target(bus, None)?))
    }

    /// Checks that the edit is refused with `cause`, and that nothing is written.
    #[track_caller]
    fn refuses<T>(&self, cause: &str, edit: impl FnOnce(&Self) -> Result<T>) {
        let (before, files) = (self.text(), fs::read_dir(self.0.path()).unwrap().count());
        let refusal = edit(self).err().map(|error| error.to_string()).unwrap_or_default();
        assert!(refusal.contains(cause), "no {cause:?} in {refusal:?}");
        assert_eq!((self.text(), fs::read_dir(self.0.path()).unwrap().count()), (before, files));
    }
}

fn rename(name: &str) -> Change {
    Change { name: Some(name.to_owned()), ..Change::default() }
}
