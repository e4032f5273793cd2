//! Years of one water meter, with all that can befall it and its gateway.

use std::collections::{BTreeMap, HashMap};

use fastrand::Rng;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use meterbridge_protocol::reading::Decimal;

use crate::accounts::{Period, Statement};

/// Eight digits of litres.
pub(crate) const SPAN: i64 = 100_000;
const SPAN_LITRES: i64 = SPAN * 1000;

const EVENTS_A_YEAR: f64 = 3.0;
pub(crate) const KINDS_OF_EVENT: usize = 17;

pub(crate) enum Outcome {
    Settled,
    AgainAtOnce,
    AgainSoon,
}

pub(crate) trait Gateway {
    fn read(&mut self, time: Timestamp, id: &str, volume: Option<Decimal>) -> Outcome;
    fn restart(&mut self);
    fn set_clock(&mut self, by: SignedDuration);
    fn statements(&mut self, per: Period) -> Vec<Statement>;
}

#[derive(Debug, Default)]
pub(crate) struct Score {
    pub(crate) months: u32,
    pub(crate) with_figure: u32,
    pub(crate) without_note: u32,
    pub(crate) events: BTreeMap<&'static str, u32>,
}

pub(crate) fn zone() -> TimeZone {
    TimeZone::get("Europe/Berlin").unwrap()
}

#[derive(Clone, Copy)]
enum Lie {
    Shows(i64),
    IsOffBy(i64),
    Null,
    Silence,
    OtherId,
}

/// How a wrong clock ends.
#[derive(Clone, Copy, PartialEq)]
enum Cure {
    Step,
    Restart,
}

struct Life<'a, G> {
    gateway: &'a mut G,
    random: Rng,
    now: Timestamp,
    litres_a_day: f64,
    /// All that has truly flowed, and what the meter's counter is ahead of that.
    used: i64,
    ahead: i64,
    id: u32,
    /// It lasts until this time, and for so many replies at least.
    lie: Option<(Lie, Timestamp, u32)>,
    wrong_clock: Option<(SignedDuration, Timestamp, Cure)>,
    /// `used` at each reading, by its true time and by one that is never corrected.
    truth: HashMap<Timestamp, i64>,
    story: Vec<String>,
}

fn hours(count: i64) -> SignedDuration {
    SignedDuration::from_hours(count)
}

fn volume(litres: i64) -> Decimal {
    Decimal::new(litres, 3)
}

