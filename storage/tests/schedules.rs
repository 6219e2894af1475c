//! The hand-over between writers and whoever syncs, in every order that loom can tell apart.

#![cfg(all(target_os = "linux", target_arch = "x86_64"))]
#![allow(clippy::unwrap_used)]

#[path = "../src/log/group_commit.rs"]
mod group_commit;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use loom::sync::{Arc, Condvar, Mutex, MutexGuard};
use loom::thread;

use self::group_commit::{GroupCommit, Lead};

#[derive(Default)]
struct Disk {
    end: u64,
    durable: u64,
    syncs: u64,
    is_syncing: bool,
    is_halted: bool,
}

/// It uses group commit as the real log does.
struct Log {
    group: GroupCommit,
    disk: Mutex<Disk>,
    /// Which sync fails, from 1.
    failing: Option<u64>,
}

impl Log {
    /// Says whether the commit was reported as durable.
    fn commit(&self) -> bool {
        let mut disk = self.disk.lock().unwrap();
        disk.end += 1;
        let position = disk.end;
        drop(disk);
        let is_ok = (self.group.lead_unless_synced(position)).is_none_or(|lead| self.sync(lead));
        assert_eq!(is_ok, self.disk.lock().unwrap().durable >= position);
        is_ok
    }

    fn sync(&self, mut lead: Lead<'_>) -> bool {
        let mut disk = self.disk.lock().unwrap();
        assert!(!disk.is_syncing && lead.synced == disk.durable);
        if disk.is_halted {
            return false;
        }
        (disk.is_syncing, disk.syncs) = (true, disk.syncs + 1);
        let end = disk.end;
        drop(disk);

        let mut disk = self.disk.lock().unwrap();
        (disk.is_syncing, disk.is_halted) = (false, self.failing == Some(disk.syncs));
        if !disk.is_halted {
            (disk.durable, lead.synced) = (end, end);
        }
        !disk.is_halted
    }
}

/// Runs two writers beside `third`, and lets `check` see the log and what the three were told.
fn explore(
    failing: Option<u64>,
    third: fn(&Log) -> bool,
    check: impl Fn(&Log, [bool; 3]) + Send + Sync + 'static,
) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = model.preemption_bound.or(Some(3));
    model.check(move || {
        let (group, disk) = (GroupCommit::new(0), Mutex::default());
        let log = Arc::new(Log {
            group,
            disk,
            failing,
        });
        let [first, second] =
            [log.clone(), log.clone()].map(|log| thread::spawn(move || log.commit()));
        let own = third(&log);
        check(&log, [first.join().unwrap(), second.join().unwrap(), own]);
    });
}

#[test]
fn every_commit_is_durable_when_it_returns_and_one_sync_can_serve_all() {
    static SHARED: AtomicBool = AtomicBool::new(false);
    explore(None, Log::commit, |log, told| {
        assert_eq!((told, log.group.synced()), ([true; 3], 3));
        SHARED.fetch_or(log.disk.lock().unwrap().syncs == 1, Relaxed);
    });
    assert!(SHARED.load(Relaxed));
}

#[test]
fn all_who_waited_on_a_failed_sync_hear_of_it() {
    explore(Some(1), Log::commit, |_, told| assert_eq!(told, [false; 3]));
    explore(Some(2), Log::commit, |log, told| {
        let served = told.iter().filter(|&&is_ok| is_ok).count();
        assert_eq!(served as u64, log.group.synced());
    });
}

#[test]
fn the_clock_syncs_between_writers() {
    let tick = |log: &Log| log.sync(log.group.lead());
    explore(None, tick, |_, told| assert_eq!(told, [true; 3]));
    explore(Some(1), tick, |_, told| assert_eq!(told, [false; 3]));
}
