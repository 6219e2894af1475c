//! What a forked child can do with the handles that it inherits.

use std::os::unix::fs::symlink;

use rankstore::{Db, Error, Options};

use crate::surroundings::{eventually, fails_with, files, fork, keys, put};
use crate::{alone, scratch};

#[test]
fn a_forked_child_that_drops_its_handle_changes_nothing() {
    alone(|| {
        let folder = scratch();
        let mut db = Some(Db::open(&folder).unwrap());
        put(db.as_ref().unwrap(), 1, "").unwrap();
        let before = files(folder.path());
        assert!(fork(|| drop(db.take())));
        assert!(before == files(folder.path()));
        assert!(matches!(Db::open(&folder), Err(Error::Locked { .. })));
        put(&db.take().unwrap(), 2, "").unwrap();
        assert_eq!(keys(folder.path()), [1, 2]);
    });
}

#[test]
fn every_write_of_a_forked_child_names_the_fork() {
    alone(|| {
        let folder = scratch();
        let db = Db::open(&folder).unwrap();
        let table = db.table::<u64>("t").unwrap();
        table.insert(1, "one").unwrap();
        let mut watcher = table.watch(.., 1).unwrap();
        assert!(fork(|| {
            assert!(watcher.next().is_none());
            fails_with(table.watch(.., 1), "fork");
            fails_with(table.insert(2, ""), "fork");
            fails_with(table.bulk_load([(2, "")]), "fork");
            fails_with(table.compact(), "fork");
            fails_with(db.transaction(|tx| tx.insert(&table, 2, "")), "fork");
            fails_with(db.table::<u64>("other"), "fork");
            fails_with(db.drop_table("t"), "fork");
            for call in [Db::sync, Db::flush, Db::settle, |db: &Db| {
                db.refresh().map(drop)
            }] {
                fails_with(call(&db), "fork");
            }
            fails_with(db.clone().close(), "fork");
            assert_eq!(table.get(1).unwrap().unwrap(), "one");
        }));
        assert_eq!(keys(folder.path()), [1]);
    });
}

#[test]
fn a_forked_child_goes_on_with_a_read_only_handle() {
    alone(|| {
        let (folder, copy) = (scratch(), scratch());
        let db = Db::open(&folder).unwrap();
        put(&db, 1, "").unwrap();
        let reader = Options::new().read_only(true).open(&folder).unwrap();
        put(&db, 2, "").unwrap();
        assert!(fork(|| {
            reader.refresh().unwrap();
            assert_eq!(reader.stats().unwrap().tables[0].live, 2);
            reader.backup(&copy).unwrap();
        }));
        assert_eq!(keys(copy.path()), [1, 2]);
    });
}

#[test]
fn a_child_that_is_forked_during_a_write_never_hangs() {
    alone(|| {
        let folder = scratch();
        let db = Db::open(&folder).unwrap();
        let table = db.table::<u64>("t").unwrap();
        std::thread::scope(|scope| {
            let forks = scope.spawn(|| {
                (0..50).all(|_| {
                    fork(|| {
                        assert_eq!(db.tables()[0].name, "t");
                        let snapshot = db.snapshot();
                        let len = snapshot.view(&table).and_then(|view| view.len());
                        for result in [len.map(drop), table.get(1).map(drop)] {
                            assert!(matches!(result, Ok(()) | Err(Error::Forked)));
                        }
                    })
                })
            });
            while !forks.is_finished() {
                let mut batch = db.batch();
                for key in 0..2000 {
                    batch.insert(&table, key, "");
                }
                batch.commit().unwrap();
            }
            assert!(forks.join().unwrap());
        });
    });
}

#[test]
fn a_daemon_opens_the_store_again_once_its_parent_is_gone() {
    alone(|| {
        let (folder, done) = (scratch(), scratch());
        assert!(fork(|| {
            let db = Db::open(&folder).unwrap();
            put(&db, 1, "").unwrap();
            #[allow(unsafe_code)]
            // SAFETY: the parent leaves at once, and the child as in `fork`.
            if unsafe { libc::fork() } != 0 {
                return std::mem::forget(db);
            }
            let refusal = put(&db, 2, "").map_err(|error| error.to_string());
            drop(db);
            let reopened = eventually(|| Db::open(&folder).ok());
            put(&reopened, 3, "").and(reopened.close()).unwrap();
            symlink(format!("{refusal:?}"), done.path().join("said")).unwrap();
        }));
        let said = eventually(|| done.path().join("said").read_link().ok());
        assert!(said.to_str().unwrap().contains("fork"), "{said:?}");
        assert_eq!(keys(folder.path()), [1, 3]);
    });
}

#[test]
fn a_worker_that_outlives_its_killed_parent_keeps_no_lock() {
    alone(|| {
        let (folder, signs) = (scratch(), scratch());
        let [started, may_end] = ["started", "may end"].map(|name| signs.path().join(name));
        fork(|| {
            let db = Db::open(&folder).unwrap();
            put(&db, 1, "").unwrap();
            #[allow(unsafe_code)]
            // SAFETY: the parent is killed at once, and the child leaves as in `fork`.
            unsafe {
                if libc::fork() != 0 {
                    libc::raise(libc::SIGKILL);
                }
            }
            std::fs::write(&started, "").unwrap();
            eventually(|| (may_end.exists() || !started.exists()).then_some(()));
        });
        eventually(|| started.exists().then_some(()));
        let reopened = Db::open(&folder);
        std::fs::write(&may_end, "").unwrap();
        put(&reopened.unwrap(), 2, "").unwrap();
        assert_eq!(keys(folder.path()), [1, 2]);
    });
}
