use meterbridge_protocol::reading::Alarm;

use super::*;

/// What becomes of each volume: `-` is held back, `!` has the alarm of a fall and `^` that of a leap.
async fn outcomes(gateway: &Gateway, volumes: &str) -> String {
    let mut outcomes = Vec::new();
    for volume in volumes.split(' ') {
        outcomes.push(match gateway.read(volume).await {
            Err(_) => "-".to_owned(),
            Ok(stamped) if stamped.reading.alarms == [Alarm::TOTAL_DECREASED] => format!("{volume}!"),
            Ok(stamped) if stamped.reading.alarms == [Alarm::TOTAL_JUMPED] => format!("{volume}^"),
            Ok(_) => volume.to_owned(),
        });
    }
    outcomes.join(" ")
}

#[tokio::test]
async fn a_fall_or_a_leap_is_published_only_when_the_next_read_confirms_it() {
    for (volumes, expected) in [
        ("100 100 0 101", "100 100 - 101"),
        ("100 0 0 0.5", "100 - 0! 0.5"),
        ("100 0 101 0 102", "100 - 101 - 102"),
        ("100 99.999 99.998", "100 - 99.998!"),
        ("100 null 0 100", "100 null - 100"),
        ("100 0 null 0", "100 - null 0!"),
        ("100 50 0 100", "100 - - 100"),
        ("100 99.9 3 100", "100 - - 100"),
        ("100 99 98 97 96 0 97", "100 - 98! 97 96 - 97"),
        ("100 99 99 98 98 97", "100 - 99! 98 98 97"),
        ("100 90100 101", "100 - 101"),
        ("100 900 900 900.5", "100 - 900^ 900.5"),
        ("100 90100 500 101", "100 - - 101"),
        ("5000 0 0 5001", "5000 - 0! 5001"),
    ] {
        assert_eq!(outcomes(&Gateway::start("", &["a"]).await, volumes).await, expected);
    }
}

#[tokio::test]
async fn a_held_reading_takes_no_number_and_reaches_no_output() {
    let gateway = Gateway::start(MQTT, &["a"]).await;
    gateway.read("100").await.unwrap();
    let reason = gateway.read("0").await.unwrap_err().to_string();
    assert!(reason.starts_with("volume fell from 100 to 0"), "{reason}");
    let state = gateway.state("a");
    assert_eq!((state.quality(), state.problem()), (Quality::Stale, Some(&*reason)));
    assert_eq!(state.reading().unwrap().reading.number("volume"), Some(100.into()));
    gateway.read("101").await.unwrap();
    assert_eq!((gateway.history_seqs(), gateway.drain().await), (vec![1, 2], vec![1, 2]));
}

#[tokio::test]
async fn the_guard_holds_across_restarts() {
    let gateway = Gateway::start("", &["a"]).await;
    assert_eq!(outcomes(&gateway, "100 null").await, "100 null");
    let gateway = gateway.restart().await;
    assert_eq!(outcomes(&gateway, "0").await, "-");
    assert_eq!(outcomes(&gateway.restart().await, "0").await, "0!");
}

#[tokio::test]
async fn a_new_unit_scale_or_offset_is_no_fall() {
    let mut gateway = Gateway::start("", &["a, values: {volume: {unit: l}}"]).await;
    for values in ["{}", "{volume: {scale: 0.1}}", "{volume: {scale: 0.1, offset: -5}}"] {
        assert_eq!(outcomes(&gateway, "100").await, "100");
        gateway.reload("", &[&format!("a, values: {values}")]).await.unwrap();
    }
    assert_eq!(outcomes(&gateway, "100 99").await, "100 -");
}

#[tokio::test]
async fn a_renamed_total_is_still_guarded() {
    let mut gateway = Gateway::start("", &["a"]).await;
    gateway.read("100").await.unwrap();
    gateway.reload("", &["a, values: {volume: {as: garden}}"]).await.unwrap();
    assert_eq!(outcomes(&gateway, "0").await, "-");
}

#[tokio::test]
async fn values_that_are_no_running_totals_may_fall() {
    let gateway = Gateway::start("", &["a"]).await;
    for number in [9, 0] {
        let mut reading = water("00000001", "1");
        for key in ["power", "volume_storage1", "volume_max"] {
            reading.values.insert(Key::fixed(key), Measurement::new(Value::Number(number.into()), None));
        }
        assert_eq!(gateway.record("a", Timestamp::now(), reading).await.unwrap().reading.alarms, []);
    }
}

