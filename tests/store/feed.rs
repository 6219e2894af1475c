//! Commit numbers, the change feed, and applying it. The fault tests crash both ends.

use std::ops::Bound::{Excluded, Included};
use std::thread;
use std::time::{Duration, SystemTime};

use rankstore::collections::{ExpiringTable, SortedSet};
use rankstore::feed::{Commit, Event};
use rankstore::watch::Change;
use rankstore::{Db, Error, Options, Table};
use tempfile::TempDir;

use crate::{disk_use, keys_of, manual, open, scratch};

const LONG: Duration = Duration::from_secs(60);

/// A store that keeps its changes, its one table, and a copy of it.
fn pair(options: Options) -> ([TempDir; 2], Db, Table<u32>, Db) {
    let ((folder, db, table), other) = (open(options.clone()), scratch());
    db.keep_changes(1 << 30).unwrap();
    assert_eq!(db.backup(&other).unwrap(), 1);
    let copy = options.open(&other).unwrap();
    ([folder, other], db, table, copy)
}

fn commits(db: &Db, since: u64) -> Vec<Commit> {
    db.changes(since).unwrap().map(Result::unwrap).collect()
}

fn copied_keys(copy: &Db) -> Vec<u32> {
    keys_of(&copy.existing_table::<u32>("t").unwrap())
}

#[track_caller]
fn assert_mismatch(result: rankstore::Result<u64>, cause: &str) {
    let error = result.unwrap_err();
    assert!(
        matches!(error, Error::FeedMismatch { .. }) && error.to_string().contains(cause),
        "{error}"
    );
}

#[test]
fn commits_snapshots_and_copies_have_numbers_that_last() {
    let (folder, db, table) = open::<u32>(manual());
    let (reader, before) = (
        manual().read_only(true).open(&folder).unwrap(),
        db.snapshot(),
    );
    assert!(!reader.refresh().unwrap());
    let mut batch = db.batch();
    batch.insert(&table, 1, "");
    assert_eq!(
        [batch.commit().unwrap(), db.batch().commit().unwrap()],
        [2, 2]
    );
    let mut tx = db.begin().unwrap();
    tx.insert(&table, 2, "").unwrap();
    assert_eq!(tx.commit().unwrap(), 3);
    table.bulk_load([(3, "")]).unwrap();
    assert_eq!(
        [
            before.commit(),
            db.snapshot().commit(),
            reader.last_commit()
        ],
        [1, 4, 1]
    );
    assert!(reader.refresh().unwrap());
    table.compact().unwrap();
    assert!(!reader.refresh().unwrap() && reader.last_commit() == 4);

    let copy = scratch();
    assert_eq!(reader.checkpoint(&copy).unwrap(), 4);
    db.close().unwrap();
    for folder in [folder, copy] {
        assert_eq!(manual().open(&folder).unwrap().last_commit(), 4);
    }
}

#[test]
fn a_reader_and_a_feed_wait_for_the_next_commit() {
    let ([folder, _copy], db, table, _) = pair(Options::new());
    let reader = Options::new().read_only(true).open(&folder).unwrap();
    let mut feed = reader.changes(1).unwrap();
    assert!(
        !reader.wait_for_commit(2, Duration::ZERO).unwrap() && !feed.wait(Duration::ZERO).unwrap()
    );
    thread::scope(|scope| {
        scope.spawn(|| table.insert(7, "").unwrap());
        assert!(reader.wait_for_commit(2, LONG).unwrap() && feed.wait(LONG).unwrap());
    });
    assert_eq!(
        (copied_keys(&reader), feed.next().unwrap().unwrap().number()),
        (vec![7], 2)
    );
    db.clone().close().unwrap();
    assert!(matches!(db.wait_for_commit(3, LONG), Err(Error::Closed)));
}

#[test]
fn the_feed_gives_only_what_is_synced() {
    let (_folders, db, table, _) = pair(manual());
    let mut feed = db.changes(1).unwrap();
    table.insert(1, "").unwrap();
    assert!(feed.next().is_none());
    db.sync().unwrap();
    assert_eq!(feed.map(Result::unwrap).count(), 1);
}

