//! The add-on's command behind a mock Supervisor. `tests/containers` runs it in its container and a frame.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::rig::{Broker, Process, Subscriber, finish, free_port, meterbridge, project, until};
use crate::web::client::Client;

const PASSWORD: &str = "p #ä: s";

#[test]
fn the_add_on_takes_the_brokers_login_and_serves_the_supervisor_alone() {
    let (folder, [api, ingress, guarded, http]) = (TempDir::new().unwrap(), [(); 4].map(|()| free_port()));
    let (file, passwords) = (folder.path().join("meterbridge.yaml"), folder.path().join("passwords"));
    finish(Command::new("mosquitto_passwd").args(["-b", "-c"]).arg(&passwords).args(["addons", PASSWORD]))
        .success();
    let _broker =
        Broker::with_config(&format!("listener {guarded} 127.0.0.1\npassword_file {}", passwords.display()));
    let messages = Subscriber::start(guarded, "meterbridge/#", &["-u", "addons", "-P", PASSWORD]);
    let address = format!("127.0.0.2:{api}");
    let mut mock = Command::new("python3");
    mock.arg(project().join("tests/supervisor/mock.py")).args([
        &address,
        &ingress.to_string(),
        &guarded.to_string(),
    ]);
    let mock = Process::spawn(&mut mock);
    until("the mock Supervisor", || !mock.output().is_empty());

    fs::write(
        &file,
        format!("state_dir: state\nhttp: {{listen: '127.0.0.1:{http}', password: own}}  # mine\n"),
    )
    .unwrap();
    let mut command = meterbridge();
    command.env("SUPERVISOR_TOKEN", "test-token").arg("-c").arg(&file);
    let add_on = Process::spawn(command.args([
        "add-on",
        "--supervisor",
        &address,
        "--ingress",
        &format!("127.0.0.1:{ingress}"),
    ]));
    add_on.wait_for_log("there is no broker yet");
    messages.wait_for_payload("meterbridge/status", "online");
    let text = fs::read_to_string(&file).unwrap();
    assert!(
        text.contains("# mine\n") && text.contains("  home_assistant: true\n") && !text.contains('ä'),
        "{text}"
    );

    let supervisor =
        Client::new(ingress).with("--interface", "127.0.0.2").header("Host: homeassistant.example");
    assert!(supervisor.get("/").headers.contains("frame-ancestors 'self'"));
    assert_eq!(supervisor.get("/ui/site").json()["allows_setup"], true);
    supervisor.header("Sec-Fetch-Site: cross-site").get("/ui/setup").refused(403, "other sites");
    Client::new(ingress).get("/ui/setup").refused(403, "only through Home Assistant");

    let usual = Client::new(http).with("--interface", "127.0.0.2");
    usual.get("/ui/setup").refused(401, "password");
    usual.password("own").get("/ui/setup").refused(403, "set-up is off");
    assert!(usual.password("own").get("/").headers.contains("frame-ancestors 'none'"));
}
