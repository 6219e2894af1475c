//! Watchers, beyond what the model test covers.

use std::ops::Bound::{Excluded, Included};
use std::sync::mpsc::RecvTimeoutError::{self, Disconnected, Timeout};
use std::thread;
use std::time::Duration;

use rankstore::watch::{Change, Ending, Notice, Watcher};
use rankstore::{Error, Key, Options};

use crate::{manual, open};

/// The commits that wait, with `None` where it fell behind; and why there are no more.
fn drain<K: Key>(watcher: &mut Watcher<K>) -> (Vec<Option<Vec<Change<K>>>>, RecvTimeoutError) {
    let mut commits = Vec::new();
    loop {
        commits.push(match watcher.next_timeout(Duration::ZERO) {
            Ok(Notice::Commit(changes)) => Some(changes.map(Result::unwrap).collect()),
            Ok(Notice::FellBehind) => None,
            Ok(_) => panic!("there is no other notice"),
            Err(ending) => return (commits, ending),
        });
    }
}

fn put<K>(key: K) -> Change<K> {
    Change::Insert(key, Default::default())
}

#[test]
fn a_commit_comes_whole_and_only_if_it_touches_the_range() {
    let (_folder, db, table) = open::<u32>(manual());
    let (other, mut watcher) = (
        db.table::<u32>("other").unwrap(),
        table.watch(256..512, 8).unwrap(),
    );
    table.insert(1, "").unwrap();
    table.remove_range(..256).unwrap();
    db.begin().unwrap().insert(&table, 300, "").unwrap();
    let mut batch = db.batch();
    for key in [300, 512, 256] {
        batch.insert(&table, key, "");
        batch.insert(&other, key + 1, "");
    }
    batch.remove_range(&table, 0..257);
    batch.commit().unwrap();
    let commit = vec![
        put(300),
        put(256),
        Change::RemoveRange(Included(0), Excluded(257)),
    ];
    assert_eq!(drain(&mut watcher), (vec![Some(commit)], Timeout));
}

#[test]
fn a_slow_watcher_is_told_once_where_it_fell_behind() {
    let (_folder, _db, table) = open::<(u8, u64)>(manual());
    let mut watcher = table.watch_prefix((1,), 2).unwrap();
    (0..100).for_each(|at| drop(table.insert((1, at), "").unwrap()));
    let expected = vec![Some(vec![put((1, 0))]), Some(vec![put((1, 1))]), None];
    assert_eq!(drain(&mut watcher), (expected, Timeout));
    table.remove_prefix((1,)).unwrap();
    let removal = Change::RemoveRange(Included((1, 0)), Included((1, 99)));
    assert_eq!(drain(&mut watcher).0, [Some(vec![removal])]);
}

#[test]
fn a_read_after_falling_behind_misses_nothing() {
    let (_folder, db, table) = open::<u64>(Options::new());
    let (watcher, writer) = (table.watch(.., 3).unwrap(), table.clone());
    let writer = thread::spawn(move || {
        (0..20_000).for_each(|key| drop(writer.insert(key, "").unwrap()));
        writer.db().close().unwrap();
    });
    // The keys so far, and the commit that they are those of.
    let (mut known, mut as_of) = (0, 0);
    for notice in watcher {
        match notice {
            Notice::FellBehind => {
                let now = db.snapshot();
                (known, as_of) = (now.view(&table).unwrap().len().unwrap(), now.commit());
            }
            Notice::Commit(changes) if changes.commit() <= as_of => {}
            Notice::Commit(changes) => {
                assert_eq!(Vec::from_iter(changes.map(Result::unwrap)), [put(known)]);
                assert!(table.contains_key(known).unwrap());
                known += 1;
            }
            other => panic!("{other:?}"),
        }
    }
    writer.join().unwrap();
    assert_eq!(known, 20_000);
}

