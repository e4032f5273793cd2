//! The pages of an SQLite file, as <https://www.sqlite.org/fileformat2.html> describes them.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use crate::store::disk::format::APPLICATION_ID;

pub(super) const MAGIC: &[u8] = b"SQLite format 3\0";
pub(super) const TABLE_INTERIOR: u8 = 5;
pub(super) const INDEX_LEAF: u8 = 10;
pub(super) const TABLE_LEAF: u8 = 13;

/// SQLite takes its locks at this offset, and uses the page that holds it for nothing else.
const LOCK_OFFSET: usize = 1 << 30;

/// Counted from 1.
pub(super) type PageNumber = u32;

pub(super) struct Pages {
    file: &'static File,
    pub(super) size: usize,
    /// By page number.
    used: Vec<bool>,
    next_free: usize,
}

/// One row of a leaf, as its bytes stand in the page.
pub(super) struct Cell {
    pub(super) id: i64,
    pub(super) bytes: Vec<u8>,
    /// The pages that hold the rest of it.
    pub(super) overflow: Vec<PageNumber>,
}

pub(super) enum Content {
    /// Each child with the greatest id that it may hold.
    Children(Vec<(PageNumber, i64)>),
    /// The rows that are whole, in order.
    Rows(Vec<Cell>),
}

pub(super) struct Node {
    pub(super) content: Content,
    /// Whether SQLite would find no fault with the page itself.
    pub(super) is_sound: bool,
}

impl Pages {
    pub(super) fn new(file: &'static File, size: usize) -> std::io::Result<Self> {
        let count = usize::try_from(file.metadata()?.len()).unwrap_or(usize::MAX) / size;
        let mut pages = Self { file, size, used: vec![false; count.max(1) + 1], next_free: 2 };
        [0, 1, pages.lock_page()].into_iter().for_each(|page| pages.set_used(page, true));
        Ok(pages)
    }

    fn lock_page(&self) -> PageNumber {
        (LOCK_OFFSET / self.size + 1) as PageNumber
    }

    pub(super) fn count(&self) -> PageNumber {
        self.used.len() as PageNumber - 1
    }

    pub(super) fn is_unused(&self, page: PageNumber) -> bool {
        self.used.get(page as usize) == Some(&false)
    }

    pub(super) fn set_used(&mut self, page: PageNumber, is_used: bool) {
        self.used.get_mut(page as usize).into_iter().for_each(|used| *used = is_used);
    }

    /// An unused page, from the end of the file if need be.
    pub(super) fn allocate(&mut self) -> PageNumber {
        loop {
            let page = self.next_free as PageNumber;
            self.next_free += 1;
            if page > self.count() {
                self.used.push(page == self.lock_page());
            }
            if self.is_unused(page) {
                self.set_used(page, true);
                return page;
            }
        }
    }

    /// `None` also for a page that the disk cannot read.
    fn read(&self, page: PageNumber) -> Option<Vec<u8>> {
        let mut bytes = vec![0; self.size];
        self.file.read_exact_at(&mut bytes, u64::from(page.checked_sub(1)?) * self.size as u64).ok()?;
        Some(bytes)
    }

    fn header(&self) -> Option<Vec<u8>> {
        self.read(1).filter(|page| page.starts_with(MAGIC))
    }

    /// Whether it is the database of some other program.
    pub(super) fn is_foreign(&self) -> bool {
        self.header().is_some_and(|header| number::<4>(&header, 68) != Some(APPLICATION_ID as usize))
    }

    /// Which pages the free list holds, by number, as far as it can be read. They may still look like rows.
    pub(super) fn listed_as_free(&self) -> Vec<bool> {
        let mut free = vec![false; self.used.len()];
        let mut trunk = self.header().and_then(|header| number::<4>(&header, 32));
        while let Some(page) = trunk.filter(|page| free.get(*page) == Some(&false))
            && let Some(bytes) = self.read(page as PageNumber)
        {
            let count = number::<4>(&bytes, 4).filter(|count| *count < self.size / 4).unwrap_or(0);
            for page in (0..count).filter_map(|index| number::<4>(&bytes, 8 + 4 * index)).chain([page]) {
                free.get_mut(page).into_iter().for_each(|is_free| *is_free = true);
            }
            trunk = number::<4>(&bytes, 0);
        }
        free
    }

