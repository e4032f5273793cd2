//! `meterbridge report`.

use super::*;

#[test]
fn it_gives_the_main_totals_of_any_span_and_a_row_for_a_meter_with_no_reading() {
    let mut flat = Flat::new("100");
    flat.list("{name: a, address: 1}, {name: '=heat', address: 2}, {name: ghost, address: 9, timeout: 50ms}");
    for (time, volume, energy) in
        [("03-15T00:00:01", 120, 1000.0), ("07-01T00:00:01", 150, 1400.0), ("10-01T00:00:01", 180, 1500.5)]
    {
        let heat = format!("{{model: heat, address: 2, values: {{energy: {energy}, volume: {volume}}}}}");
        flat.peers.simulator.change(&format!(
            "{{timing: false, meters: [{{address: 1, values: {{volume: {volume}}}}}, {heat}]}}"
        ));
        flat.boot(time);
        ["a", "=heat"].iter().for_each(|name| _ = flat.daemon.wait_for_quality(name, "good"));
    }
    let report = |args: &str| flat.daemon.cli(&format!("report {args}").split(' ').collect::<Vec<_>>());
    // The seconds depend on how fast the daemon starts.
    let without_times = |csv: String, mark: char| -> Vec<String> {
        csv.lines()
            .map(|row| {
                row.trim_end().split(mark).filter(|cell| !cell.contains(':')).collect::<Vec<_>>().join("|")
            })
            .collect()
    };
    let tenancy = [
        "\u{feff}meter|id|medium|key|unit|period|from|to|opening|closing|consumption|notes",
        r#"a|"=""10000001"""|water|volume|m³|2027-03-15/2027-09-30|120|180|60|"#,
        r#"'=heat|"=""10000002"""|heat|energy|kWh|2027-03-15/2027-09-30|1000|1500,5|500,5|"#,
        "ghost|||||2027-03-15/2027-09-30||||||no_readings",
    ];
    assert_eq!(
        without_times(report("--from 2027-03-15 --to 2027-09-30 --decimal-comma").success(), ';'),
        tenancy
    );

    let years = report("=heat --from 2027 --to 2027 --per year --all-totals --json").json();
    let rows: Vec<_> = years
        .as_array()
        .unwrap()
        .iter()
        .map(|row| format!("{} {} {}", row["period"], row["key"], row["consumption"]))
        .collect();
    assert_eq!(rows, [r#""2027" "energy" 500.5"#, r#""2027" "volume" 60"#]);
    assert!(
        years[0]["from"].as_str().unwrap().starts_with("2027-03-15T00:0")
            && years[0]["notes"] == serde_json::json!(["starts_late", "ends_early"])
    );

    let months = report("a --from 2027-04 --to 2027-06 --per month --json").json();
    let notes: Vec<_> =
        months.as_array().unwrap().iter().map(|row| format!("{} {}", row["key"], row["notes"][0])).collect();
    assert_eq!(notes, [r#""volume" "no_readings""#, r#""volume" "no_readings""#, r#""volume" "gap""#]);
    report("--from 2027").fails(2, "--to");
    report("nobody --from 2027 --to 2027").fails(2, "no meter is called \"nobody\"");
}
