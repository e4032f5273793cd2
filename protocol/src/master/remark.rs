//! Faults that a read-out survived.

/// A fault that the master worked around. The text gives the cause and the next step.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum Remark {
    /// The converter hands each request back.
    #[error("the converter echoes each request; the echo is dropped, so nothing needs changing")]
    Echo,
    /// Bytes that are no frame came before a good reply.
    #[error("junk before the reply was skipped; if reads start to fail, check the wiring and the converter")]
    Junk,
    /// An exchange succeeded only when it was repeated.
    #[error(
        "the meter answered only when asked again; if that is frequent, check the wiring or raise `timeout`"
    )]
    Retried,
    /// A reply to an earlier request came during this job.
    #[error(
        "a late reply to an earlier request was dropped; raise `timeout` for the meter that failed before"
    )]
    LateReply,
    /// SND_NKE is not acknowledged.
    #[error("the meter ignores the link reset (SND_NKE); it is read without one, so nothing needs changing")]
    IgnoresReset,
    /// A reset leaves the frame count bit as it was.
    #[error(
        "the meter's frame count survives a reset, so it would repeat an old telegram; the master \
         counts on instead, so nothing needs changing"
    )]
    FrozenFrameCount,
    /// The meter says that more follows, and starts over.
    #[error(
        "the meter announces more telegrams but repeats one; set `max_telegrams` to save the extra request"
    )]
    RepeatedTelegram,
    /// The meter still announced more at `max_telegrams`.
    #[error(
        "the meter has more telegrams than `max_telegrams`; raise it if values are missing, or lower it if they come twice"
    )]
    TelegramLimit,
    /// A later telegram could not be decoded.
    #[error("a later telegram cannot be decoded, so the read-out ends before it; `--trace` shows its bytes")]
    UndecodedTelegram,
    /// A telegram ends in a record that cannot be stepped over.
    #[error(
        "a telegram ends in an unreadable record; the values before it are kept, and `decode` explains the bytes that `--trace` shows"
    )]
    DamagedRecord,
    /// A CJ/T 188 identifier after the first gave no values.
    #[error(
        "identifier {0} gave no values, so the reading is without them; if the meter lacks it, take it out of `read`"
    )]
    MissingIdentifier(crate::cjt188::Identifier),
    /// Job after job, a request meets silence and its repeat is answered.
    #[error(
        "the meter keeps answering only at the second try, so it may miss a request that closely follows \
         other traffic; set `gap: 50ms`, or raise `gap` up to 500ms"
    )]
    NeedsGap,
}

impl Remark {
    /// Whether it is about the line as a whole, and not about the meter that was being read.
    pub fn concerns_bus(self) -> bool {
        matches!(self, Self::Echo | Self::LateReply)
    }
}
