//! From meters of both protocols to `mosquitto_sub` and `mbpoll`.

use std::time::Duration;

use serde_json::json;

use super::{daemon_on, wait_for_readings};
use crate::rig::{Broker, Daemon, Mbpoll, QUALITY, Signal, Simulator, VOLUME, free_port, until};

const SERIAL_METERS: &str = "meters:
  - {model: huizhong-scl61, address: 1, id: 12345678, values: {volume: 12345.678, flow_temperature: 23.45}}
  - {model: water, id: 87654321, values: {volume: 0.001}}
  - {model: deru-ultrasonic, address: 11110011111111, values: {energy: 326.6, volume: 46.68}}";
const TCP_METERS: &str = "meters:
  - {model: deru-mechanical, address: 00000011105745, values: {energy: 987654.32}}
  - {model: direct-read-water, address: 00000805000001, values: {volume: 123.45}}";

const ENERGY: u16 = 44;

fn outputs(broker: &Broker, modbus_port: u16) -> String {
    format!("mqtt: {{url: \"{}\"}}\nmodbus: {{listen: \"127.0.0.1:{modbus_port}\"}}\n", broker.url())
}

#[test]
fn both_outputs_show_the_exact_values_of_a_mixed_serial_bus_and_a_tcp_bus() {
    let (serial, tcp) = (Simulator::pty(SERIAL_METERS), Simulator::tcp(TCP_METERS));
    let (broker, modbus) = (Broker::start(), Mbpoll::new(free_port()));
    let subscriber = broker.subscribe("meterbridge/#");
    let mut daemon = Daemon::start(&format!(
        "{}buses:
  - name: basement
    port: {}
    every: 1s
    meters:
      - {{name: flat-1, protocol: mbus, address: 1}}
      - {{name: 二楼, protocol: mbus, id: 87654321}}
      - {{name: boiler, protocol: cjt188, address: 11110011111111, type: heat}}
  - name: annex
    port: {}
    every: 1s
    meters:
      - {{name: workshop, protocol: cjt188, address: 00000011105745}}
      - {{name: garden, protocol: cjt188, address: 00000805000001}}",
        outputs(&broker, modbus.port),
        serial.port,
        tcp.port
    ));

    let expected = [
        ("flat-1", "volume", VOLUME, "12345.678"),
        ("二楼", "volume", VOLUME, "0.001"),
        ("boiler", "energy", ENERGY, "326.6"),
        ("workshop", "energy", ENERGY, "987654.32"),
        ("garden", "volume", VOLUME, "123.45"),
    ];
    for (slot, (name, key, offset, value)) in (0..).zip(expected) {
        subscriber.wait_for_payload(&format!("meterbridge/{name}/value/{key}"), value);
        subscriber.wait_for_payload(&format!("meterbridge/{name}/availability"), "online");
        let state = subscriber
            .wait_for(&format!("meterbridge/{name}/state"), |state| state.json()["seq"].as_u64() > Some(2));
        assert!(state.payload.contains(&format!("\"{key}\":{value}")), "{}", state.payload);
        assert_eq!(modbus.double(100 * slot + offset), value.parse().ok());
    }
    let state = subscriber.on("meterbridge/flat-1/state")[0].json();
    assert_eq!([&state["id"], &state["manufacturer"], &state["medium"]], ["12345678", "HZC", "water"]);
    assert_eq!(
        (&state["values"]["flow_temperature"], &state["units"]["volume"]),
        (&json!(23.45), &json!("m³"))
    );
    assert!(modbus.double(ENERGY).unwrap().is_nan());

    for request in serial.events("request").iter().chain(&tcp.events("request")) {
        assert_eq!(request["over_reply"], false, "{request}");
    }
    subscriber.wait_for_payload("meterbridge/status", "online");
    daemon.stop();
    subscriber.wait_for_payload("meterbridge/status", "offline");
}

