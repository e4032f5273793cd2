//! The Prometheus metrics, made at each scrape. Their names and labels are permanent.

use std::fmt;
use std::io::{self, Write};
use std::sync::Arc;

use axum::response::Response;
use meterbridge_protocol::reading::Unit;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, MetricEncoder, NoLabelSet, prometheus_text};
use prometheus_client::metrics::MetricType::{Counter, Gauge, Histogram};
use prometheus_client::registry::Registry;
use rust_decimal::Decimal;

use super::workers::Output;
use super::{Refusal, State};
use crate::site::{BusFigures, MeterState, Quality, ReplyTimes};
use crate::store::Health;

pub(super) async fn scrape(web: State) -> Result<Response, Refusal> {
    let site = &web.gateway.site;
    let snapshot = Snapshot {
        meters: web.meters(),
        buses: web.buses().iter().map(|bus| (bus.name.to_string(), bus.figures())).collect(),
        store: web.gateway.store.health(),
        broker_connected: site.config().mqtt.is_some().then(|| site.broker_connected()),
    };
    let write = |out: &mut Output| {
        let mut registry = Registry::with_prefix("meterbridge");
        registry.register_collector(Box::new(snapshot));
        Ok(prometheus_text::encode(&mut Text(out), &registry).map_err(io::Error::other)?)
    };
    web.snapshots.stream(prometheus_text::CONTENT_TYPE, write).await
}

struct Text<'a>(&'a mut Output);

impl fmt::Write for Text<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.write_all(text.as_bytes()).map_err(|_| fmt::Error)
    }
}

#[derive(Debug)]
struct Snapshot {
    meters: Vec<Arc<MeterState>>,
    buses: Vec<(String, BusFigures)>,
    store: Health,
    broker_connected: Option<bool>,
}

impl Collector for Snapshot {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        self.gateway(&mut encoder)?;
        self.buses(&mut encoder)?;
        self.meter_states(&mut encoder)?;
        self.meter_values(&mut encoder)
    }
}

/// Takes one sample of a meter, with its labels beside `meter` and `bus`.
type Sample<'a> = &'a mut dyn FnMut(&[(&str, &str)], f64) -> fmt::Result;

impl Snapshot {
    fn gateway(&self, encoder: &mut DescriptorEncoder<'_>) -> fmt::Result {
        (encoder.encode_descriptor("build_info", "The daemon's version.", None, Gauge)?)
            .encode_family(&[("version", env!("CARGO_PKG_VERSION"))])?
            .encode_gauge(&1)?;
        let Health { problem, outbox_depth, dropped, unsaved, .. } = &self.store;
        let gauges = [
            ("mqtt_connected", "Whether the broker is connected.", self.broker_connected.map(u64::from)),
            ("store_up", "Whether readings reach the disk.", Some(problem.is_none().into())),
            ("store_unsaved_readings", "Readings that wait in memory for the disk.", Some(*unsaved)),
            ("outbox_depth", "Readings that the broker has not acknowledged.", Some(*outbox_depth)),
        ];
        for (name, help, value) in gauges {
            if let Some(value) = value {
                encoder.encode_descriptor(name, help, None, Gauge)?.encode_gauge(&value)?;
            }
        }
        let help = "Readings given up before the broker had them.";
        count(encoder.encode_descriptor("outbox_dropped", help, None, Counter)?, *dropped)
    }

