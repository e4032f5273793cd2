//! Finding out who answers one pattern.

use super::probe::{Answer, Prober};
use crate::master::link::Patience;
use crate::master::{Fault, Wire, request};
use crate::mbus::{Addressing, SecondaryAddress};

/// Who answers a pattern.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Responders {
    Nobody,
    /// This meter, or so it seems: the next number may hide behind it, having all of its bits.
    One(SecondaryAddress),
    /// A meter that does not say who it is.
    Nameless,
    Several,
}

impl Responders {
    pub(super) fn at_least(self) -> usize {
        match self {
            Self::Nobody => 0,
            Self::One(_) | Self::Nameless => 1,
            Self::Several => 2,
        }
    }
}

pub(super) async fn examine<W: Wire>(
    prober: &mut Prober<'_, W>,
    pattern: SecondaryAddress,
    patience: Patience,
) -> Result<Responders, Fault> {
    match prober.select(pattern, patience).await? {
        Answer::Silence => Ok(Responders::Nobody),
        Answer::Garbled if pattern.id.has_wildcard() => Ok(Responders::Several),
        _ => examine_selected(prober, pattern, patience).await,
    }
}

/// Reads whoever `pattern` has selected, and reports a meter once its full address is acknowledged.
pub(super) async fn examine_selected<W: Wire>(
    prober: &mut Prober<'_, W>,
    pattern: SecondaryAddress,
    patience: Patience,
) -> Result<Responders, Fault> {
    let whole_number = !pattern.id.has_wildcard();
    // Past the number each field takes 255 probes, so a damaged reply is worth asking for again.
    let patience = Patience { retries: if whole_number { 2 } else { patience.retries }, ..patience };
    let frame = match prober.request(Addressing::Secondary(pattern), true, patience).await? {
        Answer::Garbled => return Ok(Responders::Several),
        Answer::Silence | Answer::NoData => None,
        Answer::Telegram(frame) => Some(frame),
    };
    let address = match frame.as_ref().and_then(request::sender) {
        Some(sender) => sender,
        None if whole_number => prober.check_adapter().await.map(|()| pattern)?,
        None => return Ok(Responders::Nameless),
    };
    if !prober.confirm(address).await? {
        return Ok(Responders::Several);
    }
    prober.report_mbus(frame.as_ref().map(|frame| frame.address), Some(address), frame.as_ref());
    Ok(Responders::One(address))
}
