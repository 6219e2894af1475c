//! Stores of very many tables.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use rankstore::{Db, Options};

use crate::veto::vetoed;
use crate::{scratch, setting};

/// Each table has one part.
fn add_tables(db: &Db, count: u64) {
    let mut tx = db.begin().unwrap();
    for name in 0..count {
        let table = tx.table::<u64>(&name.to_string()).unwrap();
        tx.insert(&table, name, "").unwrap();
    }
    tx.commit().and_then(|_| db.flush()).unwrap();
}

/// The writer replaces the last table's part whenever the reader has opened 50 files.
#[test]
fn a_reader_beside_a_quick_writer_is_right_and_opens_each_file_about_once() {
    const TABLES: u64 = 300;
    let folder = scratch();
    let db = Options::new().threads(false).open(&folder).unwrap();
    add_tables(&db, TABLES);
    let (hot, opened) = (db.table::<u64>("hot").unwrap(), Arc::new(AtomicU64::new(0)));
    let replace = move || {
        hot.insert(0, [0; 3000])
            .and_then(|_| hot.compact())
            .unwrap()
    };
    replace();
    let count = Arc::clone(&opened);
    let options = Options::new().file_system(vetoed(move |verb, _| {
        if verb == "map" && count.fetch_add(1, Relaxed) % 50 == 0 {
            replace();
        }
        None
    }));
    let report = options.verify(folder.path()).unwrap();
    assert_eq!((report.damage, report.parts), (vec![], TABLES + 1));
    assert!(opened.swap(0, Relaxed) < TABLES + 20);
    let reader = options.read_only(true).open(&folder).unwrap();
    assert_eq!(reader.table::<u64>("hot").unwrap().len().unwrap(), 1);
    assert!(opened.load(Relaxed) < TABLES + 20);
}

#[test]
fn a_reader_that_never_sees_one_state_says_so_and_blames_no_file() {
    let folder = scratch();
    let db = Options::new().threads(false).open(&folder).unwrap();
    let hot = db.table::<u64>("hot").unwrap();
    let replace = move || hot.insert(0, "").and_then(|_| hot.compact()).unwrap();
    replace();
    let options = Options::new().file_system(vetoed(move |verb, _| {
        (verb == "map").then(&replace);
        None
    }));
    let errors = [
        options.verify(folder.path()).err(),
        options.read_only(true).open(&folder).err(),
    ];
    for error in errors.map(|error| error.unwrap().to_string()) {
        assert!(error.contains("its writer changed it"), "{error}");
    }
}

#[test]
fn verify_and_a_follower_keep_up_with_a_writer_in_another_thread() {
    let (folder, is_done, writes) = (scratch(), AtomicBool::new(false), OnceLock::new());
    let db = Db::open(&folder).unwrap();
    add_tables(&db, setting("RANKSTORE_TABLES", 1000));
    let hot = db.table::<u64>("hot").unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for key in (0..).take_while(|_| !is_done.load(Relaxed)) {
                hot.insert(key % 7, [0; 500_000])
                    .and_then(|_| hot.flush())
                    .unwrap();
                writes.get_or_init(|| ());
            }
        });
        writes.wait();
        let results = [(); 3].map(|()| {
            (
                rankstore::verify(&folder),
                Options::new().read_only(true).open(&folder),
            )
        });
        is_done.store(true, Relaxed);
        for (report, reader) in results {
            assert_eq!(report.unwrap().damage, []);
            assert!(
                !reader
                    .unwrap()
                    .table::<u64>("hot")
                    .unwrap()
                    .is_empty()
                    .unwrap()
            );
        }
    });
}

#[cfg(target_os = "linux")]
#[test]
fn tiny_parts_take_no_mapping() {
    crate::alone(|| {
        let (folder, count) = (scratch(), setting("RANKSTORE_TABLES", 1000));
        let mappings = || {
            std::fs::read_to_string("/proc/self/maps")
                .unwrap()
                .lines()
                .count()
        };
        let before = mappings();
        add_tables(&Db::open(&folder).unwrap(), count);
        let db = Db::open(&folder).unwrap();
        assert_eq!(db.table::<u64>("7").unwrap().rank(7).unwrap(), 1);
        assert!(mappings() < before + 100);
    });
}

#[cfg(target_os = "linux")]
#[test]
fn the_limit_on_mappings_is_a_clear_refusal_before_it_is_reached() {
    use rankstore::index::OwnedIndex;
    let limit = std::fs::read_to_string("/proc/sys/vm/max_map_count").unwrap();
    let limit: usize = limit.trim().parse().unwrap();
    if limit > 100_000 {
        return eprintln!("not run: {limit} mappings would take too much memory");
    }
    crate::alone(|| {
        let (folder, store) = (scratch(), scratch());
        let path = folder.path().join("keys");
        OwnedIndex::new(&Vec::from_iter(0..1000_u64))
            .unwrap()
            .save(&path)
            .unwrap();
        let db = Options::new().threads(false).open(&store).unwrap();
        let table = db.table::<u64>("t").unwrap();
        table.insert(1, [0; 10_000]).unwrap();
        let mut indexes =
            Vec::from_iter((0..limit).map_while(|_| OwnedIndex::<u64>::open(&path).ok()));
        crate::surroundings::fails_with(db.flush(), "vm.max_map_count");
        // The rest of the program can still map.
        std::thread::spawn(|| drop(vec![1_u8; 1 << 20]))
            .join()
            .unwrap();
        indexes.truncate(indexes.len() - 10);
        db.flush().unwrap();
    });
}
