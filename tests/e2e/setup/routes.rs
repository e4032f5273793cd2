//! What the set-up routes refuse.

use serde_json::json;

use super::{file_of, text_of};
use crate::rig::{Daemon, free_port};
use crate::web::client::Client;

fn site(port: u16, http: &str) -> String {
    format!(
        "http: {{listen: '127.0.0.1:{port}', password: sesame, {http}}}\n\
         buses: [{{name: b, port: /dev/absent, protocol: mbus, meters: [{{name: a, address: 1}}]}}]"
    )
}

#[test]
fn edits_need_the_switch_the_password_this_site_and_the_current_file() {
    let port = free_port();
    let daemon = Daemon::start(&site(port, "allow_control: true"));
    daemon.process.wait_for_log("serving the web page");
    let (stranger, owner) = (Client::new(port), Client::new(port).password("sesame"));
    let removal =
        |version: &serde_json::Value| json!({"version": version, "edit": {"remove_meter": "a"}}).to_string();
    owner.get("/ui/setup").refused(403, "set-up is off");
    owner.get("/ui/setup/scan?bus=b").refused(403, "set-up is off");
    owner.post("/ui/setup/scan?bus=b", r#"{"action": "stop"}"#).refused(403, "set-up is off");
    owner.post("/ui/setup/list?bus=b", "id\n1").refused(403, "set-up is off");
    owner.post("/ui/setup/edit", &removal(&json!(""))).refused(403, "set-up is off");

    daemon.reload(&site(port, "allow_setup: true"));
    let (listing, before) = (owner.get("/ui/setup").json(), text_of(&daemon));
    assert!(!listing.to_string().contains("sesame"));
    let removal = removal(&listing["version"]);
    stranger.post("/ui/setup/edit", &removal).refused(401, "password");
    owner.header("Origin: http://other.example").post("/ui/setup/edit", &removal).refused(403, "other sites");
    owner.with("--data", "id\n1").get("/ui/setup/list?bus=b").refused(415, "octet-stream");
    let other_key = json!({"version": listing["version"], "edit": {"set": {"state_dir": "/"}}});
    owner.post("/ui/setup/edit", &other_key.to_string()).refused(422, "unknown variant");
    owner.post("/ui/meters/a/action", r#"{"action": "read"}"#).refused(403, "actions are off");
    assert_eq!(text_of(&daemon), before);

    let by_hand = before + "# by hand\n";
    std::fs::write(file_of(&daemon), &by_hand).unwrap();
    owner.post("/ui/setup/edit", &removal).refused(409, "changed meanwhile");
    assert_eq!(text_of(&daemon), by_hand);
}

#[test]
fn set_up_without_a_password_is_no_configuration() {
    let refusal = meterbridge_config::Config::parse("http: {allow_setup: true}", "c".as_ref()).unwrap_err();
    assert!(refusal.message().contains("needs a `password`"), "{refusal}");
}
