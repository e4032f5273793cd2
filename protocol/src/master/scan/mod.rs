//! Finding the meters on a line, one probe at a time.
//!
//! A meter is listed only after it has answered to its own full address. A selection that no meter can
//! match tests for an adapter that answers by itself. At 2400 baud the searches wait this long for silence:
//!
//! - The secondary search waits 197 ms, which is the standard's window and two bytes, or 150 ms more than
//!   the slowest answer to its first probe. It splits colliding patterns from the low digit, 0 to E, and
//!   then by medium, version and the makers seen. If an answer turns out to have been a late one, it runs
//!   again with longer waits.
//! - That first probe and the primary search wait 297 ms.
//! - The CJ/T 188 search waits 1.1 s for the all-AA address, with seven types in both orders and then 810A,
//!   and 0.74 s for a partial address.
//!
//! A meter can hide behind another whose address has a subset of its bits, when their merged telegram has a
//! good checksum. So the scan also looks for the next number up, which covers consecutive ones.

mod cjt188;
mod field;
mod findings;
mod primary;
mod probe;
mod responders;
mod secondary;

use std::collections::VecDeque;
use std::time::Duration;

use findings::Findings;
pub use findings::{Collision, Discovery, Find, Location};
use probe::Prober;
use serde::{Deserialize, Serialize};

use super::link::Party;
use super::{Fault, Master, Wire};
use crate::line::{Baud, WakeUp, Waking};
use crate::reading::Protocol;

/// How M-Bus meters are searched for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// Each address from 0 to 250.
    Primary,
    /// Selections with wildcards.
    Secondary,
}

/// What to search for.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ScanOptions {
    /// `None` for both, or for M-Bus alone when there is a `method`.
    pub protocol: Option<Protocol>,
    /// `None` for the secondary search, and then the primary one if no meter at all has been found.
    pub method: Option<Method>,
    /// The speeds to try, in order. Empty for the bus's own.
    pub bauds: Vec<Baud>,
    /// How long to wait for a reply, in place of the standard's window with its margin.
    pub timeout: Option<Duration>,
    /// What wakes an optical head before each search.
    pub wake_up: Option<WakeUp>,
    /// The least idle time on the line before a request.
    pub gap: Duration,
}

#[derive(Debug)]
enum Search {
    Primary(primary::Search),
    Secondary(secondary::Search),
    Cjt188(cjt188::Search),
}

/// One search at one speed.
#[derive(Debug)]
struct Stage {
    search: Search,
    baud: Option<Baud>,
    /// It is dropped once any meter has been found.
    last_resort: bool,
    begun: bool,
}

/// A scan in progress. Other jobs may use the bus between any two steps.
#[derive(Debug)]
pub struct Scan {
    options: ScanOptions,
    stages: VecDeque<Stage>,
    /// The share of the work that the finished stages stand for.
    finished: f64,
    findings: Findings,
}

impl Scan {
    /// A scan that has not begun.
    pub fn new(options: &ScanOptions) -> Self {
        let mbus = options.protocol != Some(Protocol::Cjt188);
        let cjt188 =
            options.protocol.map_or(options.method.is_none(), |protocol| protocol == Protocol::Cjt188);
        let bauds: Vec<_> =
            options.bauds.iter().copied().map(Some).chain(options.bauds.is_empty().then_some(None)).collect();
        let stage = |search, baud, last_resort| Stage { search, baud, last_resort, begun: false };
        let primary = || Search::Primary(primary::Search::default());
        let mut stages = VecDeque::new();
        for &baud in &bauds {
            match options.method {
                _ if !mbus => {}
                Some(Method::Primary) => stages.push_back(stage(primary(), baud, false)),
                _ => stages.push_back(stage(Search::Secondary(secondary::Search::new()), baud, false)),
            }
            stages.extend(cjt188.then(|| stage(Search::Cjt188(cjt188::Search::new()), baud, false)));
        }
        if mbus && options.method.is_none() {
            stages.extend(bauds.iter().map(|&baud| stage(primary(), baud, true)));
        }
        Self { options: options.clone(), stages, finished: 0.0, findings: Findings::default() }
    }

    /// Whether nothing is left to try.
    pub fn is_done(&self) -> bool {
        self.stages.is_empty()
    }

    /// From 0 to 1. It never goes back, but it is a share of the addresses and not of the time.
    pub fn progress(&self) -> f64 {
        let within = match self.stages.front().map(|stage| &stage.search) {
            None => return 1.0,
            Some(Search::Primary(search)) => search.progress(),
            Some(Search::Secondary(search)) => search.progress(),
            Some(Search::Cjt188(search)) => search.progress(),
        };
        self.finished + within.clamp(0.0, 1.0) * self.stage_share()
    }

    /// The meters found so far. A later step may correct the address or reading of an earlier find.
    pub fn finds(&self) -> &[Find] {
        &self.findings.finds
    }

    /// The collisions that could not be resolved.
    pub fn collisions(&self) -> &[Collision] {
        &self.findings.collisions
    }

    /// Makes one probe, with what it takes to confirm a find, and gives what is new.
    ///
    /// After a lost port or a noisy bus, the next step repeats the probe. A lying adapter ends the scan.
    pub async fn step<W: Wire>(&mut self, master: &mut Master<W>) -> Result<Option<Discovery>, Fault> {
        master.link.begin_job(Party::Unknown);
        master.disturb_all();
        let outcome = self.probe(master).await;
        match master.link.end_job(outcome) {
            Ok(true) => {
                self.finished += self.stage_share();
                self.stages.pop_front();
            }
            Ok(false) => {}
            Err(fault) => {
                self.stages.retain(|_| fault != Fault::LyingAdapter);
                return Err(fault);
            }
        }
        if self.stages.front().is_some_and(|stage| stage.last_resort && !stage.begun)
            && !self.finds().is_empty()
        {
            self.stages.clear();
        }
        Ok(self.findings.news.take())
    }

    fn stage_share(&self) -> f64 {
        (1.0 - self.finished) / self.stages.len().max(1) as f64
    }

    /// Tells whether the stage is over.
    async fn probe<W: Wire>(&mut self, master: &mut Master<W>) -> Result<bool, Fault> {
        let Some(stage) = self.stages.front_mut() else { return Ok(false) };
        let baud = stage.baud.unwrap_or(master.bus_speed);
        let waking = self.options.wake_up.filter(|_| !stage.begun).map(Waking::usual);
        master.approach(baud, self.options.gap, waking).await?;
        stage.begun = true;
        let mut prober = Prober {
            link: &mut master.link,
            timeout: self.options.timeout,
            findings: &mut self.findings,
            answered_early: false,
        };
        match &mut stage.search {
            Search::Primary(search) => search.step(&mut prober).await,
            Search::Secondary(search) => search.step(&mut prober).await,
            Search::Cjt188(search) => search.step(&mut prober).await,
        }
    }
}
