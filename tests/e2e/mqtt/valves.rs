//! Valves that take their time, on every path to them.

use serde_json::{Value, json};

use super::{Site, line};
use crate::rig::{Mbpoll, Simulator, finish, free_port, meterbridge, until};

const CONTROL: &str = "allow_control: true";
const CLOSE: &str = r#"{"action": "close_valve"}"#;

/// Meters whose valves take longer than a command holds the bus.
fn slow(count: usize) -> String {
    format!("{{model: huizhong-scl61, address: 1, count: {count}, valve_time: 8s}}")
}

/// Read once at the start, and not again for a day.
fn rarely_read(name: &str, address: u8) -> String {
    format!(
        "{{name: {name}, protocol: mbus, address: {address}, profile: huizhong-scl61, every: 1d, min_spacing: 1d}},"
    )
}

impl Site {
    /// Each state and outcome that `<meter>/valve` has had since the first reading.
    fn valve_history(&self, meter: &str) -> Vec<Value> {
        let messages = self.heard.on(&format!("meterbridge/{meter}/valve")).into_iter().map(|it| it.json());
        messages.filter(|it| !it["state"].is_null()).map(|it| json!([it["state"], it["outcome"]])).collect()
    }

    #[track_caller]
    fn wait_for_valve(&self, meter: &str, state: &str, outcome: Value) {
        let wanted = json!([state, outcome]);
        until(&format!("{wanted} of {meter}"), || self.valve_history(meter).last() == Some(&wanted));
    }
}

#[test]
fn a_slow_valve_is_read_until_it_has_closed_whichever_way_the_command_came() {
    let (names, port) = (["mqtt", "modbus", "cli"], free_port());
    let meters: String = names.iter().zip(1..).map(|(name, address)| rarely_read(name, address)).collect();
    let site = Site::start(CONTROL, &slow(3), &meters);
    let modbus = format!("modbus: {{listen: '127.0.0.1:{port}', allow_control: true}}");
    site.daemon.reload(&format!("{modbus}\n{}", site.config(CONTROL, &meters)));
    names.iter().for_each(|name| site.wait_for_valve(name, "open", Value::Null));

    site.broker.publish("meterbridge/mqtt/command", CLOSE);
    let modbus = Mbpoll { port, unit: 1 };
    until("the write", || modbus.request(135, &[], &["153"]).code == Some(0));
    assert!(site.daemon.cli(&["meter", "valve", "cli", "close", "--yes"]).success().contains("is closed"));
    for name in names {
        site.wait_for_valve(name, "closed", json!("done"));
        let states: Vec<_> = site.valve_history(name).into_iter().map(|it| it[0].clone()).collect();
        assert_eq!(states, ["open", "closing", "closed"], "{name}");
        site.wait_for_state(name, |state| state["values"]["valve"] == "closed");
    }
    site.heard.wait_for("meterbridge/mqtt/result", |result| result.json()["outcome"] == "done");
    until("the registers", || modbus.registers(134, 3) == Some(vec![2, 0x99, 2]));
}

#[test]
fn a_slow_valve_is_waited_for_without_a_daemon() {
    let simulator = Simulator::tcp(&line(&slow(1)));
    let arguments =
        ["meter", "valve", "close", "--yes", "--json", "--protocol", "mbus", "--address", "1", "--port"];
    let outcome = finish(meterbridge().args(arguments).arg(&simulator.port)).json();
    assert_eq!((&outcome["summary"], &outcome["verified"]), (&json!("the valve is closed"), &json!(true)));
}

#[test]
fn a_later_command_ends_the_wait_for_a_valve() {
    let stuck = "{model: huizhong-scl61, address: 1, valve: stuck}";
    let site = Site::start(CONTROL, stuck, &rarely_read("flat", 1));
    site.wait_for_valve("flat", "open", Value::Null);
    site.broker.publish("meterbridge/flat/command", CLOSE);
    site.wait_for_valve("flat", "closing", json!("running"));
    site.broker.publish("meterbridge/flat/command", r#"{"action": "open_valve"}"#);
    until("both results", || site.heard.on("meterbridge/flat/result").len() == 2);
    let results = site.heard.on("meterbridge/flat/result");
    assert!(results.iter().any(|result| result.payload.contains("a later command came")), "{results:?}");
    site.wait_for_valve("flat", "open", json!("done"));
}

#[test]
fn a_valve_command_that_is_refused_or_fails_is_shown_and_logged() {
    let meter = rarely_read("flat", 1).replace("every", "timeout: 200ms, retries: 0, every");
    let site = Site::start("", &slow(1), &meter);
    site.wait_for_valve("flat", "open", Value::Null);
    site.command("flat", CLOSE);
    site.command("flat", CLOSE);
    site.wait_for_valve("flat", "open", json!("refused"));
    assert_eq!(site.daemon.process.logged("close the valve is refused: commands are switched off"), 1);

    site.simulator.change(&line("{address: 2}"));
    site.daemon.cli(&["meter", "valve", "flat", "close", "--yes"]).fails(1, "no reply");
    site.wait_for_valve("flat", "open", json!("failed"));
    site.daemon.process.wait_for_log("close the valve failed: no reply");
}
