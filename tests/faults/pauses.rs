//! One piece of work is paused at an operation on the disk, and another goes on meanwhile.

use std::sync::{Arc, Barrier};
use std::time::Duration;

use parking_lot::Mutex;
use rankstore::{Db, Table};

use crate::DB;
use crate::contents::read_view;
use crate::disk::Disk;

/// Runs `meanwhile` before the first operation that `is_it`, on the thread that makes that one.
pub fn pause(
    disk: &Disk,
    is_it: impl Fn(&str, &str) -> bool + Send + Sync + 'static,
    meanwhile: impl FnOnce() + Send + 'static,
) {
    let (watched, meanwhile) = (disk.clone(), Mutex::new(Some(meanwhile)));
    disk.machine().watcher = Some(Arc::new(move |verb, path| {
        if let Some(meanwhile) = is_it(verb, path).then(|| meanwhile.lock().take()).flatten() {
            watched.machine().watcher = None;
            meanwhile();
        }
    }));
}

fn writes_a_run(verb: &str, path: &str) -> bool {
    verb == "write" && path.ends_with(".run")
}

pub fn open(disk: &Disk) -> (Db, Table<u32>) {
    let db = disk.options().merging(false).open(DB).unwrap();
    (db.clone(), db.table("t").unwrap())
}

pub fn keys(table: &Table<u32>) -> Vec<u32> {
    read_view(table).unwrap().into_keys().collect()
}

#[test]
fn ranges_removed_during_a_merge_spare_the_keys_between_them() {
    let disk = Disk::empty();
    let (_db, table) = open(&disk);
    table.bulk_load([(1, ""), (3, "")]).unwrap();
    table.bulk_load([(2, "")]).unwrap();
    let other = table.clone();
    pause(&disk, writes_a_run, move || {
        assert_eq!(
            [1..2, 3..4].map(|range| other.remove_range(range).unwrap()),
            [1, 1]
        );
    });
    table.compact().unwrap();
    assert_eq!(keys(&table), [2]);
    assert_eq!(keys(&open(&disk.after_kill()).1), [2]);
}

#[test]
fn a_key_removed_and_put_back_during_its_flush_counts_once() {
    let disk = Disk::empty();
    let (_db, table) = open(&disk);
    (1..4).for_each(|key| drop(table.insert(key, "old").unwrap()));
    let other = table.clone();
    pause(&disk, writes_a_run, move || {
        other.clear().unwrap();
        other.insert(2, "new").unwrap();
    });
    table.flush().unwrap();
    for table in [&table, &open(&disk.after_kill()).1] {
        assert_eq!(
            (keys(table), table.get(2).unwrap().unwrap()),
            (vec![2], b"new"[..].into())
        );
    }
}

#[test]
fn a_table_dropped_during_its_merge_leaves_no_file() {
    let disk = Disk::empty();
    let (db, table) = open(&disk);
    for _ in 0..2 {
        table.bulk_load([(0, "")]).unwrap();
    }
    pause(&disk, writes_a_run, move || {
        assert!(db.drop_table("t").unwrap())
    });
    table.compact().unwrap();
    assert!(
        disk.files(DB)
            .iter()
            .all(|(path, _)| !path.contains(".run") && !path.contains(".index"))
    );
}

#[test]
fn dropping_a_table_stops_its_merge() {
    let disk = Disk::empty();
    let (db, table) = open(&disk);
    for half in 0..2 {
        let entries = (0..8000).map(|key| (2 * key + half, [0; 1000]));
        table.bulk_load(entries).unwrap();
    }
    let (watched, writes) = (disk.clone(), Arc::new(Mutex::new(0)));
    let counted = Arc::clone(&writes);
    pause(&disk, writes_a_run, move || {
        assert!(db.drop_table("t").unwrap());
        let count =
            move |verb: &str, path: &str| *counted.lock() += u32::from(writes_a_run(verb, path));
        watched.machine().watcher = Some(Arc::new(count));
    });
    table.compact().unwrap();
    assert!(disk.machine().watcher.is_some() && *writes.lock() == 0);
}

/// Pops keep one bound between them, so they never wait as other removals do.
#[test]
fn a_queue_is_popped_at_both_ends_during_its_merge() {
    let disk = Disk::empty();
    let db = disk.options().memtable_bytes(1 << 14).open(DB).unwrap();
    let table = db.table::<u32>("t").unwrap();
    table.bulk_load((0..1000).map(|key| (2 * key, ""))).unwrap();
    table
        .bulk_load((0..100).map(|key| (20 * key + 1, "")))
        .unwrap();
    let (other, mut expected) = (table.clone(), keys(&table));
    pause(&disk, writes_a_run, move || {
        for _ in 0..500 {
            assert!(other.pop_first().unwrap().is_some() && other.pop_last().unwrap().is_some());
        }
    });
    table.compact().unwrap();
    expected = expected[500..600].into();
    assert_eq!(
        (keys(&table), db.stats().unwrap().stalls),
        (expected.clone(), 0)
    );
    assert_eq!(keys(&open(&disk.after_kill()).1), expected);
}

