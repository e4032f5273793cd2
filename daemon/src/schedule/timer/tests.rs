use std::path::Path;

use meterbridge_config::Config;

use super::*;

/// A timer with clocks that move only when told to.
struct Bench {
    timer: Timer,
    now: Now,
}

impl Bench {
    fn new(settings: &str, asked_seconds_ago: Option<i64>) -> Self {
        let yaml = format!(
            "buses: [{{name: b, port: /dev/null, meters: [{{name: m, protocol: mbus, address: 1, {settings}}}]}}]"
        );
        let meter = Config::parse(&yaml, Path::new("test.yaml")).unwrap().meters().next().unwrap().clone();
        let now = Now { wall: "2026-06-01T10:00:20Z".parse().unwrap(), monotonic: Instant::now() };
        let last_asked = asked_seconds_ago.map(|ago| now.wall - SignedDuration::from_secs(ago));
        Self { timer: Timer::new(meter, TimeZone::UTC, last_asked, now), now }
    }

    fn pass(&mut self, time: Duration) {
        self.now = Now { wall: self.now.wall + time, monotonic: self.now.monotonic + time };
    }

    fn due_in(&self) -> i64 {
        self.timer.due_in(self.now).as_secs()
    }

    /// Waits for the next poll, spends two seconds on it, and returns when it began.
    fn poll(&mut self, miss: Option<Miss>) -> String {
        self.pass(self.timer.due_in(self.now).try_into().unwrap_or_default());
        let start = self.now;
        self.timer.begin(start);
        self.timer.ask(start);
        self.pass(Duration::from_secs(2));
        match miss {
            Some(miss) => self.timer.fail(miss, start, self.now),
            None => self.timer.succeed(self.now),
        }
        start.wall.strftime("%T").to_string()
    }

    fn polls<const N: usize>(&mut self, miss: Option<Miss>) -> [String; N] {
        std::array::from_fn(|_| self.poll(miss))
    }
}

#[test]
fn a_meter_is_read_at_start_and_then_on_the_clock_without_drift() {
    let mut bench = Bench::new("every: 1m", None);
    assert_eq!(bench.polls(None), ["10:00:20", "10:01:00", "10:02:00"]);
    assert_eq!(bench.polls::<1000>(None)[999], "02:42:00");
}

#[test]
fn moments_that_an_overloaded_bus_missed_give_one_poll() {
    let mut bench = Bench::new("every: 1m", None);
    bench.poll(None);
    bench.pass(Duration::from_secs(600));
    assert!(bench.timer.has_skipped(bench.now));
    assert_eq!(bench.polls(None), ["10:10:22", "10:11:00"]);
}

#[test]
fn a_clock_set_forward_gives_one_poll() {
    let mut bench = Bench::new("every: 1m", None);
    bench.poll(None);
    bench.now.wall += SignedDuration::from_hours(24 * 365);
    assert_eq!(bench.polls(None), ["10:00:22", "10:01:00"]);
}

#[test]
fn a_clock_set_back_does_not_stop_the_polls() {
    let mut bench = Bench::new("every: 1m", None);
    bench.poll(None);
    let before = bench.now;
    bench.now.wall -= SignedDuration::from_hours(5);
    assert!(bench.now.stepped_back_since(before));
    bench.timer.follow_clock(before, bench.now);
    assert_eq!(bench.poll(None), "05:01:00");
}

#[test]
fn an_offline_meter_is_tried_at_growing_intervals_up_to_a_quarter_of_an_hour() {
    let mut bench = Bench::new("every: 1m", None);
    let expected =
        ["10:00:20", "10:01:00", "10:02:00", "10:04:00", "10:08:00", "10:16:00", "10:31:00", "10:46:00"];
    assert_eq!(bench.polls(Some(Miss::Meter)), expected);
    assert!(bench.timer.is_offline());
    assert_eq!(bench.polls(None), ["11:01:00", "11:02:00"]);
}

#[test]
fn a_silent_monthly_meter_is_tried_at_growing_intervals_until_it_answers() {
    let mut bench = Bench::new("cron: '0 0 1 * *'", None);
    let expected = ["10:00:20", "10:15:20", "10:30:20", "11:00:20", "12:00:20", "14:00:20", "16:00:20"];
    assert_eq!(bench.polls(Some(Miss::Meter)), expected);
    assert_eq!(bench.polls(None), ["18:00:20", "00:00:00"]);
}

#[test]
fn a_leap_is_read_again_at_once_and_then_ever_later() {
    let mut bench = Bench::new("cron: '0 0 1 * *'", None);
    let pauses = [true, true, true, false].map(|at_once| {
        bench.poll(None);
        bench.timer.repeat(at_once, bench.now);
        bench.due_in() / 60
    });
    assert_eq!(pauses, [0, 15, 30, 60]);
    let mut rationed = Bench::new("every: 1d, min_spacing: 1h", None);
    rationed.poll(None);
    rationed.timer.repeat(true, rationed.now);
    assert_eq!((rationed.due_in(), rationed.timer.patience(rationed.now)), (3598, Duration::ZERO));
}

#[test]
fn retries_never_come_later_than_the_schedule() {
    let mut bench = Bench::new("every: 1h", None);
    assert_eq!(bench.polls(Some(Miss::Meter)), ["10:00:20", "10:15:20", "10:30:20", "11:00:00", "12:00:00"]);
}

#[test]
fn a_small_step_back_does_not_lose_a_moment_that_passed_during_another_poll() {
    let mut bench = Bench::new("cron: '1 10 1 * *'", None);
    bench.poll(None);
    let before = bench.now;
    bench.pass(Duration::from_secs(45));
    bench.now.wall -= SignedDuration::from_secs(2);
    bench.timer.follow_clock(before, bench.now);
    assert_eq!(bench.poll(None), "10:01:05");
}

#[test]
fn a_port_that_is_lost_at_every_poll_is_tried_ever_less_often() {
    let mut bench = Bench::new("every: 1d", None);
    let pauses: [_; 20] = std::array::from_fn(|_| {
        bench.poll(Some(Miss::Port));
        bench.timer.resume(bench.now);
        bench.due_in()
    });
    assert_eq!((&pauses[..8], pauses[19]), (&[0, 0, 0, 0, 0, 1, 2, 4][..], 900));
}

#[test]
fn a_lost_port_causes_no_back_off_and_its_polls_are_made_up() {
    let mut bench = Bench::new("every: 1h", None);
    bench.polls::<5>(Some(Miss::Port));
    assert!(!bench.timer.is_offline());
    bench.timer.resume(bench.now);
    assert_eq!(bench.polls(None), ["14:00:02", "15:00:00"]);
}

#[test]
fn min_spacing_outlasts_a_restart_and_overrides_a_shorter_interval() {
    let mut bench = Bench::new("every: 1m, min_spacing: 10m", Some(240));
    assert_eq!(bench.timer.spacing_left(bench.now), Some(Duration::from_secs(360)));
    assert_eq!(bench.polls(None), ["10:06:20", "10:16:20"]);
    assert_eq!(Bench::new("every: 1m, min_spacing: 10m", Some(601)).due_in(), 0);
}

#[test]
fn a_last_read_that_lies_in_the_future_costs_one_spacing_and_no_more() {
    assert_eq!(Bench::new("every: 1m, min_spacing: 10m", Some(-1_000_000)).due_in(), 600);
}