    /// An unused page as part of a table whose records have these `types`.
    pub(super) fn node(&self, page: PageNumber, types: &str) -> Option<Node> {
        let bytes = self.read(page).filter(|_| self.is_unused(page))?;
        let (kind, count) = (*bytes.first()?, number::<2>(&bytes, 3)?);
        let header = match kind {
            TABLE_LEAF => 8,
            TABLE_INTERIOR => 12,
            _ => return None,
        };
        let starts: Vec<_> =
            (0..count).map(|index| number::<2>(&bytes, header + 2 * index)).collect::<Option<_>>()?;
        let (mut extents, mut children, mut rows) = (Vec::new(), Vec::new(), Vec::<Cell>::new());
        for start in starts {
            let rest = bytes.get(start..).filter(|_| start >= header + 2 * count).unwrap_or_default();
            let length = if kind == TABLE_LEAF {
                let cell =
                    self.cell(rest, types).filter(|cell| rows.last().is_none_or(|last| last.id < cell.id));
                cell.map(|cell| rows.push(cell)).and(rows.last()).map(|cell| cell.bytes.len())
            } else {
                let child = number::<4>(rest, 0).zip(rest.get(4..).and_then(varint));
                children.extend(child.map(|(child, (id, _))| (child as PageNumber, id)));
                child.map(|(_, (_, length))| 4 + length)
            };
            extents.extend(length.map(|length| start..start + length.max(4)));
        }
        let is_sound = extents.len() == count && is_accounted_for(&bytes, header + 2 * count, extents);
        children.push((number::<4>(&bytes, 8)? as PageNumber, i64::MAX));
        Some(Node {
            content: if kind == TABLE_LEAF { Content::Rows(rows) } else { Content::Children(children) },
            is_sound,
        })
    }

    fn cell(&self, bytes: &[u8], types: &str) -> Option<Cell> {
        let (size, first) = varint(bytes)?;
        let (id, second) = varint(bytes.get(first..)?)?;
        let (size, start) = (usize::try_from(size).ok()?, first + second);
        let (most, least) = (self.size - 35, (self.size - 12) * 32 / 255 - 23);
        let spilled =
            || Some(least + (size - least) % (self.size - 4)).filter(|local| *local <= most).unwrap_or(least);
        let end = start + if size <= most { size } else { spilled() };
        let (mut record, mut overflow) = (bytes.get(start..end)?.to_vec(), Vec::new());
        let mut next = if size > most { number::<4>(bytes, end)? as PageNumber } else { 0 };
        while record.len() < size {
            let page = self.read(next).filter(|_| self.is_unused(next) && !overflow.contains(&next))?;
            overflow.push(next);
            next = number::<4>(&page, 0)? as PageNumber;
            record.extend(page.iter().skip(4).take(size - record.len()));
        }
        let bytes = bytes.get(..end + if size > most { 4 } else { 0 })?.to_vec();
        (next == 0 && has_types(&record, types)?).then_some(Cell { id, bytes, overflow })
    }
}

/// Whether the cells and the free blocks fill the page's content exactly, but for its counted fragments.
fn is_accounted_for(page: &[u8], pointers_end: usize, mut extents: Vec<Range<usize>>) -> bool {
    let mut check = || {
        let mut free = number::<2>(page, 1)?;
        while free != 0 {
            let (next, length) = (number::<2>(page, free)?, number::<2>(page, free + 2)?);
            extents.push(free..free + length);
            free = Some(next).filter(|next| *next == 0 || *next > free + length)?;
        }
        extents.sort_by_key(|extent| extent.start);
        let content = number::<2>(page, 5).map(|start| if start == 0 { 65_536 } else { start })?;
        let (mut end, mut fragments) = (Some(content).filter(|start| *start >= pointers_end)?, 0);
        for extent in extents.iter().chain([&(page.len()..page.len())]) {
            (fragments, end) = (fragments + extent.start.checked_sub(end)?, extent.end);
        }
        Some(fragments == number::<1>(page, 7)?)
    };
    check().unwrap_or(false)
}

