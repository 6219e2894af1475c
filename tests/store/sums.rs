//! Summed tables, beyond what the model test covers.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rankstore::{Db, Options, Table};
use tempfile::TempDir;

use crate::{disk_use, manual, scratch};

fn open(options: Options) -> (TempDir, Db, Table<u64>) {
    let folder = scratch();
    let db = options.open(&folder).unwrap();
    let table = db.summed_table("t").unwrap();
    (folder, db, table)
}

#[test]
fn a_value_with_no_amount_is_refused_by_every_write() {
    let (_folder, db, table) = open(manual());
    let mut batch = db.batch();
    batch.insert(&table, 1, [0; 8]);
    batch.insert(&table, 2, [0; 7]);
    for error in [
        batch.commit().unwrap_err(),
        table.insert(1, [0; 7]).unwrap_err(),
        table.bulk_load([(1, [0; 7])]).unwrap_err(),
        (db.transaction(|tx| tx.insert(&table, 1, [0; 7]))).unwrap_err(),
    ] {
        assert!(
            error
                .to_string()
                .ends_with("an amount of 8 bytes, and this one has 7")
        );
    }
    assert_eq!(table.len().unwrap(), 0);
}

#[test]
fn only_a_table_that_was_created_summed_has_sums() {
    let (folder, db, _) = open(manual());
    db.table::<u64>("plain").unwrap();
    db.close().unwrap();
    let db = Db::open(&folder).unwrap();
    assert_eq!(db.table::<u64>("t").unwrap().sum(..).unwrap(), 0);
    let error = db.summed_table::<u64>("plain").unwrap_err();
    assert!(error.to_string().starts_with("table \"plain\" has no sums"));
}

/// The totals of one part grow from one byte to ten, and come back to nothing.
#[test]
fn sums_pass_64_bits() {
    let (folder, _db, table) = open(manual());
    let amount = |key: u64| match key / 1000 {
        0 => 0,
        1 => 1 << (key % 1000 / 16),
        2 => i64::MAX,
        _ => i64::MIN,
    };
    (table.bulk_load((0..5000).map(|key| (key, amount(key).to_le_bytes())))).unwrap();
    let mut total = 0;
    for key in 0..5000 {
        total += i128::from(amount(key));
        assert_eq!(table.sum(..=key).unwrap(), total);
    }
    table.insert(2000, i64::MIN.to_le_bytes()).unwrap();
    table.flush().unwrap();
    assert_eq!(table.sum(2000..2002).unwrap(), -1);
    assert_eq!(rankstore::verify(&folder).unwrap().damage, []);
}

#[test]
fn a_total_of_zero_or_less_is_not_reached_while_the_running_total_is_below_it() {
    let (_folder, _db, table) = open(manual());
    assert_eq!(key_at(&table, 0), None);
    for (key, amount) in [(0, 7_i64), (1, -10), (2, 20), (3, -1)] {
        table.insert(key, amount.to_le_bytes()).unwrap();
    }
    table.flush().and(table.remove(0)).unwrap();
    let found = [i128::MIN, -10, -5, 0, 10, 11].map(|total| key_at(&table, total));
    assert_eq!(found, [Some(1), Some(1), Some(2), Some(2), Some(2), None]);
    assert_eq!(table.slice(3..).unwrap().select_by_sum(0).unwrap(), None);
}

#[test]
fn the_first_key_that_reaches_a_total_is_found_however_skewed_the_amounts() {
    let (_folder, _db, table) = open(manual());
    let mut rng = StdRng::seed_from_u64(1);
    let amounts = Vec::from_iter((0..20_000).map(|_| match rng.random_range(0..2000) {
        0 => i64::MAX,
        1..20 => 1,
        _ => 0,
    }));
    (table.bulk_load((0..).zip(amounts.iter().map(|amount| amount.to_le_bytes())))).unwrap();
    let key_at = |total| key_at(&table, total);
    let mut total = 0;
    for (key, &amount) in (0..).zip(&amounts).filter(|(_, amount)| **amount > 0) {
        assert_eq!(key_at(total + 1), Some(key));
        total += i128::from(amount);
        assert_eq!(key_at(total), Some(key));
    }
    assert_eq!(
        [total + 1, i128::MAX, 0, i128::MIN].map(key_at),
        [None, None, Some(0), Some(0)]
    );
}

fn key_at(table: &Table<u64>, total: i128) -> Option<u64> {
    table.select_by_sum(total).unwrap().map(|entry| entry.0)
}

#[test]
fn the_first_key_that_reaches_a_total_is_found_among_negative_amounts() {
    // With an even length the amounts add up to nothing.
    for len in [3, 4, 5001, 5002] {
        let (_folder, _db, table) = open(manual());
        for key in 0..len {
            let amount: i64 = if key % 2 == 0 { 10 } else { -10 };
            table.insert(key, amount.to_le_bytes()).unwrap();
        }
        for _ in ["in the memtable", "in a run"] {
            let found = [10, 11, i128::MAX].map(|total| key_at(&table, total));
            assert_eq!(found, [Some(0), None, None]);
            let slice = |start| table.slice(start..).unwrap();
            assert_eq!(slice(1).select_by_sum(1).unwrap(), None);
            assert_eq!(slice(2).select_by_sum(10).unwrap().unwrap().0, 2);
            table.flush().unwrap();
        }
    }
}

