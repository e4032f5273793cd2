//! From an empty file to named meters on MQTT and Modbus, in a browser.

use std::fs;

use serde_json::json;
use tempfile::TempDir;

use super::{METERS, file_of, text_of};
use crate::rig::{Broker, Daemon, Mbpoll, Simulator, finish, free_port, meterbridge, until};
use crate::web::browser::Browser;
use crate::web::page::{choose, fits_and_has_every_word};

const NAME: &str = "1号楼 <b>: \"x\"";

fn type_into(browser: &mut Browser, selector: &str, text: &str) {
    browser.click(selector, "");
    browser.wait("document.activeElement.select() ?? true");
    browser.call("Input.insertText", json!({"text": text}));
}

fn upload(browser: &mut Browser, folder: &TempDir, list: &str) {
    let path = folder.path().join("list.csv");
    fs::write(&path, list).unwrap();
    let input =
        browser.call("Runtime.evaluate", json!({"expression": "document.querySelector('[type=file]')"}));
    browser.call("DOM.setFileInputFiles", json!({"files": [path], "objectId": input["result"]["objectId"]}));
}

/// The daemon on an empty file after the manual's one step, and the address of its page.
fn switched_on(broker: &Broker, modbus: u16) -> (Daemon, String) {
    let (folder, http) = (TempDir::new().unwrap(), format!("127.0.0.1:{}", free_port()));
    let daemon = Daemon::start_in(folder, "");
    let mut setup = meterbridge();
    setup.arg("-c").arg(file_of(&daemon)).args(["setup", "--listen", &http, "--mqtt", &broker.url()]);
    finish(setup.args(["--modbus", &format!("127.0.0.1:{modbus}")])).success();
    daemon.process.wait_for_log("serving the web page");
    let password = fs::read_to_string(daemon.folder.path().join("http-password")).unwrap();
    (daemon, format!("http://me:{}@{http}/", password.trim()))
}

#[test]
fn a_site_is_set_up_and_changed_with_no_shell() {
    let (simulator, broker, modbus) = (Simulator::tcp(METERS), Broker::start(), Mbpoll::new(free_port()));
    let (messages, (daemon, address)) =
        (broker.subscribe("meterbridge/#"), switched_on(&broker, modbus.port));
    let browser = &mut Browser::open(&address);
    browser.sees("h1", "Set-up");
    choose(browser, "other");
    type_into(browser, "[name=port]", &simulator.port);
    type_into(browser, "[name=bus]", "cellar");
    choose(browser, "secondary");
    browser.click("button", "Start scan");
    browser.sees(".offers tr", "22222222");
    type_into(browser, ".offers td.name input", NAME);
    browser.click(".offers tr:last-child td.tick input", "");
    browser.click("footer button", "Add meters (1)");
    browser.sees(".notice.good", "Meters added: 1");
    browser.sees(".offers tr", "Listed");
    messages.wait_for_payload(&format!("meterbridge/{NAME}/value/volume"), "12345.678");
    until("the first block", || modbus.double(40) == Some(12345.678));
    assert!(
        text_of(&daemon).contains("profile: huizhong-scl61, slot: 0}")
            && !text_of(&daemon).contains("22222222")
    );

    type_into(browser, "[name=interval]", "1h");
    browser.click(".fields button", "Save");
    browser.sees(".listed td.schedule", "every 1h");

    let phone = json!({"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": false});
    browser.call("Emulation.setDeviceMetricsOverride", phone);
    upload(browser, &daemon.folder, "name;address\ngarden;00000805000001\ngas;2\n");
    browser.sees(".preview tr", "00000805000001");
    fits_and_has_every_word(browser);
    browser.click(".preview ~ footer button", "Add meters (2)");
    messages.wait_for_payload("meterbridge/garden/value/volume", "123");
    until("the second block", || modbus.double(140) == Some(123.0));

    browser.click(".top button", "中文");
    browser.click("[aria-label='修改: garden']", "");
    type_into(browser, "dialog [name=name]", "花园");
    choose(browser, "direct-read-water");
    choose(browser, "every");
    type_into(browser, "dialog [name=every]", "1s");
    fits_and_has_every_word(browser);
    browser.click("dialog button", "保存");
    messages.wait_for_payload("meterbridge/花园/value/volume", "123");
    assert!(
        ["formerly: garden", "profile: direct-read-water", "every: 1s"]
            .iter()
            .all(|key| text_of(&daemon).contains(key))
    );
    assert_eq!(daemon.meter("花园")["slot"], 1);

    browser.click("[aria-label='修改: gas']", "");
    browser.click("dialog button", "移除");
    browser.click("dialog button.danger", "移除");
    until("the meter to go", || daemon.meter("gas").is_null());
    browser.wait("document.querySelectorAll('.listed tbody tr').length === 2 && !document.querySelector('dialog').open");
    fits_and_has_every_word(browser);
    browser.has_no_complaints();

    let before = text_of(&daemon);
    upload(browser, &daemon.folder, "name;address\nboiler;1,111E+13\n");
    browser.sees(".notice.bad", "row 2: \"1,111E+13\" was rounded");
    browser.click("[aria-label='修改: 花园']", "");
    type_into(browser, "dialog [name=name]", "a/b");
    browser.click("dialog button", "保存");
    browser.sees("dialog .notice.bad", "cannot stand in an MQTT topic");
    assert_eq!(text_of(&daemon), before);
}
