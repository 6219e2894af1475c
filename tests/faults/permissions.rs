//! Nothing that is written is more readable than what it came from.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use rankstore::index::OwnedIndex;
use rankstore::{Db, Options};

use crate::scratch;
use crate::veto::vetoed;

fn mode(path: &Path) -> u32 {
    path.metadata().unwrap().mode() & 0o777
}

fn chmod(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

fn files(folder: &Path) -> Vec<PathBuf> {
    Vec::from_iter(
        folder
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path()),
    )
}

/// It makes every kind of file, and leaves some of the table in the log.
fn write(db: &Db) {
    let table = db.table::<u64>("t").unwrap();
    table
        .bulk_load((0..1000).map(|key| (key, [7; 3000])))
        .unwrap();
    table.insert(1, "flushed").unwrap();
    table.compact().unwrap();
    table.insert(2, "logged").unwrap();
}

/// A group that this process may give a file, and that its files do not get by themselves.
fn other_group(file: &Path) -> Option<u32> {
    let own = file.metadata().unwrap().gid();
    (1..200).find(|&group| group != own && chown(file, None, Some(group)).is_ok())
}

#[test]
fn new_files_take_the_mode_and_group_of_the_store() {
    for wanted in [0o600, 0o640, 0o660] {
        let folder = scratch();
        let db = Options::new()
            .memtable_bytes(1 << 16)
            .open(&folder)
            .unwrap();
        let manifest = folder.path().join("MANIFEST");
        let group = other_group(&manifest).unwrap_or(manifest.metadata().unwrap().gid());
        for file in files(folder.path()) {
            chown(&file, None, Some(group)).unwrap();
            chmod(&file, wanted);
        }
        write(&db);
        db.close().unwrap();
        fs::remove_file(folder.path().join("LOCK")).unwrap();
        drop(Db::open(&folder).unwrap());
        for file in files(folder.path()) {
            let found = (mode(&file), file.metadata().unwrap().gid());
            assert_eq!(found, (wanted, group), "{}", file.display());
        }
    }
}

#[test]
fn no_copy_is_open_to_more_users_than_its_source_at_any_moment() {
    type Copy = fn(&Options, &Db, &Path, &Path);
    let copies: [Copy; 3] = [
        |_, db, _, copy| db.backup(copy).unwrap(),
        |_, db, _, copy| db.checkpoint(copy).unwrap(),
        |options, _, source, copy| drop(options.salvage(source, copy).unwrap()),
    ];
    for (folder_mode, file_mode, exists) in [
        (0o700, 0o644, false),
        (0o700, 0o644, true),
        (0o755, 0o600, false),
    ] {
        for make in copies {
            let root = scratch();
            let [source, copy] = ["source", "copy"].map(|name| root.path().join(name));
            let exposed = Arc::new(Mutex::new(Vec::new()));
            let (seen, watched) = (Arc::clone(&exposed), copy.clone());
            let look = move || {
                if watched.exists() && mode(&watched) & 0o011 != 0 {
                    seen.lock().extend(
                        files(&watched)
                            .into_iter()
                            .filter(|it| mode(it) & 0o066 != 0),
                    );
                }
            };
            let options = Options::new()
                .threads(false)
                .file_system(vetoed(move |_, _| {
                    look();
                    None
                }));
            let db = options.open(&source).unwrap();
            write(&db);
            files(&source)
                .iter()
                .for_each(|file| chmod(file, file_mode));
            chmod(&source, folder_mode);
            if exists {
                fs::create_dir(&copy).unwrap();
                chmod(&copy, 0o755);
            }
            make(&options, &db, &source, &copy);
            write(&options.open(&copy).unwrap());
            assert_eq!(*exposed.lock(), [] as [PathBuf; 0]);
            assert_eq!((mode(&copy), mode(&copy.join("MANIFEST"))), (0o700, 0o600));
        }
    }
}

#[test]
fn a_copy_stays_open_to_the_group_of_its_source() {
    let root = scratch();
    let [source, copy] = ["source", "copy"].map(|name| root.path().join(name));
    let db = Options::new().threads(false).open(&source).unwrap();
    write(&db);
    let group = other_group(&source).unwrap_or(source.metadata().unwrap().gid());
    chmod(&source, 0o750);
    for file in files(&source) {
        chown(&file, None, Some(group)).unwrap();
        chmod(&file, 0o640);
    }
    fs::create_dir(&copy).unwrap();
    chmod(&copy, 0o755);
    db.backup(&copy).unwrap();
    assert_eq!(
        (mode(&copy), copy.metadata().unwrap().gid()),
        (0o750, group)
    );
    for file in files(&copy) {
        assert_eq!(
            (mode(&file), file.metadata().unwrap().gid()),
            (0o640, group)
        );
    }
}

#[test]
fn a_saved_index_is_as_private_as_its_source_and_as_the_file_that_it_replaces() {
    let folder = scratch();
    let [first, second] = ["first", "second"].map(|name| folder.path().join(name));
    let index = OwnedIndex::new(&[1_u64, 2]).unwrap();
    index.save(&first).unwrap();
    chmod(&first, 0o600);
    index.save(&first).unwrap();
    OwnedIndex::<u64>::open(&first)
        .unwrap()
        .save(&second)
        .unwrap();
    assert_eq!([mode(&first), mode(&second)], [0o600; 2]);
}
