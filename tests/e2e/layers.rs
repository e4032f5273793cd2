//! The daemon's modules use only those below them.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use proc_macro2::{TokenStream, TokenTree};

/// Every module, from the top down, as on the architecture page. One may use only those after it.
const LAYERS: &[&[&str]] = &[
    &["cli", "demo", "simulate"],
    &["service"],
    &["web", "control", "mqtt", "modbus"],
    &["setup"],
    &["gateway"],
    &["bus", "port", "schedule"],
    &["report"],
    &["store"],
    &["accounts"],
    &["site"],
    &["logging", "terminal", "sharing", "sheet", "misuse", "resilience"],
];

/// What `accounts` may not name, as it does no I/O and reads no clock.
const OUTSIDE_WORLD: &[&str] = &["rusqlite", "tokio", "fs", "io", "net", "Instant", "SystemTime", ": : now"];

fn rank(module: &str) -> Option<usize> {
    LAYERS.iter().flat_map(|layer| layer.iter()).position(|name| *name == module)
}

/// The first names of the paths from the crate's root, in code that lies `depth` modules below it.
fn roots(code: TokenStream, depth: usize) -> BTreeSet<String> {
    let tokens: Vec<_> = code.into_iter().filter(|token| !is(token, ":")).collect();
    let (mut found, mut climbed) = (BTreeSet::new(), 0);
    for (index, token) in tokens.iter().enumerate() {
        match token {
            _ if is(token, "crate") => climbed = depth,
            _ if is(token, "super") => climbed += 1,
            TokenTree::Group(group) if climbed == depth => {
                let items: Vec<_> = group.stream().into_iter().collect();
                found.extend(
                    items
                        .split(|token| is(token, ","))
                        .flat_map(|item| item.first())
                        .map(ToString::to_string),
                );
            }
            TokenTree::Group(group) => {
                let is_module = index >= 2 && is(&tokens[index - 2], "mod");
                found.extend(roots(group.stream(), depth + usize::from(is_module) - climbed));
            }
            _ if climbed == depth => _ = found.insert(token.to_string()),
            _ => {}
        }
        if !is(token, "crate") && !is(token, "super") {
            climbed = 0;
        }
    }
    found
}

fn is(token: &TokenTree, text: &str) -> bool {
    !matches!(token, TokenTree::Group(_)) && token.to_string() == text
}

fn names(code: TokenStream) -> Vec<String> {
    let of = |token| match token {
        TokenTree::Group(group) => names(group.stream()),
        other => vec![other.to_string()],
    };
    code.into_iter().flat_map(of).collect()
}

/// Each file below `folder`, as its path of modules and its code. Tests may use any layer.
fn sources(folder: &Path, modules: &[String]) -> Vec<(Vec<String>, TokenStream)> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let own =
            if name == "mod" { modules.to_vec() } else { [modules, std::slice::from_ref(&name)].concat() };
        if name == "tests" || name == "main" {
            continue;
        } else if path.is_dir() {
            found.extend(sources(&path, &own));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            found.push((own, fs::read_to_string(&path).unwrap().parse().unwrap()));
        }
    }
    found
}

fn daemon() -> Vec<(Vec<String>, TokenStream)> {
    sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[])
}

#[test]
fn no_import_runs_upward() {
    let mut upward = Vec::new();
    for (path, code) in daemon() {
        let own = rank(&path[0]).unwrap_or_else(|| panic!("give the module {} a layer", path[0]));
        let above =
            roots(code, path.len()).into_iter().filter(|used| rank(used).is_none_or(|used| used < own));
        upward.extend(above.map(|used| format!("{} uses {used}", path.join("::"))));
    }
    assert!(upward.is_empty(), "{upward:#?}");
}

#[test]
fn accounts_do_no_io_and_only_the_store_knows_sqlite() {
    for (path, code) in daemon() {
        let banned = match path[0].as_str() {
            "accounts" => OUTSIDE_WORLD,
            "store" => &[],
            _ => &["rusqlite"],
        };
        let text = format!(" {} ", names(code).join(" "));
        let found: Vec<_> = banned.iter().filter(|name| text.contains(&format!(" {name} "))).collect();
        assert!(found.is_empty(), "{} names {found:?}", path.join("::"));
    }
}

#[test]
fn every_way_to_name_another_module_is_seen() {
    let code = "use crate::a::X; use crate::{b, c::{Y, Z}}; use super::near; use super::super::d;
                pub(crate) fn f() { m!(crate::e::g()) } mod inner { use super::super::also_near; use super::{super::super::f}; }";
    assert_eq!(Vec::from_iter(roots(code.parse().unwrap(), 2)), ["a", "b", "c", "d", "e", "f"]);
}
