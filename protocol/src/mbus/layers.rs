//! From a reply's bytes to its header and plain records, through any encryption and any container.

use super::header::Header;
use super::maker::Maker;
use super::radio::Radio;
use super::record::{Order, Records, fnv1a};
use super::security::{self, Authentication};
use super::{AesKey, ApplicationError, SecondaryAddress, SecurityError, TelegramError, fixed, secrets};
use crate::cursor::Cursor;
use crate::reading::Value;

/// What the reader of a reply knows beforehand.
#[derive(Clone, Copy, Default)]
pub(crate) struct Access<'a> {
    pub(crate) key: Option<&'a AesKey>,
    /// The meter that was asked, for a reply that does not name it.
    pub(crate) asked: Option<SecondaryAddress>,
}

/// A reply in plain text.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Opened {
    pub(super) header: Header,
    pub(super) records: Records,
    /// What the records' spans point into: the data after the CI, then that of a radio telegram.
    pub(super) data: Vec<u8>,
    /// Where the header ends.
    pub(super) start: usize,
    was_encrypted: bool,
    pub(super) relayed: Option<Relayed>,
}

/// What is known of a radio telegram that a receiver has passed on, beside its content.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Relayed {
    /// The address in the reply's own header.
    pub(super) receiver: Option<SecondaryAddress>,
    /// Of the telegram as it was on the air.
    pub(super) checksum: u32,
}

impl Opened {
    pub(super) fn of(ci: u8, data: &[u8], access: Access<'_>) -> Result<Self, TelegramError> {
        access.key.map(AesKey::check).transpose()?;
        let mut opened = Self::message(ci, data, access, None)?;
        opened.open_container(access)?;
        if access.key.is_some() && !opened.was_encrypted {
            return Err(SecurityError::NotEncrypted.into());
        }
        Ok(opened)
    }

    /// `radio` is who sent it over the air, which stands in for a header that names nobody.
    fn message(
        outer_ci: u8,
        data: &[u8],
        access: Access<'_>,
        radio: Option<SecondaryAddress>,
    ) -> Result<Self, TelegramError> {
        let mut cursor = Cursor::new(data);
        let (ci, authentication) = match outer_ci {
            Authentication::CI => {
                let (ci, layer) = authentication(&mut cursor)?;
                (ci, Some(layer))
            }
            ci => (ci, None),
        };
        let rest = cursor.rest();
        let wrong_length = |expected| TelegramError::Length { ci, expected, found: rest.len() };
        let error_at = |at| TelegramError::Application(ApplicationError(rest.get(at).copied().unwrap_or(0)));
        let order = if matches!(ci, 0x76 | 0x77) { Order::HighFirst } else { Order::LowFirst };
        let header = match ci {
            0x72 | 0x76 => Header::long(&mut cursor, order).ok_or(wrong_length(12))?,
            0x7A => Header::short(&mut cursor, order).ok_or(wrong_length(4))?.sent_by(radio),
            0x78 => Header::default().sent_by(radio),
            0x73 | 0x77 if ci == outer_ci => {
                let (header, records) = fixed::parse(data, order).ok_or(wrong_length(fixed::LENGTH))?;
                // The access number is the fifth byte.
                return Ok(Self {
                    header,
                    records,
                    data: data.to_vec(),
                    start: 6,
                    was_encrypted: false,
                    relayed: None,
                });
            }
            // The error's code follows no header, the short one or the long one.
            0x70 => return Err(error_at(0)),
            0x6E => return Err(error_at(4)),
            0x6F => return Err(error_at(12)),
            0xA0..=0xB7 => return Err(TelegramError::MakersFormat(ci)),
            _ => return Err(TelegramError::UnknownCi(ci)),
        };
        if security::has_extension(&header, cursor.rest(), authentication.is_some()) {
            cursor.byte();
        }
        let start = cursor.position();
        let read = |data: Vec<u8>, was_encrypted| {
            let mut cursor = Cursor::new(&data);
            cursor.take(start);
            let mut records = Records::parse_from(Maker::of_header(&header), cursor, order);
            if undecoded_may_hold_a_secret(&records, &data)
                && let Some(rest) = records.list.last_mut()
            {
                rest.measurement.value = Value::Null;
            }
            Self { header, records, data, start, was_encrypted, relayed: None }
        };
        let mut failure = None;
        if let Some(key) = access.key {
            let mut plain = data.to_vec();
            let payload = plain.get_mut(start..).unwrap_or_default();
            match security::decrypt(payload, &header, access.asked, authentication.as_ref(), key) {
                Ok(0) => {}
                Ok(length) => return read(plain, true).unless_garbled(start + length),
                Err(error) => failure = Some(error),
            }
        }
        // Some receivers decrypt, and leave the mode set.
        let as_sent = read(data.to_vec(), false);
        match security::apparent_mode(
            header.signature,
            cursor.rest(),
            &as_sent.records,
            authentication.is_some(),
        ) {
            None => Ok(as_sent),
            Some(mode) if access.key.is_some() => {
                Err(failure.unwrap_or(SecurityError::UnsupportedMode(mode)).into())
            }
            Some(mode) => Err(TelegramError::Encrypted { mode, address: header.address() }),
        }
    }

