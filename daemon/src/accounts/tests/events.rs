//! Each event by itself.

use super::*;

/// Each of `readings` is `boot`, or a day of 2027 with perhaps a time, a volume, and perhaps an id.
fn desk(readings: &str) -> Desk {
    let mut desk = Desk::new();
    for reading in readings.split(',') {
        let words: Vec<_> = reading.split_whitespace().collect();
        if words == ["boot"] {
            desk.restart();
            continue;
        }
        let time = desk.zone.to_timestamp(format!("2027-{}", words[0]).parse().unwrap()).unwrap();
        desk.read(time, words.get(2).unwrap_or(&"A"), words[1].parse().ok());
    }
    desk
}

/// Each month's consumption and notes.
fn months(readings: &str) -> String {
    let statements = desk(readings).statements(Period::Month);
    let month = |statement: &Statement| {
        let Figures { consumption, notes, .. } = &statement.totals[0];
        let figure = consumption.map_or("-".to_owned(), |figure| figure.normalize().to_string());
        notes.iter().fold(figure, |text, note| format!("{text} {}", note.as_str()))
    };
    statements.iter().map(month).collect::<Vec<_>>().join(", ")
}

#[test]
fn a_confirmed_spike_that_comes_back_is_not_billed() {
    let readings = "01-01 100, 01-31T23:45 110, 02-01 90110, 02-01T00:00:01 90110, 02-01T00:15 110, 02-01T00:30 110, 03-01 120";
    assert_eq!(months(readings), "10, 10");
}

#[test]
fn a_spike_too_small_to_hold_back_is_taken_back_when_the_total_counts_on_below_it() {
    let readings =
        "01-01 100, 01-31T23:45 110, 02-01 118, 02-01T00:15 110, 02-01T00:30 110, 02-02 111, 03-01 120";
    assert_eq!(months(readings), "10, 10 total_decreased");
}

#[test]
fn a_dip_to_about_the_level_before_a_true_rise_does_not_undo_that_rise() {
    let readings = "01-01 1089, 01-31T23:00 1099, 02-01 1090, 02-01T00:15 1090, 02-01T09:00 1100, 03-01 1109";
    assert_eq!(months(readings), "10, 10");
}

#[test]
fn a_monthly_meter_closes_on_the_repeat_of_a_null_or_a_false_reading() {
    assert_eq!(months("01-01 100, 02-01 null, 02-01T00:15 110, 03-01 120"), "10, 10");
    assert_eq!(months("01-01 100, 02-01 0, 02-01T00:15 0, 02-01T00:30 110, 03-01 120"), "10, 10");
}

#[test]
fn a_total_that_starts_again_near_zero_books_both_parts() {
    let readings = "01-01 5000, 01-10 5004, 01-11 0, 01-11T00:15 0, 01-20 2, 02-01 6, 03-01 16";
    assert_eq!(months(readings), "10 meter_replaced, 10");
}

#[test]
fn a_zero_near_the_end_of_the_counter_is_a_roll_over_only_if_it_counts_on() {
    assert_eq!(months("01-01 99990, 01-20 99998, 01-21 0, 01-22 0, 02-01 3"), "13 rolled_over");
    assert_eq!(months("01-01 99990, 01-20 99998, 01-21 0, 01-22 0, 02-01 99999"), "9");
}

#[test]
fn a_plunge_that_nothing_explains_gives_no_figure() {
    let readings = "01-01 5000, 01-10 5004, 01-11 3000, 01-11T00:15 3000, 02-01 3006, 03-01 3016";
    assert_eq!(months(readings), "- total_decreased, 10");
}

#[test]
fn an_id_that_is_misread_once_loses_nothing() {
    assert_eq!(months("01-01 100, 01-10 103, 01-20 7 B, 02-01 110"), "10");
}

#[test]
fn readings_from_a_clock_far_ahead_come_back_to_their_month() {
    let mut desk = desk("01-01 100, 01-10 103");
    desk.restart();
    desk.read("2099-05-05T00:00Z".parse().unwrap(), "A", Some(105.into()));
    desk.restart();
    desk.read("2027-01-20T00:00Z".parse().unwrap(), "A", Some(107.into()));
    desk.read("2027-01-31T23:00Z".parse().unwrap(), "A", Some(110.into()));
    let [january] = &desk.statements(Period::Month)[..] else { panic!("one month") };
    assert_eq!(
        (january.totals[0].consumption, &january.notes),
        (Some(10.into()), &[Note::ClockUnsure].into())
    );
}

#[test]
fn a_clock_that_has_served_for_months_moves_no_reading_and_is_in_doubt_until_its_step_is_taken_back() {
    let mut desk = desk("01-01 100, 02-01 110, 03-01 120");
    let notes = |desk: &mut Desk| {
        desk.statements(Period::Month).iter().map(|month| month.notes.len()).collect::<Vec<_>>()
    };
    desk.set_clock(SignedDuration::from_hours(12 * 24));
    assert_eq!(notes(&mut desk), [1, 1]);
    desk.set_clock(SignedDuration::from_hours(-12 * 24));
    assert_eq!(notes(&mut desk), [0, 0]);
}

