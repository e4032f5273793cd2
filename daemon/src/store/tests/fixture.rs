//! A store as each release wrote it. These files never change: a new format adds its own.

use super::*;

const FORMAT_1: &[u8] = include_bytes!("fixtures/format-1.db");

#[tokio::test]
async fn a_store_of_format_1_opens_whole() {
    let folder = tempfile::tempdir().unwrap();
    let config = config(folder.path(), MQTT, &["new", "锅炉房", "a"]);
    std::fs::create_dir(&config.state_dir).unwrap();
    std::fs::write(config.state_dir.join("store.db"), FORMAT_1).unwrap();
    let gateway = Gateway::open(folder, config).await;
    gateway.wait_for("count(*) = 0 FROM history").await;
    let (store, meter) = (&gateway.store, gateway.state("a").config.clone());

    assert_eq!((gateway.slots().as_str(), store.gateway_id()), ("new=3 锅炉房=2 a=1", "c3388e0a"));
    assert_eq!(store.discovered().await, [(meter.bus.clone(), "1234567843230107".parse().unwrap())]);
    assert_eq!(store.published().await, [("a".into(), "note".into())]);
    let memory = store.memory(&meter.name).await;
    assert_eq!(memory.last_asked, "2026-05-02T22:00:00Z".parse().ok());
    assert_eq!(serde_json::to_value(memory.learned).unwrap()["keeps_frame_count"], true);

    let lines = |csv: String| csv.lines().map(str::to_owned).collect::<Vec<_>>().join("\n");
    let outbox: Vec<_> = store.outbox_after(None, 10).await.into_iter().map(|row| row.json).collect();
    assert_eq!(serde_json::to_string(gateway.state("锅炉房").reading().unwrap()).unwrap(), outbox[1]);
    let content = [
        lines(gateway.csv(None, all_time())),
        lines(gateway.csv(Some(Period::Day), all_time())),
        outbox.join("\n"),
    ];
    assert_eq!(content.join("\n\n") + "\n", include_str!("fixtures/format-1.txt"));

    // The guard was waiting for a zero to be confirmed.
    let confirmed = gateway.read("0").await.unwrap();
    assert_eq!((confirmed.seq, confirmed.reading.alarms.len()), (4, 1));
}

const FORMAT_2: &[u8] = include_bytes!("fixtures/format-2.db");

/// It has thinned, folded and unfolded readings, a renamed and replaced meter, and a reading held back.
#[tokio::test]
async fn a_store_of_format_2_opens_whole() {
    let folder = tempfile::tempdir().unwrap();
    let config = config(folder.path(), MQTT, &["new", "锅炉房", "a"]);
    std::fs::create_dir(&config.state_dir).unwrap();
    std::fs::write(config.state_dir.join("store.db"), FORMAT_2).unwrap();
    let gateway = Gateway::open(folder, config).await;
    assert_eq!(
        (gateway.slots().as_str(), gateway.state("a").identity.as_str()),
        ("new=2 锅炉房=0 a=1", "old")
    );
    assert_eq!(gateway.store.published().await, [("a".into(), "note".into())]);

    let (readings, hours) = (gateway.csv(None, all_time()), gateway.csv(Some(Period::Hour), all_time()));
    let sampled = |csv: &str| {
        let rows: Vec<_> = csv.lines().collect();
        format!(
            "{} rows\n{}",
            rows.len(),
            rows.iter().rev().step_by(150).copied().collect::<Vec<_>>().join("\n")
        )
    };
    let outbox: Vec<_> = gateway.store.outbox_after(None, 10).await.into_iter().map(|row| row.json).collect();
    let months = gateway.csv(Some(Period::Month), all_time()).replace('\r', "");
    let content = [sampled(&readings), sampled(&hours), months, outbox.join("\n")].join("\n\n") + "\n";
    assert_eq!(content, include_str!("fixtures/format-2.txt"));

    let confirmed =
        gateway.record("a", new_year() + Duration::from_secs(86_400 * 80), water("B", "1.5")).await.unwrap();
    assert_eq!(
        serde_json::to_string(&(confirmed.seq, &confirmed.reading.alarms, &confirmed.continuous)).unwrap(),
        r#"[3003,["total_decreased"],{"volume":22.998}]"#
    );
}
