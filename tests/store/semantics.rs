//! Inputs that have broken other stores, each with its right answer.

use std::ops::Bound::{Excluded, Included};
use std::panic::{AssertUnwindSafe, catch_unwind};

use rankstore::{Db, Error, MAX_KEY_LEN, MAX_VALUE_LEN, Options};

use crate::{keys_of, manual, open, stats_of};

#[test]
fn a_deleted_neighbour_is_passed_over() {
    let (_folder, _db, table) = open::<u64>(manual());
    table
        .bulk_load([1, 3, 4, 6, 9].map(|key| (key, "")))
        .unwrap();
    for key in [4, 6] {
        table.remove(key).unwrap();
    }
    table.flush().unwrap();
    assert_eq!(table.pred(5).unwrap().unwrap().0, 3);
    assert_eq!(table.succ(5).unwrap().unwrap().0, 9);
}

#[test]
fn counts_stay_exact_with_each_write_in_its_own_run() {
    let (_folder, db, table) = open::<u64>(manual());
    for (put, len) in [
        (false, 0),
        (true, 1),
        (true, 1),
        (false, 0),
        (false, 0),
        (true, 1),
    ] {
        if put {
            table.insert(7, "v")
        } else {
            table.remove(7)
        }
        .unwrap();
        table.flush().unwrap();
        assert_eq!(
            [table.len(), table.rank(7), table.count(7..=7)].map(Result::unwrap),
            [len; 3]
        );
    }
    assert_eq!(stats_of(&db).runs.len(), 4);
}

#[test]
fn select_ends_on_a_live_key() {
    let (_folder, _db, table) = open::<u64>(manual());
    table.bulk_load([3, 4, 5].map(|key| (key, ""))).unwrap();
    table.remove(4).unwrap();
    table.remove(5).unwrap();
    assert_eq!(table.select(0).unwrap().unwrap().0, 3);
    assert_eq!(table.select(1).unwrap(), None);
    assert_eq!(table.select(u64::MAX).unwrap(), None);
}

#[test]
fn a_bulk_load_overwrites_and_counts_once() {
    let (_folder, _db, table) = open::<u64>(manual());
    table.insert(1, "old").unwrap();
    table.bulk_load([1, 2, 3].map(|key| (key, "new"))).unwrap();
    assert_eq!(table.len().unwrap(), 3);
    assert_eq!(table.get(1).unwrap().unwrap(), "new");
}

#[test]
fn a_failed_bulk_load_loads_nothing() {
    let (folder, _db, table) = open::<u64>(manual());
    let error = table.bulk_load([1, 2, 2].map(|key| (key, ""))).unwrap_err();
    assert!(
        matches!(error, Error::Unsorted { position: 2, .. }),
        "{error}"
    );
    let mut loader = table.loader().unwrap();
    loader.push(5, "").unwrap();
    loader.push(4, "").unwrap_err();
    loader.finish().unwrap_err();
    assert!(table.is_empty().unwrap());
    assert!(
        folder
            .path()
            .read_dir()
            .unwrap()
            .all(|file| file.unwrap().path().extension() != Some("run".as_ref()))
    );
}

#[test]
fn prefixes_zeros_and_empty_strings_are_exact() {
    let keys: [&[u8]; 9] = [
        b"",
        b"\0",
        b"a",
        b"a\0",
        b"a\0\0",
        b"ab",
        b"\xff",
        b"\xff\xff",
        b"\xff\xff\0",
    ];
    let (_folder, _db, table) = open::<Vec<u8>>(manual());
    keys.iter()
        .for_each(|key| drop(table.insert(key, key).unwrap()));
    for _in_memory_then_in_a_run in 0..2 {
        for (index, key) in keys.into_iter().enumerate() {
            assert_eq!(table.get(key).unwrap().unwrap(), key);
            assert_eq!(table.rank(key).unwrap(), index as u64 + 1);
            let scanned = table
                .scan_prefix(key)
                .unwrap()
                .map(|entry| entry.unwrap().0);
            assert!(scanned.eq(keys.into_iter().filter(|other| other.starts_with(key))));
        }
        table.flush().unwrap();
    }
}

