//! Wake-up patterns, gaps and RS-485 on a pseudo-terminal.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::polling::{daemon_on, one_bus, wait_for_readings};
use crate::rig::{Finished, Signal, Simulator, finish, meterbridge, until};

fn read(simulator: &Simulator, flags: &str) -> Finished {
    let mut command = meterbridge();
    finish(
        command.args(["read", "--json", "--address", "1", "--port", &simulator.port]).args(flags.split(' ')),
    )
}

/// The pauses are far apart, as a busy host delays the simulator too.
#[test]
fn an_alternating_pattern_goes_out_with_no_parity_and_the_request_with_it_after_a_pause() {
    let head = |pause| {
        Simulator::pty(&format!(
            "meters: [{{address: 1, values: {{volume: 7}}, wake_up: alternating, wake_up_length: 200, \
             wake_up_pause: {pause}}}]"
        ))
    };
    let woken = read(&head("240ms"), "--wake-up alternating --wake-up-length 200 --wake-up-pause 900ms");
    assert_eq!(woken.json()["values"]["volume"], 7);
    for (pause, flags) in [
        ("240ms", "--wake-up-length 199"),
        ("240ms", "--wake-up-length 200 --parity none"),
        ("1m", "--wake-up-length 200"),
    ] {
        read(&head(pause), &format!("--wake-up alternating --timeout 200ms --retries 0 {flags}"))
            .fails(1, "no reply");
    }
}

#[test]
fn the_log_suggests_a_gap_and_with_one_no_request_is_missed() {
    let simulator = Simulator::pty(
        "{baud: 38400, meters: [{address: 1}, {protocol: cjt188, address: '00000000000002', gap: 400ms}]}",
    );
    let settings = "baud: 38400, every: 100ms, timeout: 500ms";
    let meters = |more| {
        let slow = "name: b, protocol: cjt188, address: '00000000000002', type: water, di_order: high_first";
        format!("{{name: a, address: 1}}, {{{slow}, {more}}}")
    };
    let daemon = daemon_on(&simulator, settings, &meters("retries: 2"));
    daemon.process.wait_for_log("b: the meter keeps answering only at the second try");
    assert_eq!(daemon.process.logged("set `gap: 50ms`"), 1);

    daemon.reload(&one_bus(&simulator, settings, &meters("retries: 0, gap: 420ms")));
    assert_eq!(wait_for_readings(&daemon, "b", 3)["quality"], "good");
}

#[test]
fn a_scan_keeps_its_gap_and_writes_it_into_the_configuration() {
    let simulator = Simulator::pty("{baud: 38400, meters: [{address: 1, gap: 40ms}]}");
    let flags = ["--baud", "38400", "--method", "secondary", "--timeout", "500ms", "--gap", "50ms", "--yaml"];
    let yaml = finish(meterbridge().args(["scan", &simulator.port]).args(flags)).success();
    assert!(yaml.contains("    gap: 50ms\n") && yaml.contains("water-10000001"), "{yaml}");
}

#[test]
fn a_port_with_no_rs485_mode_says_so_and_is_used_once_the_key_is_gone() {
    let simulator = Simulator::pty("meters: [{address: 1}]");
    read(&simulator, "--rs485").fails(1, "cannot do `rs485: true`: its driver has no RS-485 mode");
    let daemon = daemon_on(&simulator, "rs485: true", "{name: a, address: 1}");
    daemon.process.wait_for_log("cannot do `rs485: true`");
    assert!(daemon.cli(&["status"]).success().contains("so remove the key"));
    assert!(simulator.requests().is_empty());

    daemon.reload(&one_bus(&simulator, "rs485: false", "{name: a, address: 1}"));
    daemon.wait_for_quality("a", "good");
}

#[test]
fn the_simulators_port_is_free_for_a_plain_user_after_its_master_is_killed() {
    let simulator = Simulator::pty("meters: [{address: 1}]");
    let mut daemon = daemon_on(&simulator, "every: 1h", "{name: a, address: 1}");
    daemon.wait_for_quality("a", "good");
    daemon.process.end(Signal::SIGKILL);

    // The lock does not bind root, so root tries as nobody.
    let device = std::fs::canonicalize(&simulator.port).unwrap();
    std::fs::set_permissions(&device, std::fs::Permissions::from_mode(0o666)).unwrap();
    until("the port to open", || {
        let mut stty = Command::new("stty");
        if nix::unistd::Uid::effective().is_root() {
            stty.uid(65534);
        }
        finish(stty.arg("-F").arg(&device)).code == Some(0)
    });
    read(&simulator, "--protocol mbus").success();
}

#[test]
fn a_read_with_no_daemon_counts_for_min_spacing_once_it_has_reached_the_port() {
    let mut simulator = Simulator::pty("{timing: false, meters: [{address: 1, count: 2}]}");
    let mut daemon = daemon_on(&simulator, "every: 1h", "");
    daemon.stop();
    let yaml = one_bus(&simulator, "min_spacing: 1h", "{name: a, address: 1}, {name: b, address: 2}");
    daemon.write_config(&yaml);
    simulator.stop();
    daemon.cli(&["read", "a"]).fails(1, "does not exist");
    simulator.start_again();
    daemon.cli(&["read", "a"]).success();
    daemon.cli(&["read", "a"]).fails(1, "min_spacing allows the next read in");

    daemon.start_again();
    daemon.wait_for_quality("b", "good");
    assert_eq!(daemon.meter("a")["quality"], "never_read");
    daemon.cli(&["read", "a"]).fails(1, "min_spacing allows the next read in");

    daemon.stop();
    std::fs::remove_dir_all(daemon.state_dir()).unwrap();
    std::fs::write(daemon.state_dir(), "").unwrap();
    daemon.cli(&["read", "a"]).fails(0, "min_spacing will not count this read");
}
