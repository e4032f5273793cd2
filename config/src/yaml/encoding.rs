//! From a file's bytes to its text.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, GBK, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{BadValue, refuse};

/// The text of a file in any common encoding, and the name of that encoding if it had to be guessed.
pub fn decode(bytes: &[u8]) -> Result<(String, Option<&'static str>), BadValue> {
    if bytes.starts_with(b"\xFF\xFE\0\0") || bytes.starts_with(b"\0\0") {
        refuse!("it is UTF-32 or not text at all: save it as UTF-8");
    }
    let (encoding, guessed) = match (Encoding::for_bom(bytes), bytes) {
        (Some((marked, _)), _) => (marked, false),
        // YAML starts with an ASCII character, so a zero byte beside it marks UTF-16.
        (None, [_, 0, ..]) => (UTF_16LE, false),
        (None, [0, _, ..]) => (UTF_16BE, false),
        (None, _) if str::from_utf8(bytes).is_ok() => (UTF_8, false),
        (None, _) => (code_page(bytes)?, true),
    };
    let (text, damaged) = encoding.decode_with_bom_removal(bytes);
    if damaged {
        let line = text.split('\u{FFFD}').next().unwrap_or_default().split('\n').count();
        refuse!("line {line} is not {} like the rest: retype it and save the file as UTF-8", encoding.name());
    }
    Ok((text.into_owned(), guessed.then(|| encoding.name())))
}

fn code_page(bytes: &[u8]) -> Result<&'static Encoding, BadValue> {
    let chinese = is_common_chinese(bytes);
    // A short run of GBK is valid UTF-8 by chance, but hardly ever gives a three-byte character.
    let telling = |c: char| c.len_utf8() > if chinese { 2 } else { 1 };
    let lines = || bytes.split(|byte| *byte == b'\n').map(str::from_utf8);
    if lines().flatten().any(|line| line.contains(telling)) {
        let line = lines().take_while(Result::is_ok).count() + 1;
        refuse!("line {line} is not UTF-8 like the rest: retype it and save the file as UTF-8");
    }
    if chinese {
        return Ok(GBK);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    // The East Asian encodings look alike in a few words, and CJ/T 188 is a mainland Chinese standard.
    Ok(if guess.is_single_byte() { guess } else { detector.guess(Some(b"cn"), Utf8Detection::Deny) })
}

/// The detector needs more text than a few meter names. GBK's common characters are pairs of bytes
/// from A1 up; so is the `öß` of `Größe`, but that stands inside a Latin word.
fn is_common_chinese(bytes: &[u8]) -> bool {
    let paired = |run: &[u8]| run.len().is_multiple_of(2) && run.iter().all(|byte| *byte >= 0xA1);
    let mut words = bytes.split(|byte| byte.is_ascii() && !byte.is_ascii_alphabetic());
    let is_latin = |word: &[u8]| {
        word.iter().any(u8::is_ascii_lowercase) && word.split(u8::is_ascii).all(|run| run.len() <= 2)
    };
    bytes.split(u8::is_ascii).all(paired) && words.any(|word| !word.is_ascii() && !is_latin(word))
}
