//! What goes on beside commits: reads, refreshes of another handle, and checkpoints.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use rankstore::Durability;

use super::data::{holds, split, stream};
use super::figure::Figure;
use super::setting::Setting;
use crate::bench::engine::{BATCH, OurPairs, Pair};
use crate::bench::latency::Latencies;

/// The unflushed commits that a refresh must not read again are for one pair in this many.
const PAIRS_PER_UNFLUSHED: usize = 100;
const REFRESHES: usize = 200;

/// A commit that does not wait for the disk, unless it is large.
fn commit(store: &OurPairs, pairs: &[Pair<'_>]) -> Result<()> {
    let mut batch = store.db.batch();
    batch.set_durability(Durability::Background);
    (pairs.iter()).for_each(|(key, value)| batch.insert(&store.table, key, value));
    Ok(batch.commit().map(drop)?)
}

pub(super) fn reader(setting: &Setting<'_>) -> Result<Vec<Figure>> {
    let bytes = Vec::from_iter(stream(setting.seed).take(setting.pairs));
    let (pairs, mut figures) = (split(&bytes), Vec::new());
    let (known, len) = (&pairs[..BATCH / 10], pairs.len());
    for (size, total) in [(BATCH, len / 100), (len / 100, len / 100), (len, len)] {
        let (_folder, store) = setting.ours()?;
        commit(&store, known)?;
        let (mut gets, mut correct) = (Latencies::default(), true);
        let longest = thread::scope(|scope| {
            let writer = scope.spawn(|| {
                pairs[..total]
                    .chunks(size)
                    .try_fold(Duration::ZERO, |longest, pairs| {
                        let start = Instant::now();
                        commit(&store, pairs).map(|()| longest.max(start.elapsed()))
                    })
            });
            for (key, value) in known.iter().cycle() {
                correct &= gets
                    .time(|| store.table.get(key))?
                    .is_some_and(|found| found == *value);
                if writer.is_finished() {
                    break;
                }
            }
            writer.join().map_err(|_| anyhow!("the writer panicked"))?
        })?;
        let slowest = gets.quantile(1.0).unwrap_or_default() / 1e6;
        figures.push(Figure::new(
            format!("commit-of-{size}"),
            longest.as_secs_f64() * 1e3,
            "ms",
            correct,
        ));
        figures.push(Figure::new(
            format!("slowest-get-beside-{size}"),
            slowest,
            "ms",
            correct,
        ));
    }
    Ok(figures)
}

pub(super) fn refresh(setting: &Setting<'_>) -> Result<Vec<Figure>> {
    let unflushed = setting.pairs / PAIRS_PER_UNFLUSHED;
    let bytes = Vec::from_iter(stream(setting.seed).take(unflushed + REFRESHES));
    let (pairs, (folder, store)) = (split(&bytes), setting.ours()?);
    (pairs[..unflushed].chunks(BATCH)).try_for_each(|pairs| commit(&store, pairs))?;
    let start = Instant::now();
    let reader = setting
        .contender
        .options
        .clone()
        .read_only(true)
        .open(&folder)?;
    let opening = start.elapsed().as_secs_f64() * 1e6;
    let table = reader.existing_table::<Vec<u8>>(store.table.name())?;
    let (mut idle, mut busy, mut correct) = (Latencies::default(), Latencies::default(), true);
    for (at, pair) in pairs.iter().enumerate().skip(unflushed) {
        commit(&store, &[*pair])?;
        busy.time(|| reader.refresh())?;
        idle.time(|| reader.refresh())?;
        correct &= table.len()? == at as u64 + 1
            && table.get(pair.0)?.is_some_and(|found| found == pair.1);
    }
    let median = |times: Latencies| times.quantile(0.5).unwrap_or_default() / 1e3;
    let times = [
        ("opening", opening),
        ("one-commit-new", median(busy)),
        ("nothing-new", median(idle)),
    ];
    Ok(times
        .map(|(name, time)| Figure::new(name, time, "µs", correct))
        .into())
}

pub(super) fn checkpoint(setting: &Setting<'_>) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for count in [setting.pairs / 10, setting.pairs] {
        let bytes = Vec::from_iter(stream(setting.seed).take(count));
        let (mut pairs, (_folder, store)) = (split(&bytes), setting.ours()?);
        commit(&store, &pairs)?;
        let folder = setting.contender.scratch_folder()?;
        let start = Instant::now();
        store.db.checkpoint(&folder)?;
        let time = start.elapsed().as_secs_f64() * 1e3;
        pairs.sort_unstable();
        let correct = holds(&OurPairs::open(setting.contender, folder.path())?, &pairs)?;
        figures.push(Figure::new(format!("of-{count}"), time, "ms", correct));
    }
    Ok(figures)
}
