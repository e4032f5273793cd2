//! Finding out whether a sequence began with the meter's first telegram, and with a new one.
//!
//! Some meters acknowledge the reset and keep their place. If they also count up the access number
//! of a repeat, nothing in a telegram gives that away. Asking on with the other frame count bit does.
//!
//! The master looks at first contact, and remembers which keys the first telegram has. It looks again when
//! a read-out begins with other keys, or when the first telegram has stood still for 10 minutes and the
//! meter has never shown that it does not repeat itself.

use std::time::Duration;

use super::{LONGEST_SEQUENCE, RETRIES_BEFORE_RATIONING, Readout, Reset, Sequence};
use crate::master::fault::recoverable;
use crate::master::{Fault, Remark, Wire};
use crate::mbus::Telegram;

/// A first telegram that has not changed for this long may be one old telegram over and over.
const LONG_STILL: Duration = Duration::from_secs(10 * 60);

/// For how long a meter's first telegram has been the same.
#[derive(Debug, Default)]
pub(super) struct Stillness {
    /// The checksum of its records, and since when they are so.
    pub(super) since: Option<(u32, Duration)>,
    /// It has changed between two requests with the same bit, so the meter does not repeat itself.
    is_cleared: bool,
}

impl Stillness {
    /// `is_same_bit` says that the request before this one had the same frame count bit.
    fn is_long(&mut self, first: &Telegram, is_same_bit: bool, now: Duration) -> bool {
        match self.since {
            Some((records, since)) if records == first.checksum() => {
                !self.is_cleared && is_same_bit && now.saturating_sub(since) >= LONG_STILL
            }
            earlier => {
                self.is_cleared |= earlier.is_some() && is_same_bit;
                self.since = Some((first.checksum(), now));
                false
            }
        }
    }
}

impl<W: Wire> Readout<'_, W> {
    /// The telegrams of `sequence`, or of the next one if it began too late or with an old telegram.
    pub(super) async fn make_sure(
        &mut self,
        sequence: Sequence,
        reset: Reset,
        is_same_bit: bool,
        mut bit: bool,
    ) -> Result<Vec<Telegram>, Fault> {
        let Some(first) = sequence.telegrams.first() else { return Ok(Vec::new()) };
        let is_still = self.state.stillness.is_long(first, is_same_bit, self.link.wire.now());
        let is_usual = self.learned.first_telegram == Some(first.shape());
        // A request of the meter's own starts the sequence by itself.
        if is_usual && !is_still || self.settings.request.is_some() {
            return Ok(self.conclude(sequence, Some(bit)));
        }
        self.state.stillness.since = None;
        let Some(next) = self.next_sequence(&sequence, &mut bit).await? else {
            return Ok(self.conclude(sequence, None));
        };
        let kept_its_place = |own: &Telegram| own.shape() != first.shape() || is_still && !own.repeats(first);
        self.learned.keeps_frame_count |=
            reset == Reset::Acknowledged && next.telegrams.first().is_some_and(kept_its_place);
        Ok(self.conclude(next, Some(bit)))
    }

    /// What the meter sends after the end of `old`, if that is its sequence from the start. It is not
    /// with a meter that has no end, stays at its end, goes on to other telegrams or rations its reads.
    async fn next_sequence(&mut self, old: &Sequence, bit: &mut bool) -> Result<Option<Sequence>, Fault> {
        let whole = match old.cut {
            None | Some(Remark::TelegramLimit) => {
                recoverable(self.extend(old.telegrams.clone(), bit, LONGEST_SEQUENCE).await)?
            }
            Some(_) => return Ok(None),
        };
        let Ok(Sequence { telegrams: whole, cut: None }) = whole else { return Ok(None) };
        let shapes = |telegrams: &[Telegram]| telegrams.iter().map(Telegram::shape).collect::<Vec<_>>();
        let limit = usize::from(self.settings.max_telegrams.get());
        self.patience.retries = self.patience.retries.max(RETRIES_BEFORE_RATIONING);
        let next = async {
            let first = self.next_telegram(bit).await?;
            self.follow(&first, bit, limit.max(LONGEST_SEQUENCE)).await
        };
        let mut next = match next.await {
            Err(Fault::Silent(_) | Fault::NoData | Fault::Undecodable(_)) => return Ok(None),
            next => next?,
        };
        if !shapes(&next.telegrams).ends_with(&shapes(&whole)) {
            return Ok(None);
        }
        if next.telegrams.len() > limit {
            next.telegrams.truncate(limit);
            next.cut = Some(Remark::TelegramLimit);
        }
        Ok(Some(next))
    }
}
