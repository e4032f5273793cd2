//! An M-Bus read-out: reset or select, then every telegram, and none of them an old one.
//!
//! A meter that sees the frame count bit (FCB) unchanged repeats its last telegram, under a good
//! checksum. Where the master cannot be sure of the meter's FCB, it reads the sequence to its end
//! and then once more.
//!
//! That is so after a failed read-out, when the first telegram equals the last one of the poll before, and
//! at the first poll of a meter that ignores the reset or whose FCB survives it. A meter that rations its
//! reads may refuse the second sequence. In the first case it still gives its reading, and in the others
//! the poll fails.

mod relay;
mod second_look;

use self::relay::Relay;
use self::second_look::Stillness;
use crate::master::deframer::AnyFrame;
use crate::master::fault::recoverable;
use crate::master::link::{Link, Patience};
use crate::master::request::{self, Expect, Request, code};
use crate::master::{Fault, Learned, Remark, Wire};
use crate::mbus::{self, Access, Addressing, LongFrame, Settings, Telegram, TelegramError};
use crate::reading::Reading;

/// After this many good read-outs in a row without an answer to SND_NKE, it is no longer sent.
const IGNORED_RESETS: u8 = 2;
/// A sequence is followed at least this far in search of its end.
const LONGEST_SEQUENCE: usize = 16;
/// Where silence is about to be taken for rationing, it must not be bad luck.
const RETRIES_BEFORE_RATIONING: u8 = 3;
/// The application reset that brings a meter back to its standard telegram.
pub(in crate::master) const STANDARD_FORMAT: u8 = 0x00;

/// What the master knows of one meter's link layer. It is not kept between runs.
#[derive(Debug, Default)]
pub(in crate::master) struct LinkState {
    last: Option<LongFrame>,
    /// The FCB that asked for it.
    last_bit: Option<bool>,
    /// The FCB that gets the first telegram without a reset, while that is known.
    next_bit: Option<bool>,
    single_telegram: bool,
    /// A request for data was sent, and the read-out did not end.
    interrupted: bool,
    ignored_resets: u8,
    stillness: Stillness,
    relay: Relay,
}

impl LinkState {
    /// Something else may have talked to the meter.
    pub(in crate::master) fn disturb(&mut self) {
        (self.next_bit, self.last_bit) = (None, None);
    }

    /// The meter that answered last, where its header tells.
    pub(in crate::master) fn sender(&self) -> Option<mbus::SecondaryAddress> {
        self.last.as_ref().and_then(request::sender)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Reset {
    Acknowledged,
    /// The acknowledgement may have been a late one to another request.
    Doubtful,
    /// Skipped, or not acknowledged.
    None,
}

/// How sure it is that the next telegram is a fresh first one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Freshness {
    Sure,
    /// Worth a second look, but good enough for a meter that rations its reads.
    Likely,
    Unknown,
}

struct Sequence {
    telegrams: Vec<Telegram>,
    /// Why it ended before the meter's last telegram.
    cut: Option<Remark>,
}

pub(in crate::master) struct Readout<'a, W> {
    pub(in crate::master) link: &'a mut Link<W>,
    pub(in crate::master) settings: &'a Settings,
    pub(in crate::master) patience: Patience,
    pub(in crate::master) state: &'a mut LinkState,
    pub(in crate::master) learned: &'a mut Learned,
}