/// Long stretches with no negative amount are searched, and the rest is stepped through.
#[test]
fn a_few_negative_amounts_are_found_in_any_layer() {
    for seed in 0..6 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (_folder, _db, table) = open(manual().memtable_bytes(1 << 18));
        table.set_compression(seed % 2 == 0).unwrap();
        let mut model = BTreeMap::from_iter((0..20_000).map(|key| (key * 2, 2_i64)));
        (table.bulk_load(model.keys().map(|&key| (key, 2_i64.to_le_bytes())))).unwrap();
        for _ in 0..40 {
            let before = (table.slice(..).unwrap(), model.clone());
            for _ in 0..200 {
                let key = rng.random_range(0..40_000);
                let amount = match rng.random_range(0..200) {
                    0..2 => -rng.random_range(1..3000),
                    _ => rng.random_range(0..4),
                };
                let value = i64::to_le_bytes(amount).repeat([1, 1, 9, 300][key as usize / 2 % 4]);
                table.insert(key, value).unwrap();
                model.insert(key, amount);
            }
            let negative = model
                .range(rng.random_range(0..40_000)..)
                .find(|entry| *entry.1 < 0);
            match (negative.map(|entry| *entry.0), rng.random_range(0..8)) {
                (Some(key), 0) => {
                    table.remove(key).unwrap();
                    model.remove(&key);
                }
                (Some(key), 1) => {
                    table.remove_range(key..key + 50).unwrap();
                    model.retain(|other, _| !(key..key + 50).contains(other));
                }
                (_, 2) => table.flush().unwrap(),
                _ => {}
            }
            for (slice, model) in [(table.slice(..).unwrap(), model.clone()), before] {
                // The highest running total up to each key.
                let (mut total, mut peak) = (0, 0);
                let peaks = Vec::from_iter(model.into_iter().map(|(key, amount)| {
                    total += amount;
                    peak = total.max(peak);
                    (key, peak)
                }));
                for total in (0..10)
                    .map(|_| rng.random_range(1..=peak.max(1)))
                    .chain([peak + 1])
                {
                    let first = peaks.get(peaks.partition_point(|entry| entry.1 < total));
                    let found = slice.select_by_sum(total.into()).unwrap();
                    assert_eq!(found.map(|entry| entry.0), first.map(|entry| entry.0));
                }
            }
        }
    }
}

/// A block of keys is damaged, so a scan from the start would fail.
#[test]
fn keys_far_from_any_negative_amount_are_not_scanned() {
    const KEYS: u64 = 100_000;
    let (folder, db, table) = open(manual());
    // The second load lowers every amount, so all of its effects are negative.
    for amount in [5_i64, 1] {
        (table.bulk_load((0..KEYS).map(|key| (key, amount.to_le_bytes())))).unwrap();
    }
    drop((db, table));
    for path in crate::files_of(&folder, "run") {
        let mut bytes = std::fs::read(&path).unwrap();
        let keys = [20_000_u64, 20_001].map(u64::to_le_bytes).concat();
        let at = bytes.windows(16).position(|bytes| bytes == keys);
        bytes[at.unwrap()] ^= 1;
        std::fs::write(path, bytes).unwrap();
    }
    let table = manual().open(&folder).unwrap().table::<u64>("t").unwrap();
    assert!(table.iter().unwrap().keys().any(|key| key.is_err()));
    assert_eq!(key_at(&table, 90_000), Some(89_999));
    for key in [10, 95_000] {
        table.insert(key, (-99_i64).to_le_bytes()).unwrap();
    }
    for _ in ["in the memtable", "in a run"] {
        assert_eq!(key_at(&table, 10), Some(9));
        assert_eq!(key_at(&table, 90_000), Some(90_099));
        assert_eq!(key_at(&table, KEYS.into()), None);
        table.flush().unwrap();
    }
}

#[test]
fn sums_follow_thousands_of_range_removals() {
    let (_folder, _db, table) = open(manual());
    (table.bulk_load((0..100_000_u64).map(|key| (key, key.to_le_bytes())))).unwrap();
    let mut live = vec![true; 100_000];
    for start in (0..2000).map(|at| at * 997 % 2000 * 50) {
        table.remove_range(start..start + 20).unwrap();
        live[start as usize..][..20].fill(false);
        if start % 700 == 0 {
            let end = start * 31 % 100_000;
            let expected = (0..end).filter(|&key| live[key as usize]).sum::<u64>();
            assert_eq!(table.sum(..end).unwrap(), expected.into());
        }
    }
}

#[test]
fn totals_take_as_many_bytes_as_they_need() {
    let size = |table: fn(&Db) -> Table<u64>| {
        let folder = scratch();
        let table = table(&manual().open(&folder).unwrap());
        (table.bulk_load((0..100_000).map(|key| (key, 80_i64.to_le_bytes())))).unwrap();
        disk_use(&folder)
    };
    let more = size(|db| db.summed_table("t").unwrap()) - size(|db| db.table("t").unwrap());
    assert_eq!(more / 1000, 300);
}

#[test]
fn a_write_over_a_large_value_does_not_read_it() {
    let (folder, db, table) = open(manual());
    for amount in [5_i64, 7] {
        table.insert(1, amount.to_le_bytes().repeat(1000)).unwrap();
        table.insert(2, amount.to_le_bytes()).unwrap();
        table.flush().unwrap();
    }
    drop((db, table));
    for path in crate::files_of(&folder, "values") {
        let mut bytes = std::fs::read(&path).unwrap();
        bytes[100] ^= 1;
        std::fs::write(path, bytes).unwrap();
    }
    let table = manual().open(&folder).unwrap().table::<u64>("t").unwrap();
    assert!(table.get(1).is_err());
    let mut batch = table.db().batch();
    batch.insert(&table, 1, 100_i64.to_le_bytes());
    batch.commit().unwrap();
    assert_eq!(table.sum(..).unwrap(), 107);
}
