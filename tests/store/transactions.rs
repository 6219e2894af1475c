//! Transactions that are kept, sent between threads, and change which tables there are.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

use rankstore::{Db, Error, Options, Table, Transaction};

use crate::{keys_of, open, scratch};

fn names(db: &Db) -> Vec<String> {
    db.tables().into_iter().map(|table| table.name).collect()
}

#[test]
fn a_transaction_can_be_kept_and_outlives_its_handles() {
    struct Session {
        tx: Transaction<'static>,
    }
    let (folder, db, table) = open::<u64>(Options::new());
    let mut session = Session {
        tx: db.begin().unwrap(),
    };
    session.tx.insert(&table, 1, "one").unwrap();
    assert_eq!(table.len().unwrap(), 0);
    drop((db, table));
    session.tx.commit().unwrap();
    assert_eq!(
        keys_of(&Db::open(&folder).unwrap().table::<u64>("t").unwrap()),
        [1]
    );
}

#[test]
fn dropping_or_aborting_one_undoes_it_and_lets_the_next_writer_in() {
    let (_folder, db, table) = open::<u64>(Options::new());
    for end in [drop, Transaction::abort] {
        let mut tx = db.begin().unwrap();
        tx.insert(&table, 1, "").unwrap();
        end(tx);
        assert_eq!(table.remove(1).unwrap(), None);
    }
}

#[test]
fn a_call_that_a_panic_cuts_short_fails_the_transaction() {
    let (_folder, db, table) = open::<u64>(Options::new());
    table.bulk_load((0..10).map(|key| (key, ""))).unwrap();
    let calls: [fn(&mut Transaction<'_>, &rankstore::Table<u64>); 2] = [
        |tx, table| drop(tx.retain(table, |&key, _| key == 5 && panic!("on purpose"))),
        |tx, table| drop(tx.extract_if(table, .., |&key, _| key != 5 || panic!("on purpose"))),
    ];
    for call in calls {
        let mut tx = db.begin().unwrap();
        assert!(catch_unwind(AssertUnwindSafe(|| call(&mut tx, &table))).is_err());
        assert!(tx.insert(&table, 20, "").is_err());
        assert!(tx.commit().unwrap_err().to_string().contains("abandoned"));
        assert_eq!(table.len().unwrap(), 10);
    }
}

/// A key type that does not know 5.
struct NoFive(u64);

impl rankstore::CustomKey for NoFive {
    type Base = u64;

    fn to_base(&self) -> u64 {
        self.0
    }

    fn from_base(base: u64) -> Option<Self> {
        (base != 5).then_some(Self(base))
    }
}

#[test]
fn an_error_fails_the_transaction_only_if_the_call_had_written() {
    let (_folder, db, table) = open::<u64>(Options::new());
    table.bulk_load((0..10).map(|key| (key, ""))).unwrap();
    let strict = db.table::<NoFive>("t").unwrap();
    for keeps in [true, false] {
        let mut tx = db.begin().unwrap();
        tx.insert(&table, 9, "written before").unwrap();
        assert!(matches!(
            tx.retain(&strict, |_, _| keeps),
            Err(Error::UnknownKey { .. })
        ));
        assert_eq!((tx.commit().is_ok(), table.len().unwrap()), (keeps, 10));
    }
}

#[test]
fn a_collection_is_never_committed_with_half_a_change() {
    let (_folder, db, _) = open::<u64>(Options::new());
    let set = rankstore::collections::SortedSet::<u64, u64>::open(&db, "set").unwrap();
    (0..10).for_each(|member| _ = set.add(member, member).unwrap());
    // The function cannot be given the key 5, which the removal meets midway.
    let on = rankstore::IndexOn::function("f");
    set.table()
        .create_index_with::<(u8, u64)>("i", on.clone(), |_, _, _| ())
        .unwrap();
    let strict = db.table::<NoFive>("set").unwrap();
    strict
        .create_index_with::<(u8, NoFive)>("i", on, |_, _, _| ())
        .unwrap();
    let mut tx = db.begin().unwrap();
    assert!(set.within(&mut tx).remove_by_score(..).is_err() && tx.commit().is_err());
    strict.drop_index("i").unwrap();
    // The second table's name is too long.
    let (mut tx, name) = (db.begin().unwrap(), "n".repeat(255));
    assert!(rankstore::collections::SortedSet::<u64, u64>::open_in(&mut tx, &name).is_err());
    assert!(tx.commit().is_err());
    assert_eq!((set.table().len().unwrap(), db.tables().len()), (10, 3));
}

#[test]
fn updates_from_many_threads_lose_none() {
    let (_folder, _db, table) = open::<u64>(Options::new());
    let raise = |old: Option<rankstore::Value>| {
        let count = old.map_or(0, |old| u32::from_le_bytes(old[..].try_into().unwrap()));
        Some((count + 1).to_le_bytes())
    };
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..500).for_each(|_| _ = table.update(1, raise).unwrap()));
        }
    });
    assert_eq!(table.get(1).unwrap().unwrap(), 2000_u32.to_le_bytes());
    assert_eq!(table.update(1, |_| None::<&str>).unwrap(), None);
    assert!(table.is_empty().unwrap());
}

