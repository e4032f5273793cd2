//! The state of one bus. Its task writes it; status, the web page and the watchdog read it.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use meterbridge_config::{Bus, BusName, MeterName};

use super::TraceLine;
use super::load::Load;

/// A bus task shows progress at every heartbeat, even while it waits for a meter or a port.
const STALLED_AFTER: Duration = BusState::HEARTBEAT.saturating_mul(4);
/// How many lines the trace keeps.
const TRACE_LENGTH: usize = 200;
/// How many lines are kept of a meter's last poll.
const EXCHANGE_LENGTH: usize = 40;
/// How many polls the error rate covers.
const RECENT_POLLS: usize = 100;

pub(crate) struct BusState {
    pub(crate) name: BusName,
    /// As the configuration gives it.
    pub(crate) port: String,
    live: Mutex<Live>,
}

struct Live {
    problem: Option<Arc<str>>,
    polls: BTreeMap<&'static str, u64>,
    recent_failures: VecDeque<bool>,
    reply_times: ReplyTimes,
    load: Load,
    trace: VecDeque<Arc<TraceLine>>,
    traced: u64,
    last_polls: HashMap<MeterName, LastPoll>,
    progress: tokio::time::Instant,
}

#[derive(Default)]
struct LastPoll {
    fault: Option<&'static str>,
    /// Of the last poll that reached the wire.
    exchange: Vec<Arc<TraceLine>>,
}

/// A bus's figures at one moment.
#[derive(Debug, Clone)]
pub(crate) struct BusFigures {
    /// Why the port is closed or useless, and what to try.
    pub(crate) problem: Option<Arc<str>>,
    /// Polls since the start by outcome: `ok`, or the kind of fault.
    pub(crate) polls: BTreeMap<&'static str, u64>,
    /// The share of the last 100 polls that failed.
    pub(crate) error_rate: f64,
    /// The share of the time in use, over about the last half hour.
    pub(crate) load: f64,
    pub(crate) reply_times: ReplyTimes,
}

/// How long meters took from the end of a request to their first byte.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ReplyTimes {
    /// How many were at most each of [`ReplyTimes::BOUNDS`] and over the bound before.
    pub(crate) counts: [u64; Self::BOUNDS.len()],
    pub(crate) sum: Duration,
}

impl ReplyTimes {
    /// In seconds.
    pub(crate) const BOUNDS: [f64; 10] = [0.01, 0.025, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, f64::MAX];
}

impl BusState {
    /// The longest that a bus task waits in one go. Each time it wakes, it shows that it runs.
    pub(crate) const HEARTBEAT: Duration = Duration::from_secs(5);

    pub(crate) fn new(bus: &Bus) -> Self {
        let live = Live {
            problem: None,
            polls: BTreeMap::new(),
            recent_failures: VecDeque::new(),
            reply_times: ReplyTimes::default(),
            load: Load::new(Instant::now()),
            trace: VecDeque::new(),
            traced: 0,
            last_polls: HashMap::new(),
            progress: tokio::time::Instant::now(),
        };
        Self { name: bus.name.clone(), port: bus.port_name(), live: Mutex::new(live) }
    }

    pub(crate) fn figures(&self) -> BusFigures {
        let live = self.live();
        let failures = live.recent_failures.iter().filter(|failed| **failed).count();
        BusFigures {
            problem: live.problem.clone(),
            polls: live.polls.clone(),
            error_rate: failures as f64 / live.recent_failures.len().max(1) as f64,
            load: live.load.share(Instant::now()),
            reply_times: live.reply_times,
        }
    }

    /// How many lines have been traced.
    pub(crate) fn traced(&self) -> u64 {
        self.live().traced
    }

    /// The lines still kept that came after the first `seen`, and the count to ask with next.
    pub(crate) fn trace_after(&self, seen: u64) -> (Vec<Arc<TraceLine>>, u64) {
        let live = self.live();
        (live.lines_after(seen, TRACE_LENGTH), live.traced)
    }

    /// The bytes of a meter's last poll.
    pub(crate) fn last_exchange(&self, meter: &MeterName) -> Vec<Arc<TraceLine>> {
        self.live().last_polls.get(meter).map(|poll| poll.exchange.clone()).unwrap_or_default()
    }

    /// The kind of fault that a meter's last poll ended with.
    pub(crate) fn last_fault(&self, meter: &MeterName) -> Option<&'static str> {
        self.live().last_polls.get(meter)?.fault
    }

    pub(crate) fn is_stalled(&self) -> bool {
        self.live().progress.elapsed() > STALLED_AFTER
    }

    pub(crate) fn note_progress(&self) {
        self.live().progress = tokio::time::Instant::now();
    }

    pub(crate) fn set_working(&self, working: bool) {
        self.live().load.set_working(working, Instant::now());
    }

    /// Returns whether that is a change.
    pub(crate) fn set_problem(&self, problem: Option<&str>) -> bool {
        let mut live = self.live();
        let changed = live.problem.as_deref() != problem;
        if changed {
            live.problem = problem.map(Arc::from);
        }
        changed
    }

    pub(crate) fn note_traffic(&self, line: Arc<TraceLine>) {
        let mut live = self.live();
        push_within(&mut live.trace, line, TRACE_LENGTH);
        live.traced += 1;
    }

    pub(crate) fn note_reply_time(&self, time: Duration) {
        let times = &mut self.live().reply_times;
        let mut buckets = times.counts.iter_mut().zip(ReplyTimes::BOUNDS);
        if let Some((count, _)) = buckets.find(|(_, bound)| time.as_secs_f64() <= *bound) {
            *count += 1;
            times.sum = times.sum.saturating_add(time);
        }
    }

    /// Counts a poll that began when `traced_before` lines had been traced.
    pub(crate) fn note_poll(&self, meter: &MeterName, fault: Option<&'static str>, traced_before: u64) {
        let mut live = self.live();
        *live.polls.entry(fault.unwrap_or("ok")).or_default() += 1;
        push_within(&mut live.recent_failures, fault.is_some(), RECENT_POLLS);
        let exchange = live.lines_after(traced_before, EXCHANGE_LENGTH);
        let last = live.last_polls.entry(meter.clone()).or_default();
        last.fault = fault;
        if !exchange.is_empty() {
            last.exchange = exchange;
        }
    }

    pub(crate) fn forget(&self, meter: &MeterName) {
        self.live().last_polls.remove(meter);
    }

    fn live(&self) -> MutexGuard<'_, Live> {
        self.live.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Live {
    fn lines_after(&self, seen: u64, most: usize) -> Vec<Arc<TraceLine>> {
        let new = usize::try_from(self.traced.saturating_sub(seen)).unwrap_or(usize::MAX);
        self.trace.iter().skip(self.trace.len().saturating_sub(new)).take(most).cloned().collect()
    }
}

fn push_within<T>(queue: &mut VecDeque<T>, item: T, most: usize) {
    if queue.len() == most {
        queue.pop_front();
    }
    queue.push_back(item);
}
