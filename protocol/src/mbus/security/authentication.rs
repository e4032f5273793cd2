//! The authentication and fragmentation layer, which stands before the header of a mode 7 telegram.

use super::SecurityError;
use super::cipher::Cipher;
use crate::cursor::Cursor;

/// The bits of the control field. Each but the first announces a field.
const MORE_FRAGMENTS: u16 = 0x4000;
const MESSAGE_CONTROL: u16 = 0x2000;
const MESSAGE_LENGTH: u16 = 0x1000;
const COUNTER: u16 = 0x0800;
const MAC: u16 = 0x0400;
const KEY_INFORMATION: u16 = 0x0200;
/// The MAC's length, by the low four bits of the message control.
const MAC_LENGTHS: [(u8, usize); 5] = [(3, 2), (4, 4), (5, 8), (6, 12), (7, 16)];

/// A field that is not announced is empty.
pub(crate) struct Authentication<'a> {
    pub(in crate::mbus) is_fragment: bool,
    message_control: &'a [u8],
    key_information: &'a [u8],
    counter: &'a [u8],
    mac: &'a [u8],
    message_length: &'a [u8],
    /// All from the next CI on.
    pub(crate) message: &'a [u8],
}

impl<'a> Authentication<'a> {
    pub(crate) const CI: u8 = 0x90;

    /// From the bytes after the CI.
    pub(crate) fn parse(data: &'a [u8]) -> Option<Self> {
        let (length, rest) = data.split_first()?;
        let (fields, message) = rest.split_at_checked((*length).into())?;
        let mut cursor = Cursor::new(fields);
        let control = u16::from_le_bytes(cursor.array()?);
        let mut field = |bit: u16, length| cursor.take(if control & bit == 0 { 0 } else { length });
        let message_control = field(MESSAGE_CONTROL, 1)?;
        let kind = message_control.first().map(|control| control & 0x0F);
        let mac_length =
            MAC_LENGTHS.iter().find(|(code, _)| Some(*code) == kind).map_or(0, |(_, length)| *length);
        Some(Self {
            is_fragment: control & MORE_FRAGMENTS != 0,
            message_control,
            key_information: field(KEY_INFORMATION, 2)?,
            counter: field(COUNTER, 4)?,
            mac: field(MAC, mac_length)?,
            message_length: field(MESSAGE_LENGTH, 2)?,
            message,
        })
    }

    pub(super) fn counter(&self) -> Option<[u8; 4]> {
        self.counter.try_into().ok()
    }

    /// Implementations differ on whether the MAC covers the key information, so either will do.
    pub(super) fn verify(&self, key: &Cipher) -> Result<bool, SecurityError> {
        let Self { message_control, key_information, counter, mac, message_length, message, .. } = *self;
        let fits =
            |information| key.verify(&[message_control, information, counter, message_length, message], mac);
        if mac.is_empty() { Err(SecurityError::NoMac) } else { Ok(fits(&[]) || fits(key_information)) }
    }

    /// The bytes after the CI: this layer with a counter and a MAC of 8 bytes, then `message`.
    pub(super) fn seal(message: &[u8], counter: [u8; 4], key: &Cipher) -> Vec<u8> {
        let (control, message_control) = ((MESSAGE_CONTROL | COUNTER | MAC).to_le_bytes(), [0x25]);
        let [mac @ .., _, _, _, _, _, _, _, _] = key.mac(&[&message_control, &counter, message]);
        [&[15][..], &control, &message_control, &counter, &mac, message].concat()
    }
}