#[test]
fn events_tell_of_schemas_and_writes_with_the_tables_as_they_were() {
    let (_folders, db, table, _) = pair(manual());
    db.transaction(|tx| {
        let other = tx.table::<String>("other")?;
        tx.insert(&other, "a", "1")?;
        tx.insert(&table, 256, "2").map(drop)
    })
    .unwrap();
    table.remove_range(200..300).unwrap();
    table.bulk_load([(1, "3"), (256, "4")]).unwrap();
    table.set_compression(true).unwrap();
    let of_table = Vec::from_iter(
        commits(&db, 1)
            .iter()
            .flat_map(|it| it.changes(&table))
            .map(Result::unwrap),
    );
    db.rename_table("t", "u").unwrap();
    db.drop_table("u").unwrap();
    db.flush().unwrap();

    let show = |event: rankstore::Result<Event>| match event.unwrap() {
        Event::Created(table) => format!("+{}", table.name),
        Event::Dropped(table) => format!("-{}", table.name),
        Event::Altered(old, new) => format!("{}>{}", old.name, new.name),
        Event::Compression(table, is_on) => format!("{} {is_on}", table.name),
        Event::Write(table, Change::Insert(key, _)) => format!("{}{:?}", table.name, &key[..]),
        Event::Write(table, _) => format!("{}..", table.name),
        other => panic!("{other:?}"),
    };
    let shown = Vec::from_iter(
        commits(&db, 1)
            .iter()
            .map(|it| Vec::from_iter(it.events().map(show)).join(" ")),
    );
    let expected = [
        "+other t[0, 0, 1, 0] other[97]",
        "t..",
        "t[0, 0, 0, 1] t[0, 0, 1, 0]",
        "t true",
        "t>u",
        "-u",
    ];
    assert_eq!(shown, expected);
    let put = |key, value: &[u8]| Change::Insert(key, value.into());
    let removal = Change::RemoveRange(Included(200), Excluded(300));
    assert_eq!(
        of_table,
        [put(256, b"2"), removal, put(1, b"3"), put(256, b"4")]
    );
}

#[test]
fn indexes_reach_a_copy_and_reading_it_makes_no_commit() {
    let ([_folder, other], db, _, copy) = pair(manual().memtable_bytes(4096));
    let set = SortedSet::<u32, i64>::open(&db, "set").unwrap();
    db.transaction(|tx| {
        (0..1000).try_for_each(|key| set.within(tx).add(key, -i64::from(key)).map(drop))
    })
    .unwrap();
    let leases = ExpiringTable::<u32, String>::open(&db, "leases").unwrap();
    leases.insert_for(1, "", LONG).unwrap();
    copy.apply(db.changes(1).unwrap()).unwrap();

    assert_eq!(
        SortedSet::<u32, i64>::open(&copy, "set")
            .unwrap()
            .index(999)
            .unwrap(),
        set.index(999).unwrap()
    );
    let later = ExpiringTable::<u32, String>::open(&copy, "leases")
        .unwrap()
        .with_clock(|| SystemTime::now() + 2 * LONG);
    assert_eq!(later.view().unwrap().len().unwrap(), 0);
    assert_eq!(copy.last_commit(), db.last_commit());
    assert_eq!(rankstore::verify(&other).unwrap().damage, []);
}

#[test]
fn repeats_are_skipped_and_gaps_strangers_and_own_writes_refused() {
    let (_folders, db, table, copy) = pair(manual());
    (2..=6).for_each(|key| drop(table.insert(key, "").unwrap()));
    assert_mismatch(copy.apply(commits(&db, 2)), "ask for the changes since 1");
    assert_eq!(copy.apply(db.changes(1).unwrap().take(2)).unwrap(), 3);
    let with_gap = commits(&db, 1).into_iter().filter(|it| it.number() != 5);
    assert_mismatch(copy.apply(with_gap), "since 4");
    assert_eq!(copied_keys(&copy), [2, 3, 4]);

    let (_others, stranger, theirs, _) = pair(manual());
    (0..9).for_each(|key| drop(theirs.insert(key, "").unwrap()));
    for since in [1, 4] {
        assert_mismatch(copy.apply(commits(&stranger, since)), "another store");
    }
    assert_mismatch(db.changes(7).map(|_| 0), "last is 6");
    copy.table::<u32>("t").unwrap().insert(50, "").unwrap();
    for since in [1, 4, 5] {
        assert_mismatch(copy.apply(commits(&db, since)), "commits of its own");
    }
    assert_eq!(copied_keys(&copy), [2, 3, 4, 50]);
}

