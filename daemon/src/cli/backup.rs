//! `meterbridge backup` and `meterbridge restore`.

use std::path::PathBuf;

use super::{Global, output};
use crate::store;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The backup
    #[arg(value_name = "FILE")]
    file: PathBuf,
}

pub(super) fn backup(Args { file }: Args, global: &Global) -> anyhow::Result<()> {
    store::backup(&global.load_config()?.state_dir, &file)?;
    output::line(format_args!("The store is saved in {}.", file.display()))
}

pub(super) fn restore(Args { file }: Args, global: &Global) -> anyhow::Result<()> {
    let replaced = store::restore(&global.load_config()?.state_dir, &file)?;
    output::line(format_args!("{} is restored. Start the daemon.", file.display()))?;
    replaced.map_or(Ok(()), |old| {
        output::line(format_args!(
            "The store that it replaces is kept as {}; delete that when all is well.",
            old.display()
        ))
    })
}
