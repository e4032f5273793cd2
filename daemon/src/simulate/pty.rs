//! The simulator as a serial device.

use std::fs::{self, File};
use std::io;
use std::num::NonZeroU32;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use meterbridge_protocol::line::{Baud, Parity};
use rustix::termios::{self, ControlModes, InputModes};
use tokio::io::AsyncReadExt;
use tokio_serial::{SerialPort, SerialStream};

const UNLOCK_INTERVAL: Duration = Duration::from_millis(100);

pub(super) struct Pty {
    /// The link goes first, as a device's name does when it is unplugged.
    link: Option<Link>,
    device: PathBuf,
    near: SerialStream,
    /// It is held open, or the near side would fail whenever no master is attached.
    far: File,
}

impl Pty {
    pub(super) fn open(link: Option<PathBuf>, baud: Baud) -> anyhow::Result<Self> {
        let (near, mut first) = SerialStream::pair().context("cannot create a pseudo-terminal")?;
        first.set_baud_rate(baud.0.get()).context("cannot set the pseudo-terminal's speed")?;
        let device = PathBuf::from(first.name().context("the pseudo-terminal has no name")?);
        let far = File::options().read(true).custom_flags(nix::libc::O_NOCTTY).open(&device);
        let far = far.context("cannot open the pseudo-terminal")?;
        let link = link.map(|path| Link::create(path, device.clone())).transpose()?;
        Ok(Self { link, device, near, far })
    }

    pub(super) fn name(&self) -> String {
        self.link.as_ref().map_or(&self.device, |link| &link.path).display().to_string()
    }

    /// The speed that the master has set.
    pub(super) fn speed(&self) -> Option<Baud> {
        NonZeroU32::new(termios::tcgetattr(&self.far).ok()?.output_speed()).map(Baud)
    }

    /// A pseudo-terminal forgets the parity bit, but keeps what most masters set with it: whether
    /// input is checked for parity, or its faults ignored.
    pub(super) fn parity(&self) -> Option<Parity> {
        let set = termios::tcgetattr(&self.far).ok()?;
        if !set.input_modes.contains(InputModes::INPCK) {
            return set.input_modes.contains(InputModes::IGNPAR).then_some(Parity::None);
        }
        Some(if set.control_modes.contains(ControlModes::PARODD) { Parity::Odd } else { Parity::Even })
    }

    pub(super) async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            // A master's TIOCEXCL would outlive it here, as the far side stays open, and lock out
            // all but root. Its flock ends with it, and keeps a second master away until then.
            termios::ioctl_tiocnxcl(&self.far)?;
            match tokio::time::timeout(UNLOCK_INTERVAL, self.near.read(buffer)).await {
                Ok(Ok(0)) => return Err(io::ErrorKind::UnexpectedEof.into()),
                Ok(read) => return read,
                Err(_) => {}
            }
        }
    }

    pub(super) fn write(&mut self, bytes: &[u8]) {
        let _ = self.near.try_write(bytes);
    }
}

/// A symbolic link that lasts as long as this value.
struct Link {
    path: PathBuf,
    device: PathBuf,
}

impl Link {
    /// Replaces only a link to a pseudo-terminal, which a killed simulator may have left.
    fn create(path: PathBuf, device: PathBuf) -> anyhow::Result<Self> {
        let context = || format!("cannot create the link {}", path.display());
        if path.symlink_metadata().is_ok() {
            let is_left_over = fs::read_link(&path).is_ok_and(|old| old.parent() == device.parent());
            ensure!(
                is_left_over,
                "{} exists and is no link to a pseudo-terminal: choose another path",
                path.display()
            );
            fs::remove_file(&path).with_context(context)?;
        }
        std::os::unix::fs::symlink(&device, &path).with_context(context)?;
        Ok(Self { path, device })
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        // Another simulator may have taken the name since.
        if fs::read_link(&self.path).is_ok_and(|device| device == self.device) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
