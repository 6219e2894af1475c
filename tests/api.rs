//! A program that uses the whole public API, as the manual shows it.

#![allow(clippy::unwrap_used)]

use std::collections::{BTreeSet, HashSet};
use std::error::Error as StdError;
use std::num::NonZeroU32;
use std::ops::{Bound, Range, RangeBounds};
use std::time::Duration;

use rankstore::analysis::{self, InstanceError, Optimum, PowerLaw, RankSpread, Region};
use rankstore::index::{
    self, AllocationReport, Budget, BuildError, CostModel, Directory, IndexKey, IndexOptions,
    IndexReport, LeafReport, Precision, ProfilePoint, Repair, Trace, VectorPath, Workload,
};
use rankstore::{
    Batch, Damage, Db, Doubt, DoubtfulRange, Durability, Error, Index, Iter, Key, KeyPart, Loader,
    MAX_KEY_LEN, MAX_VALUE_LEN, Mismatch, Options, ReadTrace, RunStats, Salvage, SalvagedTable,
    Snapshot, Stats, Table, TableInfo, TableStats, Transaction, Value, Verification, View,
};

type Outcome = Result<(), Box<dyn StdError + Send + Sync>>;

fn key_of<K>(entry: Option<(K, Value)>) -> Option<K> {
    entry.map(|(key, _)| key)
}

/// Code that is generic over keys needs no hidden item.
fn count_pairs<'k, A: KeyPart, B: KeyPart>(
    view: &View<(A, B)>,
    range: impl RangeBounds<<(A, B) as Key>::Ref<'k>>,
) -> rankstore::Result<u64> {
    view.count(range)
}

#[test]
fn reads() -> Outcome {
    let folder = tempfile::tempdir()?;
    let db: Db = Db::open(&folder)?;
    let table: Table<u64> = db.table("t")?;
    assert_eq!(table.bulk_load([(10, "a"), (20, "b"), (30, "c")])?, 3);
    let snapshot: Snapshot = db.snapshot();
    let view: View<u64> = snapshot.clone().view(&table)?.clone();

    assert_eq!(
        (
            view.name(),
            view.len()?,
            view.is_empty()?,
            view.contains_key(10)?
        ),
        ("t", 3, false, true)
    );
    assert_eq!(view.get_many(&[20, 21])?, [view.get(20)?, None]);
    let entries = [
        view.pred(25)?,
        view.succ(25)?,
        view.first()?,
        view.last()?,
        view.select(1)?,
        view.quantile(1.0)?,
    ];
    assert_eq!(entries.map(key_of), [20, 30, 10, 30, 20, 30].map(Some));
    assert_eq!(
        [
            view.rank(20)?,
            view.count(..)?,
            view.count((Bound::Excluded(10), Bound::Unbounded))?
        ],
        [2, 3, 2]
    );
    let mut iter: Iter<u64> = view.range(15..)?;
    assert_eq!(
        (
            iter.len(),
            iter.dead_stepped(),
            key_of(iter.next_back().transpose()?)
        ),
        (2, 0, Some(30))
    );
    assert_eq!(view.iter()?.count(), 3);
    let ReadTrace {
        runs_probed,
        repair_bits,
        ..
    } = view.trace(10)?;
    assert!(runs_probed == 1 && repair_bits >= 0.0);

    let value: Value = table.get(10)?.unwrap();
    assert_eq!(
        (&*value, value.as_ref(), Vec::from(value.clone())),
        (&b"a"[..], &b"a"[..], b"a".to_vec())
    );
    let (same, empty) = (Value::from(&b"a"[..]), Value::default());
    assert!(value == "a" && value == same && value > empty);
    assert!(
        HashSet::from([value.clone()]).contains(&b"a"[..]) && BTreeSet::from([value]).len() == 1
    );

    assert_eq!(db.table::<String>("text")?.scan_prefix("a")?.len(), 0);
    assert_eq!(db.table::<Vec<u8>>("bytes")?.scan_prefix(b"a")?.len(), 0);
    let pairs = db.table::<(u32, String)>("pairs")?;
    pairs.insert((1_u32, "a".to_owned()).as_key(), "")?;
    assert_eq!(count_pairs(&pairs, (1, "")..(2, ""))?, 1);
    assert_eq!(<(u32, String)>::type_name(), "(u32, str)");
    Ok(())
}

#[test]
fn writes() -> Outcome {
    let folder = tempfile::tempdir()?;
    let db = Db::open(&folder)?;
    let table = db.table::<i32>("t")?.clone();
    let mut loader: Loader<'_, i32> = table.loader()?;
    (0..10).try_for_each(|key| loader.push(key, [0]))?;
    assert_eq!(loader.finish()?, 10);
    assert_eq!([table.insert(-1, "a")?, table.remove(-2)?], [None, None]);
    let Mismatch { current, .. } = table.compare_and_swap(-1, None, Some(b"b"))?.unwrap_err();
    assert_eq!(current, table.get(-1)?);
    assert_eq!(
        [table.pop_first()?, table.pop_last()?].map(key_of),
        [Some(-1), Some(9)]
    );
    assert_eq!(table.remove_range(..2)?, 2);

    let mut batch: Batch = db.batch();
    batch.insert(&table, 20, vec![1]);
    batch.remove(&table, 2);
    batch.remove_range(&table, 3..=4);
    batch.commit()?;
    let len = db.transaction(|tx: &mut Transaction<'_>| {
        assert_eq!(tx.get(&table, 5)?, tx.remove(&table, 5)?);
        assert_eq!(
            (tx.insert(&table, 21, "")?, tx.remove_range(&table, 6..8)?),
            (None, 2)
        );
        tx.view(&table)?.len()
    })?;
    assert_eq!((len, table.len()?), (3, 3));
    table.clear()?;
    assert!(db.drop_table("t")?);
    assert_eq!((MAX_KEY_LEN, MAX_VALUE_LEN), (65_535, 1 << 30));
    Ok(())
}

