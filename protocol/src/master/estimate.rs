//! The bus time of a read-out, before any meter has been asked.

use std::time::Duration;

use crate::line::{LineFormat, Readout, Target};
use crate::mbus::Addressing;
use crate::{cjt188, mbus};

const USUAL_REPLY_DELAY: Duration = Duration::from_millis(50);
/// Water meters send about 60 bytes, heat meters 100 to 250.
const USUAL_TELEGRAM: usize = 100;
/// A heat meter's 901F with its preamble.
const USUAL_CJT188_REPLY: usize = 62;

/// The usual bus time of one read-out that needs no retry, taking an M-Bus meter to send one telegram.
pub fn estimate(target: &Target, format: LineFormat) -> Duration {
    let format = LineFormat { baud: target.baud, ..format };
    let exchanges = match &target.readout {
        Readout::MBus(settings) => mbus_exchanges(settings),
        Readout::Cjt188(settings) => cjt188_exchanges(settings),
    };
    let exchanges =
        exchanges.into_iter().map(|bytes| format.wire_time(bytes) + USUAL_REPLY_DELAY + target.gap);
    let waking = target.waking().map(|waking| {
        let format = waking.format(format);
        format.wire_time(waking.bytes(format)) + waking.pause
    });
    exchanges.chain(waking).sum()
}

/// The bytes of each request with its reply.
fn mbus_exchanges(settings: &mbus::Settings) -> Vec<usize> {
    let opening = match settings.addressing {
        Addressing::Secondary(_) => Some(17 + 1),
        _ => settings.link_reset.then_some(5 + 1),
    };
    let application_reset = settings.application_reset.map(|_| 10 + 1);
    let request = settings.request.as_ref().map_or(5, |request| 9 + request.data.len());
    [opening, application_reset, Some(request + USUAL_TELEGRAM)].into_iter().flatten().collect()
}

fn cjt188_exchanges(settings: &cjt188::Settings) -> Vec<usize> {
    vec![usize::from(settings.preamble) + 16 + USUAL_CJT188_REPLY; settings.read.len()]
}
