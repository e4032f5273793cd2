//! Starts the binary and its peers. Every process ends with the value that holds it.

mod broker;
mod daemon;
mod mbpoll;
mod peers;
mod process;
mod simulator;

use std::net::{Ipv4Addr, TcpListener};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

pub(crate) use broker::{Broker, Subscriber};
pub(crate) use daemon::Daemon;
pub(crate) use mbpoll::{AGE, ALARMS, Mbpoll, QUALITY, VOLUME};
pub(crate) use nix::sys::signal::Signal;
pub(crate) use peers::Peers;
pub(crate) use process::{Finished, Process, finish};
pub(crate) use simulator::Simulator;

/// Long enough for a loaded machine. A passing test never waits it out.
const PATIENCE: Duration = Duration::from_secs(60);

/// Waits until `probe` gives something.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Waits until `condition` holds.
#[track_caller]
pub(crate) fn until(what: &str, mut condition: impl FnMut() -> bool) {
    eventually(what, || condition().then_some(()));
}

/// A loopback port that stays this test's even while its server is down. It lies below the
/// kernel's ephemeral range, and an abstract socket claims it against other test processes.
pub(crate) fn free_port() -> u16 {
    let claim = |port: &u16| {
        let name = SocketAddr::from_abstract_name(format!("meterbridge-test-port-{port}")).unwrap();
        UnixListener::bind_addr(&name).map(std::mem::forget).is_ok()
            && TcpListener::bind((Ipv4Addr::LOCALHOST, *port)).is_ok()
    };
    (21000..32000).find(claim).unwrap()
}

/// The binary under test: the one just built, or the one that `METERBRIDGE_BINARY` names.
pub(crate) fn binary() -> PathBuf {
    std::env::var_os("METERBRIDGE_BINARY").unwrap_or(env!("CARGO_BIN_EXE_meterbridge").into()).into()
}

/// The binary, cut off from any daemon or systemd that runs on this machine.
pub(crate) fn meterbridge() -> Command {
    let mut command = Command::new(binary());
    for variable in ["STATE_DIRECTORY", "NOTIFY_SOCKET", "JOURNAL_STREAM", "WATCHDOG_USEC"] {
        command.env_remove(variable);
    }
    command.env("RUNTIME_DIRECTORY", "").current_dir(std::env::temp_dir());
    command
}

/// The root of the checkout.
pub(crate) fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// Python with the packages of `tests/requirements.txt`.
pub(crate) fn python() -> Command {
    let python = project().join("target/test-venv/bin/python");
    assert!(python.exists(), "{} is missing; tests/run makes it", python.display());
    Command::new(python)
}
