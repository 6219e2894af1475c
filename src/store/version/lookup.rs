//! Point reads: the newest entry of a key, with filters to skip the layers that lack it.

use std::ops::Range;

use super::Version;
use crate::run::{BATCH, Batch, RawKey, Run, repair_bits};
use crate::{Error, Result, Value};

/// Where the value of a live key is.
pub enum Hit<'a, K: RawKey + ?Sized> {
    Held(&'a Value),
    Stored(&'a Run<K>, usize),
}

impl<K: RawKey + ?Sized> Hit<'_, K> {
    #[inline(always)]
    fn value(&self) -> Result<Value> {
        match *self {
            Self::Held(value) => Ok(value.clone()),
            Self::Stored(run, position) => run.file.value(position),
        }
    }
}

impl<K: RawKey + ?Sized> Version<K> {
    /// Finds a live key, from the memtable `first` down. `probed` hears of each window that is searched.
    #[inline]
    fn find<'a>(
        &'a self,
        key: &K,
        first: usize,
        with_value: bool,
        mut probed: impl FnMut(&Range<usize>),
    ) -> Result<Option<Hit<'a, K>>> {
        let predict = |run: &Run<K>| run.predict(key, with_value);
        let mut repair = |run: &'a Run<K>, window: Range<usize>| {
            probed(&window);
            let hit = |position| {
                Ok::<_, Error>(run.is_put(position)?.then_some(Hit::Stored(run, position)))
            };
            run.find(key, window)?.map(hit).transpose()
        };
        let hash = key.filter_hash();
        let Some((oldest, newer)) = self.runs.split_last() else {
            return Ok(self.find_held(key, hash, first).flatten());
        };
        // The oldest run has most of the keys, so its window loads together with the filters.
        newer.iter().for_each(|run| run.file.prefetch_filter(hash));
        let oldest_window = predict(oldest)?;
        if let Some(hit) = self.find_held(key, hash, first) {
            return Ok(hit);
        }
        for run in newer {
            if run.file.may_hold(hash)?
                && let Some(hit) = repair(run, predict(run)?)?
            {
                return Ok(hit);
            }
        }
        Ok(repair(oldest, oldest_window)?.flatten())
    }

    /// What the memtables say of a key, if they have an entry for it.
    #[inline]
    fn find_held(&self, key: &K, hash: u64, first: usize) -> Option<Option<Hit<'_, K>>> {
        let mut memtables = self.memtables[first..]
            .iter()
            .filter(|memtable| memtable.may_hold(hash));
        memtables
            .find_map(|memtable| memtable.entry(key))
            .map(|entry| entry.map(Hit::Held))
    }

    #[inline]
    pub fn get(&self, key: &K) -> Result<Option<Value>> {
        self.find(key, 0, true, |_| ())?
            .map(|hit| hit.value())
            .transpose()
    }

    pub fn contains(&self, key: &K) -> Result<bool> {
        Ok(self.find(key, 0, false, |_| ())?.is_some())
    }

    /// How many runs a point read searches, and the bits of repair that their windows leave.
    pub fn trace(&self, key: &K) -> Result<(usize, f64)> {
        let (mut runs, mut bits) = (0, 0.0);
        self.find(key, 0, false, |window| {
            (runs, bits) = (runs + 1, bits + repair_bits(window.len()))
        })?;
        Ok((runs, bits))
    }

    /// Appends the value of each of up to [`BATCH`] keys.
    pub fn get_batch(&self, keys: &[&K], values: &mut Vec<Option<Value>>) -> Result<()> {
        let start = values.len();
        values.resize(start + keys.len(), None);
        self.find_batch(keys, 0, true, |index, hit| {
            hit.value().map(|value| values[start + index] = Some(value))
        })
    }

    /// Whether each of up to [`BATCH`] keys is live in the layers that are older
    /// than the memtable that takes the writes.
    pub fn live_below(&self, keys: &[&K]) -> Result<Batch<bool>> {
        let mut live: Batch<bool> = keys.iter().map(|_| false).collect();
        match keys {
            [key] => live[0] = self.find(key, 1, false, |_| ())?.is_some(),
            _ => self.find_batch(keys, 1, false, |index, _| {
                live[index] = true;
                Ok(())
            })?,
        }
        Ok(live)
    }

    /// Tells `live` of each live key, from the memtable `first` down. Each stage runs over all the
    /// keys before the next begins, so that their misses overlap.
    fn find_batch(
        &self,
        keys: &[&K],
        first: usize,
        with_values: bool,
        mut live: impl FnMut(usize, Hit<'_, K>) -> Result<()>,
    ) -> Result<()> {
        let hashes: Batch<u64> = keys.iter().map(|key| key.filter_hash()).collect();
        let mut settled = [false; BATCH];
        for (index, &hash) in hashes.iter().enumerate() {
            self.runs
                .iter()
                .for_each(|run| run.file.prefetch_filter(hash));
            if let Some(hit) = self.find_held(keys[index], hash, first) {
                settled[index] = true;
                hit.map_or(Ok(()), |hit| live(index, hit))?;
            }
        }
        let mut entries = Batch::<(usize, &Run<K>, usize)>::new();
        for run in &self.runs {
            // Which keys pass is a toss-up, so they are gathered without a branch.
            let (mut passed, mut count) = ([0_u16; BATCH], 0);
            for (index, &hash) in hashes.iter().enumerate() {
                passed[count] = index as u16;
                count += usize::from(run.file.may_hold(hash)? & !settled[index]);
            }
            let sought: Batch<&K> = passed[..count]
                .iter()
                .map(|&index| keys[usize::from(index)])
                .collect();
            run.find_batch(&sought, |at, position| {
                let index = usize::from(passed[at]);
                settled[index] = true;
                run.file.prefetch_weights(&(position..position));
                if with_values {
                    run.file.prefetch_values(position..position + 1);
                }
                entries.push((index, run, position));
            })?;
        }
        for &(index, run, position) in &entries {
            if run.is_put(position)? {
                live(index, Hit::Stored(run, position))?;
            }
        }
        Ok(())
    }
}
