//! Tables whose values are damaged. A call that needs only keys must not notice, and a scan must.

use std::fs;

use rankstore::{Db, Error, Options, Table};
use tempfile::TempDir;

use crate::{files_of, open, stats_of};

const LEN: u64 = 3000;

/// A value of this length lies in its part, and one of the next in a value file.
const SMALL: usize = 100;
const LARGE: usize = 2048;

/// A table of the keys below [`LEN`]. The value of each is damaged, but for a few at the start of the file.
fn damaged(value_len: usize) -> (TempDir, Db, Table<u64>) {
    let options = || Options::new().threads(false);
    let (folder, db, table) = open::<u64>(options());
    (table.bulk_load((0..LEN).map(|key| (key, vec![7; value_len])))).unwrap();
    db.close().unwrap();
    let paths = files_of(&folder, if value_len == LARGE { "values" } else { "run" });
    assert_eq!(paths.len(), 1);
    for path in paths {
        // A file starts with its values, and has a checksum for each 4,096 bytes. The last such block
        // is spared, since keys may follow in it.
        let mut bytes = fs::read(&path).unwrap();
        for block in 1..LEN as usize * value_len / 4096 {
            assert_eq!(bytes[block * 4096], 7);
            bytes[block * 4096] = 8;
        }
        fs::write(path, bytes).unwrap();
    }
    let db = options().open(&folder).unwrap();
    let table = db.table::<u64>("t").unwrap();
    assert!(table.get(100).is_err() && table.get(LEN - 100).is_err());
    (folder, db, table)
}

/// Deletes with a batch, which does not read the old values.
fn delete(db: &Db, table: &Table<u64>, keys: impl Iterator<Item = u64>) {
    let mut batch = db.batch();
    keys.for_each(|key| batch.remove(table, key));
    batch.commit().unwrap();
}

#[test]
fn keys_are_counted_listed_and_skipped_without_their_values() {
    for value_len in [SMALL, LARGE] {
        let (_folder, db, table) = damaged(value_len);
        delete(&db, &table, 1000..1100);
        assert_eq!(table.remove_range(2000..2500).unwrap(), 500);
        let live = Vec::from_iter((0..1000).chain(1100..2000).chain(2500..LEN));
        let keys = || table.iter().unwrap().keys();
        assert!(keys().map(Result::unwrap).eq(live.iter().copied()));
        assert!(
            keys()
                .rev()
                .map(Result::unwrap)
                .eq(live.iter().rev().copied())
        );
        for step in [3, 700] {
            let stepped = keys().step_by(step).map(Result::unwrap);
            assert!(stepped.eq(live.iter().copied().step_by(step)));
        }
        assert_eq!(table.count(500..2600).unwrap(), 1500);
        assert_eq!(table.range(500..2600).unwrap().count(), 1500);
        assert!(table.contains_key(500).unwrap());
        let pinned = table.pin().unwrap();
        let mut cursor = pinned.cursor();
        cursor.seek_index(1234).unwrap();
        assert_eq!(cursor.index().unwrap(), 1234);
    }
}

#[test]
fn dead_keys_are_hidden_without_the_values_beside_them() {
    for value_len in [SMALL, LARGE] {
        let (_folder, db, table) = damaged(value_len);
        delete(&db, &table, (0..100).chain(LEN - 100..LEN));
        let mut entries = table.iter().unwrap();
        // Upkeep ignores damage, so a value that it read would leave the tombstones in place.
        assert!(entries.next_back().unwrap().is_err());
        assert_eq!(
            (entries.dead_stepped(), stats_of(&db).memtable_entries),
            (0, 0)
        );
    }
}

#[test]
fn skipping_behind_an_adapter_does_not_hide_damage() {
    let (_folder, _db, table) = damaged(SMALL);
    let keys = || table.iter().unwrap().map(|entry| entry.map(|(key, _)| key));
    let odd = || keys().filter(|key| !matches!(key, Ok(key) if key % 2 == 0));
    for page in [
        keys().skip(2000).collect::<Result<Vec<_>, _>>(),
        keys().rev().skip(2000).collect(),
        odd().skip(1000).collect(),
    ] {
        assert!(matches!(page, Err(Error::Damaged { .. })), "{page:?}");
    }
    let mut entries = table.iter().unwrap();
    let sound = entries.by_ref().take_while(Result::is_ok).count();
    assert!(sound > 0 && entries.len() == LEN as usize - sound - 1);
    assert_eq!(
        entries.filter(Result::is_err).count(),
        LEN as usize - sound - 1
    );
}

#[test]
fn a_pop_that_meets_damage_takes_nothing_and_the_other_end_goes_on() {
    let (_folder, db, table) = damaged(LARGE);
    let mut tx = db.begin().unwrap();
    for _ in 0..2 {
        assert!(matches!(tx.pop_last(&table), Err(Error::Damaged { .. })));
    }
    assert_eq!(tx.pop_first(&table).unwrap().unwrap().0, 0);
    tx.commit().unwrap();
    assert_eq!(table.len().unwrap(), LEN - 1);
}
