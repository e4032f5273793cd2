//! `meterbridge map`.

use std::io::{self, BufWriter};

use meterbridge_protocol::reading::Decimal;

use super::{Global, Misuse, output};
use crate::modbus::map::{self, Row};
use crate::sheet::DecimalMark;
use crate::site::SlotOrigin;
use crate::store::{self, SlotsError};

#[derive(clap::Args)]
pub(super) struct Args {
    /// How to print the map; csv is for tag import
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Table,
    Csv,
    Json,
}

pub(super) fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let rows = rows(global)?;
    match if args.json { Format::Json } else { args.format } {
        Format::Table => output::table(
            ["UNIT", "ADDRESS", "4XXXX", "TYPE", "WORD ORDER", "MEASURE", "METER", "KEY"],
            rows.iter().map(cells),
        ),
        Format::Csv => map::write_csv(&rows, BufWriter::new(io::stdout().lock()), DecimalMark::Point)
            .map_err(output::write_error),
        Format::Json => output::json(&rows),
    }
}

fn rows(global: &Global) -> anyhow::Result<Vec<Row>> {
    let config = global.load_config()?;
    let Some(settings) = &config.modbus else {
        let file = global.config.display();
        return Err(Misuse(format!("Modbus is off in {file}: add `modbus: {{listen: 0.0.0.0:502}}`")).into());
    };
    let placements = store::kept_slots(&config).map_err(|error| match error {
        SlotsError::Conflict(_) => Misuse(error.to_string()).into(),
        _ => anyhow::Error::new(error),
    })?;
    if placements.iter().any(|placement| placement.origin == SlotOrigin::New) {
        output::note(format_args!(
            "note: some meters have no slot in the file or in {}. \
             These are the addresses that they will get if the file is run as it is.",
            config.state_dir.display()
        ));
    }
    let meters: Vec<_> = placements.into_iter().map(|placement| (placement.meter, placement.slot)).collect();
    Ok(map::rows(settings, &meters))
}

fn cells(row: &Row) -> [String; 8] {
    let unit = row.unit_of_measure.as_ref().map_or("", |unit| unit.as_str());
    let scaled = row.scale.as_number() != Some(Decimal::ONE);
    [
        row.unit.to_string(),
        row.address.to_string(),
        row.reference.to_string(),
        row.register_type.to_string(),
        if row.register_type.words() > 1 { row.word_order.to_string() } else { String::new() },
        if scaled { format!("{unit} × {}", row.scale).trim_start().to_owned() } else { unit.to_owned() },
        row.meter.as_ref().map_or_else(|| "(gateway)".to_owned(), ToString::to_string),
        row.key.to_string(),
    ]
}
