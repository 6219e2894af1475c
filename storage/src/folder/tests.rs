//! What a folder allows once it is halted, lost or released.

use std::fs;
use std::sync::Arc;

use tempfile::TempDir;

use crate::log::{End, Log};
use crate::{Error, Folder, Name, Os};

/// A held folder whose manifest holds `ours`.
fn anchored() -> (TempDir, Folder) {
    let root = tempfile::tempdir().unwrap();
    let folder = Folder::new(Arc::new(Os), root.path()).hold().unwrap();
    fs::write(folder.path_of(Name::Manifest), "ours").unwrap();
    folder.anchor(b"ours");
    (root, folder)
}

fn synced_log(folder: &Folder) -> Log {
    let log = Log::resume(folder, End::default(), 1 << 20, u64::MAX).unwrap();
    log.append(b"record", true).and(log.sync()).unwrap();
    log
}

fn is_halted<T>(result: crate::Result<T>) -> bool {
    matches!(result, Err(Error::Halted { .. }))
}

#[test]
fn a_halted_folder_deletes_files_until_it_is_lost() {
    let (_root, folder) = anchored();
    for run in [1, 2] {
        folder.create(Name::Part(run)).unwrap();
    }
    folder.halt(&"a sync failed");
    assert!(is_halted(folder.create(Name::Part(3))));
    folder.remove(Name::Part(1)).unwrap();
    fs::write(folder.path_of(Name::Manifest), "theirs").unwrap();
    assert!(is_halted(folder.remove(Name::Part(2))));
    assert_eq!(folder.names().unwrap(), [Name::Manifest, Name::Part(2)]);
}

#[test]
fn a_manifest_that_was_swapped_before_the_anchor_is_not_adopted() {
    let (_root, folder) = anchored();
    let log = folder.path_of(Name::Log(0));
    fs::write(&log, "their log").unwrap();
    fs::write(folder.path_of(Name::Manifest), "theirs").unwrap();
    folder.anchor(b"ours");
    assert!(is_halted(Log::resume(
        &folder,
        End::default(),
        1 << 20,
        u64::MAX
    )));
    assert_eq!(fs::read(log).unwrap(), b"their log");
}

#[test]
fn a_file_that_takes_the_name_of_an_undeleted_one_is_kept() {
    let (_root, folder) = anchored();
    // Nothing deletes a folder as if it were a file.
    let index = folder.path_of(Name::Index(1));
    fs::create_dir(&index).unwrap();
    folder.discard(Name::Index(1));
    fs::remove_dir(&index).unwrap();
    folder.create(Name::NewIndex(1)).unwrap();
    folder.rename(Name::NewIndex(1), Name::Index(1)).unwrap();
    folder.retry_discards();
    assert!(index.is_file());
}

#[test]
fn a_sync_fails_once_the_log_is_deleted() {
    let (_root, folder) = anchored();
    let log = synced_log(&folder);
    fs::remove_file(folder.path_of(Name::Log(0))).unwrap();
    assert!(is_halted(log.sync()));
}

#[test]
fn a_sync_fails_once_the_log_is_renamed_or_replaced() {
    for replaced in [false, true] {
        let (root, folder) = anchored();
        let log = synced_log(&folder);
        let (path, aside) = (folder.path_of(Name::Log(0)), root.path().join("aside"));
        fs::rename(&path, &aside).unwrap();
        if replaced {
            fs::copy(&aside, &path).unwrap();
        }
        assert!(is_halted(log.sync()), "replaced: {replaced}");
        assert!(is_halted(folder.remove(Name::Mark)));
    }
}

#[test]
fn the_next_writer_does_not_halt_a_released_folder() {
    let (_root, folder) = anchored();
    let log = synced_log(&folder);
    folder.release_anchor();
    fs::write(folder.path_of(Name::Manifest), "the next").unwrap();
    fs::remove_file(folder.path_of(Name::Log(0))).unwrap();
    log.sync().unwrap();
}
