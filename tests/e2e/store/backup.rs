//! `meterbridge backup` and `restore`, and the same by hand.

use super::*;

impl Plant {
    fn slots(&self) -> Vec<u64> {
        ["a", "b", "c", "d"].iter().map(|name| self.daemon.meter(name)["slot"].as_u64().unwrap()).collect()
    }

    /// Adds `c` and then `d`, which the next start lists the other way round. Gives the highest `seq` shown.
    fn move_on_and_stop(&mut self) -> u64 {
        let meters = |more| format!("{{name: a, address: 1}}, {{name: b, address: 2}}, {more}");
        let (c, d) = ("{name: c, address: 3, timeout: 50ms}", "{name: d, address: 4, timeout: 50ms}");
        self.daemon.reload(&self.peers.config(&meters(format!("{c}, {d}"))));
        self.wait_for_more_readings();
        self.list(&meters(format!("{d}, {c}")));
        self.daemon.stop();
        *self.stored_seqs().last().unwrap()
    }

    #[track_caller]
    fn assert_goes_on_from_the_backup(&mut self, highest: u64) {
        let restored = self.stored_seqs();
        assert!(restored[0] == 1 && (restored.len() as u64) < highest, "{restored:?}");
        self.daemon.start_again();
        self.wait_for_more_readings();
        assert_eq!(self.slots(), [1, 0, 2, 3]);
        assert!(self.stored_seqs()[restored.len()] > highest);
    }
}

#[test]
fn a_backup_beside_the_daemon_can_be_repeated_and_restores_with_slots_and_seq_safe() {
    let mut plant = Plant::start();
    let path = plant.daemon.folder.path().join("back up?.db");
    let file = path.to_str().unwrap();
    for _ in 0..2 {
        assert!(plant.daemon.cli(&["backup", file]).success().contains("is saved in"));
    }
    plant.daemon.cli(&["restore", file]).fails(1, "stop it first");
    let highest = plant.move_on_and_stop();
    assert!(plant.daemon.cli(&["restore", file]).success().contains("store-replaced-"));
    plant.assert_goes_on_from_the_backup(highest);
}

#[test]
fn a_copy_that_is_put_back_by_hand_keeps_slots_and_seq_too() {
    let mut plant = Plant::start();
    let (store, copy) =
        (plant.daemon.state_dir().join("store.db"), plant.daemon.folder.path().join("copy.db"));
    let reader =
        rusqlite::Connection::open_with_flags(&store, rusqlite::OpenFlags::SQLITE_OPEN_READ_ONLY).unwrap();
    reader.execute("VACUUM INTO ?", [copy.to_str()]).unwrap();
    drop(reader);
    let highest = plant.move_on_and_stop();
    ["db-wal", "db-shm"].iter().for_each(|side| std::fs::remove_file(store.with_extension(side)).unwrap());
    std::fs::copy(copy, store).unwrap();
    plant.assert_goes_on_from_the_backup(highest);
}

#[test]
fn a_wrong_file_is_neither_overwritten_nor_restored() {
    let mut plant = Plant::start();
    let [config, store, cut] = ["config.yaml", "state/store.db", "cut.db"]
        .map(|name| plant.daemon.folder.path().join(name).display().to_string());
    plant.daemon.cli(&["backup", &config]).fails(1, "exists and is no backup");
    plant.daemon.cli(&["backup", &store]).fails(1, "is the store itself");
    plant.daemon.cli(&["backup", "/no/such/folder.db"]).fails(1, "cannot write /no/such/folder.db");
    plant.daemon.cli(&["backup", &cut]).success();
    plant.daemon.stop();
    let (before, bytes) = (plant.stored_seqs(), std::fs::read(&cut).unwrap());
    std::fs::write(&cut, &bytes[..bytes.len() / 2]).unwrap();
    for file in [&config, &cut] {
        plant.daemon.cli(&["restore", file]).fails(1, "nothing was changed");
    }
    plant.daemon.cli(&["restore", "/no/such/file.db"]).fails(1, "there is no backup in");
    assert_eq!(plant.stored_seqs(), before);
}
