//! The command line.

mod add_on;
mod backup;
mod check;
mod decode;
mod dispatch;
mod editing;
mod export;
mod generate;
mod import;
mod map;
mod meter;
mod output;
mod profiles;
mod read;
mod scan;
mod setup;
mod simulate;
mod status;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use meterbridge_config::Config;
use tracing::Level;

use crate::misuse::Misuse;
use crate::service::Service;
use crate::{demo, logging};

/// Gateway from M-Bus and CJ/T 188 meters to MQTT and Modbus-TCP
#[derive(Parser)]
#[command(name = "meterbridge", version)]
struct Cli {
    #[command(flatten)]
    global: Global,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
struct Global {
    /// The configuration file
    #[arg(short, long, global = true, value_name = "FILE", default_value = "/etc/meterbridge/config.yaml")]
    config: PathBuf,
    /// Show the bytes on the bus, timed and decoded
    #[arg(long, global = true)]
    trace: bool,
    /// Also log what goes well, such as each poll
    #[arg(short, long, global = true)]
    verbose: bool,
}

impl Global {
    fn load_config(&self) -> Result<Config, Misuse> {
        Config::load(&self.config).map_err(|error| Misuse(error.to_string()))
    }
}

#[derive(clap::Subcommand)]
enum Command {
    /// Run the daemon
    Run,
    /// Run four simulated meters behind the real daemon, on loopback
    Demo {
        /// The MQTT broker to publish to [default: the embedded one, if this build has it]
        #[arg(long, value_name = "URL")]
        mqtt: Option<String>,
    },
    /// Find the meters on a port, and add them to the configuration or print one
    Scan(scan::Args),
    /// Add the meters of an installer's list, as .csv or .xlsx, to the configuration
    Import(import::Args),
    /// Turn set-up on the web page on, with a password
    Setup(setup::Args),
    /// Run the daemon as Home Assistant's add-on
    #[command(hide = true)]
    AddOn(add_on::Args),
    /// Show the buses and meters of the running daemon
    Status(status::Args),
    /// Make the running daemon apply its changed file; fails if the file is refused
    Reload,
    /// Read one meter now
    Read(read::Args),
    /// Send a command to one meter
    Meter(meter::Args),
    /// Check the configuration and estimate each bus's load
    Check(check::Args),
    /// Explain a reply or request of either protocol
    Decode(decode::Args),
    /// List the profiles, or print one
    Profiles(profiles::Args),
    /// Print the Modbus register map
    Map(map::Args),
    /// Write stored readings as CSV
    Export(export::Args),
    /// Write what each meter has counted in a stretch of time, for billing
    Report(export::ReportArgs),
    /// Save the store in one file, also while the daemon runs
    Backup(backup::Args),
    /// Put a backup in place of the store, while the daemon is stopped
    Restore(backup::Args),
    /// Simulate meters on a pseudo-terminal or TCP port
    Simulate(simulate::Args),
    /// Generate shell completions, man pages or the JSON Schema of the configuration
    Generate(generate::Args),
}

pub(crate) fn main() -> ExitCode {
    let Cli { global, command } = Cli::parse();
    logging::start(match command {
        Command::Run | Command::Demo { .. } if global.trace => Level::TRACE,
        _ if global.verbose => Level::DEBUG,
        _ => Level::INFO,
    });
    let outcome = match command {
        Command::Run => block_on(run(&global)),
        Command::Demo { mqtt } => block_on(demo::run(mqtt)),
        Command::Scan(args) => block_on(scan::run(args, &global)),
        Command::Import(args) => block_on(import::run(args, &global)),
        Command::Setup(args) => block_on(setup::run(args, &global)),
        Command::AddOn(args) => block_on(add_on::run(args, &global)),
        Command::Meter(args) => block_on(meter::run(args, &global)),
        Command::Status(args) => block_on(status::run(args, &global)),
        Command::Reload => block_on(status::reload(&global)),
        Command::Read(args) => block_on(read::run(args, &global)),
        Command::Check(args) => check::run(args, &global),
        Command::Decode(args) => decode::run(args, &global),
        Command::Profiles(args) => profiles::run(args, &global),
        Command::Generate(args) => generate::run(args, Cli::command()),
        Command::Map(args) => map::run(args, &global),
        Command::Export(args) => export::run(args, &global),
        Command::Report(args) => export::report(args, &global),
        Command::Backup(args) => backup::backup(args, &global),
        Command::Restore(args) => backup::restore(args, &global),
        Command::Simulate(args) => simulate::run(args, &global),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<output::ReaderGone>() => ExitCode::SUCCESS,
        Err(error) => {
            output::note(format_args!("error: {error:#}"));
            ExitCode::from(if error.is::<Misuse>() { 2 } else { 1 })
        }
    }
}

/// A runtime on the calling thread.
fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}

fn block_on(command: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    let runtime = runtime()?;
    let outcome = runtime.block_on(command);
    // A name lookup or a disk that hangs must not hold up the exit.
    runtime.shutdown_background();
    outcome
}

async fn run(global: &Global) -> anyhow::Result<()> {
    Service::prepare(global.config.clone(), global.load_config()?).await?.run().await;
    Ok(())
}
