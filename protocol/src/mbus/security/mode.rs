//! Telling an encrypted telegram from one with junk in its signature field.

use super::{DECRYPTED, mode_of};
use crate::mbus::record::Records;
use crate::reading::quantity::{self, Kind};
use crate::reading::{Record, Value};

/// The security mode, if `signature` names a real one and `payload` bears it out.
/// `records` is the payload read as plain text. In an `authenticated` telegram the field is never junk.
pub(in crate::mbus) fn apparent_mode(
    signature: u16,
    payload: &[u8],
    records: &Records,
    authenticated: bool,
) -> Option<u8> {
    let ([low, _], mode) = (signature.to_le_bytes(), mode_of(signature));
    let encrypted_length = match (mode, low >> 4) {
        (2 | 3, _) => usize::from(low),
        (5, 0xF) | (8..=10 | 13, _) => payload.len(),
        (4 | 5 | 7, blocks) => 16 * usize::from(blocks),
        _ => return None,
    };
    if authenticated {
        return (encrypted_length > 0 && !payload.starts_with(&DECRYPTED)).then_some(mode);
    }
    let fits = (1..=payload.len()).contains(&encrypted_length);
    (fits && !is_plain(payload, records, encrypted_length)).then_some(mode)
}

/// Cipher text often parses as records, but hardly ever as three with plain keys and usable values.
fn is_plain(payload: &[u8], records: &Records, encrypted_length: usize) -> bool {
    let start = records.list.first().map_or(0, |first| first.span.start);
    let is_ordinary = |Record { key, measurement, .. }: &&Record| {
        let plain = quantity::ALL.iter().find(|quantity| quantity.key == key.as_str());
        measurement.value != Value::Null
            && plain.is_some_and(|plain| !matches!(plain.kind, Kind::Raw | Kind::Bytes))
    };
    let covered = records.list.iter().take_while(|record| record.span.start < start + encrypted_length);
    let (all, ordinary) = (covered.clone().count(), covered.filter(is_ordinary).count());
    records.fault.is_none() && (payload.starts_with(&DECRYPTED) || (ordinary >= 3 && 3 * ordinary >= all))
}