#[test]
fn a_silent_meter_is_retried_goes_stale_then_offline_and_never_shows_zero() {
    let meter = |faults| format!("meters: [{{address: 1, values: {{volume: 12.5}}, faults: {{{faults}}}}}]");
    let simulator = Simulator::pty(&meter(""));
    let (broker, modbus) = (Broker::start(), Mbpoll::new(free_port()));
    let subscriber = broker.subscribe("meterbridge/m/#");
    let bus = super::one_bus(&simulator, "every: 1s, timeout: 500ms, retries: 2", "{name: m, address: 1}");
    let daemon = Daemon::start(&(outputs(&broker, modbus.port) + &bus));
    until("a good reading", || modbus.register(QUALITY) == Some(1));

    simulator.change(&meter("silent: true"));
    let mut qualities = vec![1];
    until("the meter to go offline", || {
        assert_eq!(modbus.double(VOLUME), Some(12.5));
        qualities.extend(modbus.register(QUALITY));
        qualities.last() == Some(&3)
    });
    qualities.dedup();
    assert_eq!(qualities, [1, 2, 3]);
    subscriber.wait_for_payload("meterbridge/m/availability", "offline");
    let last_reply = simulator.events("reply").pop().unwrap()["time"].as_f64();
    let is_unanswered_read = |request: &&serde_json::Value| {
        request["time"].as_f64() > last_reply
            && ["107B", "105B"].contains(&&request["bytes"].as_str().unwrap()[..4])
    };
    assert!(simulator.events("request").iter().filter(is_unanswered_read).count() >= 3 * 3);
    assert_eq!(
        (daemon.process.logged("m: no reply within 500ms"), daemon.process.logged("m: offline")),
        (1, 1)
    );

    simulator.change(&meter(""));
    subscriber.wait_for_payload("meterbridge/m/availability", "online");
    assert!(subscriber.on("meterbridge/m/value/volume").iter().all(|message| message.payload == "12.5"));
    daemon.process.wait_for_log("m: answers again");
}

#[test]
fn a_missing_broker_and_a_missing_port_stop_nothing_else() {
    let simulator = Simulator::tcp("meters: [{address: 1, values: {volume: 7.5}}]");
    let (mut broker, modbus) = (Broker::start(), Mbpoll::new(free_port()));
    broker.stop();
    let daemon = Daemon::start(&format!(
        "{}buses:
  - {{name: gone, port: no-such-port, meters: [{{name: lost, protocol: mbus, address: 1}}]}}
  - {{name: here, port: \"{}\", meters: [{{name: m, protocol: mbus, address: 1}}]}}",
        outputs(&broker, modbus.port),
        simulator.port
    ));
    until("the value on Modbus", || modbus.double(100 + VOLUME) == Some(7.5));
    assert_eq!(modbus.register(QUALITY), Some(0));
    assert!(modbus.double(VOLUME).unwrap().is_nan());
    daemon.process.wait_for_log("no-such-port does not exist");

    broker.start_again();
    broker.subscribe("meterbridge/m/#").wait_for_payload("meterbridge/m/value/volume", "7.5");
}

#[test]
fn polls_keep_to_the_clock_under_every_and_under_cron() {
    let simulator = Simulator::pty("{timing: false, meters: [{address: 1, count: 2}]}");
    let meters = "{name: every, address: 1, every: 4s}, {name: cron, address: 2, cron: \"2-59/4 * * * * *\"}";
    let daemon = daemon_on(&simulator, "retries: 0", meters);
    for (name, second) in [("every", 0), ("cron", 2)] {
        until("the reading at the start", || daemon.meter(name)["seq"].is_u64());
        let time: jiff::Timestamp =
            wait_for_readings(&daemon, name, 1)["time"].as_str().unwrap().parse().unwrap();
        assert_eq!(time.as_second() % 4 / 2 * 2, second, "{name} was read at {time}");
    }
}

#[test]
fn an_overloaded_bus_says_so_once_and_its_meters_take_turns() {
    let simulator = Simulator::pty("{baud: 9600, meters: [{address: 1, count: 3}]}");
    let meters = "{name: a, address: 1}, {name: b, address: 2}, {name: c, address: 3}";
    let daemon = daemon_on(&simulator, "baud: 9600, every: 10ms", meters);
    wait_for_readings(&daemon, "a", 8);
    let status = daemon.cli(&["status", "--json"]).json();
    let counts: Vec<_> =
        status["meters"].as_array().unwrap().iter().map(|meter| meter["seq"].as_u64().unwrap()).collect();
    assert!(counts.iter().max().unwrap() - counts.iter().min().unwrap() <= 1, "{counts:?}");
    assert_eq!(daemon.process.logged("too busy for its schedules"), 1);
}

#[test]
fn sigint_stops_the_daemon_cleanly_in_the_middle_of_a_long_wait() {
    let simulator = Simulator::pty("meters: []");
    let mut daemon = daemon_on(&simulator, "timeout: 60s", "{name: m, address: 1}");
    until("a request", || !simulator.requests().is_empty());
    let start = std::time::Instant::now();
    assert!(daemon.process.end(Signal::SIGINT).success());
    assert!(start.elapsed() < Duration::from_secs(30));
    assert_eq!(daemon.process.logged("stopped"), 1);
}
