//! One meter of a running bus: its poll, and what is logged and stored of it.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use meterbridge_config::Meter;
use meterbridge_protocol::line::Target;
use meterbridge_protocol::master::{Fault, Learned, Remark};
use tracing::{debug, info, warn};

use super::channel::Channel;
use super::notices::Notices;
use crate::schedule::{Miss, Now, Timer};
use crate::site::Quality;
use crate::site::StampedReading;
use crate::store::{HeldBack, Memory, Receipt, Store};

/// A reading on its way to the disk and the outputs.
pub(super) type Recording = Receipt<Result<Arc<StampedReading>, HeldBack>>;

/// How long a rationed meter's poll waits for its time to be on disk.
const DISK_PATIENCE: Duration = Duration::from_secs(1);

pub(super) struct Polled {
    pub(super) meter: Arc<Meter>,
    pub(super) timer: Timer,
    pub(super) memory: Memory,
    /// The last scheduled reading, until the store has judged it.
    pub(super) recording: Option<Recording>,
    /// The kind of fault that the log last told of.
    logged_fault: Option<&'static str>,
    has_answered: bool,
    remarks: Notices<Remark>,
}

impl Polled {
    pub(super) async fn new(meter: Arc<Meter>, zone: TimeZone, store: &Store) -> Self {
        let memory = store.memory(&meter.name).await;
        let timer = Timer::new(meter.clone(), zone, memory.last_asked, Now::read());
        Self {
            meter,
            timer,
            memory,
            recording: None,
            logged_fault: None,
            has_answered: false,
            remarks: Notices::default(),
        }
    }

    /// One read-out. Its reading or its failure goes to the store, and from there to the outputs.
    pub(super) async fn poll(&mut self, channel: &mut Channel, store: &Store) -> Result<Recording, Fault> {
        let (start, traced) = (Now::read(), channel.state.traced());
        let outcome = self.read_out(channel, store).await;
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

    async fn read_out(&mut self, channel: &mut Channel, store: &Store) -> Result<Recording, Fault> {
        let master = channel.master()?;
        self.spend_ration(store).await;
        let mut learned = self.memory.learned.clone();
        let outcome = master.read(&self.target(), &mut learned).await;
        let recorded =
            outcome.map(|reading| store.record(&self.meter, Timestamp::now(), self.meter.adjust(reading)));
        self.keep(learned, store);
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

    /// A reading that the store has held back is confirmed without waiting out a long schedule.
    pub(super) fn follow_recording(&mut self, now: Now) {
        if let Some(judged) = self.recording.as_mut().and_then(|recording| recording.now_or_never()) {
            self.recording = None;
            if judged.is_err() {
                self.timer.repeat_soon(now);
            }
        }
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

#[cfg(test)]
mod tests {
    use std::path::Path;

    use meterbridge_config::Config;
    use meterbridge_protocol::reading::{Key, Measurement, Protocol, Reading, Unit, Value};

    use super::*;
    use crate::site::Site;

    #[tokio::test]
    async fn only_a_reading_that_is_held_back_is_repeated_ahead_of_the_schedule() {
        let folder = tempfile::tempdir().unwrap();
        let yaml = format!(
            "state_dir: {}\nbuses: [{{name: b, port: /dev/null, cron: '0 0 1 * *', \
             meters: [{{name: m, protocol: mbus, address: 1}}]}}]",
            folder.path().display()
        );
        let config = Arc::new(Config::parse(&yaml, Path::new("test.yaml")).unwrap());
        let meter = config.meters().next().unwrap().clone();
        let store = Store::open(&config, Site::new(config.clone())).unwrap();
        store.enrol(config, vec![meter.clone()]).await.unwrap();
        let mut polled = Polled::new(meter.clone(), TimeZone::UTC, &store).await;
        let now = Now { wall: "2026-06-30T00:00:00Z".parse().unwrap(), ..Now::read() };

        for (volume, minutes_to_next_poll) in [(100, 24 * 60), (0, 15)] {
            let mut reading = Reading::new(Protocol::MBus);
            let volume = Measurement::new(Value::Number(volume.into()), Some(Unit::fixed("m³")));
            reading.values.insert(Key::fixed("volume"), volume);
            polled.timer.begin(now);
            polled.recording = Some(store.record(&meter, now.wall, reading));
            while polled.recording.is_some() {
                tokio::time::sleep(Duration::from_millis(5)).await;
                polled.follow_recording(now);
            }
            assert_eq!(polled.timer.due_in(now).as_mins(), minutes_to_next_poll);
        }
        store.close().await;
    }
}