#[test]
fn a_read_only_process_watches_and_falls_behind_only_over_what_is_not_kept() {
    let (folder, db, table) = open::<u64>(manual());
    let reader = manual().read_only(true).open(&folder).unwrap();
    let seen = reader.table::<u64>("t").unwrap();
    let mut watcher = seen.watch(10..20, 8).unwrap();
    for key in [10, 20, 11] {
        table.insert(key, "").unwrap();
    }
    assert_eq!(
        drain(&mut watcher).0,
        [Some(vec![put(10)]), Some(vec![put(11)])]
    );
    table.bulk_load([(12, "")]).unwrap();
    assert_eq!(
        (drain(&mut watcher).0, seen.len().unwrap()),
        (vec![None], 4)
    );

    db.keep_changes(1 << 20).unwrap();
    table.bulk_load([(1, ""), (13, "")]).unwrap();
    table.insert(14, "").unwrap();
    table.compact().unwrap();
    db.drop_table("t").unwrap();
    assert_eq!(
        drain(&mut watcher),
        (vec![Some(vec![put(13)]), Some(vec![put(14)])], Disconnected)
    );
    assert_eq!(watcher.ending(), Some(&Ending::Dropped));
}

#[test]
fn the_watchers_of_a_copy_hear_of_each_commit_that_it_applies() {
    let ((_folder, db, table), other) = (open::<u64>(manual()), crate::scratch());
    let since = db.backup(&other).unwrap();
    let copy = manual().open(&other).unwrap();
    let watcher = copy.table::<u64>("t").unwrap().watch(1.., 8).unwrap();
    (0..4).for_each(|key| drop(table.insert(key, "").unwrap()));
    copy.apply(db.changes(since).unwrap()).unwrap();
    drop(copy);
    let heard = watcher.map(|notice| match notice {
        Notice::Commit(changes) => (
            changes.commit(),
            Vec::from_iter(changes.map(Result::unwrap)),
        ),
        other => panic!("{other:?}"),
    });
    assert!(heard.eq((1..4).map(|key| (since + 1 + key, vec![put(key)]))));
}

#[test]
fn a_load_is_read_from_its_files_even_after_they_are_replaced() {
    let (_folder, db, table) = open::<u64>(manual());
    let mut watcher = table.watch(10..13, 8).unwrap();
    table.bulk_load((0..100).map(|key| (key, ""))).unwrap();
    table.bulk_load((50..60).map(|key| (key, ""))).unwrap();
    db.drop_table("t").unwrap();
    db.settle().unwrap();
    assert_eq!(
        drain(&mut watcher),
        (vec![Some(vec![put(10), put(11), put(12)])], Disconnected)
    );
    assert_eq!(watcher.ending(), Some(&Ending::Dropped));
}

#[test]
fn the_rename_that_gave_its_table_the_name_does_not_end_it() {
    let (_folder, db, _) = open::<u64>(manual());
    for (old, new) in [("t", "u"), ("u", "t")].repeat(300) {
        let mut watcher = thread::scope(|scope| {
            scope.spawn(|| db.rename_table(old, new).unwrap());
            let table =
                std::iter::repeat_with(|| db.existing_table::<u64>(new)).find_map(Result::ok);
            table.unwrap().watch(.., 1).unwrap()
        });
        assert_eq!(drain(&mut watcher).1, Timeout);
    }
}

#[test]
fn it_ends_with_its_table_or_its_database() {
    let (folder, db, table) = open::<u64>(manual());
    let mut watcher = table.watch(.., usize::MAX).unwrap();
    assert!(table.watch(.., 0).is_err());
    db.transaction(|tx| {
        tx.insert(&table, 1, "")
            .and_then(|_| tx.rename_table("t", "u"))
    })
    .unwrap();
    assert_eq!(
        drain(&mut watcher),
        (vec![Some(vec![put(1)])], Disconnected)
    );
    assert_eq!(watcher.ending(), Some(&Ending::Renamed("u".into())));
    assert!(matches!(table.watch(.., 1), Err(Error::NoSuchTable { .. })));

    let mut watcher = db.table::<u64>("u").unwrap().watch(.., 1).unwrap();
    drop((db, table));
    assert!(watcher.next().is_none() && watcher.ending() == Some(&Ending::Closed));

    let reader = manual().read_only(true).open(&folder).unwrap();
    let mut watcher = reader.table::<u64>("u").unwrap().watch(.., 1).unwrap();
    drop(reader);
    assert!(watcher.next().is_none() && watcher.ending() == Some(&Ending::Closed));
    let db = manual().open(&folder).unwrap();
    let table = db.table::<u64>("u").unwrap();
    db.close().unwrap();
    assert!(matches!(table.watch(.., 1), Err(Error::Closed)));
}