#[tokio::test]
async fn a_new_id_is_a_replaced_meter_that_keeps_its_slot_and_its_count() {
    let gateway = Gateway::start("", &["b", "a"]).await;
    gateway.read("100").await.unwrap();
    let gateway = gateway.restart().await;
    let first = gateway.record("a", Timestamp::now(), water("00000002", "0")).await.unwrap();
    let second = gateway.record("a", Timestamp::now(), water("00000002", "1")).await.unwrap();
    assert_eq!((first.seq, &first.reading.alarms[..]), (2, &[Alarm::METER_REPLACED][..]));
    assert_eq!((second.reading.alarms.len(), gateway.slots()), (0, "b=0 a=1".to_owned()));
}

#[tokio::test]
async fn continuous_goes_on_after_a_restart_and_is_in_the_history() {
    let gateway = Gateway::start("", &["a"]).await;
    gateway.read("100").await.unwrap();
    gateway.record("a", Timestamp::now(), water("00000002", "7")).await.unwrap();
    let gateway = gateway.restart().await;
    let last = gateway.record("a", Timestamp::now(), water("00000002", "8")).await.unwrap();
    assert!(serde_json::to_string(&last).unwrap().ends_with(r#""continuous":{"volume":101}}"#));
    let (history, mut stored) = (History::open(&gateway.config).unwrap(), None);
    history
        .each(&last.meter, &all_time(), |past| {
            stored = past.reading(&last.meter);
            Ok::<_, DiskError>(())
        })
        .unwrap();
    assert_eq!(stored.as_ref(), Some(&*last));
}

#[tokio::test]
async fn continuous_does_not_leap_when_a_makers_correction_begins() {
    let corrected = |volume| {
        let mut reading = water("00000001", volume);
        reading.values[0].correction = Some(1000.into());
        reading
    };
    let gateway = Gateway::start("", &["a"]).await;
    gateway.read("2.5").await.unwrap();
    let first = gateway.record("a", Timestamp::now(), corrected("2500")).await.unwrap();
    let gateway = gateway.restart().await;
    let second = gateway.record("a", Timestamp::now(), corrected("2500.25")).await.unwrap();
    assert_eq!([first, second].map(|it| it.continuous["volume"].to_string()), ["2.5", "2.75"]);
}

#[tokio::test]
async fn a_sum_and_the_total_that_it_displaces_have_an_account_each() {
    let with_parts = |volume, part: &str| {
        let mut reading = water("00000001", volume);
        for key in ["volume_tariff1", "volume_tariff2"] {
            reading.values.insert(Key::fixed(key), water("", part).values[0].clone());
        }
        reading
    };
    let mut gateway = Gateway::start("", &["a"]).await;
    gateway.record("a", Timestamp::now(), with_parts("100", "10")).await.unwrap();
    gateway.reload("", &["a, values: {volume: {sum: [volume_tariff1, volume_tariff2]}}"]).await.unwrap();
    let mut counts = Vec::new();
    for (volume, part) in [("100", "10"), ("100.02", "10.01"), ("100.04", "10.02")] {
        let stamped = gateway.record("a", Timestamp::now(), with_parts(volume, part)).await.unwrap();
        assert_eq!((stamped.reading.alarms.len(), stamped.continuous.len()), (0, 1));
        counts.push(stamped.continuous["volume"].to_string());
    }
    assert_eq!(counts, ["100", "100.02", "100.04"]);
}

#[tokio::test]
async fn continuous_outlasts_a_restart_after_a_reading_that_lacks_the_total() {
    let gateway = Gateway::start("", &["a"]).await;
    gateway.read("100").await.unwrap();
    gateway.record("a", Timestamp::now(), water("00000002", "7")).await.unwrap();
    let mut cut_short = water("00000002", "7");
    cut_short.values.clear();
    gateway.record("a", Timestamp::now(), cut_short).await.unwrap();
    let gateway = gateway.restart().await;
    let last = gateway.record("a", Timestamp::now(), water("00000002", "8")).await.unwrap();
    assert_eq!(last.continuous.get("volume"), Some(&Value::Number(101.into())));
}
