use super::*;
use crate::site::SlotOrigin;

fn register_at(address: u16) -> String {
    format!("modbus: {{registers: [{{unit: 1, address: {address}, meter: a, key: volume, type: u32}}]}}")
}

#[tokio::test]
async fn reordering_adding_removing_and_restarting_move_no_meter() {
    let mut gateway = Gateway::start("", &["a", "b, slot: 1", "c"]).await;
    assert_eq!(gateway.slots(), "a=0 b=1 c=2");
    gateway.reload("", &["d", "c", "b"]).await.unwrap();
    assert_eq!(gateway.slots(), "d=3 c=2 b=1");
    let mut gateway = gateway.restart().await;
    gateway.reload("", &["e", "a", "c"]).await.unwrap();
    assert_eq!(gateway.slots(), "e=4 a=0 c=2");
}

#[tokio::test]
async fn a_written_slot_wins_and_a_slot_once_used_is_not_given_out_again() {
    let mut gateway = Gateway::start("", &["a", "b"]).await;
    gateway.reload("", &["a", "b, slot: 0"]).await.unwrap();
    assert_eq!(gateway.slots(), "a=2 b=0");
    gateway.reload("", &["a", "b", "c"]).await.unwrap();
    assert_eq!(gateway.slots(), "a=2 b=0 c=3");
}

#[tokio::test]
async fn a_block_that_holds_a_register_entry_is_not_given_out() {
    assert_eq!(Gateway::start(&register_at(99), &["a", "b"]).await.slots(), "a=2 b=3");
}

#[tokio::test]
async fn a_register_entry_over_a_kept_slot_names_both_and_changes_nothing() {
    let mut gateway = Gateway::start("", &["a", "b"]).await;
    let error = gateway.reload(&register_at(140), &["a", "new", "b"]).await.unwrap_err().to_string();
    assert!(
        error.contains("volume of a (unit 1, address 140)") && error.contains("meter b, which keeps slot 1")
    );
    assert!(gateway.site.config().modbus.is_none());
    gateway.reload("", &["a", "b", "c"]).await.unwrap();
    assert_eq!(gateway.slots(), "a=0 b=1 c=2");
}

#[tokio::test]
async fn kept_slots_tells_what_the_daemon_would_give_and_writes_nothing() {
    let gateway = Gateway::start("", &["a", "b"]).await;
    gateway.store.add_discovered(&gateway.state("a").config.bus, "1234567843230107".parse().unwrap());
    gateway.read("1").await.unwrap();
    let planned = config(gateway.folder.path(), "", &["c", "b", "a, slot: 7"]);
    let slots =
        kept_slots(&planned).unwrap().into_iter().map(|placed| (placed.slot.unwrap().0, placed.origin));
    let expected =
        [(2, SlotOrigin::New), (1, SlotOrigin::Kept), (7, SlotOrigin::Written), (3, SlotOrigin::New)];
    assert_eq!(slots.collect::<Vec<_>>(), expected);

    let unused = config(&gateway.folder.path().join("unused"), "", &["a"]);
    assert_eq!(kept_slots(&unused).unwrap().len(), 1);
    assert!(!unused.state_dir.exists());
}