#[test]
fn a_copy_feeds_another_and_can_take_the_place_of_its_source() {
    let (_folders, db, table, copy) = pair(manual());
    let third = scratch();
    copy.keep_changes(1 << 30).unwrap();
    db.checkpoint(&third).unwrap();
    (1..3).for_each(|key| drop(table.insert(key, "").unwrap()));
    let since = copy.apply(db.changes(1).unwrap()).unwrap();
    copy.table::<u32>("t").unwrap().insert(3, "").unwrap();
    copy.table::<u32>("new").unwrap();
    for (follower, since) in [(manual().open(&third).unwrap(), 1), (db, since)] {
        assert_eq!(follower.apply(copy.changes(since).unwrap()).unwrap(), 5);
        assert_eq!(copied_keys(&follower), [1, 2, 3]);
        assert_eq!(follower.table::<u32>("newer").unwrap().len().unwrap(), 0);
        assert_eq!(follower.tables().len(), 3);
    }
}

#[test]
fn a_stream_that_is_cut_or_garbled_applies_no_part_of_a_commit() {
    let (_folders, db, table, copy) = pair(manual());
    table.insert(1, "").unwrap();
    table.bulk_load([(2, ""), (3, "")]).unwrap();
    db.transaction(|tx| (4..6).try_for_each(|key| tx.insert(&table, key, "").map(drop)))
        .unwrap();
    for (commit, keys) in commits(&db, 1).iter().zip([0, 1, 3]) {
        let mut stream = Vec::new();
        commit.write_to(&mut stream).unwrap();
        for at in 0..stream.len() {
            let mut garbled = stream.clone();
            garbled[at] ^= 1 << (at % 8);
            assert!(copy.apply_from(&garbled[..]).is_err());
            assert_eq!(copy.apply_from(&stream[..at]).is_err(), at > 0);
            assert_eq!(
                (copy.last_commit(), copied_keys(&copy).len()),
                (commit.number() - 1, keys)
            );
        }
        stream.push(0);
        assert!(copy.apply_from(&stream[..]).is_err());
        assert_eq!(copy.last_commit(), commit.number());
    }
}

#[test]
fn what_is_kept_is_bounded_and_the_rest_asks_for_a_copy() {
    const KEPT: u64 = 400_000;
    let (folder, db, table) = open::<u32>(Options::new().threads(false).memtable_bytes(32 << 10));
    db.keep_changes(KEPT).unwrap();
    let mut slow = db.changes(1).unwrap();
    for round in 0..3000_u32 {
        match round % 100 {
            0 => {
                _ = table
                    .bulk_load((0..20).map(|key| (key, [0; 3000])))
                    .unwrap()
            }
            _ => _ = table.insert(round % 20, [1; 1000]).unwrap(),
        }
    }
    db.close().unwrap();
    let db = Db::open(&folder).unwrap();
    let error = db.changes(1).unwrap_err();
    assert!(error.to_string().contains("start from a new copy"));
    let Error::ChangesGone { oldest, .. } = error else {
        panic!("{error}")
    };
    assert!(matches!(slow.next(), Some(Err(Error::ChangesGone { .. }))) && slow.next().is_none());
    assert!((200..400).contains(&commits(&db, oldest).len()));
    let with = disk_use(&folder);
    db.keep_changes(0).unwrap();
    assert!((KEPT / 2..KEPT * 5 / 4).contains(&(with - disk_use(&folder))));
}

#[test]
fn verify_finds_damage_in_what_is_kept() {
    let ([folder, _copy], db, table, _) = pair(manual().memtable_bytes(4096));
    (0..100).for_each(|key| drop(table.insert(key, [0; 200]).unwrap()));
    db.close().unwrap();
    assert_eq!(rankstore::verify(&folder).unwrap().damage, []);
    let kept = crate::files_of(&folder, "kept").pop_last().unwrap();
    let mut bytes = std::fs::read(&kept).unwrap();
    bytes[100] ^= 1;
    std::fs::write(&kept, bytes).unwrap();
    assert!(
        rankstore::verify(&folder).unwrap().damage[0]
            .to_string()
            .contains(".kept")
    );
}
