//! CJ/T 188 meters that depart from the standard.

use super::{example, hints, reply, values};
use crate::rig::{Daemon, Simulator};

fn daemon_with(simulator: &Simulator, keys: &str) -> Daemon {
    let meter = format!("{{name: m, protocol: cjt188, {keys}}}");
    Daemon::start(&format!(
        "buses: [{{name: b, port: '{}', cron: '0 0 1 1 *', meters: [{meter}]}}]",
        simulator.port
    ))
}

fn sending(frame: &str) -> String {
    format!("{{timing: false, meters: [{{replies: ['{frame}']}}]}}")
}

#[test]
fn a_doubtful_order_gives_null_and_a_hint_until_a_reply_settles_it_for_good() {
    let showing = |digits| sending(&reply(&format!("901F00 {digits}2B 000000002B 20260131080007 0000")));
    let simulator = Simulator::tcp(&showing("00700100"));
    let mut daemon = daemon_with(&simulator, "address: 78330012345678, profile: none");
    assert_eq!(hints(&daemon, "m"), ["byte_order"]);
    let read = daemon.cli(&["read", "m", "--json"]);
    assert!(read.stderr.contains("byte_order: low_first"), "{read:?}");
    assert!(read.json()["values"]["volume"].is_null());

    simulator.change(&showing("99700100"));
    assert_eq!(values(&daemon, "m")["volume"], 17.099);
    daemon.stop();
    simulator.change(&showing("00710100"));
    daemon.start_again();
    assert_eq!(values(&daemon, "m")["volume"], 17.1);
    assert_eq!(hints(&daemon, "m"), [""; 0]);
}

#[test]
fn a_profiles_layout_is_polled_like_any_other() {
    let simulator = Simulator::tcp(&sending(&example("ultrasonic-water-9090")));
    let daemon = daemon_with(&simulator, "address: '00740012345678', profile: ultrasonic-water-9090");
    let status = daemon.wait_for_quality("m", "good");
    assert_eq!((&status["main"]["value"], &status["medium"]), (&123.456.into(), &"water".into()));
}

#[test]
fn a_write_goes_out_in_the_profiles_order_with_the_meters_valve_code() {
    let meter = "{protocol: cjt188, address: 78330012345678, di_order: low_first, valve: open}";
    let simulator = Simulator::tcp(&format!("{{timing: false, meters: [{meter}]}}"));
    let keys =
        "address: 78330012345678, profile: auto, timeout: 300ms, retries: 0, valve_codes: {open: 0x66}";
    let daemon = daemon_with(&simulator, keys);
    daemon.wait_for_quality("m", "good");
    daemon.cli(&["meter", "valve", "m", "open"]);
    let requests = simulator.requests();
    let write = requests.iter().find_map(|request| request.split_once("0404A017"));
    assert_eq!(&write.unwrap_or_else(|| panic!("{requests:?}")).1[2..4], "66");
    assert!(requests.iter().any(|request| request.contains("01031F90")));
}