    /// A wrong key gives the right first two bytes once in 65,536 replies, but seldom whole records too.
    fn unless_garbled(self, encrypted_end: usize) -> Result<Self, TelegramError> {
        let is_garbled = self.records.fault.is_some_and(|(at, _)| at < encrypted_end);
        if is_garbled { Err(SecurityError::WrongKey.into()) } else { Ok(self) }
    }

    fn shows_a_secret(&self) -> bool {
        let has_one = self.records.list.iter().any(|record| record.key.is_secret());
        !self.was_encrypted && (has_one || undecoded_may_hold_a_secret(&self.records, &self.data))
    }

    /// Adds the records of the first radio telegram, and takes on the identity of the meter that sent it.
    fn open_container(&mut self, access: Access<'_>) -> Result<(), TelegramError> {
        let mut first = None;
        for record in &mut self.records.list {
            let Some(radio) = self.data.get(record.span.clone()).and_then(Radio::in_record) else { continue };
            let inner = Self::message(radio.ci, radio.data, access, Some(radio.sender));
            if inner.as_ref().is_ok_and(Self::shows_a_secret) {
                record.measurement.value = Value::Null;
            }
            first.get_or_insert((inner, fnv1a(radio.whole.iter().copied())));
        }
        let Some((inner, checksum)) = first else { return Ok(()) };
        // A receiver that has decoded the telegram itself needs nothing from it.
        let has_totals = self.records.list.iter().any(|record| record.key.is_total());
        let inner = match inner {
            _ if has_totals && access.key.is_none() => return Ok(()),
            Ok(inner) => inner,
            Err(error) if access.key.is_some() || matches!(error, TelegramError::Encrypted { .. }) => {
                return Err(error);
            }
            Err(_) => return Ok(()),
        };
        let shift = self.data.len();
        self.records.list.extend(inner.records.list.into_iter().map(|mut record| {
            record.span = record.span.start + shift..record.span.end + shift;
            record
        }));
        self.data.extend(inner.data);
        self.relayed = Some(Relayed { receiver: self.header.address(), checksum });
        let status = if inner.header.status == 0 { self.header.status } else { inner.header.status };
        self.header = Header { status, ..inner.header };
        self.was_encrypted |= inner.was_encrypted;
        Ok(())
    }
}

/// The bytes from a damaged record on are published as they are, in the last record.
fn undecoded_may_hold_a_secret(records: &Records, data: &[u8]) -> bool {
    records.fault.and_then(|(at, _)| data.get(at..)).is_some_and(secrets::may_hold_one)
}

/// Reads the layer and the CI after it.
fn authentication<'a>(cursor: &mut Cursor<'a>) -> Result<(u8, Authentication<'a>), TelegramError> {
    let data = cursor.rest();
    let layer = Authentication::parse(data).ok_or(TelegramError::Authentication)?;
    if layer.is_fragment {
        return Err(SecurityError::Fragment.into());
    }
    cursor.take(data.len() - layer.message.len());
    Ok((cursor.byte().ok_or(TelegramError::Authentication)?, layer))
}
