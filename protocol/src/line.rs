//! The settings of a serial line, and of one meter on it.

use std::fmt;
use std::num::NonZeroU32;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::reading::Protocol;
use crate::{cjt188, mbus};

/// Bits per second.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Baud(pub NonZeroU32);

impl Default for Baud {
    fn default() -> Self {
        Self(const { NonZeroU32::new(2400).unwrap() })
    }
}

impl fmt::Display for Baud {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The parity bit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Parity {
    /// What both protocols prescribe.
    #[default]
    Even,
    /// Odd parity.
    Odd,
    /// No parity bit.
    None,
}

/// The stop bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum StopBits {
    /// What both protocols prescribe.
    #[default]
    One,
    /// Two stop bits.
    Two,
}

/// How a byte of eight data bits is sent. The default is 2400 baud, 8E1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct LineFormat {
    /// The speed.
    pub baud: Baud,
    /// The parity bit.
    pub parity: Parity,
    /// The stop bits.
    pub stop_bits: StopBits,
}

impl LineFormat {
    /// How long `bytes` bytes take on the wire.
    pub fn wire_time(self, bytes: usize) -> Duration {
        let bits = 10 + u32::from(self.parity != Parity::None) + u32::from(self.stop_bits == StopBits::Two);
        let bytes = u32::try_from(bytes).unwrap_or(u32::MAX);
        Duration::from_secs(bits.into()) * bytes / self.baud.0.get()
    }
}

/// The pattern that wakes an optical head.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum WakeUp {
    /// 00 bytes at 2400 baud.
    Zeros,
    /// 55 bytes with no parity bit, so that the bits on the wire alternate.
    Alternating,
}

impl WakeUp {
    pub(crate) fn byte(self) -> u8 {
        match self {
            Self::Zeros => 0x00,
            Self::Alternating => 0x55,
        }
    }
}

/// How long a wake-up pattern is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum WakeUpLength {
    /// So many bytes.
    Bytes(u16),
    /// As many bytes as take this long.
    Time(Duration),
}

impl WakeUpLength {
    /// The most bytes of a pattern. Their echo must not count as a noisy bus.
    pub const MOST_BYTES: u16 = 8000;
}

/// A wake-up with its defaults filled in.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Waking {
    pub(crate) pattern: WakeUp,
    length: WakeUpLength,
    /// From the pattern's last byte to the request.
    pub(crate) pause: Duration,
}

impl Waking {
    /// Heads take 2.1 to 2.3 s of a pattern, and want 240 to 350 ms of silence after an alternating one.
    pub(crate) fn usual(pattern: WakeUp) -> Self {
        let pause = Duration::from_millis(if pattern == WakeUp::Alternating { 300 } else { 0 });
        Self { pattern, length: WakeUpLength::Time(Duration::from_millis(2200)), pause }
    }

    /// The pattern's format, for a meter that talks in `own`.
    pub(crate) fn format(self, own: LineFormat) -> LineFormat {
        match self.pattern {
            WakeUp::Zeros => LineFormat { baud: Baud::default(), ..own },
            WakeUp::Alternating => LineFormat { parity: Parity::None, stop_bits: StopBits::One, ..own },
        }
    }

    pub(crate) fn bytes(self, format: LineFormat) -> usize {
        let count = match self.length {
            WakeUpLength::Bytes(count) => count,
            WakeUpLength::Time(time) => time.div_duration_f64(format.wire_time(1)) as u16,
        };
        count.clamp(1, WakeUpLength::MOST_BYTES).into()
    }
}

/// A meter's protocol, with its address and settings in that protocol.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Readout {
    /// An M-Bus meter.
    MBus(mbus::Settings),
    /// A CJ/T 188 meter.
    Cjt188(cjt188::Settings),
}

/// All that the master needs in order to talk to one meter.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Target {
    /// Protocol and address.
    pub readout: Readout,
    /// The meter's speed.
    pub baud: Baud,
    /// From the end of a request to the first byte of its reply.
    pub timeout: Duration,
    /// How often a failed exchange is repeated.
    pub retries: u8,
    /// What to send first when the meter may be asleep.
    pub wake_up: Option<WakeUp>,
    /// How long that pattern is, if not 2.2 s.
    pub wake_up_length: Option<WakeUpLength>,
    /// The silence after it, if not the pattern's usual one.
    pub wake_up_pause: Option<Duration>,
    /// The least idle time on the line before a request.
    pub gap: Duration,
}

impl Target {
    /// At 2400 baud, with a timeout of 2 s and 2 retries.
    pub fn new(readout: Readout) -> Self {
        Self {
            readout,
            baud: Baud::default(),
            timeout: Duration::from_secs(2),
            retries: 2,
            wake_up: None,
            wake_up_length: None,
            wake_up_pause: None,
            gap: Duration::ZERO,
        }
    }

    pub(crate) fn waking(&self) -> Option<Waking> {
        let usual = Waking::usual(self.wake_up?);
        let length = self.wake_up_length.unwrap_or(usual.length);
        Some(Waking { length, pause: self.wake_up_pause.unwrap_or(usual.pause), ..usual })
    }

    /// The protocol that the meter speaks.
    pub fn protocol(&self) -> Protocol {
        match self.readout {
            Readout::MBus(_) => Protocol::MBus,
            Readout::Cjt188(_) => Protocol::Cjt188,
        }
    }
}
