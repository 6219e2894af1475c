//! A store with so many tables that its manifests list only those that have changed.

use std::path::Path;
use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::{Db, Error, Result, Value};

use crate::DB;
use crate::disk::{Disk, Fault};

type Contents = Vec<(String, bool, Vec<(u32, Value)>)>;

fn contents(db: &Db) -> Contents {
    Vec::from_iter(db.tables().into_iter().map(|info| {
        let table = db.table::<u32>(&info.name).unwrap();
        let entries = table.iter().unwrap().map(Result::unwrap).collect();
        (info.name, table.is_compressed().unwrap(), entries)
    }))
}

fn with_tables(disk: &Disk, count: u32, memtable_bytes: usize) -> Db {
    let db = disk
        .options()
        .memtable_bytes(memtable_bytes)
        .open(DB)
        .unwrap();
    let create = |at: u32| db.table::<u32>(&format!("table {at}"))?.insert(at, "first");
    (0..count).try_for_each(|at| create(at).map(drop)).unwrap();
    db.table::<u32>("table 0").unwrap().flush().unwrap();
    db
}

fn file(disk: &Disk, ending: &str) -> (String, Vec<u8>) {
    let mut files = (disk.files(DB).into_iter()).filter(|file| file.0.ends_with(ending));
    let only = files.next().unwrap();
    assert!(files.next().is_none());
    only
}

#[test]
fn a_load_among_many_tables_writes_a_short_manifest_and_no_new_base() {
    let disk = Disk::empty();
    let db = with_tables(&disk, 2000, 16 << 20);
    let base = file(&disk, ".base");
    for key in 0..20 {
        db.table::<u32>("table 7")
            .unwrap()
            .bulk_load([(key, "")])
            .unwrap();
        // It has a few bytes for each table with unflushed writes, as all have here.
        assert!(file(&disk, "MANIFEST").1.len() < base.1.len() / 5);
    }
    assert!(base.1.len() > 30_000 && file(&disk, ".base") == base);
    assert_eq!(
        contents(&disk.after_kill().options().open(DB).unwrap()),
        contents(&db)
    );
}

#[test]
fn every_kind_of_change_outlasts_a_kill_and_reaches_a_reader_however_old_the_base_is() {
    for seed in 0..6 {
        let (disk, mut rng) = (Disk::empty(), SmallRng::seed_from_u64(seed));
        let db = with_tables(&disk, 40, 512);
        let (reader, mut bases) = (disk.options().read_only(true).open(DB).unwrap(), Vec::new());
        for step in 0..250 {
            let mut name = || format!("table {}", rng.random_range(0..12));
            let (name, other, key) = (name(), name(), rng.random_range(0..4));
            let table = db.table::<u32>(&name).unwrap();
            let done = match rng.random_range(0..16) {
                0 => db.drop_table(&name).map(drop),
                1 => db.rename_table(&name, &other),
                2 => table.bulk_load([(key, step.to_string())]).map(drop),
                3 => table.remove_range(key..key + 2).map(drop),
                4 => table.set_compression(step % 2 == 0),
                5 => table.compact(),
                6..11 => table.remove(key).map(drop),
                _ => table.insert(key, step.to_string()).map(drop),
            };
            assert!(matches!(done, Ok(()) | Err(Error::TableExists { .. })));
            reader.refresh().unwrap();
            let recovered = disk.after_kill().options().open(DB).unwrap();
            assert_eq!(
                [contents(&reader), contents(&recovered)],
                [contents(&db), contents(&db)],
                "seed {seed}"
            );
            bases.push(file(&disk, ".base").0);
        }
        bases.dedup();
        assert!((3..100).contains(&bases.len()), "{}", bases.len());
    }
}

