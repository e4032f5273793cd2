//! The pages that a newcomer follows stay true.

use std::fs;
use std::path::{Path, PathBuf};

use meterbridge_config::Config;

use crate::rig::project;

fn page(name: &str) -> String {
    fs::read_to_string(project().join("docs").join(name)).unwrap()
}

/// The text of every file under `path`, with continued string literals joined.
fn source(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| source(&entry.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path).unwrap_or_default().split("\\\n").map(str::trim_start).collect(),
    }
}

#[test]
fn every_message_that_the_troubleshooting_page_quotes_is_in_the_program() {
    let program =
        ["protocol/src", "config/src", "daemon/src"].map(|part| source(&project().join(part))).concat();
    let page = page("troubleshooting.md");
    let quoted = page.lines().filter_map(|row| row.strip_prefix("| `")?.split('`').next());
    let parts: Vec<_> = quoted.flat_map(|message| message.split('…')).collect();
    assert!(parts.len() > 30);
    let gone: Vec<_> = parts.iter().filter(|part| !program.contains(**part)).collect();
    assert!(gone.is_empty(), "{gone:?}");
}

#[test]
fn the_configurations_of_the_guides_are_taken_without_a_warning() {
    for name in ["guides/first-readings.md", "quickstart.zh.md"] {
        let page = page(name);
        let yaml = page.split("```yaml\n").nth(1).unwrap().split("```").next().unwrap();
        let config = Config::parse(yaml, Path::new(name)).unwrap();
        assert!(config.meters().count() > 0 && config.warnings.is_empty(), "{name}");
    }
}

/// Every Markdown file under `folder`.
fn pages(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = paths.flat_map(|path| if path.is_dir() { pages(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "md")).collect()
}

/// A page without its code blocks.
fn prose(page: &Path) -> String {
    fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

/// The anchors of a page's headings, as GitHub makes them.
fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|c| c.is_alphanumeric() || "-_".contains(*c)).collect()
    };
    prose(page).lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn every_relative_link_and_anchor_resolves() {
    let (mut links, mut broken) = (0, Vec::new());
    for page in pages(&project().join("docs")).into_iter().chain([project().join("README.md")]) {
        let text = prose(&page);
        let targets = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
            let path = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            if !path.exists() || !(anchor.is_empty() || anchors(&path).iter().any(|known| known == anchor)) {
                broken.push(format!("{}: {target}", page.display()));
            }
            links += 1;
        }
    }
    assert!(links > 100 && broken.is_empty(), "{broken:#?}");
}
