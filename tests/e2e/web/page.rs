//! The page, used as a person would.

use serde_json::json;

use super::browser::Browser;
use super::{LONG_VOLUME, METERS, ODD_NAME, PASSWORD, Site, escaped};
use crate::rig::{Process, Signal, eventually, meterbridge};

const NAMES: &str = "[...document.querySelectorAll('.meters td.name a')].map(link => link.innerText)";

fn lists(browser: &mut Browser, names: &[&str]) {
    browser.wait(&format!("JSON.stringify({NAMES}) === JSON.stringify({})", json!(names)));
}

pub(crate) fn choose(browser: &mut Browser, value: &str) {
    browser.wait(&format!(
        "{{ const option = document.querySelector('option[value={value}]');
           option.selected = true; option.parentNode.dispatchEvent(new Event('change')) }}"
    ));
}

/// A string that is missing would show as one of these words.
pub(crate) fn fits_and_has_every_word(browser: &mut Browser) {
    assert_eq!(browser.wait("document.body.innerText.match(/undefined|null|\\[object|\\{\\w+\\}/) ?? 0"), 0);
    assert_eq!(
        browser.wait("document.documentElement.scrollWidth - document.documentElement.clientWidth"),
        0
    );
}

#[test]
fn the_pages_show_the_site_live_in_both_languages_and_say_when_the_daemon_is_gone() {
    let mut site = Site::start("");
    let browser = &mut Browser::open(&format!("http://127.0.0.1:{}/", site.port));
    browser.sees(".problems .bad", "check the wiring");
    browser.sees(".problems", "MQTT broker is not connected");
    browser.sees(".problems", "connection refused: start the broker");
    browser.sees(".problems .warning", "Battery low");
    lists(browser, &["ghost", "boiler", ODD_NAME]);
    browser.sees("td.value", LONG_VOLUME);
    browser.click("th button", "Meter");
    lists(browser, &[ODD_NAME, "boiler", "ghost"]);
    browser.click("input", "");
    browser.call("Input.insertText", json!({"text": "1号"}));
    lists(browser, &[ODD_NAME]);
    site.simulator.change(&METERS.replace("12345.678", "12346.5"));
    browser.sees("td.value", "12346.500000000000000001");
    assert_eq!(browser.wait("document.activeElement.value"), "1号");

    browser.click("td a", ODD_NAME);
    browser.sees("h1", ODD_NAME);
    browser.sees(".values tr", "Reverse volume");
    browser.sees(".topics", &format!("meterbridge/{ODD_NAME}/state"));
    browser.sees(".trace .reply", "68 ");
    browser.click("summary", "Decoded records");
    browser.sees(".records", "12346.5");
    assert_eq!(browser.wait("document.querySelectorAll('main img, .heading button').length"), 0);
    let csv = browser.wait("fetch(document.querySelector('.history a').href).then(answer => answer.text())");
    assert!(csv.as_str().unwrap().contains("volume consumption (m³)"), "{csv}");

    let phone = json!({"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": false});
    browser.call("Emulation.setDeviceMetricsOverride", phone);
    browser.click(".top button", "中文");
    browser.sees(".summary", "累计流量");
    fits_and_has_every_word(browser);
    browser.click(".facts a", "cellar");
    browser.sees(".polls", "无应答");
    let last = "document.querySelector('.trace li:last-child time').dateTime";
    let seen = browser.wait(last);
    browser.wait(&format!("{last} !== {seen}"));
    fits_and_has_every_word(browser);
    browser.click("nav a", "寄存器");
    browser.sees(".registers tr", "12346.5 m³");
    fits_and_has_every_word(browser);
    let background = "getComputedStyle(document.body).backgroundColor";
    let before = browser.wait(background);
    browser.click(".top button.square", "");
    assert_ne!(browser.wait(background), before);
    browser.click("nav a", "总览");
    browser.sees(".problems", "请检查接线");
    fits_and_has_every_word(browser);
    browser.has_no_complaints();

    site.daemon.stop();
    browser.sees("[role=alert]", "无法连接网关");
    site.daemon.start_again();
    browser.wait("!document.querySelector('.outdated')");
    assert!(!browser.complaints.is_empty(), "failed requests are console errors, so those are being seen");
}

