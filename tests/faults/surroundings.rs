//! What happens around a store that is running: deleted and replaced folders, other users.

use std::fs;
use std::os::unix::fs::{MetadataExt, chown, symlink};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use rankstore::{Db, Error, Options, Result};

use crate::{alone, scratch};

pub fn put(db: &Db, key: u64, value: &str) -> Result<()> {
    db.table::<u64>("t")?.insert(key, value)?;
    db.sync()
}

pub fn keys(path: &Path) -> Vec<u64> {
    assert_eq!(rankstore::verify(path).unwrap().damage, []);
    let db = Options::new().read_only(true).open(path).unwrap();
    let entries = db.table::<u64>("t").unwrap().iter().unwrap();
    entries.map(|entry| entry.unwrap().0).collect()
}

pub fn files(folder: &Path) -> Vec<(String, Vec<u8>)> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap());
    let mut files = Vec::from_iter(entries.map(|entry| {
        let name = entry.file_name().into_string().unwrap();
        (name, fs::read(entry.path()).unwrap())
    }));
    files.sort();
    files
}

pub fn fails_with<T>(result: Result<T>, words: &str) {
    let message = result.err().unwrap().to_string();
    assert!(message.contains(words), "{message}");
}

/// Runs `child` in a forked process, and says whether it ended well.
#[allow(unsafe_code)]
pub fn fork(child: impl FnOnce()) -> bool {
    let mut status = 0;
    // SAFETY: the child leaves by `_exit`, and the C library's allocator works after a fork.
    unsafe {
        let id = libc::fork();
        if id == 0 {
            libc::alarm(60);
            libc::_exit(catch_unwind(AssertUnwindSafe(child)).is_err().into());
        }
        libc::waitpid(id, &raw mut status, 0) == id && status == 0
    }
}

pub fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let pause = || std::thread::sleep(std::time::Duration::from_millis(10));
    let mut attempts = (0..3000).inspect(|_| pause());
    attempts.find_map(|_| attempt()).unwrap()
}

#[test]
fn deleting_the_lock_file_lets_no_second_writer_in() {
    let folder = scratch();
    let db = Db::open(&folder).unwrap();
    // This is how a writer of the first release asks.
    let lock = fs::File::open(folder.path().join("LOCK")).unwrap();
    assert!(lock.try_lock().is_err());
    fs::remove_file(folder.path().join("LOCK")).unwrap();
    assert!(matches!(Db::open(&folder), Err(Error::Locked { .. })));
    put(&db, 1, "").and(db.close()).unwrap();
    lock.try_lock().unwrap();
    put(&Db::open(&folder).unwrap(), 2, "").unwrap();
    assert_eq!(keys(folder.path()), [1, 2]);
}

#[test]
fn a_sync_fails_once_the_folder_or_a_file_that_it_needs_is_deleted() {
    for doomed in ["", "MANIFEST", "00000000000000000000.log"] {
        let folder = scratch();
        let db = Db::open(&folder).unwrap();
        put(&db, 1, "").unwrap();
        match doomed {
            "" => fs::remove_dir_all(&folder).unwrap(),
            name => fs::remove_file(folder.path().join(name)).unwrap(),
        }
        fails_with(put(&db, 2, ""), "has been deleted");
        fails_with(db.close(), "has been deleted");
    }
}

#[test]
fn a_handle_never_writes_to_a_store_that_took_its_place() {
    let replacements: [fn(&Path, &Path); 4] = [
        |old, new| fs::remove_dir_all(old).and(fs::rename(new, old)).unwrap(),
        |old, new| {
            (fs::rename(old, old.with_file_name("aside")).and(fs::rename(new, old))).unwrap()
        },
        |old, new| {
            let link = old.with_file_name("link");
            fs::remove_file(&link).and(symlink(new, link)).unwrap();
        },
        // The folder stays, and its files are replaced.
        |old, new| {
            (files(old).iter()).for_each(|(name, _)| fs::remove_file(old.join(name)).unwrap());
            (files(new).iter()).for_each(|(name, bytes)| fs::write(old.join(name), bytes).unwrap());
        },
    ];
    for replace in replacements {
        let root = scratch();
        let [old, new, link] = ["old", "new", "link"].map(|name| root.path().join(name));
        put(&Db::open(&new).unwrap(), 7, "").unwrap();
        fs::create_dir(&old).and(symlink(&old, &link)).unwrap();
        let db = Db::open(&link).unwrap();
        put(&db, 1, "").unwrap();
        let theirs = files(&new);
        replace(&old, &new);
        let _ = (put(&db, 2, ""), db.flush(), db.close());
        assert!(theirs == files(&link));
        assert_eq!(keys(&link), [7]);
    }
}

