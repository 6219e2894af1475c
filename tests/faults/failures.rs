//! Crashes and failures that broke other stores, each staged by hand.

use std::io::ErrorKind;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand::rngs::SmallRng;
use rankstore::{Db, Error, Table};

use crate::DB;
use crate::disk::{Disk, Fault};

/// The disk as each of many power cuts would leave it.
fn power_cuts(disk: &Disk) -> impl Iterator<Item = Disk> {
    let media = disk.machine().media.clone();
    (0..30).map(move |seed| {
        Disk::new(
            media.after_power_cut(&mut SmallRng::seed_from_u64(seed)),
            seed,
        )
    })
}

fn table(db: &Db, name: &str) -> Table<u64> {
    db.table(name).unwrap()
}

fn count_files(disk: &Disk, ending: &str) -> usize {
    disk.files(DB)
        .iter()
        .filter(|(path, _)| path.ends_with(ending))
        .count()
}

/// Makes the operation `skip` after the next one that has this verb and ending fail.
fn fail_after(disk: &Disk, (verb, ending): (&'static str, &'static str), skip: u64, fault: Fault) {
    let watched = disk.clone();
    disk.machine().watcher = Some(Arc::new(move |seen, path| {
        if seen == verb && path.ends_with(ending) {
            let mut machine = watched.machine();
            (machine.fault, machine.watcher) = (Some((machine.operations + skip, fault)), None);
        }
    }));
}

#[test]
fn a_new_folder_and_its_new_parents_are_durable() {
    let disk = Disk::empty();
    let db = disk.options().open("/a/b/db").unwrap();
    table(&db, "t");
    db.sync().unwrap();
    for disk in power_cuts(&disk) {
        assert_eq!(disk.options().open("/a/b/db").unwrap().tables().len(), 1);
    }
}

#[test]
fn the_log_is_synced_without_being_asked() {
    let disk = Disk::empty();
    let db = disk.options().threads(true).open(DB).unwrap();
    table(&db, "t").insert(1, "").unwrap();
    let has_key = |disk: Disk| table(&disk.options().open(DB).unwrap(), "t").len().unwrap() == 1;
    let start = Instant::now();
    while !power_cuts(&disk).all(has_key) {
        assert!(start.elapsed() < Duration::from_secs(60));
        thread::sleep(Duration::from_millis(100));
    }
}

#[test]
fn a_cleared_or_dropped_table_stays_so() {
    let disk = Disk::empty();
    let db = disk.options().open(DB).unwrap();
    for name in ["cleared", "dropped"] {
        table(&db, name).bulk_load([(1, "")]).unwrap();
        table(&db, name).insert(2, "").unwrap();
    }
    table(&db, "cleared").clear().unwrap();
    db.drop_table("dropped").unwrap();
    table(&db, "dropped").insert(3, "").unwrap();
    db.sync().unwrap();
    for disk in power_cuts(&disk) {
        let db = disk.options().open(DB).unwrap();
        assert_eq!(
            ["cleared", "dropped"].map(|name| table(&db, name).len().unwrap()),
            [0, 1]
        );
    }
}

/// Hiding a gap is not logged, and takes tombstones out of the memtable.
#[test]
fn keys_in_a_hidden_gap_stay_deleted() {
    let disk = Disk::empty();
    let db = disk.options().open(DB).unwrap();
    let numbers = table(&db, "t");
    numbers.bulk_load((0..5000).map(|key| (key, ""))).unwrap();
    numbers.insert(5000, "").unwrap();
    numbers.insert(7, "again").unwrap();
    (0..100).for_each(|key| drop(numbers.remove(key).unwrap()));
    assert_eq!(numbers.first().unwrap().unwrap().0, 100);
    db.settle().unwrap();
    assert_eq!(db.stats().unwrap().tables[0].runs[0].hidden, 100);
    for disk in power_cuts(&disk) {
        let numbers = table(&disk.options().open(DB).unwrap(), "t");
        assert_eq!([100, 5000].map(|key| numbers.rank(key).unwrap()), [1, 4901]);
    }
}

#[test]
fn a_busy_table_and_an_idle_one_lose_nothing_and_the_log_stays_short() {
    let disk = Disk::empty();
    let db = disk.options().memtable_bytes(1024).open(DB).unwrap();
    for key in 0..1000 {
        table(&db, "busy").insert(key, "").unwrap();
        if key % 300 == 0 {
            table(&db, "idle").insert(key, "").unwrap();
        }
        assert!(count_files(&disk, ".log") <= 4);
    }
    db.sync().unwrap();
    for disk in power_cuts(&disk) {
        let db = disk.options().open(DB).unwrap();
        assert_eq!(
            ["busy", "idle"].map(|name| table(&db, name).len().unwrap()),
            [1000, 4]
        );
    }
}

