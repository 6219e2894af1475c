//! What the change feed and watchers cost a writer, how quickly a copy follows, and what an incremental backup copies.
//! Every copy is compared with its source. The results are printed as CSV.
//!
//! ```text
//! cargo bench --bench feed -- [KEYS]
//! ```

#![allow(missing_docs, clippy::unwrap_used, clippy::panic)]

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rankstore::{Db, Table};

const ROUNDS: usize = 5;
const WATCHERS: u64 = 10_000;
const BATCH: u64 = 1000;

/// The `n`th key. They are distinct, and spread evenly in no order.
fn key(n: u64) -> u64 {
    let mixed = (n ^ n >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb)
}

type Writes = fn(&Table<u64>, u64);

const WRITES: [(&str, Writes); 4] = [
    ("small", |table, len| {
        (0..len).for_each(|n| _ = table.insert(key(n), [1; 8]).unwrap())
    }),
    ("large", |table, len| {
        (0..len).for_each(|n| _ = table.insert(key(n), [1; 200]).unwrap())
    }),
    ("batches", |table, len| {
        for first in (0..len).step_by(BATCH as usize) {
            let mut batch = table.db().batch();
            (first..len.min(first + BATCH)).for_each(|n| batch.insert(table, key(n), [1; 8]));
            batch.commit().unwrap();
        }
    }),
    ("load", |table, len| {
        _ = table.bulk_load((0..len).map(|n| (n, [1; 200]))).unwrap()
    }),
];

/// The seconds that `work` takes, with the merges that it leaves in `db`.
fn seconds(db: &Db, work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    db.settle().unwrap();
    start.elapsed().as_secs_f64()
}

fn assert_same(table: &Table<u64>, copy: &Db) {
    let entries = |table: &Table<u64>| table.iter().unwrap().map(Result::unwrap);
    assert!(entries(table).eq(entries(&copy.table("t").unwrap())));
    assert_eq!(copy.last_commit(), table.db().last_commit());
}

/// Gives `note` the seconds for `len` keys in each case that comes of this `setting`.
fn run(setting: &'static str, write: Writes, len: u64, note: &mut dyn FnMut(&'static str, f64)) {
    let folder = tempfile::tempdir().unwrap();
    let db = Db::open(folder.path().join("source")).unwrap();
    let table = db.table::<u64>("t").unwrap();
    // Their keys lie among those that are written.
    let others = (len..len + WATCHERS)
        .filter(|_| setting == "watched")
        .map(key);
    let watchers = Vec::from_iter(others.map(|key| table.watch(key..=key, 1).unwrap()));
    let copies = ["applied", "streamed"]
        .into_iter()
        .filter(|_| setting == "kept")
        .map(|case| {
            db.keep_changes(u64::MAX).unwrap();
            db.backup(folder.path().join(case)).unwrap();
            (case, folder.path().join(case))
        });
    let copies = Vec::from_iter(copies);
    note(setting, seconds(&db, || write(&table, len)));
    assert_eq!(table.len().unwrap(), len);
    assert!(
        watchers
            .into_iter()
            .all(|mut it| it.next_timeout(Duration::ZERO).is_err())
    );

    for (case, path) in copies {
        let (copy, mut stream) = (Db::open(path).unwrap(), Vec::new());
        let mut feed = db.changes(copy.last_commit()).unwrap();
        if case == "streamed" {
            (feed.by_ref()).for_each(|commit| commit.unwrap().write_to(&mut stream).unwrap());
        }
        note(
            case,
            seconds(&copy, || {
                _ = copy.apply(feed).and(copy.apply_from(&stream[..])).unwrap()
            }),
        );
        assert_same(&table, &copy);
    }
}

/// The length of each file.
fn files(folder: &Path) -> BTreeMap<PathBuf, u64> {
    let entries = folder.read_dir().unwrap().map(Result::unwrap);
    entries
        .map(|it| (it.path(), it.metadata().unwrap().len()))
        .collect()
}

/// Prints the bytes of a first backup, and of the files that the next adds.
fn incremental(len: u64) {
    let folder = tempfile::tempdir().unwrap();
    let (db, backup) = (
        Db::open(folder.path().join("source")).unwrap(),
        folder.path().join("backup"),
    );
    let (table, mut before) = (db.table::<u64>("t").unwrap(), BTreeMap::new());
    for (case, keys) in [("first", 0..len), ("next", len..len + len / 100)] {
        keys.for_each(|n| {
            _ = table
                .insert(n, [key(n).to_le_bytes(); 62].as_flattened())
                .unwrap()
        });
        db.settle().unwrap();
        db.backup_incremental(&backup).unwrap();
        let after = files(&backup);
        let new = after.iter().filter(|file| !before.contains_key(file.0));
        println!(
            "backup,{case},{len},,{}",
            new.map(|file| file.1).sum::<u64>()
        );
        before = after;
    }
    assert_same(&table, &Db::open(&backup).unwrap());
}

fn main() {
    let len = (std::env::args().find_map(|word| word.parse().ok())).unwrap_or(2_000_000);
    println!("writes,case,keys,ns,bytes");
    for (name, write) in WRITES {
        let (mut times, mut settings) =
            (BTreeMap::<_, Vec<f64>>::new(), ["plain", "kept", "watched"]);
        for _ in 0..ROUNDS {
            for setting in settings {
                run(setting, write, len, &mut |case, time| {
                    times.entry(case).or_default().push(time)
                });
            }
            settings.rotate_left(1);
        }
        for (case, mut times) in times {
            times.sort_by(f64::total_cmp);
            println!(
                "{name},{case},{len},{:.1},",
                times[ROUNDS / 2] * 1e9 / len as f64
            );
        }
    }
    incremental(len);
}
