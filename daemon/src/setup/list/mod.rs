//! An installer's list of meters, as people save it.

mod cell;
mod header;
mod row;
mod sheet;
mod unpacking;

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use meterbridge_config::{ConfigError, Meter, MeterName, Profile};
use meterbridge_protocol::reading::Protocol;
use serde::Serialize;
use serde_json::{Value, json};

use super::identity::{Identity, look};
use super::yaml::Step::{Item, Key};
use super::{Added, Editor, Keys, NewMeter, Result, SetupError, Target, yaml};
use header::MeterKeys;
use sheet::MAX_CELLS;

pub(crate) const MAX_LIST_BYTES: usize = 8 << 20;
const MOST_FAULTS: usize = 20;

/// The meters of a list by the number of their row.
type Rows = BTreeMap<usize, Keys>;

/// What became of a list.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Import {
    pub(crate) added: Vec<Added>,
    pub(crate) already_listed: Vec<Skipped>,
    /// The headings that are no meter key.
    pub(crate) other_columns: Vec<String>,
    /// What was guessed, and which sheets were left out.
    pub(crate) notes: Vec<String>,
}

/// A row whose meter the file has already. It stays as the file has it.
#[derive(Debug, Serialize)]
pub(crate) struct Skipped {
    pub(crate) row: usize,
    pub(crate) name: String,
    pub(crate) listed_as: MeterName,
}

impl Editor {
    /// Adds the meters of a .csv or .xlsx file that the bus does not have. One bad row refuses them all.
    pub(crate) fn import(&mut self, list: &[u8], target: &Target) -> Result<Import> {
        let mut import = Import::default();
        let mut rows = read(list, &mut import)?;
        let mut bus = match target {
            Target::Listed(index) => self.document.get(&[Key("buses"), Item(*index)]).as_object().cloned(),
            Target::New(keys) => Some(keys.clone()),
        }
        .unwrap_or_default();
        bus.shift_remove("meters");
        let guessed = self.complete(&mut rows, &bus);
        if let (Some(row), true) = (guessed.get(&Protocol::MBus), guessed.contains_key(&Protocol::Cjt188)) {
            import.notes.push(format!(
                "no protocol is given, and row {row} is the first whose short number was taken for M-Bus: \
                 see that no CJ/T 188 address has lost its leading zeros"
            ));
        }
        let meters = self.probe(&bus, &rows).map_err(|error| SetupError::Refused(by_row(&error)))?;

        let listed = self.listed(target);
        let in_file = self.config.meters().map(|meter| (look(meter.name.as_str()), None));
        let (mut names, mut new, mut faults): (HashMap<_, _>, _, _) =
            (in_file.collect(), Vec::new(), Vec::new());
        for ((row, mut keys), meter) in rows.into_iter().zip(meters) {
            let (name, identity) = (meter.name.to_string(), Identity::of(&meter));
            if let Some(listed) = listed.find(identity) {
                import.already_listed.push(Skipped { row, name, listed_as: listed.name.clone() });
                continue;
            }
            if let Some(holder) = names.insert(look(&name), Some(row)) {
                let holder = holder
                    .map_or("another meter in the file".to_owned(), |row| format!("the meter on row {row}"));
                faults.push(format!("row {row}: {holder} is also named `{name}`: rename one"));
            }
            keys.shift_remove("name");
            new.push(NewMeter { name, keys, identity });
        }
        refuse(faults)?;
        import.added = self.add(target, new)?;
        Ok(import)
    }

    /// Gives each row the name, protocol and profile that it lacks. Gives the first row of each guessed protocol.
    fn complete(&self, rows: &mut Rows, bus: &Keys) -> HashMap<Protocol, usize> {
        let mut guessed = HashMap::new();
        let protocol_in = |keys: &Keys| keys.get("protocol")?.as_str()?.parse::<Protocol>().ok();
        for (number, keys) in rows {
            let profile = keys.entry("profile").or_insert(Profile::AUTO.into()).as_str().map(str::to_owned);
            let of_profile = || self.config.profiles.find(&profile?)?.protocol();
            let given = protocol_in(keys).or_else(of_profile).or(protocol_in(bus));
            let protocol = given.unwrap_or_else(|| row::likely_protocol(keys));
            if given.is_none() {
                guessed.entry(protocol).or_insert(*number);
            }
            row::fit(keys, protocol, given.is_some());
            let name = row::made_name(keys, bus.get("name").and_then(Value::as_str).unwrap_or_default());
            let first = [("name", name), ("protocol", protocol.to_string())];
            *keys = first
                .into_iter()
                .map(|(key, text)| (key.to_owned(), text.into()))
                .chain(keys.clone())
                .collect();
        }
        guessed
    }

