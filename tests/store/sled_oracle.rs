//! The same random operations on rankstore and on sled.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rankstore::{Options, Value};

use crate::samples::{self, Sample};
use crate::{open, scratch};

type Entry = (Vec<u8>, Vec<u8>);

fn ours((key, value): (Vec<u8>, Value)) -> Entry {
    (key, value.into())
}

fn theirs((key, value): (sled::IVec, sled::IVec)) -> Entry {
    (key.to_vec(), value.to_vec())
}

#[test]
fn sled_gives_the_same_answers() {
    let (_folder, db, table) = open::<Vec<u8>>(Options::new().memtable_bytes(4096).beta(3));
    let sled_folder = scratch();
    let tree = sled::open(&sled_folder).unwrap();
    let mut rng = StdRng::seed_from_u64(5);
    for _ in 0..10_000 {
        let (key, value) = (Vec::random(&mut rng, 900), samples::value(&mut rng, None));
        match rng.random_range(0..16) {
            0..6 => assert_eq!(
                table.insert(&key, &value).unwrap().as_deref(),
                tree.insert(&key, value).unwrap().as_deref()
            ),
            6..8 => assert_eq!(
                table.remove(&key).unwrap().as_deref(),
                tree.remove(&key).unwrap().as_deref()
            ),
            8 => assert_eq!(
                table.pop_first().unwrap().map(ours),
                tree.pop_min().unwrap().map(theirs)
            ),
            9 => assert_eq!(
                table.pop_last().unwrap().map(ours),
                tree.pop_max().unwrap().map(theirs)
            ),
            10 => assert_eq!(
                table
                    .compare_and_swap(&key, None, Some(&value))
                    .unwrap()
                    .is_ok(),
                tree.compare_and_swap(&key, None::<&[u8]>, Some(value))
                    .unwrap()
                    .is_ok()
            ),
            11 => {
                let (mut batch, mut sled_batch, other) = (
                    db.batch(),
                    sled::Batch::default(),
                    Vec::random(&mut rng, 900),
                );
                batch.insert(&table, &key, &value);
                batch.remove(&table, &other);
                sled_batch.insert(&*key, value);
                sled_batch.remove(other);
                batch.commit().unwrap();
                tree.apply_batch(sled_batch).unwrap();
            }
            12 => {
                let scanned = table
                    .scan_prefix(&key)
                    .unwrap()
                    .map(|entry| ours(entry.unwrap()));
                assert!(scanned.eq(tree.scan_prefix(&key).map(|entry| theirs(entry.unwrap()))));
            }
            13 => assert_eq!(
                table.rank(&key).unwrap(),
                tree.range(..=&*key).count() as u64
            ),
            _ => assert_eq!(
                table.succ(&key).unwrap().map(ours),
                tree.range(&*key..)
                    .next()
                    .map(|entry| theirs(entry.unwrap()))
            ),
        }
        assert_eq!(
            table.get(&key).unwrap().as_deref(),
            tree.get(&key).unwrap().as_deref()
        );
    }
    assert!(
        table
            .iter()
            .unwrap()
            .rev()
            .map(|entry| ours(entry.unwrap()))
            .eq(tree.iter().rev().map(|entry| theirs(entry.unwrap())))
    );
}
