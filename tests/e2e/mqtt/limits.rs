//! Brokers and links that take only so much.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::picky_broker::{PickyBroker, Reaction};
use super::proxy::Proxy;
use super::{FLAT, SIMULATED_FLAT, config, line, wait_for_retained};
use crate::rig::{Broker, Daemon, Simulator, until};

const DISCOVERY: &str = "home_assistant: true";
const BIG_CONFIG: &str = "homeassistant/device/meterbridge__big/config";
const SIMULATED_BIG_AND_FLAT: &str = "{address: 1, id: 11111111}, {address: 2, id: 22222222, telegrams: 40}";
const BIG_AND_FLAT: &str =
    "{name: big, protocol: mbus, address: 2, max_telegrams: 40}, {name: flat, protocol: mbus, address: 1}";

fn status(daemon: &Daemon) -> Value {
    daemon.cli(&["status", "--json"]).json()
}

/// A gateway that has a reading of each of `count` meters before it connects to `port`.
fn gateway_with(count: usize, every: &str, port: u16, options: &str) -> (Daemon, Simulator) {
    let simulator = Simulator::tcp(&line(&format!("{{address: 1, count: {count}}}")));
    let meters: String = (1..=count)
        .map(|n| format!("{{name: m{n}, protocol: mbus, address: {n}, every: {every}}},"))
        .collect();
    let yaml = config(port, options, &simulator, &meters);
    let daemon = Daemon::start(yaml.split_once('\n').unwrap().1);
    until("every meter", || {
        status(&daemon)["meters"].as_array().unwrap().iter().all(|meter| meter["quality"] == "good")
    });
    daemon.reload(&yaml);
    (daemon, simulator)
}

/// Whether the broker has every retained topic of `count` meters.
fn has_everything(broker: &PickyBroker, count: usize) -> bool {
    let topics: BTreeSet<_> = broker.seen().accepted.iter().map(|publish| publish.topic.clone()).collect();
    let leaves = ["/state", "/availability", "/config", "/value/volume", "/value/volume_flow"];
    leaves.iter().all(|leaf| topics.iter().filter(|topic| topic.ends_with(leaf)).count() == count)
}

#[test]
fn a_discovery_message_over_the_brokers_limit_is_named_and_stops_nothing_else() {
    let broker = Broker::with_config("max_packet_size 10000");
    let simulator = Simulator::tcp(&line(SIMULATED_BIG_AND_FLAT));
    let daemon = Daemon::start(&config(broker.port, DISCOVERY, &simulator, BIG_AND_FLAT));
    daemon.process.wait_for_log("is left out: the broker hangs up");
    let wanted = ["meterbridge/big/value/volume", "meterbridge/flat/value/volume"];
    wait_for_retained(&broker, "the rest", |topics| wanted.iter().all(|topic| topics.contains_key(*topic)));
    let (heard, hang_ups) = (broker.subscribe("meterbridge/+/reading"), broker.process.logged("oversize"));
    until("more readings", || heard.on("meterbridge/big/reading").len() >= 2);
    assert_eq!((broker.process.logged("oversize"), daemon.process.logged("same id")), (hang_ups, 0));
    assert_eq!(daemon.process.logged(BIG_CONFIG), 1);
    assert!(daemon.cli(&["status"]).success().contains(BIG_CONFIG));
    assert_eq!(status(&daemon)["broker_left_out"].as_array().unwrap().len(), 1);

    let limited = format!("{DISCOVERY}, max_packet_size: 10000");
    daemon.reload(&config(broker.port, &limited, &simulator, BIG_AND_FLAT));
    wait_for_retained(&broker, "a shorter message", |topics| {
        topics.get(BIG_CONFIG).is_some_and(|config| config.contains("value_volume--22222222"))
    });
    assert!(daemon.cli(&["status"]).success().contains("of its entities, to keep to mqtt.max_packet_size"));
    assert_eq!(broker.process.logged("oversize"), hang_ups);
}

#[test]
fn a_reading_over_max_packet_size_does_not_hold_up_the_outbox() {
    let (broker, simulator) = (Broker::start(), Simulator::tcp(&line(SIMULATED_BIG_AND_FLAT)));
    let heard = broker.subscribe("#");
    let daemon = Daemon::start(&config(broker.port, "max_packet_size: 1kB", &simulator, BIG_AND_FLAT));
    daemon.process.wait_for_log("meterbridge/big/reading");
    let before = heard.on("meterbridge/flat/reading").len();
    until("more readings", || heard.on("meterbridge/flat/reading").len() >= before + 2);
    until("an outbox that keeps up", || status(&daemon)["store"]["outbox_depth"].as_u64() <= Some(1));
    assert!(heard.messages().iter().all(|message| message.topic.len() + message.payload.len() < 1000));
}

