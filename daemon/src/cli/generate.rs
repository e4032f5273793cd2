//! `meterbridge generate`: the files that a package installs beside the binary.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use super::output;

/// What the first page says beyond the command line.
const OVERVIEW: &str = r#".SH "EXIT STATUS"
0 on success, 1 on failure, 2 on bad usage or a bad configuration.
.SH FILES
.TP
.I /etc/meterbridge/config.yaml
The configuration.
.TP
.I /var/lib/meterbridge
The service's readings.
.TP
.I /run/meterbridge/control.sock
Where commands reach the service. Members of the group meterbridge may use it.
.TP
.I /usr/share/doc/meterbridge/docs
The manual. Start with README.md.
"#;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    product: Product,
}

#[derive(clap::Subcommand)]
enum Product {
    /// Print the completion script for a shell
    Completions {
        /// The shell that is to load it
        shell: Shell,
    },
    /// Write a man page for each command
    Man {
        /// Where the pages go; it is made if need be
        folder: PathBuf,
    },
    /// Print the JSON Schema of the configuration file, for editors
    Schema,
}

pub(super) fn run(args: Args, command: Command) -> anyhow::Result<()> {
    match args.product {
        Product::Completions { shell } => print_completions(shell, command),
        Product::Man { folder } => write_manual(command, &folder)
            .with_context(|| format!("cannot write the man pages to {}", folder.display())),
        Product::Schema => output::json(&meterbridge_config::schema()),
    }
}

fn print_completions(shell: Shell, mut command: Command) -> anyhow::Result<()> {
    // The generator panics when it cannot write, so it does not get stdout itself.
    let mut script = Vec::new();
    let name = command.get_name().to_owned();
    clap_complete::generate(shell, &mut command, name, &mut script);
    output::line(String::from_utf8_lossy(&script).trim_end())
}

fn write_manual(command: Command, folder: &Path) -> std::io::Result<()> {
    fs::create_dir_all(folder)?;
    let mut command = command.disable_help_subcommand(true);
    // This gives each subcommand its full name and the global options.
    command.build();
    write_pages(&command, OVERVIEW, folder)
}

/// Writes the page of `command`, ending in `closing`, and those of its subcommands.
fn write_pages(command: &Command, closing: &str, folder: &Path) -> std::io::Result<()> {
    let man = Man::new(command.clone()).source(concat!("meterbridge ", env!("CARGO_PKG_VERSION")));
    let mut page = Vec::new();
    man.render(&mut page)?;
    page.extend(closing.as_bytes());
    fs::write(folder.join(man.get_filename()), page)?;
    command
        .get_subcommands()
        .try_for_each(|subcommand| write_pages(subcommand, ".SH \"SEE ALSO\"\n.BR meterbridge (1)\n", folder))
}