/// Whether a record has exactly these columns, and text that is no garbage.
fn has_types(record: &[u8], types: &str) -> Option<bool> {
    let (header, mut place) = varint(record)?;
    let mut end = usize::try_from(header).ok()?;
    for wanted in types.bytes() {
        let (serial, length) = varint(record.get(place..)?)?;
        let (kind, size) = match usize::try_from(serial).ok()? {
            0 => (b'n', 0),
            bytes @ 1..=4 => (b'i', bytes),
            5 => (b'i', 6),
            6 => (b'i', 8),
            8 | 9 => (b'i', 0),
            serial @ 12.. => (if serial % 2 == 0 { b'b' } else { b't' }, (serial - 12) / 2),
            _ => return None,
        };
        let value = record.get(end..end.checked_add(size)?)?;
        let is_garbage = kind == b't' && (value.contains(&0) || str::from_utf8(value).is_err());
        if is_garbage || !(kind == wanted || (wanted == b'?' && b"nt".contains(&kind))) {
            return None;
        }
        (place, end) = (place + length, end + size);
    }
    Some(place as i64 == header && end == record.len())
}

/// `N` bytes, high byte first.
fn number<const N: usize>(bytes: &[u8], offset: usize) -> Option<usize> {
    Some(
        bytes
            .get(offset..)?
            .first_chunk::<N>()?
            .iter()
            .fold(0, |number, byte| (number << 8) | usize::from(*byte)),
    )
}

/// The number, and how many bytes it took.
fn varint(bytes: &[u8]) -> Option<(i64, usize)> {
    let mut number = 0_i64;
    for (index, byte) in bytes.iter().take(8).enumerate() {
        number = (number << 7) | i64::from(byte & 0x7F);
        if byte & 0x80 == 0 {
            return Some((number, index + 1));
        }
    }
    Some(((number << 8) | i64::from(*bytes.get(8)?), 9))
}

pub(super) fn to_varint(number: i64) -> Vec<u8> {
    let bits = number.cast_unsigned();
    let (high, last) = if bits >> 56 == 0 { (bits >> 7, bits as u8 & 0x7F) } else { (bits >> 8, bits as u8) };
    let groups = if bits >> 56 == 0 { (u64::BITS - high.leading_zeros()).div_ceil(7) } else { 8 };
    (0..groups).rev().map(|group| (high >> (7 * group)) as u8 | 0x80).chain([last]).collect()
}

/// A page of a tree. `start` is 100 for the first page, which has the file's header before it.
pub(super) fn build(
    size: usize,
    start: usize,
    kind: u8,
    cells: &[Vec<u8>],
    right_child: Option<PageNumber>,
) -> Vec<u8> {
    let (mut pointers, mut content) = (Vec::new(), Vec::new());
    for cell in cells {
        let padding = std::iter::repeat_n(0, 4_usize.saturating_sub(cell.len()));
        content.splice(..0, cell.iter().copied().chain(padding));
        pointers.extend(((size - content.len()) as u16).to_be_bytes());
    }
    let mut page = vec![0; start];
    page.extend([kind, 0, 0]);
    page.extend((cells.len() as u16).to_be_bytes());
    page.extend(((size - content.len()) as u16).to_be_bytes());
    page.push(0);
    page.extend(right_child.into_iter().flat_map(PageNumber::to_be_bytes));
    page.extend(pointers);
    page.resize(size - content.len(), 0);
    page.extend(content);
    page
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_varint_of_any_length_is_read_as_it_was_written() {
        assert_eq!((to_varint(127), to_varint(128)), (vec![0x7F], vec![0x81, 0x00]));
        for number in (0..63).flat_map(|bit| [(1 << bit) - 1, 1 << bit, -(1_i64 << bit)]) {
            let bytes = to_varint(number);
            assert_eq!(varint(&bytes), Some((number, bytes.len())));
        }
    }
}
