//! A real file system that is full to its last block. `tests/small_disk.sh` makes one, and runs these.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;

use rankstore::{Db, Error, Options, Table};
use tempfile::TempDir;

use crate::surroundings::eventually;

type Model = BTreeMap<u64, usize>;

/// A folder on the small disk.
fn small_disk() -> TempDir {
    tempfile::tempdir_in(std::env::var_os("RANKSTORE_SMALL_DISK").unwrap()).unwrap()
}

/// Lets another file take all but `left` bytes of what is free.
fn fill(root: &Path, left: u64) {
    let mut file = File::options()
        .create(true)
        .append(true)
        .open(root.join("filler"))
        .unwrap();
    // A sync gives back the blocks that were set aside for the file system's own use.
    for piece in [1 << 20, 4096, 1, 4096, 1] {
        while file.write_all(&vec![1; piece]).is_ok() {}
        file.sync_all().unwrap();
    }
    file.set_len(file.metadata().unwrap().len() - left).unwrap();
}

fn store_bytes(store: &Path) -> u64 {
    let files = store.read_dir().unwrap().map(Result::unwrap);
    let files = files.filter(|file| file.file_name() != "RESERVE");
    files
        .filter_map(|file| Some(file.metadata().ok()?.len()))
        .sum()
}

fn scattered(at: u64) -> u64 {
    at.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

fn value(key: u64, len: usize) -> Vec<u8> {
    key.to_le_bytes().into_iter().cycle().take(len).collect()
}

/// Inserts until the disk is full, or `most` keys. Returns how many it took.
fn insert(table: &Table<u64>, model: &mut Model, len: usize, most: usize) -> usize {
    let start = model.keys().fold(model.len() as u64, |sum, key| sum ^ key);
    let keys = (0..most as u64).map(|at| scattered(start.wrapping_add(at)));
    let inserted = keys.take_while(|&key| {
        !is_full(table.insert(key, value(key, len))) && model.insert(key, len).is_none()
    });
    inserted.count()
}

fn assert_holds(store: &Path, model: &Model) {
    assert_eq!(rankstore::verify(store).unwrap().damage, []);
    let db = Options::new().read_only(true).open(store).unwrap();
    let table = db.table::<u64>("t").unwrap();
    let entries = table.iter().unwrap().map(Result::unwrap);
    let expected = model.iter().map(|(&key, &len)| (key, value(key, len)));
    assert!(
        entries
            .map(|(key, value)| (key, value.to_vec()))
            .eq(expected)
    );
    assert_eq!(
        table.rank(u64::MAX / 2).unwrap(),
        model.range(..=u64::MAX / 2).count() as u64
    );
}

type Removal = fn(&Db, &Table<u64>, &mut Model);

/// Each takes half of the table, or all.
const REMOVALS: [(&str, Removal); 6] = [
    ("remove_range", |_, table, model| {
        table.remove_range(u64::MAX / 4..u64::MAX / 4 * 3).unwrap();
        model.retain(|key, _| !(u64::MAX / 4..u64::MAX / 4 * 3).contains(key));
    }),
    ("clear", |_, table, model| {
        table.clear().unwrap();
        model.clear();
    }),
    ("drop_table", |db, _, model| {
        assert!(db.drop_table("t").unwrap());
        model.clear();
    }),
    ("remove", |_, table, model| {
        model.retain(|&key, _| key % 2 == 0 || table.remove(key).unwrap().is_none());
    }),
    ("retain", |_, table, model| {
        table.retain(|key, _| key % 2 == 0).unwrap();
        model.retain(|key, _| key % 2 == 0);
    }),
    ("pop_first", |_, table, model| {
        for _ in 0..model.len() / 2 {
            assert_eq!(
                table.pop_first().unwrap().unwrap().0,
                model.pop_first().unwrap().0
            );
        }
    }),
];

#[test]
#[ignore = "needs a small file system"]
fn every_removal_frees_space_and_writes_resume() {
    for (memtable, len, reopens) in [
        (16 << 20, 200, false),
        (1 << 20, 200, true),
        (1 << 20, 3000, false),
    ] {
        for (name, remove) in REMOVALS {
            println!("{name}, with memtables of {memtable} bytes and values of {len}");
            let (root, mut model) = (small_disk(), Model::new());
            let (store, options) = (
                root.path().join("db"),
                Options::new().memtable_bytes(memtable),
            );
            let mut db = options.open(&store).unwrap();
            let count = insert(&db.table("t").unwrap(), &mut model, len, usize::MAX);
            fill(root.path(), 0);
            if reopens {
                db.close().unwrap();
                fill(root.path(), 0);
                db = options.open(&store).unwrap();
            }
            remove(&db, &db.table("t").unwrap(), &mut model);
            if reopens {
                db.close().unwrap();
                db = options.open(&store).unwrap();
            }
            assert_eq!(
                insert(&db.table("t").unwrap(), &mut model, len, count / 5),
                count / 5
            );
            db.close().unwrap();
            assert_holds(&store, &model);
        }
    }
}

#[test]
#[ignore = "needs a small file system"]
fn the_reserve_is_made_again_each_time() {
    let (root, mut model) = (small_disk(), Model::new());
    let store = root.path().join("db");
    let db = Options::new().memtable_bytes(1 << 20).open(&store).unwrap();
    let table = db.table("t").unwrap();
    let first = insert(&table, &mut model, 500, usize::MAX);
    for round in 0..8 {
        fill(root.path(), 0);
        let range = round * (u64::MAX / 8)..(round + 1) * (u64::MAX / 8);
        table.remove_range(range.clone()).unwrap();
        model.retain(|key, _| !range.contains(key));
        let count = insert(&table, &mut model, 500, usize::MAX);
        assert!(count > first / 32, "round {round}: {count} after {first}");
    }
    db.close().unwrap();
    assert_holds(&store, &model);
}

#[test]
#[ignore = "needs a small file system"]
fn space_comes_back_by_itself_or_by_compact() {
    for compacts in [false, true] {
        let (root, mut model) = (small_disk(), Model::new());
        let store = root.path().join("db");
        let db = Db::open(&store).unwrap();
        let table = db.table("t").unwrap();
        for _ in 0..2 {
            insert(&table, &mut model, 500, 10_000);
            db.flush().unwrap();
        }
        fill(root.path(), 0);
        let before = store_bytes(&store);
        REMOVALS[0].1(&db, &table, &mut model);
        if compacts {
            table.compact().unwrap();
            assert_eq!(db.stats().unwrap().tables[0].dead, 0);
        }
        eventually(|| (store_bytes(&store) < before / 10 * 6).then_some(()));
        db.close().unwrap();
        assert_holds(&store, &model);
    }
}

#[test]
#[ignore = "needs a small file system"]
fn a_removal_goes_before_the_flushes_that_fail() {
    let (root, mut model) = (small_disk(), Model::new());
    let store = root.path().join("db");
    fill(root.path(), 10 << 20);
    let db = Options::new().memtable_bytes(2 << 20).open(&store).unwrap();
    let table = db.table("t").unwrap();
    let count = insert(&table, &mut model, 1000, usize::MAX);
    table.clear().unwrap();
    model.clear();
    assert_eq!(insert(&table, &mut model, 1000, count / 2), count / 2);
    db.close().unwrap();
    fs::remove_file(root.path().join("filler")).unwrap();
    assert_holds(&store, &model);
}

/// A table of `count` evenly spread keys, on a disk that is then filled.
fn full_store(root: &Path, count: u64, len: usize) -> (Db, Table<u64>, Model) {
    // Values of 8 bytes go with many small parts, each of which a delete touches little.
    let options = Options::new().memtable_bytes(if len == 8 { 256 << 10 } else { 2 << 20 });
    let db = options.open(root.join("db")).unwrap();
    let step = u64::MAX / count;
    let model = Model::from_iter((0..count).map(|at| (at * step + scattered(at) % step, len)));
    let table = db.table("t").unwrap();
    let entries = model.keys().map(|&key| (key, value(key, len)));
    table.bulk_load(entries).unwrap();
    fill(root, 0);
    (db, table, model)
}

fn is_full<T>(result: rankstore::Result<T>) -> bool {
    match result {
        Ok(_) => false,
        Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::StorageFull => true,
        Err(error) => panic!("{error}"),
    }
}

/// Removes the upper half of the keys, and checks that writes resume and that all is there.
fn prune_and_check(root: &Path, db: Db, mut model: Model) {
    let table = db.table("t").unwrap();
    table.remove_range(u64::MAX / 2..).unwrap();
    model.split_off(&(u64::MAX / 2));
    assert_eq!(insert(&table, &mut model, 100, 5000), 5000);
    db.close().unwrap();
    assert_holds(&root.join("db"), &model);
}

#[test]
#[ignore = "needs a small file system"]
fn a_load_follows_a_removal_at_once() {
    for is_refused_first in [false, true] {
        let root = small_disk();
        let (db, table, mut model) = full_store(root.path(), 100_000, 200);
        if is_refused_first {
            insert(&table, &mut model, 100, usize::MAX);
        }
        for start in (0..8).map(|eighth| eighth * (u64::MAX / 8)) {
            let range = start..start + u64::MAX / 64;
            table.remove_range(range.clone()).unwrap();
            model.retain(|key, _| !range.contains(key));
        }
        (table.bulk_load((0..1000).map(|key| (key, value(key, 100))))).unwrap();
        model.extend((0..1000).map(|key| (key, 100)));
        prune_and_check(root.path(), db, model);
    }
}

#[test]
#[ignore = "needs a small file system"]
fn a_large_retain_frees_space_or_changes_nothing() {
    for (count, len, fits) in [
        (150_000, 100, true),
        (250_000, 50, true),
        (1_200_000, 8, false),
    ] {
        let root = small_disk();
        let (db, table, mut model) = full_store(root.path(), count, len);
        assert_eq!(!is_full(table.retain(|key, _| key % 4 == 0)), fits, "{len}");
        if fits {
            model.retain(|key, _| key % 4 == 0);
            assert_eq!(insert(&table, &mut model, len, 20_000), 20_000, "{len}");
        }
        prune_and_check(root.path(), db, model);
    }
}

#[test]
#[ignore = "needs a small file system"]
fn scattered_deletes_go_on_however_little_each_part_loses() {
    let root = small_disk();
    let (db, table, mut model) = full_store(root.path(), 2_000_000, 8);
    let mut keys = Vec::from_iter(model.keys().copied().step_by(10));
    keys.sort_by_key(|&key| scattered(key));
    for key in keys {
        table.remove(key).unwrap();
        model.remove(&key);
    }
    prune_and_check(root.path(), db, model);
}

#[test]
#[ignore = "needs a small file system"]
fn deletes_that_can_free_nothing_leave_room_for_a_range_removal() {
    let root = small_disk();
    let (db, table, mut model) = full_store(root.path(), 1_200_000, 8);
    let snapshot = db.snapshot();
    let mut keys = model.clone().into_keys().step_by(2);
    assert!(keys.any(|key| is_full(table.remove(key)) || model.remove(&key).is_none()));
    // It may spend what is left, since the snapshot keeps all that it replaces.
    is_full(table.compact());
    let range = u64::MAX / 8 * 7..;
    table.remove_range(range.clone()).unwrap();
    model.split_off(&range.start);
    drop(snapshot);
    eventually(|| (insert(&table, &mut model, 8, 1) == 1).then_some(()));
    prune_and_check(root.path(), db, model);
}

#[test]
#[ignore = "needs a small file system"]
fn compact_makes_one_run_on_a_disk_that_inserts_have_filled() {
    for memtable in [1 << 20, 4 << 20] {
        let (root, mut model) = (small_disk(), Model::new());
        let options = Options::new().memtable_bytes(memtable);
        let db = options.open(root.path().join("db")).unwrap();
        let table = db.table("t").unwrap();
        insert(&table, &mut model, 200, usize::MAX);
        fill(root.path(), 0);
        table.compact().unwrap();
        assert_eq!(db.stats().unwrap().tables[0].runs.len(), 1);
        prune_and_check(root.path(), db, model);
    }
}

#[test]
#[ignore = "needs a small file system"]
fn small_range_removals_leave_room_for_one_that_frees_files() {
    let root = small_disk();
    let (db, table, mut model) = full_store(root.path(), 1_200_000, 8);
    let snapshot = db.snapshot();
    let keys = Vec::from_iter(model.keys().copied());
    assert!(keys.chunks(4).any(|keys| {
        is_full(table.remove_range(keys[0]..=keys[1]))
            || keys[..2].iter().any(|key| model.remove(key).is_none())
    }));
    table.remove_range(u64::MAX / 4..).unwrap();
    model.split_off(&(u64::MAX / 4));
    drop(snapshot);
    eventually(|| (insert(&table, &mut model, 8, 1) == 1).then_some(()));
    prune_and_check(root.path(), db, model);
}

#[test]
#[ignore = "needs a small file system"]
fn a_part_that_is_all_keys_can_be_written_again() {
    let root = small_disk();
    let (db, table, mut model) = full_store(root.path(), 3_000_000, 0);
    let key = *model.keys().nth(1000).unwrap();
    table.remove(key).unwrap();
    model.remove(&key);
    table.compact().unwrap();
    assert_eq!(db.stats().unwrap().tables[0].dead, 0);
    prune_and_check(root.path(), db, model);
}

#[test]
#[ignore = "needs a small file system"]
fn reclaiming_makes_no_part_larger() {
    let root = small_disk();
    let (db, table, mut model) = full_store(root.path(), 3_000_000, 0);
    // A part whose values differ in length has to store their offsets.
    fill(root.path(), 1 << 20);
    insert(&table, &mut model, 1, 1000);
    fill(root.path(), 0);
    let mut keys = Vec::from_iter(model.keys().copied().step_by(50));
    keys.sort_by_key(|&key| scattered(key));
    for key in keys {
        table.remove(key).unwrap();
        model.remove(&key);
    }
    prune_and_check(root.path(), db, model);
}