#[test]
fn reversed_and_empty_ranges_are_empty() {
    let (_folder, _db, table) = open::<u64>(manual());
    table.bulk_load((0..10).map(|key| (key, ""))).unwrap();
    for range in [
        (Included(7), Included(2)),
        (Included(5), Excluded(5)),
        (Excluded(5), Excluded(5)),
        (Excluded(5), Included(5)),
    ] {
        assert_eq!(table.count(range).unwrap(), 0);
        assert!(table.range(range).unwrap().next().is_none());
        assert_eq!(table.remove_range(range).unwrap(), 0);
    }
    assert_eq!(table.len().unwrap(), 10);
}

#[test]
fn quantiles_are_by_nearest_rank() {
    let (_folder, _db, table) = open::<u32>(manual());
    assert_eq!(table.quantile(0.5).unwrap(), None);
    table.bulk_load((1..=100).map(|key| (key, ""))).unwrap();
    for percent in 0..=100 {
        assert_eq!(
            table
                .quantile(f64::from(percent) / 100.0)
                .unwrap()
                .unwrap()
                .0,
            percent.max(1)
        );
    }
    for share in [-0.1, 1.1, f64::NAN] {
        assert!(matches!(
            table.quantile(share),
            Err(Error::InvalidArgument { .. })
        ));
    }
}

#[test]
fn large_values_and_batches_survive_reopening_and_are_not_copied() {
    let (folder, db, table) = open::<u64>(Options::new().memtable_bytes(4096));
    let large: Vec<u8> = (0..3_000_000).map(|at| (at % 251) as u8).collect();
    let mut batch = db.batch();
    (0..5000).for_each(|key| batch.insert(&table, key, key.to_le_bytes()));
    batch.insert(&table, 77, &large);
    batch.commit().unwrap();
    db.close().unwrap();
    let table = Db::open(&folder).unwrap().table::<u64>("t").unwrap();
    let [first, second] = [(); 2].map(|()| table.get(77).unwrap().unwrap());
    assert!(first == large && first.as_ptr() == second.as_ptr());
    assert_eq!(table.len().unwrap(), 5000);
    assert_eq!(table.get(4999).unwrap().unwrap(), 4999_u64.to_le_bytes());
}

#[test]
fn what_is_past_the_limits_is_refused_and_spoils_its_batch() {
    let (_folder, db, table) = open::<Vec<u8>>(manual());
    let (longest, too_long) = (vec![7; MAX_KEY_LEN], vec![7; MAX_KEY_LEN + 1]);
    table.insert(&longest, "").unwrap();
    table.flush().unwrap();
    assert!(matches!(
        table.insert(&too_long, ""),
        Err(Error::KeyTooLong { .. })
    ));
    assert!(matches!(
        table.insert(b"k", vec![0; MAX_VALUE_LEN + 1]),
        Err(Error::ValueTooLong { .. })
    ));
    let mut batch = db.batch();
    batch.insert(&table, b"fine", "");
    batch.insert(&table, &too_long, "");
    assert!(matches!(batch.commit(), Err(Error::KeyTooLong { .. })));
    let mut batch = db.batch();
    batch.remove(&table, &too_long);
    batch.commit().unwrap();
    assert_eq!(keys_of(&table), [longest]);
    assert_eq!(table.rank(&too_long).unwrap(), 1);
}

#[test]
fn the_wrong_key_type_is_named_with_the_right_one() {
    let (_folder, db, _table) = open::<i64>(manual());
    let message = db.table::<f64>("t").unwrap_err().to_string();
    assert_eq!(message, "table \"t\" has keys of type i64, not f64");
}

