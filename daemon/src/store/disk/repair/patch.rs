//! The pages that a repair writes. Writing them twice does no harm.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::layout::Layout;
use super::page::{self, INDEX_LEAF, MAGIC, PageNumber, Pages, TABLE_LEAF};
use super::tree::{self, NewPages, Tree};
use crate::store::DiskError;
use crate::store::disk::Folder;
use crate::store::disk::folder::{ensure_room, unless_missing};
use crate::store::disk::format::APPLICATION_ID;

/// What the rest of a repair writes to SQLite's log.
const SPARE_ROOM: u64 = 1 << 20;

/// Its file is one line of JSON, and then each page after its number.
#[derive(Serialize, Deserialize)]
pub(super) struct Patch {
    /// With the new roots.
    pub(super) layout: Layout,
    count: PageNumber,
    /// The store's length before, which tells it from a file that has been put in its place since.
    length: u64,
    #[serde(skip)]
    pages: NewPages,
}

pub(super) fn path(folder: &Folder) -> PathBuf {
    folder.path().join("repair")
}

impl Patch {
    pub(super) fn plan(mut pages: Pages, mut trees: Vec<Tree>, mut layout: Layout) -> Self {
        let mut new = NewPages::new();
        for object in &mut layout.objects {
            if let Some(tree) = trees.extract_if(.., |tree| tree.name == object.name).next() {
                object.root = tree.rebuild(&mut pages, &mut new);
            } else if object.kind == "index" {
                object.root = tree::empty(&mut pages, INDEX_LEAF, &mut new);
            }
        }
        let free: Vec<_> = (2..=pages.count()).filter(|page| pages.is_unused(*page)).collect();
        let mut first_trunk: PageNumber = 0;
        for (trunk, leaves) in free.chunks(pages.size / 4 - 8).filter_map(<[_]>::split_first) {
            let numbers = [first_trunk, leaves.len() as u32].into_iter().chain(leaves.iter().copied());
            new.push((
                *trunk,
                numbers.flat_map(u32::to_be_bytes).chain(std::iter::repeat(0)).take(pages.size).collect(),
            ));
            first_trunk = *trunk;
        }
        new.push((1, first_page(&layout, pages.count(), (first_trunk, free.len() as u32))));
        Self { layout, count: pages.count(), length: 0, pages: new }
    }

    /// Fails, with nothing changed, if the disk has no room for the whole repair.
    pub(super) fn save(mut self, folder: &Folder) -> Result<(), DiskError> {
        self.length = folder.store().metadata()?.len();
        let mut bytes = serde_json::to_vec(&self)?;
        bytes.push(b'\n');
        bytes.extend(
            self.pages
                .iter()
                .flat_map(|(number, page)| number.to_be_bytes().into_iter().chain(page.iter().copied())),
        );
        ensure_room(
            folder.path(),
            bytes.len() as u64 + self.new_length().saturating_sub(self.length) + SPARE_ROOM,
        )?;
        Ok(folder.write(&path(folder), &bytes)?)
    }

    pub(super) fn load(folder: &Folder) -> io::Result<Option<Self>> {
        let Ok(bytes) = fs::read(path(folder)) else { return Ok(None) };
        let (head, rest) =
            bytes.split_at(bytes.iter().position(|byte| *byte == b'\n').map_or(0, |end| end + 1));
        let length = folder.store().metadata().map_or(0, |store| store.len());
        let is_for_this_file = |patch: &Self| {
            (patch.length.min(patch.new_length())..=patch.new_length() + SPARE_ROOM).contains(&length)
        };
        let Some(mut patch) = serde_json::from_slice(head).ok().filter(is_for_this_file) else {
            return unless_missing(fs::remove_file(path(folder))).map(|()| None);
        };
        let pages = rest.chunks_exact(4 + patch.layout.page_size).filter_map(<[u8]>::split_first_chunk);
        patch.pages =
            pages.map(|(number, page)| (PageNumber::from_be_bytes(*number), page.to_vec())).collect();
        Ok(Some(patch))
    }

    fn new_length(&self) -> u64 {
        u64::from(self.count) * self.layout.page_size as u64
    }

    pub(super) fn apply(&self, file: &File) -> io::Result<()> {
        file.set_len(self.new_length())?;
        for (number, page) in &self.pages {
            file.write_all_at(page, u64::from(number.saturating_sub(1)) * page.len() as u64)?;
        }
        file.sync_all()
    }
}

pub(super) fn write_bare_header(file: &File, layout: &Layout) -> io::Result<()> {
    file.write_all_at(&first_page(layout, 0, (0, 0)), 0)
}

/// The file's header, and an empty schema. `free` is the free list's first trunk and its length.
fn first_page(layout: &Layout, count: PageNumber, free: (PageNumber, u32)) -> Vec<u8> {
    const WAL_MODE: [u8; 2] = [2, 2];
    const PAYLOAD_SHARES: [u8; 4] = [0, 64, 32, 32];
    const SCHEMA_FORMAT: u32 = 4;
    const UTF_8: u32 = 1;
    // The two counts of changes must be equal for `count` to hold.
    let (changes, schema_cookie) = (1, 1);
    let numbers =
        [changes, count, free.0, free.1, schema_cookie, SCHEMA_FORMAT, 0, 0, UTF_8, layout.version, 0];
    let numbers = numbers.into_iter().chain([
        APPLICATION_ID as u32,
        0,
        0,
        0,
        0,
        0,
        changes,
        rusqlite::version_number().unsigned_abs(),
    ]);
    let size = u16::try_from(layout.page_size).unwrap_or(1).to_be_bytes();
    let header = [MAGIC, &size, &WAL_MODE, &PAYLOAD_SHARES]
        .concat()
        .into_iter()
        .chain(numbers.flat_map(u32::to_be_bytes));
    header.chain(page::build(layout.page_size, 100, TABLE_LEAF, &[], None).into_iter().skip(100)).collect()
}