#[test]
fn upkeep() -> Outcome {
    let folder = tempfile::tempdir()?;
    let [path, backup, salvaged] =
        ["db", "backup", "salvaged"].map(|name| folder.path().join(name));
    let options = Options::default()
        .create(true)
        .read_only(false)
        .durability(Durability::EveryCommit);
    let options = options
        .durability(Durability::Background)
        .memtable_bytes(1 << 20)
        .beta(4)
        .dead_share(0.3);
    let db = options
        .index(IndexOptions::new())
        .merging(true)
        .tombstone_jumps(true)
        .retuning(true)
        .open(&path)?;
    let table = db.table::<f64>("t")?;
    table.insert(0.5, "")?;
    [
        table.flush(),
        table.compact(),
        db.sync(),
        db.flush(),
        db.settle(),
        db.refresh().map(drop),
        db.backup(&backup).map(drop),
    ]
    .into_iter()
    .collect::<Result<(), _>>()?;

    let TableInfo { name, key_type, .. } = db.tables().remove(0);
    assert_eq!((&*name, &*key_type), ("t", "f64"));
    let Stats {
        mut tables,
        log_bytes,
        stalls,
        stall_time,
        ..
    } = db.stats()?;
    assert!(
        log_bytes < 1 << 20
            && stalls == 0
            && stall_time == Duration::ZERO
            && tables[0].write_amplification() > 1.0
    );
    let TableStats {
        name,
        key_type,
        live,
        dead,
        memtable_entries,
        runs,
        flushes,
        merges,
        retunings,
        bytes_ingested,
        bytes_written,
        ..
    } = tables.remove(0);
    assert_eq!(
        (
            name + &key_type,
            [
                live,
                dead,
                memtable_entries,
                flushes,
                merges,
                retunings,
                bytes_ingested
            ]
        ),
        ("tf64".into(), [1, 0, 0, 1, 0, 0, 8])
    );
    let RunStats {
        level,
        entries,
        hidden,
        bytes,
        index: IndexReport { atoms, .. },
        ..
    } = runs[0];
    assert_eq!(
        (level, entries, hidden, bytes, atoms <= 1),
        (0, 1, 0, bytes_written, true)
    );
    db.clone().close()?;
    assert_eq!(
        Options::new()
            .open(&backup)?
            .existing_table::<f64>("t")?
            .len()?,
        1
    );

    let Verification {
        damage,
        notes,
        tables,
        runs,
        entries,
        commits,
        ..
    } = rankstore::verify(&backup)?;
    assert_eq!(
        (damage.len(), notes.len(), [tables, runs, entries, commits]),
        (0, 0, [1, 1, 1, 0])
    );
    let run = path
        .read_dir()?
        .map(|entry| entry.unwrap().path())
        .find(|path| path.extension() == Some("run".as_ref()));
    std::fs::remove_file(run.as_ref().unwrap())?;
    let salvage: Salvage = rankstore::salvage(&path, salvaged)?;
    let (
        Damage { path, reason, .. },
        SalvagedTable {
            name, keys, doubts, ..
        },
    ) = (&salvage.damage[0], &salvage.tables[0]);
    assert!(
        !salvage.is_complete()
            && !salvage.tables_in_doubt
            && Some(path) == run.as_ref()
            && !reason.is_empty()
    );
    let range: &DoubtfulRange = &doubts[0];
    assert!(name == "t" && *keys == 0 && matches!(range.doubt(), Doubt::Lost | Doubt::Stale));
    assert_eq!(range.bounds::<f64>()?, (Bound::Unbounded, Bound::Unbounded));
    Ok(())
}

#[test]
fn errors() {
    let detail = |error: Error| match error {
        Error::Io {
            path,
            action,
            cause,
            ..
        } => format!("{path:?} {action} {:?}", cause.kind()),
        Error::Damaged { path, reason, .. } => format!("{path:?} {reason}"),
        Error::NewerFormat { path, version, .. } => format!("{path:?} {version}"),
        Error::Locked { path, .. } | Error::NoDatabase { path, .. } => format!("{path:?}"),
        Error::FolderInUse { path, entry, .. } => format!("{path:?} {entry}"),
        Error::WrongKeyType {
            name,
            stored,
            requested,
            ..
        } => name + &stored + &requested,
        Error::Halted { cause: text, .. }
        | Error::NoSuchTable { name: text, .. }
        | Error::InvalidArgument { reason: text, .. } => text,
        Error::KeyTooLong { len, .. } | Error::ValueTooLong { len, .. } => len.to_string(),
        Error::Unsorted { position, .. } => position.to_string(),
        Error::ReadOnly | Error::Closed | Error::NestedWrite => String::new(),
        other => other.to_string(),
    };
    assert!(detail(Options::new().beta(0).open("unused").unwrap_err()).contains("beta"));
    assert!(matches!(
        Index::new(&[2_u32, 1]),
        Err(BuildError::Unsorted { position: 1, .. })
    ));
    let error = analysis::exact(&[2_u32, 1], &[1], NonZeroU32::MIN, &[0]);
    assert!(matches!(
        error,
        Err(InstanceError::Unsorted { position: 1, .. })
    ));
}

fn lookups<K: IndexKey>(index: &Index<'_, K>, q: K) -> (usize, usize, Option<K>, Option<K>) {
    assert_eq!(index.lower_bound_many(&[q]), [index.lower_bound(q)]);
    (
        index.lower_bound(q),
        index.rank(q),
        index.pred(q),
        index.succ(q),
    )
}

