use std::fs;

use super::*;

/// 2,000 readings of `a`, which has slot 1 although it comes first.
async fn seasoned() -> Gateway {
    let mut gateway = Gateway::start(MQTT, &["b", "a"]).await;
    gateway.reload(MQTT, &["a", "b"]).await.unwrap();
    gateway.read_many(2000).await;
    gateway
}

fn edit(file: &Path, change: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = fs::read(file).unwrap();
    change(&mut bytes);
    fs::write(file, &bytes).unwrap();
    bytes
}

fn set_aside(gateway: &Gateway) -> Option<PathBuf> {
    let mut files = fs::read_dir(&gateway.config.state_dir).unwrap().map(|entry| entry.unwrap().path());
    files.find(|path| path.to_string_lossy().contains("store-damaged-") && path.extension().unwrap() == "db")
}

#[tokio::test]
async fn a_file_that_is_all_garbage_is_kept_aside_and_costs_no_slot() {
    let (gateway, mut garbage) = (seasoned().await, Vec::new());
    let id = gateway.store.gateway_id().to_owned();
    let gateway = gateway.restart_after(|file| garbage = edit(file, |bytes| bytes.fill(0x55))).await;
    assert!(fs::read(set_aside(&gateway).unwrap()).unwrap() == garbage);
    assert_eq!((gateway.slots().as_str(), gateway.store.gateway_id()), ("a=1 b=0", &*id));
    assert!(gateway.read("1").await.unwrap().seq > 1_000_000);
    assert_eq!(gateway.store.health().problem, None);
}

#[tokio::test]
async fn a_file_that_is_deleted_or_emptied_costs_no_slot_and_reuses_no_number() {
    for lose in [|file: &Path| fs::remove_file(file), |file: &Path| fs::write(file, "")] {
        let gateway = seasoned().await.restart_after(|file| lose(file).unwrap()).await;
        assert_eq!(gateway.slots(), "a=1 b=0");
        assert!(gateway.read("1").await.unwrap().seq > 1_000_000);
    }
}

/// Opens a copy of a store with one page overwritten, and waits until its file is sound.
async fn reopened(state: &Path, page: usize, overwrite: impl FnOnce(&mut [u8])) -> Gateway {
    let folder = tempfile::tempdir().unwrap();
    let config = config(folder.path(), MQTT, &["b", "a"]);
    fs::create_dir(&config.state_dir).unwrap();
    for name in ["store.db", "roster.json", "schema.json"] {
        _ = fs::copy(state.join(name), config.state_dir.join(name));
    }
    edit(&config.state_dir.join("store.db"), |bytes| overwrite(&mut bytes[(page - 1) * 1024..][..1024]));
    let gateway = Gateway::open(folder, config).await;
    gateway
        .wait_for("(SELECT * FROM pragma_integrity_check) = 'ok' AND (SELECT count(*) FROM history) = 0")
        .await;
    until("the repair is over", || !gateway.config.state_dir.join("repair-unfinished").exists()).await;
    gateway
}

/// One page of each kind in each table, and the first of those that no table has, which are the free list.
fn kinds_of_page(file: &Path) -> Vec<(String, usize)> {
    let store = Connection::open(file).unwrap();
    let mut query = store
        .prepare(
            "SELECT name || ' ' || pagetype || iif(path = '/', ' root', ''), min(pageno) FROM dbstat GROUP BY 1
             UNION SELECT 'free', max(pageno) + 1 FROM dbstat WHERE pageno < (SELECT * FROM pragma_page_count) AND pageno + 1 NOT IN (SELECT pageno FROM dbstat)",
        )
        .unwrap();
    let pages = query
        .query_map([], |row| Ok((row.get(0)?, row.get::<_, Option<u32>>(1)?)))
        .unwrap()
        .map(Result::unwrap);
    let trunk = u32::from_be_bytes(fs::read(file).unwrap()[32..36].try_into().unwrap());
    let pages = pages.chain([("free list".to_owned(), Some(trunk))]);
    pages.filter_map(|(kind, page)| Some((kind, page.filter(|page| *page > 0)? as usize))).collect()
}

