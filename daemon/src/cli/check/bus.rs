//! A bus with its meters and its estimated load.

use std::collections::HashMap;
use std::time::Duration;

use meterbridge_config::{Bus, BusName, Config, Meter, MeterName, Slot};
use meterbridge_protocol::master;
use meterbridge_protocol::reading::Protocol;
use serde::Serialize;

use super::slots::Slots;
use crate::cli::output;
use crate::gateway::status::{address_and_id, short_form};

/// Above this share of its time, a bus has no room for a retry.
const BUSY: f64 = 0.8;

#[derive(Serialize)]
pub(super) struct BusReport<'a> {
    name: &'a BusName,
    port: String,
    baud: u32,
    /// Data bits, parity and stop bits, such as `8E1`.
    format: String,
    discover: bool,
    /// The share of its time that the bus is busy. Above 1 it cannot keep its schedules.
    load: f64,
    /// How long it takes to read every meter once.
    round_seconds: f64,
    meters: Vec<MeterReport<'a>>,
}

#[derive(Serialize)]
struct MeterReport<'a> {
    name: &'a MeterName,
    protocol: Protocol,
    /// Text, as a CJ/T 188 address has leading zeros and hex digits.
    address: Option<String>,
    id: Option<String>,
    profile: Option<&'a str>,
    schedule: String,
    slot: Option<Slot>,
    baud: u32,
    timeout_seconds: f64,
    retries: u8,
}

impl<'a> BusReport<'a> {
    pub(super) fn all(config: &'a Config, slots: &Slots) -> Vec<Self> {
        // A cron pattern takes a search, and thousands of meters may share one.
        let mut intervals = HashMap::new();
        let mut interval = |meter: &Meter| {
            let known = intervals.entry(meter.schedule.to_string());
            meter
                .min_spacing
                .unwrap_or_default()
                .max(*known.or_insert_with(|| meter.schedule.shortest_interval()))
        };
        config.buses.iter().map(|bus| Self::of(bus, slots, &mut interval)).collect()
    }

    fn of(bus: &'a Bus, slots: &Slots, mut interval: impl FnMut(&Meter) -> Duration) -> Self {
        let (mut load, mut round) = (0.0, 0.0);
        for meter in &bus.meters {
            let read_out = master::estimate(&meter.target, bus.format);
            load += read_out.div_duration_f64(interval(meter));
            round += read_out.as_secs_f64();
        }
        Self {
            name: &bus.name,
            port: bus.port_name(),
            baud: bus.format.baud.0.get(),
            format: short_form(bus.format),
            discover: bus.discover,
            load: (load * 1e6).round() / 1e6,
            round_seconds: (round * 1e3).round() / 1e3,
            meters: bus.meters.iter().map(|meter| MeterReport::of(meter, slots)).collect(),
        }
    }

    pub(super) fn overload(&self) -> Option<String> {
        let state = if self.load > 1.0 { "overloaded" } else { "nearly full" };
        (self.load > BUSY).then(|| {
            format!(
                "bus `{}` is {state}: its schedules need {:.0}% of its time, and one round takes {:.1} s. \
                 Read less often, raise `baud`, or split the bus",
                self.name,
                self.load * 100.0,
                self.round_seconds
            )
        })
    }

    pub(super) fn print(&self) -> anyhow::Result<()> {
        let Self { name, port, baud, format, round_seconds, .. } = self;
        output::line(format_args!("\nBus {name} on {port}, {baud} baud {format}"))?;
        if self.discover {
            output::line("It also polls the M-Bus meters that it discovers, which are not counted here.")?;
        }
        if self.meters.is_empty() {
            return output::line("No meters are listed.");
        }
        let header = ["METER", "PROTOCOL", "ADDRESS", "ID", "SCHEDULE", "SLOT", "PROFILE"];
        output::table(header, self.meters.iter().map(MeterReport::row))?;
        let percent = self.load * 100.0;
        let load = if percent < 0.1 { "under 0.1".to_owned() } else { format!("{percent:.1}") };
        output::line(format_args!("Estimated load {load}%; one round takes {round_seconds:.1} s."))
    }
}

impl<'a> MeterReport<'a> {
    fn of(meter: &'a Meter, slots: &Slots) -> Self {
        let (address, id) = address_and_id(meter);
        Self {
            name: &meter.name,
            protocol: meter.target.protocol(),
            address,
            id,
            profile: meter.profile.as_deref(),
            schedule: meter.schedule.to_string(),
            slot: slots.slot_of(meter),
            baud: meter.target.baud.0.get(),
            timeout_seconds: meter.target.timeout.as_secs_f64(),
            retries: meter.target.retries,
        }
    }

    fn row(&self) -> [String; 7] {
        let cells = [
            Some(self.name.to_string()),
            Some(self.protocol.to_string()),
            self.address.clone(),
            self.id.clone(),
            Some(self.schedule.clone()),
            self.slot.map(|slot| slot.to_string()),
            self.profile.map(str::to_owned),
        ];
        cells.map(|cell| cell.unwrap_or_else(|| "-".to_owned()))
    }
}
