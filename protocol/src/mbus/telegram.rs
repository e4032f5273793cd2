//! A meter's reply with data, and the reading that the telegrams of one read-out make.

use std::collections::HashMap;

use indexmap::map::Entry;

use super::header::Header;
use super::layers::{Access, Opened, Relayed};
use super::record::{RecordFault, Records, fnv1a};
use super::{AesKey, ApplicationError, LongFrame, SecondaryAddress, SecurityError, medium};
use crate::reading::{Key, Protocol, Reading, Record};

/// Why a long frame gives no values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TelegramError {
    /// The meter says why it cannot answer.
    #[error("the meter reports an application error: {0}")]
    Application(ApplicationError),
    /// The records are encrypted, and there is no key.
    #[error("the reply is encrypted (security mode {mode}) and no key is set; {}", match mode {
        5 | 7 => "ask the meter's supplier for it, and give it as `aes_key` or --aes-key",
        _ => "only modes 5 and 7 can be read, so have the meter set to one of them or to plain text",
    })]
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
    #[error("CI {0:02X} does not announce meter data; expected 72, 73, 76, 77, 78, 7A or 90")]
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
    /// There is a key, but it gives no values.
    #[error(transparent)]
    Security(#[from] SecurityError),
    /// The layer that CI 90 announces does not fit into the frame.
    #[error("the reply is malformed: its authentication layer (CI 90) is cut short")]
    Authentication,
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
    /// What the records' spans point into, in plain text.
    data: Vec<u8>,
    /// Where in that the header ends.
    start: usize,
    relayed: Option<Relayed>,
}

impl Telegram {
    /// Reads the header and every record. A bad value is null; a record that cannot be stepped over
    /// ends the list, and the ones before it are kept. The records of a radio telegram in a
    /// receiver's container follow the receiver's own, and the header is then the radio meter's.
    pub fn parse(frame: &LongFrame) -> Result<Self, TelegramError> {
        Self::open(frame, Access::default())
    }

    /// As [`parse`](Self::parse), for a reply that must be encrypted under `key`.
    pub fn parse_with_key(frame: &LongFrame, key: &AesKey) -> Result<Self, TelegramError> {
        Self::open(frame, Access { key: Some(key), asked: None })
    }

    pub(crate) fn open(frame: &LongFrame, access: Access<'_>) -> Result<Self, TelegramError> {
        let Opened { header, records, data, start, relayed, .. } = Opened::of(frame.ci, &frame.data, access)?;
        let telegram = Self { header, records, data, start, relayed };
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
        self.address() == earlier.address() && self.payload() == earlier.payload()
    }

    /// A checksum of the keys, which tells one telegram of a sequence from another whatever their values.
    pub(crate) fn shape(&self) -> u32 {
        let keys = self.records().iter().flat_map(|record| record.key.as_str().bytes().chain([b' ']));
        fnv1a(keys.chain([self.more_follows().into()]))
    }

    /// A checksum of all that follows the header.
    pub(crate) fn checksum(&self) -> u32 {
        fnv1a(self.payload().iter().copied())
    }

    /// A checksum of the radio telegram that a receiver has passed on in this one.
    pub(crate) fn radio_checksum(&self) -> Option<u32> {
        self.relayed.map(|relayed| relayed.checksum)
    }

    /// Whether another meter has sent this than `first`. After a radio telegram, a receiver may go on
    /// with one of its own.
    pub(crate) fn is_from_another_meter(&self, first: &Self) -> bool {
        let expected = match (first.relayed, self.relayed) {
            (Some(Relayed { receiver, .. }), None) => receiver,
            _ => first.address(),
        };
        expected.zip(self.address()).is_some_and(|(expected, own)| expected.id != own.id)
    }

    /// The record at which reading had to stop. The bytes from there on are the value `undecoded`.
    pub fn damage(&self) -> Option<Damage> {
        self.records.fault.map(|(start, fault)| Damage { offset: LongFrame::DATA_OFFSET + start, fault })
    }

    pub(crate) fn records(&self) -> &[Record] {
        &self.records.list
    }

    /// One of its records in plain text.
    pub(crate) fn bytes_of(&self, record: &Record) -> &[u8] {
        self.data.get(record.span.clone()).unwrap_or_default()
    }

    /// All that follows the header.
    fn payload(&self) -> &[u8] {
        self.data.get(self.start..).unwrap_or_default()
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
    reading.values.reserve_exact(telegrams.iter().map(|telegram| telegram.records().len()).sum());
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
