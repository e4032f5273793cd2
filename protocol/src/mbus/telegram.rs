//! A meter's reply with data, and the reading that the telegrams of one read-out make.

use std::collections::HashMap;

use indexmap::map::Entry;

use super::header::Header;
use super::maker::Maker;
use super::record::{Order, RecordFault, Records, fnv1a};
use super::{ApplicationError, LongFrame, SecondaryAddress, encryption, fixed, medium};
use crate::cursor::Cursor;
use crate::reading::{Key, Protocol, Reading, Record};

/// Why a long frame gives no values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TelegramError {
    /// The meter says why it cannot answer.
    #[error("the meter reports an application error: {0}")]
    Application(ApplicationError),
    /// The records are encrypted.
    #[error(
        "the reply is encrypted (security mode {mode}); have the meter's wired interface set to plain text"
    )]
    Encrypted {
        /// The security mode of EN 13757-7.
        mode: u8,
        /// The meter, if the header names it.
        address: Option<SecondaryAddress>,
    },
    /// The CI, A0 to B7, announces a format of the maker's own.
    #[error(
        "the reply is in the maker's own format (CI {0:02X}); an application reset may bring back the standard one"
    )]
    MakersFormat(u8),
    /// The CI announces something other than meter data.
    #[error("CI {0:02X} does not announce meter data; expected 72, 73, 76, 77, 78 or 7A")]
    UnknownCi(u8),
    /// The data do not have the length that the CI calls for.
    #[error("the reply is malformed: CI {ci:02X} calls for {expected} bytes after it, found {found}")]
    Length {
        /// The CI field.
        ci: u8,
        /// The length of the header or fixed structure.
        expected: usize,
        /// The length of the data.
        found: usize,
    },
    /// Not even the first record can be read.
    #[error("the reply is malformed: {0}")]
    Malformed(Damage),
}

/// A record whose end cannot be found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the record at byte {offset} {fault}")]
pub struct Damage {
    /// Where it starts, counted from the frame's start byte.
    pub offset: usize,
    /// What is wrong with it.
    pub fault: RecordFault,
}

/// One reply with data. A read-out has one or more.
#[derive(Debug, Clone, PartialEq)]
pub struct Telegram {
    pub(crate) header: Header,
    records: Records,
    /// All that follows the header.
    payload: Vec<u8>,
}

impl Telegram {
    /// Reads the header and every record. A bad value is null; a record that cannot be stepped over
    /// ends the list, and the ones before it are kept.
    pub fn parse(frame: &LongFrame) -> Result<Self, TelegramError> {
        let LongFrame { ci, ref data, .. } = *frame;
        let wrong_length = |expected| TelegramError::Length { ci, expected, found: data.len() };
        let error_at = |at| TelegramError::Application(ApplicationError(data.get(at).copied().unwrap_or(0)));
        let order = if matches!(ci, 0x76 | 0x77) { Order::HighFirst } else { Order::LowFirst };
        let mut cursor = Cursor::new(data);
        let header = match ci {
            0x72 | 0x76 => Header::long(&mut cursor, order).ok_or(wrong_length(12))?,
            0x7A => Header::short(&mut cursor, order).ok_or(wrong_length(4))?,
            0x78 => Header::default(),
            0x73 | 0x77 => {
                let (header, records) = fixed::parse(data, order).ok_or(wrong_length(fixed::LENGTH))?;
                // The access number is the fifth byte.
                return Ok(Self { header, records, payload: data.iter().skip(6).copied().collect() });
            }
            // The error's code follows no header, the short one or the long one.
            0x70 => return Err(error_at(0)),
            0x6E => return Err(error_at(4)),
            0x6F => return Err(error_at(12)),
            0xA0..=0xB7 => return Err(TelegramError::MakersFormat(ci)),
            _ => return Err(TelegramError::UnknownCi(ci)),
        };
        Self::with_records(header, cursor, order)
    }

    fn with_records(header: Header, cursor: Cursor<'_>, order: Order) -> Result<Self, TelegramError> {
        let payload = cursor.rest();
        let records = Records::parse_from(Maker::of_header(&header), cursor, order);
        if let Some(mode) = encryption::mode(header.signature, payload, &records) {
            return Err(TelegramError::Encrypted { mode, address: header.address() });
        }
        let telegram = Self { header, records, payload: payload.to_vec() };
        match telegram.damage() {
            Some(damage) if telegram.records().len() == 1 => Err(TelegramError::Malformed(damage)),
            _ => Ok(telegram),
        }
    }

    /// Who sent it, if the header says. The fixed structure has wildcards for all but the number.
    pub fn address(&self) -> Option<SecondaryAddress> {
        self.header.address()
    }

    /// Whether the meter has another telegram for this read-out.
    pub fn more_follows(&self) -> bool {
        self.records.more_follows
    }

    /// Whether this is `earlier` again, but for its access number and status.
    pub fn repeats(&self, earlier: &Self) -> bool {
        self.address() == earlier.address() && self.payload == earlier.payload
    }

    /// A checksum of the keys, which tells one telegram of a sequence from another whatever their values.
    pub(crate) fn shape(&self) -> u32 {
        let keys = self.records().iter().flat_map(|record| record.key.as_str().bytes().chain([b' ']));
        fnv1a(keys.chain([self.more_follows().into()]))
    }

    /// A checksum of all that follows the header.
    pub(crate) fn checksum(&self) -> u32 {
        fnv1a(self.payload.iter().copied())
    }

    /// The record at which reading had to stop. The bytes from there on are the value `undecoded`.
    pub fn damage(&self) -> Option<Damage> {
        self.records.fault.map(|(start, fault)| Damage { offset: LongFrame::DATA_OFFSET + start, fault })
    }

    pub(crate) fn records(&self) -> &[Record] {
        &self.records.list
    }
}

/// The reading of one read-out: the first telegram's header, and the alarms and records of all.
///
/// Each record gives one value, in wire order. The second with the same key gets `_2`, and so on.
pub fn reading(telegrams: &[Telegram]) -> Reading {
    let mut reading = Reading::new(Protocol::MBus);
    if let Some(Telegram { header, .. }) = telegrams.first() {
        reading.id = header.id.map(|id| id.to_string());
        reading.manufacturer = header.manufacturer.map(|maker| maker.to_string());
        reading.medium = header.medium.map(medium::name);
        reading.version = header.version;
        reading.status = header.status.into();
    }
    telegrams.iter().flat_map(|telegram| telegram.header.alarms()).for_each(|alarm| reading.raise(alarm));
    reading.values.reserve(telegrams.iter().map(|telegram| telegram.records().len()).sum());
    add_records(&mut reading, telegrams.iter().flat_map(Telegram::records));
    reading
}

pub(crate) fn add_records<'a>(reading: &mut Reading, records: impl Iterator<Item = &'a Record>) {
    let mut counts = HashMap::new();
    for Record { key, measurement, in_joules, .. } in records {
        reading.counts_joules |= in_joules;
        if let Entry::Vacant(free) = reading.values.entry(key.clone()) {
            free.insert(measurement.clone());
        } else {
            let count = counts.entry(key).and_modify(|count| *count += 1).or_insert(2_usize);
            reading.values.insert(Key::new(format!("{key}_{count}")), measurement.clone());
        }
    }
}
