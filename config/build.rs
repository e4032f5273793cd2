//! Lists the files under `profiles/`, so that adding one needs no Rust.

use std::collections::BTreeMap;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=profiles");
    let mut rows = BTreeMap::new();
    for file in fs::read_dir("profiles")? {
        let path = fs::canonicalize(file?.path())?;
        if let Some(name) = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".yaml")) {
            rows.insert(name.to_owned(), format!("BuiltIn::new({name:?}, include_str!({path:?})),"));
        }
    }
    let (count, rows) = (rows.len(), rows.into_values().collect::<String>());
    let out = env::var("OUT_DIR").map_err(io::Error::other)?;
    fs::write(format!("{out}/profiles.rs"), format!("static BUILT_IN: [BuiltIn; {count}] = [{rows}];"))
}
