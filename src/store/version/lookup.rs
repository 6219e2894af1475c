//! Point reads: the newest entry of a key, with filters to skip the layers that lack it.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::Version;
use crate::run::{BATCH, KeyIndex, Place, RawKey, Run, repair_bits};
use crate::{Error, Result, Value};

/// Where the value of a live key is.
pub enum Hit<'a, K: RawKey + ?Sized> {
    Held(&'a Value),
    Stored(&'a Run<K>, usize),
}

impl<K: RawKey + ?Sized> Hit<'_, K> {
    #[inline]
    fn value(&self) -> Result<Value> {
        match *self {
            Self::Held(value) => Ok(value.clone()),
            Self::Stored(run, position) => run.file.value(position),
        }
    }
}

/// A key of a batch whose newest entry is not yet found.
#[derive(Clone, Copy)]
struct Pending {
    index: usize,
    hash: u64,
}

impl<K: RawKey + ?Sized> Version<K> {
    /// Finds a live key. `probed` hears of each window that is searched.
    #[inline]
    fn find<'a>(
        &'a self,
        key: &K,
        with_value: bool,
        mut probed: impl FnMut(&Range<usize>),
    ) -> Result<Option<Hit<'a, K>>> {
        let predict = |run: &Run<K>| run.predict(key, with_value);
        let mut repair = |run: &'a Run<K>, window: Range<usize>| {
            probed(&window);
            let Place { position, found } = run.repair(key, window)?;
            found
                .then(|| {
                    Ok::<_, Error>(run.is_put(position)?.then_some(Hit::Stored(run, position)))
                })
                .transpose()
        };
        let hash = key.filter_hash();
        let Some((oldest, newer)) = self.runs.split_last() else {
            return Ok(self.find_held(key, hash).flatten());
        };
        // The oldest run has most of the keys, so its window loads together with the filters.
        newer.iter().for_each(|run| run.file.prefetch_filter(hash));
        let oldest_window = predict(oldest)?;
        if let Some(hit) = self.find_held(key, hash) {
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
    fn find_held(&self, key: &K, hash: u64) -> Option<Option<Hit<'_, K>>> {
        let mut memtables = self
            .memtables
            .iter()
            .filter(|memtable| memtable.may_hold(hash));
        memtables
            .find_map(|memtable| memtable.entry(key))
            .map(|entry| entry.map(Hit::Held))
    }

    #[inline]
    pub fn get(&self, key: &K) -> Result<Option<Value>> {
        self.find(key, true, |_| ())?
            .map(|hit| hit.value())
            .transpose()
    }

    pub fn contains(&self, key: &K) -> Result<bool> {
        Ok(self.find(key, false, |_| ())?.is_some())
    }

    /// How many runs a point read searches, and the bits of repair that their windows leave.
    pub fn trace(&self, key: &K) -> Result<(usize, f64)> {
        let (mut runs, mut bits) = (0, 0.0);
        self.find(key, false, |window| {
            (runs, bits) = (runs + 1, bits + repair_bits(window.len()))
        })?;
        Ok((runs, bits))
    }

    /// Appends the value of each of up to [`BATCH`] keys.
    pub fn get_batch(&self, keys: &[&K], values: &mut Vec<Option<Value>>) -> Result<()> {
        let mut hits = ArrayVec::<(usize, Hit<'_, K>), BATCH>::new();
        self.find_batch(keys, 0, |index, hit| {
            if let Hit::Stored(run, position) = hit {
                run.file.prefetch_values(position..position + 1);
            }
            hits.push((index, hit));
        })?;
        let start = values.len();
        values.resize(start + keys.len(), None);
        for (index, hit) in &hits {
            values[start + index] = Some(hit.value()?);
        }
        Ok(())
    }

    /// For each of up to [`BATCH`] keys, a bit: whether it is live in the layers that are older
    /// than the memtable that takes the writes.
    pub fn live_below(&self, keys: &[&K]) -> Result<u64> {
        let mut live = 0;
        self.find_batch(keys, 1, |index, _| live |= 1 << index)?;
        Ok(live)
    }

    /// Tells `live` of each live key, from the memtable `first` down. Each stage runs over all the
    /// keys before the next begins, so that their misses overlap.
    fn find_batch<'a>(
        &'a self,
        keys: &[&K],
        first: usize,
        mut live: impl FnMut(usize, Hit<'a, K>),
    ) -> Result<()> {
        let hashed = |(index, key): (usize, &&K)| Pending {
            index,
            hash: key.filter_hash(),
        };
        let mut pending: ArrayVec<Pending, BATCH> = keys.iter().enumerate().map(hashed).collect();
        for run in &self.runs {
            pending
                .iter()
                .for_each(|key| run.file.prefetch_filter(key.hash));
        }
        for memtable in self.memtables[first..]
            .iter()
            .filter(|memtable| memtable.len() > 0)
        {
            pending.retain(|key| {
                let entry = memtable
                    .may_hold(key.hash)
                    .then(|| memtable.entry(keys[key.index]))
                    .flatten();
                if let Some(Some(value)) = entry {
                    live(key.index, Hit::Held(value));
                }
                entry.is_none()
            });
        }
        let mut windows = [const { 0..0 }; BATCH];
        for run in &self.runs {
            let (mut indexes, mut passed) = (
                ArrayVec::<usize, BATCH>::new(),
                ArrayVec::<&K, BATCH>::new(),
            );
            for key in &pending {
                if run.file.may_hold(key.hash)? {
                    indexes.push(key.index);
                    passed.push(keys[key.index]);
                }
            }
            if passed.is_empty() {
                continue;
            }
            let windows = &mut windows[..passed.len()];
            run.index()?.windows(&passed, windows);
            windows
                .iter()
                .for_each(|window| run.file.prefetch_window(window));
            let mut found = 0_u64;
            for (&index, window) in indexes.iter().zip(windows) {
                let place = run.repair(keys[index], window.clone())?;
                if place.found {
                    found |= 1 << index;
                    if run.is_put(place.position)? {
                        live(index, Hit::Stored(run, place.position));
                    }
                }
            }
            pending.retain(|key| found >> key.index & 1 == 0);
        }
        Ok(())
    }
}