#[test]
fn a_failed_sync_of_the_manifest_deletes_nothing_that_either_names() {
    let disk = Disk::empty();
    let db = disk.options().merging(false).open(DB).unwrap();
    let numbers = table(&db, "t");
    numbers.bulk_load([(0, ""), (1, "")]).unwrap();
    numbers.bulk_load([(1, "")]).unwrap();
    fail_after(&disk, ("rename", "SPARE"), 1, Fault::Error(1));
    assert!(matches!(
        numbers.compact(),
        Err(Error::Io { action: "sync", .. })
    ));
    assert!(matches!(numbers.insert(9, ""), Err(Error::Halted { .. })));
    assert!(db.close().is_err());
    assert_eq!((numbers.len().unwrap(), count_files(&disk, ".run")), (2, 3));
    for disk in power_cuts(&disk) {
        assert_eq!(
            table(&disk.options().open(DB).unwrap(), "t")
                .rank(9)
                .unwrap(),
            2
        );
    }
}

#[test]
fn what_is_recovered_after_a_failed_sync_is_made_durable() {
    for seed in 0..8 {
        let disk = Disk::new(Default::default(), seed);
        let db = disk.options().open(DB).unwrap();
        table(&db, "t").insert(1, "").unwrap();
        fail_after(&disk, ("sync", ".log"), 0, Fault::Error(1));
        assert!(db.sync().is_err());
        drop(db);
        let db = disk.options().open(DB).unwrap();
        table(&db, "t").insert(2, "").unwrap();
        db.sync().unwrap();
        for disk in power_cuts(&disk) {
            assert_eq!(
                table(&disk.options().open(DB).unwrap(), "t").len().unwrap(),
                2
            );
        }
    }
}

#[test]
fn a_failed_write_that_could_not_be_cut_off_is_gone_after_a_sync() {
    for seed in 0..8 {
        let disk = Disk::new(Default::default(), seed);
        let db = disk.options().open(DB).unwrap();
        let numbers = table(&db, "t");
        fail_after(&disk, ("write", ".log"), 0, Fault::Error(2));
        assert!(numbers.insert(1, "").is_err());
        db.sync().unwrap();
        assert_eq!(
            table(&disk.after_kill().options().open(DB).unwrap(), "t")
                .len()
                .unwrap(),
            0
        );
    }
}

#[test]
fn writes_resume_when_a_full_disk_is_freed() {
    let disk = Disk::empty();
    let db = disk
        .options()
        .threads(true)
        .memtable_bytes(1024)
        .open(DB)
        .unwrap();
    let (numbers, mut next) = (table(&db, "t"), 0);
    for round in 0..20 {
        let start = disk.machine().operations + 10 * round;
        disk.machine().fault = Some((start, Fault::FullDisk));
        let error = loop {
            match numbers.insert(next, "value") {
                Ok(_) => next += 1,
                Err(error) => break error,
            }
        };
        assert!(matches!(error, Error::Io { cause, .. } if cause.kind() == ErrorKind::StorageFull));
        assert_eq!(numbers.rank(u64::MAX).unwrap(), next);
        disk.machine().fault = None;
        // A job that was under way may still fail.
        (0..4).find_map(|_| db.settle().ok()).unwrap();
    }
    db.close().unwrap();
    for disk in power_cuts(&disk) {
        assert_eq!(
            table(&disk.options().open(DB).unwrap(), "t").len().unwrap(),
            next
        );
    }
}

#[test]
fn a_failed_backup_can_be_made_again_in_its_folder() {
    let disk = Disk::empty();
    let db = disk.options().open(DB).unwrap();
    table(&db, "a").insert(1, "").unwrap();
    table(&db, "b").insert(1, "").unwrap();
    fail_after(&disk, ("create", ".run"), 3, Fault::FullDisk);
    assert!(db.backup("/copy").is_err());
    disk.machine().fault = None;
    db.backup("/copy").unwrap();
    assert_eq!(disk.options().open("/copy").unwrap().tables(), db.tables());
}

