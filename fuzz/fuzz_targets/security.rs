//! Encrypted M-Bus telegrams, radio containers, and the blanking of secrets.

#![no_main]

use meterbridge_fuzz::{check_master, check_reading};
use meterbridge_protocol::cjt188;
use meterbridge_protocol::explain::Explanation;
use meterbridge_protocol::line::Readout;
use meterbridge_protocol::mbus::{
    self, Addressing, AesKey, Control, Frame, LongFrame, PrimaryAddress, Settings, Telegram,
};

/// A corpus that is encrypted under this key reaches the records behind the cipher.
const KEY: &str = "000102030405060708090A0B0C0D0E0F";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let key: AesKey = KEY.parse().unwrap();
    let _ = String::from_utf8_lossy(bytes).parse::<AesKey>();
    assert!(mbus::without_secrets(bytes).is_none_or(|blanked| blanked.len() == bytes.len()));

    // A mutation seldom keeps length and checksum right, so they are made anew.
    let [_, _, _, _, _, address, ci, data @ .., _, _] = bytes else { return };
    let data = data[..data.len().min(252)].to_vec();
    let frame = LongFrame { control: Control(0x08), address: PrimaryAddress(*address), ci: *ci, data };
    for outcome in [Telegram::parse(&frame), Telegram::parse_with_key(&frame, &key)] {
        match outcome {
            Ok(telegram) => check_reading(&mbus::reading(&[telegram])),
            Err(error) => assert!(!error.to_string().contains(KEY)),
        }
    }
    let sound = Frame::Long(frame).to_bytes();
    assert!(mbus::without_secrets(&sound).is_none_or(|blanked| Frame::parse(&blanked).is_ok()));
    for explanation in Explanation::with_key(&sound, &cjt188::Settings::new(cjt188::Address::ANY), Some(&key))
    {
        assert!(explanation.records.iter().all(|record| !record.bytes.is_empty()));
    }
    let mut settings = Settings::new(Addressing::Primary(PrimaryAddress::ANY));
    settings.aes_key = Some(key);
    check_master(Readout::MBus(settings), &sound);
});
