//! The files in tests/fixtures/format-2, which every release must go on reading.
//!
//! They were written by [`write`], and are never written again: a new format gets a new fixture. So
//! what the modules here expect of them may not change, and rests on no other crate's random numbers.

mod collections;
mod history;
mod inventory;
mod retuned;
mod saved_indexes;
mod schema;
mod tables;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use rankstore::collections::SortedSet;
use rankstore::index::{Budget, IndexOptions};
use rankstore::{Db, IndexOn, Options};

use self::history::Stage;
use crate::{copy_files, scratch};

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-2");

/// What a writer that is killed may leave, and the next one deletes.
const UNFINISHED: [&str; 4] = [
    "MANIFEST.tmp",
    "SPARE.tmp",
    "0000009999.index.tmp",
    "0000009999.2.tmp",
];

pub fn store() -> PathBuf {
    Path::new(FIXTURE).join("store")
}

fn manual() -> Options {
    Options::new().threads(false).merging(false)
}

/// The bytes of each file whose name ends so.
fn files(folder: &Path, ending: &str) -> BTreeMap<String, Vec<u8>> {
    let names = (folder.read_dir().unwrap()).map(|entry| entry.unwrap().file_name());
    names
        .map(|name| name.into_string().unwrap())
        .filter(|name| name.ends_with(ending))
        .map(|name| (name.clone(), fs::read(folder.join(name)).unwrap()))
        .collect()
}

fn write_stage(db: &Db, stage: Stage) {
    for table in tables::all() {
        table.write(db, stage);
    }
    collections::write(db, stage);
    schema::write(db, stage);
}

/// Makes the folder `dest`, with saved indexes and the store of a writer that was killed after a sync.
fn write(dest: &Path) {
    fs::create_dir(dest).unwrap();
    saved_indexes::write(dest);
    let folder = scratch();
    for table in tables::all() {
        table.load(&manual(), folder.path());
    }
    retuned::write(&manual(), folder.path());
    let db = manual().memtable_bytes(64 << 10).open(&folder).unwrap();
    write_stage(&db, Stage::Flushed);
    db.flush().and_then(|()| db.close()).unwrap();
    // The log of this stage is longer than one file of that size.
    let db = manual().memtable_bytes(16 << 10).open(&folder).unwrap();
    write_stage(&db, Stage::Logged);
    db.sync().unwrap();
    let store = dest.join("store");
    fs::create_dir(&store).unwrap();
    copy_files(folder.path(), &store);
    for name in UNFINISHED {
        fs::write(store.join(name), "RKST").unwrap();
    }
}

/// Holds all of `db` to what it has after `stage`.
fn check(db: &Db, stage: Stage) {
    let mut names = Vec::from_iter(tables::all().iter().map(|table| table.name()));
    names.extend(collections::TABLES.into_iter().chain(schema::TABLES));
    names.push(retuned::TABLE);
    names.sort_unstable();
    assert_eq!(
        Vec::from_iter(db.tables().into_iter().map(|table| table.name)),
        names
    );
    for table in tables::all() {
        table.check(db, stage);
    }
    collections::check(db, stage);
    schema::check(db);
    retuned::check(db);
}

/// Holds `db` to all that the fixture has.
pub fn check_whole(db: &Db) {
    check(db, Stage::Logged);
}

fn check_closed(store: &Path, stage: Stage) {
    let report = rankstore::verify(store).unwrap();
    assert_eq!((report.damage, report.notes), (vec![], vec![]));
    check(&Options::new().read_only(true).open(store).unwrap(), stage);
}

#[test]
fn the_fixture_reads_as_it_was_written_and_reading_changes_nothing() {
    let before = files(&store(), "");
    check_closed(&store(), Stage::Logged);
    saved_indexes::check(Path::new(FIXTURE));
    assert!(files(&store(), "") == before);
}