#[test]
fn index() -> Outcome {
    let keys: Vec<u64> = (0..5000).map(|key| key * key).collect();
    assert_eq!(lookups(&Index::new(&keys)?, 10), (4, 4, Some(9), Some(16)));
    let options = IndexOptions::default();
    let mut choices = vec![
        options.clone().one_radius(true),
        options
            .clone()
            .workload(Workload::ranges([(0..=99_u64, 1.0)])),
    ];
    choices.extend(
        [
            Budget::Auto,
            Budget::Atoms(4),
            Budget::Bytes(999),
            Budget::Radius(8),
        ]
        .map(|it| options.clone().budget(it)),
    );
    choices.extend(
        [
            CostModel::Comparisons,
            CostModel::CacheLines,
            CostModel::Pages,
        ]
        .map(|it| options.clone().cost_model(it)),
    );
    choices.extend(
        [Precision::Sampled, Precision::Sandwich, Precision::Exact]
            .map(|it| options.clone().precision(it)),
    );
    choices.extend([Directory::Radix, Directory::Ordered].map(|it| options.clone().directory(it)));
    let repairs = [
        Repair::Vector,
        Repair::Binary,
        Repair::Exponential,
        Repair::Interpolation,
        Repair::Programs,
    ];
    choices.extend(repairs.map(|it| options.clone().repair(it)));
    choices.extend(VectorPath::supported().map(|it| options.clone().vector_path(it)));
    for choice in choices {
        assert_eq!(lookups(&choice.build(&keys)?, 9), (3, 4, Some(9), Some(9)));
    }
    assert!(
        VectorPath::supported().all(|path| [
            VectorPath::Avx512,
            VectorPath::Avx2,
            VectorPath::Portable
        ]
        .contains(&path))
    );

    let index = options
        .budget(Budget::Atoms(8))
        .precision(Precision::Exact)
        .workload(Workload::queries(&keys[..100]))
        .build(&keys)?;
    let IndexReport {
        atoms,
        leaves,
        bytes,
        leaf_bytes,
        directory_bytes,
        program_bytes,
        routing_bits,
        repair_bits,
        gap,
        min_radius,
        median_radius,
        max_radius,
        allocation,
        ..
    } = index.report();
    assert!(
        atoms <= 8
            && leaves == index.leaves().len()
            && bytes == leaf_bytes + directory_bytes + program_bytes
    );
    assert!(
        (routing_bits + repair_bits - gap).abs() < 1e-9
            && [min_radius, median_radius, max_radius].is_sorted()
    );
    let AllocationReport {
        regions,
        shadow_price,
        repair_cost,
        dual_bound,
        ..
    } = allocation.unwrap();
    assert!(regions > 0 && shadow_price >= 0.0 && dual_bound.unwrap() <= repair_cost + 1e-9);
    let Trace {
        position,
        leaf,
        window,
        routing_steps,
        routing_comparisons,
        repair_comparisons,
        ..
    } = index.trace(9);
    let LeafReport {
        start,
        positions: Range { end, .. },
        radius,
        has_atom,
        ..
    } = index.leaves().nth(leaf).unwrap();
    assert!(
        position == 3
            && window.start <= 3
            && routing_steps + routing_comparisons + repair_comparisons > 0
    );
    assert!(
        start <= 9
            && end <= index.keys().len()
            && radius <= max_radius
            && usize::from(has_atom) <= atoms
    );
    let ProfilePoint {
        radius,
        lower,
        upper,
        certified,
        ..
    } = index::profile(&keys, &[8], Precision::Exact)?.remove(0);
    assert!(radius == 8 && lower == upper && certified);
    Ok(())
}

#[test]
fn analysis() -> Outcome {
    assert_eq!(
        (analysis::entropy([0.5, 0.5]), analysis::gap([(1.0, 3)])),
        (1.0, 2.0)
    );
    let keys = [1_u64, 2, 3, 4];
    let Optimum {
        budget,
        rgap,
        gap,
        atoms,
        leaves,
        program_nodes,
        ..
    } = analysis::exact(&keys, &keys, NonZeroU32::MIN, &[1])?.remove(0);
    assert_eq!(
        ([rgap, gap], [budget, atoms, leaves, program_nodes]),
        ([0.0; 2], [1, 1, 1, 4])
    );
    let PowerLaw {
        alpha,
        kappa,
        r_squared,
        ..
    } = PowerLaw::fit([(1, 512), (3, 256), (7, 128)]).unwrap();
    assert!((PowerLaw::new(alpha, kappa).segments(15) - 64.0).abs() < 2.0 && r_squared > 0.99);
    let region = Region::new(1.0, 256, PowerLaw::new(1.0, 6.0));
    assert_eq!(
        (region.mass, region.diameter, region.law.alpha),
        (1.0, 256, 1.0)
    );
    let regions = [region];
    assert_eq!(
        (
            analysis::closed_form(&regions, 1),
            analysis::hard_mass(&regions, 1.0)
        ),
        (2.0, 1.0)
    );
    let RankSpread {
        residual_bits,
        ratio,
        support,
        ..
    } = RankSpread::of([(0, 0..4, 1), (0, 0..4, 2)]);
    assert!(residual_bits == 1.0 && ratio > 0.0 && support == 2.0);
    Ok(())
}

/// What came with format 2, in the store and its keys.
mod format_2_store {
    use std::borrow::Cow;
    use std::cmp::Reverse;
    use std::fmt::Debug;
    use std::iter::FusedIterator;
    use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
    use std::sync::mpsc::RecvTimeoutError;
    use std::time::UNIX_EPOCH;

    use rankstore::dynamic::{AnyKey, KeyType, ValueType};
    use rankstore::raw::{KeyBytes, Schema};
    use rankstore::watch::{Change, Changes, Notice, Watcher};
    use rankstore::{
        Cursor, CustomKey, Keys, PartStats, Pinned, Prefix, Slice, Values, WrittenFor,
    };

    use super::*;

    pub fn shared<T: Send + Sync + Debug>(handle: T) -> T {
        handle
    }

    pub fn all<T>(
        items: impl DoubleEndedIterator<Item = rankstore::Result<T>>
        + ExactSizeIterator
        + FusedIterator
        + Send
        + Debug,
    ) -> Vec<T> {
        items.map(Result::unwrap).collect()
    }

    fn starting<K: Key>(view: &View<K>, prefix: impl Prefix<K>) -> u64 {
        view.prefix(prefix).unwrap().len()
    }

