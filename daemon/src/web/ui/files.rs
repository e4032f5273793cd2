//! The page's files, which are part of the binary.

use axum::extract::Path;
use axum::http::header;
use axum::response::{Html, IntoResponse, Response};

use crate::web::Refusal;
use crate::web::workers::JSON;

macro_rules! embed {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../page/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = embed![
    "app.js",
    "daemon.js",
    "dom.js",
    "icon.svg",
    "language.js",
    "preferences.js",
    "site.js",
    "time.js",
    "strings/en.json",
    "strings/zh.json",
    "style/layout.css",
    "style/plot.css",
    "style/report.css",
    "style/setup.css",
    "style/tables.css",
    "style/theme.css",
    "style/widgets.css",
    "views/actions.js",
    "views/bus.js",
    "views/calendar.js",
    "views/frame.js",
    "views/history.js",
    "views/meter-list.js",
    "views/meter.js",
    "views/overview.js",
    "views/plot.js",
    "views/problems.js",
    "views/registers.js",
    "views/report.js",
    "views/scan.js",
    "views/setup/finds.js",
    "views/setup/line.js",
    "views/setup/list.js",
    "views/setup/meters.js",
    "views/setup/page.js",
    "views/setup/parts.js",
    "views/trace.js",
    "views/widgets.js",
];

pub(super) async fn index() -> Html<&'static str> {
    Html(include_str!("../page/index.html"))
}

pub(super) async fn file(Path(name): Path<String>) -> Result<Response, Refusal> {
    let content_type = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => JSON,
    };
    let content = content_of(&name).ok_or_else(|| Refusal::unknown("file", &name))?;
    Ok(([(header::CONTENT_TYPE, content_type)], content).into_response())
}

fn content_of(name: &str) -> Option<&'static str> {
    FILES.iter().find(|(own, _)| *own == name).map(|(_, content)| *content)
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use meterbridge_protocol::reading::Alarm;

    use super::*;

    fn strings(language: &str) -> BTreeMap<String, String> {
        serde_json::from_str(content_of(&format!("strings/{language}.json")).unwrap()).unwrap()
    }

    /// What stands between each `open` and the next `close`.
    fn enclosed<'a>(text: &'a str, open: &str, close: char) -> BTreeSet<&'a str> {
        text.split(open).skip(1).filter_map(|rest| rest.split(close).next()).collect()
    }

    #[test]
    fn both_languages_have_every_string_with_the_same_placeholders() {
        let (english, chinese) = (strings("en"), strings("zh"));
        assert_eq!(Vec::from_iter(english.keys()), Vec::from_iter(chinese.keys()));
        for (id, text) in &english {
            assert_eq!(enclosed(text, "{", '}'), enclosed(&chinese[id], "{", '}'), "{id}");
            assert!(!chinese[id].is_ascii(), "{id} is not translated");
        }
    }

    #[test]
    fn every_string_that_a_script_names_and_every_standard_alarm_exists() {
        let calls = FILES
            .iter()
            .flat_map(|(_, text)| [" t(\"", "(t(\"", "[t(\""].map(|call| enclosed(text, call, '"')));
        let alarms = Alarm::STANDARD.iter().map(|alarm| format!("alarm.{alarm}"));
        let named: Vec<_> = calls.flatten().map(str::to_owned).chain(alarms).collect();
        assert!(named.len() > 80, "the calls were not found");
        let english = strings("en");
        assert_eq!(named.iter().find(|id| !english.contains_key(*id)), None);
    }
}
