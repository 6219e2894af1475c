//! When the log is written through a mapping, and what it takes of the disk.

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use rand::SeedableRng;
use rand::rngs::SmallRng;
use rankstore::{Db, Durability, Options, Table};

use crate::disk::{Disk, Fault};
use crate::{DB, scratch};

fn open(disk: &Disk, durability: Durability) -> (Db, Table<u32>) {
    let db = disk.options().durability(durability).open(DB).unwrap();
    let table = db.table("t").unwrap();
    (db, table)
}

fn write(table: &Table<u32>, keys: std::ops::Range<u32>) {
    keys.for_each(|key| drop(table.insert(key, [7; 100]).unwrap()));
}

/// The length of the log's files, and that of its records.
fn lengths(disk: &Disk, db: &Db) -> [u64; 2] {
    let logs = (disk.files(DB).into_iter()).filter(|file| file.0.ends_with(".log"));
    [
        logs.map(|file| file.1.len() as u64).sum(),
        db.stats().unwrap().log_bytes,
    ]
}

fn len_after_kill(disk: &Disk) -> u64 {
    open(&disk.after_kill(), Durability::Background)
        .1
        .len()
        .unwrap()
}

#[test]
fn a_stream_of_commits_is_mapped_only_where_overwriting_needs_no_space() {
    for overwrites_in_place in [true, false] {
        let disk = Disk::empty();
        disk.machine().overwrites_in_place = overwrites_in_place;
        let (db, table) = open(&disk, Durability::Background);
        write(&table, 0..5000);
        let mapped = disk.machine().mapped_writes / 2;
        let [files, records] = lengths(&disk, &db);
        match overwrites_in_place {
            true => assert!(mapped > 4900 && files > records + 100),
            false => assert!(mapped == 0 && files < records + 100),
        }
        assert_eq!(len_after_kill(&disk), 5000);
    }
}

#[test]
fn synced_commits_are_never_mapped_and_seldom_change_the_length_of_the_log() {
    let disk = Disk::empty();
    let (db, table) = open(&disk, Durability::EveryCommit);
    let mut seen = Vec::from_iter((0..1000).map(|key| {
        write(&table, key..key + 1);
        lengths(&disk, &db)[0]
    }));
    seen.dedup();
    assert!(
        disk.machine().mapped_writes == 0 && seen.len() < 50,
        "{}",
        seen.len()
    );
}

#[test]
fn a_sync_is_followed_by_a_new_mapping() {
    let disk = Disk::empty();
    let ((db, table), verbs) = (
        open(&disk, Durability::Background),
        Arc::new(Mutex::new(Vec::new())),
    );
    write(&table, 0..1000);
    db.sync().unwrap();
    let (before, list) = (disk.machine().mapped_writes, Arc::clone(&verbs));
    disk.machine().watcher = Some(Arc::new(move |verb, _| list.lock().push(verb.to_owned())));
    for key in 0.. {
        write(&table, key..key + 1);
        if disk.machine().mapped_writes > before {
            break;
        }
    }
    assert!(verbs.lock().contains(&"window".into()));
}

#[test]
fn a_small_log_stays_small_and_a_closed_one_has_no_zeros() {
    let disk = Disk::empty();
    let (db, table) = open(&disk, Durability::Background);
    for key in 0..3000 {
        write(&table, key..key + 1);
        if key < 200 || key % 100 == 0 {
            let [files, records] = lengths(&disk, &db);
            let most = if key < 30 {
                records + 100
            } else {
                2 * records + (16 << 10)
            };
            assert!(files <= most, "{files} for {records}");
        }
    }
    db.clone().close().unwrap();
    let [files, records] = lengths(&disk, &db);
    assert!(records > 0 && files < records + 100);
}

#[test]
fn a_commit_does_not_fail_for_what_is_done_ahead_of_it() {
    // The first operations of a stream write the zeros, and map them.
    for (operation, fault) in [
        (0, Fault::Error(1)),
        (0, Fault::ShortWrite),
        (1, Fault::Error(1)),
    ] {
        let disk = Disk::empty();
        let (_db, table) = open(&disk, Durability::Background);
        (0..63).for_each(|key| drop(table.insert(key, "").unwrap()));
        let next = disk.machine().operations;
        disk.machine().fault = Some((next + operation, fault));
        write(&table, 63..500);
        let machine = disk.machine();
        assert_eq!((machine.failures, machine.mapped_writes), (1, 0));
        drop(machine);
        assert_eq!(len_after_kill(&disk), 500);
    }
}

#[test]
fn a_trimmed_file_that_a_power_cut_brings_back_with_its_zeros_is_no_damage() {
    let disk = Disk::empty();
    let db = disk.options().memtable_bytes(1 << 20).open(DB).unwrap();
    let (table, other) = (db.table::<u32>("t").unwrap(), db.table::<u32>("u").unwrap());
    other.insert(0, "keeps the first file").unwrap();
    write(&table, 0..2400);
    db.sync().and_then(|()| table.flush()).unwrap();
    (0..1000).for_each(|key| drop(table.insert(key, [8; 20]).unwrap()));
    db.flush().unwrap();
    let media = disk.machine().media.clone();
    for seed in 0..60 {
        let disk = Disk::new(media.after_power_cut(&mut SmallRng::seed_from_u64(seed)), 0);
        for len in [2400, 2401] {
            assert_eq!(
                disk.options().verify(DB.as_ref()).unwrap().damage,
                [],
                "seed {seed}"
            );
            let (_db, table) = open(&disk, Durability::Background);
            assert_eq!(table.len().unwrap(), len);
            write(&table, 2400..2401);
        }
    }
}

#[test]
fn a_writer_does_not_cut_the_zeros_off_a_log_that_has_been_copied_over_its_own() {
    let filled = |folder: &Path, keys| {
        let db = Options::new()
            .threads(false)
            .memtable_bytes(8 << 20)
            .open(folder)
            .unwrap();
        write(&db.table("t").unwrap(), 0..keys);
        db.sync().map(|()| db).unwrap()
    };
    let (own, other) = (scratch(), scratch());
    let (db, _other) = (filled(own.path(), 5000), filled(other.path(), 9000));
    for entry in other
        .path()
        .read_dir()
        .unwrap()
        .map(Result::unwrap)
        .filter(|it| it.file_name() != "LOCK")
    {
        std::fs::write(
            own.path().join(entry.file_name()),
            std::fs::read(entry.path()).unwrap(),
        )
        .unwrap();
    }
    assert!(db.flush().is_err());
    drop(db);
    assert_eq!(
        Db::open(&own)
            .unwrap()
            .table::<u32>("t")
            .unwrap()
            .len()
            .unwrap(),
        9000
    );
}
