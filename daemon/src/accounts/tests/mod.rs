//! The accounts against what was truly consumed.

mod events;
pub(crate) mod life;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use meterbridge_protocol::reading::{Decimal, Unit};

use super::*;
use life::{Gateway, Outcome};

/// The accounts of one meter with their closings, and with no store.
struct Desk {
    zone: TimeZone,
    accounts: Accounts,
    days: Closings,
    /// The accounts before the present stretch, and its readings.
    stretch: (Accounts, Vec<Sample>),
}

fn sample(time: Timestamp, id: &str, volume: Option<Decimal>) -> Sample {
    let width = Some(Width(life::SPAN.into(), None));
    let total = Total {
        key: Key::fixed("volume"),
        unit: Some(Unit::fixed("m³")),
        basis: "volume m³ 1 0".to_owned(),
        width,
    };
    Sample { time, id: Some(id.into()), medium: None, totals: vec![(Arc::new(total), volume)] }
}

impl Desk {
    fn new() -> Self {
        Self {
            zone: life::zone(),
            accounts: Accounts::default(),
            days: Closings::new(Period::Day),
            stretch: Default::default(),
        }
    }

    fn take(&mut self, sample: Sample) {
        if self.accounts.is_between_stretches() {
            self.stretch = (self.accounts.clone(), Vec::new());
        }
        let mut bookings = Vec::new();
        self.accounts.take(&sample, &self.zone, &mut bookings);
        bookings.iter().for_each(|booking| self.days.apply(booking, &self.zone));
        self.stretch.1.push(sample);
    }
}

impl Gateway for Desk {
    fn read(&mut self, time: Timestamp, id: &str, volume: Option<Decimal>) -> Outcome {
        let sample = sample(time, id, volume);
        if let Err(hold) = self.accounts.judge(&sample) {
            return if hold.has_risen { Outcome::AgainAtOnce } else { Outcome::AgainSoon };
        }
        self.take(sample.clone());
        if self.accounts.wants_another(&sample) { Outcome::AgainSoon } else { Outcome::Settled }
    }

    fn restart(&mut self) {
        self.accounts = serde_json::from_str(&serde_json::to_string(&self.accounts).unwrap()).unwrap();
        self.accounts.begin_run();
    }

    fn set_clock(&mut self, by: SignedDuration) {
        if let Correction::Move(_) = self.accounts.follow_clock(by) {
            let (before, samples) = std::mem::take(&mut self.stretch);
            self.days.apply(&self.accounts.restore(&before), &self.zone);
            samples.into_iter().for_each(|sample| self.take(Sample { time: sample.time + by, ..sample }));
        }
    }

    fn statements(&mut self, per: Period) -> Vec<Statement> {
        let mut sums: Vec<Closing> = Vec::new();
        for day in self.days.by_end.values() {
            if !sums.last().is_some_and(|sum| sum.period.contains(&day.period.start)) {
                sums.push(Closing::empty(per.around(day.period.start, &self.zone)));
            }
            sums.last_mut().unwrap().append(day);
        }
        sums.iter()
            .filter_map(|sum| Statement::of(sum, Some(per), self.accounts.unsure(), &self.zone))
            .collect()
    }
}

#[test]
fn over_a_thousand_meter_years_no_figure_is_wrong_without_a_note_and_nearly_every_month_has_one() {
    let first = std::env::var("FIRST_SEED").map_or(0, |seed| seed.parse().unwrap());
    let mut score = life::Score::default();
    for seed in first..first + 200 {
        life::live(seed, 5, &mut Desk::new(), &mut score);
    }
    println!("{score:?}");
    assert_eq!(score.months, 12_000);
    assert!(score.with_figure * 100 >= score.months * 99, "{score:?}");
    // Notes on everything would pass the rest too.
    assert!(score.without_note * 100 >= score.months * 90, "{score:?}");
    assert!(
        score.events.values().all(|count| *count >= 20) && score.events.len() == life::KINDS_OF_EVENT,
        "{score:?}"
    );
}