    #[test]
    fn slices_and_sums() -> Outcome {
        let folder = tempfile::tempdir()?;
        let db = shared(Options::new().read_around(true).open(&folder)?);
        let table: Table<(u8, u32)> = shared(db.summed_table("t")?);
        table.bulk_load([(1, 1), (2, 1), (2, 2), (3, 1)].map(|key| (key, 5_i64.to_le_bytes())))?;
        let info: &TableInfo = table.info();
        let total: i128 = table.sum(..)?;
        assert_eq!((info.is_summed, total), (true, 20));
        assert_eq!(key_of(table.select_by_sum(6_i128)?), Some((2, 1)));
        assert_eq!(
            [
                starting(&table, (2,)),
                table.prefix_range((2,)..=(3,))?.len()
            ],
            [2, 3]
        );

        let slice: Slice<(u8, u32)> = shared(table.slice((2, 0)..(3, 0))?).clone();
        assert_eq!(
            (slice.is_empty(), slice.indexes(), slice.sum()?),
            (false, 1..3_u64, 10)
        );
        let entries = [
            slice.first()?,
            slice.last()?,
            slice.select(1)?,
            slice.quantile(0.5)?,
            slice.select_by_sum(6)?,
        ];
        assert_eq!(
            entries.map(|entry| key_of(entry).unwrap().1),
            [1, 2, 2, 1, 2]
        );
        assert_eq!(key_of(slice.sample(|| 0).next().transpose()?), Some((2, 1)));
        assert_eq!(
            [slice.shuffle(|| 0).count(), (&slice).into_iter().len()],
            [2, 2]
        );
        let (keys, values): (Keys<_>, Values<_>) = (slice.iter().keys(), slice.iter().values());
        assert_eq!(
            (all(keys), all::<Value>(values).len()),
            (vec![(2, 1), (2, 2)], 2)
        );
        Ok(())
    }

    #[test]
    fn cursors() -> Outcome {
        let folder = tempfile::tempdir()?;
        let table = Db::open(&folder)?.table::<String>("t")?;
        table.bulk_load([("a", "1"), ("b", "2")])?;
        assert_eq!(
            [starting(&table, "a"), starting(&table, String::new())],
            [1, 2]
        );
        let pinned: Pinned<String> = shared(table.pin()?).clone();
        assert_eq!(pinned.get("a")?, Some(Cow::Borrowed(&b"1"[..])));
        let mut cursor: Cursor<'_, String> = shared(pinned.cursor());
        cursor.seek("b")?;
        assert_eq!(cursor.prev()?, Some(("a", &b"1"[..])));
        cursor.seek_after("a")?;
        assert_eq!(cursor.next()?, Some(("b", &b"2"[..])));
        cursor.seek_index(1)?;
        assert_eq!(cursor.index()?, 1_u64);
        cursor.seek_end()?;
        assert_eq!(cursor.next()?, None);
        Ok(())
    }

