//! Readers of the live tables beside several writers.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use rankstore::{Batch, Db, Error, Iter, Options, Snapshot, Table, Value, View};

use crate::open;

const _HANDLES_CROSS_THREADS: () = {
    const fn shared<T: Send + Sync + Clone + 'static>() {}
    const fn sent<T: Send + Sync + 'static>() {}
    shared::<(Db, Table<String>, View<u64>, Snapshot, Value)>();
    sent::<(Iter<Vec<u8>>, Batch, Error)>();
};

/// Two writers move tokens between two tables, so each token is always in exactly one.
#[test]
fn transactions_are_serial_and_seen_whole() {
    const TOKENS: u64 = 300;
    let (_folder, db, left) = open::<u64>(Options::new().memtable_bytes(2048).beta(2));
    let right = db.table::<String>("right").unwrap();
    left.bulk_load((0..TOKENS).map(|token| (token, [0])))
        .unwrap();
    let writer = || {
        for token in (0..10 * TOKENS).map(|turn| turn * 7 % TOKENS) {
            let name = token.to_string();
            db.transaction(
                |tx| match (tx.remove(&left, token)?, tx.remove(&right, &name)?) {
                    (Some(moves), None) => tx.insert(&right, &name, [moves[0] + 1]),
                    (None, Some(moves)) => tx.insert(&left, token, [moves[0] + 1]),
                    both => panic!("{both:?}"),
                },
            )
            .unwrap();
        }
    };
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                let snapshot = db.snapshot();
                let (left_then, right_then) = (
                    snapshot.view(&left).unwrap(),
                    snapshot.view(&right).unwrap(),
                );
                assert_eq!(
                    left_then.rank(TOKENS).unwrap() + right_then.count("0"..":").unwrap(),
                    TOKENS
                );
                let moves = left.get_many(&Vec::from_iter(0..TOKENS)).unwrap();
                assert!(moves.into_iter().flatten().all(|moves| moves[0] % 2 == 0));
            }
        });
        let outcomes = [scope.spawn(writer), scope.spawn(writer)].map(|writer| writer.join());
        done.store(true, Relaxed);
        assert!(outcomes.iter().all(Result::is_ok));
    });
    assert_eq!(
        left.iter()
            .unwrap()
            .filter(|entry| entry.as_ref().unwrap().1 == [20])
            .count(),
        TOKENS as usize
    );
}

/// Each commit gives two tables the next number, and adds that key to the first.
#[test]
fn a_read_sees_every_commit_that_any_earlier_read_has_seen() {
    const COMMITS: u64 = 30_000;
    let (_folder, db, first) = open::<u64>(Options::new().memtable_bytes(256 << 10));
    let second = db.table::<String>("second").unwrap();
    let number =
        |value: Option<Value>| value.map_or(0, |it| u64::from_le_bytes(it[..].try_into().unwrap()));
    let read = |is_ordered: bool| {
        let mut seen = 0;
        while seen < COMMITS {
            let snapshot = db.snapshot();
            let numbers = [
                seen,
                number(snapshot.view(&second).unwrap().get("last").unwrap()),
                number(first.get(0).unwrap()),
                number(second.get("last").unwrap()),
                match is_ordered {
                    true => first.count(1..).unwrap(),
                    false => first.len().unwrap().saturating_sub(1),
                },
            ];
            assert!(numbers.is_sorted(), "{numbers:?}");
            let then = snapshot.view(&first).unwrap();
            assert_eq!(number(then.get(0).unwrap()), numbers[1]);
            assert!(!is_ordered || then.count(1..).unwrap() == numbers[1]);
            seen = numbers[4];
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| read(true));
        scope.spawn(|| read(false));
        for commit in 1..=COMMITS {
            let mut batch = db.batch();
            batch.insert(&first, 0, commit.to_le_bytes());
            batch.insert(&first, commit.reverse_bits(), "");
            batch.insert(&second, "last", commit.to_le_bytes());
            batch.commit().unwrap();
        }
    });
}
