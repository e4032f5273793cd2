//! Keeping the secrets that a meter sends out of a byte trace.

use std::ops::Range;

use super::radio::Radio;
use super::record::extent;
use super::{Frame, Telegram};
use crate::cjt188;
use crate::reading::quantity;

/// `bytes` with zeros for the value of each password, access code or key, or `None` if they hold none.
/// A sound frame stays sound.
pub fn without_secrets(bytes: &[u8]) -> Option<Vec<u8>> {
    // Most frames need not be parsed.
    if !may_hold_one(bytes) {
        return None;
    }
    let frame = match Frame::parse(bytes) {
        Ok((Frame::Long(frame), length)) if length == bytes.len() => Some(frame),
        _ if is_cjt188(bytes) => return None,
        _ => None,
    };
    // Where the records cannot be read, whatever looks like such a record is taken for one.
    let starts: Vec<_> = match frame.as_ref().map(Telegram::parse) {
        Some(Ok(telegram)) if is_read_whole(&telegram) => {
            let secrets = telegram.records().iter().filter(|record| record.key.is_secret());
            let secrets: Vec<_> = secrets.map(|record| telegram.bytes_of(record)).collect();
            let holds_one = |at: &usize| {
                bytes.get(*at..).is_some_and(|rest| secrets.iter().any(|it| rest.starts_with(it)))
            };
            (0..bytes.len()).filter(holds_one).collect()
        }
        _ => suspects(bytes).collect(),
    };
    let mut blanked = bytes.to_vec();
    let end = bytes.len() - if frame.is_some() { 2 } else { 0 };
    for start in starts {
        let Range { start: from, end: to } = bytes.get(start..end).and_then(extent).unwrap_or(3..end);
        blanked.iter_mut().take(end.min(start + to)).skip(start + from).for_each(|byte| *byte = 0);
    }
    if let (Some(_), [_, _, _, _, summed @ .., checksum, _]) = (frame, blanked.as_mut_slice()) {
        *checksum = summed.iter().fold(0, |sum, byte| sum.wrapping_add(*byte));
    }
    (blanked != bytes).then_some(blanked)
}

/// Whether anything in `bytes` looks like a record with a secret.
pub(super) fn may_hold_one(bytes: &[u8]) -> bool {
    suspects(bytes).next().is_some() || bytes.windows(3).any(is_key)
}

/// Where a record with a secret may begin, going by its VIF alone.
fn suspects(bytes: &[u8]) -> impl Iterator<Item = usize> {
    // What follows FD for the four access codes, the password and the key; and `key` as a text unit.
    let is_named_at = |at: &usize| match bytes.get(*at..) {
        Some([0xFD, code, _, ..]) => matches!(code & 0x7F, 0x12..=0x16 | 0x19),
        Some([0x7C | 0xFC, 3, text @ ..] | [0xFC, _, 3, text @ ..]) => text.get(..3).is_some_and(is_key),
        _ => false,
    };
    (1..bytes.len()).filter(is_named_at).flat_map(|vif| {
        // The byte before the VIF may be the last of up to ten DIFEs.
        let extended = bytes.iter().take(vif - 1).rev().take(10).take_while(|byte| **byte >= 0x80);
        vif - 1 - extended.count()..vif
    })
}

/// Text is sent backwards, unless the high byte comes first.
fn is_key(text: &[u8]) -> bool {
    text.eq_ignore_ascii_case(b"yek") || text.eq_ignore_ascii_case(b"key")
}

/// Whether no record hides behind a damaged one, or in a container that stayed closed.
fn is_read_whole(telegram: &Telegram) -> bool {
    let containers = telegram.records().iter().filter_map(|it| Radio::in_record(telegram.bytes_of(it)));
    let has_damage = telegram.records().iter().any(|record| record.key.as_str() == quantity::UNDECODED.key);
    !has_damage && containers.count() == usize::from(telegram.radio_checksum().is_some())
}

fn is_cjt188(bytes: &[u8]) -> bool {
    let preamble = bytes.iter().take_while(|byte| **byte == cjt188::Frame::PREAMBLE).count();
    cjt188::Frame::parse(bytes.get(preamble..).unwrap_or_default()).is_ok()
}
