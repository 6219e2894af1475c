//! Opening the store of each earlier format for writing, with a crash or an error at every operation.

use std::path::Path;

use rand::SeedableRng;
use rand::rngs::SmallRng;
use rankstore::{Db, Result};
use rankstore_storage::FileSystem;

use crate::DB;
use crate::disk::{Disk, Fault, Media};
use crate::format_1::{FIXTURE, check};
use crate::format_2;

const PRESENT: u8 = 3;

fn holding(store: &Path) -> Disk {
    let disk = Disk::empty();
    disk.create_folder(DB.as_ref()).unwrap();
    for entry in store.read_dir().unwrap().map(Result::unwrap) {
        let path = format!("{DB}/{}", entry.file_name().to_str().unwrap());
        disk.replace(&path, Some(std::fs::read(entry.path()).unwrap()));
    }
    (disk
        .sync_folder("/".as_ref())
        .and(disk.sync_folder(DB.as_ref())))
    .unwrap();
    disk.after_kill()
}

fn original() -> Disk {
    let disk = holding(FIXTURE.as_ref());
    // A power cut just after a rotation may leave a log file beyond the readable end.
    let header = [&b"RKSTLOG\0"[..], &1_u32.to_le_bytes()].concat();
    disk.replace("/db/00000000000000005000.log", Some(header));
    // One in an earlier upgrade may leave the spare, with an id that was never used.
    disk.replace("/db/SPARE", Some(crate::strangers::spare()));
    disk.sync_folder(DB.as_ref()).unwrap();
    disk.after_kill()
}

/// The format that each file states.
fn formats(disk: &Disk) -> Vec<(String, u8)> {
    let files = disk.files(DB).into_iter();
    Vec::from_iter(files.filter_map(|(name, bytes)| Some((name, *bytes.get(8)?))))
}

/// A store of an earlier format.
struct Earlier {
    format: u8,
    disk: fn() -> Disk,
    /// Leaves the contents as they are, and files of both formats.
    use_briefly: fn(&Db) -> Result<()>,
    check: fn(&Db),
}

const EARLIER: [Earlier; 2] = [
    Earlier {
        format: 1,
        disk: original,
        use_briefly: |db| {
            let squares = db.table::<u64>("squares")?;
            squares.insert(4, [2])?;
            squares.flush()?;
            db.table::<u8>("u8")?.compact()
        },
        check,
    },
    Earlier {
        format: 2,
        disk: || holding(&format_2::store()),
        use_briefly: |db| {
            // Each commit leaves the contents as they are, and there are enough for the log to be mapped.
            let name = &db.tables()[0].name;
            (0..70).try_for_each(|_| {
                db.transaction(|tx| {
                    tx.rename_table(name, "other")
                        .and_then(|()| tx.rename_table("other", name))
                })
            })
        },
        check: format_2::check_whole,
    },
];

impl Earlier {
    fn upgrade(&self, disk: &Disk) -> Result<()> {
        let db = disk.options().merging(false).open(DB)?;
        (self.use_briefly)(&db).and_then(|()| db.close())
    }

    fn ensure_whole(&self, media: Media) {
        let disk = Disk::new(media, 1);
        // Either the earlier release can still read all that it looks at, or it refuses the manifest.
        let mut formats = formats(&disk);
        let is_unread = |name: &str| {
            [".tmp", "SPARE", "RESERVE"]
                .iter()
                .any(|end| name.ends_with(end))
        };
        formats.retain(|(name, _)| !is_unread(name));
        let upgraded = formats.contains(&("/db/MANIFEST".into(), PRESENT));
        assert!(upgraded || formats.iter().all(|&(_, format)| format == self.format));
        assert_eq!(disk.options().verify(DB.as_ref()).unwrap().damage, []);
        (self.check)(&disk.options().merging(false).open(DB).unwrap());
    }
}

#[test]
fn reading_changes_nothing() {
    let disk = original();
    let before = disk.files(DB);
    let reader = disk.options().read_only(true).open(DB).unwrap();
    check(&reader);
    reader.refresh().and(reader.backup("/backup")).unwrap();
    disk.options()
        .salvage(DB.as_ref(), "/saved".as_ref())
        .unwrap();
    assert!(before == disk.files(DB));
    for copy in ["/backup", "/saved"] {
        check(&disk.options().open(copy).unwrap());
    }
}

#[test]
fn a_reader_follows_the_upgrade() {
    let disk = original();
    let reader = disk.options().read_only(true).open(DB).unwrap();
    let squares = reader.table::<u64>("squares").unwrap();
    let writer = disk.options().open(DB).unwrap();
    writer
        .table::<u64>("squares")
        .unwrap()
        .insert(2, "new")
        .unwrap();
    reader.refresh().unwrap();
    assert_eq!(squares.get(2).unwrap().unwrap(), "new");
}

#[test]
fn the_upgrade_revives_no_handle_of_a_dropped_table() {
    let disk = original();
    let reader = disk.options().read_only(true).open(DB).unwrap();
    let squares = reader.table::<u64>("squares").unwrap();
    let writer = disk.options().open(DB).unwrap();
    assert!(writer.drop_table("squares").unwrap());
    writer.table::<u64>("squares").unwrap();
    reader.refresh().unwrap();
    assert!(matches!(
        squares.len(),
        Err(rankstore::Error::NoSuchTable { .. })
    ));
}

#[test]
fn a_run_of_the_first_release_is_taken_apart_in_steps() {
    let disk = original();
    let db = disk.options().memtable_bytes(256).open(DB).unwrap();
    let squares = db.table::<u64>("squares").unwrap();
    squares.insert(4, [2]).unwrap();
    squares.compact().unwrap();
    let stats = db.stats().unwrap();
    let stats = stats
        .tables
        .iter()
        .find(|table| table.name == "squares")
        .unwrap();
    assert!(
        stats.merges > 2 && stats.runs[0].parts.len() > 8 && stats.dead == 0,
        "{stats:?}"
    );
    db.close().unwrap();
    assert_eq!(disk.options().verify(DB.as_ref()).unwrap().damage, []);
    let entries = |disk: &Disk| {
        let table = disk
            .options()
            .read_only(true)
            .open(DB)
            .unwrap()
            .table::<u64>("squares");
        Vec::from_iter(table.unwrap().iter().unwrap().map(Result::unwrap))
    };
    assert_eq!(entries(&disk), entries(&original()));
}

#[test]
fn a_crash_at_every_operation_loses_nothing() {
    for earlier in EARLIER {
        let disk = (earlier.disk)();
        disk.machine().moments = Some(Vec::new());
        earlier.upgrade(&disk).unwrap();
        let formats = formats(&disk);
        assert!(formats.contains(&("/db/MANIFEST".into(), PRESENT)));
        assert!(formats.iter().any(|file| file.1 == earlier.format));
        let moments = disk.machine().moments.take().unwrap();
        let mut rng = SmallRng::seed_from_u64(0);
        for media in moments {
            earlier.ensure_whole(media.after_power_cut(&mut rng));
            earlier.ensure_whole(media);
        }
    }
}

#[test]
fn an_error_at_every_operation_loses_nothing() {
    let mut rng = SmallRng::seed_from_u64(0);
    for earlier in EARLIER {
        for operation in 0.. {
            let disk = (earlier.disk)();
            disk.machine().fault = Some((operation, Fault::Error(1)));
            let result = earlier.upgrade(&disk);
            if disk.machine().failures == 0 {
                result.unwrap();
                break;
            }
            let media = disk.machine().media.after_power_cut(&mut rng);
            earlier.ensure_whole(media);
        }
    }
}
