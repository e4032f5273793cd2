//! Finding the header among a sheet's rows, and the meter key of each column.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;
use unicode_normalization::UnicodeNormalization;

use super::cell;
use super::sheet::{Row, Sheet};
use crate::setup::Keys;

/// How many rows with text may stand above the header.
const MOST_TITLE_ROWS: usize = 30;

/// A header has one of these.
const NUMBER_KEYS: [&str; 2] = ["address", "id"];

/// The usual headings beside the keys themselves. A bare 地址 is left out, as it is mostly the street.
const HEADINGS: &[(&str, &[&str])] = &[
    ("name", &["名称", "表名", "表名称", "表计名称", "仪表名称", "meter_name"]),
    (
        "address",
        &["表地址", "表计地址", "仪表地址", "通讯地址", "通信地址", "主地址", "一次地址", "primary_address"],
    ),
    ("id", &["表号", "表编号", "表计编号", "仪表编号", "二次地址", "secondary_address", "meter_id"]),
    ("protocol", &["协议", "通讯协议", "通信协议", "协议类型"]),
    ("type", &["类型", "表类型", "表计类型", "仪表类型"]),
    ("baud", &["波特率"]),
];

/// The keys that a meter can have, each with its schema.
pub(super) struct MeterKeys(Keys);

pub(super) struct Header<'a> {
    /// The key of each column that has one.
    pub(super) keys: BTreeMap<usize, &'a str>,
    pub(super) row: &'a Row,
    pub(super) rows_below: &'a [Row],
}

impl MeterKeys {
    pub(super) fn new() -> Self {
        let schema = meterbridge_config::schema();
        let keys = schema.pointer("/properties/buses/items/properties/meters/items/properties");
        Self(keys.and_then(Value::as_object).cloned().unwrap_or_default())
    }

    /// `array` or `object` for a key that takes more than one word.
    pub(super) fn structure(&self, key: &str) -> Option<&str> {
        self.0.get(key)?.pointer("/type/0")?.as_str().filter(|kind| ["array", "object"].contains(kind))
    }

    /// The row that names the most keys, among those with an address or an id.
    pub(super) fn header<'a>(&'a self, sheet: &'a Sheet) -> Option<Header<'a>> {
        let headers = sheet.rows.iter().enumerate().take(MOST_TITLE_ROWS + 1).map(|(index, row)| Header {
            keys: row.cells.iter().filter_map(|(column, text)| Some((*column, self.key_of(text)?))).collect(),
            row,
            rows_below: sheet.rows.get(index + 1..).unwrap_or_default(),
        });
        let usable = headers.filter(|header| header.keys.values().any(|key| NUMBER_KEYS.contains(key)));
        usable.min_by_key(|header| std::cmp::Reverse(header.keys.len()))
    }

    /// A second table with headings of its own would be left out, or be read by the wrong columns.
    pub(super) fn check_one_table(&self, sheet: &Sheet, header: &Header) -> Result<(), String> {
        let (own, mut other) = (self.number_columns(header.row), None);
        for row in &sheet.rows {
            let has_number_in = |columns: &BTreeSet<usize>| {
                row.cells.iter().any(|(column, text)| columns.contains(column) && cell::is_number(text))
            };
            if row.cells == header.row.cells {
                other = None;
            } else if let Some((number, _)) = other.as_ref().filter(|(_, columns)| has_number_in(columns)) {
                let (first, second) = (header.row.number.min(*number), header.row.number.max(*number));
                return Err(format!(
                    "rows {first} and {second} are different headers: make them alike, or save each table as a file of its own"
                ));
            } else if row.number < header.row.number || !has_number_in(&own) {
                let columns = self.number_columns(row);
                other = (!columns.is_empty()).then_some((row.number, columns)).or(other);
            }
        }
        Ok(())
    }

    /// Where the row has a heading for an address or an id.
    fn number_columns(&self, row: &Row) -> BTreeSet<usize> {
        let is_for_number = |text| self.key_of(text).is_some_and(|key| NUMBER_KEYS.contains(&key));
        row.cells.iter().filter(|(_, text)| is_for_number(text)).map(|(column, _)| *column).collect()
    }

    fn key_of(&self, heading: &str) -> Option<&str> {
        let heading = heading.chars().take(cell::LONGEST_LABEL).nfkc().collect::<String>().to_lowercase();
        let words = heading.split('(').next()?.trim_matches([' ', '*', ':']).split([' ', '-', '_', '\n']);
        let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
        let plain = words.join(if words.iter().all(|word| word.is_ascii()) { "_" } else { "" });
        let usual = HEADINGS.iter().find(|(_, headings)| headings.contains(&plain.as_str()));
        usual.map(|(key, _)| *key).or_else(|| self.0.keys().map(String::as_str).find(|key| *key == plain))
    }
}

impl Header<'_> {
    /// Two columns for one key leave it open which is meant.
    pub(super) fn check(&self) -> Result<(), String> {
        let mut seen = BTreeMap::new();
        for (column, heading) in &self.row.cells {
            if let Some((key, other)) =
                self.keys.get(column).and_then(|key| Some((key, seen.insert(key, heading)?)))
            {
                let row = self.row.number;
                return Err(format!(
                    "row {row}: the columns {other:?} and {heading:?} both give `{key}`: rename one"
                ));
            }
        }
        Ok(())
    }

    /// The headings of the columns that are the installer's own.
    pub(super) fn others(&self) -> Vec<String> {
        let others = self.row.cells.iter().filter(|(column, _)| !self.keys.contains_key(column));
        others.map(|(_, heading)| heading.clone()).collect()
    }
}
