use super::*;

#[tokio::test]
async fn a_reading_is_on_disk_when_it_is_shown() {
    let gateway = Gateway::start("", &["a"]).await;
    for seq in 1..=20 {
        drop(gateway.record("a", Timestamp::now(), water("00000001", "1")));
        while gateway.state("a").reading().map(|reading| reading.seq) != Some(seq) {
            std::thread::yield_now();
        }
        assert_eq!(gateway.history_seqs().last(), Some(&seq));
    }
}

#[tokio::test]
async fn after_a_restart_the_last_reading_is_stale_and_seq_goes_on() {
    let gateway = Gateway::start("", &["a", "b"]).await;
    let (id, last) =
        (gateway.store.gateway_id().to_owned(), gateway.read("12345678901234.56789").await.unwrap());
    let gateway = gateway.restart().await;
    assert_eq!((gateway.state("a").quality(), gateway.state("a").reading()), (Quality::Stale, Some(&last)));
    assert_eq!(gateway.state("b").quality(), Quality::NeverRead);
    assert_eq!(gateway.read("12345678901235").await.unwrap().seq, 2);
    assert_eq!(gateway.store.gateway_id(), id);
}

#[tokio::test]
async fn a_failure_does_not_overtake_the_reading_before_it() {
    let gateway = Gateway::start("", &["a"]).await;
    let receipt = gateway.record("a", Timestamp::now(), water("00000001", "1"));
    gateway.store.record_failure(gateway.state("a").name(), "silent".into());
    receipt.await.unwrap();
    until("the failure shows", || gateway.state("a").problem() == Some("silent")).await;
    assert_eq!(gateway.state("a").quality(), Quality::Stale);
}

#[tokio::test]
async fn a_reload_keeps_the_live_state_of_meters_that_stay() {
    let mut gateway = Gateway::start("", &["a"]).await;
    gateway.read("1").await.unwrap();
    gateway.reload("", &["b", "a"]).await.unwrap();
    assert_eq!(gateway.state("a").quality(), Quality::Good);
}

#[tokio::test]
async fn memory_discoveries_and_published_notes_survive_a_restart() {
    let gateway = Gateway::start("", &["a"]).await;
    let meter = gateway.state("a").config.clone();
    let memory = Memory { last_asked: Some(Timestamp::now()), ..Memory::default() };
    let address: SecondaryAddress = "1234567843230107".parse().unwrap();
    drop(gateway.store.remember(&meter.name, memory.clone()));
    (0..2).for_each(|_| gateway.store.add_discovered(&meter.bus, address));
    gateway.store.set_published(vec![("a".into(), Some("1".into())), ("b".into(), Some("2".into()))]).await;
    drop(gateway.store.set_published(vec![("a".into(), None)]));

    let gateway = gateway.restart().await;
    assert_eq!(gateway.store.memory(&meter.name).await, memory);
    assert_eq!(gateway.store.discovered().await, [(meter.bus.clone(), address)]);
    assert_eq!(gateway.store.published().await, [("b".into(), "2".into())]);
}

#[tokio::test]
async fn unchanged_memory_an_unchanged_roster_and_acknowledgements_write_nothing() {
    let mut gateway = Gateway::start(MQTT, &["a"]).await;
    gateway.read("1").await.unwrap();
    let log = gateway.file().with_extension("db-wal");
    let before = std::fs::read(&log).unwrap();
    assert_eq!(gateway.drain().await, [1]);
    gateway.store.remember(gateway.state("a").name(), Memory::default()).await;
    gateway.reload(MQTT, &["a"]).await.unwrap();
    assert!(std::fs::read(&log).unwrap() == before);
}

#[tokio::test]
async fn a_clock_that_jumps_ahead_removes_nothing() {
    let gateway = Gateway::start(MQTT, &["a"]).await;
    for time in ["1970-01-01T00:00:10Z", "2026-01-01T00:00Z", "2099-01-01T00:00Z"] {
        gateway.record("a", time.parse().unwrap(), water("00000001", "1")).await.unwrap();
    }
    let gateway = gateway.restart().await;
    assert_eq!((gateway.history_seqs(), gateway.drain().await), (vec![1, 2, 3], vec![1, 2, 3]));
}

#[tokio::test]
async fn rows_that_have_outlived_their_age_go_and_unsent_ones_are_counted() {
    let gateway = Gateway::start(MQTT, &["a"]).await;
    gateway.read_many(3).await;
    let a_century_of_running = "UPDATE counters SET uptime = 3155760000";
    let gateway = gateway
        .restart_after(|file| Connection::open(file).unwrap().execute_batch(a_century_of_running).unwrap())
        .await;
    gateway.read("1").await.unwrap();
    assert_eq!((gateway.store.health().dropped, gateway.store.health().outbox_depth), (3, 1));
    until("the old readings have gone", || gateway.history_seqs() == [4]).await;
    assert_eq!(gateway.drain().await, [4]);
}

#[tokio::test]
async fn readings_that_may_wait_share_one_commit_and_none_is_shown_before_it() {
    let gateway = Gateway::start("", &["a", "b", "c"]).await;
    let record = |name, wait| {
        gateway.store.record(&gateway.state(name).config, Timestamp::now(), water(name, "1"), wait).1
    };
    let waiting = ["a", "b"].map(|name| record(name, Duration::from_secs(3600)));
    tokio::time::sleep(Duration::from_millis(100)).await;
    assert_eq!((gateway.state("a").quality(), gateway.history_seqs()), (Quality::NeverRead, vec![]));
    record("c", Duration::ZERO).await.unwrap();
    assert!(waiting.into_iter().all(|receipt| futures_util::FutureExt::now_or_never(receipt).is_some()));
    gateway.wait_for("count(*) = 1 FROM journal").await;
    assert_eq!(record("a", Duration::from_millis(50)).await.unwrap().seq, 2);
}