#[test]
fn handles_of_dropped_and_foreign_tables_are_refused() {
    let (_folder, db, table) = open::<u64>(manual());
    let (_other_folder, _other_db, foreign) = open::<u64>(manual());
    let mut late = db.batch();
    late.insert(&table, 1, "");
    assert!(db.drop_table("t").unwrap() && !db.drop_table("t").unwrap());
    let successor = db.table::<u64>("t").unwrap();
    for result in [
        late.commit().map(drop),
        table.insert(1, "").map(drop),
        table.get(1).map(drop),
        table.compact(),
        table.flush(),
    ] {
        assert!(
            matches!(result, Err(Error::NoSuchTable { .. })),
            "{result:?}"
        );
    }
    let mut batch = db.batch();
    batch.insert(&foreign, 1, "");
    assert!(batch.commit().is_err() && db.snapshot().view(&foreign).is_err());
    assert!(successor.is_empty().unwrap() && foreign.is_empty().unwrap());
}

#[test]
fn nothing_inside_a_transaction_or_an_iteration_deadlocks() {
    let (_folder, db, table) = open::<u64>(Options::new());
    table.bulk_load((0..100).map(|key| (key, ""))).unwrap();
    for entry in table.iter().unwrap() {
        table.insert(entry.unwrap().0 + 100, "").unwrap();
    }
    db.transaction(|tx| {
        tx.remove_range(&table, 10..)?;
        assert!(matches!(table.insert(1, ""), Err(Error::NestedWrite)));
        assert!(matches!(db.clone().close(), Err(Error::NestedWrite)));
        db.sync()?;
        db.flush()?;
        table.compact()
    })
    .unwrap();
    assert_eq!(table.len().unwrap(), 10);
}

#[test]
fn a_panic_rolls_a_transaction_back() {
    let (_folder, db, table) = open::<u64>(manual());
    let panicked = catch_unwind(AssertUnwindSafe(|| {
        db.try_transaction::<(), Error>(|tx| {
            tx.insert(&table, 1, "")?;
            panic!("on purpose")
        })
    }));
    assert!(panicked.is_err());
    table.insert(2, "").unwrap();
    assert_eq!(keys_of(&table), [2]);
}

#[test]
fn skipping_into_damage_reports_it() {
    let (folder, db, table) = open::<u64>(manual());
    table.bulk_load((0..100_000).map(|key| (key, ""))).unwrap();
    db.close().unwrap();
    let mut paths = folder
        .path()
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let run = paths
        .find(|path| path.extension() == Some("run".as_ref()))
        .unwrap();
    let mut bytes = std::fs::read(&run).unwrap();
    bytes[70_000 * 8] ^= 1;
    std::fs::write(run, bytes).unwrap();
    let table = Db::open(&folder).unwrap().table::<u64>("t").unwrap();
    let forward: Result<Vec<_>, _> = table.iter().unwrap().skip(70_000).take(20).collect();
    let backward: Result<Vec<_>, _> = table.iter().unwrap().rev().skip(30_000).take(20).collect();
    let page = table.iter().unwrap().skip(69_990).take(10);
    for page in [forward, backward, page.rev().collect()] {
        assert!(matches!(page, Err(Error::Damaged { .. })), "{page:?}");
    }
}

#[test]
fn a_batch_holds_any_number_of_range_removals() {
    let (_folder, db, table) = open::<u64>(manual());
    table
        .bulk_load((0..400_000).map(|key| (key, "old")))
        .unwrap();
    let mut batch = db.batch();
    for key in (0..100_000).rev().map(|step| 4 * step) {
        batch.remove_range(&table, key..key + 2);
        batch.insert(&table, key + 1, "back");
        batch.insert(&table, key + 2, "changed");
    }
    batch.commit().unwrap();
    assert_eq!((table.len().unwrap(), table.rank(6).unwrap()), (300_000, 5));
}

#[test]
fn keys_that_the_index_cannot_tell_apart_are_found() {
    let (_folder, _db, table) = open::<Vec<u8>>(manual());
    let numbers = (0..20_000_u128).map(|number| number.to_be_bytes().to_vec());
    let keys: Vec<Vec<u8>> = [Vec::new()].into_iter().chain(numbers).collect();
    table
        .bulk_load(keys.iter().map(|key| (key.as_slice(), key)))
        .unwrap();
    for (index, key) in keys.iter().enumerate() {
        assert_eq!(table.get(key).unwrap().unwrap(), key);
        assert_eq!(table.rank(key).unwrap(), index as u64 + 1);
    }
}
