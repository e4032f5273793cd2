use std::{env, fs};

use serde::Deserialize;

use super::{FILES, Maker};
use crate::hex;
use crate::mbus::{Frame, LongFrame, Telegram, reading};
use crate::reading::tests::shown;
use crate::reading::{Decimal, Reading};

#[derive(Deserialize)]
struct Description {
    model: String,
    r#match: Match,
    effect: String,
    evidence: String,
    example: Example,
}

#[derive(Deserialize)]
struct Match {
    manufacturer: Vec<String>,
    #[serde(default)]
    version: Vec<u8>,
}

#[derive(Deserialize)]
struct Example {
    frame: String,
    values: Vec<String>,
}

fn descriptions() -> impl Iterator<Item = Description> {
    FILES.iter().map(|yaml| serde_saphyr::from_str(yaml).unwrap())
}

fn example(model: &str) -> LongFrame {
    let example = descriptions().find(|file| file.model.starts_with(model)).unwrap().example;
    let Ok((Frame::Long(frame), _)) = Frame::parse(&hex::parse(&example.frame).unwrap()) else { panic!() };
    frame
}

fn decoded(frame: &LongFrame) -> Reading {
    reading(&[Telegram::parse(frame).unwrap()])
}

#[test]
fn every_file_gives_the_values_of_its_example() {
    for (yaml, file) in FILES.iter().zip(descriptions()) {
        let own = Maker::parse(yaml).unwrap();
        let reading = decoded(&example(&file.model));
        assert_eq!(shown(&reading), file.example.values, "{}", file.model);
        assert_eq!(format!("{:?}", Maker::of_reading(&reading).unwrap()), format!("{own:?}"));
    }
}

#[test]
fn a_correction_is_for_its_maker_version_and_medium_only() {
    for (place, other) in [(4, 0x43), (6, 0x02), (7, 0x04)] {
        let mut frame = example("ABB");
        frame.data[place] = other;
        assert_eq!(shown(&decoded(&frame))[1], "energy_subunit2=45.67 kWh");
    }
}

#[test]
fn a_corrected_value_tells_its_factor() {
    let reading = decoded(&example("Schneider"));
    let factors = ["energy", "energy_2"].map(|key| reading.values[key].correction);
    assert_eq!(factors, [None, Some(Decimal::ONE_THOUSAND)]);
}

#[test]
fn the_manual_lists_every_correction() {
    let row = |file: Description| {
        let versions = file.r#match.version.iter().map(|version| format!(", version 0x{version:02X}"));
        let sender = file.r#match.manufacturer.join(", ") + &versions.collect::<String>();
        format!("| {} | {sender} | {} | {} |\n", file.model, file.effect, file.evidence)
    };
    let head = "| Meters | Header | What is corrected | Evidence |\n|---|---|---|---|\n";
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/models.md");
    let page = fs::read_to_string(path).unwrap();
    let (before, rest) = page.split_once(head).unwrap();
    let after: String = rest.split_inclusive('\n').skip_while(|line| line.starts_with('|')).collect();
    let generated = format!("{before}{head}{}{after}", descriptions().map(row).collect::<String>());
    if env::var_os("UPDATE_MODELS").is_some() {
        return fs::write(path, generated).unwrap();
    }
    assert!(page == generated, "run this test with UPDATE_MODELS=1");
}
