//! What a store's threads, and its readers' threads, hold on to.

use std::sync::{Arc, Barrier, mpsc};
use std::time::Duration;
use std::{fs, thread};

use rankstore::Db;

use crate::disk::Disk;
use crate::{DB, alone, scratch};

/// How often each of the library's threads has gone to sleep.
#[cfg(target_os = "linux")]
fn sleeps() -> Vec<String> {
    let tasks = fs::read_dir("/proc/self/task").unwrap();
    let statuses =
        tasks.filter_map(|task| fs::read_to_string(task.unwrap().path().join("status")).ok());
    let count = |status: String| {
        status
            .lines()
            .find(|line| line.starts_with("voluntary"))
            .map(String::from)
    };
    statuses
        .filter(|status| status.contains("rankstore-"))
        .filter_map(count)
        .collect()
}

#[cfg(target_os = "linux")]
#[test]
fn many_stores_share_their_threads_which_sleep_while_the_stores_are_idle() {
    alone(|| {
        let folder = scratch();
        let stores = Vec::from_iter((0..100).map(|at| {
            let db = Db::open(folder.path().join(at.to_string())).unwrap();
            db.table::<u32>("t").unwrap().insert(at, "").unwrap();
            db
        }));
        let is_quiet = || {
            let before = sleeps();
            thread::sleep(Duration::from_millis(1600));
            sleeps() == before
        };
        assert!((0..60).any(|_| is_quiet()));
        assert!(sleeps().len() <= 15 + 3 * thread::available_parallelism().unwrap().get());

        // A commit starts the clock again, which syncs it.
        let mark = || fs::read(folder.path().join("7/SYNCED")).unwrap();
        let before = mark();
        stores[7].table::<u32>("t").unwrap().insert(0, "").unwrap();
        assert!((0..600).any(|_| {
            thread::sleep(Duration::from_millis(100));
            mark() != before
        }));
        drop(stores);
        assert!((0..600).any(|_| {
            thread::sleep(Duration::from_millis(100));
            sleeps().is_empty()
        }));
    });
}

#[cfg(target_os = "linux")]
#[test]
fn a_thread_that_has_read_and_then_sleeps_keeps_no_deleted_file_mapped() {
    let folder = scratch();
    let table = Db::open(&folder).unwrap().table::<u32>("t").unwrap();
    table.bulk_load((0..9000).map(|key| (key, "old"))).unwrap();
    let turn = Barrier::new(2);
    thread::scope(|scope| {
        scope.spawn(|| {
            let old = table.get(7).unwrap();
            turn.wait();
            turn.wait();
            assert!(old.unwrap() == "old" && table.get(7).unwrap().unwrap() == "new");
        });
        turn.wait();
        table.bulk_load((0..9000).map(|key| (key, "new"))).unwrap();
        table.compact().unwrap();
        let is_deleted = |line: &str| {
            line.contains(folder.path().to_str().unwrap()) && line.ends_with("(deleted)")
        };
        let is_released = (0..600).any(|_| {
            thread::sleep(Duration::from_millis(50));
            !fs::read_to_string("/proc/self/maps")
                .unwrap()
                .lines()
                .any(is_deleted)
        });
        turn.wait();
        assert!(is_released);
    });
}

#[test]
fn every_read_goes_on_while_a_commit_is_stuck_in_the_log() {
    let disk = Disk::empty();
    let db = disk.options().open(DB).unwrap();
    let table = db.table::<u32>("t").unwrap();
    table.insert(1, "one").unwrap();
    let (turn, (answer, answered)) = (Arc::new(Barrier::new(2)), mpsc::channel());
    let (stuck, once) = (Arc::clone(&turn), std::sync::Once::new());
    disk.machine().watcher = Some(Arc::new(move |_, _| {
        once.call_once(|| (0..2).for_each(|_| _ = stuck.wait()))
    }));
    thread::scope(|scope| {
        scope.spawn(|| table.insert(2, "two").unwrap());
        turn.wait();
        scope.spawn(|| {
            let view = db.snapshot().view(&table).unwrap();
            let counts = [
                table.rank(9),
                view.len(),
                table.iter().map(|all| all.count() as u64),
            ];
            answer
                .send((
                    counts.map(Result::unwrap),
                    table.get(2).unwrap(),
                    db.tables().len(),
                ))
                .unwrap();
        });
        let answer = answered.recv_timeout(Duration::from_secs(60));
        turn.wait();
        assert_eq!(answer, Ok(([1; 3], None, 1)));
    });
}