#[test]
fn the_page_reads_a_meter_closes_a_valve_after_asking_and_scans() {
    let site = Site::with_control();
    let address =
        format!("http://me:{}@127.0.0.1:{}/#/meter/{}", escaped(PASSWORD), site.port, escaped(ODD_NAME));
    let browser = &mut Browser::open(&address);
    browser.click(".heading button", "Close valve");
    browser.sees("dialog", &format!("Close the valve of {ODD_NAME}?"));
    browser.click("dialog button", "Cancel");
    browser.click("button", "Read now");
    browser.sees("[role=status]", "has been read");
    browser.sees(".values td.value", "Open");
    browser.click(".heading button", "Close valve");
    browser.click("dialog button", "Close valve");
    browser.sees("[role=status] .good", "close");
    browser.sees(".values td.value", "Closed");

    site.simulator.change(&format!("{METERS}  - {{model: gas, address: 3, id: 13333333}}"));
    browser.click(".facts a", "cellar");
    // Trying every address takes over a minute, so there is time to stop it.
    choose(browser, "primary");
    browser.click("button", "Start scan");
    browser.sees("[role=progressbar]", "% searched");
    browser.sees(".finds", "13333333");
    browser.click("button", "Stop");
    browser.sees("pre", "13333333");
    browser.has_no_complaints();
}

#[test]
fn the_demo_has_history_to_plot() {
    let mut demo = Process::spawn(meterbridge().arg("demo"));
    let address = eventually("the demo's address", || {
        demo.output().join(" ").split_whitespace().find(|word| word.starts_with("http://")).map(str::to_owned)
    });
    demo.wait_for_log("serving the web page");
    let browser = &mut Browser::open(&address);
    browser.click("td a", "boiler");
    browser.wait("document.querySelectorAll('.bar.whole').length >= 28");
    browser.click("button", "Monthly");
    browser.wait("[3, 4].includes(document.querySelectorAll('.bar').length)");
    browser.click("button", "Hourly");
    browser.wait("document.querySelectorAll('.bar').length > 20");
    choose(browser, "flow_temperature");
    browser.sees(".readout", "°C");
    browser.wait("document.querySelector('path.line').getBBox().width > 40");
    browser.has_no_complaints();
    demo.end(Signal::SIGTERM);
}

#[test]
fn a_plot_leaves_gaps_open_and_keeps_to_the_gateways_calendar() {
    let site = Site::start("");
    let browser = &mut Browser::open(&format!("http://127.0.0.1:{}/", site.port));
    browser.sees(".bottom", "Asia/Shanghai");
    // Time 3 has no number, and times 7 to 19 have no reading.
    let drawing = browser.wait(
        "import('./ui/page/views/plot.js').then(({plot}) => {
            const marks = [0, 1, 2, 3, 4, 5, 6, 20, 21, 22].map(start => {
                const value = start === 3 ? null : 5;
                return {start, end: start + 1, value, min: value, max: value, notes: []};
            });
            const draw = is_total => plot()({marks, start: 0, end: 100, ticks: [], is_total}, () => '');
            const parts = part => [part, ...(part.children ?? []).flatMap(parts)];
            const all = is_total => draw(is_total).flatMap(parts).map(part => part.props ?? {});
            return {
                starts: all(false).find(props => props.class === 'line').d.match(/M\\d+/g),
                unknown: all(true).filter(props => props.class === 'bar unknown').length,
            };
        })",
    );
    assert_eq!(drawing, json!({"starts": ["M0", "M4", "M20"], "unknown": 1}));

    // It is just past midnight in Berlin, on the day that has 25 hours.
    let stretch = browser.wait(
        "Promise.all([import('./ui/page/site.js'), import('./ui/page/views/calendar.js')]).then(([{site}, {stretchOf}]) => {
            site.zone = 'Europe/Berlin';
            const {start, end, dates} = stretchOf('hour', 0, '2026-10-24T22:30:00Z');
            return [dates.from, dates.to, new Date(start).toISOString(), (end - start) / 3600000];
        })",
    );
    assert_eq!(stretch, json!(["2026-10-24", "2026-10-25", "2026-10-23T22:00:00.000Z", 49]));
}