impl<W: Wire> Readout<'_, W> {
    pub(in crate::master) async fn run(&mut self) -> Result<Reading, Fault> {
        loop {
            let continuity = self.state.next_bit.take();
            let reset = self.open(continuity.is_some()).await?;
            let telegrams = self.fresh_telegrams(reset, continuity).await?;
            self.state.relay.check(&telegrams, self.link.wire.now())?;
            let anonymous = telegrams.first().is_some_and(|first| first.address().is_none());
            match self.settings.addressing {
                Addressing::Checked(..) if anonymous => return Err(Fault::NoId),
                // Only the selection says whose these are.
                Addressing::Secondary(_) if anonymous && reset == Reset::Doubtful => {
                    self.link.settle().await?
                }
                _ => return Ok(mbus::reading(&telegrams)),
            }
        }
    }

    async fn open(&mut self, in_step: bool) -> Result<Reset, Fault> {
        let addressing = self.settings.addressing;
        let selects = matches!(addressing, Addressing::Secondary(_));
        let needless = !self.settings.link_reset && self.state.single_telegram;
        // A head that ignores the reset would be asleep again by the end of the timeout.
        let harmful = !self.settings.link_reset && self.link.has_woken;
        if !selects && (harmful || in_step && (needless || self.state.ignored_resets >= IGNORED_RESETS)) {
            return Ok(Reset::None);
        }
        let patience = if selects { self.patience } else { self.patience.once() };
        match recoverable(self.link.ask(&Request::opening(addressing), patience).await)? {
            Ok(_) => {
                self.state.ignored_resets = 0;
                Ok(if self.link.is_owed_an_ack() { Reset::Doubtful } else { Reset::Acknowledged })
            }
            Err(fault) if selects => Err(fault),
            Err(_) => {
                self.state.ignored_resets = self.state.ignored_resets.saturating_add(1);
                Ok(Reset::None)
            }
        }
    }

    async fn choose_format(&mut self) -> Result<(), Fault> {
        let restore = self.learned.left_in_other_format.then_some(STANDARD_FORMAT);
        if let Some(subcode) = self.settings.application_reset.or(restore) {
            let request = Request::send(self.settings.addressing, code::APPLICATION_RESET, &[subcode]);
            self.link.ask(&request, self.patience).await?;
            self.learned.left_in_other_format = false;
        }
        Ok(())
    }

    /// The FCB to start with, and how far to trust what it brings.
    fn start(&self, reset: Reset, continuity: Option<bool>) -> (bool, Freshness) {
        if reset == Reset::None || self.learned.keeps_frame_count {
            continuity.map_or((true, Freshness::Unknown), |bit| (bit, Freshness::Sure))
        } else if self.state.interrupted || reset == Reset::Doubtful && self.state.last.is_none() {
            (true, Freshness::Likely)
        } else {
            (true, Freshness::Sure)
        }
    }

    async fn fresh_telegrams(
        &mut self,
        reset: Reset,
        continuity: Option<bool>,
    ) -> Result<Vec<Telegram>, Fault> {
        let (mut bit, mut freshness) = self.start(reset, continuity);
        let previous = self.state.last.clone();
        let is_same_bit = self.state.last_bit == Some(bit);
        let first = self.begin(reset, &mut bit).await?;
        let repeated = previous.as_ref() == Some(&first);
        if repeated {
            freshness = Freshness::Unknown;
        }
        let limit = usize::from(self.settings.max_telegrams.get());
        if freshness == Freshness::Sure {
            let sequence = self.follow(&first, &mut bit, limit).await?;
            return self.make_sure(sequence, reset, is_same_bit, bit).await;
        }
        self.state.stillness.since = None;
        let old = match self.follow(&first, &mut bit, limit.max(LONGEST_SEQUENCE)).await {
            Err(fault) if !matches!(fault, Fault::Undecodable(_)) => return Err(fault),
            old => old,
        };
        if freshness == Freshness::Likely {
            self.patience.retries = self.patience.retries.max(RETRIES_BEFORE_RATIONING);
        }
        let again = match self.first_telegram(&mut bit).await {
            Err(Fault::Silent(_) | Fault::NoData) if freshness == Freshness::Likely => {
                self.state.interrupted = false;
                return old.map(|old| old.telegrams.into_iter().take(limit).collect());
            }
            again => again?,
        };
        // An unchanged telegram alone proves nothing: not every meter counts its accesses.
        self.learned.keeps_frame_count |= repeated && reset == Reset::Acknowledged && again != first;
        let sequence = self.follow(&again, &mut bit, limit).await?;
        Ok(self.conclude(sequence, Some(bit)))
    }

    async fn begin(&mut self, reset: Reset, bit: &mut bool) -> Result<LongFrame, Fault> {
        let outcome = async {
            self.choose_format().await?;
            self.state.interrupted = true;
            self.first_telegram(bit).await
        };
        outcome.await.map_err(|fault| match (fault, reset) {
            (Fault::Silent(_), Reset::Acknowledged) => Fault::NoData,
            (fault, _) => {
                self.state.ignored_resets = 0;
                fault
            }
        })
    }

    async fn first_telegram(&mut self, bit: &mut bool) -> Result<LongFrame, Fault> {
        let addressing = self.settings.addressing;
        if let Some(custom) = &self.settings.request {
            let request =
                Request::send(addressing, custom.ci, &custom.data).expecting(Expect::Anything(addressing));
            // Some meters only acknowledge it, and then want REQ_UD2 as usual.
            if let AnyFrame::MBus(mbus::Frame::Long(frame)) = self.link.ask(&request, self.patience).await? {
                *bit = true;
                return Ok(frame);
            }
        }
        self.next_telegram(bit).await
    }

    async fn next_telegram(&mut self, bit: &mut bool) -> Result<LongFrame, Fault> {
        let frame = self.link.telegram(self.settings.addressing, *bit, self.patience).await?;
        self.state.last_bit = Some(*bit);
        *bit = !*bit;
        self.state.last = Some(frame.clone());
        Ok(frame)
    }

    fn parse(&self, frame: &LongFrame) -> Result<Telegram, TelegramError> {
        let asked = match self.settings.addressing {
            Addressing::Secondary(id) | Addressing::Checked(_, id) => Some(id),
            Addressing::Primary(_) => None,
        };
        Telegram::open(frame, Access { key: self.settings.aes_key.as_ref(), asked })
    }

    async fn follow(&mut self, first: &LongFrame, bit: &mut bool, limit: usize) -> Result<Sequence, Fault> {
        let first = self.parse(first).map_err(|error| Fault::Undecodable(error.to_string()))?;
        self.extend(vec![first], bit, limit).await
    }

    async fn extend(
        &mut self,
        mut telegrams: Vec<Telegram>,
        bit: &mut bool,
        limit: usize,
    ) -> Result<Sequence, Fault> {
        let cut = loop {
            if !telegrams.last().is_some_and(Telegram::more_follows) {
                break None;
            } else if telegrams.len() >= limit {
                break Some(Remark::TelegramLimit);
            }
            let frame = self.next_telegram(bit).await?;
            match self.parse(&frame) {
                Err(TelegramError::Security(error)) => return Err(Fault::Undecodable(error.to_string())),
                Err(_) => break Some(Remark::UndecodedTelegram),
                Ok(next) if telegrams.iter().any(|seen| next.repeats(seen)) => {
                    break Some(Remark::RepeatedTelegram);
                }
                Ok(next) if telegrams.first().is_some_and(|first| next.is_from_another_meter(first)) => {
                    return Err(Fault::Collision);
                }
                Ok(next) => telegrams.push(next),
            }
        };
        Ok(Sequence { telegrams, cut })
    }

    /// `bit` is the one that gets the telegram after `sequence`, if that is known.
    fn conclude(&mut self, Sequence { telegrams, cut }: Sequence, bit: Option<bool>) -> Vec<Telegram> {
        self.learned.first_telegram = telegrams.first().map(Telegram::shape);
        self.state.interrupted = false;
        self.state.next_bit = bit.filter(|_| cut.is_none());
        self.state.single_telegram = telegrams.len() == 1;
        let ignores_reset = (self.state.ignored_resets >= IGNORED_RESETS).then_some(Remark::IgnoresReset);
        let frozen = self.learned.keeps_frame_count.then_some(Remark::FrozenFrameCount);
        let damaged = telegrams.iter().find_map(Telegram::damage).map(|_| Remark::DamagedRecord);
        for remark in [cut, ignores_reset, frozen, damaged].into_iter().flatten() {
            self.link.remark(remark);
        }
        telegrams
    }
}

impl<W: Wire> Link<W> {
    /// REQ_UD2 and its reply.
    pub(in crate::master) async fn telegram(
        &mut self,
        addressing: Addressing,
        frame_count_bit: bool,
        patience: Patience,
    ) -> Result<LongFrame, Fault> {
        match self.ask(&Request::data(addressing, frame_count_bit), patience).await? {
            AnyFrame::MBus(mbus::Frame::Long(frame)) => Ok(frame),
            _ => Err(Fault::NoData),
        }
    }
}
