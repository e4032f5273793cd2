//! `scan --add`, `import` and `setup`.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::json;
use tempfile::TempDir;

use super::{METERS, text_of};
use crate::rig::{Daemon, Finished, Simulator, eventually, finish, free_port, meterbridge};

/// Runs `words` in `folder`, on the file `config.yaml` there.
#[track_caller]
fn run(folder: &TempDir, words: &str) -> Finished {
    let mut command = meterbridge();
    command.current_dir(folder).env("XDG_STATE_HOME", folder.path());
    finish(command.args(["-c", "config.yaml"]).args(words.split(' ')))
}

/// A scan that finds one M-Bus meter at once, however loaded the machine is.
fn scan(simulator: &Simulator) -> String {
    format!("scan {} --add --method secondary --timeout 1s", simulator.port)
}

#[test]
fn a_scan_makes_the_file_and_a_second_one_adds_nothing() {
    let (folder, simulator) =
        (TempDir::new().unwrap(), Simulator::tcp("meters: [{model: huizhong-scl61, address: 1}]"));
    run(&folder, &format!("{} --bus cellar", scan(&simulator))).success();
    let text = || fs::read_to_string(folder.path().join("config.yaml")).unwrap();
    let first = text();
    let meter = r#"- {name: water-10000001, protocol: mbus, address: 1, id: "10000001", profile: huizhong-scl61, slot: 0}"#;
    assert!(
        first.contains("  - name: cellar\n") && first.contains(meter) && first.contains("\nmqtt:"),
        "{first}"
    );
    run(&folder, &scan(&simulator)).fails(0, "added 0 meters to config.yaml; 1 was listed already");
    assert_eq!(text(), first);
    assert!(!folder.path().join("config.yaml.previous").exists());
}

#[test]
fn a_scan_adds_nothing_to_a_bus_that_may_not_be_the_scanned_line() {
    let (folder, port) = (TempDir::new().unwrap(), format!("listen://127.0.0.1:{}", free_port()));
    let terminal = |name| format!("{{name: {name}, port: '{port}', registration: {name}}}");
    let site = format!("buses: [{}, {}, {{name: c, port: /dev/absent}}]", terminal("a"), terminal("b"));
    fs::write(folder.path().join("config.yaml"), site).unwrap();
    run(&folder, &format!("scan {port} --add")).fails(2, "give the --registration of one");
    for (flag, key) in
        [("--parity none", "`parity`"), ("--stop-bits 2", "`stop_bits`"), ("--rs485", "`rs485`")]
    {
        run(&folder, &format!("scan /dev/absent --add {flag}")).fails(2, key);
    }
}

#[test]
fn a_scan_that_adds_to_a_bus_takes_from_it_what_the_flags_leave_open() {
    let (folder, simulator) = (TempDir::new().unwrap(), Simulator::tcp("meters: [{address: 1}]"));
    let site = format!("buses: [{{name: b, port: '{}', baud: 9600, parity: none}}]", simulator.port);
    fs::write(folder.path().join("config.yaml"), site).unwrap();
    run(&folder, &format!("{} --parity none", scan(&simulator))).fails(0, "added 1 meter");
    let text = fs::read_to_string(folder.path().join("config.yaml")).unwrap();
    assert_eq!(text.matches("baud").count(), 1, "{text}");
}

#[test]
fn a_scan_beside_the_daemon_adds_a_successor_by_its_id_and_never_reuses_a_slot() {
    let simulator = Simulator::tcp("meters: [{address: 1, id: 33333333, values: {volume: 7}}]");
    let site = |more: &str| {
        let old = "{name: old, address: 1, id: 11111111}  # to be replaced";
        format!(
            "buses:\n- name: b\n  port: {}\n  protocol: mbus\n  meters:\n  - {old}\n{more}",
            simulator.port
        )
    };
    let daemon = Daemon::start(&site("  - {name: gone, address: 9, timeout: 1ms}\n"));
    daemon.reload(&site(""));
    let before = text_of(&daemon);
    daemon.cli(&Vec::from_iter(scan(&simulator).split(' '))).fails(0, "the daemon has applied the change");
    let added = "  - {name: water-33333333, protocol: mbus, id: \"33333333\", slot: 2}\n";
    assert_eq!(
        text_of(&daemon).replace(", profile: auto", ""),
        before.replace("replaced\n", &format!("replaced\n{added}"))
    );
    assert_eq!(daemon.wait_for_quality("water-33333333", "good")["main"]["value"], 7);
}