#[test]
fn damage_to_a_base_or_its_spare_is_named_and_loses_nothing() {
    let original = Disk::empty();
    let db = with_tables(&original, 40, 512);
    let expected = contents(&db);
    db.close().unwrap();
    for (ending, is_deleted) in [
        (".base", false),
        (".base", true),
        (".spare", false),
        (".spare", true),
    ] {
        let disk = original.after_kill();
        let (path, mut bytes) = file(&disk, ending);
        bytes[40] ^= 1;
        disk.replace(&path, (!is_deleted).then_some(bytes));
        let damage = disk.options().verify(Path::new(DB)).unwrap().damage;
        assert!(
            damage.len() == 1 && damage[0].to_string().contains(ending),
            "{damage:?}"
        );
        disk.options()
            .salvage(Path::new(DB), Path::new("/saved"))
            .unwrap();
        assert_eq!(contents(&disk.options().open("/saved").unwrap()), expected);
        match disk.options().memtable_bytes(512).open(DB) {
            Ok(db) => {
                db.close().unwrap();
                assert_eq!(
                    (ending, disk.options().verify(Path::new(DB)).unwrap().damage),
                    (".spare", vec![])
                );
            }
            Err(error) => assert!(error.to_string().contains(".base"), "{error}"),
        }
    }
}

#[test]
fn a_base_that_is_deleted_under_the_writer_is_reported_and_written_again() {
    let disk = Disk::empty();
    let db = with_tables(&disk, 40, 512);
    disk.replace(&file(&disk, ".base").0, None);
    assert!(matches!(db.sync(), Err(Error::Damaged { .. })));
    db.flush().and_then(|()| db.sync()).unwrap();
    assert_eq!(
        contents(&disk.after_kill().options().open(DB).unwrap()),
        contents(&db)
    );
}

#[test]
fn a_second_writer_hears_of_the_lock_without_reading_the_base() {
    let disk = Disk::empty();
    let _db = with_tables(&disk, 40, 512);
    // So it would be, if the writer had just replaced it.
    disk.replace(&file(&disk, ".base").0, None);
    assert!(matches!(disk.options().open(DB), Err(Error::Locked { .. })));
}

#[test]
fn manifests_that_fail_share_one_base_which_keeps_nothing_of_their_loads() {
    let disk = Disk::empty();
    with_tables(&disk, 2000, 16 << 20).close().unwrap();
    let (db, failing) = (disk.options().open(DB).unwrap(), disk.clone());
    disk.machine().watcher = Some(Arc::new(move |verb, path| {
        let mut machine = failing.machine();
        if verb == "create" && path.ends_with("MANIFEST.tmp") {
            machine.fault = Some((machine.operations, Fault::Error(1)));
        }
    }));
    let (table, expected) = (db.table::<u32>("table 0").unwrap(), contents(&db));
    (0..5).for_each(|key| assert!(table.bulk_load([(key, "lost")]).is_err()));
    disk.machine().watcher = None;
    assert_eq!(
        disk.files(DB)
            .iter()
            .filter(|file| file.0.ends_with(".base"))
            .count(),
        2
    );
    db.table::<u32>("table 1").unwrap().flush().unwrap();
    file(&disk, ".base");
    assert_eq!(
        contents(&disk.after_kill().options().open(DB).unwrap()),
        expected
    );
}

#[test]
fn damage_to_the_log_puts_only_the_unflushed_tables_in_doubt() {
    let disk = Disk::empty();
    let db = with_tables(&disk, 600, 1 << 14);
    db.flush().unwrap();
    let [first, second] = ["table 0", "table 1"].map(|name| db.table::<u32>(name).unwrap());
    first.insert(1, "MARKER").unwrap();
    second.insert(2, "").and_then(|_| second.flush()).unwrap();
    let disk = disk.after_kill();
    let (path, mut log) = file(&disk, ".log");
    let at = log.windows(6).position(|bytes| bytes == b"MARKER").unwrap();
    log[at] ^= 1;
    disk.replace(&path, Some(log));
    file(&disk, ".base");
    let saved = disk
        .options()
        .salvage(Path::new(DB), Path::new("/saved"))
        .unwrap();
    assert_eq!(
        saved
            .tables
            .iter()
            .filter(|table| !table.doubts.is_empty())
            .count(),
        1
    );
}
