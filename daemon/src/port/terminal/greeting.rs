//! Telling from a caller's first bytes which terminal it is.
//!
//! A registration has no length field, and sites use the same meter addresses. So `site-10` must
//! never pass for `site-1`: what follows a registration has to show that it has ended.

use meterbridge_config::Registration;

use super::chatter::USUAL_HEARTBEAT;

#[derive(Default)]
pub(crate) struct Greeting {
    bytes: Vec<u8>,
    first_packet: usize,
}

impl Greeting {
    pub(crate) fn push(&mut self, packet: &[u8]) {
        if self.bytes.is_empty() {
            self.first_packet = packet.len();
        }
        self.bytes.extend(packet);
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Whether there is no need to wait for more.
    pub(crate) fn is_settled(&self, known: &[Registration]) -> bool {
        let is_whole =
            self.first_packet == self.bytes.len() && known.iter().any(|it| self.names(it).is_some());
        is_whole && !known.iter().any(|it| self.is_start_of(it))
            || self.bytes.len() > Registration::MOST_BYTES
    }

    /// Whether a pause now would be one inside a registration, or before it.
    pub(crate) fn is_unfinished(&self, known: &[Registration]) -> bool {
        known.iter().any(|it| self.is_start_of(it)) && !known.iter().any(|it| self.names(it).is_some())
    }

    /// The registration as it was sent, with any line end, if the caller has this one.
    pub(crate) fn names(&self, registration: &Registration) -> Option<&[u8]> {
        let own = registration.bytes();
        let rest = self.bytes.strip_prefix(own)?;
        let line_end =
            rest.iter().take_while(|byte| registration.is_text() && b"\r\n".contains(byte)).count();
        let is_own_packet =
            self.first_packet == own.len() && rest.len() > 1 && !rest.iter().all(u8::is_ascii_digit);
        let has_ended = rest.is_empty()
            || line_end > 0
            || is_own_packet
            || rest.starts_with(USUAL_HEARTBEAT)
            || own.len() > 3 && rest.starts_with(own);
        self.bytes.get(..own.len() + line_end).filter(|_| has_ended)
    }

    fn is_start_of(&self, registration: &Registration) -> bool {
        registration.bytes().strip_prefix(self.bytes.as_slice()).is_some_and(|rest| !rest.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn said(packets: &[&str]) -> Greeting {
        let mut greeting = Greeting::default();
        packets.iter().for_each(|packet| greeting.push(packet.as_bytes()));
        greeting
    }

    #[test]
    fn a_registration_counts_only_where_it_has_ended() {
        let own = "site-1".parse().unwrap();
        let good: [&[&str]; 6] = [
            &["site-1"],
            &["si", "te-1"],
            &["site-1\r\n"],
            &["site-1heartbeat"],
            &["site-1site-1ping"],
            &["site-1", "ping"],
        ];
        good.iter().for_each(|packets| assert!(said(packets).names(&own).is_some(), "{packets:?}"));
        let bad: [&[&str]; 6] =
            [&["site-10"], &["site-1", "0"], &["site-1", "00"], &["site-1-b"], &["site-"], &["my-site-1"]];
        bad.iter().for_each(|packets| assert!(said(packets).names(&own).is_none(), "{packets:?}"));
    }

    #[test]
    fn a_registration_that_begins_another_is_taken_only_after_a_pause() {
        let known = ["site-1", "site-10"].map(|text| text.parse().unwrap());
        let state = |text| (said(&[text]).is_settled(&known), said(&[text]).is_unfinished(&known));
        assert_eq!(state("site-"), (false, true));
        assert_eq!(state("site-1"), (false, false));
        assert_eq!(state("site-10"), (true, false));
        assert_eq!(state("other"), (false, false));
    }
}