impl<G: Gateway> Life<'_, G> {
    fn pass_until(&mut self, time: Timestamp) {
        let days = time.duration_since(self.now).as_secs_f64() / 86_400.0;
        self.used += (self.litres_a_day * days * (0.3 + 1.4 * self.random.f64())) as i64;
        self.now = time;
    }

    fn shown(&self) -> i64 {
        (self.used + self.ahead).rem_euclid(SPAN_LITRES)
    }

    fn read(&mut self) -> Outcome {
        if let Some((by, _, cure)) = self.wrong_clock.take_if(|(_, until, _)| *until <= self.now) {
            if cure == Cure::Step { self.gateway.set_clock(-by) } else { self.gateway.restart() }
        }
        self.lie.take_if(|(_, until, replies)| *until <= self.now && *replies == 0);
        self.lie.iter_mut().for_each(|(.., replies)| *replies = replies.saturating_sub(1));
        let stated = self.now + self.wrong_clock.map_or(SignedDuration::ZERO, |(by, ..)| by);
        self.truth.insert(self.now, self.used);
        if self.wrong_clock.is_some_and(|(.., cure)| cure == Cure::Restart) {
            self.truth.insert(stated, self.used);
        }
        let (id, litres) = match self.lie.map(|(lie, ..)| lie) {
            None => (self.id, Some(self.shown())),
            Some(Lie::Shows(litres)) => (self.id, Some(litres)),
            Some(Lie::IsOffBy(litres)) => (self.id, Some((self.shown() + litres).clamp(0, SPAN_LITRES - 1))),
            Some(Lie::Null) => (self.id, None),
            Some(Lie::OtherId) => (0, Some(5_000_000)),
            Some(Lie::Silence) => return Outcome::AgainSoon,
        };
        self.gateway.read(stated, &id.to_string(), litres.map(volume))
    }

    /// A poll with the repeats that the schedule gives it before `next`.
    fn poll(&mut self, next: Timestamp) {
        let mut pause = SignedDuration::from_mins(15);
        for attempt in 0.. {
            let wait = match self.read() {
                Outcome::Settled => return,
                Outcome::AgainAtOnce if attempt == 0 => SignedDuration::from_secs(1),
                _ => std::mem::replace(
                    &mut pause,
                    hours(12).min(SignedDuration::from_mins(15) * (2 << attempt.min(8))),
                ),
            };
            if self.now + wait >= next {
                return;
            }
            self.pass_until(self.now + wait);
        }
    }

    fn befall(&mut self, days_between_polls: f64) -> &'static str {
        let (now, shown) = (self.now, self.shown());
        let mut span = |most: i64| now + hours(self.random.i64(1..=most));
        let (briefly, for_days, for_months) = (span(6), span(10 * 24), span(80 * 24));
        // A false number that lies between the true ones around it is one that nothing can tell.
        let least = (self.litres_a_day * 1.7 * days_between_polls) as i64;
        let digit = (5 * least).max(self.random.i64(1..10) * 10_i64.pow(self.random.u32(4..8)));
        let replies = self.random.u32(2..5);
        let kind = self.random.u32(0..200);
        let is_near_an_end = !(6 * least..SPAN_LITRES - 6 * least).contains(&shown);
        let (name, lie) = match if is_near_an_end && kind < 99 { 99 } else { kind } {
            0..25 => ("one spike", (Lie::IsOffBy(digit), now, 1)),
            25..50 => ("one dip", (Lie::Shows(self.random.i64(0..=(shown - least).max(0))), now, 1)),
            50..70 => ("confirmed spike", (Lie::IsOffBy(digit * 10), now, replies)),
            70..90 => ("confirmed dip", (Lie::Shows((shown - digit).max(0)), now, replies)),
            90..96 => (
                "wrong digit for days",
                (Lie::IsOffBy(if replies == 2 { -digit } else { digit }), for_days, 2),
            ),
            96..99 => ("zero for months", (Lie::Shows(0), for_months, 2)),
            99..109 => ("nulls", (Lie::Null, if replies == 2 { for_days } else { briefly }, 1)),
            109..124 => ("silence", (Lie::Silence, if replies == 2 { for_days } else { briefly }, 1)),
            124..130 => ("misread id", (Lie::OtherId, now, 1)),
            kind => return self.change(kind, for_days, briefly),
        };
        self.lie = Some(lie);
        name
    }

    fn change(&mut self, kind: u32, for_days: Timestamp, briefly: Timestamp) -> &'static str {
        match kind {
            130..138 => {
                (self.id, self.ahead) =
                    (self.id + 1, self.random.i64(0..2) * self.random.i64(0..900_000) - self.used);
                "replacement"
            }
            138..144 => {
                self.ahead = -self.used;
                "restart near zero"
            }
            144..150 => {
                self.used += self.random.i64(50..900) * 1000;
                "burst"
            }
            150..158 => {
                for _ in 0..self.random.u32(3..30) {
                    self.used -= self.shown().min((self.litres_a_day / 100.0) as i64);
                    self.read();
                    self.now += SignedDuration::from_mins(1);
                }
                "backflow"
            }
            158..180 => {
                let off = self.now;
                self.pass_until(if kind < 164 { for_days } else { briefly });
                self.gateway.restart();
                let cured = self.now + hours(self.random.i64(1..60));
                self.wrong_clock =
                    Some((off.duration_since(self.now) - hours(self.random.i64(0..2)), cured, Cure::Step));
                "boot with the old clock"
            }
            180..190 => {
                self.gateway.restart();
                let by = if kind < 186 {
                    SignedDuration::from_mins(-33)
                } else {
                    hours(24 * self.random.i64(400..20_000))
                };
                self.wrong_clock = Some((by, briefly, Cure::Restart));
                "wrong clock until the next boot"
            }
            _ => {
                let by = hours(self.random.i64(-9000..9000) * 2 + 1);
                self.gateway.set_clock(by);
                self.wrong_clock = Some((by, briefly, Cure::Step));
                "clock set wrong and back"
            }
        }
    }
}

