//! The window against brokers that are played here, on a clock of their own.

use std::path::Path;

use meterbridge_config::Config;

use super::*;

const TICK: Duration = Duration::from_millis(5);

struct Bench {
    window: Window,
    now: Instant,
    /// Keeps the messages from being withdrawn.
    turns: Vec<oneshot::Receiver<()>>,
}

impl Bench {
    fn new() -> Self {
        let config = Config::parse("mqtt: {}", Path::new("test.yaml")).unwrap();
        let now = Instant::now();
        let mut bench = Self { window: Window::new(&config.mqtt.unwrap(), now), now, turns: Vec::new() };
        bench.connect();
        bench
    }

    fn connect(&mut self) {
        self.window.open(Message::new(Kind::Status, "status".into(), "online"), self.now);
        let greeting = self.window.next(self.now).unwrap();
        self.window.acknowledge(greeting.pkid, self.now);
    }

    fn add(&mut self, topic: &str, payload: impl Into<String>) -> oneshot::Receiver<Outcome> {
        let (turn, outcome) = self.window.add(Message::new(Kind::Reading, topic.into(), payload));
        self.turns.push(turn);
        outcome
    }

    /// Lets a moment pass, in which the broker answers a ping.
    fn tick(&mut self) -> Result<Vec<Publish>, Loss> {
        self.now += TICK;
        if self.window.probe_at().is_some_and(|at| at <= self.now) {
            self.window.arrived(self.window.last_sent(), self.now);
        }
        self.window.review(self.now)?;
        Ok(std::iter::from_fn(|| self.window.next(self.now)).collect())
    }

    fn run_for(
        &mut self,
        seconds: u64,
        mut takes: impl FnMut(&Publish, Instant) -> bool,
    ) -> Result<(), Loss> {
        let end = self.now + Duration::from_secs(seconds);
        while self.now < end {
            for publish in self.tick()? {
                if takes(&publish, self.now) {
                    self.window.acknowledge(publish.pkid, self.now);
                }
            }
        }
        Ok(())
    }

    fn hang_up(&mut self) -> Finding {
        let finding = self.window.close(&Loss::Closed, self.now);
        self.connect();
        finding
    }
}

#[test]
fn a_limit_of_ten_a_second_is_found_and_no_topic_gets_out_of_order() {
    let (mut bench, mut taken, mut dropped) = (Bench::new(), Vec::<(Instant, Publish)>::new(), 0);
    for number in 0..200 {
        bench.add(&format!("meter{}", number % 20), format!("{number:03}"));
    }
    let limited = |publish: &Publish, now: Instant| {
        let has_room = taken.iter().filter(|(at, _)| now - *at < Duration::from_secs(1)).count() < 10;
        taken.extend(has_room.then(|| (now, publish.clone())));
        dropped += usize::from(!has_room);
        has_room
    };
    bench.run_for(35, limited).unwrap();
    assert_eq!(taken.len(), 200);
    assert!(dropped < 30, "{dropped} were dropped");
    taken.sort_by_key(|(_, publish)| publish.topic.clone());
    assert!(taken.is_sorted_by_key(|(_, publish)| (&publish.topic, &publish.payload)));
}

#[test]
fn a_link_that_has_carried_nothing_gets_two_kilobytes_or_one_message() {
    for (size, in_flight) in [(600, 3), (60_000, 1)] {
        let mut bench = Bench::new();
        (0..10).for_each(|number| drop(bench.add(&number.to_string(), "x".repeat(size))));
        assert_eq!(bench.tick().unwrap().len(), in_flight);
    }
}