#[test]
fn a_table_of_an_aborted_transaction_never_comes_to_be() {
    let (_folder, db, _table) = open::<u64>(Options::new());
    let mut tx = db.begin().unwrap();
    let ghost = tx.table::<u64>("new").unwrap();
    assert!(matches!(ghost.len(), Err(Error::NoSuchTable { .. })));
    drop(tx);
    assert_eq!(names(&db), ["t"]);
    let real = db.table::<u64>("new").unwrap();
    let mut batch = db.batch();
    batch.insert(&ghost, 1, "");
    for refusal in [batch.commit().err(), ghost.insert(1, "").err()] {
        assert!(matches!(refusal, Some(Error::NoSuchTable { .. })));
    }
    assert!(real.is_empty().unwrap());
}

#[test]
fn a_renamed_table_keeps_its_keys_and_ends_its_handles() {
    let (folder, db, table) = open::<u64>(Options::new());
    let reader = Options::new().read_only(true).open(&folder).unwrap();
    table.bulk_load([(1, "")]).unwrap();
    table.insert(2, "").unwrap();
    db.table::<String>("taken").unwrap();
    let mut late = db.batch();
    late.insert(&table, 3, "");

    assert!(matches!(
        db.rename_table("t", "taken"),
        Err(Error::TableExists { .. })
    ));
    assert!(matches!(
        db.rename_table("absent", "u"),
        Err(Error::NoSuchTable { .. })
    ));
    assert!(matches!(
        db.rename_table("t", ""),
        Err(Error::InvalidArgument { .. })
    ));
    db.rename_table("t", "t").unwrap();
    db.rename_table("t", "u").unwrap();
    assert!(table.len().is_err() && table.insert(3, "").is_err() && late.commit().is_err());
    assert!(table.flush().is_err() && table.compact().is_err());
    assert!(rankstore::verify(&folder).unwrap().damage.is_empty());

    reader.refresh().unwrap();
    let saved = scratch();
    assert!(rankstore::salvage(&folder, &saved).unwrap().is_complete());
    let check = |db: &Db| {
        assert_eq!(names(db), ["taken", "u"]);
        assert_eq!(keys_of(&db.existing_table::<u64>("u").unwrap()), [1, 2]);
    };
    [&db, &reader, &Db::open(&saved).unwrap()]
        .into_iter()
        .for_each(check);
    db.close().unwrap();
    check(&Db::open(&folder).unwrap());
}

#[test]
fn a_batch_says_how_large_it_is() {
    let (_folder, db, table) = open::<String>(Options::new());
    let mut batch = db.batch();
    assert!(batch.is_empty());
    batch.insert(&table, "key", "value");
    batch.remove(&table, "gone");
    batch.remove_range(&table, "a".."bc");
    assert_eq!(
        (batch.len(), batch.bytes(), batch.is_empty()),
        (3, 15, false)
    );
}

