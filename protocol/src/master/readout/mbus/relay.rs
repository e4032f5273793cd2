//! A receiver goes on serving the last radio telegram that it heard, however old.

use std::time::Duration;

use crate::master::Fault;
use crate::mbus::Telegram;

/// Some meters transmit only once a day.
const LONGEST_SILENCE: Duration = Duration::from_secs(25 * 3600);

/// The checksum of the radio telegram last served, and since when it has been.
#[derive(Debug, Default)]
pub(super) struct Relay(Option<(u32, Duration)>);

impl Relay {
    /// Each transmission has a new access number, so equal bytes are the same one.
    pub(super) fn check(&mut self, telegrams: &[Telegram], now: Duration) -> Result<(), Fault> {
        let served = telegrams.iter().find_map(Telegram::radio_checksum);
        self.0 = served.map(|served| self.0.filter(|(last, _)| *last == served).unwrap_or((served, now)));
        match self.0 {
            Some((_, since)) if now.saturating_sub(since) > LONGEST_SILENCE => Err(Fault::Undecodable(
                "the receiver has served the same radio telegram for over a day, so its values are old: check the \
                 meter's battery and the reception"
                    .to_owned(),
            )),
            _ => Ok(()),
        }
    }
}
