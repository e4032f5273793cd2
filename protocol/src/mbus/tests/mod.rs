mod link;
mod properties;
mod security;
mod telegrams;

use super::*;
use crate::hex;
use crate::reading::tests::shown;

/// Meter 12345678 of HZC, version 1, water, up to the status byte.
const HEADER: &str = "78 56 34 12 43 23 01 07 2A";

fn frame(ci: u8, data: Vec<u8>) -> LongFrame {
    LongFrame { control: Control(0x08), address: PrimaryAddress(1), ci, data }
}

fn parse(ci: u8, data: &str) -> Result<Telegram, TelegramError> {
    Telegram::parse(&frame(ci, hex::parse(data).unwrap_or_default()))
}

fn telegram(records: &str) -> Telegram {
    parse(0x72, &format!("{HEADER} 00 00 00 {records}")).unwrap()
}

pub(super) fn values(records: &str) -> Vec<String> {
    shown(&reading(&[telegram(records)]))
}
