//! Discovery messages of the real binary, with their templates rendered by Jinja2.

use std::io::Write;

use serde_json::{Value, json};
use tempfile::NamedTempFile;

use super::{FLAT, SIMULATED_FLAT, Site, line};
use crate::rig::{eventually, finish, project, python, until};

const DISCOVERY: &str = "home_assistant: true";
const CONFIG: &str = "homeassistant/device/meterbridge__flat/config";
const VALVE: &str = "meterbridge/flat/valve";
const HUIZHONG: &str = "{name: flat, protocol: mbus, address: 1, profile: huizhong-scl61}";

impl Site {
    /// Waits until the device of the meter `flat` has `component`.
    #[track_caller]
    fn device_with(&self, component: &str) -> Value {
        self.heard.wait_for(CONFIG, |config| config.json()["cmps"][component].is_object()).json()
    }
}

/// The state of each entity that follows `state`.
fn render(config: &Value, state: &str) -> Value {
    render_topic(config, config["stat_t"].as_str().unwrap(), state)
}

fn render_topic(config: &Value, topic: &str, payload: &str) -> Value {
    let mut request = NamedTempFile::new().unwrap();
    write!(request, "{}", json!({"config": config, "topic": topic, "payload": payload})).unwrap();
    finish(python().arg(project().join("tests/e2e/mqtt/render.py")).arg(request.path())).json()
}

fn classes(component: &Value) -> Value {
    json!([component["dev_cla"], component["unit_of_meas"], component["stat_cla"]])
}

fn is_id(text: &str) -> bool {
    text.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
}

