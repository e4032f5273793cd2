//! `listen://`, with the simulator and bare sockets as terminals.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::time::Duration;

use serde_json::{Value, json};

use crate::rig::{Daemon, Simulator, eventually, finish, free_port, meterbridge, until};

/// Each bus, given by its name and further keys, has a meter of that name at address 1.
fn buses(port: u16, buses: &[(&str, &str)]) -> String {
    let bus = |(name, keys): &(&str, &str)| {
        format!(
            "\n- {{name: {name}, port: \"listen://127.0.0.1:{port}\", baud: 38400, {keys}, \
             meters: [{{name: {name}, protocol: mbus, address: 1}}]}}"
        )
    };
    format!("buses:{}", buses.iter().map(bus).collect::<String>())
}

fn terminal(port: u16, volume: u32, flags: &str) -> Simulator {
    Simulator::dialling(
        port,
        &format!("{{baud: 38400, meters: [{{address: 1, values: {{volume: {volume}}}}}]}}"),
        flags,
    )
}

fn call(port: u16, words: &[u8]) -> TcpStream {
    let mut stream = eventually("the port", || TcpStream::connect((Ipv4Addr::LOCALHOST, port)).ok());
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    stream.write_all(words).unwrap();
    stream
}

/// What the gateway sends until it hangs up.
fn rest_of(mut stream: TcpStream) -> Vec<u8> {
    let mut bytes = Vec::new();
    if let Err(error) = stream.read_to_end(&mut bytes) {
        assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
    }
    bytes
}

fn status(daemon: &Daemon) -> Value {
    daemon.cli(&["status", "--json"]).json()
}

fn callers(daemon: &Daemon) -> Vec<Value> {
    let listed = status(daemon)["callers"].as_array().unwrap().clone();
    listed.iter().map(|caller| json!([caller["address"], caller["reason"], caller["registration"]])).collect()
}

fn volume(daemon: &Daemon, name: &str) -> Value {
    daemon.wait_for_quality(name, "good")["main"]["value"].clone()
}

#[test]
fn terminals_on_one_port_are_told_apart_and_their_chatter_never_reaches_the_bus() {
    let port = free_port();
    let listed = [
        ("one", "registration: site-1"),
        ("ten", "registration: site-10"),
        ("hex", "registration: 0x00680110"),
    ];
    let daemon = Daemon::start(&buses(port, &listed));
    let _terminals = [
        terminal(port, 1, "--registration site-1 --heartbeat heartbeat --heartbeat-every 10ms"),
        terminal(
            port,
            10,
            "--registration site-10 --register-every-packet --heartbeat hello --heartbeat-every 50ms",
        ),
        terminal(port, 16, "--registration 0x00680110 --register-every-packet"),
    ];
    for (name, expected) in [("one", 1), ("ten", 10), ("hex", 16)] {
        assert_eq!(volume(&daemon, name), expected);
        let trace = daemon.cli(&["read", name, "--trace"]).stderr;
        assert_eq!(trace.lines().count(), 4, "two requests and two replies:\n{trace}");
    }
    assert_eq!(status(&daemon)["buses"][0]["port"], format!("listen://127.0.0.1:{port}"));

    let place = format!("listen://127.0.0.1:{port}");
    let read = ["read", "--json", "--address", "1", "--port", &place];
    daemon.cli(&read).fails(2, "give the --registration of one of its buses");
    assert_eq!(
        daemon.cli(&[&read[..], &["--registration", "site-10"]].concat()).json()["values"]["volume"],
        10
    );
}

