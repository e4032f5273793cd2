//! Commands and their results.

use serde_json::{Value, json};

use super::{SIMULATED_FLAT, Site, retained};
use crate::rig::{eventually, finish};

const CONTROL: &str = "allow_control: true";
/// Read once at the start, and then only when told to.
const QUIET_FLAT: &str = "{name: flat, protocol: mbus, address: 1, cron: '0 0 1 1 *'}";

impl Site {
    /// Sends a command and waits for its result.
    #[track_caller]
    pub(super) fn command(&self, meter: &str, payload: &str) -> Value {
        let results = || self.heard.on(&format!("meterbridge/{meter}/result"));
        let before = results().len();
        self.broker.publish(&format!("meterbridge/{meter}/command"), payload);
        eventually("a result", || results().get(before).map(|result| result.json()))
    }

    fn retain_command(&self, payload: &str) {
        let file = self.daemon.folder.path().join("payload");
        std::fs::write(&file, payload).unwrap();
        let mut client = self.broker.client("mosquitto_pub");
        finish(client.args(["-r", "-t", "meterbridge/flat/command", "-f"]).arg(file)).success();
    }
}

#[track_caller]
fn assert_outcome(result: &Value, outcome: &str, cause: &str) {
    assert!(result["outcome"] == outcome && result["error"].as_str().unwrap().contains(cause), "{result}");
}

#[test]
fn a_read_command_gives_a_reading_and_a_result_with_its_id() {
    let site = Site::start(CONTROL, SIMULATED_FLAT, QUIET_FLAT);
    site.wait_for_state("flat", |state| state["seq"] == 1);
    let result = site.command("flat", r#"{"action": "read", "id": {"job": "七"}}"#);
    assert_eq!(result, json!({"id": {"job": "七"}, "action": "read", "outcome": "done", "error": null}));
    site.wait_for_state("flat", |state| state["seq"] == 2);
    assert!(!retained(&site.broker).contains_key("meterbridge/flat/result"));
}

#[test]
fn without_allow_control_a_command_is_refused_and_the_bus_stays_quiet() {
    let site = Site::start("", SIMULATED_FLAT, QUIET_FLAT);
    site.wait_for_state("flat", |state| state["seq"] == 1);
    let result = site.command("flat", r#"{"action": "read", "id": 1}"#);
    assert_outcome(&result, "refused", "allow_control");
    assert_eq!((&result["id"], &site.daemon.meter("flat")["seq"]), (&json!(1), &json!(1)));
}

#[test]
fn a_command_that_cannot_be_done_gets_a_result_that_says_why() {
    let meters = format!(
        "{QUIET_FLAT}, {{name: spaced, protocol: mbus, address: 2, min_spacing: 1h, every: 1h}}, \
         {{name: silent, protocol: mbus, address: 3, timeout: 200ms, retries: 0, every: 1h}}"
    );
    let site = Site::start(CONTROL, "{address: 1, count: 2}", &meters);
    site.wait_for_state("spaced", |_| true);
    let read = r#"{"action": "read"}"#;
    assert_outcome(&site.command("flat", "read"), "refused", "JSON object");
    assert_outcome(&site.command("flat", &" ".repeat(100_000)), "refused", "1024 bytes");
    assert_outcome(&site.command("flat", r#"{"action": "close_valve"}"#), "refused", "no valve");
    assert_outcome(&site.command("nobody", read), "refused", "no meter");
    assert_outcome(&site.command("spaced", read), "refused", "min_spacing");
    assert_eq!(site.command("silent", read)["outcome"], "failed");
}

#[test]
fn a_burst_of_commands_is_rate_limited_and_each_gets_its_result() {
    let site = Site::start(CONTROL, SIMULATED_FLAT, QUIET_FLAT);
    let burst = ["-t", "meterbridge/flat/command", "-m", r#"{"action": "read"}"#, "--repeat", "1000"];
    finish(site.broker.client("mosquitto_pub").args(burst)).success();
    let results = eventually("every result", || {
        Some(site.heard.on("meterbridge/flat/result")).filter(|results| results.len() == 1000)
    });
    let done = results.iter().filter(|result| result.json()["outcome"] == "done").count();
    assert!((1..100).contains(&done), "{done} were done");
}

#[test]
fn a_retained_command_is_ignored() {
    let mut site = Site::start(CONTROL, SIMULATED_FLAT, QUIET_FLAT);
    site.daemon.stop();
    site.heard.wait_for_payload("meterbridge/status", "offline");
    site.retain_command(r#"{"action": "read", "id": "old"}"#);
    site.daemon.start_again();
    site.heard.wait_for_payload("meterbridge/status", "online");
    assert_eq!(site.command("flat", r#"{"action": "read", "id": "new"}"#)["id"], "new");
    assert_eq!(site.heard.on("meterbridge/flat/result").len(), 1);
}

#[test]
fn an_oversized_retained_message_is_passed_over_and_commands_still_work() {
    let mut site = Site::start(CONTROL, SIMULATED_FLAT, QUIET_FLAT);
    site.daemon.stop();
    site.heard.wait_for_payload("meterbridge/status", "offline");
    site.retain_command(&"x".repeat(300_000));
    site.daemon.start_again();
    site.heard.wait_for_payload("meterbridge/status", "online");
    assert_eq!(site.command("flat", r#"{"action": "read"}"#)["outcome"], "done");
    site.retain_command(&"x".repeat(3_000_000));
    let refusal = site.heard.wait_for("meterbridge/flat/result", |result| result.json()["outcome"] != "done");
    assert_outcome(&refusal.json(), "refused", "1024 bytes");
    assert_eq!(site.command("flat", r#"{"action": "read"}"#)["outcome"], "done");
    assert_eq!(site.daemon.process.logged("MQTT broker"), 1);
}

#[test]
fn set_time_sets_the_meters_clock_to_the_time_in_the_zone() {
    let site = Site::start(CONTROL, "{address: 1, clock: '2020-01-01T00:00:00'}", QUIET_FLAT);
    site.daemon.reload(&format!("timezone: Asia/Shanghai\n{}", site.config(CONTROL, QUIET_FLAT)));
    let clock = |state: &Value| state["values"]["date_time"].as_str().unwrap().to_owned();
    site.wait_for_state("flat", |state| clock(state).starts_with("2020"));
    assert_eq!(site.command("flat", r#"{"action": "set_time"}"#)["outcome"], "done");
    let state = site.wait_for_state("flat", |state| !clock(state).starts_with("2020"));
    let shown = format!("{}+08:00", clock(&serde_json::from_str(&state).unwrap()));
    let error = jiff::Timestamp::now().duration_since(shown.parse().unwrap());
    assert!(error.as_secs().abs() < 180, "the meter shows {shown}");
}

#[test]
fn a_command_that_a_stop_cuts_short_still_gets_a_result() {
    let waiting = "{name: flat, protocol: mbus, address: 1, timeout: 30s, every: 1h}";
    let mut site = Site::start(CONTROL, "{address: 2}", waiting);
    site.broker.publish("meterbridge/flat/command", r#"{"action": "read", "id": 1}"#);
    // Commands are taken in order, so the result of this one shows that the first has arrived.
    site.command("nobody", "{}");
    site.daemon.stop();
    let result = site.heard.wait_for("meterbridge/flat/result", |result| result.json()["id"] == 1);
    assert_ne!(result.json()["outcome"], "done");
}
