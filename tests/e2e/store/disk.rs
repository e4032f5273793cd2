//! Live values go on whatever the disk does.

use super::*;
use crate::rig::Signal;

const NOT_SAVED: &str = "readings are NOT being saved";
const RECOVERED: &str = "the store works again";

impl Plant {
    /// With a limit of 0 the daemon can write to no file, as on a full disk.
    fn limit_file_size(&self, bytes: &str) {
        let pid = self.daemon.process.id().to_string();
        finish(Command::new("prlimit").args(["--pid", &pid, &format!("--fsize={bytes}:")])).success();
    }

    fn restart_with_mode(&mut self, mode: &str) {
        self.daemon.stop();
        finish(Command::new("chmod").args(mode.split(' ')).arg(self.daemon.state_dir())).success();
        self.daemon.process = Process::spawn(self.unprivileged().arg("run"));
        self.daemon.process.wait_for_log(NOT_SAVED);
        self.wait_for_more_readings();
    }

    /// Checks that every reading that was heard is in the history.
    #[track_caller]
    fn assert_recovers_whole(&self) -> Vec<u64> {
        self.daemon.process.wait_for_log(RECOVERED);
        self.wait_for_more_readings();
        let heard = self.seqs();
        assert_eq!(self.stored_seqs()[..heard.len()], heard);
        self.wait_for_both_in_their_slots();
        heard
    }
}

#[test]
fn a_full_disk_is_reported_and_leaves_no_hole_once_there_is_room() {
    let plant = Plant::start();
    plant.limit_file_size("0");
    plant.daemon.process.wait_for_log(NOT_SAVED);
    plant.wait_for_more_readings();
    assert_eq!(plant.peers.modbus.register(100 + QUALITY), Some(1));

    plant.limit_file_size("unlimited");
    let heard = plant.assert_recovers_whole();
    assert_eq!(heard.last(), Some(&(heard.len() as u64)));
    assert_eq!(plant.daemon.process.logged("check that the disk has free space"), 1);
}

#[test]
fn a_kill_while_the_disk_is_full_reuses_no_number() {
    let mut plant = Plant::start();
    plant.limit_file_size("0");
    plant.daemon.process.wait_for_log(NOT_SAVED);
    plant.wait_for_more_readings();
    plant.daemon.process.end(Signal::SIGKILL);
    plant.daemon.start_again();
    plant.wait_for_more_readings();
    assert!(*plant.seqs().last().unwrap() > 1_000_000);
}

#[test]
fn a_read_only_folder_keeps_its_slots_and_catches_up_once_it_is_writable() {
    let mut plant = Plant::start();
    plant.restart_with_mode("-R a-w");
    plant.wait_for_both_in_their_slots();
    assert_eq!(plant.daemon.process.logged("mounted read-only"), 1);
    chmod("u+w", &plant.daemon.state_dir());
    plant.assert_recovers_whole();
}

#[test]
fn a_folder_that_cannot_be_entered_gives_its_slots_back_once_it_can() {
    let mut plant = Plant::start();
    plant.restart_with_mode("000");
    until("values in file order", || plant.peers.modbus.double(VOLUME) == Some(100.5));
    chmod("u+rwX", &plant.daemon.state_dir());
    plant.assert_recovers_whole();
}

#[test]
fn a_damaged_store_is_set_aside_and_neither_slots_nor_numbers_are_mixed_up() {
    let mut plant = Plant::start();
    plant.daemon.stop();
    std::fs::write(plant.daemon.state_dir().join("store.db"), [0x55; 8192]).unwrap();
    plant.daemon.cli(&["export"]).fails(1, "the daemon salvages what can be read");
    plant.daemon.start_again();
    plant.daemon.process.wait_for_log("is set aside as");
    plant.wait_for_more_readings();
    plant.wait_for_both_in_their_slots();
    assert!(plant.seqs().contains(&plant.stored_seqs()[0]));
}
