//! From one row's cells to the keys of a meter.

use meterbridge_protocol::reading::Protocol;
use serde_json::Value;

use super::cell;
use super::header::{Header, MeterKeys};
use super::sheet::Row;
use crate::setup::Keys;
use crate::setup::identity::as_typed;
use crate::setup::yaml;

const ID_DIGITS: usize = 8;
const SECONDARY_ADDRESS_DIGITS: usize = 16;
const PRIMARY_ADDRESS_DIGITS: usize = 3;
/// As in a spreadsheet.
const MOST_CHARACTERS: usize = 32_767;

/// The keys as the row gives them, or `None` if it is no meter: a remark, or the header again.
pub(super) fn keys(row: &Row, header: &Header, known: &MeterKeys) -> Result<Option<Keys>, String> {
    let is_remark = matches!(&row.cells[..], [(_, text)] if text.starts_with('#') && !cell::is_error(text));
    if is_remark || row.cells == header.row.cells {
        return Ok(None);
    }
    if header.row.width.zip(row.cells.last()).is_some_and(|(width, (last, _))| *last >= width) {
        return Err(
            "it has more cells than the header: put quotation marks around a text with a separator in it"
                .to_owned(),
        );
    }
    let mut keys = Keys::new();
    for (key, text) in row.cells.iter().filter_map(|(column, text)| Some((*header.keys.get(column)?, text))) {
        if text == cell::DATE {
            return Err(format!(
                "a spreadsheet has made a date of `{key}`: format the column as text, and enter it again"
            ));
        }
        if text.chars().count() > MOST_CHARACTERS {
            return Err(format!("`{key}` has more than {MOST_CHARACTERS} characters"));
        }
        let value = match (key, known.structure(key)) {
            // A cell may hold line breaks and no-break spaces, which nobody would type into a topic.
            ("name" | "formerly", _) => {
                as_typed(&text.split_whitespace().collect::<Vec<_>>().join(" ")).into()
            }
            ("address" | "id", _) => cell::number(text).map_err(|fault| format!("{text:?} {fault}"))?.into(),
            ("protocol", _) => cell::protocol(&cell::setting(text)).into(),
            (_, None) => cell::setting(text).into(),
            (_, Some("array")) if !text.starts_with('[') => {
                text.split([' ', ',', ';']).filter(|word| !word.is_empty()).collect()
            }
            (_, Some(_)) => {
                yaml::meaning_of(text).map_err(|fault| format!("`{key}` is not YAML: {fault}"))?
            }
        };
        keys.insert(key.to_owned(), value);
    }
    if !keys.is_empty() && !keys.contains_key("address") && !keys.contains_key("id") {
        return Err("it has no address and no id: fill one in, or delete the row".to_owned());
    }
    Ok((!keys.is_empty()).then_some(keys))
}

/// The protocol that the numbers fit. Only a CJ/T 188 address has 9 to 14 digits.
pub(super) fn likely_protocol(keys: &Keys) -> Protocol {
    let is_long = |key| {
        length(keys, key).is_some_and(|length| length > ID_DIGITS && length < SECONDARY_ADDRESS_DIGITS - 1)
    };
    let has_prefix = keys.contains_key("address_prefix");
    if has_prefix || is_long("address") || is_long("id") { Protocol::Cjt188 } else { Protocol::MBus }
}

/// Puts the numbers under the keys that the protocol has for them. Lists do not keep 表号 and 表地址 apart.
pub(super) fn fit(keys: &mut Keys, protocol: Protocol, is_certain: bool) {
    match protocol {
        Protocol::Cjt188 => {
            if let Some(number) = keys.shift_remove("id") {
                keys.entry("address").or_insert(number);
            }
        }
        Protocol::MBus => {
            // An M-Bus meter tells its own medium.
            keys.shift_remove("type");
            // Otherwise it may as well be a CJ/T 188 address that has lost its leading zeros.
            if is_certain
                && length(keys, "address").is_some_and(|length| length > PRIMARY_ADDRESS_DIGITS)
                && keys.get("id").is_none_or(|id| Some(id) == keys.get("address"))
                && let Some(number) = keys.shift_remove("address")
            {
                keys.insert("id".to_owned(), number);
            }
            if let Some(Value::String(id)) =
                keys.get_mut("id").filter(|id| id.as_str().is_some_and(cell::is_digits))
            {
                *id = format!("{id:0>ID_DIGITS$}");
            }
        }
    }
}

/// For a row with no name. A primary address is the meter's own on one bus only.
pub(super) fn made_name(keys: &Keys, bus: &str) -> String {
    let number = keys.get("id").or(keys.get("address")).and_then(Value::as_str).unwrap_or_default();
    format!("{}-{number}", if number.len() > PRIMARY_ADDRESS_DIGITS { "meter" } else { bus })
}

fn length(keys: &Keys, key: &str) -> Option<usize> {
    keys.get(key)?.as_str().map(str::len)
}
