//! Files that change, shrink or vanish on the disk while the store is open.

use std::fs::{self, OpenOptions};
use std::io::ErrorKind;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rankstore::index::OwnedIndex;
use rankstore::{Db, Error, Options, Result, Table};
use tempfile::TempDir;

use crate::surroundings::{allow_few_descriptors, fails_with, fork};
use crate::veto::vetoed;
use crate::{alone, copy_files, scratch};

const KEYS: u64 = 2000;

/// The key whose value rots.
const VICTIM: u64 = 700;

fn value(key: u64, len: usize) -> Vec<u8> {
    format!("<value {key}>").bytes().cycle().take(len).collect()
}

/// One part, and for values of `len` 3,000 a value file too.
fn flushed(len: usize) -> (TempDir, Db, Table<u64>) {
    let folder = scratch();
    let db = Options::new().merging(false).open(&folder).unwrap();
    let table = db.table("t").unwrap();
    (0..KEYS).for_each(|key| drop(table.insert(key, value(key, len)).unwrap()));
    db.flush().unwrap();
    (folder, db, table)
}

fn files_with(folder: &Path, extensions: &[&str]) -> Vec<PathBuf> {
    let paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let has = |path: &PathBuf| {
        extensions
            .iter()
            .any(|it| path.extension() == Some(it.as_ref()))
    };
    let mut paths = Vec::from_iter(paths.filter(has));
    paths.sort();
    paths
}

/// Changes one byte of the victim's value, in place. Returns its file.
fn rot(folder: &Path) -> PathBuf {
    let sought = value(VICTIM, 11);
    let mut paths = files_with(folder, &["run", "values"]).into_iter();
    let found = paths.find_map(|path| {
        let bytes = fs::read(&path).unwrap();
        Some((
            bytes.windows(sought.len()).position(|it| it == sought)?,
            path,
        ))
    });
    let (offset, path) = found.unwrap();
    overwrite(&path, offset as u64 + 1);
    path
}

fn overwrite(path: &Path, offset: u64) {
    let file = OpenOptions::new().write(true).open(path).unwrap();
    file.write_all_at(b"X", offset).unwrap();
}

#[track_caller]
fn blames<T>(result: Result<T>, file: &Path) {
    match result.err() {
        Some(Error::Damaged { path, .. }) => assert_eq!(path, file),
        other => panic!("{other:?}"),
    }
}

fn is_reported(folder: &Path, file: &Path) -> bool {
    let damage = rankstore::verify(folder).unwrap().damage;
    damage.iter().any(|damage| damage.path == file)
}

#[test]
fn an_expired_value_that_has_rotted_is_purged_and_stops_no_insert() {
    use rankstore::collections::ExpiringTable;
    use std::time::{Duration, UNIX_EPOCH};

    let folder = scratch();
    let db = Db::open(&folder).unwrap();
    let table = ExpiringTable::<u64, Vec<u8>>::open(&db, "t").unwrap();
    (table.insert(VICTIM, &value(VICTIM, 3000), UNIX_EPOCH)).unwrap();
    db.flush().unwrap();
    rot(folder.path());
    (table.insert_for(0, &value(0, 8), Duration::MAX)).unwrap();
    assert_eq!(table.table().len().unwrap(), 1);
}

#[test]
fn a_new_file_does_not_count_as_checked() {
    for len in [100, 3000] {
        let (folder, _db, table) = flushed(len);
        let file = rot(folder.path());
        blames(table.get(VICTIM), &file);
    }
}

#[test]
fn whatever_copies_a_value_checks_it_though_a_read_just_has() {
    type Copy = fn(&Db, &Table<u64>, &Path) -> Result<()>;
    let copies: [Copy; 3] = [
        // So few values are left that they leave their value file too.
        |_, table, _| {
            table
                .remove_range(VICTIM + 1..)
                .and_then(|_| table.compact())
        },
        |_, table, _| table.set_compression(true).and_then(|()| table.compact()),
        |db, _, copy| db.backup(copy).map(drop),
    ];
    for len in [100, 3000] {
        for copy in copies {
            let ((folder, db, table), target) = (flushed(len), scratch());
            assert_eq!(table.iter().unwrap().flatten().count() as u64, KEYS);
            let file = rot(folder.path());
            blames(copy(&db, &table, target.path()), &file);
            assert!(is_reported(folder.path(), &file));
        }
    }
}

#[test]
fn a_checkpoint_that_cannot_link_checks_what_it_copies() {
    for len in [100, 3000] {
        let ((folder, db, _), target) = (flushed(len), scratch());
        db.close().unwrap();
        let no_links = vetoed(|verb, _| (verb == "link").then_some(ErrorKind::CrossesDevices));
        let db = Options::new().file_system(no_links).open(&folder).unwrap();
        db.table::<u64>("t").unwrap().get(VICTIM).unwrap();
        let file = rot(folder.path());
        blames(db.checkpoint(&target), &file);
    }
}

