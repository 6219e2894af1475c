//! Writes that are each a commit of their own, made through the engine's plain call.
//!
//! An engine gets a new store, and makes one pass over the keys for each operation. The first pass
//! inserts them. Each later pass finds the store as the one before left it.

use std::time::Instant;

use anyhow::{Context, Result};
use rand::SeedableRng;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;

use super::bench::Bench;
use super::operation::Operation;
use super::results::Figure;
use super::writes::in_batches;
use crate::arguments::name_of;
use crate::bench::engine::{ABSENT, Contender, Engine, Key, Store, Values};
use crate::bench::latency::Latencies;

/// One call, and its right answer.
struct Write<K> {
    key: K,
    /// The id of the new value. A removal has none.
    new: Option<u64>,
    /// The word of the value that the key has before the call, or [`ABSENT`].
    old: u64,
}

/// The writes of one operation.
struct Pass<K> {
    operation: Operation,
    writes: Vec<Write<K>>,
}

impl<K: Key> Pass<K> {
    /// Draws the writes in random order, and leaves `entries` as the store must be after them.
    fn draw(
        operation: Operation,
        entries: &mut Vec<(K, u64)>,
        values: &Values,
        rng: &mut SmallRng,
    ) -> Self {
        let is_removal = operation == Operation::RemoveOne;
        let mut places = Vec::from_iter(0..entries.len());
        places.shuffle(rng);
        if is_removal {
            places.truncate(entries.len().div_ceil(2));
        }
        let mut is_kept = vec![true; entries.len()];
        // The values are dealt in their own order, so that reading them costs the engines no misses.
        let writes = Vec::from_iter(places.into_iter().enumerate().map(|(serial, at)| {
            let (key, id) = &mut entries[at];
            let old = match operation {
                Operation::InsertOne => ABSENT,
                _ => values.word(*id),
            };
            (*id, is_kept[at]) = (values.id(serial), !is_removal);
            let (key, new) = (key.clone(), is_kept[at].then_some(*id));
            Write { key, new, old }
        }));
        let mut is_kept = is_kept.into_iter();
        entries.retain(|_| is_kept.next() == Some(true));
        Self { operation, writes }
    }

    /// Times each call, and all of them until the engine has settled. Checks each old value that the
    /// engine shows.
    fn play(&self, action: &str, engine: &mut dyn Engine<K>, figure: &mut Figure) -> Result<()> {
        let (mut calls, start) = (Latencies::default(), Instant::now());
        in_batches(action, engine, &self.writes, |engine, writes| {
            for Write { key, new, old } in writes {
                let shown = calls.time(|| match (self.operation, *new) {
                    (Operation::UpdateOne, Some(new)) => engine.update(key, new).map(Some),
                    _ => engine.replace(key, *new),
                })?;
                figure.check(shown.is_none_or(|word| word == *old));
            }
            Ok(())
        })?;
        figure.add(start.elapsed(), self.writes.len());
        figure.calls = Some(calls);
        Ok(())
    }
}

impl<K: Key> Bench<'_, K> {
    /// Times the single writes that are wanted, and the inserts that the others need before them.
    pub(super) fn time_singles(&mut self, contender: &Contender) -> Result<()> {
        let mut operations = Vec::from_iter(self.args.operations().filter(|it| it.is_single()));
        match operations.first() {
            None => return Ok(()),
            Some(Operation::InsertOne) => {}
            Some(_) => operations.insert(0, Operation::InsertOne),
        }
        // Every engine starts from the same seed, and so is given the same writes.
        let rng = &mut SmallRng::seed_from_u64(self.args.seed.rotate_left(32));
        let (mut store, mut entries) = (Store::create(contender)?, self.entries.clone());
        for operation in operations {
            let pass = Pass::draw(operation, &mut entries, &self.values, rng);
            let name = name_of(&operation);
            let action = format!("{name} on {}", contender.name);
            let figure = self.results.figure(&store, &name);
            figure.health_before = store.engine.health()?.unwrap_or_default();
            (pass.play(&action, &mut *store.engine, figure)).context(action)?;
            figure.check(store.engine.holds(&entries)?);
            figure.health = store.engine.health()?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::engine::in_memory;

    fn entries() -> Vec<(u64, u64)> {
        Vec::from_iter((0..101).map(|key| (key, Values::default().id(key as usize))))
    }

    fn draw(operation: Operation, entries: &mut Vec<(u64, u64)>) -> Pass<u64> {
        let rng = &mut SmallRng::seed_from_u64(1);
        Pass::draw(operation, entries, &Values::default(), rng)
    }

    #[test]
    fn an_overwrite_changes_the_values_and_a_removal_takes_half_the_keys() {
        let mut after = entries();
        let pass = draw(Operation::OverwriteOne, &mut after);
        assert!(pass.writes.len() == 101 && !pass.writes.is_sorted_by_key(|it| it.key));
        let changed = after.iter().zip(entries()).filter(|(a, b)| a.1 != b.1);
        assert!(changed.count() > 90);

        let pass = draw(Operation::RemoveOne, &mut after);
        assert_eq!((pass.writes.len(), after.len()), (51, 50));
        let is_gone = |write: &Write<u64>| after.iter().all(|entry| entry.0 != write.key);
        assert!(pass.writes.iter().all(|it| it.new.is_none() && is_gone(it)));
    }

    #[test]
    fn a_wrong_old_value_is_noticed_though_the_contents_end_right() {
        for is_bent in [false, true] {
            let (mut engine, mut entries) = (in_memory(Values::default()), entries());
            engine.load(&entries).unwrap();
            if is_bent {
                engine.put(&7, 1).unwrap();
            }
            let mut figure = Figure::default();
            let pass = draw(Operation::UpdateOne, &mut entries);
            pass.play("update", &mut *engine, &mut figure).unwrap();
            assert!(engine.holds(&entries).unwrap());
            assert_eq!(figure.is_wrong, is_bent);
        }
    }
}
