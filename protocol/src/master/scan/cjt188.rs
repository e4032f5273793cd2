//! The search for CJ/T 188 meters: the wildcard address in each dialect, and where replies
//! collide, its low bytes one by one. Only some meters take such a partial address.

use std::collections::VecDeque;
use std::time::Duration;

use super::findings::Location;
use super::probe::Prober;
use crate::cjt188::{self, Address, ByteOrder, Frame, Identifier, Layout, MeterType, Settings};
use crate::master::fault::recoverable;
use crate::master::link::{ADAPTER_LATENCY, Patience};
use crate::master::readout::cjt188::TYPES;
use crate::master::request::{Cjt188Meter, Dialect};
use crate::master::{Fault, Wire};
use crate::reading::number::to_bcd;

/// The standard gives a meter 500 ms and 30 byte times, but one maker takes this long.
const SLOWEST_MAKER: Duration = Duration::from_secs(1);
const ORDERS: [ByteOrder; 2] = [ByteOrder::HighFirst, ByteOrder::LowFirst];
/// AA, water, heat, gas, 40, hot water and cooling.
const SCANNED_TYPES: usize = 7;
const NOBODY: Address = Address([0xEE; 7]);

#[derive(Debug, Clone, Copy)]
enum Task {
    Probe {
        pattern: Address,
        dialect: Dialect,
        identifier: Identifier,
    },
    /// All narrower patterns have been tried, and should have shown two meters.
    Account {
        pattern: Address,
        dialect: Dialect,
    },
}

#[derive(Debug)]
pub(super) struct Search {
    /// Each with its share of the search.
    tasks: VecDeque<(Task, f64)>,
    /// The orders in which the wildcard type was searched through.
    searched: Vec<ByteOrder>,
}

impl Search {
    pub(super) fn new() -> Self {
        let ask = |types: &[MeterType], identifier| {
            let dialects = Dialect::all(types, &ORDERS).into_iter();
            dialects.map(move |dialect| Task::Probe { pattern: Address::ANY, dialect, identifier })
        };
        let types: Vec<_> = TYPES.into_iter().take(SCANNED_TYPES).collect();
        let tasks: Vec<_> =
            ask(&types, Identifier::CURRENT).chain(ask(&[MeterType::ANY], Cjt188Meter::ADDRESS)).collect();
        let share = 1.0 / tasks.len() as f64;
        Self { tasks: tasks.into_iter().map(|task| (task, share)).collect(), searched: Vec::new() }
    }

    pub(super) fn progress(&self) -> f64 {
        1.0 - self.tasks.iter().map(|(_, share)| share).sum::<f64>()
    }

    /// Tells whether the search is over.
    pub(super) async fn step<W: Wire>(&mut self, prober: &mut Prober<'_, W>) -> Result<bool, Fault> {
        let Some(&(task, share)) = self.tasks.front() else { return Ok(true) };
        let narrower = match task {
            Task::Probe { pattern, dialect, identifier } => {
                self.probe(prober, pattern, dialect, identifier).await?
            }
            Task::Account { pattern, dialect } => {
                if known(prober, pattern, dialect) < 2 {
                    report_collision(prober);
                }
                Vec::new()
            }
        };
        self.tasks.pop_front();
        let share = share / narrower.len() as f64;
        narrower.into_iter().rev().for_each(|task| self.tasks.push_front((task, share)));
        Ok(self.tasks.is_empty())
    }