#[test]
fn a_broker_that_drops_publishes_over_100_a_second_gets_every_meter_and_its_readings_in_order() {
    let mut recent = VecDeque::new();
    let broker = PickyBroker::judging(move |_| {
        recent.retain(|at: &Instant| at.elapsed() < Duration::from_secs(1));
        if recent.len() == 100 {
            return Reaction::Ignore;
        }
        recent.push_back(Instant::now());
        Reaction::Accept
    });
    let _gateway = gateway_with(30, "2s", broker.port, DISCOVERY);
    until("every meter", || has_everything(&broker, 30));
    let readings = || {
        let mut readings = BTreeMap::<_, Vec<_>>::new();
        for publish in broker.seen().accepted.iter().filter(|publish| publish.topic.ends_with("/reading")) {
            let seq = serde_json::from_slice::<Value>(&publish.payload).unwrap()["seq"].as_u64().unwrap();
            readings.entry(publish.topic.clone()).or_default().push(seq);
        }
        readings
    };
    until("two readings of each", || readings().values().filter(|numbers| numbers.len() >= 2).count() == 30);
    for (topic, numbers) in readings() {
        assert!(numbers.is_sorted_by(|a, b| (*a..=a + 1).contains(b)), "{topic}: {numbers:?}");
    }
    assert_eq!(broker.seen().connections, 1);
}

#[test]
fn max_rate_is_kept_and_every_state_goes_before_the_rest() {
    let broker = PickyBroker::judging(|_| Reaction::Accept);
    let began = Instant::now();
    let _gateway = gateway_with(10, "1d", broker.port, &format!("{DISCOVERY}, max_rate: 20"));
    until("every meter", || has_everything(&broker, 10));
    let seen = broker.seen();
    assert!(began.elapsed() >= Duration::from_millis(50) * (seen.accepted.len() as u32 - 1));
    let is_first =
        |topic: &str| ["/status", "/state", "/availability"].iter().any(|leaf| topic.ends_with(leaf));
    let retained = seen.accepted.iter().filter(|publish| publish.retain);
    assert_eq!(retained.take_while(|publish| is_first(&publish.topic)).count(), 21);
    assert!(seen.accepted.iter().all(|publish| !seen.subscriptions.contains(&publish.pkid)));
    assert_eq!(seen.subscriptions.len(), 1);
}

#[test]
fn connections_too_short_for_everything_go_on_where_the_last_one_stopped() {
    let mut count = 0;
    let broker = PickyBroker::judging(move |_| {
        count += 1;
        if count % 45 == 0 { Reaction::HangUp } else { Reaction::Accept }
    });
    let (daemon, _simulator) = gateway_with(12, "1d", broker.port, DISCOVERY);
    until("every meter", || has_everything(&broker, 12));
    assert!(broker.seen().connections > 1);
    assert_eq!(daemon.process.logged("left out"), 0);
}

#[test]
fn a_link_of_9600_bits_a_second_is_not_taken_for_silence() {
    let broker = PickyBroker::judging(|_| Reaction::Accept);
    let link = Proxy::with_speed(broker.port, 1200);
    let simulator = Simulator::tcp(&line("{address: 1, telegrams: 12}"));
    let meter = "{name: big, protocol: mbus, address: 1, every: 1d}";
    let options = format!("{DISCOVERY}, keep_alive: 2s, publish_readings: false");
    let yaml = config(link.port, &options, &simulator, meter);
    let daemon = Daemon::start(yaml.split_once('\n').unwrap().1);
    daemon.wait_for_quality("big", "good");
    daemon.reload(&yaml);
    until("the values", || broker.has_accepted("meterbridge/big/value/volume"));
    let largest = broker.seen().accepted.iter().map(|publish| publish.payload.len()).max().unwrap();
    assert!(largest > 2 * 2 * 1200, "{largest} bytes take less than twice keep_alive");
    assert_eq!((link.connections(), daemon.process.logged("WARN")), (1, 0));
}

#[test]
fn a_topic_that_the_broker_hangs_up_on_is_tried_again_when_the_broker_has_restarted() {
    let mut broker = Broker::with_config("max_packet_size 2000");
    let simulator = Simulator::tcp(&line(SIMULATED_FLAT));
    let proxy = Proxy::to(broker.port);
    let daemon = Daemon::start(&config(proxy.port, DISCOVERY, &simulator, FLAT));
    daemon.process.wait_for_log("is left out");
    broker.stop();
    daemon.process.wait_for_log("cannot connect");
    let broker = Broker::start();
    proxy.lead_to(broker.port);
    wait_for_retained(&broker, "the device", |topics| {
        topics.values().any(|it| it.contains("value_volume--"))
    });
    assert_eq!(status(&daemon)["broker_left_out"], Value::Array(Vec::new()));
}
