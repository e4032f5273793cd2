//! What the registers hold, as real clients read it.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::{Gateway, THREE_METERS, line_of};
use crate::rig::{self, Broker, Mbpoll};

const TYPES: [&str; 8] = ["u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64"];

const SIMULATED: &str = "\
    {model: huizhong-scl61, address: 1, id: 12345678, status: 4, values: {volume: 12345.678, flow_temperature: 23.45}}, \
    {model: deru-ultrasonic, address: 11110087654321, values: {energy: 326.6, cooling_energy: 12.5, volume: 987.65}}, \
    {model: heat, address: 3, values: {energy: 99999999, flow_temperature: 61.5, return_temperature: 40.2}}";

const METERS: &str = "meters: [\
    {name: flat-1, address: 1, profile: huizhong-scl61, valve: true}, \
    {name: 锅炉, protocol: cjt188, address: 11110087654321, profile: deru-ultrasonic, slot: 501, \
     values: {energy: {unit: GJ}, volume: {offset: -1000}}}, \
    {name: plant, address: 3, slot: 499}]";

/// The boiler's volume, -12.35, in every type and both word orders: type `n` is at `4 * n` of unit 10,
/// and 100 further on with the low word first. Unsigned types take it with the sign turned.
fn entries() -> String {
    let entry = |(index, kind): (usize, &&str), (base, order)| {
        let scale = match kind.split_at(1) {
            ("f", _) => "1",
            ("u", "16") => "-100",
            (_, "16") => "100",
            ("u", "32") => "-1000000",
            (_, "32") => "1000000",
            ("u", _) => "-1000000000000001",
            _ => "1000000000000001",
        };
        let address = base + 4 * index;
        format!(
            "{{unit: 10, address: {address}, meter: 锅炉, key: volume, type: {kind}, scale: {scale}, word_order: {order}}}"
        )
    };
    let orders = [(0, "high_first"), (100, "low_first")];
    let all = TYPES.iter().enumerate().flat_map(|kind| orders.map(|order| entry(kind, order)));
    all.collect::<Vec<_>>().join(", ")
}

/// What [`entries`] come to, in the order of [`TYPES`].
const ENTRY_VALUES: [&str; 8] = [
    "1235",
    "-1235",
    "12350000",
    "-12350000",
    "12350000000000012",
    "-12350000000000012",
    "-12.350000381469727",
    "-12.35",
];

