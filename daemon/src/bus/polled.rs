//! One meter of a running bus: its poll, and what is logged and stored of it.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use meterbridge_config::Meter;
use meterbridge_protocol::line::Target;
use meterbridge_protocol::master::{Fault, Learned, Remark};
use meterbridge_protocol::reading::Reading;
use tracing::{debug, info, warn};

use super::channel::Channel;
use super::clock;
use super::notices::Notices;
use crate::schedule::{Miss, Now, Timer};
use crate::site::{Quality, Site};
use crate::store::{Memory, Recording, Store, Verdict};

/// How long a rationed meter's poll waits for its time to be on disk.
const DISK_PATIENCE: Duration = Duration::from_secs(1);

pub(super) struct Polled {
    /// The meter as the configuration has it.
    pub(super) listed: Arc<Meter>,
    /// The same, with the profile that it has picked, if it picks one.
    pub(super) meter: Arc<Meter>,
    pub(super) site: Site,
    pub(super) timer: Timer,
    pub(super) memory: Memory,
    /// The kind of fault that the log last told of.
    logged_fault: Option<&'static str>,
    has_answered: bool,
    remarks: Notices<Remark>,
}

impl Polled {
    pub(super) async fn new(meter: Arc<Meter>, zone: TimeZone, site: Site, store: &Store) -> Self {
        let memory = store.memory(&meter.name).await;
        let timer = Timer::new(meter.clone(), zone, memory.last_asked, Now::read());
        let mut polled = Self {
            listed: meter.clone(),
            meter,
            site,
            timer,
            memory,
            logged_fault: None,
            has_answered: false,
            remarks: Notices::default(),
        };
        polled.resume_pick(store);
        polled
    }

    /// One read-out. Its reading or its failure goes to the store, and from there to the outputs.
    /// It `may_wait` there for the next ones.
    pub(super) async fn poll(
        &mut self,
        channel: &mut Channel,
        store: &Store,
        may_wait: bool,
    ) -> Result<Recording, Fault> {
        let (start, traced) = (Now::read(), channel.state.traced());
        let outcome = self.read_out(channel, store, may_wait.then_some(start)).await;
        channel.state.note_poll(&self.meter.name, outcome.as_ref().err().map(Fault::kind), traced);
        match &outcome {
            Ok(_) => self.succeed(),
            Err(fault) => {
                store.record_failure(&self.meter.name, fault.to_string().into());
                self.fail(fault, start);
            }
        }
        outcome
    }

    async fn read_out(
        &mut self,
        channel: &mut Channel,
        store: &Store,
        scheduled: Option<Now>,
    ) -> Result<Recording, Fault> {
        let master = channel.master()?;
        self.spend_ration(store).await;
        let mut learned = self.memory.learned.clone();
        let mut outcome = master.read(&self.target(), &mut learned).await;
        if outcome.as_ref().is_ok_and(|decoded| self.pick_profile(decoded, store)) {
            outcome = master.read(&self.target(), &mut learned).await;
        }
        self.keep(learned, store);
        let recorded = outcome.and_then(|reading| self.record(reading, store, scheduled));
        for remark in master.remarks().to_vec() {
            if remark.concerns_bus() {
                channel.note_remark(remark);
            } else if self.remarks.is_news(remark) {
                info!(meter = %self.meter.name, bus = %self.meter.bus, "{remark}");
            }
        }
        if let Err(Fault::PortLost(lost)) = &recorded {
            channel.note_loss(lost.clone());
        }
        recorded
    }

    fn record(
        &mut self,
        reading: Reading,
        store: &Store,
        scheduled: Option<Now>,
    ) -> Result<Recording, Fault> {
        // No other reading can come within less time than this one took.
        let wait = scheduled.and_then(|start| {
            Some(self.timer.patience(start)).filter(|wait| *wait > start.monotonic.elapsed())
        });
        let (verdict, recording) =
            store.record(&self.meter, clock::now(store), self.interpret(reading), wait.unwrap_or_default());
        match verdict {
            Verdict::Published => self.timer.settle(),
            Verdict::Incomplete | Verdict::HeldForFall => self.timer.repeat(false, Now::read()),
            Verdict::HeldForRise => self.timer.repeat(true, Now::read()),
            Verdict::WrongMeter(mix_up) => return Err(Fault::WrongMeter(mix_up)),
        }
        Ok(recording)
    }

    pub(super) fn keep(&mut self, learned: Learned, store: &Store) {
        if learned != self.memory.learned {
            self.memory.learned = learned;
            drop(store.remember(&self.meter.name, self.memory.clone()));
        }
    }

    /// An offline meter gets one try, so that it cannot starve the others.
    fn target(&self) -> Target {
        let mut target = self.meter.target.clone();
        if self.timer.is_offline() {
            target.retries = 0;
        }
        target
    }

    /// The time goes to disk before the request, so that not even a crash loop drains a battery.
    pub(super) async fn spend_ration(&mut self, store: &Store) {
        if self.meter.min_spacing.is_some() {
            self.memory.last_asked = Some(Timestamp::now());
            let _ =
                tokio::time::timeout(DISK_PATIENCE, store.remember(&self.meter.name, self.memory.clone()))
                    .await;
            self.timer.ask(Now::read());
        }
    }

    fn succeed(&mut self) {
        let Meter { name, bus, .. } = &*self.meter;
        self.timer.succeed(Now::read());
        match (std::mem::replace(&mut self.has_answered, true), self.logged_fault.take()) {
            (false, _) => info!(meter = %name, %bus, "answers"),
            (true, Some(_)) => info!(meter = %name, %bus, "answers again"),
            (true, None) => debug!(meter = %name, %bus, "read"),
        }
    }

    fn fail(&mut self, fault: &Fault, start: Now) {
        if fault.is_port_lost() {
            return self.timer.fail(Miss::Port, start, Now::read());
        }
        let Meter { name, bus, .. } = &*self.meter;
        let was_offline = self.timer.is_offline();
        self.timer.fail(Miss::Meter, start, Now::read());
        if self.logged_fault.replace(fault.kind()) != Some(fault.kind()) {
            warn!(meter = %name, %bus, "{fault}");
        }
        if self.timer.is_offline() && !was_offline {
            let polls = Quality::OFFLINE_AFTER;
            warn!(meter = %name, %bus, "offline after {polls} failed polls; it now gets one try, at growing intervals");
        }
    }
}
