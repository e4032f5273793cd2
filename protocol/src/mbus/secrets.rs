//! Keeping the secrets that a meter sends out of a byte trace.

use std::ops::Range;

use super::record::extent;
use super::{Frame, Telegram};
use crate::cjt188;

/// `bytes` with zeros for the value of each password, access code or key, or `None` if they hold none.
/// A sound frame stays sound.
pub fn without_secrets(bytes: &[u8]) -> Option<Vec<u8>> {
    // What follows FD for the four access codes, the password and the key; and `key` as a text unit.
    let is_named_at = |at: &usize| {
        matches!(bytes.get(*at..), Some([0xFD, code, _, ..]) if matches!(code & 0x7F, 0x12..=0x16 | 0x19))
            || matches!(bytes.get(*at..), Some([0x7C | 0xFC, 3, b'y' | b'Y', b'e' | b'E', b'k' | b'K', ..]))
    };
    let mut suspects = (1..bytes.len()).filter(is_named_at).map(|at| at - 1).peekable();
    suspects.peek()?;
    let frame = match Frame::parse(bytes) {
        Ok((Frame::Long(frame), length)) if length == bytes.len() => Some(frame),
        _ if is_cjt188(bytes) => return None,
        _ => None,
    };
    // Where the records cannot be read, whatever looks like such a record is taken for one.
    let starts: Vec<_> = match frame.as_ref().map(Telegram::parse) {
        Some(Ok(telegram)) if telegram.damage().is_none() => {
            let secrets = telegram.records().iter().filter(|record| record.key.is_secret());
            let secrets: Vec<_> = secrets.map(|record| telegram.bytes_of(record)).collect();
            let holds_one = |at: &usize| {
                bytes.get(*at..).is_some_and(|rest| secrets.iter().any(|it| rest.starts_with(it)))
            };
            (0..bytes.len()).filter(holds_one).collect()
        }
        _ => suspects.collect(),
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

fn is_cjt188(bytes: &[u8]) -> bool {
    let preamble = bytes.iter().take_while(|byte| **byte == cjt188::Frame::PREAMBLE).count();
    cjt188::Frame::parse(bytes.get(preamble..).unwrap_or_default()).is_ok()
}
