//! The daemon in summary, as `status` and the HTTP API give it.

use jiff::Timestamp;
use meterbridge_config::{BusName, Meter, MeterName, Slot};
use meterbridge_protocol::line::{LineFormat, Parity, Readout, StopBits};
use meterbridge_protocol::mbus::Addressing;
use meterbridge_protocol::reading::{Alarm, Key, Protocol, Reading, Unit, Value};
use serde::{Deserialize, Serialize};

use crate::gateway::Gateway;
use crate::site::{BusState, Caller, Hint, MAIN_TOTALS, MeterState, Quality};
use crate::store::Health;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Status {
    pub(crate) version: String,
    /// `None` when MQTT is off.
    pub(crate) broker_connected: Option<bool>,
    /// Why the connection to the broker is down or of no use, and what to try.
    pub(crate) broker_problem: Option<String>,
    /// The messages that the broker does not get whole, each with the cause.
    #[serde(default)]
    pub(crate) broker_left_out: Vec<String>,
    pub(crate) store: Health,
    pub(crate) buses: Vec<BusStatus>,
    pub(crate) meters: Vec<MeterStatus>,
    /// Those that a `listen://` port has dropped.
    #[serde(default)]
    pub(crate) callers: Vec<Caller>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct BusStatus {
    pub(crate) name: BusName,
    pub(crate) port: String,
    pub(crate) problem: Option<String>,
    /// From 0 to 1, over about the last half hour.
    pub(crate) load: f64,
    /// From 0 to 1, over the last 100 polls.
    pub(crate) error_rate: f64,
    pub(crate) polls: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct MeterStatus {
    pub(crate) name: MeterName,
    pub(crate) bus: BusName,
    pub(crate) protocol: Protocol,
    pub(crate) slot: Option<Slot>,
    pub(crate) quality: Quality,
    pub(crate) problem: Option<String>,
    pub(crate) id: Option<String>,
    pub(crate) manufacturer: Option<String>,
    pub(crate) model: Option<String>,
    pub(crate) profile: Option<String>,
    pub(crate) medium: Option<String>,
    pub(crate) time: Option<Timestamp>,
    /// In seconds.
    pub(crate) age: Option<u64>,
    pub(crate) seq: Option<u64>,
    pub(crate) alarms: Vec<Alarm>,
    pub(crate) main: Option<MainValue>,
    #[serde(default)]
    pub(crate) hints: Vec<HintStatus>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct HintStatus {
    kind: String,
    subject: Option<String>,
    pub(crate) text: String,
}

impl HintStatus {
    fn of(hint: &Hint) -> Self {
        Self {
            kind: hint.kind().to_owned(),
            subject: hint.subject().map(str::to_owned),
            text: hint.to_string(),
        }
    }
}

/// The value that a meter is there for.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct MainValue {
    pub(crate) key: Key,
    pub(crate) value: Value,
    pub(crate) unit: Option<Unit>,
    /// Its label or key, if it is a part or another quantity, and would mislead without.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) label: Option<String>,
}

impl Status {
    pub(crate) fn of(Gateway { site, store, .. }: &Gateway) -> Self {
        let (config, buses, meters) = {
            let view = site.view();
            (view.config().clone(), view.buses().to_vec(), view.meters().cloned().collect::<Vec<_>>())
        };
        let broker = site.broker();
        Self {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            broker_connected: config.mqtt.is_some().then_some(broker.connected),
            broker_problem: broker.problem,
            broker_left_out: broker.left_out,
            store: store.health(),
            callers: site.callers().list(),
            buses: buses.iter().map(|bus| BusStatus::of(bus)).collect(),
            meters: meters.iter().map(|meter| MeterStatus::of(meter)).collect(),
        }
    }
}

impl BusStatus {
    pub(crate) fn of(bus: &BusState) -> Self {
        let figures = bus.figures();
        let in_thousandths = |share: f64| (share * 1000.0).round() / 1000.0;
        Self {
            name: bus.name.clone(),
            port: bus.port.clone(),
            problem: figures.problem.as_deref().map(str::to_owned),
            load: in_thousandths(figures.load),
            error_rate: in_thousandths(figures.error_rate),
            polls: figures.polls.values().sum(),
        }
    }
}

impl MeterStatus {
    pub(crate) fn of(meter: &MeterState) -> Self {
        let stamped = meter.reading();
        let reading = stamped.map(|stamped| &stamped.reading);
        Self {
            name: meter.name().clone(),
            bus: meter.config.bus.clone(),
            protocol: meter.config.target.protocol(),
            slot: meter.slot,
            quality: meter.quality(),
            problem: meter.problem().map(str::to_owned),
            id: reading.and_then(|reading| reading.id.clone()),
            manufacturer: reading.and_then(|reading| reading.manufacturer.clone()),
            model: meter.insight.model.as_deref().map(str::to_owned),
            profile: meter.config.profile.clone(),
            medium: reading.and_then(|reading| reading.medium.clone()),
            time: stamped.map(|stamped| stamped.time),
            age: meter.age().map(|age| age.as_secs()),
            seq: stamped.map(|stamped| stamped.seq),
            alarms: reading.map(|reading| reading.alarms.clone()).unwrap_or_default(),
            main: reading.and_then(MainValue::of),
            hints: meter.insight.hints.iter().map(HintStatus::of).collect(),
        }
    }
}

impl MainValue {
    /// Energy where there is one, as a heat meter also has a volume; else the first total or value with a unit.
    pub(crate) fn of(reading: &Reading) -> Option<Self> {
        let (key, measurement) = (MAIN_TOTALS.iter().find_map(|key| reading.values.get_key_value(*key)))
            .or_else(|| reading.values.iter().find(|(key, _)| key.is_total()))
            .or_else(|| reading.values.iter().find(|(_, measurement)| measurement.unit.is_some()))?;
        let medium = reading.medium.as_deref().unwrap_or_default();
        let is_the_total = match key.as_str().trim_end_matches("_forward") {
            "energy" => true,
            "cooling_energy" => medium == "cooling",
            "volume" => !["electricity", "heat", "cooling", "heat_cooling"].contains(&medium),
            _ => false,
        };
        let label = (!is_the_total).then(|| measurement.label.clone().unwrap_or_else(|| key.to_string()));
        Some(Self {
            key: key.clone(),
            value: measurement.value.clone(),
            unit: measurement.unit.clone(),
            label,
        })
    }
}

impl std::fmt::Display for MainValue {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (&self.value, &self.unit) {
            (Value::Null, _) => f.write_str("no value"),
            (value, Some(unit)) => write!(f, "{value} {unit}"),
            (value, None) => write!(f, "{value}"),
        }?;
        self.label.iter().try_for_each(|label| write!(f, " ({label})"))
    }
}

/// As the keys `address` and `id` take them.
pub(crate) fn address_and_id(meter: &Meter) -> (Option<String>, Option<String>) {
    match &meter.target.readout {
        Readout::Cjt188(_) => (meter.written_address().map(|address| address.to_string()), None),
        Readout::MBus(settings) => match settings.addressing {
            Addressing::Primary(address) => (Some(address.to_string()), None),
            Addressing::Secondary(id) => (None, Some(id.to_string())),
            Addressing::Checked(address, id) => (Some(address.to_string()), Some(id.to_string())),
        },
    }
}

/// Such as `8E1`.
pub(crate) fn short_form(format: LineFormat) -> String {
    let parity = match format.parity {
        Parity::Even => 'E',
        Parity::Odd => 'O',
        Parity::None => 'N',
    };
    format!("8{parity}{}", if format.stop_bits == StopBits::Two { 2 } else { 1 })
}