#[test]
fn a_read_checks_again_once_its_trust_has_ended_and_after_a_fork() {
    alone(|| {
        for len in [100, 3000] {
            let (folder, db, table) = flushed(len);
            let (pinned, keys) = (table.pin().unwrap(), Vec::from_iter(0..KEYS));
            table.get_many(&keys).unwrap();
            db.close().unwrap();
            let file = rot(folder.path());
            assert!(fork(|| blames(table.get(VICTIM), &file)));
            rankstore_storage::end_trust();
            blames(pinned.get(VICTIM), &file);
            blames(table.get_many(&keys), &file);
            assert_eq!(table.get(0).unwrap().unwrap(), value(0, len));
        }
    });
}

/// A batch searches keys that it has not checked, and then checks those beside each answer.
#[test]
fn no_rotten_key_misleads_a_batch() {
    let folder = scratch();
    let table = Db::open(&folder).unwrap().table::<u64>("t").unwrap();
    let keys = Vec::from_iter((0..20_000_u64).map(|at| at * at));
    table.bulk_load(keys.iter().map(|&key| (key, ""))).unwrap();
    let file = files_with(folder.path(), &["run"]).remove(0);
    // The last key of a block, and the first of another, become huge.
    overwrite(&file, 3 * 4096 - 1);
    overwrite(&file, 7 * 4096 + 7);
    let answers = Vec::from_iter(keys.chunks(50).map(|keys| table.get_many(keys)));
    assert!(answers.iter().flatten().flatten().all(Option::is_some));
    assert!((2..40).contains(&answers.iter().filter(|it| it.is_err()).count()));
}

#[test]
fn saving_a_mapped_index_checks_its_keys() {
    let folder = scratch();
    let [first, second] = ["first", "second"].map(|name| folder.path().join(name));
    OwnedIndex::new(&Vec::from_iter(0..5000_u64))
        .unwrap()
        .save(&first)
        .unwrap();
    let index = OwnedIndex::<u64>::open(&first).unwrap();
    overwrite(&first, 8001);
    blames(index.save(&second), &first);
    assert!(!second.exists());
}

#[test]
fn a_deleted_file_is_reported_while_a_backup_can_save_it() {
    for extension in ["run", "values"] {
        let ((folder, db, table), copy) = (flushed(3000), scratch());
        db.sync().unwrap();
        let file = files_with(folder.path(), &[extension]).remove(0);
        fs::remove_file(&file).unwrap();
        blames(db.sync(), &file);
        blames(db.clone().close(), &file);
        db.backup(&copy).unwrap();
        drop((db, table));
        blames(Db::open(&folder), &file);
        blames(Options::new().read_only(true).open(&folder), &file);
        let saved = Db::open(&copy).unwrap().table::<u64>("t").unwrap();
        assert_eq!(saved.get(VICTIM).unwrap().unwrap(), value(VICTIM, 3000));
    }
}

#[test]
fn a_deleted_file_that_is_no_longer_needed_is_no_loss() {
    let (folder, db, _) = flushed(100);
    fs::remove_file(&files_with(folder.path(), &["run"])[0]).unwrap();
    fails_with(db.sync(), "has been deleted");
    db.drop_table("t").unwrap();
    db.sync().and(db.close()).unwrap();
    assert_eq!(rankstore::verify(&folder).unwrap().damage, []);
}

/// A page beyond the end of a file raises `SIGBUS`, as one does that the disk cannot read.
#[test]
fn a_file_that_is_cut_short_under_verify_or_salvage_is_named_and_the_rest_is_saved() {
    for extension in ["run", "values", "index"] {
        for salvages in [false, true] {
            let ((folder, db, _), saved) = (flushed(3000), scratch());
            // Uneven gaps make an index that is too large to be read whole.
            let gaps = (0..50_000_u64).map(|at| 1 << (at / 50 * 7 % 40));
            let keys = gaps.scan(0_u64, |key, gap: u64| {
                Some(std::mem::replace(key, *key + gap))
            });
            db.table::<u64>("u")
                .unwrap()
                .bulk_load(keys.map(|key| (key, "kept")))
                .unwrap();
            db.close().unwrap();
            let paths = files_with(folder.path(), &[extension]).into_iter();
            let mut paths = paths.filter(|path| path.metadata().unwrap().len() > 4096);
            let file = paths.next().unwrap();
            // The manifest is read again once all files are open.
            let (cut, reads) = (file.clone(), std::sync::atomic::AtomicU32::new(0));
            let options = Options::new().file_system(vetoed(move |verb, path| {
                let is_manifest = verb == "read" && path.ends_with("MANIFEST");
                if is_manifest && reads.fetch_add(1, std::sync::atomic::Ordering::Relaxed) == 1 {
                    OpenOptions::new()
                        .write(true)
                        .open(&cut)
                        .unwrap()
                        .set_len(100)
                        .unwrap();
                }
                None
            }));
            if !salvages {
                let damage = options.verify(folder.path()).unwrap().damage;
                assert!(
                    !damage.is_empty() && damage.iter().all(|it| it.path == file),
                    "{damage:?}"
                );
                continue;
            }
            let report = options.salvage(folder.path(), saved.path()).unwrap();
            let kept = Vec::from_iter(report.tables.iter().map(|table| table.keys));
            let is_spared = extension == "index";
            assert_eq!(kept, [if is_spared { KEYS } else { 0 }, 50_000]);
            assert_eq!(report.damage.iter().any(|it| it.path == file), !is_spared);
        }
    }
}

