//! Creating, opening, sharing and closing a folder.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use rankstore::index::{IndexOptions, Workload};
use rankstore::{Db, Error, Options};

use crate::{keys_of, manual, open, scratch, stats_of};

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .map(|path| (path.clone(), fs::read(path).unwrap()))
        .collect()
}

/// Why `options` cannot open the folder, which they leave as it was.
fn refusal(options: Options, folder: &Path) -> Error {
    let before = contents(folder);
    let error = options.open(folder).unwrap_err();
    assert_eq!(contents(folder), before);
    error
}

#[test]
fn a_second_writer_is_refused() {
    let (folder, _db, _table) = open::<u64>(manual());
    assert!(matches!(
        refusal(Options::new(), folder.path()),
        Error::Locked { .. }
    ));
}

#[test]
fn a_folder_of_other_things_is_refused_by_name() {
    let folder = scratch();
    fs::write(folder.path().join("000003.log"), "LevelDB's").unwrap();
    assert!(
        refusal(Options::new(), folder.path())
            .to_string()
            .contains("000003.log")
    );
    let (_source, db, _table) = open::<u64>(manual());
    assert!(matches!(db.backup(&folder), Err(Error::FolderInUse { .. })));
    assert_eq!(contents(folder.path()).len(), 1);
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let (folder, ..) = open::<u64>(manual());
    let path = folder.path().join("MANIFEST");
    let mut manifest = fs::read(&path).unwrap();
    manifest[8] = 200;
    fs::write(path, manifest).unwrap();
    let error = refusal(Options::new(), folder.path());
    assert!(
        matches!(error, Error::NewerFormat { version: 200, .. }),
        "{error}"
    );
}

#[test]
fn only_a_writer_that_may_creates_a_database() {
    let folder = scratch();
    for options in [Options::new().create(false), Options::new().read_only(true)] {
        assert!(matches!(
            options.open(folder.path().join("missing")),
            Err(Error::NoDatabase { .. })
        ));
        assert!(matches!(
            refusal(options, folder.path()),
            Error::NoDatabase { .. }
        ));
    }
    for options in [
        Options::new().beta(1),
        Options::new()
            .index(IndexOptions::new().workload(Workload::ranges([(0..=9_u64, f64::NAN)]))),
        Options::new().memtable_bytes(0),
        Options::new().dead_share(f64::NAN),
    ] {
        assert!(matches!(
            refusal(options, folder.path()),
            Error::InvalidArgument { .. }
        ));
    }
    Db::open(folder.path().join("a/b/c")).unwrap();
}

#[test]
fn leftovers_go_and_the_files_of_others_stay() {
    let folder = scratch();
    let write = |name: &str| fs::write(folder.path().join(name), "x").unwrap();
    [".DS_Store", "MANIFEST.tmp", "LOCK"]
        .into_iter()
        .for_each(write);
    Db::open(&folder)
        .unwrap()
        .table::<u64>("t")
        .unwrap()
        .insert(1, "")
        .unwrap();
    ["notes.txt", "7.run", "0000000007.run", "0000000007.2.tmp"]
        .into_iter()
        .for_each(write);
    assert_eq!(
        keys_of(&Db::open(&folder).unwrap().table::<u64>("t").unwrap()),
        [1]
    );
    let exists = |name: &str| folder.path().join(name).exists();
    assert_eq!([".DS_Store", "notes.txt", "7.run"].map(exists), [true; 3]);
    assert_eq!(
        ["MANIFEST.tmp", "0000000007.run", "0000000007.2.tmp"].map(exists),
        [false; 3]
    );
}

#[test]
fn handles_outlive_the_database() {
    let (folder, db, table) = open::<u64>(Options::new());
    table.bulk_load([(1, "")]).unwrap();
    let (view, iter) = (db.snapshot().view(&table).unwrap(), table.iter().unwrap());
    drop(db);
    table.insert(2, "").unwrap();
    drop(table);
    let db = Db::open(&folder).unwrap();
    let table = db.table::<u64>("t").unwrap();
    table.compact().unwrap();
    assert_eq!(keys_of(&view), [1]);
    assert_eq!(iter.map(|entry| entry.unwrap().0).collect::<Vec<_>>(), [1]);
    db.close().unwrap();
    assert!(matches!(table.insert(3, ""), Err(Error::Closed)));
    assert!(matches!(table.flush(), Err(Error::Closed)));
    assert_eq!(keys_of(&table), [1, 2]);
}

