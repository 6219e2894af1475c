//! Who waits for a transaction, and for how long.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use rankstore::{Error, Options};

use crate::open;

fn impatient() -> Options {
    Options::new().idle_transaction_timeout(Duration::from_millis(20))
}

#[test]
fn a_closure_that_writes_directly_is_refused_at_once() {
    let (_folder, db, table) = open::<u64>(Options::new().idle_transaction_timeout(Duration::MAX));
    let is_refused = || {
        let refusals = [
            db.begin().err(),
            db.begin_timeout(Duration::ZERO).err(),
            table.insert(1, "").err(),
            table.retain(|_, _| true).err(),
        ];
        (refusals.iter()).all(|error| matches!(error, Some(Error::NestedWrite)))
    };
    db.transaction(|tx| {
        // Using it on another thread does not free this one.
        thread::scope(|scope| scope.spawn(|| tx.insert(&table, 2, "")).join().unwrap())?;
        assert!(is_refused());
        Ok::<_, Error>(())
    })
    .unwrap();
    table.update(3, |_| is_refused().then_some("")).unwrap();
    table
        .bulk_load((4..5).filter(|_| is_refused()).map(|key| (key, "")))
        .unwrap();
    assert_eq!(crate::keys_of(&table), [2, 3, 4]);
}

#[test]
fn a_thread_that_waits_for_its_own_transaction_gives_up() {
    let (_folder, db, table) = open::<u64>(impatient());
    let mut tx = db.begin().unwrap();
    assert!(matches!(table.insert(1, ""), Err(Error::NestedWrite)));
    assert!(matches!(db.begin(), Err(Error::NestedWrite)));
    tx.insert(&table, 2, "").and_then(|_| tx.commit()).unwrap();
    assert_eq!(crate::keys_of(&table), [2]);
}

#[test]
fn a_thread_that_is_sent_one_and_writes_directly_gives_up() {
    let (_folder, db, table) = open::<u64>(impatient());
    let is_refused = || matches!(table.insert(9, ""), Err(Error::IdleTransaction { .. }));
    thread::scope(|scope| {
        let mut tx = db.begin().unwrap();
        tx.insert(&table, 1, "").unwrap();
        assert!(
            scope
                .spawn(|| is_refused() & tx.commit().is_ok())
                .join()
                .unwrap()
        );
        let mut loader = table.loader().unwrap();
        loader.push(2, "").unwrap();
        assert!(
            scope
                .spawn(|| is_refused() & loader.finish().is_ok())
                .join()
                .unwrap()
        );
        // So does one that a closure waits for.
        table
            .update(3, |_| scope.spawn(is_refused).join().unwrap().then_some(""))
            .unwrap();
    });
    assert_eq!(crate::keys_of(&table), [1, 2, 3]);
}

/// As when a pool's thread has begun it for one task, and then runs another.
#[test]
fn a_write_on_the_thread_that_began_one_waits_its_turn() {
    let (_folder, db, table) = open::<u64>(Options::new());
    let mut tx = db.begin().unwrap();
    tx.insert(&table, 1, "first").unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            thread::sleep(Duration::from_millis(50));
            tx.commit().unwrap();
        });
        assert_eq!(table.insert(1, "second").unwrap().unwrap(), "first");
    });
}

#[test]
fn a_transaction_that_is_in_use_is_waited_for_beyond_the_limit() {
    let limit = Duration::from_secs(1);
    let (_folder, db, table) = open::<u64>(Options::new().idle_transaction_timeout(limit));
    let mut tx = db.begin().unwrap();
    thread::scope(|scope| {
        let waiter = scope.spawn(|| table.insert(0, "last"));
        for key in 0..150 {
            tx.insert(&table, key, "").unwrap();
            thread::sleep(limit / 100);
        }
        tx.commit().unwrap();
        assert_eq!(waiter.join().unwrap().unwrap().unwrap(), "");
    });
}

#[test]
fn writers_exclude_each_other_and_none_starves() {
    let (_folder, db, table) = open::<u64>(Options::new());
    let (is_done, (sender, counts)) = (AtomicBool::new(false), mpsc::channel());
    let count = |old: Option<rankstore::Value>| {
        old.map_or(0, |old| u64::from_le_bytes(old[..].try_into().unwrap()))
    };
    let add = || {
        let mut tx = db.begin().unwrap();
        tx.update(&table, 0, |old| Some((count(old) + 1).to_le_bytes()))
            .unwrap();
        tx.commit().unwrap();
    };
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                let adds = (0..).take_while(|_| !is_done.load(Relaxed)).map(|_| add());
                sender.send(adds.count() as u64).unwrap();
            });
        }
        for _ in 0..2000 {
            add();
            drop(db.begin_timeout(Duration::from_micros(30)).unwrap());
        }
        is_done.store(true, Relaxed);
    });
    assert_eq!(
        count(table.get(0).unwrap()),
        2000 + counts.try_iter().sum::<u64>()
    );
}
