//! A running daemon, seen through each of its outputs.

use serde_json::{Value, json};

use super::Facts;
use crate::rig::{Broker, Daemon, Mbpoll, Simulator, Subscriber, eventually, free_port, until};
use crate::web::client::Client;

const METERS: &str = "
timing: false
meters:
  - {model: huizhong-scl61, address: 1, id: 12345678, values: {volume: 12345.678}}
  - {model: heat, address: 2, telegrams: 2, status: 4, values: {energy: 18250, volume: 812.5}}
  - {model: electricity, address: 3, values: {energy: 4021.5, current: 5}}
  - {model: deru-ultrasonic, address: 11110012345678, values: {energy: 326.6, volume: 46.68}}
  - {model: deru-mechanical, address: 00000011105745, values: {energy: 12.5, volume: 7}}
  - {model: direct-read-water, address: 00000805000001, values: {volume: 123}}
";

const SITE: &str = "
timezone: Asia/Shanghai
mqtt: {url: BROKER, home_assistant: true, allow_control: true}
http: {listen: '127.0.0.1:HTTP'}
modbus:
  listen: 127.0.0.1:MODBUS
  allow_control: true
  registers: [{unit: 10, address: 0, meter: flat-1, key: volume, type: u32, scale: 1000}]
buses:
  - name: cellar
    port: PORT
    every: 1y
    timeout: 20s
    meters:
      - {name: flat-1, protocol: mbus, address: 1, profile: huizhong-scl61, valve: true}
      - {name: boiler, protocol: mbus, address: 2}
      - {name: 电表 1, protocol: mbus, address: 3}
      - {name: chiller, protocol: cjt188, address: 11110012345678, profile: deru-ultrasonic}
      - {name: workshop, protocol: cjt188, address: 00000011105745, profile: deru-mechanical}
      - {name: garden, protocol: cjt188, address: 00000805000001, profile: direct-read-water, slot: 501}
";
const NAMES: [&str; 6] = ["flat-1", "boiler", "电表 1", "chiller", "workshop", "garden"];
/// Those that are also followed through outputs that treat every meter alike.
const SAMPLES: [&str; 2] = ["flat-1", "boiler"];
const UNSTEADY_REGISTERS: [&str; 7] = ["age", "time", "seq", "heartbeat", "clock", "command", "outcome"];

pub(super) fn of_a_running_site() -> Facts {
    let (simulator, broker) = (Simulator::tcp(METERS), Broker::start());
    let (http, modbus) = (free_port(), free_port());
    let subscriber = broker.subscribe("#");
    let yaml = (SITE.replace("BROKER", &broker.url()).replace("PORT", &simulator.port))
        .replace("HTTP", &http.to_string())
        .replace("MODBUS", &modbus.to_string());
    let daemon = Daemon::start(&yaml);
    daemon.process.wait_for_log("serving the web page");
    let mut seen = Facts::default();
    topics(&mut seen, &broker, &subscriber);
    routes(&mut seen, &Client::new(http));
    registers(&mut seen, &daemon, modbus);
    commands(&mut seen, &daemon);
    seen
}