#[test]
fn a_reader_catches_up_when_it_asks() {
    let (folder, db, table) = open::<u64>(Options::new());
    table.bulk_load((0..4).map(|key| (key, ""))).unwrap();
    let reader = Options::new().read_only(true).open(&folder).unwrap();
    let seen = reader.table::<u64>("t").unwrap();
    table.remove_range(..2).unwrap();
    table.insert(9, "").unwrap();
    db.table::<String>("new").unwrap();
    assert_eq!(keys_of(&seen), [0, 1, 2, 3]);
    reader.refresh().unwrap();
    assert_eq!(
        (keys_of(&seen), reader.tables()),
        (vec![2, 3, 9], db.tables())
    );
    assert!(matches!(seen.insert(1, ""), Err(Error::ReadOnly)));
    assert!(matches!(
        reader.table::<u64>("other"),
        Err(Error::NoSuchTable { .. })
    ));
}

#[test]
fn closing_leaves_little_to_replay() {
    let (folder, db, table) = open::<u64>(Options::new().memtable_bytes(1 << 20));
    (0..5000).for_each(|key| drop(table.insert(key, "").unwrap()));
    db.close().unwrap();
    let db = Db::open(&folder).unwrap();
    assert_eq!(
        (
            stats_of(&db).memtable_entries,
            stats_of(&db).live,
            db.stats().unwrap().log_bytes
        ),
        (0, 5000, 0)
    );
}

#[test]
fn a_lost_index_is_rebuilt_and_saved() {
    let (folder, db, table) = open::<u64>(manual());
    table
        .bulk_load((0..1000).map(|key| (key * key, "")))
        .unwrap();
    db.close().unwrap();
    let (index, saved) = contents(folder.path())
        .into_iter()
        .find(|(path, _)| path.extension() == Some("index".as_ref()))
        .unwrap();
    fs::write(&index, "garbage").unwrap();
    let db = manual().open(&folder).unwrap();
    assert_eq!(db.table::<u64>("t").unwrap().rank(100).unwrap(), 11);
    db.settle().unwrap();
    assert_eq!(fs::read(index).unwrap(), saved);
}

/// Runs the calling test again, alone in a process that may open 256 files. True in that process.
#[cfg(target_os = "linux")]
fn alone(test: &str) -> bool {
    if std::env::var_os("RANKSTORE_ALONE").is_some() {
        return true;
    }
    let output = std::process::Command::new("sh")
        .args(["-c", r#"ulimit -n 256 && exec "$0" --exact "$1""#])
        .arg(std::env::current_exe().unwrap())
        .arg(test)
        .env("RANKSTORE_ALONE", "1")
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.success() && report.contains("1 passed"),
        "{report}"
    );
    false
}

#[cfg(target_os = "linux")]
#[test]
fn reopening_a_thousand_times_leaves_no_lock_thread_or_file() {
    if alone("lifecycle::reopening_a_thousand_times_leaves_no_lock_thread_or_file") {
        let count = |path: &str| fs::read_dir(path).unwrap().count();
        let (folder, threads, files) =
            (scratch(), count("/proc/self/task"), count("/proc/self/fd"));
        for key in 0..1000 {
            let table = Db::open(&folder).unwrap().table::<u64>("t").unwrap();
            table.insert(key, "").unwrap();
            assert_eq!(table.len().unwrap(), key + 1);
        }
        // A joined thread may linger in the kernel's list for a moment.
        std::thread::sleep(std::time::Duration::from_millis(200));
        assert_eq!(
            (count("/proc/self/task"), count("/proc/self/fd")),
            (threads, files)
        );
        assert_eq!(contents(folder.path()).len(), 6);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_thousand_tables_need_few_open_files() {
    if alone("lifecycle::a_thousand_tables_need_few_open_files") {
        let folder = scratch();
        for round in 0..2 {
            let db = Db::open(&folder).unwrap();
            for name in 0..1000 {
                let table = db.table::<u32>(&name.to_string()).unwrap();
                table.insert(round, "").unwrap();
                assert_eq!(table.rank(9).unwrap(), u64::from(round) + 1);
            }
            db.flush().unwrap();
        }
    }
}