#[test]
fn a_discovered_meter_is_listed_under_its_name_and_slot() {
    let simulator = Simulator::tcp("meters: [{address: 1, id: 33333333}]");
    let daemon = Daemon::start(&format!("buses:\n- {{name: b, port: '{}', discover: true}}", simulator.port));
    let meters = || daemon.cli(&["status", "--json"]).json()["meters"].take();
    let name = eventually("discovery", || meters()[0]["name"].as_str().map(str::to_owned));
    daemon.wait_for_quality(&name, "good");
    daemon.cli(&Vec::from_iter(scan(&simulator).split(' '))).success();
    assert!(text_of(&daemon).contains(&format!("meters: [{{name: {name}, ")), "{}", text_of(&daemon));
    let meters = meters();
    assert_eq!(json!([meters[0]["name"], meters[0]["slot"], meters[1]]), json!([name, 0, null]));
}

#[test]
fn an_import_is_shown_first_and_then_polled_and_a_bad_one_changes_nothing() {
    let simulator = Simulator::tcp(METERS);
    let daemon = Daemon::start("# the site\n");
    let (list, before) = (daemon.folder.path().join("list.csv"), text_of(&daemon));
    let import = |text: &str, flags: &[&str]| {
        fs::write(&list, encoding_rs::GBK.encode(text).0).unwrap();
        daemon.cli(&[&["import", list.to_str().unwrap(), "--bus", "b"], flags].concat())
    };
    let (good, port) =
        ("名称,表号,住户\n一号楼,12345678,王\n花园,00000805000001,李\n", ["--port", &simulator.port]);
    import(good, &[]).fails(2, "no bus named \"b\": add it with --port");
    import(&format!("{good}锅炉,1.111E+13,\n"), &port).fails(2, "row 4: \"1.111E+13\" was rounded");
    let shown = import(good, &[&port[..], &["--dry-run", "--json"]].concat()).json();
    assert_eq!(json!([shown["added"][1]["name"], shown["added"][1]["slot"]]), json!(["花园", 1]));
    assert_eq!(text_of(&daemon), before);

    import(good, &port).fails(0, "added 2 meters");
    assert_eq!(daemon.wait_for_quality("一号楼", "good")["main"]["value"], 12345.678);
    assert_eq!(daemon.wait_for_quality("花园", "good")["main"]["value"], 123);
    assert_eq!(fs::read_to_string(daemon.folder.path().join("config.yaml.previous")).unwrap(), before);
    import(good, &[]).fails(0, "added 0 meters");
}

#[test]
fn a_list_cannot_take_a_slot_that_a_meter_keeps() {
    let daemon = Daemon::start(
        "buses: [{name: b, port: /dev/absent, meters: [{name: a, protocol: mbus, address: 1}]}]",
    );
    fs::write(daemon.folder.path().join("list.csv"), "name,address,slot\nb,2,0\n").unwrap();
    run(&daemon.folder, "import list.csv --bus b").fails(2, "the meter `a` has slot 0");
}

#[test]
fn an_edit_that_the_daemon_refuses_is_taken_back() {
    let daemon = Daemon::start("buses: [{name: b, port: /dev/absent}]");
    // The same folder by another name, which a running daemon takes for a change.
    let before = text_of(&daemon).replace("state_dir: state", "state_dir: state/../state");
    fs::write(super::file_of(&daemon), &before).unwrap();
    fs::write(daemon.folder.path().join("list.csv"), "name,address\na,1\n").unwrap();
    run(&daemon.folder, "import list.csv --bus b").fails(2, "so it is as it was: state_dir cannot change");
    assert_eq!(text_of(&daemon), before);
    assert!(!daemon.folder.path().join("config.yaml.previous").exists());
}

#[test]
fn setup_makes_a_password_once_and_keeps_it_from_others() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    fs::write(folder.path().join("config.yaml"), format!("http:\n  listen: 127.0.0.1:{port}  # here\n"))
        .unwrap();
    run(&folder, "setup --mqtt http://x").fails(2, "url");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    let said = run(&folder, "setup").success();
    let secret = folder.path().join("http-password");
    let password = fs::read_to_string(&secret).unwrap();
    assert!(password.len() > 16 && said.contains(password.trim()), "{said}");
    assert_eq!(fs::metadata(&secret).unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(
        fs::read_to_string(folder.path().join("config.yaml")).unwrap(),
        format!(
            "http:\n  listen: \"0.0.0.0:{port}\"  # here\n  password_file: http-password\n  allow_setup: true\n"
        )
    );
    assert!(!run(&folder, "setup").success().contains(password.trim()));
    assert_eq!(fs::read_to_string(&secret).unwrap(), password);
}
