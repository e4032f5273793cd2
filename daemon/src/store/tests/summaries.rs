use meterbridge_protocol::reading::Decimal;

use super::*;

/// Each of `readings` is a Berlin time, a volume and perhaps an id.
async fn record_all(gateway: &Gateway, readings: &[&str]) {
    for reading in readings {
        let words: Vec<_> = reading.split(' ').collect();
        let reading = water(words.get(2).unwrap_or(&"A"), words[1]);
        _ = gateway.record("a", time(gateway, words[0]), reading).await;
    }
}

fn time(gateway: &Gateway, text: &str) -> Timestamp {
    gateway.config.timezone.to_timestamp(text.parse().unwrap()).unwrap()
}

/// Period, notes and figures of each row.
fn rows(gateway: &Gateway, per: Period, times: std::ops::Range<Timestamp>) -> Vec<String> {
    let csv = gateway.csv(Some(per), times);
    let rows = csv.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>());
    rows.map(|cells| [&cells[2..3], &cells[5..]].concat().join("|")).collect()
}

async fn summarise(per: Period, readings: &[&str]) -> Vec<String> {
    let gateway = Gateway::start("", &["a"]).await;
    record_all(&gateway, readings).await;
    let all = rows(&gateway, per, Timestamp::MIN..Timestamp::MAX);
    for row in all.iter().filter(|_| per == Period::Day) {
        let noon = time(&gateway, &format!("{}T12:00", row.split('|').next().unwrap()));
        assert_eq!(
            rows(&gateway, per, noon..noon + Duration::from_secs(1)),
            [row.as_str()],
            "asked for alone"
        );
    }
    all
}

#[tokio::test]
async fn a_reading_due_on_the_first_of_the_month_closes_the_month_before() {
    let readings = ["2026-01-01T00:00:02 10", "2026-02-01T00:00:03 25.5", "2026-03-01T00:00:01 30"];
    assert_eq!(summarise(Period::Month, &readings).await, ["2026-01||25.5|15.5", "2026-02||30|4.5"]);
}

#[tokio::test]
async fn days_and_hours_follow_daylight_saving() {
    let gateway = Gateway::start("", &["a"]).await;
    for (start, base) in [("2026-03-28T00:00:01", 0), ("2026-10-24T00:00:01", 1000)] {
        for hour in 0..75 {
            let time = time(&gateway, start) + Duration::from_secs(3600 * hour);
            drop(gateway.record("a", time, water("A", &(base + hour).to_string())));
        }
    }
    gateway.store.close().await;
    let between = |per, from, to| rows(&gateway, per, time(&gateway, from)..time(&gateway, to));
    let spring = ["2026-03-28||24|24", "2026-03-29||47|23", "2026-03-30||71|24"];
    assert_eq!(between(Period::Day, "2026-03-28", "2026-03-31"), spring);
    assert_eq!(
        between(Period::Day, "2026-10-25", "2026-10-27"),
        ["2026-10-25||1049|25", "2026-10-26||1073|24"]
    );
    let twice = ["2026-10-25T02:00+02:00||1027|1", "2026-10-25T02:00+01:00||1028|1"];
    assert_eq!(between(Period::Hour, "2026-10-25T02:00", "2026-10-25T03:00"), twice);
}

#[tokio::test]
async fn the_day_after_a_gap_has_all_that_was_used_in_it_and_says_so() {
    let readings = [
        "2026-05-01T00:00 1",
        "2026-05-01T12:00 2",
        "2026-05-05T12:00 9",
        "2026-05-05T23:50 10",
        "2026-05-06T23:50 12",
    ];
    let expected = ["2026-05-01|ends_early|2|1", "2026-05-05|gap starts_early|10|8", "2026-05-06||12|2"];
    assert_eq!(summarise(Period::Day, &readings).await, expected);
}

#[tokio::test]
async fn a_period_in_which_neither_the_old_meter_nor_the_new_was_seen_to_count_has_no_figure() {
    let readings =
        ["2026-05-01T00:00 1", "2026-05-01T23:50 2", "2026-05-02T23:50 700 B", "2026-05-03T23:50 703 B"];
    let expected = ["2026-05-01||2|1", "2026-05-02|meter_replaced|700|", "2026-05-03||703|3"];
    assert_eq!(summarise(Period::Day, &readings).await, expected);
}

#[tokio::test]
async fn neither_a_plunge_nor_the_leap_back_is_consumption() {
    let readings = [
        "2026-05-01T00:00 500",
        "2026-05-01T23:40 0",
        "2026-05-01T23:50 0",
        "2026-05-02T23:50 502",
        "2026-05-03T23:50 503",
    ];
    let expected = [
        "2026-05-01|value_missing ends_early|500|",
        "2026-05-02|gap value_missing starts_early|502|2",
        "2026-05-03||503|1",
    ];
    assert_eq!(summarise(Period::Day, &readings).await, expected);
}

