//! Encryption, containers and secrets. The cipher texts here were made with OpenSSL.

use super::*;
use crate::mbus::security::encrypt;

const KEY: &str = "A0A1A2A3A4A5A6A7A8A9AAABACADAEAF";
const OTHER_KEY: &str = "A0A1A2A3A4A5A6A7A8A9AAABACADAEA0";
/// Of `2F 2F 0C 13 27 04 85 02` and eight fillers, for [`HEADER`].
const MODE_5: &str = "DBB88F315F7983C58854A00BDFD93E32";
/// The same under counter 1, after the CI of the authentication layer.
const MODE_7: &str =
    "0F002C2501000000C2EB75E72207DF5F7278563412432301072A00100710A3108E60C03B533AA1E4C4D2719D0016";
const VOLUME: &str = "volume=2850.427 m³";

fn open(ci: u8, data: &str, key: &str) -> Result<Vec<String>, TelegramError> {
    let telegram = Telegram::parse_with_key(&frame(ci, hex::parse(data).unwrap()), &key.parse().unwrap())?;
    Ok(shown(&reading(&[telegram])))
}

fn mode_5() -> String {
    format!("{HEADER} 00 10 05 {MODE_5}")
}

/// A receiver 99999999 with the signal strength, and the radio telegram of the meter in [`HEADER`].
fn relayed(rest: &str) -> String {
    let length = 9 + hex::parse(rest).unwrap().len();
    format!(
        "99999999 9615 01 31 00 00 0000  01 FD71 20  0D FD3B {:02X} {length:02X} 44 4323 78563412 01 07 {rest}",
        length + 1
    )
}

#[test]
fn both_modes_decrypt_and_plain_records_may_follow() {
    assert_eq!(open(0x72, &mode_5(), KEY).unwrap(), [VOLUME]);
    assert_eq!(open(0x90, MODE_7, KEY).unwrap(), [VOLUME]);
    assert_eq!(
        open(0x72, &format!("{} 01 5B 14", mode_5()), KEY).unwrap(),
        [VOLUME, "flow_temperature=20 °C"]
    );
}

#[test]
fn no_key_a_wrong_key_a_bad_mac_and_plain_text_are_told_apart() {
    let address = telegram("").address();
    assert_eq!(parse(0x72, &mode_5()), Err(TelegramError::Encrypted { mode: 5, address }));
    assert_eq!(parse(0x90, MODE_7), Err(TelegramError::Encrypted { mode: 7, address }));
    let unsigned = format!("{HEADER} 00 10 07 10 {}", MODE_7.split_at(MODE_7.len() - 32).1);
    for (ci, data, key, error) in [
        (0x72, mode_5(), OTHER_KEY, SecurityError::WrongKey),
        (0x90, MODE_7.to_owned(), OTHER_KEY, SecurityError::WrongKey),
        (0x90, format!("{MODE_7} 01 5B 14"), KEY, SecurityError::BadMac),
        (0x90, MODE_7.replacen("0F002C", "0F006C", 1), KEY, SecurityError::Fragment),
        (0x72, unsigned, KEY, SecurityError::NoMac),
        (0x7A, format!("2A 00 10 05 {MODE_5}"), KEY, SecurityError::NoAddress),
        (0x72, format!("{HEADER} 00 10 04 {MODE_5}"), KEY, SecurityError::UnsupportedMode(4)),
        (0x72, format!("{HEADER} 00 00 00 0C13 27048502"), KEY, SecurityError::NotEncrypted),
        (0x72, format!("{HEADER} 00 00 05 0C13 27048502"), KEY, SecurityError::NotEncrypted),
        (
            0x72,
            format!("{HEADER} 00 10 05 2F2F 0C13 27048502 2F2F2F2F2F2F2F2F"),
            KEY,
            SecurityError::NotEncrypted,
        ),
        (0x72, relayed("7A 2A 00 0000 0C13 27048502"), KEY, SecurityError::NotEncrypted),
    ] {
        assert_eq!(open(ci, &data, key), Err(error.into()), "{data}");
    }
}

#[test]
fn a_reply_with_the_short_header_is_not_decrypted_from_an_id_with_a_wildcard() {
    let (short, key) =
        (frame(0x7A, hex::parse(&format!("2A 00 10 05 {MODE_5}")).unwrap()), KEY.parse().unwrap());
    let values = |id: &str| {
        let telegram = Telegram::open(&short, Access { key: Some(&key), asked: Some(id.parse().unwrap()) });
        telegram.map(|telegram| shown(&reading(&[telegram])))
    };
    assert_eq!(values("1234567843230107").unwrap(), [VOLUME]);
    for id in ["123456784323FF07", "12345678432301FF", "12345678FFFF0107", "F234567843230107", "12345678"] {
        assert_eq!(values(id), Err(SecurityError::NoAddress.into()), "{id}");
    }
}

#[test]
fn no_change_to_an_authenticated_message_gives_other_values() {
    let (data, key) = (hex::parse(MODE_7).unwrap(), KEY.parse().unwrap());
    for bit in 0..data.len() * 8 {
        let mut changed = data.clone();
        changed[bit / 8] ^= 1 << (bit % 8);
        // The control field is outside the MAC, and some of its bits mean nothing.
        if let Ok(telegram) = Telegram::parse_with_key(&frame(0x90, changed), &key) {
            assert!((8..24).contains(&bit) && shown(&reading(&[telegram])) == [VOLUME], "bit {bit}");
        }
    }
    for length in 0..data.len() {
        assert!(Telegram::parse_with_key(&frame(0x90, data[..length].to_vec()), &key).is_err());
    }
}

