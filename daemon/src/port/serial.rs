//! Opening a serial device, and saying what to do when that fails.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use meterbridge_protocol::line::{LineFormat, Parity, StopBits};
use nix::unistd::{Gid, Group, Uid, User};
use serial2::rs4xx::{Rs485Config, TransceiverMode};
use tokio_serial::{SerialPort, SerialPortBuilderExt, SerialStream};

/// Opens the device for this process alone. The error is a sentence with a next step.
pub(super) fn open(path: &Path, format: LineFormat, rs485: bool) -> Result<SerialStream, String> {
    // The mode is set through a second handle, which cannot be had once the port is locked.
    let flags = nix::libc::O_NOCTTY | nix::libc::O_NONBLOCK;
    let handle = rs485.then(|| File::options().read(true).write(true).custom_flags(flags).open(path));
    let builder = tokio_serial::new(path.to_string_lossy(), format.baud.0.get());
    let builder = builder.parity(parity(format.parity)).stop_bits(stop_bits(format.stop_bits));
    let port = builder.open_native_async().map_err(|error| diagnose(path, &error))?;
    handle.map_or(Ok(()), |handle| handle.and_then(switch_to_rs485)).map_err(|error| {
        format!(
            "{} cannot do `rs485: true`: its driver has no RS-485 mode ({error}). USB adapters and most HATs \
             switch direction by themselves, so remove the key; or use a UART whose RTS drives the transceiver",
            path.display()
        )
    })?;
    Ok(port)
}

pub(super) fn set_framing(port: &mut SerialStream, bit: Parity, stop: StopBits) -> tokio_serial::Result<()> {
    // Each call starts from what the port reads back, and some ports read back no parity. So it goes last.
    port.set_stop_bits(stop_bits(stop))?;
    port.set_parity(parity(bit))
}

fn parity(parity: Parity) -> tokio_serial::Parity {
    match parity {
        Parity::Even => tokio_serial::Parity::Even,
        Parity::Odd => tokio_serial::Parity::Odd,
        Parity::None => tokio_serial::Parity::None,
    }
}

fn stop_bits(stop_bits: StopBits) -> tokio_serial::StopBits {
    match stop_bits {
        StopBits::One => tokio_serial::StopBits::One,
        StopBits::Two => tokio_serial::StopBits::Two,
    }
}

/// A port that is in the mode already keeps the polarity and delays that its board has given it.
/// Of any other port serial2 does not show them, so they are lost.
fn switch_to_rs485(handle: File) -> io::Result<()> {
    let port = serial2::SerialPort::from(OwnedFd::from(handle));
    let is_on = || port.get_rs4xx_mode().map(|mode| matches!(mode, TransceiverMode::Rs485(_)));
    if !is_on()? {
        port.set_rs4xx_mode(Rs485Config::new())?;
    }
    // Some drivers take the request and do nothing.
    if is_on()? { Ok(()) } else { Err(io::Error::other("the mode stays off")) }
}

fn diagnose(path: &Path, error: &tokio_serial::Error) -> String {
    let shown = path.display();
    let device = match fs::metadata(path) {
        Ok(device) => device,
        Err(error) if error.kind() == ErrorKind::NotFound => {
            return format!("{shown} does not exist. {}", advice_on_missing(&super::serial_ports()));
        }
        Err(error) => return format!("cannot reach {shown}: {error}"),
    };
    match error.kind() {
        _ if !device.file_type().is_char_device() => format!("{shown} is not a serial port"),
        tokio_serial::ErrorKind::Io(ErrorKind::PermissionDenied) => {
            format!("no permission to open {shown}. {}", advice_on_permission(&device))
        }
        // This is the kind that the library gives to a port in use.
        tokio_serial::ErrorKind::NoDevice => {
            let holders = holders(path);
            let holders =
                if holders.is_empty() { String::new() } else { format!(": {}", holders.join(", ")) };
            format!("{shown} is in use by another process{holders}. Stop it, or use another port")
        }
        _ => {
            format!("cannot open {shown}: {error}. Check that it is a serial port and that the adapter works")
        }
    }
}

fn advice_on_missing(present: &[PathBuf]) -> String {
    if present.is_empty() {
        return "No serial port is present: plug the adapter in, and see what dmesg says".to_owned();
    }
    let names: Vec<_> = present.iter().map(|path| path.display().to_string()).collect();
    format!("Plug the adapter in, or use a port that is present: {}", names.join(", "))
}

fn advice_on_permission(device: &fs::Metadata) -> String {
    const GROUP_READ_WRITE: u32 = 0o060;
    let group = Group::from_gid(Gid::from_raw(device.gid())).ok().flatten();
    let group = group.map_or_else(|| device.gid().to_string(), |group| group.name);
    let user =
        User::from_uid(Uid::effective()).ok().flatten().map_or_else(|| "USER".to_owned(), |user| user.name);
    if device.gid() != 0 && device.mode() & GROUP_READ_WRITE == GROUP_READ_WRITE {
        format!("Join the group {group} with `sudo usermod -aG {group} {user}`, then log in again")
    } else {
        let mode = device.mode() & 0o777;
        format!(
            "It has group {group} and mode {mode:o}; a udev rule can give it to the group dialout with mode 660"
        )
    }
}

/// The processes that have `path` open, as far as this user may see them.
fn holders(path: &Path) -> Vec<String> {
    let Ok(device) = path.canonicalize() else { return Vec::new() };
    let describe = |process: PathBuf| {
        let id: u32 = process.file_name()?.to_str()?.parse().ok()?;
        entries(&process.join("fd")).find(|file| fs::read_link(file).is_ok_and(|target| target == device))?;
        Some(format!("{} (process {id})", fs::read_to_string(process.join("comm")).ok()?.trim()))
    };
    entries(Path::new("/proc")).filter_map(describe).collect()
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// A warning when `path` is the Raspberry Pi's mini UART, which silently sends no parity bit.
pub(super) fn parity_warning(path: &Path, format: LineFormat) -> Option<String> {
    (format.parity != Parity::None && is_mini_uart(path, Path::new("/sys/class/tty"))).then(|| {
        format!(
            "{} is the Raspberry Pi's mini UART, which cannot do parity, so meters will not answer. Use \
             /dev/ttyAMA0 (add dtoverlay=disable-bt to config.txt) or a USB adapter",
            path.display()
        )
    })
}

fn is_mini_uart(path: &Path, ttys: &Path) -> bool {
    let driver =
        || fs::read(ttys.join(path.canonicalize().ok()?.file_name()?).join("device/of_node/compatible")).ok();
    driver().is_some_and(|names| String::from_utf8_lossy(&names).contains("bcm2835-aux-uart"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folder_with(files: &[(&str, &str)]) -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        for (name, content) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content).unwrap();
        }
        folder
    }

    #[test]
    fn the_mini_uart_is_recognised_behind_its_symlink() {
        let root = folder_with(&[
            ("ttyS0", ""),
            ("ttyAMA0", ""),
            ("sys/ttyS0/device/of_node/compatible", "brcm,bcm2835-aux-uart\0"),
            ("sys/ttyAMA0/device/of_node/compatible", "arm,pl011\0arm,primecell\0"),
        ]);
        let at = |name| root.path().join(name);
        std::os::unix::fs::symlink("ttyS0", at("serial0")).unwrap();
        assert!(is_mini_uart(&at("serial0"), &at("sys")));
        assert!(!is_mini_uart(&at("ttyAMA0"), &at("sys")));
    }
}
