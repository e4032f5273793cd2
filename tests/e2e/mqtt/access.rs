//! Passwords and TLS: what works, and what is said of what does not.

use std::process::Command;

use tempfile::{NamedTempFile, TempDir};

use super::certificates::Authority;
use crate::rig::{Broker, Daemon, Process, finish, free_port, until};

const CONNECTED: &str = "connected to the MQTT broker";
const LOOPBACK: Option<&str> = Some("subjectAltName=IP:127.0.0.1");

fn gateway(scheme: &str, port: u16, options: &str) -> Daemon {
    Daemon::start(&format!("mqtt: {{url: '{scheme}://127.0.0.1:{port}', {options}}}"))
}

#[track_caller]
fn assert_says(scheme: &str, port: u16, options: &str, text: &str) {
    let daemon = gateway(scheme, port, options);
    daemon.process.wait_for_log("MQTT broker");
    assert_eq!(daemon.process.logged(text), 1, "no {text:?}");
}

/// A broker with a TLS listener that shows the certificate `broker` of `ca`, and that listener's port.
fn tls_broker(ca: &Authority, settings: &str) -> (Broker, u16) {
    let port = free_port();
    let [authority, certificate, key] = ["ca.pem", "broker.pem", "broker.key"].map(|file| ca.path(file));
    let listener = format!(
        "listener {port} 127.0.0.1\nallow_anonymous true\ncafile {authority}\ncertfile {certificate}\n\
         keyfile {key}\n{settings}"
    );
    (Broker::with_config(&listener), port)
}

fn trusting(ca: &Authority) -> String {
    format!("ca_file: {}", ca.path("ca.pem"))
}

fn showing(ca: &Authority, name: &str) -> String {
    format!("cert_file: {0}.pem, key_file: {0}.key", ca.path(name))
}

#[test]
fn a_wrong_password_is_reported_once_never_shown_and_mended_in_its_file() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let [users, secret] = ["users", "secret"].map(|name| folder.path().join(name).display().to_string());
    finish(Command::new("mosquitto_passwd").args(["-c", "-b", &users, "gateway", "right-horse"])).success();
    let broker = Broker::with_config(&format!("listener {port} 127.0.0.1\npassword_file {users}"));
    assert_says("mqtt", port, "", "wants a login");
    assert_says("mqtt", port, "username: gateway, password: right-horse", CONNECTED);

    std::fs::write(&secret, "wrong-horse\n").unwrap();
    let refusals = broker.process.logged("not authorised");
    let daemon = gateway("mqtt", port, &format!("username: gateway, password_file: {secret}"));
    until("three attempts", || broker.process.logged("not authorised") >= refusals + 3);
    assert_eq!(daemon.process.logged(r#"refused the user name or password of "gateway""#), 1);
    std::fs::write(&secret, "right-horse\n").unwrap();
    daemon.process.wait_for_log(CONNECTED);
    assert_eq!(daemon.process.logged("horse"), 0);
}

#[test]
fn a_password_comes_from_a_systemd_credential() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let users = folder.path().join("users").display().to_string();
    finish(Command::new("mosquitto_passwd").args(["-c", "-b", &users, "gateway", "right-horse"])).success();
    let _broker = Broker::with_config(&format!("listener {port} 127.0.0.1\npassword_file {users}"));
    let mut daemon = gateway("mqtt", port, "username: gateway, password_credential: mqtt");
    daemon.process.wait_for_log("give the service LoadCredential=mqtt:FILE");
    daemon.stop();

    std::fs::write(folder.path().join("mqtt"), "right-horse\n").unwrap();
    let process = Process::spawn(daemon.command().arg("run").env("CREDENTIALS_DIRECTORY", folder.path()));
    process.wait_for_log(CONNECTED);
    assert_eq!(process.logged("horse"), 0);
}

#[test]
fn a_forbidden_prefix_is_named() {
    let (rules, port) = (NamedTempFile::new().unwrap(), free_port());
    std::fs::write(&rules, "topic readwrite other/#\n").unwrap();
    let listener =
        format!("listener {port} 127.0.0.1\nallow_anonymous true\nacl_file {}", rules.path().display());
    let _broker = Broker::with_config(&listener);
    // Some versions of mosquitto hang up on a forbidden message, and others drop it.
    gateway("mqtt", port, "").process.wait_for_log("this user read and write meterbridge/#");
}

#[test]
fn only_a_broker_of_a_trusted_ca_gets_the_messages() {
    let (ca, other) = (Authority::new("ours"), Authority::new("theirs"));
    ca.issue("broker", LOOPBACK, 1);
    let (broker, port) = tls_broker(&ca, "");
    assert_says("mqtts", port, &trusting(&other), "is not the CA that signed it");

    let heard = broker.subscribe("#");
    let mut daemon = gateway("mqtts", port, &trusting(&ca));
    heard.wait_for_payload("meterbridge/status", "online");
    daemon.stop();

    daemon.write_config(&format!("mqtt: {{url: 'mqtts://127.0.0.1:{port}'}}"));
    for (system, text) in [(&other, "not trusted by this system"), (&ca, CONNECTED)] {
        Process::spawn(daemon.command().arg("run").env("SSL_CERT_FILE", system.path("ca.pem")))
            .wait_for_log(text);
    }
}

#[test]
fn each_fault_of_the_brokers_certificate_has_its_own_message() {
    let ca = Authority::new("ours");
    for (extensions, days, text) in [
        (LOOPBACK, -1, "certificate has expired"),
        (Some("subjectAltName=DNS:broker.test"), 1, "is not for the name 127.0.0.1: use one of its names"),
        (Some("basicConstraints=CA:FALSE"), 1, "a common name is not enough"),
        (Some("subjectAltName=IP:127.0.0.1\nbasicConstraints=CA:TRUE"), 1, "not itself a CA"),
    ] {
        ca.issue("broker", extensions, days);
        let (_broker, port) = tls_broker(&ca, "");
        assert_says("mqtts", port, &trusting(&ca), text);
    }
}

#[test]
fn a_client_certificate_is_shown_and_its_faults_are_told_apart() {
    let (ca, other) = (Authority::new("ours"), Authority::new("theirs"));
    ca.issue("broker", LOOPBACK, 1);
    ca.issue("good", None, 1);
    ca.issue("expired", Some("extendedKeyUsage=clientAuth"), -1);
    other.issue("foreign", None, 1);
    let (_broker, port) = tls_broker(&ca, "require_certificate true");
    for (identity, text) in [
        (showing(&ca, "good"), CONNECTED),
        (String::new(), "wants a client certificate"),
        (showing(&ca, "expired"), "refused the client certificate"),
        (showing(&other, "foreign"), "refused the client certificate"),
        (showing(&ca, "expired").replace("expired.key", "good.key"), "is not the key of"),
        (showing(&ca, "good").replace(".key", ".pem"), "holds no usable key"),
        (showing(&ca, "good").replace(".pem", ".key"), "holds no PEM certificate"),
    ] {
        assert_says("mqtts", port, &format!("{}, {identity}", trusting(&ca)), text);
    }
}

#[test]
fn tls_on_a_plain_port_and_the_reverse_name_the_scheme_to_use() {
    let ca = Authority::new("ours");
    ca.issue("broker", LOOPBACK, 1);
    let (broker, port) = tls_broker(&ca, "");
    assert_says("mqtts", broker.port, &trusting(&ca), "use mqtt://");
    assert_says("mqtt", port, "", "use mqtts://");
}
