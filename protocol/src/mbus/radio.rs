//! A wireless M-Bus telegram, as a receiver passes it on in a container record.

use super::SecondaryAddress;
use crate::cursor::Cursor;

/// The container's DIF, VIF and VIFE. Its length follows.
const CONTAINER: [u8; 3] = [0x0D, 0xFD, 0x3B];
/// The CI of the extended link layer that adds two bytes and no encryption of its own.
const EXTENDED_LINK: u8 = 0x8C;
/// The C field of a telegram that a meter sends unasked.
const SND_NR: u8 = 0x44;

pub(super) struct Radio<'a> {
    /// Who sent it over the air.
    pub(super) sender: SecondaryAddress,
    pub(super) ci: u8,
    pub(super) data: &'a [u8],
    /// With the link layers, where alone some meters have an access number.
    pub(super) whole: &'a [u8],
}

impl<'a> Radio<'a> {
    /// From the bytes of a whole record, if it is a container with a telegram in it.
    pub(super) fn in_record(record: &'a [u8]) -> Option<Self> {
        let [_, length, telegram @ ..] = record.strip_prefix(&CONTAINER)? else { return None };
        let whole = telegram.get(..usize::from(*length))?;
        let mut cursor = Cursor::new(whole);
        let [_control, low, high, a, b, c, d, version, medium] = cursor.array()?;
        let ci = match cursor.byte()? {
            EXTENDED_LINK => cursor.array().map(|[_, _, ci]| ci)?,
            ci => ci,
        };
        let sender = SecondaryAddress::from_wire([a, b, c, d, low, high, version, medium]);
        Some(Self { sender, ci, data: cursor.rest(), whole })
    }
}

/// The receiver's side: the record for a telegram, if that fits into one.
pub(crate) fn container(sender: SecondaryAddress, ci: u8, data: &[u8]) -> Option<Vec<u8>> {
    let telegram = [&[SND_NR][..], &link_address(sender), &[ci], data].concat();
    let length = u8::try_from(telegram.len()).ok().filter(|length| *length < 0xBF)?;
    Some([&CONTAINER[..], &[length + 1, length], &telegram].concat())
}

/// On the radio the maker goes before the number.
pub(super) fn link_address(sender: SecondaryAddress) -> [u8; 8] {
    let [a, b, c, d, low, high, version, medium] = sender.to_wire();
    [low, high, a, b, c, d, version, medium]
}
