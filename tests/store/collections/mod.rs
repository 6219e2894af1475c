//! Typed tables, sorted sets and expiry.

mod expiry;
mod redis;
mod redis_server;
mod sorted_sets;
mod typed;

use rand::Rng;
use rand::rngs::StdRng;
use rankstore::{Db, Options};
use tempfile::TempDir;

use crate::scratch;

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
