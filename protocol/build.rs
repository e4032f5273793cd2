//! Lists the files under `makers/`, so that adding one needs no Rust.

use std::error::Error;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=makers");
    let mut names = Vec::new();
    for file in fs::read_dir("makers")? {
        names.extend(file?.file_name().to_string_lossy().strip_suffix(".yaml").map(str::to_owned));
    }
    names.sort();
    let text =
        |name| format!("include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/makers/{name}.yaml\")),");
    let list = format!("&[{}]", names.iter().map(text).collect::<String>());
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("makers.rs"), list)?)
}