#[test]
fn a_water_meter_is_a_device_for_the_energy_dashboard() {
    let site = Site::start(DISCOVERY, SIMULATED_FLAT, FLAT);
    let config = site.device_with("value_volume--11111111");
    assert_eq!(config["dev"]["ids"], json!(["meterbridge__flat"]));
    assert_eq!([&config["dev"]["name"], &config["dev"]["sn"]], ["flat", "11111111"]);
    assert_eq!([&config["o"]["name"], &config["avty_mode"]], ["meterbridge", "all"]);
    assert_eq!(config["stat_t"], "meterbridge/flat/state");
    let availability = json!([{"t": "meterbridge/status"}, {"t": "meterbridge/flat/availability"}]);
    assert_eq!(config["avty"], availability);
    assert_eq!(classes(&config["cmps"]["value_volume--11111111"]), json!(["water", "m³", "total"]));
    for (id, component) in config["cmps"].as_object().unwrap() {
        assert_eq!(component["uniq_id"], format!("meterbridge__flat__{id}"));
        assert!(is_id(id) && component["p"].is_string() && component["cmd_t"].is_null());
        assert!(!component.as_object().unwrap().values().any(Value::is_null), "{component}");
    }

    let state = site.wait_for_state("flat", |_| true);
    let shown = render(&config, &state);
    assert_eq!([&shown["value_volume--11111111"], &shown["alarm_battery_low"]], ["12.345", "OFF"]);
    assert_eq!([&shown["alarm_total_jumped"], &shown["alarm_leak"]], ["OFF", "OFF"]);
    assert_eq!(shown["value_volume_flow"], "0");
    assert_eq!(config["cmps"]["value_volume_flow"]["sug_dsp_prc"], 3);
    assert!(shown["last_reading"].as_str().unwrap().parse::<jiff::Timestamp>().is_ok());
    for unusable in [r#""volume":null"#, r#""volume":"text""#, r#""other":1"#] {
        let state = state.replace(r#""volume":12.345"#, unusable);
        assert_eq!(render(&config, &state)["value_volume--11111111"], "None", "{unusable}");
    }
}

#[test]
fn a_heat_meter_gives_energy_and_no_water() {
    let simulated = "{model: deru-ultrasonic, address: 11110012345678, values: {energy: 326.6}}";
    let meter = "{name: flat, protocol: cjt188, address: 11110012345678, profile: deru-ultrasonic}";
    let site = Site::start(DISCOVERY, simulated, meter);
    let config = site.device_with("value_energy--11110012345678");
    let components = &config["cmps"];
    assert_eq!(classes(&components["value_energy--11110012345678"]), json!(["energy", "kWh", "total"]));
    assert_eq!(classes(&components["value_volume--11110012345678"]), json!(["volume", "m³", "total"]));
    assert_eq!(classes(&components["value_flow_temperature"]), json!(["temperature", "°C", "measurement"]));
    assert_eq!(classes(&components["value_date_time"]), json!([null, null, null]));

    let state = site.wait_for_state("flat", |_| true);
    let shown = render(&config, &state);
    assert_eq!(shown["value_energy--11110012345678"], "326.6");
    assert!(state.contains(&format!(r#""date_time":{}"#, shown["value_date_time"])));
}

#[test]
fn a_profiles_alarms_are_binary_sensors_and_a_valve_is_read_only_without_control() {
    let site =
        Site::start(DISCOVERY, "{model: huizhong-scl61, address: 1, values: {error_flags: 3}}", HUIZHONG);
    let config = site.device_with("valve");
    let components = &config["cmps"];
    assert_eq!([&components["valve"]["p"], &components["valve"]["dev_cla"]], ["valve", "water"]);
    assert!(components["valve"]["cmd_t"].is_null());
    assert_eq!(components["alarm_empty_pipe"]["p"], "binary_sensor");

    let state = site.wait_for_state("flat", |_| true);
    let shown = render(&config, &state);
    let entities = ["alarm_battery_low", "alarm_empty_pipe", "alarm_memory_fault", "alarm_valve_fault"];
    assert_eq!(entities.map(|entity| &shown[entity]), ["ON", "ON", "OFF", "OFF"]);
    let valve = site.heard.wait_for(VALVE, |valve| valve.json()["state"] == "open").payload;
    assert_eq!(render_topic(&config, VALVE, &valve), json!({"valve": "open", "valve_command": "None"}));
    assert_eq!(render_topic(&config, VALVE, &valve.replace("open", "fault"))["valve"], "None");
}

#[test]
fn the_payloads_of_the_valve_and_the_button_are_obeyed() {
    let options = "home_assistant: true, allow_control: true";
    let site = Site::start(options, "{model: huizhong-scl61, address: 1}", HUIZHONG);
    let config = site.device_with("valve");
    for (entity, payload, position) in
        [("valve", "pl_cls", "closed"), ("valve", "pl_open", "open"), ("read", "pl_prs", "open")]
    {
        let component = &config["cmps"][entity];
        assert_eq!(component["cmd_t"], "meterbridge/flat/command");
        let result = site.command("flat", component[payload].as_str().unwrap());
        assert_eq!(result["outcome"], "done", "{result}");
        site.wait_for_state("flat", |state| state["values"]["valve"] == position);
        let valve = site.heard.wait_for(VALVE, |valve| valve.json()["state"] == position);
        assert_eq!(render_topic(&config, VALVE, &valve.payload)["valve"], position);
    }
}

#[test]
fn another_meters_figure_reaches_a_total_only_through_continuous() {
    let site = Site::start(DISCOVERY, SIMULATED_FLAT, FLAT);
    let config = site.device_with("value_volume--11111111");
    let replaced = site.wait_for_state("flat", |_| true).replace("11111111", "22222222");
    let continued = replaced.replace(r#""seq""#, r#""continuous":{"volume":900},"seq""#);
    for (state, total) in [(replaced, "None"), (continued, "900")] {
        assert_eq!(render(&config, &state)["value_volume--11111111"], total);
    }
}

#[test]
fn a_key_that_goes_missing_keeps_its_entity_across_a_restart() {
    let mut site = Site::start(DISCOVERY, "{address: 1, telegrams: 2}", FLAT);
    let whole = site.device_with("value_volume_storage1");
    site.simulator.change(&line("{address: 1}"));
    site.heard.wait_for_payload("meterbridge/flat/value/volume_storage1", "");
    let state = site.wait_for_state("flat", |state| state["values"].get("volume_storage1").is_none());
    assert_eq!(render(&whole, &state)["value_volume_storage1"], "None");

    site.daemon.stop();
    site.heard.wait_for_payload("meterbridge/status", "offline");
    let before = site.heard.on(CONFIG).len();
    site.daemon.start_again();
    until("the device again", || site.heard.on(CONFIG).len() > before);
    assert!(site.device_with("value_volume_storage1")["cmps"]["value_volume_storage1"]["name"].is_string());
}

#[test]
fn users_text_stays_text() {
    let name = "{{ 7 * 7 }} '水\"";
    let values = json!({"volume": {"as": "用水量𠀀", "label": "{% raw %}{{ 1 / 0 }}"}});
    let meter = json!({"name": name, "protocol": "mbus", "address": 1, "values": values});
    let site = Site::start(DISCOVERY, SIMULATED_FLAT, &meter.to_string());
    let state = site.wait_for_state(name, |_| true);
    let message = eventually("the device", || {
        site.heard
            .messages()
            .into_iter()
            .find(|message| message.topic.ends_with("/config") && message.payload.contains("raw"))
    });
    assert!(is_id(message.topic.split('/').nth(2).unwrap()));

    let config = message.json();
    let (id, total) =
        config["cmps"].as_object().unwrap().iter().find(|(_, c)| c["stat_cla"] == "total").unwrap();
    assert_eq!([&config["dev"]["name"], &total["name"]], [name, "{% raw %}{{ 1 / 0 }}"]);
    assert!(is_id(id));
    assert_eq!(render(&config, &state)[id], "12.345");
}

#[test]
fn everything_is_published_again_when_home_assistant_starts() {
    let site =
        Site::start(DISCOVERY, SIMULATED_FLAT, "{name: flat, protocol: mbus, address: 1, cron: '0 0 1 1 *'}");
    site.heard.wait_for("meterbridge/flat/value/volume", |_| true);
    let topics = [CONFIG, "meterbridge/flat/state", "meterbridge/flat/availability"];
    let before = topics.map(|topic| site.heard.on(topic).len());
    site.broker.publish("homeassistant/status", "online");
    until("the repeat", || topics.map(|topic| site.heard.on(topic).len()) == before.map(|count| count + 1));
    assert_eq!(site.daemon.meter("flat")["seq"], 1);
}
