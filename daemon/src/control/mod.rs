//! The Unix socket through which commands reach a running daemon.
//!
//! One request and its answers, each a line of JSON. Both ends are one release, so the format is private.

mod client;
mod description;
mod server;

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use meterbridge_config::MeterName;
use meterbridge_protocol::master::ScanOptions;
use serde::{Deserialize, Serialize};

use crate::bus::{Instruction, Report, Subject, Work};
use crate::gateway::status::Status;
pub(crate) use client::{Conversation, ask};
pub(crate) use description::Description;
pub(crate) use server::Server;

const SOCKET_NAME: &str = "control.sock";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Request {
    Status,
    Reload,
    Job { order: Order, trace: bool },
}

/// Work for a bus, as the command line gives it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Order {
    Read(Addressee),
    Command { addressee: Addressee, instruction: Instruction, agreed: bool },
    Scan { line: Box<Description>, options: ScanOptions },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Addressee {
    Named(MeterName),
    Described(Box<Description>),
}

impl Order {
    /// Whether it names a port, and not a meter of one configuration.
    fn names_port(&self) -> bool {
        !matches!(
            self,
            Self::Read(Addressee::Named(_)) | Self::Command { addressee: Addressee::Named(_), .. }
        )
    }

    /// The work that it asks for, with the bus that `directory` finds for it.
    pub(crate) fn into_work<D: Directory>(self, directory: &D) -> Result<(D::Bus, Work), D::Error> {
        Ok(match self {
            Self::Read(addressee) => {
                let (bus, subject) = directory.meter(addressee)?;
                (bus, Work::Read(subject))
            }
            Self::Command { addressee, instruction, agreed } => {
                let (bus, subject) = directory.meter(addressee)?;
                (bus, Work::Command { subject, instruction, agreed })
            }
            Self::Scan { line, options } => (directory.bus(&line)?, Work::Scan(options)),
        })
    }
}

/// Finds what an order names: among a daemon's buses, or in the file when no daemon runs.
pub(crate) trait Directory {
    type Bus;
    type Error;

    fn bus(&self, line: &Description) -> Result<Self::Bus, Self::Error>;
    fn meter(&self, addressee: Addressee) -> Result<(Self::Bus, Subject), Self::Error>;
}

#[derive(Serialize, Deserialize)]
struct Envelope {
    /// When set, only the daemon that runs on this file is meant.
    config_file: Option<PathBuf>,
    request: Request,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Answer {
    /// This daemon has another file, or does not hold that port.
    NotMine,
    Accepted,
    Misuse(String),
    Status(Box<Status>),
    Report(Report),
}

/// The folder that systemd gives the service, if the variable is set. Empty means none.
fn runtime_folder() -> Option<Option<PathBuf>> {
    std::env::var_os("RUNTIME_DIRECTORY").map(|folder| (!folder.is_empty()).then(|| folder.into()))
}

/// Calls `act` with a path to the socket in `folder` that fits the 108 bytes of a socket address.
fn at_socket<T>(folder: &Path, act: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    const LONGEST: usize = 107;
    let path = folder.join(SOCKET_NAME);
    if path.as_os_str().len() <= LONGEST {
        return act(&path);
    }
    let opened = File::open(folder)?;
    act(Path::new(&format!("/proc/self/fd/{}/{SOCKET_NAME}", opened.as_raw_fd())))
}
