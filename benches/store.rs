//! Store operations on a million keys that were written in random order, a tenth of them deleted.
//! `rankstore bench store` compares them with other stores, and checks every answer.

#![allow(missing_docs, clippy::unwrap_used)]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use rankstore::{Db, Options, Table};

const KEYS: u64 = 1_000_000;
const BATCH: u64 = 1000;

/// The `n`th key. They are distinct, and spread evenly in no order.
fn key(n: u64) -> u64 {
    let mixed = (n ^ n >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb)
}

fn insert_batch(db: &Db, table: &Table<u64>, first: u64) {
    let mut batch = db.batch();
    (first..first + BATCH).for_each(|n| batch.insert(table, key(n), n.to_le_bytes()));
    batch.commit().unwrap();
}

/// Times `operation` on the numbers 0, 1, 2 …, each call doing `elements` things.
fn time<T>(criterion: &mut Criterion, name: &str, elements: u64, operation: impl Fn(u64) -> T) {
    let mut numbers = 0..;
    let mut group = criterion.benchmark_group("store");
    group.throughput(Throughput::Elements(elements));
    group.bench_function(name, |bencher| {
        bencher.iter(|| numbers.next().map(&operation))
    });
}

fn store(criterion: &mut Criterion) {
    let folder = tempfile::tempdir().unwrap();
    let db = Options::new()
        .memtable_bytes(2 << 20)
        .dead_share(1.0)
        .open(&folder)
        .unwrap();
    let table = db.table::<u64>("bench").unwrap();
    (0..KEYS / BATCH).for_each(|batch| insert_batch(&db, &table, batch * BATCH));
    (0..KEYS)
        .step_by(10)
        .for_each(|n| drop(table.remove(key(n)).unwrap()));
    db.settle().unwrap();
    let len = table.len().unwrap();

    time(criterion, "get", 1, |n| table.get(key(n % KEYS)).unwrap());
    time(criterion, "get-miss", 1, |n| {
        table.get(key(n + KEYS)).unwrap()
    });
    time(criterion, "get-many", BATCH, |n| {
        let keys: Vec<u64> = (n * BATCH..(n + 1) * BATCH)
            .map(|n| key(n % KEYS))
            .collect();
        table.get_many(&keys).unwrap()
    });
    time(criterion, "pred", 1, |n| table.pred(key(n)).unwrap());
    time(criterion, "scan100", 1, |n| {
        table
            .range(key(n)..)
            .unwrap()
            .take(100)
            .map(Result::unwrap)
            .count()
    });
    time(criterion, "rank", 1, |n| table.rank(key(n)).unwrap());
    time(criterion, "count", 1, |n| {
        table.count(key(n) / 2..key(n) / 2 + (1 << 63)).unwrap()
    });
    time(criterion, "select", 1, |n| {
        table.select(key(n) % len).unwrap()
    });
    time(criterion, "insert", 1, |n| {
        table.insert(key(n), n.to_le_bytes()).unwrap()
    });
    time(criterion, "insert-batch", BATCH, |n| {
        insert_batch(&db, &table, n * BATCH)
    });
}

criterion_group!(benches, store);
criterion_main!(benches);
