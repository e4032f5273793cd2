//! No reading is lost, whatever happens to the broker, the network or the gateway.

use std::collections::BTreeMap;
use std::thread::sleep;
use std::time::Duration;

use serde_json::Value;

use super::proxy::Proxy;
use super::{FLAT, SIMULATED_FLAT, config, line};
use crate::rig::{Broker, Daemon, Signal, Simulator, Subscriber, until};

const METERS: usize = 10;
const BACKLOG: usize = 100_000;

fn seq(daemon: &Daemon, meter: &str) -> usize {
    daemon.meter(meter)["seq"].as_u64().unwrap_or(0) as usize
}

fn wait_for_more_readings(daemon: &Daemon) {
    let before = seq(daemon, "m1");
    until("more readings", || seq(daemon, "m1") >= before + 3);
}

/// Each meter's readings without the repeats. Panics on a gap, an overtaking or two texts under one number.
fn gapless(subscriber: &Subscriber) -> BTreeMap<String, Vec<String>> {
    let mut meters = BTreeMap::<_, Vec<_>>::new();
    for message in subscriber.messages() {
        let reading = message.json();
        let known = meters.entry(reading["meter"].as_str().unwrap().to_owned()).or_default();
        let index = reading["seq"].as_u64().unwrap() as usize - 1;
        assert!(index <= known.len(), "after number {} came {reading}", known.len());
        match known.get(index) {
            Some(first) => assert_eq!(*first, message.payload),
            None => known.push(message.payload),
        }
    }
    meters
}

#[test]
fn every_reading_arrives_across_a_stopped_broker_a_silent_connection_and_twenty_kills() {
    let mut broker = Broker::start();
    let proxy = Proxy::to(broker.port);
    let billing = Subscriber::start(broker.port, "meterbridge/+/reading", &["-c", "-i", "billing"]);
    let shown = Subscriber::start(broker.port, "meterbridge/+/state", &["-c", "-i", "display"]);
    let simulator =
        Simulator::tcp(&line(&format!("{{address: 1, count: {METERS}, values: {{volume_flow: 99}}}}")));
    let meters: String =
        (1..=METERS).map(|n| format!("{{name: m{n}, protocol: mbus, address: {n}}},")).collect();
    let mut daemon = Daemon::start(&config(proxy.port, "keep_alive: 2s", &simulator, &meters));
    until("the first readings", || gapless(&billing).len() == METERS);

    broker.stop();
    wait_for_more_readings(&daemon);
    broker.start_again();
    let backlog = seq(&daemon, "m1");
    until("the backlog", || gapless(&billing)["m1"].len() >= backlog);

    let connections = proxy.connections();
    proxy.go_silent();
    until("a new connection", || proxy.connections() > connections);
    daemon.process.wait_for_log("gone silent");
    assert!(proxy.swallowed_bytes() > 1000, "no reading was in flight");

    let mut random = fastrand::Rng::with_seed(188);
    for kill in 0..20 {
        // Every other kill falls among the readings that follow a start.
        sleep(Duration::from_millis(random.u64(..if kill % 2 == 0 { 150 } else { 1200 })));
        daemon.process.end(Signal::SIGKILL);
        daemon.start_again();
    }
    wait_for_more_readings(&daemon);

    // Whatever `state` has shown was on disk first, so it is the same reading as that number on `reading`.
    let states = shown.messages();
    let counts: Vec<_> =
        (1..=METERS).map(|n| format!("m{n}")).map(|meter| (seq(&daemon, &meter), meter)).collect();
    until("every reading", || {
        let received = gapless(&billing);
        counts.iter().all(|(count, meter)| received[meter].len() >= *count)
    });
    let received = gapless(&billing);
    for state in states {
        let reading = state.json();
        let index = reading["seq"].as_u64().unwrap() as usize - 1;
        assert_eq!(received[reading["meter"].as_str().unwrap()][index], state.payload);
    }
    let distinct: usize = received.values().map(Vec::len).sum();
    println!("{distinct} readings, {} repeats", billing.messages().len() - distinct);
}

/// Queues readings 1 to `BACKLOG` of a meter `past`, made from a real one.
fn add_backlog(daemon: &Daemon, reading: &str) {
    let store = rusqlite::Connection::open(daemon.state_dir().join("store.db")).unwrap();
    let added = store.execute(
        "WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ?1)
         INSERT INTO outbox(id, uptime, meter, json)
         SELECT 1000 + n, 0, 'past', json_set(?2, '$.meter', 'past', '$.seq', n) FROM numbers ORDER BY n",
        (BACKLOG as i64, reading),
    );
    assert_eq!(added.unwrap(), BACKLOG);
}

fn peak_memory_kib(daemon: &Daemon) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", daemon.process.id())).unwrap();
    status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
}

#[test]
fn a_backlog_of_100_000_drains_in_order_with_flat_memory_while_state_stays_current() {
    let (mut broker, simulator) = (Broker::start(), Simulator::tcp(&line(SIMULATED_FLAT)));
    broker.stop();
    let mut daemon = Daemon::start(&config(broker.port, "", &simulator, FLAT));
    daemon.wait_for_quality("flat", "good");
    let reading = daemon.cli(&["read", "flat", "--json"]).success();
    daemon.stop();
    add_backlog(&daemon, &reading);
    daemon.start_again();
    daemon.wait_for_quality("flat", "good");
    let idle = peak_memory_kib(&daemon);

    // The gateway is held, so that it cannot connect before the subscriber has.
    daemon.process.signal(Signal::SIGSTOP);
    broker.start_again();
    let filters = ["-t", "meterbridge/flat/state", "-F", "%t\t%p"];
    let subscriber = Subscriber::start(broker.port, "meterbridge/+/reading", &filters);
    daemon.process.signal(Signal::SIGCONT);
    // Then the broker is held, so that however fast the machine, a reading is made during the drain.
    until("the first rows", || subscriber.0.output().len() > 100);
    broker.process.signal(Signal::SIGSTOP);
    let newest = seq(&daemon, "flat");
    until("a new reading", || seq(&daemon, "flat") > newest);
    broker.process.signal(Signal::SIGCONT);

    let (mut lines, mut drained, mut states, mut live) = (0, 0, Vec::new(), Vec::new());
    while drained < BACKLOG || live.len() <= newest {
        until("more messages", || !subscriber.0.output_from(lines).is_empty());
        for line in subscriber.0.output_from(lines) {
            lines += 1;
            let Some((topic, json)) = line.split_once('\t') else { continue };
            let seq = serde_json::from_str::<Value>(json).unwrap()["seq"].as_u64().unwrap() as usize;
            match topic {
                "meterbridge/past/reading" => {
                    drained += 1;
                    assert_eq!(seq, drained);
                }
                "meterbridge/flat/state" => states.push((drained, seq)),
                _ => live.push(seq),
            }
        }
    }
    let peak = peak_memory_kib(&daemon);
    println!("peak memory {idle} KiB before and {peak} KiB after; states at {states:?}");
    assert!(peak < idle + 5 * 1024, "memory grew from {idle} to {peak} KiB");
    assert_eq!(live, (1..=live.len()).collect::<Vec<_>>());
    // The newest reading goes ahead of the backlog, and so does one that is made while it drains.
    assert!(
        states[0].0 < 1000 && states[1].0 < BACKLOG && states.is_sorted_by(|a, b| a.1 < b.1),
        "{states:?}"
    );
    until("an empty outbox", || daemon.cli(&["status", "--json"]).json()["store"]["outbox_depth"] == 0);
}