#[test]
fn a_receivers_container_gives_the_radio_meters_values_and_identity() {
    let encrypted = format!("7A 2A 00 10 05 {MODE_5}");
    for rest in [encrypted.clone(), format!("8C 20 2A {encrypted}"), format!("8C 20 2A 90 {MODE_7}")] {
        assert_eq!(open(0x72, &relayed(&rest), KEY).unwrap().last().unwrap(), VOLUME);
        assert!(matches!(parse(0x72, &relayed(&rest)), Err(TelegramError::Encrypted { .. })));
    }
    let plain = reading(&[parse(0x72, &relayed("7A 2A 04 0000 0C13 27048502")).unwrap()]);
    assert_eq!(
        (plain.id.as_deref(), plain.medium.as_deref(), plain.status),
        (Some("12345678"), Some("water"), 4)
    );
    assert!(plain.values.contains_key("wireless_container") && plain.values.contains_key("volume"));
    assert!(parse(0x72, &relayed("A0 01 02")).is_ok(), "a container that cannot be read stays hex");
}

#[test]
fn a_receiver_may_decrypt_mode_7_and_leave_the_mode_set() {
    let telegram = parse(0x72, &format!("{HEADER} 00 10 07 10 2F2F 0C13 27048502 2F2F2F2F2F2F2F2F")).unwrap();
    assert_eq!(shown(&reading(&[telegram])), [VOLUME]);
}

#[test]
fn what_the_simulator_encrypts_decrypts_and_more_may_follow() {
    let (plain, key) =
        (hex::parse(&format!("{HEADER} 00 0000 0C13 27048502 1F")).unwrap(), KEY.parse().unwrap());
    for counter in [None, Some(7)] {
        let encrypted = encrypt(&frame(0x72, plain.clone()), &key, counter).unwrap();
        let telegram = Telegram::parse_with_key(&encrypted, &key).unwrap();
        assert!(telegram.more_follows());
        assert_eq!(shown(&reading(&[telegram])), [VOLUME]);
    }
    assert_eq!(format!("{key:?}"), "AesKey(hidden)");
}

#[test]
fn a_trace_keeps_all_but_the_secrets() {
    let sent = |records| {
        Frame::Long(frame(0x72, hex::parse(&format!("{HEADER} 00 0000 {records}")).unwrap())).to_bytes()
    };
    let secret = sent("0C FD16 44332211  0D 7C 03 79656B 02 4142  4C FD19 55555555  04 13 01FD1600");
    let blank = sent("0C FD16 00000000  0D 7C 03 79656B 02 0000  4C FD19 00000000  04 13 01FD1600");
    assert_eq!(without_secrets(&secret).as_ref(), Some(&blank));
    assert_eq!(without_secrets(&sent("04 13 01FD1601")), None);
    let broken_off = without_secrets(&secret[..34]).unwrap();
    assert_eq!((&broken_off[..29], broken_off[33]), (&blank[..29], 0));
}

#[test]
fn a_secret_is_blanked_however_its_record_is_written() {
    let sent = |data: &str| Frame::Long(frame(0x72, hex::parse(data).unwrap())).to_bytes();
    for data in [
        format!("{HEADER} 00 0000 0D FC 00 03 79656B 04 97979797"),
        format!("{HEADER} 00 0000 0D 7C 04 3A59454B 04 97979797"),
        format!("{HEADER} 00 0000 8C 01 FD16 97979797 3F"),
        relayed("7A 2A 00 0000 0C FD16 97979797"),
        relayed("7A 2A 00 0000 0C FD16 97979797") + "0C13 27048502",
    ] {
        assert_eq!(
            without_secrets(&sent(&data)),
            Some(sent(&data.replace("97979797", "00000000"))),
            "{data}"
        );
    }
}

#[test]
fn a_container_that_holds_a_secret_in_plain_text_is_null() {
    for own in ["", "0C13 27048502"] {
        let telegram = parse(0x72, &(relayed("7A 2A 00 0000 0C FD16 97979797") + own)).unwrap();
        assert!(shown(&reading(&[telegram])).contains(&"wireless_container=null".to_owned()), "{own}");
    }
}

#[test]
fn a_secret_behind_a_damaged_record_or_in_a_later_container_is_shown_nowhere() {
    let second = "0D FD3B 16 15 44 4323 78563412 01 07 7A 2A 00 0000 0C FD16 97979797";
    for data in [
        format!("{HEADER} 00 0000 0C13 27048502 3F 0C FD16 97979797"),
        format!("{HEADER} 00 0000 0C13 27048502 0D 7C 03 79656B 10 97979797"),
        relayed("7A 2A 00 0000 0C13 27048502 3F 0C FD16 97979797"),
        relayed("7A 2A 00 0000 0C13 27048502") + second,
    ] {
        let mut reading = reading(&[parse(0x72, &data).unwrap()]);
        reading.withhold_secrets(|_| false);
        let values = shown(&reading).join(", ");
        assert!(values.contains(VOLUME) && !values.contains("9797"), "{values}");
        let sent = Frame::Long(frame(0x72, hex::parse(&data).unwrap())).to_bytes();
        assert!(!without_secrets(&sent).unwrap().windows(2).any(|pair| pair == [0x97; 2]), "{data}");
    }
    assert_eq!(values("0C13 27048502 3F 0C14 97979797"), [VOLUME, "undecoded=3F0C1497979797"]);
}
