//! What spreadsheets and input methods do to a cell's text, undone.

use unicode_normalization::UnicodeNormalization;

/// Stands for a cell that a spreadsheet has turned into a date, as it does with `1-2`.
pub(super) const DATE: &str = "\u{FFFC}";

/// Far more than a heading or a number takes. Normalising a text can make it eleven times as long.
pub(super) const LONGEST_LABEL: usize = 200;

/// Chinese words in the columns `type` and `protocol`, and for switches.
const WORDS: &[(&str, &[&str])] = &[
    ("water", &["水", "水表", "冷水", "冷水表", "冷水水表"]),
    ("hot_water", &["热水", "热水表", "生活热水表", "生活热水水表"]),
    ("drinking_water", &["直饮水", "直饮水表", "直饮水水表"]),
    ("reclaimed_water", &["中水", "中水表", "中水水表"]),
    ("heat", &["热", "热表", "热量", "热量表", "热能表"]),
    ("cooling", &["冷量", "冷量表"]),
    ("heat_cooling", &["冷热量表", "冷热表"]),
    ("gas", &["气表", "燃气", "燃气表", "煤气表"]),
    ("true", &["是", "有"]),
    ("false", &["否", "无"]),
];

/// Without the blanks and invisible marks around it, and without the guards of [`crate::sheet`].
pub(super) fn trimmed(text: &str) -> &str {
    let is_blank = |c: char| {
        c.is_whitespace() || matches!(c, '\u{200B}'..='\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{FEFF}')
    };
    let text = text.trim_matches(is_blank);
    // A blank before a quotation mark keeps the CSV reader from seeing it.
    let quoted =
        text.strip_prefix('=').unwrap_or(text).strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.filter(|inner| !inner.contains('"')).unwrap_or(text)
}

/// A setting as the configuration spells it.
pub(super) fn setting(text: &str) -> String {
    let text: String = text.nfkc().collect();
    match WORDS.iter().find(|(_, chinese)| chinese.contains(&text.as_str())) {
        Some((word, _)) => (*word).to_owned(),
        None => whole(&text).unwrap_or(text),
    }
}

/// `M-Bus`, `CJ/T 188-2004` or `188协议` as the loader takes it.
pub(super) fn protocol(text: &str) -> String {
    let plain = text.to_lowercase().replace([' ', '-', '_', '/'], "");
    match plain.trim_end_matches("协议").trim_end_matches("2004").trim_end_matches("2018") {
        "188" | "cj188" | "cjt188" => "cjt188".to_owned(),
        "mbus" => "mbus".to_owned(),
        _ => text.to_owned(),
    }
}

/// The digits of an address or id, or why they are lost.
pub(super) fn number(text: &str) -> Result<String, &'static str> {
    let text: String = text.trim_start_matches('\'').nfkc().collect();
    // `12345E67` is an id with a hex digit. A spreadsheet writes a sign or a decimal mark.
    let scientific = text.split_once(['E', 'e']).filter(|_| text.contains(['+', '.', ','])).and_then(
        |(digits, exponent)| {
            let digits = digits.replacen(['.', ','], "", 1);
            Some((digits.clone(), exponent.parse::<usize>().ok()?)).filter(|_| is_digits(&digits))
        },
    );
    match scientific {
        Some((digits, exponent)) if digits.len() > exponent => {
            let (whole, fraction) = digits.split_at(exponent + 1);
            Ok(if fraction.bytes().all(|digit| digit == b'0') { whole.to_owned() } else { text })
        }
        Some(_) => {
            Err("was rounded by a spreadsheet, and its last digits are lost: format the column as text, \
                        and enter the numbers again")
        }
        None => Ok(whole(&text).unwrap_or_else(|| text.replace(' ', ""))),
    }
}

/// A whole number that is written with a fraction of zero, or with its thousands set apart.
fn whole(text: &str) -> Option<String> {
    let fraction = text.rsplit_once(['.', ',']).filter(|(_, zeros)| ["0", "00"].contains(zeros));
    let groups: Vec<_> =
        fraction.map_or(text, |(whole, _)| whole).split([',', '.', ' ', '\'', '’']).collect();
    let (first, rest) = groups.split_first()?;
    let is_grouped = first.len() <= 3 && !first.starts_with('0') && rest.iter().all(|group| group.len() == 3);
    (groups.iter().all(|group| is_digits(group)) && (rest.is_empty() || is_grouped)).then(|| groups.concat())
}

/// Whether a spreadsheet shows it for a formula that has failed, such as `#N/A` or `#REF!`.
pub(super) fn is_error(text: &str) -> bool {
    let is_one_word = text.starts_with('#') && !text.contains(|c: char| c.is_lowercase() || c == ' ');
    // Each language has its own `#N/A`, such as `#N/D` and `#NV`.
    is_one_word && (text.ends_with(['!', '?']) || text.contains('/')) || text == "#NV"
}

/// Whether it is meant as an address or id, even if its digits are lost.
pub(super) fn is_number(text: &str) -> bool {
    let is_hex = |number: String| {
        number.bytes().all(|byte| byte.is_ascii_hexdigit()) && number.contains(|c: char| c.is_ascii_digit())
    };
    text.len() <= LONGEST_LABEL && number(text).map_or(true, is_hex)
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
