//! `meterbridge import`.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use super::editing::{self, blame};
use super::{Global, Misuse, output};
use crate::control::Description;
use crate::gateway::ScanResult;
use crate::setup::{Editor, Import, MAX_LIST_BYTES, SetupError};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A .csv or .xlsx file with a row for each meter, and meter keys such as name and address as headings
    file: PathBuf,
    /// The bus that the meters are on
    #[arg(long, value_name = "NAME")]
    bus: String,
    /// The port of that bus, if it is to be added too
    #[arg(long)]
    port: Option<String>,
    /// Show what would be added, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Print the outcome as JSON
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let mut list = Vec::new();
    File::open(&args.file)
        .and_then(|file| file.take(MAX_LIST_BYTES as u64 + 1).read_to_end(&mut list))
        .map_err(|error| Misuse(format!("cannot read {}: {error}", args.file.display())))?;
    let line = args.port.as_deref().map(|port| Description::of_port(port, None, None).bus());
    let mut editor = Editor::open(&global.config, &ScanResult::outputs()).map_err(blame)?;
    let target = editor.target(&args.bus, line.transpose().map_err(Misuse)?.as_deref()).map_err(blame)?;
    let import = editor.import(&list, &target).map_err(|error| match error {
        SetupError::Refused(faults) => {
            let faults: Vec<_> = faults.lines().map(output::printable).collect();
            Misuse(format!("nothing was added from {}:\n{}", args.file.display(), faults.join("\n"))).into()
        }
        other => blame(other),
    })?;
    if !args.dry_run {
        editing::save(editor, global).await?;
    }
    let Import { added, already_listed, other_columns, notes } = &import;
    notes.iter().for_each(|note| output::note(format_args!("note: {}", output::printable(note))));
    if !other_columns.is_empty() {
        output::note(format_args!(
            "note: these columns were left out: {}",
            output::printable(&other_columns.join(", "))
        ));
    }
    for skipped in already_listed.iter().filter(|skipped| skipped.name != skipped.listed_as.as_str()) {
        let (row, name, listed) = (skipped.row, &skipped.name, &skipped.listed_as);
        output::note(format_args!("note: row {row}: `{name}` is listed already, as `{listed}`"));
    }
    if args.json { output::json(&import) } else { editing::table(added) }?;
    editing::summary(
        if args.dry_run { "would add" } else { "added" },
        added.len(),
        already_listed.len(),
        global,
    );
    Ok(())
}
