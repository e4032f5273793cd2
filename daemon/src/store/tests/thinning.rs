use super::*;

#[tokio::test]
async fn at_its_size_the_history_thins_the_busy_meter_and_keeps_every_day_and_the_quiet_meter() {
    let mut gateway = Gateway::start("", &["busy", "quiet"]).await;
    gateway.read_steadily("quiet", 30 * 24 * 60, 24).await;
    gateway.read_steadily("busy", 5, 20_000).await;
    let days = gateway.csv(Some(Period::Day), all_time());
    let mut config = Config::clone(&gateway.config);
    config.store.history.max_size = 60_000;
    gateway.apply(config).await.unwrap();
    // The last few rows may stay in the journal, as too few to be worth folding.
    gateway.wait_for("sum(length(data)) < 60000 AND (SELECT count(*) FROM journal) < 30 FROM blocks").await;

    let gateway = gateway.restart_after(|_| {}).await;
    assert_eq!(gateway.csv(Some(Period::Day), all_time()), days);
    let seqs = gateway.history_seqs();
    let (busy, quiet) = seqs.split_at(seqs.len() - 24);
    assert!(quiet.iter().copied().eq(1..=24));
    assert!(busy.len() < 10_000 && busy.is_sorted() && busy[0] == 1, "{} from {}", busy.len(), busy[0]);
    assert!(busy[busy.len() - 1000..].iter().copied().eq(19_001..=20_000));
}

#[tokio::test]
async fn a_limit_too_small_for_the_days_still_keeps_them_and_says_what_went() {
    let mut gateway = Gateway::start("", &["a"]).await;
    gateway.read_steadily("a", 12 * 60, 3000).await;
    let months = gateway.csv(Some(Period::Month), all_time());
    let mut config = Config::clone(&gateway.config);
    config.store.history.max_size = 1000;
    gateway.apply(config).await.unwrap();
    let is_told = || {
        let (thinned, left) = (gateway.store.health().thinned, gateway.history_seqs().len() as u64);
        left < 1500
            && thinned.is_some_and(|thinned| {
                thinned.readings + left == 3000 && thinned.hour_closings > 0 && thinned.meter == "a"
            })
    };
    until("most readings have gone, and are counted", is_told).await;
    assert_eq!(gateway.csv(Some(Period::Month), all_time()), months);
}