/// Writes the files in place, as `cp` does.
fn overwrite(folder: &Path, files: &[(String, Vec<u8>)]) {
    // A file system's clock may tick only every 10 ms.
    std::thread::sleep(std::time::Duration::from_millis(30));
    for (name, bytes) in files {
        fs::write(folder.join(name), bytes).unwrap();
    }
}

#[test]
fn a_sync_fails_once_an_earlier_copy_is_written_over_the_store() {
    for (synced, written_after) in [(true, true), (true, false), (false, true), (false, false)] {
        let folder = scratch();
        let db = Db::open(&folder).unwrap();
        let table = db.table::<u64>("t").unwrap();
        put(&db, 1, "").unwrap();
        let copy = files(folder.path());
        table.insert(2, "").unwrap();
        if synced {
            db.sync().unwrap();
        }
        overwrite(folder.path(), &copy);
        if written_after {
            table.insert(3, "").unwrap();
        }
        fails_with(db.sync(), "has overwritten the store");
        fails_with(db.close(), "has overwritten the store");
        assert_eq!(keys(folder.path()), [1]);
    }
}

#[test]
fn a_sync_fails_once_another_store_is_written_over_this_one() {
    let (ours, theirs) = (scratch(), scratch());
    put(&Db::open(&theirs).unwrap(), 7, "").unwrap();
    let db = Db::open(&ours).unwrap();
    put(&db, 1, "").unwrap();
    overwrite(ours.path(), &files(theirs.path()));
    fails_with(db.sync(), "has been replaced");
    fails_with(db.close(), "has been replaced");
    assert_eq!(keys(ours.path()), [7]);
}

#[test]
fn linking_the_files_or_writing_the_same_bytes_halts_nothing() {
    let (folder, links) = (scratch(), scratch());
    let db = Options::new().threads(false).open(&folder).unwrap();
    for key in 0..4 {
        put(&db, key, "").unwrap();
        if key % 2 == 1 {
            db.flush().unwrap();
        }
        let mut files = files(folder.path());
        for (name, _) in &files {
            let link = links.path().join(format!("{key}-{name}"));
            fs::hard_link(folder.path().join(name), link).unwrap();
        }
        files.retain(|(name, _)| name == "MANIFEST");
        overwrite(folder.path(), &files);
        db.sync().unwrap();
    }
    db.close().unwrap();
    assert_eq!(keys(folder.path()), [0, 1, 2, 3]);
}

#[test]
fn a_store_that_is_moved_goes_on_in_its_new_place() {
    let root = scratch();
    let [old, new] = ["old", "new"].map(|name| root.path().join(name));
    let db = Db::open(&old).unwrap();
    put(&db, 1, "").unwrap();
    fs::rename(&old, &new).unwrap();
    put(&db, 2, "").and(db.flush()).and(db.close()).unwrap();
    assert_eq!(keys(&new), [1, 2]);
}

#[test]
fn the_working_directory_may_go() {
    alone(|| {
        let root = scratch();
        let here = root.path().join("a");
        (fs::create_dir(&here).and(std::env::set_current_dir(&here))).unwrap();
        let db = Db::open("../b").unwrap();
        let reader = Options::new().read_only(true).open("../b").unwrap();
        fs::remove_dir(&here).unwrap();
        put(&db, 1, "").and(db.flush()).unwrap();
        reader.refresh().unwrap();
        assert_eq!(reader.table::<u64>("t").unwrap().len().unwrap(), 1);
    });
}

pub fn allow_few_descriptors() {
    let limit = libc::rlimit {
        rlim_cur: 64,
        rlim_max: 64,
    };
    #[allow(unsafe_code)]
    // SAFETY: the pointer is to a live value.
    let status = unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &raw const limit) };
    assert_eq!(status, 0);
}

#[test]
fn a_large_commit_to_many_tables_needs_few_descriptors_and_few_files() {
    const TABLES: usize = 2100;
    alone(|| {
        allow_few_descriptors();
        let folder = scratch();
        let db = Options::new()
            .memtable_bytes(1 << 17)
            .open(&folder)
            .unwrap();
        let mut tx = db.begin().unwrap();
        let tables =
            Vec::from_iter((0..TABLES).map(|at| tx.table::<u64>(&at.to_string()).unwrap()));
        for key in 0..12 {
            for table in &tables {
                tx.insert(table, key, [0; 200]).unwrap();
            }
        }
        assert!(folder.path().read_dir().unwrap().count() < 6 * TABLES);
        tx.commit().unwrap();
        assert!(tables.iter().all(|table| table.len().unwrap() == 12));
    });
}

