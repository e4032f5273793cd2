//! Meters that answer only what their manuals list.

use serde_json::json;

use crate::polling::wait_for_readings;
use crate::rig::{Daemon, Finished, Simulator, finish, meterbridge};

const ANY: &str = "AAAAAAAAAAAAAA";

fn line(meters: &str) -> Simulator {
    Simulator::pty(&format!("{{baud: 38400, meters: [{meters}]}}"))
}

fn run(simulator: &Simulator, words: &str) -> Finished {
    let flags = ["--json", "--baud", "38400", "--timeout", "500ms", "--port", &simulator.port];
    finish(meterbridge().args(words.split(' ')).args(flags))
}

#[track_caller]
fn assert_sent(simulator: &Simulator, frame: &str) {
    let requests = simulator.requests();
    assert!(requests.iter().any(|request| request.ends_with(frame)), "{frame} is not in {requests:#?}");
}

#[test]
fn the_only_direct_read_meter_on_a_line_gets_its_manuals_bytes() {
    let simulator = line("{model: direct-read-water, address: 00000805000002}");
    assert!(
        run(&simulator, "meter read-address --profile direct-read-water")
            .success()
            .contains("00000805000002")
    );
    assert!(simulator.requests()[0].ends_with("68AAAAAAAAAAAAAAAA0303810A004916"));
    let set = format!("meter set-address 00000805000001 --yes --address {ANY} --profile direct-read-water");
    assert_eq!(run(&simulator, &set).json()["verified"], true);
    assert_sent(&simulator, "68AAAAAAAAAAAAAAAA150AA01800010000050800009D16");
}

#[test]
fn a_meter_that_takes_only_ser_00_is_found_and_goes_on_giving_readings() {
    let simulator = line("{model: direct-read-water, address: 00000805000001, type: 0x40}");
    let flags = ["--protocol", "cjt188", "--baud", "38400", "--timeout", "300ms", "--yaml"];
    let yaml = finish(meterbridge().args(["scan", &simulator.port]).args(flags)).success();
    let daemon = Daemon::start(&yaml[yaml.find("buses:").unwrap()..].replace("15m", "100ms"));
    let status = wait_for_readings(&daemon, "heat-00000805000001", 5);
    assert_eq!((&status["quality"], &status["medium"]), (&json!("good"), &json!("heat")));
}

#[test]
fn a_huizhong_meter_takes_a_broadcast_and_f_for_any_one_digit() {
    let simulator = line("{model: huizhong-scl61, address: 1, id: 12345678}");
    let set = run(&simulator, "meter set-time --to 2011-12-24T13:49:00 --address 255 --yes");
    assert_eq!(set.json()["verified"], false);
    let clock = run(&simulator, "read --id 12345678FFFFFFF7").json()["values"]["date_time"].clone();
    assert!(clock.as_str().unwrap().starts_with("2011-12-24T13:"), "{clock}");
    assert!(simulator.requests()[0].starts_with("6809096853FF51046D31"));
    assert!(
        run(&simulator, "meter select --id 12345678FFFFFFF7")
            .success()
            .contains("1234567843230507 is selected")
    );

    run(&simulator, "meter select --id 12345678FFFFFFF4 --retries 0").fails(1, "no reply");
    run(&simulator, "meter ping --address 255").fails(2, "no meter answers at address 255");
    run(&simulator, "read --address 255").fails(2, "0 to 250");
}

#[test]
fn a_drivers_bare_field_names_reach_the_history_and_its_decimal_type_gets_a_warning() {
    let simulator = line(
        "{protocol: cjt188, address: 00000000000001, type: 0x16, values: {volume: 100, volume_flow: 0}}",
    );
    let daemon = Daemon::start(&format!(
        "buses: [{{name: b, port: {}, baud: 38400, meters: [{{name: m, protocol: cjt188, address: 00000000000001, \
         type: 16, read: [901F, D300], values: {{current_flow: {{as: now}}, cumulative_flow: {{as: frozen}}, \
         flow_rate: {{as: rate}}, freeze_datetime: {{hide: true}}}}}}]}}]",
        simulator.port
    ));
    let values = daemon.cli(&["read", "m", "--json"]).json()["values"].clone();
    assert_eq!(["now", "frozen", "rate"].map(|key| values[key].as_f64()), [100.0, 99.0, 0.0].map(Some));
    assert!(values.get("date_time_freeze1").is_none(), "{values}");
    daemon.process.wait_for_log("`type: 16` goes out as 0x16");
    assert!(run(&simulator, "read --address 00000000000001 --type 16").stderr.contains("write 0x10"));
}

#[test]
fn a_query_needs_no_answer_to_901f() {
    let simulator = line("{replies: ['68 10 01 00 00 00 00 00 00 81 04 81 03 00 15 97 16']}");
    assert_eq!(run(&simulator, "meter query 8103 --address 00000000000001").json()["data"], "15");
    assert_eq!(simulator.requests().len(), 1);
}
