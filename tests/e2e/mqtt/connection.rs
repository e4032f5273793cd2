//! Losing the broker, and stopping.

use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use socket2::{Domain, Socket, Type};

use super::picky_broker::{PickyBroker, Reaction};
use super::proxy::Proxy;
use super::{FLAT, SIMULATED_FLAT, Site, config, line, wait_for_retained};
use crate::rig::{Broker, Daemon, Process, Simulator, until};

fn idle_gateway(port: u16, options: &str) -> Daemon {
    Daemon::start(&format!("mqtt: {{url: 'mqtt://127.0.0.1:{port}', {options}}}"))
}

#[test]
fn a_missing_broker_is_reported_once_and_gets_everything_when_it_comes() {
    let (mut broker, simulator) = (Broker::start(), Simulator::tcp(&line(SIMULATED_FLAT)));
    broker.stop();
    let daemon = Daemon::start(&config(broker.port, "", &simulator, FLAT));
    until("readings without a broker", || daemon.meter("flat")["seq"].as_u64() >= Some(3));
    assert!(daemon.cli(&["status"]).success().contains("connection refused: start the broker"));
    broker.start_again();
    wait_for_retained(&broker, "the state", |topics| topics.contains_key("meterbridge/flat/state"));
    assert_eq!(daemon.process.logged("connection refused: start the broker"), 1);
    assert!(daemon.cli(&["status", "--json"]).json()["broker_problem"].is_null());
}

#[test]
fn a_host_is_reached_although_its_first_address_does_not_answer() {
    let broker = Broker::start();
    // A listener whose queue is full leaves further callers unanswered.
    let (deaf, address) = (Socket::new(Domain::IPV4, Type::STREAM, None).unwrap(), [127, 0, 0, 2]);
    let address = SocketAddr::from((address, broker.port));
    deaf.bind(&address.into()).and_then(|()| deaf.listen(0)).unwrap();
    let call = || TcpStream::connect_timeout(&address, Duration::from_millis(200)).ok();
    let _queue: Vec<_> = std::iter::from_fn(call).collect();

    let mut daemon = Daemon::start("buses: []");
    let hosts = daemon.folder.path().join("hosts");
    std::fs::write(&hosts, "127.0.0.2 broker.test\n127.0.0.1 broker.test\n").unwrap();
    daemon.stop();
    daemon.write_config(&format!("mqtt: {{url: 'mqtt://broker.test:{}'}}", broker.port));
    let mut command = daemon.command();
    command.arg("run").env("LD_PRELOAD", "libnss_wrapper.so").env("NSS_WRAPPER_HOSTS", hosts);
    let process = Process::spawn(&mut command);
    process.wait_for_log("MQTT broker");
    assert_eq!(process.logged("connected to the MQTT broker"), 1);
}

#[test]
fn a_broker_without_retained_messages_or_qos_1_is_told_what_to_set() {
    for (limit, advice) in [
        ("retain_available false", "set `retain_available true`"),
        ("max_qos 0", "does not allow QoS 1, which the gateway needs: in mosquitto, set `max_qos 1`"),
        ("retain_available false\nmax_qos 0", "does not allow retained messages or QoS 1"),
    ] {
        let broker = Broker::with_config(limit);
        let daemon = idle_gateway(broker.port, "");
        daemon.process.wait_for_log(advice);
        assert_eq!(daemon.process.logged("TLS"), 0);
    }
}

#[test]
fn a_restart_of_the_broker_is_not_taken_for_another_gateway() {
    let mut broker = Broker::start();
    let daemon = idle_gateway(broker.port, "");
    for _ in 0..3 {
        let heard = broker.subscribe("meterbridge/status");
        heard.wait_for_payload("meterbridge/status", "online");
        broker.stop();
        broker.start_again();
    }
    until("a connection", || daemon.cli(&["status", "--json"]).json()["broker_connected"] == true);
    assert_eq!(daemon.process.logged("something else wrote"), 0);
}

#[test]
fn a_clean_stop_says_offline_itself() {
    let broker = Broker::start();
    let heard = broker.subscribe("meterbridge/status");
    let mut daemon = idle_gateway(broker.port, "client_id: gateway");
    heard.wait_for_payload("meterbridge/status", "online");
    daemon.stop();
    heard.wait_for_payload("meterbridge/status", "offline");
    broker.process.wait_for_log("Client gateway disconnected");
}

#[test]
fn a_stop_does_not_wait_for_a_silent_broker() {
    let broker = Broker::start();
    let (proxy, heard) = (Proxy::to(broker.port), broker.subscribe("meterbridge/status"));
    let mut daemon = idle_gateway(proxy.port, "keep_alive: 1h");
    heard.wait_for_payload("meterbridge/status", "online");
    proxy.go_silent();
    daemon.stop();
    assert_eq!(daemon.process.logged("stopping without the MQTT broker's acknowledgement"), 1);
}

#[test]
fn another_client_with_the_same_id_is_named_as_the_cause() {
    let broker = Broker::start();
    let first = idle_gateway(broker.port, "client_id: twin, prefix: first");
    let _second = idle_gateway(broker.port, "client_id: twin, prefix: second");
    first.process.wait_for_log(r#"another client has the same id "twin""#);
    let lines = first.process.logged("MQTT");
    let connections = broker.process.logged("as twin");
    until("more rounds", || broker.process.logged("as twin") >= connections + 4);
    assert_eq!(first.process.logged("MQTT"), lines);
}

#[test]
fn a_late_will_does_not_leave_the_gateway_offline() {
    let site = Site::start("", SIMULATED_FLAT, FLAT);
    site.broker.publish("meterbridge/status", "offline");
    until("the correction", || site.heard.on("meterbridge/status").len() == 3);
    site.heard.wait_for_payload("meterbridge/status", "online");
    site.daemon.process.wait_for_log("its own mqtt.prefix");
}

#[test]
fn readings_that_the_broker_does_not_acknowledge_stay_in_the_outbox() {
    let (broker, simulator) =
        (PickyBroker::start("/reading", Reaction::Ignore), Simulator::tcp(&line(SIMULATED_FLAT)));
    let daemon = Daemon::start(&config(broker.port, "keep_alive: 1s", &simulator, FLAT));
    daemon.process.wait_for_log("does not acknowledge messages");
    let recorded = daemon.meter("flat")["seq"].as_u64().unwrap();
    assert!(daemon.cli(&["status", "--json"]).json()["store"]["outbox_depth"].as_u64().unwrap() >= recorded);
}

#[test]
fn a_broker_that_hangs_up_on_the_old_prefix_still_gets_the_new_one() {
    let site = Site::start("", SIMULATED_FLAT, FLAT);
    site.wait_for_state("flat", |_| true);
    let broker = PickyBroker::start("meterbridge/", Reaction::HangUp);
    site.daemon.reload(&config(broker.port, "prefix: moved", &site.simulator, FLAT));
    until("the state", || broker.has_accepted("moved/flat/state"));
    site.daemon.process.wait_for_log("meterbridge/flat/state");
}
