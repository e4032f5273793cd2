//! The retained topics, and how they are cleared.

use super::{FLAT, Retained, SIMULATED_FLAT, Site, config, line, retained, wait_for_retained};
use crate::rig::{Broker, Daemon, Signal, Simulator, until};

const SIMULATED_PAIR: &str = "{address: 1, count: 2}";
const PAIR: &str = "{name: flat, protocol: mbus, address: 1}, {name: 水表, protocol: mbus, address: 2}";

fn mentions(topics: &Retained, text: &str) -> bool {
    topics.keys().any(|topic| topic.contains(text))
}

/// How many meters are online, and have the last of their values.
fn online(topics: &Retained) -> usize {
    let available = topics.iter().filter(|(_, payload)| *payload == "online");
    let meters = available.filter_map(|(topic, _)| topic.strip_suffix("/availability"));
    meters.filter(|meter| topics.contains_key(&format!("{meter}/value/date_time"))).count()
}

#[test]
fn a_reading_is_retained_whole_and_value_by_value() {
    let site = Site::start("", SIMULATED_FLAT, FLAT);
    let topics = wait_for_retained(&site.broker, "the meter", |topics| online(topics) == 1);
    assert_eq!(topics["meterbridge/status"], "online");
    assert_eq!(topics["meterbridge/flat/value/volume"], "12.345");
    assert!(topics["meterbridge/flat/state"].contains(r#""volume":12.345,"#));
    assert!(!mentions(&topics, "/reading") && !mentions(&topics, "homeassistant"));

    let state = &topics["meterbridge/flat/state"];
    until("the same text on reading", || {
        site.heard.on("meterbridge/flat/reading").iter().any(|reading| reading.payload == *state)
    });
}

#[test]
fn an_unusable_value_is_null_and_never_zero() {
    // A volume whose BCD digits are all F.
    let frame = "681515680801721111111143230107010000000C13FFFFFFFF4916";
    let site = Site::start("", &format!("{{address: 1, replies: ['{frame}']}}"), FLAT);
    site.heard.wait_for_payload("meterbridge/flat/value/volume", "null");
}

#[test]
fn a_meter_that_was_never_read_is_offline_and_has_no_values() {
    let site = Site::start("", "{address: 2}", FLAT);
    site.heard.wait_for_payload("meterbridge/flat/availability", "offline");
    let topics = retained(&site.broker);
    assert_eq!(topics.keys().collect::<Vec<_>>(), ["meterbridge/flat/availability", "meterbridge/status"]);
}

#[test]
fn a_restart_serves_the_last_reading_and_keeps_each_availability() {
    let meters = "{name: dead, protocol: mbus, address: 1, timeout: 200ms, retries: 0}, \
                  {name: alive, protocol: mbus, address: 2, min_spacing: 24h, every: 24h}";
    let mut site = Site::start("", SIMULATED_PAIR, meters);
    wait_for_retained(&site.broker, "both meters", |topics| online(topics) == 2);
    site.simulator.change(&line("{address: 2}"));
    site.heard.wait_for_payload("meterbridge/dead/availability", "offline");
    site.daemon.stop();
    let mut before = retained(&site.broker);
    assert_eq!(before.insert("meterbridge/status".into(), "online".into()).unwrap(), "offline");

    let (empty, meters) = (Broker::start(), meters.replace("200ms", "30s"));
    site.daemon.write_config(&config(empty.port, "", &site.simulator, &meters));
    site.daemon.start_again();
    assert_eq!(wait_for_retained(&empty, "every topic", |topics| topics.len() == before.len()), before);
}

#[test]
fn a_reload_clears_a_removed_meter_and_a_hidden_key_without_reconnecting() {
    let site = Site::start("home_assistant: true", SIMULATED_PAIR, PAIR);
    let before = wait_for_retained(&site.broker, "both meters", |topics| online(topics) == 2);
    assert!(["水表/state", "_e6_b0_b4", "flat/value/volume_flow"].iter().all(|text| mentions(&before, text)));

    let hiding = "{name: flat, protocol: mbus, address: 1, values: {volume_flow: {hide: true}}}";
    site.daemon.reload(&site.config("home_assistant: true", hiding));
    let after = wait_for_retained(&site.broker, "the clearing", |topics| {
        !["水表", "_e6_b0_b4", "volume_flow"].iter().any(|text| mentions(topics, text))
    });
    assert!(after.contains_key("meterbridge/flat/value/volume") && mentions(&after, "meterbridge__flat"));
    assert_eq!(site.heard.on("meterbridge/status").len(), 1);
}

#[test]
fn many_meters_that_take_the_names_of_removed_ones_keep_their_topics() {
    let list = |count, names: &dyn Fn(u32) -> String| {
        let meter = |number| format!("{{{}, protocol: mbus, address: {number}}}", names(number));
        (1..=count).map(meter).collect::<Vec<_>>().join(", ")
    };
    let available = |topics: &Retained| topics.keys().filter(|it| it.ends_with("/availability")).count();
    let site = Site::start("", SIMULATED_FLAT, &list(200, &|number| format!("name: m{number}")));
    wait_for_retained(&site.broker, "every meter", |topics| available(topics) == 200);

    let renamed = list(100, &|number| format!("name: m{}, formerly: m{number}", number + 100));
    site.daemon.reload(&site.config("", &format!("{renamed}, {{name: last, protocol: mbus, address: 250}}")));
    site.heard.wait_for_payload("meterbridge/last/availability", "offline");
    wait_for_retained(&site.broker, "the renamed meters", |topics| available(topics) == 101);
}

#[test]
fn what_was_removed_during_a_crash_is_cleared_at_the_next_start() {
    let mut site = Site::start("home_assistant: true", SIMULATED_PAIR, PAIR);
    wait_for_retained(&site.broker, "both meters", |topics| online(topics) == 2);
    site.daemon.process.end(Signal::SIGKILL);
    site.heard.wait_for_payload("meterbridge/status", "offline");

    site.daemon.write_config(&site.config("prefix: new/place, home_assistant: true", FLAT));
    site.daemon.start_again();
    let topics = wait_for_retained(&site.broker, "the move", |topics| mentions(topics, "place/flat/value"));
    let others: Vec<_> = topics.keys().filter(|topic| !topic.starts_with("new/place/")).collect();
    assert_eq!(others, ["homeassistant/device/new_2fplace__flat/config"]);
}

#[test]
fn switching_options_off_clears_their_topics() {
    let site = Site::start("home_assistant: true", SIMULATED_FLAT, FLAT);
    wait_for_retained(&site.broker, "the meter", |topics| online(topics) == 1);
    site.daemon.reload(&site.config("publish_values: false, publish_readings: false", FLAT));
    let topics = wait_for_retained(&site.broker, "the clearing", |topics| topics.len() == 3);
    assert!(["status", "flat/state", "flat/availability"].iter().all(|text| mentions(&topics, text)));

    let later = site.broker.subscribe("meterbridge/flat/#");
    until("two more readings", || later.on("meterbridge/flat/state").len() > 3);
    assert!(
        later.messages().iter().all(|m| m.topic.ends_with("/state") || m.topic.ends_with("/availability"))
    );
}

#[test]
fn two_gateways_share_one_broker() {
    let broker = Broker::start();
    let heard = broker.subscribe("#");
    let start = |prefix: &str, volume: u32| {
        let simulator = Simulator::tcp(&line(&format!("{{address: 1, values: {{volume: {volume}}}}}")));
        let options = format!("prefix: {prefix}, home_assistant: true");
        (Daemon::start(&config(broker.port, &options, &simulator, FLAT)), simulator)
    };
    let (north, _south) = (start("site/north", 1), start("site/south", 2));
    let (mut north, simulator) = north;
    heard.wait_for("site/south/flat/state", |state| state.json()["seq"].as_u64() >= Some(3));
    let both = wait_for_retained(&broker, "both meters", |topics| online(topics) == 2);
    assert_eq!(both["site/north/flat/value/volume"], "1");
    assert_eq!(both["site/south/flat/value/volume"], "2");
    assert!(mentions(&both, "site_2fnorth__flat/config") && mentions(&both, "site_2fsouth__flat/config"));
    assert_eq!(heard.on("site/north/status").len(), 1, "one gateway took the other's connection");

    north.reload(&config(broker.port, "prefix: site/north", &simulator, ""));
    wait_for_retained(&broker, "the clearing", |topics| !mentions(topics, "north/flat"));
    north.stop();
    let left = retained(&broker);
    assert_eq!([&left["site/north/status"], &left["site/south/status"]], ["offline", "online"]);
    assert!(both.keys().filter(|topic| topic.contains("south")).all(|topic| left.contains_key(topic)));
}