    #[test]
    fn writes() -> Outcome {
        let (folder, copy) = (tempfile::tempdir()?, tempfile::tempdir()?);
        let table = Db::open(&folder)?.table::<Vec<u8>>("t")?;
        let db: Db = table.db();
        table.set_compression(true)?;
        assert!(table.is_compressed()?);
        let mut loader = table.loader()?;
        std::thread::scope(|scope| {
            let load = move || {
                (b'a'..=b'f').try_for_each(|key| loader.push(&[key], ""))?;
                loader.finish()
            };
            scope.spawn(load).join().unwrap()
        })?;
        assert_eq!(
            table.update(b"a", |old: Option<Value>| old.map(|_| "new"))?,
            Some("new")
        );
        assert_eq!(
            [starting(&table, &b"a"[..]), starting(&table, vec![b'z'])],
            [1, 0]
        );
        assert_eq!(table.remove_prefix(b"b")?, 1_u64);
        assert_eq!(table.retain(|key: &Vec<u8>, _: &Value| key != b"c")?, 1_u64);
        let taken: Vec<(Vec<u8>, Value)> = table.extract_if(.., |_, value| value == "new")?;
        assert_eq!(taken[0].0, b"a");

        let mut batch = shared(db.batch());
        batch.set_durability(Durability::EveryCommit);
        batch.insert(&table, b"g", "1");
        batch.defer(|_: &mut Transaction<'_>| Err(Error::invalid("no")));
        assert_eq!(
            (batch.len(), batch.is_empty(), batch.bytes()),
            (2_usize, false, 2_usize)
        );
        assert!(
            matches!(batch.commit(), Err(Error::InvalidArgument { reason, .. }) if reason == "no")
        );

        db.table::<u8>("other")?;
        let refusal = db.rename_table("t", "other");
        assert!(matches!(refusal, Err(Error::TableExists { name, .. }) if name == "other"));
        assert!(!matches!(db.checkpoint(&copy), Err(Error::Forked)));
        assert_eq!(Db::open(&copy)?.table::<Vec<u8>>("t")?.len()?, 3);
        assert!(rankstore::verify(&copy)?.parts > 0_u64);
        Ok(())
    }

    #[test]
    fn transactions() -> Outcome {
        let folder = tempfile::tempdir()?;
        let db = Db::open(&folder)?;
        let mut tx: Transaction<'static> = shared(db.begin()?);
        tx.set_durability(Durability::Background);
        let table = tx.table::<String>("t")?;
        tx.summed_table::<u64>("sums")?;
        for key in ["a", "b", "c", "d", "e", "f"] {
            assert_eq!(tx.update(&table, key, |_| Some("1"))?, Some("1"));
        }
        let refusal: Result<(), Mismatch> = tx.compare_and_swap(&table, "a", None, Some(b"2"))?;
        assert!(refusal.is_err());
        let ends = [tx.pop_first(&table)?, tx.pop_last(&table)?];
        assert_eq!(ends.map(|end| key_of(end).unwrap()), ["a", "f"]);
        assert_eq!(
            [
                tx.remove_prefix(&table, "b")?,
                tx.retain(&table, |key, _| key != "c")?
            ],
            [1_u64; 2]
        );
        assert_eq!(tx.extract_if(&table, "e".., |_, _| true)?.len(), 1);
        tx.clear(&tx.existing_table::<String>("t")?)?;
        tx.rename_table("t", "u")?;
        assert!(tx.drop_table("sums")?);
        let tables: Vec<TableInfo> = tx.tables()?;
        tx.commit()?;
        assert_eq!((db.tables(), &*tables[0].name), (tables.clone(), "u"));

        let mut tx: Transaction<'static> = db.begin_timeout(Duration::ZERO)?.unwrap();
        tx.drop_table("u")?;
        tx.abort();
        assert_eq!(db.tables().len(), 1);
        Ok(())
    }

    #[test]
    fn watchers() -> Outcome {
        let folder = tempfile::tempdir()?;
        let table = Db::open(&folder)?.table::<String>("t")?;
        let mut watcher: Watcher<String> = table.watch(.., 8)?;
        let _: &(dyn Send + 'static) = &watcher;
        let slow = table.watch_prefix("a", 1)?;
        table.insert("a", "1")?;
        table.remove("a")?;
        table.insert("a", "1")?;
        table.clear()?;
        let mut told = String::new();
        while let Ok(Notice::Commit(changes)) = watcher.next_timeout(Duration::ZERO) {
            let changes: Changes<String> = shared(changes);
            for change in changes {
                let change = change?;
                assert_eq!(change.clone(), change);
                told.push(match change {
                    Change::<String>::Insert(_, _) => 'i',
                    Change::Remove(_) => 'r',
                    Change::RemoveRange(_, _) => 'R',
                });
            }
        }
        assert_eq!(told, "iriR");
        assert!(matches!(
            watcher.next_timeout(Duration::ZERO),
            Err(RecvTimeoutError::Timeout)
        ));
        assert!(matches!(slow.into_iter().nth(1), Some(Notice::FellBehind)));
        Ok(())
    }

    #[test]
    fn stats() -> Outcome {
        let folder = tempfile::tempdir()?;
        let db = Db::open(&folder)?;
        db.table::<u32>("t")?.bulk_load([(1, ""), (2, "")])?;
        let TableStats {
            is_summed,
            is_compressed,
            dead_bytes,
            value_files,
            moves,
            written_for,
            runs,
            ..
        } = db.stats()?.tables.remove(0);
        assert_eq!(
            ([is_summed, is_compressed], [dead_bytes, value_files, moves]),
            ([false; 2], [0_u64; 3])
        );
        let WrittenFor {
            flushes,
            loads,
            levels,
            reclaims,
            reads,
            joins,
            compactions,
            ..
        } = written_for;
        assert_eq!(
            [flushes, levels, reclaims, reads, joins, compactions],
            [0_u64; 6]
        );
        assert_eq!(written_for, db.stats()?.tables[0].written_for);
        let parts: &Vec<PartStats> = &runs[0].parts;
        let PartStats {
            bounds,
            entries,
            hidden,
            bytes,
            index,
            ..
        } = parts[0].clone();
        assert_eq!(bounds, [vec![0, 0, 0, 1], vec![0, 0, 0, 2]]);
        assert_eq!([entries, hidden, bytes], [2, 0, loads]);
        let _: IndexReport = index;
        Ok(())
    }

    #[derive(Debug, PartialEq)]
    struct Even(u32);

    impl CustomKey for Even {
        type Base = u32;

        fn to_base(&self) -> u32 {
            self.0
        }

        fn from_base(base: u32) -> Option<Self> {
            base.is_multiple_of(2).then_some(Self(base))
        }
    }

    /// Stores a key, reads it back with and without its type, and returns that type.
    fn stored<K: KeyPart + PartialEq + Debug>(db: &Db, key: K) -> KeyType {
        let name = K::type_name();
        let table = db.table::<K>(&name).unwrap();
        table.insert(key.as_key(), "").unwrap();
        assert_eq!(
            key_of(table.first().unwrap()),
            K::from_key(key.as_key()).ok()
        );
        let raw = db.existing_table::<KeyBytes>(&name).unwrap();
        let bytes = key_of(raw.first().unwrap()).unwrap().to_vec();
        let (key_type, any): (KeyType, _) = (name.parse().unwrap(), AnyKey::of::<K>(key.as_key()));
        assert_eq!(key_type.encode(&any).unwrap(), bytes);
        assert_eq!(
            (key_type.decode(&bytes), key_type.to_string()),
            (Some(any), name)
        );
        key_type
    }

    #[test]
    fn keys() -> Outcome {
        use KeyType::*;

        let folder = tempfile::tempdir()?;
        let db = &Db::open(&folder)?;
        let types = [
            stored(db, true),
            stored(db, 1.5_f32),
            stored(db, [7_u8; 3]),
            stored(db, Ipv4Addr::LOCALHOST),
            stored(db, Ipv6Addr::LOCALHOST),
            stored(db, IpAddr::from([1; 4])),
            stored(db, UNIX_EPOCH),
            stored(db, uuid::Uuid::max()),
            stored(db, Even(2)),
        ];
        assert_eq!(
            types,
            [Bool, F32, Array(3), Ipv4, Ipv6, Ip, Time, Uuid, U32]
        );
        let numbers = stored(db, (1_u8, 1_u16, 1_u64, 1_u128, 1_i8, 1_i16, 1_i32, 1_i64));
        assert_eq!(numbers, Tuple(vec![U8, U16, U64, U128, I8, I16, I32, I64]));
        assert_eq!(HashSet::from([numbers.clone(), numbers]).len(), 1);
        let nested = stored(
            db,
            (
                1_i128,
                0.5,
                (String::new(), vec![0_u8]),
                self::Reverse(true),
            ),
        );
        let parts = vec![
            I128,
            F64,
            Tuple(vec![Str, Bytes]),
            KeyType::Reverse(Box::new(Bool)),
        ];
        assert_eq!(nested, Tuple(parts));

        db.table::<u32>("u32")?.insert(1, "")?;
        let Err(Error::UnknownKey { key, rust_type, .. }) = db.table::<Even>("u32")?.first() else {
            return Err("an odd key was read as an even one".into());
        };
        assert_eq!(
            (key, rust_type),
            ("1".to_owned(), std::any::type_name::<Even>())
        );
        Ok(())
    }

    #[test]
    fn keys_of_any_type() -> Outcome {
        let folder = tempfile::tempdir()?;
        let db = Db::open(&folder)?;
        let summed =
            shared(db.raw_table("a", &Schema::new(KeyType::Str, ValueType::I64).summed(true))?)
                .clone();
        let plain =
            db.transaction(|tx| tx.raw_table("b", &Schema::new(KeyType::U8, ValueType::Bytes)))?;
        assert_eq!(
            [summed, plain].map(|table| table.info().is_summed),
            [true, false]
        );
        let bounds = KeyType::Str.prefix_bounds(&AnyKey::Str("a".into()))?;
        assert_eq!(bounds, (b"a".to_vec(), Some(b"b".to_vec())));
        let key = AnyKey::Tuple(vec![
            AnyKey::Bool(true),
            AnyKey::Unsigned(1_u128),
            AnyKey::Signed(1_i128),
            AnyKey::F32(1.0),
            AnyKey::F64(1.0),
            AnyKey::Bytes(vec![]),
            AnyKey::Ip([1; 4].into()),
            AnyKey::Time(1_i64, 1_u32),
            AnyKey::Uuid([1; 16]),
        ]);
        assert!(key.clone().to_string().starts_with("(true, 1, 1, "));
        Ok(())
    }
}

/// What came with format 2, in `collections`.
mod format_2_collections {
    use std::time::{SystemTime, UNIX_EPOCH};

    use rankstore::collections::{
        Batched, Codec, CodecError, Deadline, Entries, ExpiringTable, ExpiringView, Json, Members,
        Moment, Neighbours, Score, SortedSet, SortedSetView, TypedSlice, TypedTable, TypedView,
        Unexpired, Within, drop_collection, rename_collection,
    };

    use super::format_2_store::{all, shared};
    use super::*;

    struct Letter;

    impl Codec for Letter {
        type In = char;
        type Out = char;

        fn encode(letter: &char, out: &mut Vec<u8>) -> Result<(), CodecError> {
            out.push(u8::try_from(*letter)?);
            Ok(())
        }

        fn decode(bytes: &[u8]) -> Result<char, CodecError> {
            Ok(<[u8; 1]>::try_from(bytes)?[0].into())
        }
    }

    fn coded<V: Codec>(value: &V::In) -> V::Out {
        let mut bytes = Vec::new();
        V::encode(value, &mut bytes).unwrap();
        V::decode(&bytes).unwrap()
    }

    fn len_at<S: Score>(set: &SortedSet<u8, S>, moment: impl Moment) -> u64 {
        let len = moment.view(set.table()).unwrap().len().unwrap();
        assert_eq!(set.at(&moment).unwrap().len().unwrap(), len);
        len
    }

    #[test]
    fn codecs() {
        type Unsigned = (u8, u16, u32, u64, u128);
        let unsigned: Unsigned = (
            coded::<u8>(&1),
            coded::<u16>(&1),
            coded::<u32>(&1),
            coded::<u64>(&1),
            coded::<u128>(&1),
        );
        let signed = (
            coded::<i8>(&1),
            coded::<i16>(&1),
            coded::<i32>(&1),
            coded::<i64>(&1),
            coded::<i128>(&1),
        );
        assert_eq!((unsigned, signed), ((1, 1, 1, 1, 1), (1, 1, 1, 1, 1)));
        assert_eq!(
            (
                coded::<f32>(&0.5),
                coded::<f64>(&0.5),
                coded::<bool>(&true),
                coded::<()>(&())
            ),
            (0.5, 0.5, true, ())
        );
        assert_eq!(
            (coded::<String>("a"), coded::<Vec<u8>>(b"a")),
            ("a".to_owned(), vec![b'a'])
        );
        assert_eq!(coded::<(i64, Json<Vec<u8>>)>(&(7, vec![1])), (7, vec![1]));
    }

    #[test]
    fn typed_tables() -> Outcome {
        let folder = tempfile::tempdir()?;
        let db = Db::open(&folder)?;
        let table = shared(TypedTable::<u8, Letter>::open(&db, "t")?).clone();
        assert_eq!(table.bulk_load((0..9).map(|key| (key, 'a')))?, 9_u64);
        let () = table.insert(9, &'z')?;
        assert_eq!(
            (table.remove(1)?, table.update(0, |_| Some('b'))?),
            (true, Some('b'))
        );
        assert_eq!(
            [table.pop_first()?, table.pop_last()?],
            [Some((0, 'b')), Some((9, 'z'))]
        );
        let mut tx = db.begin()?;
        let mut within: Within<'_, '_, _> = table.within(&mut tx);
        let () = within.insert(2, &'c')?;
        assert_eq!(
            (
                within.get(2)?,
                within.remove(3)?,
                within.update(4, |_| None)?
            ),
            (Some('c'), true, None)
        );
        assert_eq!(
            [within.pop_first()?, within.pop_last()?],
            [Some((2, 'c')), Some((8, 'a'))]
        );
        tx.commit()?;
        let mut batch = db.batch();
        let mut batched: Batched<'_, _> = table.batched(&mut batch);
        batched.insert(5, &'d');
        batched.remove(6);
        batch.commit()?;
        assert_eq!(table.get_many(&[5, 6])?, [table.get(5)?, None]);
        assert_eq!(table.decode(5, b"d")?, 'd');

        table.table().insert(5, "")?;
        let Err(Error::Undecodable {
            table, key, cause, ..
        }) = table.get(5)
        else {
            return Err("an empty value was read as a letter".into());
        };
        assert_eq!([table, key], ["t", "5"]);
        assert!(cause.is::<std::array::TryFromSliceError>());
        Ok(())
    }

    #[test]
    fn typed_reads() -> Outcome {
        let folder = tempfile::tempdir()?;
        let db = Db::open(&folder)?;
        let table = TypedTable::<String, i64>::new(db.summed_table("t")?);
        table.bulk_load([("a", 1), ("b", 2), ("bc", 3)])?;
        let view: TypedView<String, i64> = shared(table.at(&db.snapshot())?).clone();
        let slice: TypedSlice<String, i64> = shared(view.slice("b"..)?).clone();
        let entries = [
            view.first()?,
            view.last()?,
            view.select(1)?,
            view.quantile(0.0)?,
            view.select_by_sum(2)?,
            view.pred("c")?,
            view.succ("a")?,
            slice.first()?,
            slice.last()?,
            slice.select(1)?,
            slice.quantile(0.0)?,
            slice.select_by_sum(3)?,
            slice.sample(|| 0).next().transpose()?,
            slice.shuffle(|| 0).next().transpose()?,
        ];
        assert_eq!(
            entries.map(|entry| entry.unwrap().1),
            [1, 3, 2, 1, 2, 3, 1, 2, 3, 3, 2, 3, 2, 2]
        );
        let scans: [Entries<String, i64>; 4] = [
            view.iter()?,
            view.range("c"..)?,
            view.scan_prefix("b")?,
            slice.iter(),
        ];
        assert_eq!(scans.map(|scan| all(scan).len()), [3, 0, 2, 2]);
        assert_eq!(
            [
                view.sum(..)?,
                view.prefix("b")?.sum()?,
                view.prefix_range(..="a")?.sum()?
            ],
            [6, 5, 1]
        );
        Ok(())
    }

    /// A set has these writes by itself, and within a transaction.
    macro_rules! write_to_set {
        ($set:expr) => {
            for member in 0..8 {
                assert_eq!($set.add(member, member.into())?, None);
            }
            assert_eq!(
                (
                    $set.increment(7, 1)?,
                    $set.update(6, |_| None)?,
                    $set.remove(5)?
                ),
                (8, None, Some(5))
            );
            assert_eq!(
                [$set.remove_by_score(..2)?, $set.remove_by_index(..1)?],
                [2_u64, 1]
            );
            assert_eq!(
                [$set.pop_first()?, $set.pop_last()?],
                [Some((3, 3)), Some((7, 8))]
            );
            assert_eq!($set.score(4)?, Some(4));
            $set.clear()?;
        };
    }

    #[test]
    fn sorted_sets() -> Outcome {
        let folder = tempfile::tempdir()?;
        let db = Db::open(&folder)?;
        let set = shared(SortedSet::<u8, i64>::open(&db, "s")?).clone();
        write_to_set!(set);
        let mut tx = db.begin()?;
        let other = SortedSet::<u8, u64>::open_in(&mut tx, "other")?;
        write_to_set!(other.within(&mut tx));
        assert_eq!([len_at(&other, &tx), len_at(&other, &mut tx)], [0, 0]);
        rename_collection(&mut tx, "other", "gone")?;
        assert!(drop_collection(&mut tx, "gone")?);
        tx.commit()?;

        let mut batch = db.batch();
        let mut batched = set.batched(&mut batch);
        batched.add(1, 10);
        batched.increment(2, 20);
        batched.remove(3);
        batch.commit()?;
        set.compact()?;
        let view: SortedSetView<u8, i64> = shared(set.descending()).clone();
        assert_eq!(
            (view.is_empty()?, view.index(2)?, view.count(..)?),
            (false, Some(0_u64), 2_u64)
        );
        let Neighbours {
            first_index,
            members,
            ..
        } = view.neighbours(1, 1)?.unwrap();
        assert_eq!((first_index, members), (0_u64, view.page(..)?));
        let scans: [Members<u8, i64>; 2] = [view.iter()?, view.range(15..)?];
        assert_eq!(scans.map(all), [vec![(2, 20), (1, 10)], vec![(2, 20)]]);

        db.drop_table("s/order")?;
        let Err(Error::BrokenCollection { name, reason, .. }) =
            SortedSet::<u8, i64>::open(&db, "s")
        else {
            return Err("a set without its order was opened".into());
        };
        assert!(name == "s" && reason.contains("s/order"));
        assert_eq!(
            len_at(&SortedSet::<u8, i64>::rebuild(&db, "s")?, db.snapshot()),
            2
        );
        assert_eq!(
            SortedSet::<u8>::open(&db, "floats")?.increment(1, 0.5)?,
            0.5
        );
        Ok(())
    }

    /// An expiring table has these writes by itself, and within a transaction.
    macro_rules! write_to_expiring {
        ($table:expr) => {
            let () = $table.insert("a", &'a', Deadline::Never)?;
            let () = $table.insert_for("b", &'b', Duration::MAX)?;
            assert!($table.remove("b")? && $table.set_deadline("a", UNIX_EPOCH)?);
            assert_eq!(($table.get("a")?, $table.purge()?), (None, 1_u64));
            $table.clear()?;
        };
    }

    #[test]
    fn expiring_tables() -> Outcome {
        let folder = tempfile::tempdir()?;
        let db = Db::open(&folder)?;
        let table = shared(ExpiringTable::<String, Letter>::open(&db, "e")?).clone();
        write_to_expiring!(table);
        let mut tx = db.begin()?;
        let again = ExpiringTable::<String, Letter>::open_in(&mut tx, "e")?;
        write_to_expiring!(again.within(&mut tx));
        tx.commit()?;

        let later = UNIX_EPOCH + Duration::from_secs(1 << 33);
        let mut batch = db.batch();
        let mut batched = table.batched(&mut batch);
        batched.insert("a", &'a', later);
        batched.insert_for("b", &'b', Duration::MAX);
        batched.remove("c");
        batch.commit()?;
        table.compact()?;
        let deadline: Option<SystemTime> = match table.deadline("a")?.unwrap() {
            Deadline::At(time) => Some(time),
            Deadline::Never => None,
        };
        assert!(deadline == Some(later) && Deadline::from(later) < Deadline::Never);
        let view: ExpiringView<String, Letter> =
            shared(table.with_clock(move || later).at(&db.snapshot())?).clone();
        assert_eq!([view.len()?, view.rank("b")?, view.count(..)?], [1_u64; 3]);
        assert_eq!(
            (view.is_empty()?, view.get("a")?, view.select(0)?),
            (false, None, Some(("b".to_owned(), 'b')))
        );
        let scans: [Unexpired<String, Letter>; 3] =
            [view.iter()?, view.range(.."b")?, view.scan_prefix("b")?];
        assert_eq!(scans.map(|scan| all(scan).len()), [1, 0, 1]);

        assert!(db.drop_table("e/deadlines")?);
        let rebuilt = ExpiringTable::<String, Letter>::rebuild(&db, "e")?;
        assert_eq!([rebuilt.view()?.len()?, rebuilt.table().len()?], [2, 2]);
        Ok(())
    }
}

/// What came with format 2, in `index` and `analysis`.
mod format_2_index {
    use rankstore::index::{Number, OwnedIndex};

    use super::format_2_store::shared;
    use super::*;

    fn saved<K: Number + From<u8> + PartialEq + std::fmt::Debug>() -> Outcome {
        let folder = tempfile::tempdir()?;
        let (path, keys) = (folder.path().join("index"), [1, 3, 3].map(K::from));
        let options = IndexOptions::new().workload(Workload::numbers(&keys));
        options
            .cost_model(CostModel::Gap)
            .build_owned(&keys)?
            .save(&path)?;
        for index in [
            OwnedIndex::new(&keys)?,
            OwnedIndex::open(&path)?,
            OwnedIndex::open_unverified(&path)?,
        ] {
            let (index, [one, three, _]) = (shared(index), keys);
            assert_eq!(
                (index.len(), index.is_empty(), index.keys().len()),
                (3, false, 3)
            );
            assert_eq!(
                [index.select(0), index.pred(2.into()), index.succ(2.into())],
                [one, one, three].map(Some)
            );
            assert_eq!(
                index.lower_bound_many(&keys),
                [0, 1, index.lower_bound(three)]
            );
            assert_eq!(index.rank_many(&keys), [1, 3, index.rank(three)]);
            let _: IndexReport = index.report();
        }
        Ok(())
    }

    #[test]
    fn owned_indexes() -> Outcome {
        saved::<u32>()?;
        saved::<u64>()?;
        saved::<i32>()?;
        saved::<i64>()?;
        saved::<f64>()
    }

    #[test]
    fn paths_and_programs() -> Outcome {
        let paths: Vec<VectorPath> = VectorPath::available().collect();
        assert_eq!(
            paths.contains(&VectorPath::Neon),
            cfg!(target_arch = "aarch64")
        );
        let keys = [1_u64, 2, 3, 4];
        let Optimum {
            programs,
            largest_program,
            ..
        } = analysis::exact(&keys, &keys, NonZeroU32::MIN, &[0])?.remove(0);
        assert_eq!([programs, largest_program], [1_usize, 4]);
        Ok(())
    }

    #[test]
    fn refusals_name_their_cause() {
        let exact = |keys: &[u64], queries: &[u64]| {
            analysis::exact(keys, queries, NonZeroU32::MIN, &[0]).unwrap_err()
        };
        let many = Vec::from_iter(0..100_000);
        assert!(matches!(
            [exact(&many, &[1]), exact(&[1], &[2]), exact(&[1], &[])],
            [
                InstanceError::TooManyKeys { count: 100_000, .. },
                InstanceError::NotAKey { position: 0, .. },
                InstanceError::NoQueries { .. }
            ]
        ));
        let refusals = [
            BuildError::TooManyKeys { count: 7 },
            BuildError::BadWorkload { position: 7 },
            BuildError::UnsupportedPath(VectorPath::Neon),
        ];
        let causes = ["7".into(), "7".into(), VectorPath::Neon.to_string()];
        for (refusal, cause) in refusals.iter().zip(causes) {
            assert!(refusal.to_string().contains(&cause), "{refusal}");
        }
    }
}

/// What no call above spells out, and a program may rely on all the same.
mod format_2_traits {
    use std::fmt::Display;

    use rankstore::CustomKey;
    use rankstore::collections::TypedTable;

    use super::*;

    const fn is_shared<T: Send + Sync>() {}
    const fn is_shown<T: Display>() {}
    const fn is_key<K: Key>() {}

    const _: () = {
        is_shared::<(Index<'static, u64>, Options, IndexOptions)>();
        is_shared::<(Snapshot, View<String>, Value, Iter<String>)>();
        is_shown::<Damage>();
        is_shown::<DoubtfulRange>();
        is_key::<(u8, u8, u8, u8, u8)>();
        is_key::<(u8, u8, u8, u8, u8, u8)>();
        is_key::<(u8, u8, u8, u8, u8, u8, u8)>();
    };

    struct Point(u8, u8, u8);

    impl CustomKey for Point {
        type Base = (u8, u8, u8);

        fn to_base(&self) -> Self::Base {
            (self.0, self.1, self.2)
        }

        fn from_base((x, y, z): Self::Base) -> Option<Self> {
            Some(Self(x, y, z))
        }
    }

    #[test]
    fn longer_prefixes() -> Outcome {
        let folder = tempfile::tempdir()?;
        let db = Db::open(&folder)?;
        let triples = TypedTable::<(u8, u8, u8), u32>::open(&db, "t")?;
        triples.bulk_load([((1, 1, 1), 1), ((1, 2, 1), 2), ((1, 2, 2), 4)])?;
        let mut total = 0;
        for entry in &triples.prefix((1, 2))? {
            total += entry?.1;
        }
        assert_eq!(total, 6);
        assert_eq!(db.table::<Point>("t")?.prefix((1, 2))?.len(), 2);
        Ok(())
    }
}
