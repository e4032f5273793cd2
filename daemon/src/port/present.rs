//! The serial ports of this machine, for a person to choose from.

use std::fs;
use std::path::{Path, PathBuf};

/// USB adapters first, then the UARTs of a Raspberry Pi and of other boards.
const PREFIXES: [&str; 8] = ["ttyUSB", "ttyACM", "ttyAMA", "ttySC", "ttymxc", "ttyO", "ttyAML", "ttyS"];

/// Each port once, by its lasting name under `by-id` if it has one.
pub(crate) fn serial_ports() -> Vec<PathBuf> {
    ports_under(Path::new("/"))
}

fn ports_under(root: &Path) -> Vec<PathBuf> {
    let within = |folder: &str| {
        let mut paths: Vec<_> = fs::read_dir(root.join(folder))
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
            .collect();
        paths.sort();
        paths
    };
    let (mut ports, devices) = (within("dev/serial/by-id"), within("dev"));
    let linked: Vec<_> = ports.iter().filter_map(|link| link.canonicalize().ok()).collect();
    for prefix in PREFIXES {
        let is_port = |name: &str| {
            let number = name.strip_prefix(prefix).is_some_and(|number| number.parse::<u32>().is_ok());
            // The kernel makes `ttyS` devices with no UART behind them, whose type is 0.
            let kind = || fs::read_to_string(root.join("sys/class/tty").join(name).join("type"));
            number && !kind().is_ok_and(|kind| kind.trim() == "0")
        };
        let named = devices
            .iter()
            .filter(|path| path.file_name().and_then(|name| name.to_str()).is_some_and(is_port));
        ports.extend(
            named.filter(|path| path.canonicalize().is_ok_and(|real| !linked.contains(&real))).cloned(),
        );
    }
    ports
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_real_port_is_offered_once_by_its_lasting_name() {
        let root = tempfile::tempdir().unwrap();
        let at = |path: &str| root.path().join(path);
        ["dev/serial/by-id", "sys/class/tty/ttyS1"]
            .iter()
            .for_each(|path| fs::create_dir_all(at(path)).unwrap());
        for file in
            ["dev/ttyUSB0", "dev/ttyUSB1", "dev/ttyS0", "dev/ttyS1", "dev/tty1", "sys/class/tty/ttyS1/type"]
        {
            fs::write(at(file), "0\n").unwrap();
        }
        std::os::unix::fs::symlink("../../ttyUSB1", at("dev/serial/by-id/usb-FTDI")).unwrap();
        assert_eq!(
            ports_under(root.path()),
            ["dev/serial/by-id/usb-FTDI", "dev/ttyUSB0", "dev/ttyS0"].map(at)
        );
    }
}
