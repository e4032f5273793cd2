//! What a meter's faults do to a reply on its way.

use std::time::Duration;

use fastrand::Rng;

use super::setup::MeterFaults;

const SPLIT_PAUSE: Duration = Duration::from_millis(150);
const BABBLE_LENGTH: usize = 2000;
/// What converters are known to put before a frame. The last two begin one.
const STRAY_BYTES: [u8; 6] = [0x00, 0xFF, 0xFC, 0x7E, 0x10, 0x68];

/// A reply as it goes onto the wire.
pub(super) struct Burst {
    pub(super) delay: Duration,
    pub(super) bytes: Vec<u8>,
    /// Before which byte it pauses, and for how long.
    pub(super) pause: Option<(usize, Duration)>,
}

impl Burst {
    pub(super) fn clean(bytes: Vec<u8>, delay: Duration) -> Self {
        Self { delay, bytes, pause: None }
    }

    /// `None` if it is lost.
    pub(super) fn suffering(mut self, faults: &MeterFaults, random: &mut Rng) -> Option<Self> {
        let length = self.bytes.len();
        if faults.lost.strikes(random) {
            return None;
        }
        if faults.bad_checksum.strikes(random) {
            // The data's last bytes: damage there leaves the frame's shape and only fails its checksum.
            let index = length.saturating_sub(random.usize(2..=5));
            *self.bytes.get_mut(index)? ^= 1 << random.u8(..8);
        }
        if faults.truncated.strikes(random) && length > 1 {
            self.bytes.truncate(random.usize(length / 2..length));
        }
        if faults.junk.strikes(random) {
            let junk: Vec<_> = (0..random.usize(1..=4)).filter_map(|_| random.choice(STRAY_BYTES)).collect();
            self.bytes.splice(..0, junk);
        }
        if faults.babble.strikes(random) {
            self.bytes = noise(BABBLE_LENGTH, random);
        }
        if faults.split.strikes(random) && length > 1 {
            self.pause = Some((self.bytes.len().saturating_sub(random.usize(1..=length / 2)), SPLIT_PAUSE));
        }
        if faults.late.strikes(random) {
            self.delay = faults.late_by();
        }
        Some(self)
    }
}

pub(super) fn noise(length: usize, random: &mut Rng) -> Vec<u8> {
    (0..length).map(|_| random.u8(..)).collect()
}
