//! File systems that refuse what others allow.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

use rankstore::{Db, Error, Options};

use crate::disk::{Disk, Fault};
use crate::veto::vetoed;
use crate::{DB, scratch};

fn open(
    path: &Path,
    refusal: impl Fn(&str, &Path) -> Option<ErrorKind> + Send + Sync + 'static,
) -> Db {
    let options = Options::new().file_system(vetoed(refusal));
    options.threads(false).open(path).unwrap()
}

fn write_and_flush(db: &Db, key: u64) {
    db.table::<u64>("t").unwrap().insert(key, "").unwrap();
    db.flush().unwrap();
}

#[test]
fn a_folder_that_cannot_be_synced_is_no_obstacle() {
    for everywhere in [false, true] {
        let root = scratch();
        let path = root.path().join("mount");
        std::fs::create_dir(&path).unwrap();
        let db = open(&path, move |verb, path| {
            let refused = verb == "sync_folder" && (everywhere || !path.ends_with("mount"));
            refused.then_some(ErrorKind::InvalidInput)
        });
        write_and_flush(&db, 1);
        db.close().unwrap();
        let table = Db::open(&path).unwrap().table::<u64>("t").unwrap();
        assert_eq!(table.len().unwrap(), 1);
    }
}

/// Windows refuses to replace a file that another program has open.
#[test]
fn a_manifest_that_is_in_use_is_replaced_a_moment_later() {
    let (folder, tries) = (scratch(), AtomicU32::new(0));
    let db = open(folder.path(), move |verb, path| {
        let refused =
            verb == "rename" && path.ends_with("MANIFEST") && tries.fetch_add(1, SeqCst) % 3 < 2;
        refused.then_some(ErrorKind::PermissionDenied)
    });
    write_and_flush(&db, 1);
    db.close().unwrap();
}

/// And to delete one that is mapped.
#[test]
fn a_file_that_could_not_be_deleted_is_deleted_later() {
    static MAPPED: AtomicBool = AtomicBool::new(true);
    let folder = scratch();
    let db = open(folder.path(), |verb, _| {
        (verb == "remove" && MAPPED.load(SeqCst)).then_some(ErrorKind::PermissionDenied)
    });
    let runs = || {
        let paths = folder
            .path()
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path());
        paths
            .filter(|path| path.extension() == Some("run".as_ref()))
            .count()
    };
    write_and_flush(&db, 1);
    write_and_flush(&db, 1);
    db.table::<u64>("t").unwrap().compact().unwrap();
    assert!(runs() > 1);
    MAPPED.store(false, SeqCst);
    db.flush().unwrap();
    assert_eq!(runs(), 1);
}

/// Shares, and file systems that allocate late, report a full disk only when a file is synced.
#[test]
fn a_backup_or_salvage_whose_sync_failed_can_be_made_again_in_its_folder() {
    let cases = [".run", "MANIFEST.tmp"].map(|ending| [(ending, false), (ending, true)]);
    for &(ending, salvage) in cases.as_flattened() {
        let disk = Disk::empty();
        let db = disk.options().open(DB).unwrap();
        write_and_flush(&db, 1);
        if salvage {
            db.clone().close().unwrap();
        }
        let copy = || match salvage {
            true => (disk.options().salvage(DB.as_ref(), "/copy".as_ref())).map(drop),
            false => db.backup("/copy").map(drop),
        };
        let watched = disk.clone();
        disk.machine().watcher = Some(Arc::new(move |verb, path| {
            if verb == "sync" && path.starts_with("/copy") && path.ends_with(ending) {
                let mut machine = watched.machine();
                machine.fault = Some((machine.operations, Fault::Error(1)));
                machine.watcher = None;
            }
        }));
        assert!(matches!(copy(), Err(Error::Io { action: "sync", .. })));
        copy().unwrap();
        let copy = disk.options().open("/copy").unwrap();
        assert_eq!(copy.table::<u64>("t").unwrap().len().unwrap(), 1);
    }
}

#[test]
fn a_file_whose_id_changes_with_its_first_write_is_still_the_same() {
    let disk = Disk::empty();
    disk.machine().has_changing_ids = true;
    let db = disk.options().open(DB).unwrap();
    write_and_flush(&db, 1);
    // A log that is really replaced is noticed all the same.
    let (path, bytes) = disk
        .files(DB)
        .into_iter()
        .find(|file| file.0.ends_with(".log"))
        .unwrap();
    disk.replace(&path, Some(bytes));
    assert!(matches!(db.sync(), Err(Error::Halted { .. })));
}