/// Sets off one flush, and writes too little for another until a write fails.
fn first_error_after_a_flush(disk: &Disk) -> (Db, Error) {
    let db = disk.options().threads(true).open(DB).unwrap();
    let (numbers, start) = (table(&db, "t"), Instant::now());
    numbers.insert(0, vec![0; 16 << 20]).unwrap();
    loop {
        if let Err(error) = numbers.insert(1, "") {
            assert_eq!(numbers.get(0).unwrap().unwrap().len(), 16 << 20);
            return (db, error);
        }
        assert!(
            start.elapsed() < Duration::from_secs(60),
            "no write reports the failure"
        );
        thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn the_next_write_reports_a_worker_that_failed() {
    let disk = Disk::empty();
    let watched = disk.clone();
    // The value's file goes missing before it is read back.
    disk.machine().watcher = Some(Arc::new(move |verb, path| {
        if verb == "map" {
            watched.replace(path, None);
        }
    }));
    let (db, error) = first_error_after_a_flush(&disk);
    assert!(error.to_string().contains(".values"), "{error}");
    disk.machine().watcher = None;
    (0..2).find_map(|_| db.settle().ok()).unwrap();
    assert_eq!(
        [".run", ".values"].map(|kind| count_files(&disk, kind)),
        [1, 1]
    );
}

#[test]
fn the_next_write_reports_a_worker_that_panicked() {
    let disk = Disk::empty();
    disk.machine().watcher = Some(Arc::new(|verb, _| assert_ne!(verb, "map", "on purpose")));
    let (db, error) = first_error_after_a_flush(&disk);
    assert!(
        matches!(&error, Error::Halted { cause, .. } if cause.contains("on purpose")),
        "{error}"
    );
    assert!(db.flush().is_err() && db.close().is_err());
    disk.machine().watcher = None;
    assert!(
        table(&disk.options().open(DB).unwrap(), "t")
            .contains_key(0)
            .unwrap()
    );
}

#[test]
fn a_background_sync_that_fails_is_logged() {
    struct Lines(parking_lot::Mutex<Vec<String>>);
    impl log::Log for Lines {
        fn enabled(&self, _: &log::Metadata<'_>) -> bool {
            true
        }
        fn log(&self, record: &log::Record<'_>) {
            self.0.lock().push(record.args().to_string());
        }
        fn flush(&self) {}
    }
    static LINES: Lines = Lines(parking_lot::Mutex::new(Vec::new()));
    crate::alone(|| {
        log::set_logger(&LINES).unwrap();
        log::set_max_level(log::LevelFilter::Error);
        let disk = Disk::empty();
        let db = disk.options().threads(true).open(DB).unwrap();
        fail_after(&disk, ("sync", ".log"), 0, Fault::Error(1));
        table(&db, "t");
        let start = Instant::now();
        while LINES.0.lock().is_empty() {
            assert!(start.elapsed() < Duration::from_secs(60));
            thread::sleep(Duration::from_millis(10));
        }
        assert!(LINES.0.lock()[0].contains("cannot sync /db/"));
    });
}

#[test]
fn a_removal_is_not_held_up_by_flushes_that_fail() {
    let disk = Disk::empty();
    let db = disk.options().memtable_bytes(1024).open(DB).unwrap();
    let (numbers, watched) = (table(&db, "t"), disk.clone());
    disk.machine().watcher = Some(Arc::new(move |verb, path| {
        let mut machine = watched.machine();
        if verb == "create" && path.ends_with(".run") {
            machine.fault = Some((machine.operations, Fault::Error(1)));
        }
    }));
    let taken = (0..1000)
        .filter(|&key| numbers.insert(key, "").is_ok())
        .count();
    assert!(taken < 200 && numbers.insert(0, "").is_err());
    numbers.remove(0).unwrap();
    numbers.clear().unwrap();
    assert!(db.drop_table("t").unwrap());
    disk.machine().watcher = None;
}

#[test]
fn a_small_store_has_a_small_reserve() {
    for capacity in [None, Some(10_000)] {
        let disk = Disk::empty();
        disk.machine().media.capacity = capacity;
        let db = disk.options().open(DB).unwrap();
        (0..100).for_each(|key| drop(table(&db, "t").insert(key, "value").unwrap()));
        db.close().unwrap();
        let (_, reserve) = disk
            .files(DB)
            .into_iter()
            .find(|file| file.0.ends_with("RESERVE"))
            .unwrap();
        assert!(
            (32 << 10..80 << 10).contains(&reserve.len()),
            "{}",
            reserve.len()
        );
    }
}
