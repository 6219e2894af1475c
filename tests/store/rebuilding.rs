//! The work that the store does, in counts: levels, dead entries, disk space, log and retuning.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rankstore::index::{Budget, IndexOptions};
use rankstore::{Db, Options, Table};

use crate::{disk_use, keys_of, manual, open, scratch, stats_of};

fn inline() -> Options {
    Options::new().threads(false).memtable_bytes(1 << 14)
}

fn delete_each(db: &Db, table: &Table<u64>, keys: impl Iterator<Item = u64>) {
    let mut batch = db.batch();
    keys.for_each(|key| batch.remove(table, key));
    batch.commit().unwrap();
}

#[test]
fn at_rest_each_level_holds_one_run() {
    for beta in [2, 8] {
        let (_folder, db, table) = open::<u64>(inline().beta(beta));
        for key in 0..30_000_u64 {
            table
                .insert(key.wrapping_mul(0x9e37_79b9_7f4a_7c15), key.to_le_bytes())
                .unwrap();
            if key % 1000 == 0 {
                db.settle().unwrap();
                let runs = stats_of(&db).runs;
                assert!(runs.is_sorted_by(|newer, older| newer.level < older.level));
                if let [.., next, oldest] = &runs[..] {
                    assert!(next.entries * u64::from(beta) <= 2 * oldest.entries);
                }
            }
        }
        let stats = stats_of(&db);
        let bound = f64::from(beta) * (stats.flushes as f64).log(beta.into());
        assert!(
            stats.flushes > 100 && (2.0..bound).contains(&stats.write_amplification()),
            "{stats:?}"
        );
    }
}

#[test]
fn a_merge_of_newer_runs_keeps_the_tombstones_that_older_ones_need() {
    let (folder, db, table) = open::<u64>(inline());
    table.bulk_load((0..5000).map(|key| (key, ""))).unwrap();
    table.insert(9000, "").unwrap();
    table.flush().unwrap();
    delete_each(&db, &table, [7, 9000].into_iter());
    table.flush().unwrap();
    let entries: Vec<u64> = stats_of(&db).runs.iter().map(|run| run.entries).collect();
    assert_eq!(entries, [1, 5000], "the tombstone of 9000 has cancelled");
    db.close().unwrap();
    let table = Db::open(&folder).unwrap().table::<u64>("t").unwrap();
    assert_eq!((table.get(7).unwrap(), table.len().unwrap()), (None, 4999));
}