#[test]
fn a_stuck_compaction_holds_up_no_writer_and_ends_without_what_came_meanwhile() {
    let disk = Disk::empty();
    let db = disk.options().memtable_bytes(1024).open(DB).unwrap();
    let table = db.table::<u32>("t").unwrap();
    table.bulk_load((0..1000).map(|key| (2 * key, ""))).unwrap();
    table.bulk_load([(1, ""), (1001, "")]).unwrap();
    let other = table.clone();
    pause(&disk, writes_a_run, move || {
        (0..1000).for_each(|key| drop(other.insert(key * 7 % 1000 * 2 + 1, "").unwrap()));
    });
    table.compact().unwrap();
    let stats = db.stats().unwrap();
    let runs = &stats.tables[0].runs;
    assert!(
        stats.stalls == 0 && runs.len() < 8 && runs.last().unwrap().entries == 1002,
        "{stats:?}"
    );
    assert_eq!(keys(&table), Vec::from_iter(0..2000));
}

#[test]
fn a_lost_index_is_built_by_a_worker_while_reads_and_writes_go_on() {
    let disk = Disk::empty();
    let (db, table) = open(&disk);
    table.bulk_load((0..5000).map(|key| (key, ""))).unwrap();
    db.close().unwrap();
    let index = |disk: &Disk| {
        disk.files(DB)
            .into_iter()
            .find(|file| file.0.ends_with(".index"))
    };
    let (path, _) = index(&disk).unwrap();
    disk.replace(&path, None);
    let db = disk.options().threads(true).open(DB).unwrap();
    let (table, (built, builders)) = (db.table::<u32>("t").unwrap(), std::sync::mpsc::channel());
    let other = table.clone();
    pause(
        &disk,
        |_, path| path.ends_with(".index.tmp"),
        move || {
            other.insert(5000, "").unwrap();
            built
                .send(std::thread::current().name().map(String::from))
                .unwrap();
        },
    );
    // Without its index, a read searches all the keys.
    assert!(table.trace(70).unwrap().repair_bits > 12.0 && table.rank(70).unwrap() == 71);
    assert_eq!(builders.recv().unwrap().unwrap(), "rankstore-merge");
    assert!(table.trace(70).unwrap().repair_bits < 8.0);
    db.close().unwrap();
    assert_eq!(index(&disk).unwrap().0, path);
}

#[test]
fn a_stuck_merge_holds_up_no_flush() {
    let disk = Disk::empty();
    let db = disk.options().threads(true).open(DB).unwrap();
    let table = db.table::<u32>("t").unwrap();
    let barrier = Arc::new(Barrier::new(2));
    let merger = Arc::clone(&barrier);
    let merges = |verb: &str, path: &str| {
        writes_a_run(verb, path) && std::thread::current().name() == Some("rankstore-merge")
    };
    pause(&disk, merges, move || {
        merger.wait();
        merger.wait();
    });
    for _ in 0..2 {
        table.bulk_load([(0, vec![0; 2 << 20])]).unwrap();
    }
    barrier.wait();
    for key in 1..10 {
        table.insert(key, "").unwrap();
        table.flush().unwrap();
    }
    barrier.wait();
    db.settle().unwrap();
    assert_eq!(keys(&table), Vec::from_iter(0..10));
}

/// A merge keeps the bounds of every removal for its output, and so must limit their number.
#[test]
fn removals_wait_for_a_stuck_merge_before_they_pile_up() {
    let disk = Disk::empty();
    let options = disk.options().threads(true).memtable_bytes(1024);
    let table = options
        .merging(false)
        .open(DB)
        .unwrap()
        .table::<u32>("t")
        .unwrap();
    for half in 0..2 {
        table
            .bulk_load((0..500).map(|key| (2 * key + half, "")))
            .unwrap();
    }
    let (other, remover) = (table.clone(), Arc::new(Mutex::new(None)));
    let started = Arc::clone(&remover);
    pause(&disk, writes_a_run, move || {
        let table = other.clone();
        let remove = move || {
            (0..900)
                .map(|key| table.remove_range(key..=key).unwrap())
                .sum::<u64>()
        };
        *started.lock() = Some(std::thread::spawn(remove));
        std::thread::sleep(Duration::from_millis(500));
        assert!(other.len().unwrap() > 900);
    });
    table.compact().unwrap();
    assert_eq!(remover.lock().take().unwrap().join().unwrap(), 900);
    assert_eq!(keys(&table), Vec::from_iter(900..1000));
}

#[test]
fn a_reader_does_not_wait_for_the_writer_s_disk() {
    let disk = Disk::empty();
    let (_db, table) = open(&disk);
    table.insert(1, "").unwrap();
    let other = table.clone();
    let read = move || {
        assert_eq!(
            std::thread::spawn(move || keys(&other)).join().unwrap(),
            [1]
        )
    };
    pause(&disk, |verb, _| verb == "write", read);
    table.insert(2, "").unwrap();
    assert!(disk.machine().watcher.is_none());
}
