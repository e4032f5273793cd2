//! What stands between the CI field and the records.

use super::record::Order;
use super::{Manufacturer, MeterId, SecondaryAddress};
use crate::cursor::Cursor;
use crate::reading::Alarm;

/// Each alarm, with the bits of the status byte that it looks at and the value that raises it.
pub(crate) const STATUS_ALARMS: &[(u8, u8, Alarm)] = &[
    (0x04, 0x04, Alarm::BATTERY_LOW),
    (0x08, 0x08, Alarm::PERMANENT_ERROR),
    (0x10, 0x10, Alarm::TEMPORARY_ERROR),
    (0x03, 0x02, Alarm::APPLICATION_ERROR),
    (0x03, 0x01, Alarm::APPLICATION_BUSY),
    (0x03, 0x03, Alarm::ABNORMAL_CONDITION),
];

/// A telegram's header. Not every CI has every field.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(crate) struct Header {
    pub(crate) id: Option<MeterId>,
    pub(crate) manufacturer: Option<Manufacturer>,
    pub(crate) version: Option<u8>,
    pub(crate) medium: Option<u8>,
    pub(crate) access_number: Option<u8>,
    pub(crate) status: u8,
    /// The bits of `status` that are not about alarms.
    pub(super) format_bits: u8,
    pub(super) signature: u16,
}

impl Header {
    /// Access number, status and signature.
    pub(super) fn short(cursor: &mut Cursor<'_>, order: Order) -> Option<Self> {
        let [access_number, status] = cursor.array()?;
        let signature = u16::from_le_bytes(order.ascending(cursor.array()?));
        Some(Self { access_number: Some(access_number), status, signature, ..Self::default() })
    }

    /// The secondary address, then the short header.
    pub(super) fn long(cursor: &mut Cursor<'_>, order: Order) -> Option<Self> {
        let id = MeterId(u32::from_le_bytes(order.ascending(cursor.array()?)));
        let manufacturer = Manufacturer(u16::from_le_bytes(order.ascending(cursor.array()?)));
        let [version, medium] = cursor.array()?;
        Some(Self {
            id: Some(id),
            manufacturer: Some(manufacturer),
            version: Some(version),
            medium: Some(medium),
            ..Self::short(cursor, order)?
        })
    }

    /// With the identity of the radio's link layer, if there is one.
    pub(super) fn sent_by(self, sender: Option<SecondaryAddress>) -> Self {
        let Some(SecondaryAddress { id, manufacturer, version, medium }) = sender else { return self };
        Self {
            id: Some(id),
            manufacturer: Some(manufacturer),
            version: Some(version),
            medium: Some(medium),
            ..self
        }
    }

    /// The fixed structure has only a number, and gives wildcards for the rest.
    pub(super) fn address(&self) -> Option<SecondaryAddress> {
        let id = self.id?;
        Some(match (self.manufacturer, self.version, self.medium) {
            (Some(manufacturer), Some(version), Some(medium)) => {
                SecondaryAddress { id, manufacturer, version, medium }
            }
            _ => SecondaryAddress::with_id(id),
        })
    }

    pub(super) fn alarms(&self) -> impl Iterator<Item = Alarm> {
        let status = self.status & !self.format_bits;
        let raised = STATUS_ALARMS.iter().filter(move |(mask, value, _)| status & mask == *value);
        raised.map(|(.., alarm)| alarm.clone())
    }
}