/// A part may be far larger than the policy would now make it, and may have a few huge entries.
#[test]
fn parts_that_were_made_under_other_options_are_merged_like_any() {
    for seed in 0..300 {
        let (folder, mut rng) = (scratch(), StdRng::seed_from_u64(seed));
        let mut model = BTreeMap::new();
        for opening in 1..=8 {
            let options = inline()
                .memtable_bytes(1 << rng.random_range(8..20))
                .beta([2, 8][rng.random_range(0..2)])
                .dead_share([0.1, 0.5, 1.0][rng.random_range(0..3)]);
            let db = options.open(&folder).unwrap();
            let table = db.table::<u64>("t").unwrap();
            for _ in 0..rng.random_range(1..4) {
                let mut batch = db.batch();
                for _ in 0..1 << rng.random_range(0..5) {
                    let key = rng.random_range(0..8 << opening);
                    let value = vec![opening; 1 << rng.random_range(0..15)];
                    batch.insert(&table, key, &value);
                    model.insert(key, value);
                }
                batch.commit().unwrap();
                let start = rng.random_range(0..8 << opening);
                let keys = start..start + rng.random_range(0..1 << opening);
                model.retain(|key, _| !keys.contains(key));
                table.remove_range(keys).unwrap();
                table
                    .flush()
                    .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            }
            let settled = if rng.random_ratio(1, 4) {
                table.compact()
            } else {
                db.settle()
            };
            settled.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            let entries = table.iter().unwrap().map(Result::unwrap);
            assert!(
                entries
                    .map(|(key, value)| (key, value.to_vec()))
                    .eq(model.clone()),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_scan_jumps_over_a_million_dead_keys_unless_told_not_to() {
    for (jumps, dead) in [(true, 1_000_000), (false, 10_000)] {
        let (_folder, db, table) = open::<u64>(manual().tombstone_jumps(jumps));
        table.bulk_load((0..dead + 2).map(|key| (key, ""))).unwrap();
        delete_each(&db, &table, 1..=dead);
        assert_eq!(table.succ(1).unwrap().unwrap().0, dead + 1);
        assert_eq!(table.pred(dead).unwrap().unwrap().0, 0);
        let mut iter = table.range(1..).unwrap();
        assert_eq!(iter.next().unwrap().unwrap().0, dead + 1);
        assert_eq!(iter.dead_stepped(), if jumps { 16 } else { dead });
    }
}

#[test]
fn a_gap_that_reads_jump_over_is_hidden_without_a_rebuild() {
    let (folder, db, table) = open::<u64>(Options::new().threads(false));
    table.bulk_load((0..100_000).map(|key| (key, ""))).unwrap();
    delete_each(&db, &table, 1..500);
    table.flush().unwrap();
    delete_each(&db, &table, 500..1000);
    assert_eq!(table.succ(1).unwrap().unwrap().0, 1000);
    db.settle().unwrap();
    let recovered = Options::new().read_only(true).open(&folder).unwrap();
    for table in [table, recovered.table("t").unwrap()] {
        let mut iter = table.range(1..).unwrap();
        assert_eq!(iter.next().unwrap().unwrap().0, 1000);
        assert_eq!((iter.dead_stepped(), iter.len()), (0, 98_999));
    }
    let stats = stats_of(&db);
    let runs = Vec::from_iter(stats.runs.iter().map(|run| (run.entries, run.hidden)));
    assert_eq!((runs, stats.merges), (vec![(100_000, 999)], 0));
}

#[test]
fn filters_spare_a_read_the_runs_that_lack_its_key() {
    let (_folder, _db, table) = open::<u64>(manual());
    for run in 0..5 {
        table
            .bulk_load((0..10_000).map(|key| (key * 5 + run, "")))
            .unwrap();
    }
    let probed: usize = (0..50_000)
        .map(|key| table.trace(key).unwrap().runs_probed)
        .sum();
    assert!((50_000..52_000).contains(&probed), "{probed}");
}

#[test]
fn removing_one_range_again_and_again_leaves_nothing_behind() {
    let (_folder, db, table) = open::<u64>(inline().dead_share(1.0));
    table.bulk_load((0..5000).map(|key| (key, ""))).unwrap();
    for _ in 0..100_000 {
        table.insert(150, "").unwrap();
        table.remove_range(100..200).unwrap();
    }
    assert!(stats_of(&db).runs.len() <= 2);
    db.settle().unwrap();
    let stats = db.stats().unwrap();
    assert_eq!(
        (
            stats.tables[0].live,
            stats.tables[0].dead,
            stats.tables[0].runs.len()
        ),
        (4900, 100, 1)
    );
    assert!(stats.log_bytes < 1 << 15);
}

#[test]
fn disk_use_follows_the_live_data() {
    let (folder, db, table) = open::<u64>(inline());
    let value = [7; 1000];
    for key in 0..10_000 {
        table.insert(key % 500, value).unwrap();
        assert!(key % 100 > 0 || disk_use(&folder) < 3 * 500_000);
    }
    while table.pop_first().unwrap().is_some() {}
    db.settle().unwrap();
    assert!(disk_use(&folder) < 40_000, "{}", disk_use(&folder));
    table.bulk_load((0..2000).map(|key| (key, value))).unwrap();
    table.remove_range(10..).unwrap();
    db.settle().unwrap();
    assert!(disk_use(&folder) < 50_000, "{}", disk_use(&folder));
    db.drop_table("t").unwrap();
    assert!(disk_use(&folder) < 20_000, "{}", disk_use(&folder));
}

#[test]
fn the_log_of_writes_that_were_all_removed_is_freed() {
    let (_folder, db, table) = open::<u64>(Options::new().threads(false));
    table.insert(1, vec![0; 4 << 20]).unwrap();
    table.clear().unwrap();
    db.settle().unwrap();
    assert_eq!(db.stats().unwrap().log_bytes, 0);
}

#[test]
fn an_idle_table_does_not_pin_the_log() {
    let (folder, db, busy) = open::<u64>(inline());
    db.table::<u64>("idle").unwrap().insert(1, "").unwrap();
    for key in 0..20_000 {
        busy.insert(key, "").unwrap();
    }
    assert!(db.stats().unwrap().log_bytes < 4 << 14);
    let recovered = Options::new().read_only(true).open(&folder).unwrap();
    assert_eq!(keys_of(&recovered.table::<u64>("idle").unwrap()), [1]);
    assert_eq!(recovered.table::<u64>("t").unwrap().len().unwrap(), 20_000);
}

#[test]
fn an_index_follows_the_reads_and_then_rests() {
    let options = manual().index(IndexOptions::new().budget(Budget::Atoms(64)));
    let (folder, db, table) = open::<u64>(options.clone());
    let mut rng = StdRng::seed_from_u64(1);
    let gaps = (0..400_000).map(|_| 1 << rng.random_range(0..20));
    let keys: Vec<u64> = gaps
        .scan(0, |key, gap| Some(*key + gap).inspect(|next| *key = *next))
        .collect();
    table.bulk_load(keys.iter().map(|&key| (key, ""))).unwrap();
    let bits = |table: &Table<u64>, hot: &[u64]| {
        hot.iter()
            .map(|&key| table.trace(key).unwrap().repair_bits)
            .sum::<f64>()
            / hot.len() as f64
    };
    for (round, hot) in [&keys[10_000..14_000], &keys[300_000..304_000]]
        .into_iter()
        .enumerate()
    {
        let before = bits(&table, hot);
        for _ in 0..3 {
            (0..300_000)
                .for_each(|read| assert!(table.contains_key(hot[read % hot.len()]).unwrap()));
            db.settle().unwrap();
            assert_eq!(stats_of(&db).retunings, round as u64 + 1);
        }
        assert!(bits(&table, hot) < before - 2.0);
    }
    let reader = options
        .read_only(true)
        .open(&folder)
        .unwrap()
        .table("t")
        .unwrap();
    assert_eq!(
        bits(&reader, &keys[300_000..304_000]),
        bits(&table, &keys[300_000..304_000])
    );
}
