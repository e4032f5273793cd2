//! From format 1, with a history that is written here as that release wrote it.

use super::*;

const SHAPE: &str = r#"{"protocol":"mbus","manufacturer":null,"medium":null,"fields":[{"key":"volume","unit":"m³","basis":"volume m³ 1 0"}]}"#;

/// Meter `a` has one of `volumes` each day, and an id after any blank. Its last three are unsent.
pub(super) fn format_1(volumes: &[String]) -> (TempDir, Config) {
    let folder = tempfile::tempdir().unwrap();
    let config = config(folder.path(), MQTT, &["b", "a"]);
    std::fs::create_dir(&config.state_dir).unwrap();
    let store = Connection::open(config.state_dir.join("store.db")).unwrap();
    let header =
        "PRAGMA page_size = 1024; PRAGMA application_id = 0x4D545242; PRAGMA user_version = 1; BEGIN";
    store.execute_batch(&format!("{header}; {}", include_str!("../disk/migrations/1.sql"))).unwrap();
    let roster =
        r#"{"gateway_id":"0badcafe","seq_floor":0,"slots":{"a":0,"b":1},"used":[0,1],"discovered":[]}"#;
    store.execute("INSERT INTO roster VALUES (1, ?)", [roster]).unwrap();
    std::fs::write(config.state_dir.join("roster.json"), roster).unwrap();
    store.execute("INSERT INTO shapes VALUES (1, ?)", [SHAPE]).unwrap();
    for (seq, text) in (1_u32..).zip(volumes) {
        let (volume, id) = text.split_once(' ').unwrap_or((text, "00000001"));
        let time = new_year() + Duration::from_secs(86_400) * (seq - 1);
        let row = (seq, time.as_millisecond(), format!(r#"["{id}",0,[],[{volume}]]"#));
        store
            .prepare_cached("INSERT INTO history VALUES (?1, ?1, 90, 'a', ?2, ?1, 1, ?3)")
            .unwrap()
            .execute(row)
            .unwrap();
        if seq as usize + 3 > volumes.len() {
            let json = serde_json::to_string(&StampedReading::new(
                "a".parse().unwrap(),
                time,
                seq.into(),
                water(id, volume),
            ))
            .unwrap();
            let guard = format!(
                r#"{{"id":"{id}","totals":{{"volume":{{"value":"{volume}","basis":"volume m³ 1 0"}}}}}}"#
            );
            store.execute("INSERT INTO outbox VALUES (?1, ?1, 'a', ?2)", (seq, &json)).unwrap();
            store
                .execute("INSERT OR REPLACE INTO meters VALUES ('a', ?, ?, ?, '{}')", (seq, &json, guard))
                .unwrap();
        }
    }
    store.execute_batch("COMMIT; PRAGMA journal_mode = WAL").unwrap();
    (folder, config)
}

fn consumption(gateway: &Gateway) -> Vec<String> {
    gateway
        .csv(Some(Period::Month), all_time())
        .lines()
        .skip(1)
        .map(|row| row.splitn(6, ',').last().unwrap().to_owned())
        .collect()
}

#[tokio::test]
async fn the_accounts_are_worked_out_from_the_old_history_and_go_on_from_it() {
    let volume = |day: i32| match day {
        31 => "90131".to_owned(),
        ..70 => (99_950 + day).rem_euclid(100_000).to_string(),
        70..100 => format!("{} 00000002", day - 70),
        _ => "0 00000002".to_owned(),
    };
    let (folder, config) = format_1(&(0..=125).map(volume).collect::<Vec<_>>());
    let gateway = Gateway::open(folder, config).await;
    let before = consumption(&gateway);
    gateway.wait_for("count(*) = 0 FROM history").await;
    until("the upgrade is told to be done", || gateway.store.health().upgrade_left == 0).await;
    assert_eq!(consumption(&gateway), before);

    let june = new_year() + Duration::from_secs(151 * 86_400 - 3600);
    let back = gateway.record("a", june, water("00000002", "81")).await.unwrap();
    assert_eq!((back.seq, &back.reading.alarms, back.continuous.len()), (127, &vec![], 0));
    let expected = [
        ",99980,30",
        "rolled_over,9,29",
        "meter_replaced,20,30",
        "total_decreased value_missing ends_early,29,9",
        "total_decreased value_missing starts_early,81,52",
    ];
    assert_eq!(consumption(&gateway), expected);
    assert!(gateway.history_seqs().into_iter().eq(1..=127));
    assert_eq!((gateway.slots().as_str(), gateway.drain().await), ("b=1 a=0", vec![124, 125, 126, 127]));
}