#[tokio::test]
async fn a_little_backflow_leaves_the_net_consumption() {
    let readings = [
        "2026-05-01T00:00 500",
        "2026-05-01T04:00 499.99",
        "2026-05-01T05:00 499.99",
        "2026-05-01T23:50 501",
    ];
    assert_eq!(summarise(Period::Day, &readings).await, ["2026-05-01|total_decreased|501|1"]);
}

#[tokio::test]
async fn a_null_needs_a_note_unless_a_number_is_near_it() {
    let readings = [
        "2026-05-01T00:00 1",
        "2026-05-01T23:45 2",
        "2026-05-02T00:00 null",
        "2026-05-02T10:00 3",
        "2026-05-03T00:00 null",
        "2026-05-04T00:00 7",
        "2026-05-05T00:00 null",
    ];
    let expected = [
        "2026-05-01||2|1",
        "2026-05-02|value_missing ends_early|3|1",
        "2026-05-03|value_missing starts_early|7|4",
        "2026-05-04|value_missing||",
    ];
    assert_eq!(summarise(Period::Day, &readings).await, expected);
}

#[tokio::test]
async fn a_changed_scale_or_unit_is_no_consumption() {
    let mut gateway = Gateway::start("", &["a"]).await;
    record_all(&gateway, &["2026-05-01T00:00 1", "2026-05-01T23:50 2"]).await;
    gateway.reload("", &["a, values: {volume: {scale: 10}}"]).await.unwrap();
    record_all(&gateway, &["2026-05-02T23:50 3"]).await;
    gateway.reload("", &["a, values: {volume: {unit: l}}"]).await.unwrap();
    record_all(&gateway, &["2026-05-03T23:50 4", "2026-05-04T23:50 5"]).await;
    let expected = [
        "2026-05-01||2|1||",
        "2026-05-02|settings_changed|30|||",
        "2026-05-03|settings_changed|||4000|",
        "2026-05-04||||5000|1000",
    ];
    assert_eq!(rows(&gateway, Period::Day, Timestamp::MIN..Timestamp::MAX), expected);
}

#[tokio::test]
async fn hours_days_and_months_add_up_whether_they_are_folded_or_not_and_in_another_zone() {
    let mut gateway = Gateway::start("", &["a"]).await;
    gateway.read_steadily("a", 47, 2100).await;
    gateway.wait_for("count(*) > 3 FROM blocks").await;
    let sums = |gateway: &Gateway| {
        [Period::Hour, Period::Day, Period::Month].map(|per| {
            let rows = rows(gateway, per, time(gateway, "2027-02-01")..time(gateway, "2027-03-01"));
            (
                rows.iter()
                    .filter_map(|row| row.rsplit('|').next()?.parse::<Decimal>().ok())
                    .sum::<Decimal>(),
                rows.len(),
            )
        })
    };
    let [hours, days, months] = sums(&gateway);
    assert!(
        hours.0 == days.0 && days.0 == months.0 && (days.1, months.1) == (28, 1),
        "{hours:?} {days:?} {months:?}"
    );

    let mut config = Config::clone(&gateway.config);
    config.timezone = jiff::tz::TimeZone::get("Asia/Shanghai").unwrap();
    gateway.apply(config).await.unwrap();
    let february =
        gateway.csv(Some(Period::Month), time(&gateway, "2027-02-01")..time(&gateway, "2027-03-01"));
    assert!(
        february.contains("2027-02,2027-02-01 00:07") && february.contains(",2027-03-01 00:13"),
        "{february}"
    );
    let [hours, days, months] = sums(&gateway);
    assert!(hours.0 == days.0 && days.0 == months.0, "{hours:?} {days:?} {months:?}");
}

#[tokio::test]
async fn a_step_of_the_clock_moves_readings_that_are_already_folded() {
    let gateway = Gateway::start("", &["a"]).await;
    gateway.read_steadily("a", 5, 6000).await;
    let (before, by) = (gateway.csv(Some(Period::Day), all_time()), SignedDuration::from_hours(24 * 365));
    gateway.store.follow_clock(by);
    let gateway = gateway.restart().await;
    assert_eq!(gateway.csv(Some(Period::Day), all_time()), before.replace("2027-", "2028-"));
    assert!(gateway.history_seqs().into_iter().eq(1..=6000));
    assert_eq!(gateway.state("a").reading().unwrap().time, new_year() + by + Duration::from_secs(300 * 5999));
}