/// A store as a kill leaves it. One key is flushed, and 99 are in the log beyond its mark.
fn killed() -> TempDir {
    let (folder, killed) = (scratch(), scratch());
    let db = Options::new().threads(false).open(&folder).unwrap();
    let table = db.table::<u64>("t").unwrap();
    table.insert(0, [0; 9000]).unwrap();
    db.flush().unwrap();
    (1..100).for_each(|key| drop(table.insert(key, "acknowledged").unwrap()));
    copy_files(folder.path(), killed.path());
    killed
}

/// Options under which the methods named in `verbs` fail on `file`.
fn failing(file: &Path, verbs: &'static [&str], kind: ErrorKind) -> Options {
    let file = file.to_owned();
    let veto =
        move |verb: &str, path: &Path| (path == file && verbs.contains(&verb)).then_some(kind);
    Options::new().file_system(vetoed(veto))
}

const READS: &[&str] = &["read", "open_read_only", "map"];

#[test]
fn a_log_that_cannot_be_read_is_named_and_its_commits_are_in_doubt() {
    let folder = killed();
    let log = files_with(folder.path(), &["log"]).pop().unwrap();
    // Only the first opening succeeds, which reads its head.
    let opened = std::sync::atomic::AtomicU32::new(0);
    let file = log.clone();
    let after_its_head = Options::new().file_system(vetoed(move |verb, path| {
        let is_read = path == file && READS.contains(&verb);
        let is_later = || opened.fetch_add(1, std::sync::atomic::Ordering::Relaxed) > 0;
        (is_read && is_later()).then_some(ErrorKind::Other)
    }));
    let whole = failing(&log, READS, ErrorKind::Other);
    let unmeasured = failing(
        &log,
        &["length", "read", "open_read_only"],
        ErrorKind::Other,
    );
    for options in [after_its_head, whole, unmeasured] {
        let report = options.salvage(folder.path(), scratch().path()).unwrap();
        assert!(!report.is_complete() && !report.tables[0].doubts.is_empty());
        assert_eq!(report.tables[0].keys, 1);
        for damage in [report.damage, options.verify(folder.path()).unwrap().damage] {
            assert_eq!(Vec::from_iter(damage.iter().map(|it| &it.path)), [&log]);
        }
    }
}

#[test]
fn the_spare_stands_in_for_a_manifest_that_cannot_be_read() {
    let folder = killed();
    let manifest = folder.path().join("MANIFEST");
    let options = failing(&manifest, READS, ErrorKind::Other);
    let report = options.salvage(folder.path(), scratch().path()).unwrap();
    assert!(report.is_complete() && report.tables[0].keys == 100);
    for damage in [report.damage, options.verify(folder.path()).unwrap().damage] {
        assert_eq!(
            Vec::from_iter(damage.iter().map(|it| &it.path)),
            [&manifest]
        );
    }
}

#[test]
fn a_limit_of_the_process_is_no_damage() {
    let folder = killed();
    let needed = files_with(folder.path(), &["run", "values", "log"]).into_iter();
    for file in needed.chain(["MANIFEST", "SPARE", "SYNCED"].map(|it| folder.path().join(it))) {
        for kind in [ErrorKind::OutOfMemory, ErrorKind::PermissionDenied] {
            let (options, saved) = (failing(&file, READS, kind), scratch());
            let salvaged = options.salvage(folder.path(), saved.path());
            for error in [options.verify(folder.path()).err(), salvaged.err()] {
                assert!(matches!(error, Some(Error::Io { path, .. }) if path == file));
            }
            assert!(!saved.path().join("MANIFEST").exists());
        }
    }
}

#[test]
fn verify_finds_no_damage_however_few_descriptors_are_left() {
    alone(|| {
        let folder = killed();
        allow_few_descriptors();
        let mut taken = Vec::from_iter(std::iter::from_fn(|| fs::File::open("/").ok()));
        let report = loop {
            match rankstore::verify(&folder) {
                Ok(report) => break report,
                Err(_) => drop(taken.pop().unwrap()),
            }
        };
        assert_eq!((report.damage, report.commits), (vec![], 99));
    });
}
