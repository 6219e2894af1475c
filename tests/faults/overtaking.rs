//! A reader is paused at each of its operations on the disk in turn, and a writer overtakes it.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, mpsc};

use parking_lot::Mutex;
use rand::SeedableRng;
use rand::rngs::SmallRng;
use rankstore::Table;

use crate::DB;
use crate::contents::{Contents, TABLES, read};
use crate::disk::{Disk, Media};
use crate::pauses::{keys, open, pause};
use crate::step::{Step, Write, value};

/// Runs `reader` beside a writer that takes some steps at the reader's `at`th operation. Gives the
/// states that the writer went through, unless the reader was done before that.
fn overtake<T>(seed: u64, at: u64, reader: impl Fn(&Disk) -> T) -> Option<(T, Vec<Contents>)> {
    let (disk, mut rng) = (Disk::empty(), SmallRng::seed_from_u64(seed));
    let db = disk
        .options()
        .memtable_bytes(512 << (seed % 4))
        .beta(2)
        .open(DB)
        .unwrap();
    let history = Arc::new(Mutex::new(vec![Contents::new()]));
    let states = Arc::clone(&history);
    let take = move |step: Step| {
        step.perform(&db).unwrap();
        let next = step.applied_to(states.lock().last().unwrap());
        states.lock().push(next.clone());
        next
    };
    let mut present = take(Step::Create("wide"));
    for _ in 0..20 {
        present = take(Step::random(&mut rng, &present, &TABLES));
    }
    *history.lock() = vec![present.clone()];
    let (writer, watched, due) = (Arc::new(take), disk.clone(), disk.machine().operations + at);
    let take = Arc::clone(&writer);
    pause(
        &disk,
        move |_, _| watched.machine().operations == due,
        move || {
            // The put is in the log and the load is not, so a reader could see it without the load.
            let table = *present.keys().next().unwrap();
            take(Step::Load(table, [(90, value(&mut rng))].into()));
            present = take(Step::Write(table, Write::Put(91, value(&mut rng))));
            for _ in 0..seed % 3 * 15 {
                present = take(Step::random(&mut rng, &present, &TABLES));
            }
        },
    );
    let seen = reader(&disk);
    let overtaken = disk.machine().watcher.take().is_none();
    overtaken.then(|| (seen, history.lock().clone()))
}

#[test]
fn a_reader_that_is_overtaken_at_any_operation_sees_a_state_that_was() {
    for seed in 0..12 {
        let open = |disk: &Disk| disk.options().read_only(true).open(DB).unwrap();
        for (at, (db, history)) in (0..).map_while(|at| overtake(seed, at, open)).enumerate() {
            assert!(
                history.contains(&read(&db).unwrap()),
                "seed {seed}, operation {at}"
            );
        }
    }
}

#[test]
fn verify_raises_no_alarm_when_it_is_overtaken_at_any_operation() {
    for seed in 0..12 {
        let verify = |disk: &Disk| disk.options().verify(Path::new(DB)).unwrap();
        for (at, (report, _)) in (0..).map_while(|at| overtake(seed, at, verify)).enumerate() {
            assert_eq!(report.damage, [], "seed {seed}, operation {at}");
        }
    }
}

/// Runs `reader` on a copy of `original`. At its `at`th operation a writer opens that, calls `write`, and
/// stays. Gives nothing if the reader was done before that.
fn open_during<T>(
    original: &Disk,
    at: u64,
    write: fn(&Table<u32>),
    reader: impl Fn(&Disk) -> T,
) -> Option<T> {
    let disk = original.after_kill();
    let (watched, other) = (disk.clone(), disk.clone());
    let (keep, _writer) = mpsc::channel();
    pause(
        &disk,
        move |_, _| watched.machine().operations == at,
        move || {
            let (db, table) = open(&other);
            write(&table);
            keep.send(db).unwrap();
        },
    );
    let seen = reader(&disk);
    let overtaken = disk.machine().watcher.take().is_none();
    overtaken.then_some(seen)
}

fn keys_at(disk: &Disk, path: &str) -> Vec<u32> {
    let db = disk.options().read_only(true).open(path).unwrap();
    keys(&db.table("t").unwrap())
}

/// What a read-only handle sees, and what a salvage saves.
const READERS: [fn(&Disk) -> Vec<u32>; 2] = [
    |disk| keys_at(disk, DB),
    |disk| {
        let salvage = disk.options().salvage(DB.as_ref(), "/saved".as_ref());
        assert!(salvage.unwrap().is_complete());
        keys_at(disk, "/saved")
    },
];

/// A store whose writer was killed before it synced the keys from 1 to `last`, which also seeds its id.
fn killed_after(last: u32) -> Disk {
    let disk = Disk::new(Media::default(), last.into());
    let (_db, table) = open(&disk);
    (1..=last).for_each(|key| drop(table.insert(key, "").unwrap()));
    disk.after_kill()
}

/// The next writer cuts the tail off, and its commits take the same positions in the log.
#[test]
fn a_torn_tail_lets_in_no_commit_without_the_load_before_it() {
    let original = killed_after(1);
    let mut files = original.files(DB).into_iter();
    let (path, log) = files.find(|file| file.0.ends_with(".log")).unwrap();
    let write = |table: &Table<u32>| {
        table.bulk_load([(2, "")]).unwrap();
        table.insert(3, "").unwrap();
    };
    for torn in 0..64 {
        let disk = original.after_kill();
        disk.replace(&path, Some([&log[..], &vec![0; torn]].concat()));
        for reader in READERS {
            let states = (0..).map_while(|at| open_during(&disk, at, write, reader));
            let states = BTreeSet::from_iter(states);
            assert!(
                !states.is_empty() && states.iter().all(|keys| [1, 2, 3].starts_with(keys)),
                "{torn} bytes: {states:?}"
            );
        }
    }
}

#[test]
fn a_stranded_log_file_that_a_writer_deletes_meanwhile_hides_no_commit() {
    let original = killed_after(1);
    original.replace("/db/00000000000000009999.log", Some(Vec::new()));
    for reader in READERS {
        let states = (0..).map_while(|at| open_during(&original, at, |_| (), reader));
        assert_eq!(BTreeSet::from_iter(states), [vec![1]].into());
    }
}

#[test]
fn a_store_that_takes_the_place_of_one_just_read_is_read_whole() {
    for reader in READERS {
        let (disk, reads) = (killed_after(1), AtomicU32::new(0));
        let is_second_read = move |verb: &str, path: &str| {
            (verb, path) == ("read", "/db/MANIFEST") && reads.fetch_add(1, Relaxed) == 1
        };
        let replaced = disk.clone();
        pause(&disk, is_second_read, move || {
            replaced.machine().media = killed_after(3).machine().media.clone();
        });
        assert_eq!(reader(&disk), [1, 2, 3]);
    }
}

#[test]
fn verify_misses_no_mark_that_a_first_writer_makes_meanwhile() {
    let disk = Disk::empty();
    let (_db, table) = open(&disk);
    table.bulk_load([(1, "")]).unwrap();
    let disk = disk.after_kill();
    disk.replace("/db/SYNCED", None);
    let verify = |disk: &Disk| disk.options().verify(Path::new(DB)).unwrap().damage;
    let close = |table: &Table<u32>| table.db().close().unwrap();
    let reports = Vec::from_iter((0..).map_while(|at| open_during(&disk, at, close, verify)));
    assert!(
        !reports.is_empty() && reports.iter().all(Vec::is_empty),
        "{reports:?}"
    );
}