/// Zeroes each kind of page in turn. A page that holds no reading, message or closing must cost none.
async fn assert_each_page_costs_only_its_rows(
    state: &Path,
    readings: u64,
    most_lost: usize,
    expected_kinds: &[&str],
) {
    let whole = reopened(state, 1, |_| {}).await;
    let (slots, months, unsent) =
        (whole.slots(), whole.csv(Some(Period::Month), all_time()), whole.drain().await.len());
    whole.store.close().await;
    let pages = kinds_of_page(&state.join("store.db"));
    assert!(expected_kinds.iter().all(|kind| pages.iter().any(|page| page.0 == *kind)), "{pages:?}");
    for (kind, page) in pages {
        let gateway = reopened(state, page, |page| page.fill(0)).await;
        let has_rows_of =
            |tables: &[&str]| !kind.contains("internal") && tables.contains(&kind.split(' ').next().unwrap());
        let has_readings = has_rows_of(&["blocks", "journal", "history"]);
        let lost = readings as usize - gateway.history_seqs().len();
        assert!(lost <= if has_readings { most_lost } else { 0 }, "{kind}: {lost} readings are lost");
        assert!(
            has_rows_of(&["journal", "history"]) || gateway.csv(Some(Period::Month), all_time()) == months,
            "{kind}"
        );
        let lost = unsent.saturating_sub(gateway.drain().await.len());
        assert!(
            lost <= if has_rows_of(&["unsent", "outbox"]) { most_lost } else { 0 },
            "{kind}: {lost} messages are lost"
        );

        let next = gateway.record("a", Timestamp::now(), water("00000001", "")).await.unwrap().seq;
        assert!(
            next == readings + 1 || (next > readings && has_rows_of(&["meters", "journal"])),
            "{kind}: {next}"
        );
        assert_eq!(
            (gateway.slots(), gateway.store.health().problem, set_aside(&gateway)),
            (slots.clone(), None, None),
            "{kind}"
        );
        gateway.store.close().await;
    }
}

#[tokio::test]
async fn no_page_costs_more_than_its_own_rows() {
    let mut gateway = Gateway::start(MQTT, &["a", "b"]).await;
    gateway.reload(MQTT, &["b", "a"]).await.unwrap();
    gateway.store.set_published(vec![("a".into(), Some("long ".repeat(500)))]).await;
    gateway.read_steadily("a", 60, 1400).await;
    gateway.wait_for("coalesce(sum(weight), 0) < 300 FROM journal").await;
    gateway.store.close().await;
    let kinds = [
        "blocks internal root",
        "blocks leaf",
        "unsent leaf",
        "books leaf root",
        "published overflow",
        "sqlite_schema leaf",
        "free list",
    ];
    assert_each_page_costs_only_its_rows(&gateway.config.state_dir, 1400, 300, &kinds).await;
}

#[tokio::test]
async fn no_page_of_format_1_costs_more_than_its_own_rows() {
    let (_folder, config) = upgrade::format_1(&(0..200).map(|volume| volume.to_string()).collect::<Vec<_>>());
    let kinds = ["history internal root", "history leaf", "history_by_meter leaf", "shapes leaf root"];
    assert_each_page_costs_only_its_rows(&config.state_dir, 200, 30, &kinds).await;
}

#[tokio::test]
async fn garbage_in_any_part_of_a_page_leaves_a_sound_file() {
    let gateway = Gateway::start(MQTT, &["b", "a"]).await;
    gateway.read_steadily("a", 60, 700).await;
    gateway.store.close().await;
    let pages = gateway.file().metadata().unwrap().len() as usize / 1024;
    for seed in 0..std::env::var("GARBLINGS").map_or(12, |count| count.parse().unwrap()) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (page, start, length) =
            (random.usize(2..=pages), [0, 8, random.usize(..1024)][seed as usize % 3], random.usize(1..600));
        let garbled = reopened(&gateway.config.state_dir, page, |page| {
            random.fill(&mut page[start..(start + length).min(1024)])
        })
        .await;
        let next = garbled.record("a", Timestamp::now(), water("a", "")).await.unwrap().seq;
        assert!(
            next > 700 && garbled.history_seqs().len() > 500 && garbled.slots() == "b=0 a=1",
            "seed {seed}: {next}"
        );
        garbled.store.close().await;
    }
}

#[tokio::test]
async fn a_file_cut_short_keeps_what_is_left_and_reuses_no_number() {
    let gateway = seasoned()
        .await
        .restart_after(|file| _ = edit(file, |bytes| bytes.truncate(bytes.len() - 2500)))
        .await;
    assert!(gateway.read("1").await.unwrap().seq > 2000 && gateway.history_seqs().len() > 1000);
    assert_eq!((gateway.slots().as_str(), set_aside(&gateway)), ("a=1 b=0", None));
}
