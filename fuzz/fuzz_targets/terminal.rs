//! What a terminal that dials in sends: its greeting, and the packets after it.

#![no_main]
#![allow(dead_code, reason = "the daemon is no library, so its files are taken in whole")]

use meterbridge_config::Registration;
use port::{chatter::Chatter, greeting::Greeting};

#[path = "../../daemon/src/port/terminal"]
mod port {
    pub(crate) mod chatter;
    pub(crate) mod greeting;
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // The byte 00 ends a packet, and the first packet is the registration that the bus has.
    let mut packets = bytes.split(|byte| *byte == 0).filter(|packet| !packet.is_empty());
    let Some(own) = packets.next().and_then(Registration::heard) else { return };
    assert_eq!(own.to_string().parse().ok().as_ref(), Some(&own));
    let (mut greeting, mut chatter) = (Greeting::default(), Chatter::new(own.bytes()));
    for packet in packets {
        greeting.push(packet);
        assert!(greeting.names(&own).is_none_or(|said| said.starts_with(own.bytes())));
        let known = std::slice::from_ref(&own);
        assert!(!(greeting.is_settled(known) && greeting.is_unfinished(known)));
        assert!(chatter.sift(packet, packet[0] & 1 == 0).len() <= packet.len());
        if packet[0] & 2 == 0 {
            chatter.note_request();
        }
    }
});