/// Lets one meter live for `years`, and holds its figures against the truth.
pub(crate) fn live(seed: u64, years: i16, gateway: &mut impl Gateway, score: &mut Score) {
    let (zone, mut random) = (zone(), Rng::with_seed(seed));
    let new_year = |year| zone.to_timestamp(jiff::civil::date(year, 1, 1).into()).unwrap();
    let (start, end) = (new_year(2027), new_year(2027 + years));
    let litres_a_day = 20.0 * 100_f64.powf(random.f64());
    let rolls_over = seed.is_multiple_of(5);
    let ahead = if rolls_over {
        SPAN_LITRES - (litres_a_day * random.f64() * 600.0) as i64
    } else {
        random.i64(0..9_000_000)
    };
    *score.events.entry("roll-over").or_default() += u32::from(rolls_over);
    let schedule =
        [Period::Day, Period::Day, Period::Day, Period::Day, Period::Month, Period::Day, Period::Day]
            [seed as usize % 7];
    let (truth, story) = Default::default();
    let mut life = Life {
        gateway,
        random,
        now: start,
        litres_a_day,
        used: 0,
        ahead,
        id: 1,
        lie: None,
        wrong_clock: None,
        truth,
        story,
    };
    let mut quiet_until = start + hours(1);
    while life.now <= end + hours(24) {
        // Half of all events strike as a month ends, where they do most harm.
        let month = Period::Month.around(life.now, &zone);
        let is_month_end = life.now < month.start + hours(1);
        let share = if is_month_end { 1.0 / 24.0 } else { 1.0 / 700.0 }
            * if schedule == Period::Month { 2.0 } else { 1.0 };
        let is_quiet = life.lie.is_none() && life.wrong_clock.is_none();
        if is_quiet
            && (quiet_until..end - hours(100 * 24)).contains(&life.now)
            && life.random.f64() < EVENTS_A_YEAR * share
        {
            let event = life.befall(if schedule == Period::Month { 31.0 } else { 1.1 });
            life.story.push(format!("{} {event} at {}", life.now, volume(life.shown())));
            *score.events.entry(event).or_default() += 1;
            quiet_until = life.now + hours(1);
        }
        let next =
            schedule.around(life.now, &zone).end + SignedDuration::from_millis(life.random.i64(0..90_000));
        life.poll(next);
        life.pass_until(next);
    }

    let (days, months) = (life.gateway.statements(Period::Day), life.gateway.statements(Period::Month));
    let story = || format!("seed {seed}, {schedule:?}, {litres_a_day:.0} l a day\n{}", life.story.join("\n"));
    for figures in days
        .iter()
        .chain(&months)
        .map(|statement| &statement.totals[0])
        .filter(|figures| figures.notes.is_empty())
    {
        let times = figures.times.as_ref().unwrap();
        let truth =
            life.truth.get(&times.end).zip(life.truth.get(&times.start)).map(|(to, from)| volume(to - from));
        assert!(
            figures.consumption == truth && truth.is_some(),
            "{figures:?} is truly {truth:?}\n{}",
            story()
        );
    }
    for month in months.iter().filter(|month| (start..end).contains(&month.period.start)) {
        let Some(consumption) = month.totals[0].consumption else { continue };
        let own = days.iter().filter(|day| month.period.contains(&day.period.start));
        assert_eq!(
            own.filter_map(|day| day.totals[0].consumption).sum::<Decimal>(),
            consumption,
            "{month:?}\n{}",
            story()
        );
        score.with_figure += 1;
        score.without_note += u32::from(month.notes.is_empty());
    }
    score.months += 12 * years.unsigned_abs() as u32;
}
