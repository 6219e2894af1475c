//! Nothing that is written is more readable than what it came from.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use rankstore::index::OwnedIndex;
use rankstore::{Db, Options};
use rankstore_storage::Name;

use crate::surroundings::as_user;
use crate::veto::vetoed;
use crate::{alone, scratch};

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
        |_, db, _, copy| _ = db.backup(copy).unwrap(),
        |_, db, _, copy| _ = db.checkpoint(copy).unwrap(),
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

const ANN: u32 = 60_001;
const BOB: u32 = 60_002;
const EVE: u32 = 60_003;

/// Runs `body` in a process of its own, with a folder that everyone can enter.
fn as_root(body: impl FnOnce(&Path)) {
    alone(|| {
        let root = scratch();
        if root.path().metadata().unwrap().uid() != 0 {
            return eprintln!("only root can run this test");
        }
        chmod(root.path(), 0o755);
        body(root.path());
    });
}

fn folder(path: PathBuf, owner: u32, mode: u32) -> PathBuf {
    fs::create_dir(&path).unwrap();
    chown(&path, Some(owner), Some(owner)).unwrap();
    chmod(&path, mode);
    path
}

/// Makes a closed store at `path`, whose files have this owner and mode.
fn store(path: &Path, owner: u32, mode: u32) {
    write(&Db::open(path).unwrap());
    for file in files(path) {
        chown(&file, Some(owner), Some(owner)).unwrap();
        chmod(&file, mode);
    }
}

fn reader(path: &Path) -> rankstore::Result<Db> {
    Options::new().read_only(true).open(path)
}

fn can_read(user: u32, store: &Path) -> bool {
    as_user(user, || {
        assert_eq!(rankstore::verify(store).unwrap().damage, [])
    })
}

/// Whether `user` can read none of the files that hold anything.
fn is_kept_out(user: u32, store: &Path) -> bool {
    let mut files = files(store);
    files.retain(|file| file.metadata().unwrap().len() > 0);
    as_user(user, || {
        assert!(files.iter().all(|file| fs::read(file).is_err()))
    })
}

#[test]
fn a_new_file_that_has_no_rights_yet_stops_no_reader_and_makes_no_copy_private() {
    as_root(|root| {
        let source = folder(root.join("source"), 0, 0o755);
        store(&source, 0, 0o644);
        // The name of the next log file is its position, which the mark has.
        let mark = fs::read(source.join("SYNCED")).unwrap();
        let end = u64::from_le_bytes(*mark[mark.len() - 36..].first_chunk().unwrap());
        for name in [Name::Log(end + 1), Name::Log(end), Name::Part(999)] {
            let file = source.join(name.to_string());
            if fs::File::create_new(&file).is_ok() {
                chmod(&file, 0o600);
            }
        }
        assert!(can_read(ANN, &source));
        assert!(as_user(ANN, || _ = reader(&source).unwrap().refresh().unwrap()));
        reader(&source).unwrap().backup(root.join("copy")).unwrap();
        assert_eq!(mode(&root.join("copy/MANIFEST")), 0o644);
    });
}

#[test]
fn root_gives_a_copy_only_to_a_reader_of_its_source() {
    as_root(|root| {
        let [own, bobs] = [("own", 0), ("bobs", BOB)].map(|(name, owner)| {
            let source = folder(root.join(name), owner, 0o700);
            store(&source, owner, 0o644);
            reader(&source).unwrap()
        });
        let copies: [fn(&Db, PathBuf) -> _; 2] = [Db::backup, Db::checkpoint];
        for (at, copy) in copies.into_iter().enumerate() {
            let anns = folder(root.join(format!("anns-{at}")), ANN, 0o755);
            copy(&own, anns.clone()).unwrap();
            write(&Db::open(&anns).unwrap());
            assert!(is_kept_out(ANN, &anns));

            let new = root.join(format!("new-{at}"));
            copy(&bobs, new.clone()).unwrap();
            assert!(as_user(BOB, || write(&Db::open(&new).unwrap())));
            assert!(is_kept_out(ANN, &new));

            let home = folder(root.join(format!("home-{at}")), 0, 0o755);
            fs::create_dir(home.join(".ssh")).unwrap();
            copy(&bobs, home.clone()).unwrap();
            assert_eq!(home.metadata().unwrap().uid(), 0);
        }
    });
}

