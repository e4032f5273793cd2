//! CSV that a spreadsheet opens as it was meant: in UTF-8, with text as text and no formulas.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, Write};

use meterbridge_protocol::reading::{Decimal, Value};

/// A cell that starts with one of these is run as a formula. The last four are their full-width forms.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// Letters that leave digits a number, a date or a time.
const NUMBER_WORDS: &[&str] = &["e", "t", "a", "p", "am", "pm", "年", "月", "日", "时", "分", "秒"];
const MONTHS: &[&str] = &[
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// The longest text that Excel takes inside a formula.
const MAX_QUOTED: usize = 255;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DecimalMark {
    Point,
    /// With semicolons between the cells, as spreadsheets in much of Europe expect.
    Comma,
}

pub(crate) enum Cell {
    Empty,
    Number(Decimal),
    /// Anyone's text. It is guarded.
    Text(String),
    /// Our own dates and times, which the spreadsheet may convert.
    Verbatim(String),
}

impl Cell {
    pub(crate) fn text(text: impl Display) -> Self {
        Self::Text(text.to_string())
    }
}

impl From<&Value> for Cell {
    fn from(value: &Value) -> Self {
        match value {
            Value::Null => Self::Empty,
            Value::Number(number) => Self::Number(*number),
            Value::DateTime(time) => Self::Verbatim(time.strftime("%Y-%m-%d %H:%M:%S").to_string()),
            Value::Date(_) | Value::Time(_) => Self::Verbatim(value.to_string()),
            _ => Self::text(value),
        }
    }
}

pub(crate) struct Sheet<W: Write> {
    writer: csv::Writer<W>,
    mark: DecimalMark,
}

impl<W: Write> Sheet<W> {
    /// Writes the byte-order mark, without which Excel garbles all but ASCII.
    pub(crate) fn new(mut out: W, mark: DecimalMark) -> io::Result<Self> {
        out.write_all("\u{feff}".as_bytes())?;
        let delimiter = if mark == DecimalMark::Comma { b';' } else { b',' };
        let writer =
            csv::WriterBuilder::new().delimiter(delimiter).terminator(csv::Terminator::CRLF).from_writer(out);
        Ok(Self { writer, mark })
    }

    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = Cell>) -> io::Result<()> {
        let mark = self.mark;
        let fields = cells.into_iter().map(|cell| match cell {
            Cell::Empty => String::new(),
            Cell::Number(number) if mark == DecimalMark::Comma => {
                number.normalize().to_string().replace('.', ",")
            }
            Cell::Number(number) => number.normalize().to_string(),
            Cell::Text(text) => guarded(&text),
            Cell::Verbatim(text) => text,
        });
        // The conversion that `csv` offers would hide a closed pipe's kind.
        self.writer.write_record(fields).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// CSV cannot say that a cell is text, but a formula that is only a quoted string shows as that text.
fn guarded(text: &str) -> String {
    if is_taken_for_a_value(text) {
        return format!("=\"{text}\"");
    }
    // A spreadsheet that expects the other delimiter starts cells at each of these.
    let pieces = text.split_inclusive([',', ';', '\t', '\r', '\n']).map(|piece| {
        let start = piece.trim_start_matches(|c: char| c.is_whitespace() || c.is_control() || c == '"');
        if start.starts_with(FORMULA_STARTS) { format!("'{piece}").into() } else { Cow::Borrowed(piece) }
    });
    pieces.collect()
}

/// Whether a spreadsheet would turn the text into a number, a date or a truth value.
fn is_taken_for_a_value(text: &str) -> bool {
    let is_harmless = |c: char| c.is_alphanumeric() || " .:/-+%$€£¥()".contains(c);
    if text.len() > MAX_QUOTED || !text.chars().all(is_harmless) {
        return false;
    }
    let lower = text.to_lowercase();
    let is_month = |word: &str| word.len() >= 3 && MONTHS.iter().any(|month| month.starts_with(word));
    let mut words = lower.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
    let starts_as_value =
        !lower.starts_with(char::is_alphabetic) || words.clone().next().is_some_and(is_month);
    let is_numeric = lower.contains(char::is_numeric)
        && starts_as_value
        && words.all(|word| NUMBER_WORDS.contains(&word) || is_month(word));
    is_numeric || lower == "true" || lower == "false"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_that_looks_like_a_value_stays_text() {
        for text in
            ["00012345", "11110012345678", "1-101", "3/4", "12E5", "Mar-1", "1月2日", "TRUE", "-1", "+1+1"]
        {
            assert_eq!(guarded(text), format!("=\"{text}\""));
        }
    }

    #[test]
    fn plain_names_are_left_alone() {
        for text in ["flat-1", "A-101", "E1", "1号楼", "锅炉房", "volume (m³)", "12AB34", "a, b", ""] {
            assert_eq!(guarded(text), text);
        }
    }

    #[test]
    fn no_cell_can_start_a_formula_whichever_delimiter_is_expected() {
        assert_eq!(guarded("=SUM(A1:A9)"), "'=SUM(A1:A9)");
        assert_eq!(guarded(" @x"), "' @x");
        assert_eq!(guarded("\t=x"), "\t'=x");
        assert_eq!(guarded("a;=x,\"-y\n＝z"), "a;'=x,'\"-y\n'＝z");
        assert_eq!(guarded("1\"&A1&\""), "1\"&A1&\"");
    }

    #[test]
    fn a_decimal_comma_comes_with_semicolons() {
        let mut out = Vec::new();
        let mut sheet = Sheet::new(&mut out, DecimalMark::Comma).unwrap();
        sheet.row([Cell::text("水表"), Cell::Empty, Cell::Number(Decimal::new(-12_500, 3))]).unwrap();
        sheet.finish().unwrap();
        assert_eq!(String::from_utf8(out).unwrap(), "\u{feff}水表;;-12,5\r\n");
    }
}
