//! Refusing a small workbook that would take a great deal of memory, before the library opens it.
//!
//! The library gives each cell style its own copy of a number format and a font's name, and each sheet
//! its own copy of a path. The estimates here look at bytes and not at XML, so they can only be too high.

use std::io::{Cursor, Read};

use super::sheet::MAX_CELLS;

const MAX_UNPACKED_BYTES: usize = 32 << 20;
const MAX_SHEETS: usize = 200;
/// What the styles, or the sheets' paths, may take in memory.
const MAX_COPIED_BYTES: usize = 64 << 20;
/// A cell style without its texts, and any other element among the styles.
const STYLE_BYTES: usize = 256;
const ELEMENT_BYTES: usize = 64;
/// The library keeps every shared text, link and named range, in several times the bytes that it is written in.
const KEPT_ELEMENTS: [&[u8]; 3] = [b"si", b"Relationship", b"definedName"];

pub(super) fn check(workbook: &[u8]) -> Result<(), Box<dyn std::error::Error>> {
    let mut archive = zip::ZipArchive::new(Cursor::new(workbook))?;
    let (mut left, mut sheets, mut kept, mut part) = (MAX_UNPACKED_BYTES, 0, 0, Vec::new());
    for index in 0..archive.len() {
        let file = archive.by_index(index)?;
        let name = file.name_raw().to_ascii_lowercase();
        part.clear();
        // It can unpack to any size, whatever it says of itself.
        left -= file.take(left as u64).read_to_end(&mut part)?;
        if left == 0 {
            return Err(format!("it unpacks to over {} MiB", MAX_UNPACKED_BYTES >> 20).into());
        }
        // UTF-16 hides its quotation marks among other characters, so there any text may be the longest.
        let length = part.len();
        part.retain(|byte| *byte != 0);
        let longest = || if part.len() < length { length } else { longest_attribute(&part) };
        let copied = if name.ends_with(b"styles.xml") {
            let all = part.iter().filter(|byte| **byte == b'<').count();
            elements(&part, &[b"xf"])
                .saturating_mul(STYLE_BYTES + 2 * longest())
                .saturating_add(all * ELEMENT_BYTES)
        } else if name.ends_with(b".rels") {
            MAX_SHEETS.saturating_mul(longest())
        } else {
            0
        };
        if copied > MAX_COPIED_BYTES {
            return Err(format!("its styles or links would take over {} MiB", MAX_COPIED_BYTES >> 20).into());
        }
        kept += elements(&part, &KEPT_ELEMENTS);
        if kept > MAX_CELLS {
            return Err(format!("it has more than {MAX_CELLS} texts, links and named ranges").into());
        }
        sheets += elements(&part, &[b"sheet"]);
        if sheets > MAX_SHEETS {
            return Err(format!("it has more than {MAX_SHEETS} sheets").into());
        }
    }
    Ok(())
}

/// How many elements may have one of these names, with a prefix or without.
fn elements(xml: &[u8], names: &[&[u8]]) -> usize {
    let is_one = |tag: &&[u8]| {
        let mut words = tag.split(|byte| byte.is_ascii_whitespace() || b"/>".contains(byte));
        words
            .next()
            .and_then(|word| word.rsplit(|byte| *byte == b':').next())
            .is_some_and(|name| names.contains(&name))
    };
    xml.split(|byte| *byte == b'<').filter(is_one).count()
}

/// The longest text between two like quotation marks, of which the first follows an equals sign.
fn longest_attribute(xml: &[u8]) -> usize {
    let within = |mark: u8| {
        let pieces = xml.split(move |byte| *byte == mark);
        let values = pieces.clone().zip(pieces.skip(1));
        values.filter(|(before, _)| before.trim_ascii_end().ends_with(b"=")).map(|(_, value)| value.len())
    };
    within(b'"').chain(within(b'\'')).max().unwrap_or(0)
}
