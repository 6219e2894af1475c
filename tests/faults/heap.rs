//! How much heap the store takes, by a counting allocator. Each test has a process to itself.

use std::sync::Arc;
use std::time::Duration;

use rankstore::{Db, Options};
use rankstore_storage::FileSystem;

use crate::veto::vetoed;
use crate::{alone, peak_heap, scratch, setting};

/// The real file system, but a run takes long to start.
fn slow_runs() -> Arc<dyn FileSystem> {
    vetoed(|verb, path| {
        if verb == "create" && path.extension() == Some("run".as_ref()) {
            std::thread::sleep(Duration::from_millis(20));
        }
        None
    })
}

/// What docs/durability.md allows each flush, merge or load for its buffers, with a small memtable.
const JOB_BYTES: usize = 12 << 20;

#[test]
fn a_writer_that_outruns_the_disk_stays_within_the_budget() {
    const MEMTABLE: usize = 1 << 20;
    alone(|| {
        for tables in [1, 40] {
            let options = Options::new()
                .memtable_bytes(MEMTABLE)
                .file_system(slow_runs());
            let folder = scratch();
            let db = options.open(&folder).unwrap();
            let tables =
                Vec::from_iter((0..tables).map(|name| db.table::<u64>(&name.to_string()).unwrap()));
            let written = if tables.len() == 1 { 100 } else { 40 } * MEMTABLE;
            let heap = peak_heap(|| {
                for (key, table) in (0..written as u64 / 1000).zip(tables.iter().cycle()) {
                    table
                        .insert(key.wrapping_mul(0x9e37_79b9_7f4a_7c15), [0; 1000])
                        .unwrap();
                }
            });
            eprintln!(
                "{written} bytes to {} tables: {heap} bytes of heap",
                tables.len()
            );
            assert!(db.stats().unwrap().stalls > 0);
            assert!(heap < 12 * MEMTABLE + JOB_BYTES);
        }
    });
}

/// The peaks of loading two runs of `len` keys, and of merging them.
fn load_and_merge(len: u64) -> [usize; 2] {
    let folder = scratch();
    let db = Options::new()
        .memtable_bytes(2 << 20)
        .merging(false)
        .open(&folder)
        .unwrap();
    let table = db.table::<u64>("t").unwrap();
    let entries =
        |step: u64| (0..len).map(move |key| (key * step, &[0; 16][..8 + key as usize % 8]));
    let load = peak_heap(|| {
        for step in 2..4 {
            table.bulk_load(entries(step)).unwrap();
        }
    });
    [load, peak_heap(|| table.compact().unwrap())]
}

#[test]
fn ten_times_the_data_takes_no_more_heap_to_load_or_merge() {
    const LEN: u64 = 300_000;
    alone(|| {
        let ([load, merge], [large_load, large_merge]) =
            (load_and_merge(LEN), load_and_merge(10 * LEN));
        eprintln!("load: {load} and {large_load} bytes; merge: {merge} and {large_merge}");
        // The second load has a filter of 12 bits a key. A run also has a checksum for each 4 KiB.
        let (filter, checksums) = (10 * LEN as usize * 12 / 8, 1 << 20);
        // Only the larger parts fill their buffer of offsets.
        let more = checksums + (1 << 20);
        assert!(large_load < load + filter + more && large_merge < merge + more);
        assert!(large_merge.max(load) < JOB_BYTES);
    });
}

#[test]
fn opening_and_counting_take_little_heap_however_many_keys_there_are() {
    alone(|| {
        let (folder, len) = (
            tempfile::tempdir().unwrap(),
            setting("RANKSTORE_KEYS", 3_000_000),
        );
        let keys = (0..len).map(|key| {
            (
                key * 4096 + key.wrapping_mul(key) % 4093 * (key / 64 % 2),
                "",
            )
        });
        Db::open(&folder)
            .unwrap()
            .table::<u64>("t")
            .unwrap()
            .bulk_load(keys)
            .unwrap();
        let heap = peak_heap(|| {
            let db = Db::open(&folder).unwrap();
            assert_eq!(db.table::<u64>("t").unwrap().len().unwrap(), len);
        });
        eprintln!("{len} keys: {heap} bytes of heap");
        assert!(heap < 100_000);
    });
}

/// The peak of a commit of `len` scattered keys, which has 108 bytes for each.
fn large_commit(len: u64, as_batch: bool) -> usize {
    let folder = scratch();
    let db = Options::new()
        .memtable_bytes(1 << 18)
        .open(&folder)
        .unwrap();
    let table = db.table::<u64>("t").unwrap();
    let mut keys = (0..len).map(|key| key.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let peak = peak_heap(|| match as_batch {
        true => {
            let mut batch = db.batch();
            keys.for_each(|key| batch.insert(&table, key, [0; 100]));
            batch.commit().unwrap();
        }
        false => (db
            .transaction(|tx| keys.try_for_each(|key| tx.insert(&table, key, [0; 100]).map(drop))))
        .unwrap(),
    });
    assert_eq!(table.len().unwrap(), len);
    peak
}

#[test]
fn a_transaction_of_any_size_takes_the_same_heap_and_a_batch_about_its_bytes() {
    const LEN: u64 = 500_000;
    alone(|| {
        let [small, large] = [LEN / 10, LEN].map(|len| large_commit(len, false));
        let (batch, bytes) = (large_commit(LEN, true), LEN as usize * 108);
        eprintln!("transactions: {small} and {large} bytes; batch: {batch} for {bytes}");
        assert!(small.max(large) < JOB_BYTES && batch < bytes + bytes / 2);
    });
}

#[test]
fn pops_between_inserts_cost_a_commit_no_more_than_other_writes() {
    const ROUNDS: u64 = 20_000;
    alone(|| {
        for len in [15, ROUNDS / 64] {
            let folder = scratch();
            let db = Db::open(&folder).unwrap();
            let table = db.table::<u64>("t").unwrap();
            table.bulk_load((0..len).map(|key| (key, ""))).unwrap();
            let mut tx = db.begin().unwrap();
            for key in 0..ROUNDS {
                assert_eq!(tx.pop_first(&table).unwrap().unwrap().0, key);
                tx.insert(&table, len + key, "").unwrap();
            }
            assert!(peak_heap(|| _ = tx.commit().unwrap()) < ROUNDS as usize * 600);
            assert_eq!(table.count(ROUNDS..).unwrap(), len);
        }
    });
}

#[test]
fn snapshots_of_one_memtable_share_its_order_whenever_they_are_read() {
    alone(|| {
        let folder = scratch();
        let db = Options::new().threads(false).open(&folder).unwrap();
        let (table, mut snapshots) = (db.table::<u32>("t").unwrap(), Vec::new());
        for key in 0..50_000 {
            table.insert(key, "").unwrap();
            snapshots.extend((key % 250 == 0).then(|| (db.snapshot(), key)));
        }
        table.last().unwrap();
        // A tree for each would take 100 MB.
        let heap = peak_heap(|| {
            for (snapshot, key) in (0..200).map(|at| &snapshots[at * 77 % 200]) {
                assert_eq!(
                    snapshot.view(&table).unwrap().last().unwrap().unwrap().0,
                    *key
                );
            }
        });
        assert!(heap < 20_000_000, "{heap}");
    });
}
