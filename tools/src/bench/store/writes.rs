//! Inserts and deletes. Each is checked by a scan of everything that the store then holds.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use rand::Rng;
use rand::seq::SliceRandom;

use super::bench::Bench;
use super::operation::Operation;
use crate::arguments::name_of;
use crate::bench::engine::{BATCH, Contender, Engine, Key, Kind, Store};
use crate::progress;

/// How many ranges of ten keys are removed.
const SMALL_REMOVALS: usize = 50;

impl<K: Key> Bench<'_, K> {
    /// Times the inserts and the single writes, and returns the full stores if a later operation needs them.
    pub(super) fn fill(&mut self, contenders: &[Contender]) -> Result<Vec<Store<K>>> {
        if self.args.wants(Operation::InsertTenth) {
            let tenth: Vec<_> = self.entries.iter().step_by(10).cloned().collect();
            self.insert(Operation::InsertTenth, contenders, Some(&tenth))?;
        }
        for contender in contenders {
            self.time_singles(contender)?;
        }
        if self.args.operations().any(Operation::needs_full_store) {
            return self.insert(Operation::Insert, contenders, None);
        }
        Ok(Vec::new())
    }

    fn insert(
        &mut self,
        operation: Operation,
        contenders: &[Contender],
        subset: Option<&[(K, u64)]>,
    ) -> Result<Vec<Store<K>>> {
        let sorted = subset.unwrap_or(&self.entries);
        // The values were dealt out at random. In their order, reading them costs the engines no misses.
        let mut order = Vec::from_iter(sorted.iter().map(|entry| (entry.1, entry)));
        order.sort_unstable_by_key(|&(value, _)| value);
        let shuffled = Vec::from_iter(order.into_iter().map(|(_, entry)| entry.clone()));
        let name = name_of(&operation);
        let mut stores = Vec::new();
        for contender in contenders {
            let action = format!("{name} on {}", contender.name);
            let mut store = Store::create(contender)?;
            let loaded = self.args.load_peers
                && operation == Operation::Insert
                && contender.kind != Kind::Rankstore;
            let figure = self
                .results
                .figure(&store, if loaded { "load" } else { &name });
            let start = Instant::now();
            let put = |engine: &mut dyn Engine<K>, batch: &[(K, u64)]| engine.put_batch(batch);
            let written = match loaded {
                true => store
                    .engine
                    .load(sorted)
                    .and_then(|()| store.engine.settle()),
                false => in_batches(&action, &mut *store.engine, &shuffled, put),
            };
            written.context(action)?;
            figure.add(start.elapsed(), shuffled.len());
            figure.check(store.engine.holds(sorted)?);
            figure.health = store.engine.health()?;
            if operation == Operation::Insert {
                stores.push(store);
            }
        }
        Ok(stores)
    }

    /// Deletes the share of the keys that `--delete` asks for.
    pub(super) fn delete_some(&mut self, stores: &mut [Store<K>]) -> Result<()> {
        let is_doomed = |_: &mut (K, u64)| self.rng.random_bool(self.args.delete);
        let doomed = self.entries.extract_if(.., is_doomed);
        let mut doomed: Vec<K> = doomed.map(|(key, _)| key).collect();
        ensure!(!self.entries.is_empty(), "--delete leaves no key to read");
        doomed.shuffle(&mut self.rng);
        for store in stores.iter_mut().filter(|_| !doomed.is_empty()) {
            let action = format!("delete on {}", store.contender.name);
            let start = Instant::now();
            in_batches(&action, &mut *store.engine, &doomed, |engine, batch| {
                engine.delete_batch(batch)
            })
            .context(action)?;
            let figure = self.results.figure(store, "delete");
            figure.add(start.elapsed(), doomed.len());
            figure.check(store.engine.holds(&self.entries)?);
        }
        Ok(())
    }

    /// Removes small ranges all through the upper half of the keys, and then the lower half. Merges
    /// that this sets off are not waited for: what is timed is the call.
    pub(super) fn time_range_removals(&mut self, stores: &mut [Store<K>]) -> Result<()> {
        let (entries, len) = (&self.entries, self.entries.len());
        let stride = (len / 2 / SMALL_REMOVALS).max(20);
        let starts = (len / 2..len.saturating_sub(10)).step_by(stride);
        let small: Vec<_> = starts.map(|start| start..start + 10).collect();
        let is_kept = |at: &usize| !small.iter().any(|range| range.contains(at));
        let kept = (len / 2..len).filter(is_kept);
        let kept: Vec<_> = kept.map(|at| entries[at].clone()).collect();
        let ranges = small.iter().map(|range| ("remove-ten", range.clone()));
        let ranges: Vec<_> = ranges.chain([("remove-half", 0..len / 2)]).collect();
        for store in stores {
            for (i, (name, range)) in ranges.iter().enumerate() {
                let (from, to) = (&entries[range.start].0, &entries[range.end].0);
                let start = Instant::now();
                store.engine.remove_range(from, to)?;
                let elapsed = start.elapsed();
                // The first calls on a store that was just opened would flatter the large one.
                if i >= small.len() / 5 {
                    self.results.figure(store, name).add(elapsed, 1);
                }
            }
            store.engine.settle()?;
            let correct = store.engine.holds(&kept)?;
            for (name, _) in &ranges {
                self.results.figure(store, name).check(correct);
            }
        }
        Ok(())
    }
}

/// Writes `items` batch by batch, and waits until the engine has settled.
pub(super) fn in_batches<K: Key, T>(
    action: &str,
    engine: &mut dyn Engine<K>,
    items: &[T],
    mut write: impl FnMut(&mut dyn Engine<K>, &[T]) -> Result<()>,
) -> Result<()> {
    let bar = progress::items(action, items.len() as u64);
    for batch in items.chunks(BATCH) {
        write(engine, batch)?;
        bar.inc(batch.len() as u64);
    }
    engine.settle()
}
