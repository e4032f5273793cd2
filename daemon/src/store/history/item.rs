//! Lines of text with a time, packed so that what they share is stored once.
//!
//! A block is zlib, whose checksum tells a garbled one. In it, `@METER` and `=HEAD` hold for the lines
//! after them, and every other line is an item: the changes in time, `seq` and uptime, and its body.

use std::cell::RefCell;
use std::fmt::Write;
use std::rc::Rc;

use miniz_oxide::deflate::core::{
    CompressorOxide, TDEFLFlush, compress_to_output, create_comp_flags_from_zip_params,
};
use miniz_oxide::inflate::decompress_to_vec_zlib_with_limit;

/// Far above any block that is written, and only there for one that is damaged.
const MAX_TEXT: usize = 64 << 20;

#[derive(Debug, Clone, PartialEq)]
pub(in crate::store) struct Item {
    pub(in crate::store) meter: Rc<str>,
    /// In Unix milliseconds.
    pub(in crate::store) time: i64,
    pub(in crate::store) seq: i64,
    /// How long daemons had run on this store when it was written, in seconds.
    pub(in crate::store) uptime: i64,
    pub(in crate::store) head: Rc<str>,
    pub(in crate::store) body: String,
}

/// The time and `seq` by which a series is in order.
pub(super) type Place = (i64, i64);

impl Item {
    pub(super) fn place(&self) -> Place {
        (self.time, self.seq)
    }
}

pub(in crate::store) fn pack(items: &[Item]) -> Vec<u8> {
    thread_local! {
        /// Its tables take longer to allocate than a block takes to pack.
        static COMPRESSOR: RefCell<Option<Box<CompressorOxide>>> = const { RefCell::new(None) };
    }
    let (mut text, mut last) = (String::new(), None::<&Item>);
    for item in items {
        if last.is_none_or(|last| last.meter != item.meter) {
            _ = writeln!(text, "@{}", item.meter);
        }
        if last.is_none_or(|last| last.head != item.head) {
            _ = writeln!(text, "={}", item.head);
        }
        let change = |of: fn(&Item) -> i64| of(item).wrapping_sub(last.map_or(0, of));
        let (time, seq, uptime) =
            (change(|item| item.time), change(|item| item.seq), change(|item| item.uptime));
        _ = writeln!(text, "{time} {seq} {uptime} {}", item.body);
        last = Some(item);
    }
    COMPRESSOR.with_borrow_mut(|compressor| {
        let new = || Box::new(CompressorOxide::new(create_comp_flags_from_zip_params(4, 15, 0)));
        let (compressor, mut packed) = (compressor.get_or_insert_with(new), Vec::new());
        compressor.reset();
        compress_to_output(compressor, text.as_bytes(), TDEFLFlush::Finish, |bytes| {
            packed.extend_from_slice(bytes);
            true
        });
        packed
    })
}

/// `None` if the block is garbled.
pub(in crate::store) fn unpack(block: &[u8]) -> Option<Vec<Item>> {
    let text = String::from_utf8(decompress_to_vec_zlib_with_limit(block, MAX_TEXT).ok()?).ok()?;
    let (mut meter, mut head, mut items) = (Rc::<str>::from(""), Rc::<str>::from(""), Vec::new());
    let mut numbers = [0_i64; 3];
    for line in text.split_terminator('\n') {
        if let Some(name) = line.strip_prefix('@') {
            meter = name.into();
        } else if let Some(text) = line.strip_prefix('=') {
            head = text.into();
        } else {
            let mut words = line.splitn(4, ' ');
            for number in &mut numbers {
                *number = number.wrapping_add(words.next()?.parse().ok()?);
            }
            let ([time, seq, uptime], body) = (numbers, words.next()?.to_owned());
            items.push(Item { meter: meter.clone(), time, seq, uptime, head: head.clone(), body });
        }
    }
    Some(items)
}
