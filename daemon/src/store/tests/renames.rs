use super::*;

async fn read(gateway: &Gateway, meter: &str, day: u32, volume: &str) -> Arc<StampedReading> {
    gateway
        .record(meter, new_year() + Duration::from_secs(86_400) * day, water("00000001", volume))
        .await
        .unwrap()
}

/// Meter and consumption of each row.
fn bills(gateway: &Gateway) -> String {
    let csv = gateway.csv(Some(Period::Month), all_time());
    let rows = csv
        .lines()
        .skip(1)
        .map(|row| format!("{}={}", row.split(',').next().unwrap(), row.rsplit(',').next().unwrap()));
    rows.collect::<Vec<_>>().join(" ")
}

async fn old_name() -> Gateway {
    let gateway = Gateway::start("", &["other", "old"]).await;
    read(&gateway, "old", 0, "100").await;
    read(&gateway, "old", 10, "104").await;
    gateway
}

#[tokio::test]
async fn formerly_may_come_after_the_new_name_has_been_read() {
    let mut gateway = old_name().await;
    gateway.reload("", &["other", "new"]).await.unwrap();
    read(&gateway, "new", 20, "107").await;
    assert_eq!(bills(&gateway), "new=3 old=4");
    gateway.reload("", &["other", "new, formerly: old"]).await.unwrap();
    assert_eq!(read(&gateway, "new", 31, "110").await.seq, 3);
    assert_eq!((bills(&gateway), gateway.slots()), ("new=10".to_owned(), "other=0 new=1".to_owned()));
    assert_eq!(gateway.state("new").identity.as_str(), "old");
}

#[tokio::test]
async fn a_name_that_comes_back_is_not_billed_for_what_the_other_name_was() {
    let mut gateway = old_name().await;
    gateway.reload("", &["new"]).await.unwrap();
    read(&gateway, "new", 31, "110").await;
    gateway.reload("", &["old"]).await.unwrap();
    read(&gateway, "old", 59, "115").await;
    assert_eq!(bills(&gateway), "new=6 old=4 old=5");
    gateway.reload("", &["old, formerly: new"]).await.unwrap();
    assert_eq!(bills(&gateway), "old=10 old=5");
}

#[tokio::test]
async fn a_history_follows_two_renames_and_a_name_that_was_given_up_starts_afresh() {
    let mut gateway = old_name().await;
    gateway.reload("", &["second, formerly: old"]).await.unwrap();
    assert_eq!(gateway.state("second").reading().unwrap().meter.as_str(), "second");
    gateway.reload("", &["third, formerly: second"]).await.unwrap();
    let mut gateway = gateway.restart().await;
    gateway.reload("", &["third", "old"]).await.unwrap();
    assert_eq!(read(&gateway, "third", 31, "110").await.seq, 3);
    assert_eq!(gateway.record("old", new_year(), water("00000009", "5")).await.unwrap().seq, 1);
    assert_eq!((bills(&gateway), gateway.slots()), ("old= third=10".to_owned(), "third=1 old=2".to_owned()));
    assert_eq!(["third", "old"].map(|name| gateway.state(name).identity.to_string()), ["old", "old#2"]);
}