/// What a row of a meter's block must read as, given that meter's reading on MQTT.
fn expected(row: &Value, state: &Value) -> f64 {
    let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
    match row["key"].as_str().unwrap() {
        "quality" => 1.0,
        "alarms" => f64::from(u8::from(state["alarms"] == json!(["battery_low"]))),
        "time" => state["time"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_second() as f64,
        "id" => (state["id"].as_str().unwrap().parse::<u64>().unwrap() % 100_000_000) as f64,
        "valve" => f64::from(u8::from(state["values"]["valve"] == "open")),
        "command" | "outcome" => 0.0,
        key @ ("status" | "seq") => number(&state[key]),
        key if row["type"] == "f32" => f64::from(number(&state["values"][key]) as f32),
        key => number(&state["values"][key]),
    }
}

fn assert_gateway_row(key: &str, read: &str) {
    let expected = match key {
        "heartbeat" => return assert!(read.parse::<u16>().unwrap() < 600),
        "clock" => {
            return assert!((jiff::Timestamp::now().as_second() - read.parse::<i64>().unwrap()).abs() < 600);
        }
        "map_version" | "broker" => "1",
        "meters" | "meters_good" => "3",
        "check_u16" => "54321",
        "check_i16" => "-12345",
        "check_u32" => "1234567890",
        "check_i32" => "-1234567890",
        "check_f32" => "123456.0",
        "check_u64" => "1234567890123456789",
        "check_i64" => "-1234567890123456789",
        "check_f64" => "123456.789",
        _ => "0",
    };
    assert_eq!(read, expected, "{key}");
}

#[test]
fn every_row_of_the_map_reads_through_pymodbus_as_it_does_on_mqtt() {
    for order in ["high_first", "low_first"] {
        let broker = Broker::start();
        let subscriber = broker.subscribe("meterbridge/+/state");
        let modbus = format!("word_order: {order}, registers: [{}]", entries());
        let gateway = Gateway::start(SIMULATED, &modbus, METERS);
        gateway.daemon.reload(&format!(
            "{}\nmqtt: {{url: '{}'}}",
            gateway.config(&modbus, METERS),
            broker.url()
        ));
        let state = |name| (name, subscriber.wait_for(&format!("meterbridge/{name}/state"), |_| true).json());
        let states = HashMap::from(["flat-1", "锅炉", "plant"].map(state));
        assert_eq!(states["锅炉"]["values"]["volume"], -12.35);

        let map = gateway.daemon.cli(&["map", "--format", "json"]).json();
        let file = gateway.daemon.folder.path().join("map.json");
        std::fs::write(&file, map.to_string()).unwrap();
        let reads = gateway.pymodbus(&["rows", file.to_str().unwrap()]);
        assert_eq!(reads.as_object().unwrap().len(), 3 * 40 + 17 + 16);
        for row in map.as_array().unwrap() {
            for read in reads[row["tag"].as_str().unwrap()].as_array().unwrap() {
                assert_row(row, read.as_str().unwrap(), row["meter"].as_str().map(|name| &states[name]));
            }
        }
    }
}

fn assert_row(row: &Value, read: &str, state: Option<&Value>) {
    let key = row["key"].as_str().unwrap();
    let Some(state) = state else { return assert_gateway_row(key, read) };
    if let Some(unit) = state["units"].get(key) {
        assert_eq!(row["unit_of_measure"], *unit, "{row}");
    }
    if row["unit"] == 10 {
        assert_eq!(read, ENTRY_VALUES[TYPES.iter().position(|kind| row["type"] == *kind).unwrap()], "{row}");
    } else if key == "age" {
        assert!(read.parse::<u32>().unwrap() < 600);
    } else {
        assert_eq!(read.parse::<f64>().unwrap().to_string(), expected(row, state).to_string(), "{row}");
    }
}

#[test]
fn mbpoll_reads_every_type_in_both_word_orders() {
    let gateway = Gateway::start(SIMULATED, &format!("registers: [{}]", entries()), METERS);
    gateway.wait_for_register(65_015, 3);
    let mbpoll = Mbpoll { unit: 10, ..gateway.mbpoll() };
    for (base, order) in [(0_u16, &["-B"][..]), (100, &[])] {
        let typed = |offset: u16, kind| {
            mbpoll.printed(base + offset, &[&["-t", kind], order].concat()).unwrap().remove(0)
        };
        let shown =
            [typed(0, "3"), typed(4, "3:hex"), typed(8, "4:int"), typed(12, "3:int"), typed(24, "4:float")];
        assert_eq!(shown, ["1235", "0xFB2D", "12350000", "-12350000", "-12.35"]);

        // mbpoll has no 64-bit types, so these are put together from its registers.
        let bits = |offset: u16| {
            let mut words = mbpoll.registers(base + offset, 4).unwrap();
            if order.is_empty() {
                words.reverse();
            }
            joined(&words)
        };
        assert_eq!((bits(16), bits(20).cast_signed()), (12_350_000_000_000_012, -12_350_000_000_000_012));
        assert_eq!(f64::from_bits(bits(28)), -12.35);
    }
}

fn joined(words: &[u16]) -> u64 {
    words.iter().fold(0, |bits, word| bits << 16 | u64::from(*word))
}

#[test]
fn a_request_during_rapid_updates_sees_one_reading() {
    let gateway = Gateway::start(
        "{address: 1, values: {volume: 100, volume_flow: 90000}}",
        "registers: [{unit: 1, address: 100, meter: a, key: volume, type: u64, scale: 1000}]",
        "baud: 38400, meters: [{name: a, address: 1, every: 10ms}]",
    );
    gateway.wait_for_register(0, 1);
    let watch = || {
        let (mut client, mut volumes) = (gateway.connect(), HashMap::new());
        let mut distinct = std::collections::HashSet::new();
        rig::until("100 readings", || {
            for _ in 0..500 {
                let words = client.read(0, 125);
                let volume = f64::from_bits(joined(&words[40..44]));
                assert_eq!(joined(&words[10..12]), u64::from((volume as f32).to_bits()));
                assert_eq!(joined(&words[100..104]), (volume * 1000.0).round() as u64);
                assert_eq!(*volumes.entry(words[9]).or_insert(volume), volume);
                distinct.insert(volume.to_bits());
            }
            distinct.len() >= 100
        });
    };
    std::thread::scope(|scope| _ = [scope.spawn(watch), scope.spawn(watch)]);
}

#[test]
fn an_offline_meter_reads_as_when_offline_says() {
    let meters = "meters: [{name: a, address: 1, every: 100ms, timeout: 300ms, retries: 0}]";
    let gateway = Gateway::start(THREE_METERS, "", meters);
    gateway.wait_for_volume(0, 1.0);
    gateway.simulator.change(&line_of(""));
    gateway.wait_for_register(0, 3);
    assert_eq!(gateway.mbpoll().double(40), Some(1.0));

    gateway.reload("when_offline: nan", meters);
    assert!(gateway.mbpoll().double(40).unwrap().is_nan());

    gateway.reload("when_offline: exception", meters);
    gateway.mbpoll().request(40, &[], &[]).fails(1, "Target device failed to respond");
    assert_eq!(gateway.mbpoll().register(0), Some(3));

    gateway.simulator.change(&line_of(THREE_METERS));
    gateway.wait_for_volume(0, 1.0);
}

#[test]
fn a_key_that_the_meter_lacks_is_reported_once_with_those_that_it_has() {
    let entry = "registers: [{unit: 1, address: 60000, meter: a, key: energy, type: u32}]";
    let gateway = Gateway::start(THREE_METERS, entry, "meters: [{name: a, address: 1, every: 50ms}]");
    rig::until("five readings", || gateway.mbpoll().register(9) >= Some(5));
    assert_eq!(gateway.mbpoll().registers(60_000, 2).unwrap(), [0xFFFF, 0xFFFF]);
    let report = "the meter has no key energy. Its keys are: volume, volume_flow";
    gateway.daemon.process.wait_for_log(report);
    assert_eq!(gateway.daemon.process.logged(report), 1);
}