    fn buses(&self, encoder: &mut DescriptorEncoder<'_>) -> fmt::Result {
        let mut family = encoder.encode_descriptor("bus_up", "Whether the port works.", None, Gauge)?;
        for (bus, figures) in &self.buses {
            family.encode_family(&[("bus", bus)])?.encode_gauge(&u32::from(figures.problem.is_none()))?;
        }
        let help = "The share of the time that the bus is in use, over about half an hour.";
        let mut family = encoder.encode_descriptor("bus_load_ratio", help, None, Gauge)?;
        for (bus, figures) in &self.buses {
            family.encode_family(&[("bus", bus)])?.encode_gauge(&figures.load)?;
        }
        let mut family = encoder.encode_descriptor("polls", "Polls by outcome.", None, Counter)?;
        for (bus, figures) in &self.buses {
            let none_good = (!figures.polls.contains_key("ok")).then_some((&"ok", &0));
            for (outcome, polls) in figures.polls.iter().chain(none_good) {
                count(family.encode_family(&[("bus", bus.as_str()), ("outcome", outcome)])?, *polls)?;
            }
        }
        let help = "The time from the end of a request to the first byte of its reply.";
        let mut family = encoder.encode_descriptor("reply_time_seconds", help, None, Histogram)?;
        for (bus, figures) in &self.buses {
            let ReplyTimes { counts, sum } = figures.reply_times;
            let buckets = ReplyTimes::BOUNDS.into_iter().zip(counts).filter(|(bound, _)| *bound < f64::MAX);
            family.encode_family(&[("bus", bus)])?.encode_histogram::<NoLabelSet>(
                sum.as_secs_f64(),
                counts.iter().sum(),
                &buckets.collect::<Vec<_>>(),
                None,
            )?;
        }
        Ok(())
    }

    fn meter_states(&self, encoder: &mut DescriptorEncoder<'_>) -> fmt::Result {
        let help = "0 never read, 1 good, 2 stale, 3 offline.";
        self.each_meter(encoder, "meter_quality", help, |meter, sample| {
            sample(&[], (meter.quality() as u8).into())
        })?;
        self.each_meter(
            encoder,
            "meter_age_seconds",
            "The time since the last reading.",
            |meter, sample| meter.age().map_or(Ok(()), |age| sample(&[], age.as_secs() as f64)),
        )?;
        self.each_meter(encoder, "meter_info", "What the meter says it is.", |meter, sample| {
            let Some(reading) = meter.reading().map(|stamped| &stamped.reading) else { return Ok(()) };
            let [id, maker, medium] = [&reading.id, &reading.manufacturer, &reading.medium]
                .map(|text| text.as_deref().unwrap_or(""));
            let protocol = reading.protocol.to_string();
            sample(&[("protocol", &protocol), ("id", id), ("manufacturer", maker), ("medium", medium)], 1.0)
        })?;
        self.each_meter(encoder, "meter_alarm", "An alarm of the last reading.", |meter, sample| {
            let mut alarms = meter.reading().into_iter().flat_map(|stamped| &stamped.reading.alarms);
            alarms.try_for_each(|alarm| sample(&[("alarm", alarm.as_str())], 1.0))
        })
    }

    /// Prometheus takes every sample as true now, so an offline meter has none.
    fn meter_values(&self, encoder: &mut DescriptorEncoder<'_>) -> fmt::Result {
        self.each_meter(encoder, "meter_value", "A number of the last reading.", |meter, sample| {
            let current = meter.reading().filter(|_| meter.quality() != Quality::Offline);
            current.into_iter().flat_map(|stamped| &stamped.reading.values).try_for_each(
                |(key, measurement)| {
                    let Some(number) = measurement.value.as_number().and_then(nearest_float) else {
                        return Ok(());
                    };
                    sample(
                        &[
                            ("key", key.as_str()),
                            ("unit", measurement.unit.as_ref().map_or("", Unit::as_str)),
                        ],
                        number,
                    )
                },
            )
        })
    }

    fn each_meter(
        &self,
        encoder: &mut DescriptorEncoder<'_>,
        name: &str,
        help: &str,
        samples: impl Fn(&MeterState, Sample<'_>) -> fmt::Result,
    ) -> fmt::Result {
        let mut family = encoder.encode_descriptor(name, help, None, Gauge)?;
        self.meters.iter().try_for_each(|meter| {
            let own = [("meter", meter.name().as_str()), ("bus", meter.config.bus.as_str())];
            samples(meter, &mut |labels, value| family.encode_family(&(own, labels))?.encode_gauge(&value))
        })
    }
}

fn count(mut encoder: MetricEncoder<'_>, value: u64) -> fmt::Result {
    encoder.encode_counter::<NoLabelSet, _, u64>(&value, None)
}

/// By way of the text, as dividing by a power of ten may miss the nearest.
fn nearest_float(number: Decimal) -> Option<f64> {
    number.to_string().parse().ok()
}
