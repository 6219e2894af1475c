//! A read-only handle that catches up: what it sees, and how much it reads for that.

use std::sync::Arc;

use parking_lot::Mutex;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::Db;

use crate::contents::{Contents, TABLES, read, read_view};
use crate::disk::Disk;
use crate::step::Step;
use crate::{DB, alone, peak_heap, seeds};

fn reader_of(disk: &Disk) -> Db {
    disk.options().read_only(true).open(DB).unwrap()
}

#[test]
fn a_reader_sees_every_commit_however_seldom_it_looks() {
    for seed in seeds(0..40) {
        let (disk, rng) = (Disk::empty(), &mut SmallRng::seed_from_u64(seed));
        let options = disk.options().memtable_bytes(256 << (seed % 8)).beta(2);
        let (mut db, mut contents) = (options.open(DB).unwrap(), Contents::new());
        let reader = reader_of(&disk);
        for at in 0..300 {
            let step = Step::random(rng, &contents, &TABLES);
            step.perform(&db).unwrap();
            contents = step.applied_to(&contents);
            if rng.random_ratio(1, 40) {
                db.close().unwrap();
                db = options.open(DB).unwrap();
            }
            if rng.random_ratio(1, 1 + seed as u32 % 5) {
                reader.refresh().unwrap();
                assert!(
                    read(&reader).unwrap() == contents,
                    "RANKSTORE_SEEDS={seed}, step {at}"
                );
            }
        }
    }
}

/// The copy has the same id and the same manifest, and its log goes another way to the same last commit.
#[test]
fn a_reader_notices_that_an_earlier_copy_was_put_back_and_written_to() {
    let disk = Disk::empty();
    let write = |keys: &[u32]| {
        let db = disk.options().open(DB).unwrap();
        let table = db.table::<u32>("t").unwrap();
        keys.iter()
            .for_each(|&key| drop(table.insert(key, "").unwrap()));
    };
    write(&[1]);
    let copy = disk.files(DB);
    write(&[2, 3]);
    let reader = reader_of(&disk);
    let seen = reader.table::<u32>("t").unwrap();
    (disk.files(DB).iter()).for_each(|(path, _)| disk.replace(path, None));
    (copy.into_iter()).for_each(|(path, bytes)| disk.replace(&path, Some(bytes)));
    write(&[4, 3]);
    reader.refresh().unwrap();
    assert_eq!(
        Vec::from_iter(read_view(&seen).unwrap().into_keys()),
        [1, 3, 4]
    );
}

#[test]
fn a_refresh_that_finds_only_new_commits_lists_no_folder_and_reads_the_same_among_many_tables() {
    let cost = |tables: u32, commits: u32| {
        let disk = Disk::empty();
        let db = disk.options().open(DB).unwrap();
        (0..tables).for_each(|at| drop(db.table::<u32>(&at.to_string()).unwrap()));
        db.flush().unwrap();
        let table = db.table::<u32>("0").unwrap();
        table.insert(0, "").unwrap();
        let reader = reader_of(&disk);
        (1..=commits).for_each(|key| drop(table.insert(key, "").unwrap()));
        let (read, seen) = (disk.machine().bytes_read, Arc::new(Mutex::new(Vec::new())));
        let list = Arc::clone(&seen);
        disk.machine().watcher = Some(Arc::new(move |verb, _| list.lock().push(verb.to_owned())));
        reader.refresh().unwrap();
        assert_eq!(
            reader.table::<u32>("0").unwrap().len().unwrap(),
            u64::from(commits) + 1
        );
        assert!(!seen.lock().contains(&"list".into()));
        disk.machine().bytes_read - read
    };
    for (tables, commits) in [(1, 0), (2000, 0), (2000, 50)] {
        assert!(
            (1..5000).contains(&cost(tables, commits)),
            "{tables} tables, {commits} commits"
        );
    }
}

/// Replaying a memtable would take its size on the heap.
#[test]
fn a_refresh_keeps_the_memtables_that_it_has_though_the_manifest_changes() {
    alone(|| {
        let folder = crate::scratch();
        let db = rankstore::Options::new()
            .threads(false)
            .open(&folder)
            .unwrap();
        let (table, other) = (
            db.table::<u32>("t").unwrap(),
            db.table::<u32>("other").unwrap(),
        );
        (0..50_000).for_each(|key| drop(table.insert(key, [0; 100]).unwrap()));
        let reader = rankstore::Options::new()
            .read_only(true)
            .open(&folder)
            .unwrap();
        for key in 50_000..50_003 {
            table.insert(key, "").unwrap();
            other.bulk_load([(key, "")]).unwrap();
            assert!(peak_heap(|| assert!(reader.refresh().unwrap())) < 100_000);
            let seen = |name| reader.table::<u32>(name).unwrap().len().unwrap();
            assert_eq!(
                [seen("t"), seen("other")],
                [key + 1, key - 49_999].map(u64::from)
            );
        }
    });
}
