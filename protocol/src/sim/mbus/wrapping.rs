//! What a meter's encryption and a radio receiver make of a plain telegram.

use super::WITH_HEADER;
use crate::mbus::{LongFrame, radio, security};
use crate::sim::setup::{MBusSetup, MeterFaults};

/// Where the MAC begins in the authentication layer.
const MAC_OFFSET: usize = 8;

pub(super) fn wrap(plain: LongFrame, setup: &MBusSetup, faults: &MeterFaults) -> LongFrame {
    let Some(&header @ [.., access_number, _, _, _]) = plain.data.first_chunk::<12>() else { return plain };
    let counter = setup.authenticates.then_some(access_number.into());
    let encrypted = setup.aes_key.as_ref().and_then(|key| security::encrypt(&plain, key, counter));
    let mut frame = encrypted.unwrap_or(plain);
    if let Some(byte) = frame.data.get_mut(MAC_OFFSET).filter(|_| setup.authenticates && faults.bad_mac) {
        *byte ^= 1;
    }
    match setup.container.then(|| radio::container(setup.identity, frame.ci, &frame.data)).flatten() {
        Some(record) => LongFrame { ci: WITH_HEADER, data: [header.to_vec(), record].concat(), ..frame },
        None => frame,
    }
}