#[test]
fn writes_resume_when_descriptors_are_free_again() {
    alone(|| {
        allow_few_descriptors();
        for free in 0..4 {
            let folder = scratch();
            let db = Options::new().memtable_bytes(512).open(&folder).unwrap();
            put(&db, 0, "").unwrap();
            let mut hoard = Vec::from_iter(std::iter::from_fn(|| fs::File::open("/").ok()));
            hoard.truncate(hoard.len() - free);
            let mut written = Vec::from_iter((0..40).filter(|&key| put(&db, key, "").is_ok()));
            let _ = (
                db.flush(),
                db.table::<u64>("u").map(|u| u.bulk_load([(1, "")])),
            );
            drop(hoard);
            db.settle().unwrap();
            put(&db, 40, "").and(db.flush()).and(db.close()).unwrap();
            let found = keys(folder.path());
            written.push(40);
            assert!(written.iter().all(|key| found.contains(key)));
        }
    });
}

/// The checksum of a block is the same whatever such a value starts with.
fn ending_in_its_crc(text: &[u8; 4]) -> Vec<u8> {
    [*text, crc32fast::hash(text).to_le_bytes()].concat()
}

fn loaded(path: &Path, tables: &[&str], keys: u64, value: &[u8]) {
    let db = Db::open(path).unwrap();
    for name in tables {
        let entries = (0..keys).map(|key| (key, value));
        db.table::<u64>(name).unwrap().bulk_load(entries).unwrap();
    }
}

#[test]
fn a_reader_follows_the_store_that_is_put_in_its_folder() {
    let (before, after) = (ending_in_its_crc(b"old!"), ending_in_its_crc(b"new!"));
    for (tables, count) in [(&["t"][..], 100), (&["t"], 50), (&["first", "t"], 100)] {
        let root = scratch();
        let [live, other, backup] = ["live", "other", "backup"].map(|name| root.path().join(name));
        loaded(&live, &["t"], 100, &before);
        loaded(&other, tables, count, &after);
        Db::open(&other).unwrap().backup(&backup).unwrap();
        let reader = Options::new().read_only(true).open(&live).unwrap();
        let table = reader.table::<u64>("t").unwrap();
        assert_eq!(table.get(1).unwrap().unwrap(), before);
        (fs::remove_dir_all(&live).and(fs::rename(&backup, &live))).unwrap();
        reader.refresh().unwrap();
        assert_eq!(table.get(1).unwrap().unwrap(), after);
        assert_eq!(table.len().unwrap(), count);
    }
}

#[test]
fn verify_notices_any_file_of_another_store() {
    for ending in [".run", ".log", "SYNCED"] {
        let (ours, theirs) = (scratch(), scratch());
        for (folder, text) in [(&ours, b"ours"), (&theirs, b"them")] {
            loaded(folder.path(), &["t"], 100, &ending_in_its_crc(text));
            let table = Db::open(folder).unwrap().table::<u64>("t").unwrap();
            table.insert(1, text).unwrap();
        }
        let mut files = files(theirs.path()).into_iter();
        let (name, bytes) = files.rfind(|(name, _)| name.ends_with(ending)).unwrap();
        fs::write(ours.path().join(&name), bytes).unwrap();
        let damage = rankstore::verify(&ours).unwrap().damage;
        assert!(damage.iter().any(|damage| damage.path.ends_with(&name)));
    }
}

/// Runs `work` as `user`, whose only group has the same number.
#[allow(unsafe_code)]
pub fn as_user(user: u32, work: impl FnOnce()) -> bool {
    fork(|| {
        // SAFETY: the only pointer is to a list of no groups, which is not read.
        let statuses = unsafe {
            let no_groups = libc::setgroups(0, std::ptr::null());
            [no_groups, libc::setgid(user), libc::setuid(user)]
        };
        assert_eq!(statuses, [0; 3]);
        work();
    })
}

#[test]
fn what_root_writes_stays_the_owners() {
    const SERVICE: u32 = 12_345;
    alone(|| {
        let folder = scratch();
        if chown(&folder, Some(SERVICE), None).is_err() {
            return eprintln!("only root can run this test");
        }
        let write = |key| {
            let db = Db::open(&folder).unwrap();
            put(&db, key, "").and(db.flush()).unwrap();
        };
        assert!(as_user(SERVICE, || write(1)));
        write(2);
        assert!(as_user(SERVICE, || write(3)));
        assert_eq!(keys(folder.path()), [1, 2, 3]);
        let mark = folder.path().join("SYNCED");
        assert_eq!(mark.metadata().unwrap().uid(), SERVICE);
        chown(mark, Some(0), None).unwrap();
        assert!(as_user(SERVICE, || {
            fails_with(Db::open(&folder), "SYNCED");
            fails_with(Db::open(&folder), "its owner is user 0");
        }));
    });
}
