//! Taking a terminal's own words out of the stream: heartbeats, and a registration before every packet.
//!
//! What is left in by mistake is junk to the master, and what is taken out by mistake spoils a
//! checksum. Neither can change a value.

use std::time::{Duration, Instant};

use meterbridge_protocol::{cjt188, mbus};

pub(super) const USUAL_HEARTBEAT: &[u8] = b"heartbeat";
const LONGEST_HEARTBEAT: usize = 64;
/// Fewer bytes than this turn up in a meter's data by chance.
const DISTINCTIVE: usize = 4;
/// A reply that pauses for this long is over.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// No frame of either protocol is longer.
const LONGEST_FRAME: usize = 300;

pub(crate) struct Chatter {
    /// As the terminal sent it. It is empty for one that has none.
    registration: Box<[u8]>,
    /// Whether the first packet after the last request began with the registration.
    is_marked: Option<bool>,
    /// What last came while no reply was awaited.
    heartbeat: Vec<u8>,
    /// The bytes passed on that are not a whole frame yet, and when the last came.
    unfinished: Vec<u8>,
    last_passed: Instant,
}

impl Chatter {
    pub(crate) fn new(registration: &[u8]) -> Self {
        Self {
            registration: registration.into(),
            is_marked: None,
            heartbeat: USUAL_HEARTBEAT.to_vec(),
            unfinished: Vec::new(),
            last_passed: Instant::now(),
        }
    }

    pub(crate) fn note_request(&mut self) {
        self.is_marked = None;
        self.unfinished.clear();
    }

    /// The part of `packet` that may be a meter's. The bus is `idle` between jobs.
    pub(crate) fn sift(&mut self, packet: &[u8], idle: bool) -> Vec<u8> {
        if self.last_passed.elapsed() > LONGEST_PAUSE || self.unfinished.len() > LONGEST_FRAME {
            self.unfinished.clear();
        }
        let unmarked = self.without_registration(packet);
        let rest = self.without_heartbeats(&unmarked);
        if self.unfinished.is_empty() && !may_begin_frame(rest) {
            if idle && (1..=LONGEST_HEARTBEAT).contains(&rest.len()) {
                self.heartbeat = rest.to_vec();
            }
            if idle || rest == self.heartbeat || is_text(rest) {
                return Vec::new();
            }
        }
        if !rest.is_empty() {
            self.follow_frames(rest);
        }
        rest.to_vec()
    }

    fn without_registration(&mut self, packet: &[u8]) -> Vec<u8> {
        let registration = &*self.registration;
        let marked = packet.strip_prefix(registration).filter(|_| !registration.is_empty());
        let is_marked = *self.is_marked.get_or_insert(marked.is_some());
        match marked {
            Some(rest) if registration.len() >= DISTINCTIVE => {
                // Packets that waited on the way arrive as one. But a registration such as 00 00 00 01
                // is also in a meter's data, where the frame is sound only with it.
                let joined = without_each(registration, rest);
                let own = self.end_of_frame(rest).filter(|_| self.end_of_frame(&joined).is_none());
                match own.and_then(|length| rest.split_at_checked(length)) {
                    Some((frame, after)) => [frame, &without_each(registration, after)].concat(),
                    None => joined,
                }
            }
            Some(rest) if is_marked => rest.to_vec(),
            _ => packet.to_vec(),
        }
    }

    fn without_heartbeats<'a>(&self, mut packet: &'a [u8]) -> &'a [u8] {
        let heartbeat = self.heartbeat.as_slice();
        while let Some(rest) = packet.strip_prefix(heartbeat).or(packet.strip_suffix(heartbeat))
            && is_text(heartbeat)
        {
            packet = rest;
        }
        packet
    }

    fn follow_frames(&mut self, passed: &[u8]) {
        self.last_passed = Instant::now();
        self.unfinished.extend(passed);
        while let Some(length) = frame_length(&self.unfinished) {
            self.unfinished.drain(..length);
        }
    }

    /// How many of `next` make a sound frame of what is unfinished.
    fn end_of_frame(&self, next: &[u8]) -> Option<usize> {
        frame_length(&[&self.unfinished, next].concat())?.checked_sub(self.unfinished.len())
    }
}

fn without_each(registration: &[u8], mut rest: &[u8]) -> Vec<u8> {
    let mut kept = Vec::with_capacity(rest.len());
    while let Some((&byte, after)) = rest.split_first() {
        rest = rest.strip_prefix(registration).unwrap_or_else(|| {
            kept.push(byte);
            after
        });
    }
    kept
}

