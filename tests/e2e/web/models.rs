//! What the page says of a meter's model.

use super::browser::Browser;
use crate::models::{example, replaying};
use crate::polling::one_bus;
use crate::rig::{Daemon, Simulator, free_port};

#[test]
fn the_page_shows_the_model_labels_a_part_and_names_the_profile_that_fits() {
    let saia = example("saia-burgess");
    let (simulator, port) = (Simulator::tcp(&replaying(&[&saia, &saia])), free_port());
    let meters = "{name: plain, address: 1}, {name: named, address: 2, profile: auto}";
    let daemon = Daemon::start(&format!(
        "http: {{listen: '127.0.0.1:{port}'}}\n{}",
        one_bus(&simulator, "every: 1h", meters)
    ));
    daemon.wait_for_quality("named", "good");
    let browser = &mut Browser::open(&format!("http://127.0.0.1:{port}/"));
    browser.sees("td.name", "SBC · Saia-Burgess");
    browser.sees("td.value", "Energy, tariff 1");
    browser.sees(".problems", "profile: saia-burgess");
    browser.click("td a", "named");
    browser.sees(".summary", "saia-burgess");
    browser.sees(".values tr", "Reactive power, L1");
    browser.click(".top button", "中文");
    browser.sees(".values tr", "可清零");
    browser.has_no_complaints();
}