#[test]
fn continuous_goes_on_through_a_false_zero_a_roll_over_and_a_replacement() {
    let (mut desk, mut time) = (Desk::new(), "2027-01-01T00:00Z".parse::<Timestamp>().unwrap());
    let counts =
        [("A", 99_990), ("A", 0), ("A", 99_995), ("A", 2), ("B", 500), ("B", 501)].map(|(id, volume)| {
            time += SignedDuration::from_hours(24);
            let sample = sample(time, id, Some(volume.into()));
            desk.take(sample.clone());
            desk.accounts.continuous(&sample).get("volume").map(ToString::to_string).unwrap_or_default()
        });
    assert_eq!(counts, ["", "99990", "", "100002", "100002", "100003"]);
}

#[test]
fn a_leak_needs_a_rise_in_every_hour_and_ends_with_a_quiet_one() {
    let (mut desk, start) = (Desk::new(), "2027-01-01T00:00:02Z".parse::<Timestamp>().unwrap());
    let mut litres = 0;
    let leaking = (0..80).filter(|hour| {
        litres += i64::from(![20, 60].contains(hour));
        desk.read(start + SignedDuration::from_hours(*hour), "A", Some(Decimal::new(litres, 3)));
        desk.accounts.leaks(Duration::from_secs(24 * 3600))
    });
    assert_eq!(leaking.collect::<Vec<_>>(), (44..60).collect::<Vec<_>>());
}

/// A reading on each of the first 28 days of so many months. They are counted from 1.
fn daily(months: u32, volume: impl Fn(u32) -> u32) -> String {
    let days = (1..=months).flat_map(|month| (1..=28).map(move |day| (month, day)));
    days.map(|(month, day)| format!("{month:02}-{day:02} {}", volume(28 * (month - 1) + day)))
        .collect::<Vec<_>>()
        .join(",")
}

#[test]
fn a_fall_does_not_take_back_a_rise_that_has_been_counted_on_from_for_months() {
    let backflow = daily(5, |day| 1000 + day + 4 * u32::from(day > 10) - 4 * u32::from(day > 95));
    assert!(months(&backflow).starts_with("32, 28, 28, 24 total_decreased"), "{}", months(&backflow));
    let dip = daily(5, |day| 1000 + day + 50 * u32::from(day > 10) - 45 * u32::from([95, 96].contains(&day)));
    assert!(
        months(&dip.replace("01-11 1061", "01-11 1061, 01-11T00:01 1061"))
            .starts_with("78 total_jumped, 28, 28, 28,")
    );
}

#[test]
fn a_young_meter_that_starts_again_keeps_its_past() {
    let readings =
        "01-01 0, 01-08 1, 01-15 2, 01-22 3, 02-01 4, 02-02 0, 02-02T00:15 0, 02-09 1, 02-16 2, 03-01 3";
    assert_eq!(months(readings), "4, 3 meter_replaced");
    assert_eq!(
        months("01-01 0, 02-01 10, 02-02 0, 02-02T00:15 0, 03-01 12"),
        "10 total_decreased, 2 total_decreased"
    );
}

#[test]
fn a_meter_on_loan_is_billed_for_what_it_counted() {
    assert_eq!(
        months("01-01 5000, 01-10 5005, 01-11 100 B, 01-20 103 B, 01-21 5008, 02-01 5010"),
        "10 meter_replaced"
    );
}

#[test]
fn a_clock_that_is_wrong_for_a_whole_run_leaves_a_note_on_both_months() {
    for (before, wrong, after) in [
        ("01-01 5000, 01-31T22:00 5031", "01-31T22:01 5040", "02-12 5043, 03-01 5059"),
        ("01-01 5000, 01-30T12:00 5009", "02-02 5010", "01-30T13:00 5011, 01-31T23:59 5019, 03-01 5029"),
    ] {
        let months = months(&format!("{before}, boot, {wrong}, boot, {after}"));
        assert_eq!(months.matches("clock_unsure").count(), 2, "{months}");
    }
}

#[test]
fn a_burst_across_a_restart_is_no_wrong_clock() {
    let readings =
        "01-01 100, 02-01 103, 02-10 104, boot, 02-10T00:05 904, 02-10T00:06 904, 03-01 906, 04-01 909";
    assert_eq!(months(readings), "3, 803 total_jumped, 3");
}

#[test]
fn a_spell_in_the_future_leaves_the_pace_as_it_was() {
    let mut desk = desk("01-01 1000, 02-01 1060, 03-01 1120");
    for (time, volume) in [("2099-05-05T00:00Z", 1130), ("2027-03-10T00:00Z", 1140)] {
        desk.restart();
        desk.read(time.parse().unwrap(), "A", Some(volume.into()));
    }
    let outcome = desk.read("2027-04-30T22:00Z".parse().unwrap(), "A", Some(1240.into()));
    assert!(matches!(outcome, Outcome::Settled));
}

#[test]
fn a_false_number_that_stands_still_is_taken_back_however_near_the_true_one_has_come() {
    let stuck = daily(2, |day| if (27..=38).contains(&day) { 1080 } else { 1000 + 2 * day });
    let stuck = stuck.replace("01-27 1080", "01-27 1080, 01-27T00:01 1080");
    let stuck = stuck.replace("02-11 1078", "02-11 1078, 02-11T00:15 1078");
    assert_eq!(months(&stuck), "50 value_missing ends_early, 60 value_missing starts_early");
}

#[test]
fn a_zero_that_lasts_across_a_roll_over_closes_no_month() {
    let readings = "01-01 99990, 01-20 99995, 01-21 0, 01-22 0, 02-01 0, 03-01 0, 03-05 7, 04-01 13";
    assert_eq!(
        months(readings),
        "5 value_missing ends_early, - value_missing, 18 gap rolled_over value_missing starts_early"
    );
}
