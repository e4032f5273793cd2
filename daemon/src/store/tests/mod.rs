//! The store through its handle, on real files.

mod damage;
mod fixture;
mod guard;
mod lives;
mod outbox;
mod readings;
mod renames;
mod slots;
mod summaries;
mod thinning;
mod trouble;
mod upgrade;

use std::path::{Path, PathBuf};
use std::time::Instant;

use meterbridge_protocol::reading::{Key, Measurement, Protocol, Unit, Value};
use rusqlite::OpenFlags;
use tempfile::TempDir;

use super::*;
use crate::accounts::Period;
use crate::report::{Format, Selection};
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

fn new_year() -> Timestamp {
    "2026-12-31T23:00:01Z".parse().unwrap()
}

fn all_time() -> std::ops::Range<Timestamp> {
    Timestamp::MIN..Timestamp::MAX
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

    fn record(&self, meter: &str, time: Timestamp, reading: Reading) -> Recording {
        let meter = self.state(meter).config.clone();
        self.store.record(&meter, time, meter.adjust(reading), Duration::ZERO).1
    }

    /// Records a volume for meter `a`.
    async fn read(&self, volume: &str) -> Result<Arc<StampedReading>, HeldBack> {
        self.record("a", Timestamp::now(), water("00000001", volume)).await
    }

    async fn read_many(&self, count: u32) {
        let receipts = (0..count).map(|_| self.record("a", Timestamp::now(), water("00000001", "1")));
        receipts.collect::<Vec<_>>().pop().unwrap().await.unwrap();
    }

    /// Records a reading of `meter` every `minutes`, from the start of 2027 on. Each is a few litres more.
    async fn read_steadily(&self, meter: &str, minutes: u64, count: u32) {
        for batch in (0..count).collect::<Vec<_>>().chunks(200) {
            let receipts = batch.iter().map(|index| {
                let litres = 7 * index + fastrand::Rng::with_seed((*index).into()).u32(0..7);
                let time = new_year() + Duration::from_secs(60 * minutes) * *index;
                self.record(meter, time, water(meter, &format!("{}.{:03}", litres / 1000, litres % 1000)))
            });
            receipts.collect::<Vec<_>>().pop().unwrap().await.unwrap();
        }
    }

    /// Waits until a query of the file gives 1.
    async fn wait_for(&self, condition: &str) {
        let ask = || {
            Connection::open_with_flags(self.file(), OpenFlags::SQLITE_OPEN_READ_ONLY)?.query_row(
                &format!("SELECT {condition}"),
                [],
                |row| row.get(0),
            )
        };
        until(condition, || ask().unwrap_or(false)).await;
    }

    fn selection(&self, history: &History, per: Option<Period>) -> Selection {
        let (meters, zone) = (history.meters().unwrap(), self.config.timezone.clone());
        Selection { meters, times: Timestamp::MIN..Timestamp::MAX, per, zone }
    }

    fn history_seqs(&self) -> Vec<u64> {
        let (history, mut json) = (History::open(&self.config).unwrap(), Vec::new());
        self.selection(&history, None).write(&history, &mut json, Format::Json).unwrap();
        let rows: Vec<serde_json::Value> = serde_json::from_slice(&json).unwrap();
        rows.iter().map(|row| row["seq"].as_u64().unwrap()).collect()
    }

    fn csv(&self, per: Option<Period>, times: std::ops::Range<Timestamp>) -> String {
        let (history, mut csv) = (History::open(&self.config).unwrap(), Vec::new());
        let selection = Selection { times, ..self.selection(&history, per) };
        selection.write(&history, &mut csv, Format::Csv(DecimalMark::Point)).unwrap();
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
