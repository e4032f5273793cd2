//! From the bytes of a .csv or .xlsx file to rows of text.

use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use meterbridge_config::yaml;

/// Well above the most meters that a file can list.
const MAX_ROWS: usize = 50_000;
pub(super) const MAX_CELLS: usize = 500_000;
const MAX_TEXT_BYTES: usize = 16 << 20;
/// Of a secondary address.
const MOST_DIGITS: usize = 16;
const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// From here on a spreadsheet's number has lost digits.
const INEXACT: f64 = 1e15;

/// The rows that have any text.
#[derive(Debug, Default)]
pub(super) struct Sheet {
    /// A CSV file's has none.
    pub(super) name: Option<String>,
    pub(super) rows: Vec<Row>,
    /// Why the rows cannot be trusted, if this turns out to be the list.
    pub(super) fault: Option<String>,
    cells: usize,
    text_bytes: usize,
}

#[derive(Debug)]
pub(super) struct Row {
    /// As a spreadsheet shows it.
    pub(super) number: usize,
    /// The cells that have text, each with its column.
    pub(super) cells: Vec<(usize, String)>,
    /// How many cells a CSV line has, also empty ones.
    pub(super) width: Option<usize>,
}

/// Each sheet that is shown, or for CSV each way to split the lines, and the encoding if it is a guess.
pub(super) fn read(bytes: &[u8]) -> Result<(Vec<Sheet>, Option<&'static str>), String> {
    if bytes.starts_with(b"PK\x03\x04") {
        let advice = |error| format!("it cannot be read as .xlsx ({error}): save it as .xlsx or .csv");
        return Ok((workbook(bytes).map_err(advice)?, None));
    }
    if bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(
            "it is an .xls file or has a password: save it as .xlsx with no password, or as .csv".to_owned()
        );
    }
    let (text, guess) = yaml::decode(bytes).map_err(|bad| bad.to_string())?;
    let text = text.trim_end_matches('\u{1A}').replace("\r\n", "\n").replace('\r', "\n");
    let used =
        SEPARATORS.into_iter().filter(|separator| *separator == b',' || text.as_bytes().contains(separator));
    Ok((used.map(|separator| separated(&text, separator)).collect::<Result<_, _>>()?, guess))
}

fn separated(text: &str, separator: u8) -> Result<Sheet, String> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    let (mut sheet, mut number, mut record) = (Sheet::default(), 0, csv::StringRecord::new());
    loop {
        let start = reader.position().byte() as usize;
        if !reader.read_record(&mut record).map_err(|error| error.to_string())? {
            return Ok(sheet);
        }
        let written = text.get(start..reader.position().byte() as usize).unwrap_or_default();
        number += 1 + written.bytes().take_while(|byte| *byte == b'\n').count();
        if !closes_its_quotes(written, &record) {
            sheet.fault.get_or_insert(format!("row {number}: a quotation mark is not closed"));
        }
        for (column, cell) in record.iter().enumerate() {
            sheet.put(number, column, cell, Some(record.len()))?;
        }
    }
}

/// Whether each cell of several lines is `written` whole between quotation marks. Where one is left open,
/// the CSV reader takes the rows below into the cell, up to any further mark or the end of the file.
fn closes_its_quotes(written: &str, record: &csv::StringRecord) -> bool {
    let mut long_cells = record.iter().filter(|cell| cell.contains('\n'));
    let rest = long_cells.try_fold(written, |rest, cell| {
        let opened = format!("\"{}", cell.trim_end_matches(' ').replace('"', "\"\""));
        rest.split_once(&opened)?.1.trim_start_matches(' ').strip_prefix('"')
    });
    rest.is_some()
}

fn workbook(bytes: &[u8]) -> Result<Vec<Sheet>, Box<dyn std::error::Error>> {
    super::unpacking::check(bytes)?;
    let mut workbook: Xlsx<_> = Xlsx::new(Cursor::new(bytes))?;
    let mut shown = workbook.sheets_metadata().to_vec();
    shown.retain(|sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet);
    let mut sheets: Vec<Sheet> = Vec::new();
    for name in shown.into_iter().map(|sheet| sheet.name) {
        let mut cells = workbook.worksheet_cells_reader(&name)?;
        // The limits hold for all sheets together.
        let (cells_before, text_bytes) =
            sheets.last().map(|last| (last.cells, last.text_bytes)).unwrap_or_default();
        let mut sheet = Sheet { name: Some(name), cells: cells_before, text_bytes, ..Sheet::default() };
        while let Some((cell, style)) = cells.next_cell_with_style_id()? {
            let (row, column) = cell.get_position();
            let format = cells.styles().get(style).and_then(|style| style.number_format.as_ref());
            let text = padded(shown_as(cell.get_value()), format.map_or("", |format| &format.format_code));
            sheet.put(row as usize + 1, column as usize, &text, None)?;
        }
        sheets.push(sheet);
    }
    Ok(sheets)
}

fn shown_as(value: &DataRef) -> String {
    match value {
        DataRef::String(text) => text.clone(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Int(number) => shown_as(&DataRef::Float(*number as f64)),
        // A long number that ends in eight zeros went through a CSV file as `1.11100E+13`.
        DataRef::Float(number) if *number >= INEXACT || (*number >= 1e11 && number % 1e8 == 0.0) => {
            let digits = format!("{number:.5E}");
            digits.replace('E', "E+")
        }
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(switch) => switch.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
        _ => super::cell::DATE.to_owned(),
    }
}

/// A format such as `00000000000000` is how people keep a number's leading zeros in view.
fn padded(text: String, format: &str) -> String {
    let is_padding = format.len() <= MOST_DIGITS && format.bytes().all(|sign| sign == b'0');
    if is_padding && super::cell::is_digits(&text) { format!("{text:0>0$}", format.len()) } else { text }
}

impl Sheet {
    fn put(&mut self, number: usize, column: usize, text: &str, width: Option<usize>) -> Result<(), String> {
        // Blanks count too, as any number of cells can share one long text.
        self.text_bytes += text.len();
        let text = super::cell::trimmed(text);
        self.cells += usize::from(!text.is_empty());
        let is_too_far = number > MAX_ROWS && !text.is_empty();
        if is_too_far || self.cells > MAX_CELLS || self.text_bytes > MAX_TEXT_BYTES {
            return Err(format!(
                "it has more than {MAX_ROWS} rows, {MAX_CELLS} cells or {} MiB of text: is this the right file?",
                MAX_TEXT_BYTES >> 20
            ));
        }
        if text.is_empty() {
            return Ok(());
        }
        match self.rows.last_mut().filter(|row| row.number == number) {
            Some(row) => row.cells.push((column, text.to_owned())),
            None => self.rows.push(Row { number, cells: vec![(column, text.to_owned())], width }),
        }
        Ok(())
    }
}
