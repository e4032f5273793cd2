//! Wrong clocks, and polls that come late.

use super::*;

impl Flat {
    fn set_clock(&self, time: &str) {
        let steps = self.daemon.process.logged("the clock was set");
        set_clock(self.daemon.folder.path(), time);
        until("the step to be noticed", || self.daemon.process.logged("the clock was set") > steps);
    }

    fn age(&self) -> u32 {
        self.peers.modbus.registers(AGE, 2).unwrap().iter().fold(0, |age, word| age << 16 | u32::from(*word))
    }
}

#[test]
fn readings_taken_on_an_old_clock_get_their_true_times_when_it_is_set() {
    let mut flat = Flat::new("100");
    flat.visit("01-31T23:00", "131");
    flat.visit("01-31T23:00:30", "142.5");
    flat.daemon.wait_for_quality("a", "good");
    assert!(flat.bills("a", "2027-01", "2027-01").contains("clock_unsure"));

    flat.set_clock("02-12T12:00");
    assert_eq!(flat.daemon.process.logged("the clock was set forward by 11d"), 1);
    until("the true time", || {
        flat.daemon.cli(&["export", "--from", "2027-02-12"]).success().contains("142.5")
    });
    assert!(flat.daemon.meter("a")["time"].as_str().unwrap().starts_with("2027-02-12T1") && flat.age() < 600);
    flat.visit("03-01T00:00:01", "159");
    assert_eq!(flat.bills("a", "2027-01", "2027-02"), "31, 28");
}

#[test]
fn a_boot_behind_the_last_reading_is_no_fall() {
    let mut flat = Flat::new("100");
    flat.visit("01-20T12:00", "106");
    flat.visit("01-20T11:27", "107");
    flat.visit("02-01T00:00:01", "110");
    assert_eq!(flat.bills("a", "2027-01", "2027-01"), "10 clock_unsure");
    assert_eq!(flat.heard("a", "/alarms"), ["[]"; 4]);
}

#[test]
fn the_age_of_a_restored_reading_is_worked_out_again_when_the_clock_is_set() {
    let mut flat = Flat::new("100");
    flat.peers.simulator.stop();
    flat.boot("01-01T00:00:08");
    assert!(flat.age() < 600);
    flat.set_clock("01-11T00:01");
    until("an age of ten days", || flat.age() / 86_400 == 10);
}

#[test]
fn a_monthly_meter_that_is_silent_for_forty_minutes_is_asked_until_it_closes_its_month() {
    let mut flat = Flat::new("100");
    flat.list("{name: a, address: 1, timeout: 1s, retries: 0}");
    flat.peers.simulator.change(&water("faults: {silent: true}"));
    flat.boot("02-01T00:00:01");
    let polls =
        |flat: &Flat| flat.daemon.cli(&["status", "--json"]).json()["buses"][0]["polls"].as_u64().unwrap();
    for (failed, next) in [(1, "02-01T00:15:30"), (2, "02-01T00:31:30"), (3, "02-01T01:05")] {
        until("a failed poll", || polls(&flat) == failed);
        if failed == 3 {
            flat.show("110");
        }
        flat.set_clock(next);
    }
    flat.daemon.wait_for_quality("a", "good");
    assert_eq!(flat.bills("a", "2027-01", "2027-01"), "10");
}