#[test]
fn root_replaces_a_file_for_its_owner_only_if_that_reads_the_source() {
    as_root(|root| {
        let [source, anns] = ["source", "anns"].map(|name| root.join(name));
        OwnedIndex::new(&[1_u64]).unwrap().save(&source).unwrap();
        for (source_mode, owner) in [(0o644, ANN), (0o600, 0)] {
            chmod(&source, source_mode);
            fs::write(&anns, "")
                .and(chown(&anns, Some(ANN), None))
                .unwrap();
            OwnedIndex::<u64>::open(&source)
                .unwrap()
                .save(&anns)
                .unwrap();
            assert_eq!(anns.metadata().unwrap().uid(), owner);
        }
    });
}

#[test]
fn what_root_writes_goes_to_the_owner_of_the_files_and_not_of_the_folder() {
    as_root(|root| {
        let shared = folder(root.join("shared"), ANN, 0o777);
        store(&shared, BOB, 0o600);
        write(&Db::open(&shared).unwrap());
        assert!(can_read(BOB, &shared) && is_kept_out(ANN, &shared));
    });
}

#[test]
fn a_folder_above_the_source_limits_the_copies_that_leave_it() {
    let root = scratch();
    let (home, source) = (root.path().join("home"), root.path().join("home/a/db"));
    let db = Db::open(&source).unwrap();
    write(&db);
    let index = home.join("a/index");
    OwnedIndex::new(&[1_u64]).unwrap().save(&index).unwrap();
    let (index, usual) = (OwnedIndex::<u64>::open(&index).unwrap(), mode(&index));
    chmod(&home, 0o700);
    for (place, wanted) in [(root.path(), 0o600), (&home, usual)] {
        db.backup(place.join("copy")).unwrap();
        index.save(place.join("index")).unwrap();
        let modes = ["copy/MANIFEST", "index"].map(|name| mode(&place.join(name)));
        assert_eq!(modes, [wanted; 2]);
    }
}

#[cfg(target_os = "linux")]
mod lists {
    use std::ffi::{CStr, CString};
    use std::os::unix::ffi::OsStrExt;

    use super::*;

    /// Gives `rights` to the owner and to `user`, and none to the group and to others. Says whether
    /// the file system has such lists.
    #[allow(unsafe_code)]
    fn allow(path: &Path, attribute: &CStr, user: u32, rights: u16) -> bool {
        let mut list = 2_u32.to_le_bytes().to_vec();
        for (tag, rights) in [(1_u16, 7), (2, rights), (4, 0), (16, rights), (32, 0)] {
            list.extend([tag.to_le_bytes(), rights.to_le_bytes()].concat());
            list.extend(user.to_le_bytes());
        }
        let path = CString::new(path.as_os_str().as_bytes()).unwrap();
        let (path, name, value) = (path.as_ptr(), attribute.as_ptr(), list.as_ptr().cast());
        // SAFETY: both strings end in a zero, the length is that of the list, and all three are live.
        unsafe { libc::setxattr(path, name, value, list.len(), 0) == 0 }
    }

    #[test]
    fn a_store_keeps_its_list_and_a_mask_gives_a_group_nothing() {
        as_root(|root| {
            let (source, copy) = (folder(root.join("source"), 0, 0o777), root.join("copy"));
            store(&source, BOB, 0o600);
            for file in files(&source) {
                chown(&file, None, Some(EVE)).unwrap();
                if !allow(&file, c"system.posix_acl_access", ANN, 6) {
                    return;
                }
            }
            reader(&source).unwrap().backup(&copy).unwrap();
            assert!(is_kept_out(EVE, &copy));
            for writer in [0, BOB, ANN] {
                assert!(as_user(writer, || write(&Db::open(&source).unwrap())));
                assert!(can_read(ANN, &source) && can_read(BOB, &source));
                assert!(is_kept_out(EVE, &source));
            }
        });
    }

    #[test]
    fn a_copy_inherits_no_reader_from_its_folder() {
        as_root(|root| {
            let source = folder(root.join("source"), 0, 0o755);
            store(&source, BOB, 0o640);
            let backups = folder(root.join("backups"), 0, 0o755);
            if allow(&backups, c"system.posix_acl_default", EVE, 7) {
                reader(&source)
                    .unwrap()
                    .backup(backups.join("copy"))
                    .unwrap();
                assert!(is_kept_out(EVE, &backups.join("copy")));
            }
        });
    }
}