fn topics(seen: &mut Facts, broker: &Broker, subscriber: &Subscriber) {
    for name in NAMES {
        let reading = subscriber.wait_for(&format!("meterbridge/{name}/reading"), |_| true).json();
        subscriber.wait_for_payload(&format!("meterbridge/{name}/availability"), "online");
        subscriber.wait_for(&format!("meterbridge/{name}/state"), |_| true);
        for key in reading["values"].as_object().unwrap().keys() {
            subscriber.wait_for(&format!("meterbridge/{name}/value/{key}"), |_| true);
        }
    }
    until("a device with a total for each meter", || {
        let has_total = |payload: &str| payload.contains("kWh") || payload.contains("m³");
        let announced = subscriber
            .messages()
            .into_iter()
            .filter(|message| message.topic.starts_with("homeassistant/") && has_total(&message.payload));
        announced.map(|message| message.topic).collect::<std::collections::BTreeSet<_>>().len() >= NAMES.len()
    });
    broker.publish("meterbridge/flat-1/command", r#"{"action": "read", "id": 7}"#);
    subscriber.wait_for("meterbridge/flat-1/result", |_| true);
    // Newest first, as the first note of a name is the one that stays.
    for message in subscriber.messages().into_iter().rev() {
        let (topic, name) = (&message.topic, format!("topic {}", message.topic));
        seen.note(&name, Value::Null);
        if topic.starts_with("homeassistant/") {
            entities(seen, &message.json());
        } else if topic.ends_with("/state") || topic.ends_with("/result") || topic.ends_with("flat-1/reading")
        {
            seen.json(&name, &message.json());
        } else if !topic.ends_with("/reading") && !topic.contains("/date") {
            seen.note(&name, message.payload);
        }
    }
    let late = broker.subscribe("meterbridge/#");
    for topic in ["status", "flat-1/availability", "flat-1/state", "flat-1/value/volume"] {
        let topic = format!("meterbridge/{topic}");
        let first = eventually(&topic, || late.on(&topic).into_iter().next());
        seen.note(format_args!("retained {topic}"), first.retained);
    }
}

/// Home Assistant takes each key in full or abbreviated.
fn entities(seen: &mut Facts, discovery: &Value) {
    let either = |value: &Value, full: &str, short: &str| json!(value.get(full).or(value.get(short)));
    let device = either(&either(discovery, "device", "dev"), "identifiers", "ids");
    let device = device.get(0).unwrap_or(&device);
    for entity in either(discovery, "components", "cmps").as_object().unwrap().values() {
        let Value::String(id) = either(entity, "unique_id", "uniq_id") else { continue };
        let unit = either(entity, "unit_of_measurement", "unit_of_meas");
        seen.note(format_args!("entity {id}"), json!([device, either(entity, "platform", "p"), unit]));
    }
}

fn routes(seen: &mut Facts, client: &Client) {
    let routes = "/ /healthz /metrics /api/meters /api/meters/boiler /api/meters/nobody /api/buses /api/buses/cellar \
                  /api/meters/boiler/history /api/meters/boiler/history?per=month&from=2020&to=2999&format=json \
                  /api/meters/boiler/history?format=csv /api/meters/boiler/history?per=hour&format=csv&decimal_comma=true";
    for route in routes.split(' ') {
        let (answer, name) = (client.get(route), format!("GET {route}"));
        let kind = answer.headers.split("content-type: ").nth(1).unwrap().split([';', '\r']).next().unwrap();
        seen.note(format_args!("{name} answers"), format!("{} {kind}", answer.status));
        match kind {
            "application/json" => seen.json(&name, &samples(serde_json::from_str(&answer.body).unwrap())),
            "text/csv" => seen.columns(&name, &answer.body, if route.contains("comma") { ';' } else { ',' }),
            _ => {}
        }
    }
    for line in client.get("/metrics").success().lines() {
        if let Some((name, kind)) = line.strip_prefix("# TYPE ").and_then(|rest| rest.split_once(' ')) {
            seen.note(format_args!("metric family {name}"), kind);
        } else if !line.starts_with('#') {
            let (name, labels) = line.split_once(['{', ' ']).unwrap();
            let mut labels: Vec<_> =
                labels.split("\",").filter_map(|pair| Some(pair.split_once('=')?.0)).collect();
            labels.sort_unstable();
            seen.note(format_args!("metric {name}"), labels);
        }
    }
}

fn registers(seen: &mut Facts, daemon: &Daemon, port: u16) {
    let blocks = [(1, 0, 100), (1, 100, 100), (2, 100, 100), (1, 65000, 100), (10, 0, 2)];
    let blocks = blocks.map(|(unit, first, count)| {
        (unit, first, eventually("registers", || Mbpoll { port, unit }.registers(first, count)))
    });
    let map = daemon.cli(&["map", "--json"]).json();
    seen.json("map row", &map[0]);
    for row in map.as_array().unwrap() {
        let (name, address) =
            (format!("register {}", row["tag"].as_str().unwrap()), row["address"].as_u64().unwrap());
        let width = row["type"].as_str().unwrap()[1..].parse::<usize>().unwrap() / 16;
        let words = blocks.iter().filter(|(unit, ..)| row["unit"] == *unit).find_map(|(_, first, words)| {
            words.get(address.checked_sub(u64::from(*first))? as usize..)?.get(..width)
        });
        let Some(words) = words else { continue };
        let fields = ["unit", "address", "type", "word_order", "scale", "unit_of_measure", "writable"];
        seen.note(&name, fields.map(|field| row[field].to_string().replace('"', "")).join(" "));
        if !UNSTEADY_REGISTERS.contains(&row["key"].as_str().unwrap()) {
            seen.note(format_args!("{name} holds"), format!("{words:04X?}"));
        }
    }
}

fn commands(seen: &mut Facts, daemon: &Daemon) {
    let run = |command: &str| daemon.cli(&command.split(' ').collect::<Vec<_>>());
    for command in ["status", "check", "read boiler", "export boiler", "export boiler --per month"] {
        seen.json(command, &samples(run(&format!("{command} --json")).json()));
    }
    for command in ["map --format csv", "export", "export --per day"] {
        seen.columns(&format!("columns of {command}"), &run(command).success(), ',');
    }
    seen.note("reload exits with", run("reload").code);
}

/// Leaves the meters that are not samples out of every list.
fn samples(document: Value) -> Value {
    let is_other = |item: &Value| NAMES.iter().any(|name| item["name"] == *name && !SAMPLES.contains(name));
    match document {
        Value::Array(items) => items.into_iter().filter(|item| !is_other(item)).map(samples).collect(),
        Value::Object(fields) => fields.into_iter().map(|(field, value)| (field, samples(value))).collect(),
        other => other,
    }
}