    /// Gives the tasks that follow from it.
    async fn probe<W: Wire>(
        &mut self,
        prober: &mut Prober<'_, W>,
        pattern: Address,
        dialect: Dialect,
        identifier: Identifier,
    ) -> Result<Vec<Task>, Fault> {
        let mut outcome = ask(prober, pattern, dialect, identifier).await?;
        if outcome.as_ref().is_err_and(Fault::is_garbling) {
            outcome = ask(prober, pattern, dialect, identifier).await?;
        }
        let open = pattern.0.iter().position(|byte| *byte == Address::WILDCARD);
        let narrowed = |value| {
            let mut pattern = pattern;
            *pattern.0.get_mut(open?)? = value;
            Some(Task::Probe { pattern, dialect, identifier })
        };
        match outcome {
            Ok(frame)
                if known(prober, frame.address, Dialect { meter_type: MeterType::ANY, ..dialect }) > 0 =>
            {
                return Ok(Vec::new());
            }
            Ok(frame) if confirm(prober, &frame, dialect).await? => {
                // The next number has all bits of an even one, so its reply can vanish in this one.
                let even = open.and_then(|open| frame.address.0.get(open)).filter(|byte| *byte % 2 == 0);
                return Ok(even.and_then(|byte| narrowed(byte + 1)).into_iter().collect());
            }
            Err(Fault::Silent(_) | Fault::Refused(_)) => return Ok(Vec::new()),
            // Meters that answer nothing else at the wildcard have collided.
            Err(_) if identifier != Identifier::CURRENT && known(prober, pattern, dialect) < 2 => {
                prober.check_adapter().await?;
                report_collision(prober);
                return Ok(Vec::new());
            }
            _ if identifier != Identifier::CURRENT => return Ok(Vec::new()),
            _ => {}
        }
        if !matches!(ask(prober, NOBODY, dialect, identifier).await?, Err(Fault::Silent(_))) {
            prober.check_adapter().await?;
        }
        let searched = pattern == Address::ANY && self.searched.contains(&dialect.di_order);
        if searched && known(prober, pattern, dialect) >= 2 {
            return Ok(Vec::new());
        }
        self.searched.extend((dialect.meter_type == MeterType::ANY).then_some(dialect.di_order));
        let narrower = (0..100).flat_map(to_bcd::<1>).filter_map(narrowed);
        Ok(narrower.chain([Task::Account { pattern, dialect }]).collect())
    }
}

async fn ask<W: Wire>(
    prober: &mut Prober<'_, W>,
    address: Address,
    dialect: Dialect,
    identifier: Identifier,
) -> Result<Result<Frame, Fault>, Fault> {
    let standard = Duration::from_millis(500) + prober.link.format().wire_time(30);
    let is_partial = address != Address::ANY && address.0.contains(&Address::WILDCARD);
    let timeout = prober
        .timeout
        .unwrap_or(ADAPTER_LATENCY + if is_partial { standard } else { standard.max(SLOWEST_MAKER) });
    let patience =
        Patience { timeout, retries: 0, linger: address.0.contains(&Address::WILDCARD).then_some(timeout) };
    let meter = Cjt188Meter { address, dialect, preamble: Settings::new(address).preamble };
    recoverable(prober.link.query(meter, identifier, patience).await)
}

/// Reads the meter that `frame` names by its full address, with its own type rather than AA if it takes that.
async fn confirm<W: Wire>(prober: &mut Prober<'_, W>, frame: &Frame, asked: Dialect) -> Result<bool, Fault> {
    let address = frame.address;
    let own = frame.meter_type.as_asked();
    let orders = if asked.di_order == ByteOrder::HighFirst {
        ORDERS
    } else {
        [ByteOrder::LowFirst, ByteOrder::HighFirst]
    };
    for di_order in orders {
        for meter_type in [own, asked.meter_type] {
            let dialect = Dialect { meter_type, di_order };
            if let Ok(frame) = ask(prober, address, dialect, Identifier::CURRENT).await? {
                let reading = cjt188::Reply::parse(&frame, Layout::default())
                    .ok()
                    .map(|reply| cjt188::reading(&[reply]));
                prober.report(Location::Cjt188 { address, meter_type, di_order }, reading);
                return Ok(true);
            }
        }
    }
    Ok(false)
}

/// How many of the meters found would answer `pattern` in `dialect`.
fn known<W>(prober: &Prober<'_, W>, pattern: Address, dialect: Dialect) -> usize {
    let answers = |location| match location {
        Location::Cjt188 { address, meter_type, di_order } => {
            pattern.matches(address)
                && di_order == dialect.di_order
                && [MeterType::ANY, meter_type].contains(&dialect.meter_type)
        }
        Location::MBus { .. } => false,
    };
    prober.findings.finds.iter().filter(|find| answers(find.location)).count()
}

fn report_collision<W>(prober: &mut Prober<'_, W>) {
    prober.findings.add_collision(
        "several CJ/T 188 meters answer at once and cannot be told apart: take their addresses from their labels, \
         or connect them one at a time"
            .to_owned(),
    );
}
