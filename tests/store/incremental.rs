//! Incremental backups, and the names of the files of copies.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;

use rankstore::{Db, Error};
use tempfile::TempDir;

use crate::{files_of, keys_of, manual, open, scratch};

/// The name and the bytes of each part and value file.
fn data_of(folder: &TempDir) -> BTreeMap<OsString, Vec<u8>> {
    let paths = ["run", "values"]
        .into_iter()
        .flat_map(|it| files_of(folder, it));
    paths
        .map(|path| (path.file_name().unwrap().into(), fs::read(path).unwrap()))
        .collect()
}

fn keys_in(folder: &TempDir) -> Vec<u64> {
    assert_eq!(rankstore::verify(folder).unwrap().damage, []);
    let db = manual().read_only(true).open(folder).unwrap();
    keys_of(&db.existing_table::<u64>("t").unwrap())
}

#[test]
fn it_copies_what_is_new_and_deletes_what_is_gone() {
    let ((folder, db, table), backup) = (open::<u64>(manual().memtable_bytes(64 << 10)), scratch());
    let load = |keys: std::ops::Range<u64>| {
        table.bulk_load(keys.map(|key| (key, vec![1; 1 + key as usize % 50 * 100])))
    };
    load(0..1000).unwrap();
    assert_eq!(db.backup_incremental(&backup).unwrap(), 2);
    let times = || {
        BTreeMap::from_iter(
            files_of(&backup, "run")
                .into_iter()
                .map(|it| (it.clone(), it.metadata().unwrap().modified().unwrap())),
        )
    };
    let (before, reader) = (times(), manual().read_only(true).open(&backup).unwrap());

    load(1000..1010).unwrap();
    table.insert(5000, "").unwrap();
    assert_eq!(db.backup_incremental(&backup).unwrap(), 4);
    let after = times();
    assert!(
        before.iter().all(|(path, time)| after[path] == *time) && after.len() == before.len() + 2
    );
    assert_eq!(keys_in(&backup), keys_of(&table));
    assert!(reader.refresh().unwrap() && reader.last_commit() == 4);
    drop(reader);

    table.remove_range(..900).unwrap();
    table.compact().unwrap();
    db.backup_incremental(&backup).unwrap();
    assert!(data_of(&backup) == data_of(&folder));
    assert_eq!(keys_in(&backup), keys_of(&table));
}

#[test]
fn it_takes_turns_with_the_feed() {
    let ((_folder, db, table), backup) = (open::<u64>(manual()), scratch());
    db.keep_changes(1 << 20).unwrap();
    db.backup(&backup).unwrap();
    for key in [1, 3, 5] {
        table.insert(key, "").unwrap();
        let copy = manual().open(&backup).unwrap();
        copy.apply(db.changes(copy.last_commit()).unwrap()).unwrap();
        assert!(matches!(
            db.backup_incremental(&backup),
            Err(Error::Locked { .. })
        ));
        drop(copy);
        table.insert(key + 1, "").unwrap();
        db.backup_incremental(&backup).unwrap();
        assert_eq!(keys_in(&backup), keys_of(&table));
    }
}

#[test]
fn it_undoes_nothing() {
    let ((folder, db, table), backup, stranger) =
        (open::<u64>(manual()), scratch(), open::<u64>(manual()).0);
    let early = manual().read_only(true).open(&folder).unwrap();
    table.insert(1, "").unwrap();
    db.backup_incremental(&backup).unwrap();
    let refused = |db: &Db, dest: &TempDir, cause: &str, keys: &[u64]| {
        let error = db.backup_incremental(dest).unwrap_err();
        assert!(
            matches!(error, Error::FeedMismatch { .. }) && error.to_string().contains(cause),
            "{error}"
        );
        assert_eq!(keys_in(dest), keys);
    };
    refused(&db, &stranger, "another store", &[]);
    refused(&early, &backup, "has commit 2", &[1]);
    manual()
        .open(&backup)
        .unwrap()
        .table::<u64>("t")
        .unwrap()
        .insert(9, "")
        .unwrap();
    (2..5).for_each(|key| drop(table.insert(key, "").unwrap()));
    refused(&db, &backup, "commits of its own", &[1, 9]);
}

#[test]
fn a_damaged_part_is_not_copied_and_the_earlier_backup_stays() {
    let ((folder, db, table), backup) = (open::<u64>(manual()), scratch());
    table.bulk_load([(1, "")]).unwrap();
    db.backup_incremental(&backup).unwrap();
    table
        .bulk_load((2..2000).map(|key| (key, [0; 100])))
        .unwrap();
    drop((db, table));
    let (part, before) = (
        files_of(&folder, "run").pop_last().unwrap(),
        data_of(&backup),
    );
    let mut bytes = fs::read(&part).unwrap();
    bytes[100_000] ^= 1;
    fs::write(&part, bytes).unwrap();
    let db = manual().read_only(true).open(&folder).unwrap();
    assert!(matches!(
        db.backup_incremental(&backup),
        Err(Error::Damaged { .. })
    ));
    assert!(keys_in(&backup) == [1] && data_of(&backup) == before);
}

#[test]
fn one_name_means_the_same_bytes_in_a_store_and_all_its_copies() {
    let ((folder, db, table), mut seen) = (open::<u64>(manual()), BTreeMap::new());
    for key in 0..12 {
        table.insert(key, "").unwrap();
        let copy = scratch();
        [Db::checkpoint, Db::checkpoint, Db::backup][key as usize % 3](&db, copy.path().to_owned())
            .unwrap();
        if key % 4 == 3 {
            db.flush().unwrap();
        }
        for (name, bytes) in data_of(&copy).into_iter().chain(data_of(&folder)) {
            assert!(*seen.entry(name).or_insert_with(|| bytes.clone()) == bytes);
        }
    }
    assert_eq!(seen.len(), 15);
}

#[test]
fn a_store_that_went_on_from_an_older_copy_does_not_replace_a_newer_backup() {
    let ((_folder, db, table), [old, new, backup]) =
        (open::<u64>(manual()), [(); 3].map(|()| scratch()));
    db.backup(&old).unwrap();
    table.insert(1, "").unwrap();
    db.backup_incremental(&backup).and(db.backup(&new)).unwrap();
    for (restored, may) in [(old, false), (new, true)] {
        for key in 2..5 {
            manual()
                .open(&restored)
                .unwrap()
                .table::<u64>("t")
                .unwrap()
                .insert(key, "")
                .unwrap();
        }
        let result = manual()
            .open(&restored)
            .unwrap()
            .backup_incremental(&backup);
        assert_eq!(
            (result.is_ok(), keys_in(&backup).len()),
            (may, if may { 4 } else { 1 })
        );
    }
}