#[test]
fn a_copy_of_the_fixture_is_written_to_compacted_and_reopened() {
    let folder = scratch();
    copy_files(&store(), folder.path());
    let db = Db::open(&folder).unwrap();
    check(&db, Stage::Logged);
    write_stage(&db, Stage::Later);
    check(&db, Stage::Later);
    for table in tables::all() {
        table.compact(&db);
    }
    collections::compact(&db);
    for table in db.stats().unwrap().tables {
        assert_eq!(table.dead, 0, "{}", table.name);
    }
    db.close().unwrap();
    assert!(files(folder.path(), ".tmp").is_empty());
    check_closed(folder.path(), Stage::Later);
    check(&Db::open(&folder).unwrap(), Stage::Later);
}

#[test]
fn a_salvage_of_the_fixture_is_complete() {
    let folder = scratch();
    assert!(rankstore::salvage(store(), &folder).unwrap().is_complete());
    check_closed(folder.path(), Stage::Logged);
}

#[test]
fn the_fixtures_indexes_are_used_and_not_built_again() {
    // An index that is built under this budget has no atom.
    let options = manual().index(IndexOptions::new().budget(Budget::Atoms(0)));
    let parts_with_atoms = |options: &Options, store: &Path| {
        let db = options.open(store).unwrap();
        check(&db, Stage::Logged);
        let runs = (db.stats().unwrap().tables.into_iter()).flat_map(|table| table.runs);
        let parts = runs.flat_map(|run| run.parts);
        parts.filter(|part| part.index.atoms > 0).count()
    };
    retuned::check_index(&options.clone().read_only(true).open(store()).unwrap());
    let (folder, indexes) = (scratch(), files(&store(), ".index"));
    copy_files(&store(), folder.path());
    let reader = options.clone().read_only(true);
    assert_eq!(parts_with_atoms(&reader, folder.path()), indexes.len());
    assert_eq!(parts_with_atoms(&options, folder.path()), indexes.len());
    assert!(files(folder.path(), ".index") == indexes);

    for name in indexes.keys() {
        fs::remove_file(folder.path().join(name)).unwrap();
    }
    assert_eq!(parts_with_atoms(&reader, folder.path()), 0);
}

#[test]
fn the_fixture_holds_every_kind_of_thing() {
    inventory::check(&store());
}

/// `RANKSTORE_NEW_FIXTURE` names a folder to keep it in, which must not exist.
#[test]
fn this_release_writes_files_that_read_the_same() {
    let folder = scratch();
    let kept = std::env::var_os("RANKSTORE_NEW_FIXTURE");
    let dest = kept.map_or(folder.path().join("fixture"), PathBuf::from);
    write(&dest);
    check_closed(&dest.join("store"), Stage::Logged);
    saved_indexes::check(&dest);
}

#[test]
fn its_collections_have_indexes_that_last_through_changes_and_a_kill() {
    let (folder, killed) = (scratch(), scratch());
    copy_files(&store(), folder.path());
    let db = manual().open(&folder).unwrap();
    let scores = db.table::<String>("i64 scores").unwrap();
    scores.insert("last", 99_i64.to_le_bytes()).unwrap();
    let on = IndexOn::value().unique();
    assert!(scores.create_index::<(i64, String)>("twins", on).is_err());
    scores
        .create_index::<(Reverse<i64>, String)>("best", IndexOn::value())
        .unwrap();
    db.drop_table("u64 scores/order")
        .and_then(|_| db.sync())
        .unwrap();
    copy_files(folder.path(), killed.path());

    let db = Db::open(&killed).unwrap();
    let set = SortedSet::<String, i64>::open(&db, "i64 scores").unwrap();
    assert_eq!(set.pop_last().unwrap(), Some(("last".into(), 99)));
    assert!(
        db.table::<(i64, String)>("i64 scores/order")
            .unwrap()
            .clear()
            .is_err()
    );
    assert_eq!(db.table_info("u64 scores").unwrap().indexes, []);
    assert_eq!(rankstore::verify(&killed).unwrap().damage, []);
}