/// That of the sound frame which `bytes` begin with, preamble included.
fn frame_length(bytes: &[u8]) -> Option<usize> {
    let frame = without_preamble(bytes);
    let as_mbus = mbus::Frame::parse(frame).map(|(_, length)| length);
    let length = as_mbus.or_else(|_| cjt188::Frame::parse(frame).map(|(_, length)| length)).ok()?;
    Some(bytes.len() - frame.len() + length)
}

fn without_preamble(bytes: &[u8]) -> &[u8] {
    bytes.get(bytes.iter().take_while(|byte| **byte == 0xFE).count()..).unwrap_or_default()
}

/// The letter h is 68, the start of a long frame, so it takes the next bytes to tell.
fn may_begin_frame(bytes: &[u8]) -> bool {
    match *without_preamble(bytes) {
        [0x68, first, second, fourth, ..] => !first.is_ascii_lowercase() || first == second && fourth == 0x68,
        [0x68 | 0x10 | 0xE5, ..] => true,
        _ => false,
    }
}

fn is_text(bytes: &[u8]) -> bool {
    bytes.len() >= DISTINCTIVE
        && bytes.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
}

#[cfg(test)]
mod tests {
    use meterbridge_protocol::hex;

    use super::*;

    /// Its first bytes read `h88h`, and its id reads `xV4!`.
    fn telegram() -> Vec<u8> {
        let mut data = hex::parse("78 56 34 21 43 23 05 07 0C 03 00 00").unwrap();
        data.resize(0x38 - 3, 0x2F);
        let (control, address) = (mbus::Control(8), mbus::PrimaryAddress(1));
        mbus::Frame::Long(mbus::LongFrame { control, address, ci: 0x72, data }).to_bytes()
    }

    #[test]
    fn a_reply_passes_whole_in_packets_of_any_size_with_or_without_the_registration() {
        for registration in [&b"site-1"[..], b"\x01", b""] {
            for (size, mark) in (1..70).flat_map(|size| [(size, registration), (size, &[])]) {
                let (mut chatter, telegram) = (Chatter::new(registration), telegram());
                let packets = telegram.chunks(size).map(|part| [mark, part].concat());
                let passed: Vec<_> = packets.flat_map(|packet| chatter.sift(&packet, false)).collect();
                assert_eq!(passed, telegram, "{size} bytes after {mark:?}");
            }
        }
    }

    #[test]
    fn packets_that_arrive_as_one_lose_each_registration_and_heartbeat() {
        let telegram = telegram();
        let (start, end) = telegram.split_at(20);
        let joined = [b"site-1heartbeatsite-1", start, b"site-1", end, b"site-1heartbeat"].concat();
        assert_eq!(Chatter::new(b"site-1").sift(&joined, false), telegram);
    }

    #[test]
    fn a_registration_that_is_also_in_the_meters_data_stays_there() {
        // The id's top digits, the maker and the version.
        let (mark, telegram) = (&b"\x21\x43\x23\x05"[..], telegram());
        for split in [0, 1, 6] {
            let (start, end) = telegram.split_at(split);
            let mut chatter = Chatter::new(mark);
            let packets = [[mark, start].concat(), [mark, end, mark, b"heartbeat"].concat()];
            assert_eq!(packets.map(|packet| chatter.sift(&packet, false)).concat(), telegram, "{split}");
        }
    }

    #[test]
    fn a_heartbeat_is_dropped_before_and_after_a_reply() {
        for heartbeat in [&b"heartbeat"[..], b"hello\r\n", b"\xFE", b"\x00\x01", b"Q"] {
            let mut chatter = Chatter::new(b"site-1");
            assert_eq!(chatter.sift(heartbeat, true), b"");
            chatter.note_request();
            let passed = [heartbeat, b"\xE5", heartbeat].map(|packet| chatter.sift(packet, false));
            assert_eq!(passed.concat(), [0xE5], "{heartbeat:?}");
        }
    }

    #[test]
    fn a_late_reply_and_the_junk_of_a_collision_reach_the_master() {
        let mut chatter = Chatter::new(b"site-1");
        assert_eq!(chatter.sift(&telegram(), true), telegram());
        assert_eq!(chatter.sift(b"A", false), b"A");
    }
}
