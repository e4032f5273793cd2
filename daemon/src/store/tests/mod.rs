//! The store through its handle, on real files.

mod damage;
mod fixture;
mod guard;
mod outbox;
mod readings;
mod slots;
mod summaries;
mod trouble;

use std::path::{Path, PathBuf};
use std::time::Instant;

use meterbridge_protocol::reading::{Key, Measurement, Protocol, Unit, Value};
use tempfile::TempDir;

use super::*;
use crate::accounts::Period;
use crate::report::Selection;
use crate::sheet::DecimalMark;
use crate::site::{MeterState, Quality};

const MQTT: &str = "mqtt: {url: 'mqtt://127.0.0.1:1'}";

/// A daemon's store and site, with no bus.
struct Gateway {
    folder: TempDir,
    config: Arc<Config>,
    site: Site,
    store: Store,
}

/// `top` is top-level YAML. Each of `meters` is a name, and perhaps more settings.
fn config(folder: &Path, top: &str, meters: &[&str]) -> Config {
    let meters =
        meters.iter().zip(1..).map(|(meter, id)| format!("{{protocol: mbus, id: {id:08}, name: {meter}}}"));
    let yaml = format!(
        "state_dir: {}\ntimezone: Europe/Berlin\n{top}\n\
         buses: [{{name: cellar, port: 'tcp://127.0.0.1:1', discover: true, meters: [{}]}}]",
        folder.join("state").display(),
        meters.collect::<Vec<_>>().join(", ")
    );
    Config::parse(&yaml, Path::new("test.yaml")).unwrap_or_else(|error| panic!("{error}"))
}

fn water(id: &str, volume: &str) -> Reading {
    let mut reading = Reading::new(Protocol::MBus);
    reading.id = Some(id.to_owned());
    let volume = volume.parse().map_or(Value::Null, Value::Number);
    reading.values.insert(Key::fixed("volume"), Measurement::new(volume, Some(Unit::fixed("m³"))));
    reading
}

async fn until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(90);
    while !condition() {
        assert!(Instant::now() < deadline, "still waiting until {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

impl Gateway {
    async fn start(top: &str, meters: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let config = config(folder.path(), top, meters);
        Self::open(folder, config).await
    }

    async fn open(folder: TempDir, config: Config) -> Self {
        let config = Arc::new(config);
        let site = Site::new(config.clone());
        let store = Store::open(&config, site.clone()).unwrap();
        store.enrol(config.clone(), config.meters().cloned().collect()).await.unwrap();
        Self { folder, config, site, store }
    }

    async fn restart(self) -> Self {
        self.restart_after(|_| {}).await
    }

    /// `meanwhile` gets the path of the store's file.
    async fn restart_after(self, meanwhile: impl FnOnce(&Path)) -> Self {
        self.store.close().await;
        meanwhile(&self.file());
        Self::open(self.folder, Config::clone(&self.config)).await
    }

    async fn reload(&mut self, top: &str, meters: &[&str]) -> Result<(), EnrolError> {
        self.apply(config(self.folder.path(), top, meters)).await
    }

    async fn apply(&mut self, config: Config) -> Result<(), EnrolError> {
        let config = Arc::new(config);
        self.store.enrol(config.clone(), config.meters().cloned().collect()).await?;
        self.config = config;
        Ok(())
    }

    fn file(&self) -> PathBuf {
        self.config.state_dir.join("store.db")
    }

    fn state(&self, meter: &str) -> Arc<MeterState> {
        self.site.view().meter(meter).unwrap().clone()
    }

    fn slots(&self) -> String {
        let view = self.site.view();
        view.meters()
            .map(|meter| format!("{}={}", meter.name(), meter.slot.unwrap().0))
            .collect::<Vec<_>>()
            .join(" ")
    }

    fn record(
        &self,
        meter: &str,
        time: Timestamp,
        reading: Reading,
    ) -> Receipt<Result<Arc<StampedReading>, HeldBack>> {
        let meter = self.state(meter).config.clone();
        self.store.record(&meter, time, meter.adjust(reading))
    }

    /// Records a volume for meter `a`.
    async fn read(&self, volume: &str) -> Result<Arc<StampedReading>, HeldBack> {
        self.record("a", Timestamp::now(), water("00000001", volume)).await
    }

    async fn read_many(&self, count: u32) {
        let receipts = (0..count).map(|_| self.record("a", Timestamp::now(), water("00000001", "1")));
        receipts.collect::<Vec<_>>().pop().unwrap().await.unwrap();
    }

    fn selection(&self, history: &History, per: Option<Period>) -> Selection {
        let (meters, zone) = (history.meters().unwrap(), self.config.timezone.clone());
        Selection { meters, times: Timestamp::MIN..Timestamp::MAX, per, zone }
    }

    fn history_seqs(&self) -> Vec<u64> {
        let (history, mut json) = (History::open(&self.config.state_dir).unwrap(), Vec::new());
        self.selection(&history, None).write_json(&history, &mut json).unwrap();
        let rows: Vec<serde_json::Value> = serde_json::from_slice(&json).unwrap();
        rows.iter().map(|row| row["seq"].as_u64().unwrap()).collect()
    }

    fn csv(&self, per: Option<Period>, times: std::ops::Range<Timestamp>) -> String {
        let (history, mut csv) = (History::open(&self.config.state_dir).unwrap(), Vec::new());
        let selection = Selection { times, ..self.selection(&history, per) };
        selection.write_csv(&history, &mut csv, DecimalMark::Point).unwrap();
        String::from_utf8(csv).unwrap()
    }

    /// Takes every row of the outbox as a broker would, and gives their numbers.
    async fn drain(&self) -> Vec<u64> {
        let mut seqs = Vec::new();
        loop {
            let rows = self.store.outbox_after(None, 500).await;
            let Some(last) = rows.last() else { return seqs };
            self.store.acknowledge(last.id);
            seqs.extend(rows.iter().map(|row| StampedReading::from_json(&row.json).unwrap().seq));
        }
    }
}
