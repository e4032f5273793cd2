//! Links a release with `layout.ld`, if the linker understands it. GNU ld and LLD do; gold and mold do not.

use std::path::Path;
use std::process::Command;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=layout.ld");
    let argument = format!("-T{}", Path::new(&variable("CARGO_MANIFEST_DIR")).join("layout.ld").display());
    if variable("PROFILE") != "release" {
        return Ok(());
    }
    if links_with(&argument)? {
        println!("cargo::rustc-link-arg-bins={argument}");
    } else {
        println!("cargo::warning=the linker refuses layout.ld, so the daemon will take more memory");
    }
    Ok(())
}

/// Tries it on an empty program.
fn links_with(argument: &str) -> io::Result<bool> {
    let folder = variable("OUT_DIR");
    let source = Path::new(&folder).join("empty.rs");
    fs::write(&source, "fn main() {}")?;
    let mut rustc = Command::new(variable("RUSTC"));
    rustc.arg(source).args(["--out-dir", &folder, "--target", &variable("TARGET")]);
    rustc.args(variable("CARGO_ENCODED_RUSTFLAGS").split_terminator('\x1f'));
    rustc.args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    Ok(rustc.arg(format!("-Clink-arg={argument}")).output()?.status.success())
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_default()
}
