//! Typed tables, sorted sets and expiry.

mod expiry;
mod json;
mod redis;
mod redis_server;
mod sorted_sets;
mod typed;

use std::time::{Duration, SystemTime};

use rand::Rng;
use rand::rngs::StdRng;
use rankstore::collections::{Deadline, ExpiringTable, SortedSet, TypedTable};
use rankstore::{Db, Options};
use tempfile::TempDir;

use crate::keys::Suit;
use crate::scratch;

const HOUR: Duration = Duration::from_secs(3600);

/// A new database whose runs change all the time.
fn churning() -> (TempDir, Db) {
    let folder = scratch();
    let db = Options::new()
        .threads(false)
        .memtable_bytes(2048)
        .open(&folder);
    (folder, db.unwrap())
}

/// Takes from both ends of two iterators, with skips, and compares what they give.
fn assert_same<T: PartialEq + std::fmt::Debug>(
    mut actual: impl DoubleEndedIterator<Item = rankstore::Result<T>> + ExactSizeIterator,
    expected: Vec<T>,
    rng: &mut StdRng,
) {
    let mut expected = expected.into_iter();
    loop {
        assert_eq!(actual.len(), expected.len());
        let skip = [0, 0, 0, 1, 20][rng.random_range(0..5)];
        let (entry, wanted) = match rng.random() {
            true => (actual.nth(skip), expected.nth(skip)),
            false => (actual.nth_back(skip), expected.nth_back(skip)),
        };
        assert_eq!(entry.transpose().unwrap(), wanted);
        if wanted.is_none() {
            return assert!(actual.next().is_none());
        }
    }
}

/// `new` gives nine items, none of which can be read.
fn assert_errors_show_and_end<T, I>(new: impl Fn() -> I)
where
    I: DoubleEndedIterator<Item = rankstore::Result<T>> + ExactSizeIterator,
{
    let errors = |count, item: rankstore::Result<T>| count + usize::from(item.is_err());
    assert_eq!(new().fold(0, errors), 9);
    assert_eq!(new().rev().fold(0, errors), 9);
    for n in 1..4 {
        assert_eq!(new().skip(n).fold(0, errors), 9 - n);
        assert_eq!(new().rev().skip(n).fold(0, errors), 9 - n);
        assert_eq!(new().skip(n).take(2).rev().fold(0, errors), 2);
        assert!(new().skip(n).step_by(2).skip(2).fold(0, errors) > 0);
        assert_eq!(new().step_by(n).fold(0, errors), 9_usize.div_ceil(n));
        // Behind these adapters, `skip` calls `next` and drops what it gives.
        let mapped = new().map(|item| item.map(drop));
        assert_eq!(mapped.skip(n).filter(Result::is_err).count(), 9 - n);
        assert_eq!(new().filter(Result::is_err).skip(n).count(), 9 - n);
    }
    let mut items = new();
    for left in (0..9).rev() {
        let item = if left % 2 == 0 {
            items.next()
        } else {
            items.next_back()
        };
        assert!(matches!(
            item,
            Some(Err(rankstore::Error::UnknownKey { .. }))
        ));
        assert_eq!(items.len(), left);
    }
    assert!(items.next().is_none() && items.next_back().is_none());
}

#[test]
fn skipping_neither_hides_an_error_nor_repeats_it_for_ever() {
    let (_folder, db) = churning();
    let set = SortedSet::<u8, u64>::open(&db, "s").unwrap();
    let expiring = ExpiringTable::<u8, ()>::open(&db, "e").unwrap();
    for key in 7..16 {
        set.add(key, 0).unwrap();
        expiring.insert(key, &(), Deadline::Never).unwrap();
    }
    let typed = TypedTable::<Suit, u64>::open(&db, "s").unwrap();
    let set = SortedSet::<Suit, u64>::open(&db, "s").unwrap();
    let expiring = ExpiringTable::<Suit, ()>::open(&db, "e").unwrap();
    assert_errors_show_and_end(|| typed.table().iter().unwrap());
    assert_errors_show_and_end(|| typed.iter().unwrap());
    assert_errors_show_and_end(|| set.iter().unwrap());
    assert_errors_show_and_end(|| expiring.view().unwrap().iter().unwrap());

    // A snapshot cannot purge it, so the first `next` has to pass it.
    (expiring.insert(&Suit::Clubs, &(), SystemTime::now() + HOUR)).unwrap();
    let later = expiring.with_clock(|| SystemTime::now() + 2 * HOUR);
    let snapshot = db.snapshot();
    assert_errors_show_and_end(|| later.at(&snapshot).unwrap().iter().unwrap());
}