/// The keys tie on their first bytes, for few or for very many, and some are prefixes of others.
#[test]
fn a_large_batch_sorts_keys_that_are_alike_and_keeps_the_last_write_of_each() {
    let (_folder, db, table): (_, _, Table<Vec<u8>>) = open(Options::new().memtable_bytes(1 << 16));
    let (mut batch, mut model) = (db.batch(), std::collections::BTreeMap::new());
    for at in 0..30_000_usize {
        let mut key = vec![0; [0, 5, 8, 20, 300][at % 5] + at * 7 % 11];
        key.extend((at % 3 > 0).then_some((at * 31 % 97) as u8));
        if at % 13 == 0 {
            batch.remove(&table, &key);
            model.remove(&key);
        } else {
            batch.insert(&table, &key, at.to_le_bytes());
            model.insert(key, at.to_le_bytes().to_vec());
        }
    }
    batch.commit().unwrap();
    let entries = table.iter().unwrap().map(Result::unwrap);
    assert!(entries.map(|(key, value)| (key, value.to_vec())).eq(model));
}

#[test]
fn ascending_keys_in_a_large_transaction_are_written_once() {
    let (_folder, db, table) = open::<u64>(Options::new().memtable_bytes(1 << 16));
    db.transaction(|tx| (0..50_000).try_for_each(|key| tx.insert(&table, key, [0; 100]).map(drop)))
        .unwrap();
    let stats = crate::stats_of(&db);
    assert!(
        stats.runs.len() == 1 && stats.write_amplification() < 1.1,
        "{stats:?}"
    );
}

#[test]
fn a_batchs_deferred_steps_run_in_order_and_can_fail_it() {
    let (_folder, db, table) = open::<u64>(crate::manual());
    let batch_with = |last: fn() -> rankstore::Result<()>| {
        let (mut batch, own) = (db.batch(), table.clone());
        batch.insert(&table, 1, "first");
        batch.defer(move |tx| {
            let (key, value) = tx.pop_last(&own)?.unwrap();
            tx.insert(&own, key + 10, value).map(drop)?;
            tx.pop_first(&own).map(drop)
        });
        batch.insert(&table, 2, "second");
        batch.defer(move |_| last());
        assert_eq!(batch.len(), 4);
        batch.commit()
    };
    assert!(matches!(
        batch_with(|| Err(Error::Closed)),
        Err(Error::Closed)
    ));
    assert_eq!(table.len().unwrap(), 0);
    batch_with(|| Ok(())).unwrap();
    assert_eq!(crate::keys_of(&table), [2]);
}

#[test]
fn try_begin_gives_up() {
    let (_folder, db, _) = open::<u64>(crate::manual());
    let begin_timeout = || db.begin_timeout(std::time::Duration::ZERO);
    let tx = begin_timeout().unwrap().unwrap();
    assert!(begin_timeout().unwrap().is_none());
    std::thread::scope(|scope| drop(scope.spawn(|| assert!(begin_timeout().unwrap().is_none()))));
    tx.abort();
    assert!(begin_timeout().unwrap().is_some());
}

#[test]
fn delete_checks_its_table_and_is_seen_by_the_next_pop() {
    let folders = [(); 2].map(|()| crate::scratch());
    let [db, other] = folders
        .each_ref()
        .map(|it| rankstore::Db::open(it).unwrap());
    let [table, foreign] = [&db, &other].map(|db| db.table::<u64>("t").unwrap());
    table.bulk_load((1..5).map(|key| (key, ""))).unwrap();
    let mut tx = db.begin().unwrap();
    assert!(tx.delete(&foreign, 4).is_err());
    assert_eq!(tx.pop_first(&table).unwrap().unwrap().0, 1);
    for key in [2, 9] {
        tx.delete(&table, key).unwrap();
    }
    assert_eq!(tx.pop_first(&table).unwrap().unwrap().0, 3);
    assert_eq!(tx.table_info("t").unwrap().unwrap().key_type, "u64");
    assert_eq!(tx.table_info("u").unwrap(), None);
    tx.commit().unwrap();
    assert_eq!((table.len().unwrap(), table.rank(4).unwrap()), (1, 1));

    let mut tx = db.begin().unwrap();
    tx.drop_table("t").unwrap();
    assert!(tx.delete(&table, 4).is_err());
}