#[test]
fn a_bus_is_a_lost_port_until_its_terminal_calls_and_a_new_call_replaces_the_old() {
    let port = free_port();
    let daemon = Daemon::start(&buses(
        port,
        &[("a", "registration: site-1, timeout: 500ms, retries: 0, cron: '0 0 29 2 *'")],
    ));
    daemon.process.wait_for_log("the terminal is not connected");
    daemon.cli(&["read", "a"]).fails(1, "is not connected");

    let mut old = call(port, b"site-1\r\n");
    let mut request = [0; 5];
    old.read_exact(&mut request).unwrap();
    assert_eq!(request, [0x10, 0x40, 0x01, 0x41, 0x16]);
    // The schedule cannot explain the reading: the poll that the dead connection spoiled is made up.
    daemon.process.wait_for_log("a: no reply");
    let mut new = terminal(port, 5, "--registration site-1");
    rest_of(old);
    assert_eq!(volume(&daemon, "a"), 5);
    assert_eq!(daemon.process.logged("hung up"), 0);

    new.stop();
    until("the bus to be closed", || status(&daemon)["buses"][0]["problem"].is_string());
    daemon.cli(&["read", "a"]).fails(1, "is not connected");
    new.start_again();
    assert_eq!(daemon.wait_for_quality("a", "good")["seq"], 2);
}

#[test]
fn an_unknown_caller_is_dropped_and_what_status_shows_of_it_lets_it_in() {
    let port = free_port();
    let known = ("a", "registration: site-1");
    let daemon = Daemon::start(&buses(port, &[known, ("far", "registration: far, allow: [192.0.2.0/24]")]));
    for words in [&b"site-10"[..], b"\x1B[2J\x00", b"far"] {
        assert_eq!(rest_of(call(port, words)), b"");
    }
    let expected = [("unknown", "site-10"), ("unknown", "0x1B5B324A00"), ("not_allowed", "far")];
    assert_eq!(callers(&daemon), expected.map(|(reason, said)| json!(["127.0.0.1", reason, said])));

    let _new = terminal(port, 10, "--registration site-10");
    let shown = daemon.cli(&["status"]).success();
    let copied = shown.split('`').find(|part| part.starts_with("registration: \"site")).unwrap();
    daemon.reload(&buses(port, &[known, ("new", copied)]));
    assert_eq!(volume(&daemon, "new"), 10);
    assert!(!daemon.cli(&["status"]).success().contains("no bus has `registration: \"site-10"));
}

#[test]
fn silent_callers_are_dropped_and_keep_no_terminal_out() {
    let port = free_port();
    let daemon = Daemon::start(&buses(port, &[("a", "registration: first"), ("b", "registration: second")]));
    let _first = terminal(port, 1, "--registration first");
    assert_eq!(volume(&daemon, "a"), 1);
    let crowd: Vec<_> = (0..200).map(|_| call(port, b"")).collect();
    let _second = terminal(port, 2, "--registration second");
    assert_eq!(volume(&daemon, "b"), 2);
    daemon.cli(&["read", "a"]).success();
    assert!(std::fs::read_dir(format!("/proc/{}/fd", daemon.process.id())).unwrap().count() < 120);

    crowd.into_iter().for_each(|caller| assert_eq!(rest_of(caller), b""));
    assert_eq!(callers(&daemon), [json!(["127.0.0.1", "silent", null])]);
    assert_eq!((daemon.process.logged("dropped a caller"), daemon.process.logged("hung up")), (1, 0));
}

#[test]
fn a_taken_port_is_reported_and_then_serves_a_terminal_with_no_registration() {
    let port = free_port();
    let holder = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).unwrap();
    let daemon = Daemon::start(&buses(port, &[("a", "allow: [127.0.0.1]")]));
    daemon.process.wait_for_log("Stop the program that has the port");
    drop(holder);
    let _terminal = terminal(port, 3, "--heartbeat 0xFE");
    assert_eq!(volume(&daemon, "a"), 3);
}

#[test]
fn a_scan_with_no_daemon_waits_for_the_terminal_and_writes_a_file_that_runs() {
    let port = free_port();
    let _terminal = terminal(port, 4, "--registration 0x0102");
    let flags = [
        "--registration",
        "0x0102",
        "--baud",
        "38400",
        "--method",
        "secondary",
        "--timeout",
        "500ms",
        "--yaml",
    ];
    let yaml =
        finish(meterbridge().args(["scan", &format!("listen://127.0.0.1:{port}")]).args(flags)).success();
    let daemon = Daemon::start(&yaml[yaml.find("buses:").unwrap()..]);
    assert_eq!(volume(&daemon, "water-10000001"), 4);
}
