//! A password is never shown.

use encoding_rs::WINDOWS_1252;

use crate::{load, parse, valid};

#[test]
fn no_error_shows_a_password_however_it_was_mistyped() {
    for lines in [
        "password: xyzzy\n  prefx: a",
        "prefx: a\n  password: xyzzy",
        "password: xyzzy\n  password: xyzzy",
        "password: xyzzy\n   prefix: a",
        "prefix: a\n   password: xyzzy",
        "pasword: xyzzy",
        "PASSWORD: xyzzy",
        "passwd: xyzzy",
        "pass: xyzzy",
        "mqtt_password: xyzzy",
        "密码: xyzzy",
        "password xyzzy",
        "password:xyzzy",
        "password：xyzzy",
        "password = xyzzy",
        "password: 'xyzzy",
        "password: \"xy\\qxyzzy\"",
        "password: \"a\n  xyzzy\\q\"",
        "password: *xyzzy",
        "password: !xyzzy a",
        "password: !!int xyzzy",
        "password: @xyzzy",
        "password: &xyzzy",
        "password: #xyzzy",
        "password: a: xyzzy",
        "password: [xyzzy]",
        "password: {xyzzy: a, xyzzy: b}",
        "password:\n    - xyzzy",
        "password:\n    xyzzy: a",
        "password:\n  xyzzy",
        "password:\n\txyzzy",
        "password: |\n    a\n   xyzzy",
        "keep_alive: 5s\n    password xyzzy",
        "url: mqtt://bob:xyzzy@broker",
        "uri: mqtt://bob:xyzzy@broker",
        "url: bob:xyzzy@broker",
        "broker: bob:xyzzy@broker",
        "password_file: a\n  password: xyzzy\nhttp: {password: a,xyzzy}",
        "prefix: a\nhttp: {listen: nowhere, password: xyzzy}",
        "prefix: a\nhttp: {password: xyzzy, listen: nowhere}",
        "prefx: &word xyzzy\n  password: *word",
    ] {
        let error = parse(&format!("mqtt:\n  username: bob\n  {lines}\n")).expect_err(lines);
        let shown = format!("{error} {error:?} {}", error.message());
        assert!(!shown.contains("xyzzy"), "{shown}");
    }
}

#[test]
fn hiding_a_password_keeps_the_rest_of_the_error() {
    insta::assert_snapshot!(parse("http:\n  pasword: xyzzy\n  listn: a\n").unwrap_err(), @r#"
    /srv/site/config.yaml:2:3: unknown key "pasword": did you mean `password`?
         2 |   pasword: (hidden)
           |   ^
    /srv/site/config.yaml:3:3: unknown key "listn": did you mean `listen`?
         3 |   listn: a
           |   ^
    "#);
}

#[test]
fn neither_debug_output_nor_a_warning_shows_a_password() {
    let config = load(&WINDOWS_1252.encode("http:\n  password: xyzzyü\n").0).unwrap();
    assert_eq!(config.warnings.len(), 1);
    assert!(!format!("{config:?}").contains("xyzzy"));
}

#[test]
fn a_password_is_taken_as_typed() {
    for (written, password) in [("007", "007"), ("' a b '", " a b "), ("yes", "yes"), ("1e3", "1e3")] {
        let http = valid(&format!("http:\n  password: {written}\n")).http.unwrap();
        assert_eq!(http.password.unwrap().reveal().unwrap(), password);
    }
}

#[test]
fn no_error_or_warning_shows_an_aes_key() {
    const KEY: &str = "A0A1A2A3A4A5A6A7A8A9AAABACADAEAF";
    for keys in [
        "address: 1, aes_key: KEY0",
        "address: 1, aes_key: A0 A1 A2 A3",
        "address: 999, aes_key: KEY",
        "aes_key: KEY, address: 999",
        "address: 1, aeskey: A0 A1 A2 A3",
        "address: 1, key: KEY",
        "address: 1, aes_key KEY",
        "address: 1, aes_key: [KEY]",
        "address: 1, aes_key: \"KEY",
        "address: 1, aes_key: KEY, aes_key: KEY",
        "address: 1, aes_key: KEY, aes_key_file: key",
        "address: 1, aes_key_file: KEY",
        "id: KEY",
    ] {
        let outcome =
            parse(&crate::with_meters(&[&format!("name: m, protocol: mbus, {}", keys.replace("KEY", KEY))]));
        assert!(!outcome.as_ref().is_ok_and(|config| config.warnings.is_empty()), "{keys}");
        assert!(!format!("{outcome:?}").replace(' ', "").contains("A1A2"), "{keys}: {outcome:?}");
    }
}
