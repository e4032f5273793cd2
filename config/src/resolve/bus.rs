//! Buses, and the polling settings that they hand down.

use std::sync::Arc;

use croner::parser::{CronParser, FixedTimeRule, Seconds, Year};
use jiff::civil::date;
use meterbridge_protocol::line::LineFormat;

use super::checker::{Checker, items, place};
use super::conflicts::{Addresses, Listed};
use super::meter::BusDefaults;
use crate::error::{BadValue, refuse};
use crate::file::{BusKeys, Field, List, PollingKeys, Section};
use crate::yaml::Position;
use crate::{Bus, Polling, Profiles, Schedule};

const MAX_BUSES: usize = 1000;
const MAX_METERS: usize = 20_000;

impl Checker {
    pub(super) fn buses(
        &mut self,
        field: &Field<List<Section<BusKeys>>>,
        profiles: &Profiles,
    ) -> (Vec<Arc<Bus>>, Listed) {
        let mut listed = Listed::default();
        let meters: usize = items(field).iter().map(|(_, bus)| items(&bus.keys.meters).len()).sum();
        for (count, limit, what) in [(items(field).len(), MAX_BUSES, "buses"), (meters, MAX_METERS, "meters")]
        {
            if count > limit {
                self.reject(
                    field,
                    format_args!("lists {count} {what}, past the limit of {limit} for a gateway"),
                );
                return (Vec::new(), listed);
            }
        }
        let buses = items(field).iter().filter_map(|(at, bus)| self.bus(*at, bus, profiles, &mut listed));
        let buses = buses.map(Arc::new).collect();
        listed.check_discovered_names(self);
        listed.check_former_names(self);
        (buses, listed)
    }

    fn bus(
        &mut self,
        at: Position,
        section: &Section<BusKeys>,
        profiles: &Profiles,
        listed: &mut Listed,
    ) -> Option<Bus> {
        let keys = self.open_at(at, section);
        let defaults = BusDefaults {
            name: self.require(&keys.name, at, "this bus needs a `name`"),
            protocol: self.get(&keys.polling.protocol),
            gives_protocol: keys.polling.protocol.is_some() || !section.unknown.is_empty(),
            polling: self.polling(&keys.polling),
        };
        let port = self.port(at, keys);
        let rs485 = self.get(&keys.rs485).unwrap_or(false);
        let format = LineFormat {
            baud: defaults.polling.baud.unwrap_or_default(),
            parity: self.get(&keys.parity).unwrap_or_default(),
            stop_bits: self.get(&keys.stop_bits).unwrap_or_default(),
        };
        let discover = self.get(&keys.discover).unwrap_or(false);
        let mut addresses = Addresses::default();
        let mut meters = Vec::with_capacity(items(&keys.meters).len());
        for (at, section) in items(&keys.meters) {
            let meter = self.meter(*at, section, &defaults, profiles).map(Arc::new);
            listed.add_meter(self, *at, &section.keys, meter.as_ref());
            if let Some(meter) = meter {
                addresses.add(self, *at, &meter);
                meters.push(meter);
            }
        }
        let (port, terminal) = port?;
        let profiles = if discover { profiles.clone() } else { Profiles::default() };
        let bus = Bus {
            name: defaults.name?,
            port,
            terminal,
            rs485,
            format,
            discover,
            meters,
            polling: defaults.polling,
            profiles,
        };
        self.check_wake_up(place(&keys.port, at), &bus);
        listed.add_bus(self, place(&keys.name, at), place(&keys.port, at), &bus);
        Some(bus)
    }

    pub(super) fn polling(&mut self, keys: &PollingKeys) -> Polling {
        if keys.every.is_some() {
            self.reject(&keys.cron, "and `every` are both given: keep one");
        }
        let cron = self.get(&keys.cron).and_then(|pattern| {
            let schedule = self.crons.entry(pattern).or_insert_with_key(|pattern| cron(pattern)).clone();
            self.get_with(&keys.cron, |_| schedule)
        });
        Polling {
            schedule: self.get(&keys.every).map(Schedule::Every).or(cron),
            timeout: self.get(&keys.timeout),
            retries: self.get(&keys.retries),
            baud: self.get(&keys.baud),
            min_spacing: self.get(&keys.min_spacing),
            leak_after: self.get(&keys.leak_after),
            wake_up: self.get(&keys.wake_up),
            wake_up_length: self.get(&keys.wake_up_length),
            wake_up_pause: self.get(&keys.wake_up_pause),
            gap: self.get(&keys.gap),
        }
    }
}

fn cron(pattern: &str) -> Result<Schedule, BadValue> {
    let parser = CronParser::builder()
        .seconds(Seconds::Optional)
        .year(Year::Disallowed)
        // So that `30 2,14 * * *` still runs on the day when the clocks skip 02:30.
        .fixed_time_rule(FixedTimeRule::NoWildcard)
        .build();
    let cron = match parser.parse(pattern) {
        Ok(cron) => cron,
        Err(error) => refuse!(
            "{pattern:?} is not a cron pattern ({error}): give minute, hour, day, month and weekday, \
             such as '0 0 1 * *'"
        ),
    };
    if cron.find_next_occurrence(&date(2000, 1, 1).at(0, 0, 0, 0), true).is_err() {
        refuse!("{pattern:?} matches no date: check its day and month, or use L for a month's last day");
    }
    Ok(Schedule::Cron(Arc::new(cron)))
}
