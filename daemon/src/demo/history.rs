//! A past for the demo's meters, so that plots and exports have something to show.

use std::f64::consts::TAU;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use meterbridge_config::Config;
use meterbridge_protocol::reading::{Decimal, Reading, Value};

use crate::gateway::Gateway;
use crate::simulate::Simulator;

const HOUR: Duration = Duration::from_secs(3600);
const HOURS: u32 = 70 * 24;

/// Records one reading an hour for each meter. The simulators' meters are in the order of the configuration.
pub(super) async fn seed(
    Gateway { site, store, .. }: &Gateway,
    simulators: [&Simulator; 2],
) -> anyhow::Result<()> {
    let config = site.config();
    let meters: Vec<_> = config.meters().cloned().collect();
    // Without MQTT the past stays out of the outbox.
    let mut quiet = Config::clone(&config);
    quiet.mqtt = None;
    store.enrol(Arc::new(quiet), meters.clone()).await?;

    let now = Timestamp::now();
    let mut steady_time = Duration::ZERO;
    let past: Vec<_> = (1..=HOURS)
        .map(|hours| {
            let time = now - HOUR * hours;
            let demand = demand(config.timezone.to_datetime(time).hour(), hours);
            steady_time += HOUR.mul_f64(demand);
            (time, steady_time, demand)
        })
        .collect();
    for week in past.rchunks(7 * 24) {
        let mut receipt = None;
        for (time, steady_time, demand) in week.iter().rev() {
            let readings = simulators.iter().flat_map(|simulator| simulator.readings_before(*steady_time));
            for (meter, reading) in meters.iter().zip(readings) {
                receipt = reading.map(|reading| {
                    store.record(meter, *time, meter.adjust(under(*demand, reading)), Duration::ZERO).1
                });
            }
        }
        if let Some(receipt) = receipt {
            receipt.await?;
        }
    }
    Ok(store.enrol(config, meters).await?)
}

/// An hour's use against the meter's present rate: little at night, and no two days alike.
fn demand(hour_of_day: i8, hours_ago: u32) -> f64 {
    let daily = 1.0 - 0.7 * (TAU * f64::from(hour_of_day - 3) / 24.0).cos();
    let weather = 1.0 + 0.25 * (f64::from(hours_ago) / 47.0).sin();
    daily * weather * (0.8 + 0.4 * fastrand::Rng::with_seed(hours_ago.into()).f64())
}

/// Rates follow the demand, and temperatures do a little.
fn under(demand: f64, mut reading: Reading) -> Reading {
    for (key, share) in
        [("power", 1.0), ("volume_flow", 1.0), ("flow_temperature", 0.06), ("return_temperature", 0.1)]
    {
        let factor = Decimal::try_from(1.0 + share * (demand - 1.0)).unwrap_or(Decimal::ONE);
        if let Some(Value::Number(number)) =
            reading.values.get_mut(key).map(|measurement| &mut measurement.value)
        {
            *number = (*number * factor).round_dp(2);
        }
    }
    reading
}
