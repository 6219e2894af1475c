//! A program that uses the whole public API, as a release promises it. Add to it; never edit it.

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
        db.refresh(),
        db.backup(&backup),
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
