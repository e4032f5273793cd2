//! The report, as a route and on the page.

use super::Site;
use super::browser::Browser;

#[test]
fn the_route_gives_what_the_command_gives_and_explains_bad_requests() {
    let site = Site::start("");
    let (client, route) = (site.client(), "/api/report?from=2020&to=2020");
    let command =
        |more: &[&str]| site.daemon.cli(&[&["report", "--from", "2020", "--to", "2020"], more].concat());
    let rows = client.get(&format!("{route}&meter=boiler&all_totals=true&per=year")).json();
    assert_eq!(
        (&rows, rows.as_array().unwrap().len()),
        (&command(&["boiler", "--all-totals", "--json"]).json(), 2)
    );
    let csv = client.get(&format!("{route}&format=csv&decimal_comma=true")).success();
    assert_eq!(csv.trim_end(), command(&["--decimal-comma"]).success().trim_end());
    client.get(&format!("{route}&meter=nobody")).refused(404, "no meter is called");
    client.get(&format!("{route}&pre=day")).refused(400, "pre");
    client.get("/api/report?from=2020").refused(400, "to");
}

#[test]
fn the_page_shows_the_chosen_range_and_offers_it_as_a_file() {
    let site = Site::start("");
    let browser = &mut Browser::open(&format!("http://127.0.0.1:{}/", site.port));
    browser.click("nav a", "Report");
    browser.sees("table.report tr", "ghost");
    browser.wait("{ const day = document.querySelector('input[name=to]'); day.value = '2999-12-31'; day.dispatchEvent(new Event('change')) }");
    browser.sees("table.report td.reading", "18250");
    browser.sees("table.report td.notes", "No readings");
    let csv =
        browser.wait("fetch(document.querySelector('.card header a').href).then(answer => answer.text())");
    assert!(
        csv.as_str().unwrap().contains("heat,energy,kWh") && csv.as_str().unwrap().contains("/2999-12-31"),
        "{csv}"
    );
    browser.click(".top button", "中文");
    browser.sees("table.report th", "期末读数");
    browser.has_no_complaints();
}