#[test]
fn of_the_messages_in_flight_only_the_one_that_ends_connections_is_left_out() {
    let mut bench = Bench::new();
    let mut outcomes = ["before", "bad", "after"].map(|topic| bench.add(topic, ""));
    // The hang-up takes the acknowledgement of the first with it.
    assert_eq!(bench.tick().unwrap().len(), 3);
    assert_eq!(bench.hang_up(), Finding::Nothing);
    for finding in [Finding::Suspect, Finding::Culprit] {
        while !bench.window.in_flight().any(|entry| entry.message.topic == "bad") {
            for publish in bench.tick().unwrap().iter().filter(|publish| publish.topic != "bad") {
                bench.window.acknowledge(publish.pkid, bench.now);
            }
        }
        assert_eq!(bench.hang_up(), finding);
    }
    bench.run_for(1, |_, _| true).unwrap();
    let outcomes = outcomes.each_mut().map(|outcome| outcome.try_recv().unwrap());
    assert_eq!(outcomes, [Outcome::Taken, Outcome::LeftOut, Outcome::Taken]);

    assert_eq!(bench.add("bad", "").try_recv(), Ok(Outcome::LeftOut));
    bench.now += RETRY_AFTER.0;
    bench.tick().unwrap();
    let mut again = bench.add("bad", "");
    bench.run_for(1, |_, _| true).unwrap();
    assert_eq!(again.try_recv(), Ok(Outcome::Taken));
}

#[test]
fn a_hang_up_that_swallows_the_first_acknowledgement_is_not_repeated_in_the_same_way() {
    let mut bench = Bench::new();
    bench.add("bad", "");
    for sent_at_once in [2, 1] {
        bench.window.open(Message::new(Kind::Status, "status".into(), "online"), bench.now);
        assert_eq!(bench.tick().unwrap().len(), sent_at_once);
        bench.window.close(&Loss::Closed, bench.now);
    }
}

#[test]
fn connections_that_end_whatever_is_sent_cost_no_message() {
    let mut bench = Bench::new();
    let mut outcome = bench.add("innocent", "");
    for _ in 0..20 {
        bench.run_for(1, |_, _| false).unwrap();
        assert_ne!(bench.hang_up(), Finding::Culprit);
    }
    bench.run_for(5, |_, _| true).unwrap();
    assert_eq!(outcome.try_recv(), Ok(Outcome::Taken));
}

#[test]
fn an_ignored_message_is_left_out_only_while_the_broker_takes_others() {
    let mut bench = Bench::new();
    let mut ignored = bench.add("ignored", "");
    assert!(matches!(bench.run_for(150, |_, _| false), Err(Loss::Unacknowledged)));
    bench.window.close(&Loss::Unacknowledged, bench.now);
    bench.connect();
    assert!(ignored.try_recv().is_err());
    for _ in 0..15 {
        bench.add("other", "");
        bench.run_for(10, |publish, _| publish.topic == "other").unwrap();
    }
    assert_eq!(ignored.try_recv(), Ok(Outcome::LeftOut));
}

#[test]
fn packet_ids_pass_over_the_subscription_and_what_is_in_flight() {
    let mut bench = Bench::new();
    bench.window.last_id = 0;
    bench.add("slow", "");
    assert_eq!(bench.tick().unwrap()[0].pkid, 1);
    bench.window.last_id = SUBSCRIBE_ID - 2;
    ["a", "b"].into_iter().for_each(|topic| drop(bench.add(topic, "")));
    let ids: Vec<_> = bench.tick().unwrap().iter().map(|publish| publish.pkid).collect();
    assert_eq!(ids, [SUBSCRIBE_ID - 1, 2]);
}

#[test]
fn a_removal_on_its_topic_does_not_end_the_note_on_a_shortened_discovery_message() {
    let mut omissions = Omissions::new(Some(1024));
    let message = |kind, omitted| Message { omitted, ..Message::new(kind, "config".into(), "{}") };
    assert!(omissions.admits(&message(Kind::Discovery, 3)) && omissions.admits(&message(Kind::Removal, 0)));
    assert_eq!(omissions.news().unwrap().len(), 1);
    assert!(omissions.admits(&message(Kind::Discovery, 0)));
    assert_eq!(omissions.news(), Some(Vec::new()));
}