    /// Has the loader check the rows on their own. Each stands on the line with its row's number.
    fn probe(&self, bus: &Keys, rows: &Rows) -> std::result::Result<Vec<Arc<Meter>>, ConfigError> {
        let bus: String = bus.iter().map(|(key, value)| format!("{}: {value}, ", json!(key))).collect();
        let mut text = format!("{{profiles: {}, buses: [{{{bus}meters: [", self.section("profiles"));
        let mut line = 1;
        for (row, keys) in rows {
            text += &format!("{} {},", "\n".repeat(row.saturating_sub(line)), json!(keys));
            line = *row;
        }
        Ok(self.parse(&(text + "]}]}"))?.meters().cloned().collect())
    }
}

fn read(list: &[u8], Import { notes, other_columns, .. }: &mut Import) -> Result<Rows> {
    if list.len() > MAX_LIST_BYTES {
        return Err(SetupError::Refused(format!("the list is larger than {} MiB", MAX_LIST_BYTES >> 20)));
    }
    let (sheets, guess) = sheet::read(list).map_err(SetupError::Refused)?;
    notes.extend(guess.map(|encoding| {
        format!("the list is not UTF-8 and was read as {encoding}: see that the names are right")
    }));
    let known = MeterKeys::new();
    let mut lists: Vec<_> = sheets.iter().filter_map(|sheet| Some((sheet, known.header(sheet)?))).collect();
    // A workbook's first list counts, and the way to split a CSV file that gives the most keys, then headings.
    lists.sort_by_key(|(sheet, header)| {
        sheet.name.is_none().then_some(Reverse((header.keys.len(), header.row.cells.len())))
    });
    let Some(((sheet, header), others)) = lists.split_first() else {
        return Err(SetupError::refused(
            "no header was found: the list needs a row of headings, with `address` or `id` (表地址 or 表号) among them",
        ));
    };
    header.check().and(sheet.fault.clone().map_or(Ok(()), Err)).map_err(SetupError::Refused)?;
    known.check_one_table(sheet, header).map_err(SetupError::Refused)?;
    let unread = others.iter().filter_map(|(other, _)| other.name.as_ref());
    notes.extend(unread.map(|name| {
        format!("the sheet {name:?} was left out: save it as a file of its own to add its meters")
    }));
    *other_columns = header.others();

    let (mut rows, mut faults, mut values) = (Rows::new(), Vec::new(), 0);
    for row in header.rows_below {
        match row::keys(row, header, &known) {
            Ok(None) => {}
            Ok(Some(keys)) => {
                values += keys.values().map(yaml::weight).sum::<usize>();
                if values > MAX_CELLS {
                    return Err(SetupError::Refused(format!(
                        "row {}: the list has more than {MAX_CELLS} values: put shared settings in a profile",
                        row.number
                    )));
                }
                rows.insert(row.number, keys);
            }
            Err(fault) => faults.push(format!("row {}: {fault}", row.number)),
        }
    }
    refuse(faults)?;
    if rows.is_empty() {
        return Err(SetupError::refused("the list has no meters below its header"));
    }
    Ok(rows)
}

fn refuse(mut faults: Vec<String>) -> Result<()> {
    if faults.len() > MOST_FAULTS {
        let more = faults.split_off(MOST_FAULTS).len();
        faults.push(format!("and {more} more"));
    }
    if faults.is_empty() { Ok(()) } else { Err(SetupError::Refused(faults.join("\n"))) }
}

/// The loader's faults in [`Editor::probe`]'s text, whose first line is the bus.
fn by_row(error: &ConfigError) -> String {
    let faults = error.faults().iter().map(|fault| {
        let message = fault.message.replace("(line ", "(row ").replace("on line ", "on row ");
        let hint = if message.contains("14 hex digits") {
            "; a spreadsheet drops leading zeros unless the column is text"
        } else {
            ""
        };
        fault
            .line
            .filter(|line| *line > 1)
            .map_or(message.clone(), |row| format!("row {row}: {message}{hint}"))
    });
    faults.collect::<Vec<_>>().join("\n")
}
