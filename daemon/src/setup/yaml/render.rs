//! New YAML, in the style of the manual: a line for each meter, and a block for each bus and section.

use serde_json::Value;

/// The value on one line.
pub(super) fn inline(value: &Value) -> String {
    match value {
        Value::String(text) if is_plain(text) => text.clone(),
        Value::Array(items) => format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", ")),
        Value::Object(keys) => {
            format!("{{{}}}", keys.iter().map(|(key, value)| pair(key, value)).collect::<Vec<_>>().join(", "))
        }
        // JSON's strings are YAML's too.
        other => other.to_string(),
    }
}

pub(super) fn pair(key: &str, value: &Value) -> String {
    format!("{}: {}", inline(&key.into()), inline(value))
}

/// The lines of an entry in a block mapping.
pub(super) fn entry(key: &str, value: &Value, indent: usize) -> Vec<String> {
    match block(value, indent + 2) {
        Some(below) => [vec![format!("{:indent$}{key}:", "")], below].concat(),
        None => vec![format!("{:indent$}{}", "", pair(key, value))],
    }
}

/// The lines of a value that reads better below its key.
pub(super) fn block(value: &Value, indent: usize) -> Option<Vec<String>> {
    let lines: Vec<_> = match value {
        Value::Array(all) if all.iter().all(Value::is_object) => items(all, indent),
        Value::Object(keys) => keys.iter().flat_map(|(key, value)| entry(key, value, indent)).collect(),
        _ => return None,
    };
    (!lines.is_empty()).then_some(lines)
}

/// The lines of items in a block list.
pub(super) fn items(all: &[Value], indent: usize) -> Vec<String> {
    let lines_of = |item: &Value| {
        let own = block(item, indent + 2).filter(|_| item.get("port").is_some());
        let mut lines = own.unwrap_or_else(|| vec![inline(item)]);
        if let Some(first) = lines.first_mut() {
            *first = format!("{:indent$}- {}", "", first.trim_start());
        }
        lines
    };
    all.iter().flat_map(lines_of).collect()
}

/// Whether any YAML reader takes it without quotes, and loses no digit of it.
fn is_plain(text: &str) -> bool {
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    let is_word = |c: char| c.is_alphanumeric() || "/-_.".contains(c);
    match text.split_at(digits) {
        ("", word) => {
            word.starts_with(|first: char| first.is_alphabetic() || first == '/')
                && word.chars().all(is_word)
                && !word.eq_ignore_ascii_case("null")
        }
        (number, unit) => {
            (number == "0" || !number.starts_with('0'))
                && digits <= 6
                && ["", "ms", "s", "m", "h", "d", "y"].contains(&unit)
        }
    }
}
