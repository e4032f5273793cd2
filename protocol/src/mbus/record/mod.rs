//! The data records of EN 13757-3: `DIF DIFE… VIF VIFE… data`.

mod correction;
mod data;
mod meaning;
mod split;
#[cfg(test)]
mod tests;
pub(crate) mod vif;
pub(crate) mod vife;

use std::ops::Range;

pub(super) use self::correction::Correction;
use self::correction::Corrector;
use self::meaning::Meaning;
use super::maker::Maker;
use crate::cursor::Cursor;
use crate::hex::Hex;
use crate::reading::quantity::{self, Quantity};
use crate::reading::{Key, Measurement, Record, Register, Value};

const MAKERS_BLOCK: u8 = 0x0F;
const MAKERS_BLOCK_AND_MORE: u8 = 0x1F;
const FILLER: u8 = 0x2F;

/// Which end of a multi-byte field comes first. The CI field tells.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    LowFirst,
    HighFirst,
}

impl Order {
    /// The bytes of `field`, from the most significant on. Text reads in that order too.
    pub(super) fn descending(self, field: &[u8]) -> impl DoubleEndedIterator<Item = u8> + Clone {
        let (forward, backward) = match self {
            Self::HighFirst => (field, [].as_slice()),
            Self::LowFirst => ([].as_slice(), field),
        };
        forward.iter().chain(backward.iter().rev()).copied()
    }

    /// A field of fixed size, low byte first.
    pub(super) fn ascending<const N: usize>(self, mut field: [u8; N]) -> [u8; N] {
        if self == Self::HighFirst {
            field.reverse();
        }
        field
    }
}

/// Why a record's end cannot be found, so that nothing after it can be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RecordFault {
    /// The frame ends inside it.
    #[error("is cut short by the end of the frame")]
    CutShort,
    /// Its DIF or VIF has more extension bytes than the standard allows.
    #[error("has more than 10 extension bytes")]
    TooManyExtensions,
    /// Its DIF is reserved.
    #[error("starts with the reserved DIF {0:02X}")]
    ReservedDif(u8),
    /// Its variable length is reserved.
    #[error("has the reserved length code {0:02X}")]
    ReservedLength(u8),
}

/// The records of one frame.
#[derive(Debug, Clone, PartialEq, Default)]
pub(crate) struct Records {
    pub(crate) list: Vec<Record>,
    pub(crate) more_follows: bool,
    /// Where reading stopped, and why. The bytes from there on are the last record of `list`.
    pub(crate) fault: Option<(usize, RecordFault)>,
}

impl Records {
    /// Reads from `cursor` to the end of the data.
    pub(crate) fn parse(cursor: Cursor<'_>, order: Order) -> Self {
        Self::read(cursor, order, None)
    }

    /// As [`parse`](Self::parse), with the corrections for the maker who sent them.
    pub(super) fn parse_from(maker: Option<&'static Maker>, cursor: Cursor<'_>, order: Order) -> Self {
        let Some(mut corrector) = maker.map(Corrector::new) else { return Self::parse(cursor, order) };
        let mut records = Self::read(cursor, order, Some(&mut corrector));
        corrector.finish(&mut records.list);
        records
    }

    fn read(mut cursor: Cursor<'_>, order: Order, mut corrector: Option<&mut Corrector>) -> Self {
        const USUAL_RECORD_LENGTH: usize = 6;
        let list = Vec::with_capacity(cursor.rest().len().div_ceil(USUAL_RECORD_LENGTH));
        let mut records = Self { list, ..Self::default() };
        loop {
            let (start, rest) = (cursor.position(), cursor.rest());
            let to_end = start..start + rest.len();
            match rest {
                [] => return records,
                [FILLER, ..] => _ = cursor.byte(),
                [dif @ (MAKERS_BLOCK | MAKERS_BLOCK_AND_MORE), block @ ..] => {
                    records.more_follows = *dif == MAKERS_BLOCK_AND_MORE;
                    if !block.is_empty() {
                        records.list.push(opaque(quantity::MANUFACTURER_DATA, block, to_end));
                    }
                    return records;
                }
                _ => match split::next(&mut cursor, order) {
                    Ok(parts) => {
                        let span = start..cursor.position();
                        let meaning = match &corrector {
                            Some(corrector) => corrector.meaning(&parts),
                            None => Meaning::of(&parts),
                        };
                        records.list.push(meaning.record(parts.data, parts.register, span));
                        if let Some((corrector, record)) = corrector.as_mut().zip(records.list.last_mut()) {
                            corrector.correct(&parts, record);
                        }
                    }
                    Err(fault) => {
                        records.fault = Some((start, fault));
                        records.list.push(opaque(quantity::UNDECODED, rest, to_end));
                        return records;
                    }
                },
            }
        }
    }
}

/// Where the value lies in the record that `bytes` start with.
pub(super) fn extent(bytes: &[u8]) -> Option<Range<usize>> {
    let mut cursor = Cursor::new(bytes);
    let length = split::next(&mut cursor, Order::LowFirst).ok()?.data.bytes.len();
    Some(cursor.position() - length..cursor.position())
}

fn opaque(quantity: &Quantity, bytes: &[u8], span: Range<usize>) -> Record {
    Record {
        key: Key::fixed(quantity.key),
        measurement: Measurement::new(Value::Text(Hex(bytes).packed()), None),
        register: Register::default(),
        span,
        in_joules: false,
    }
}

/// Keys and stored state depend on this hash, so it can never change.
pub(super) fn fnv1a(bytes: impl Iterator<Item = u8>) -> u32 {
    bytes.fold(0x811C_9DC5, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}
