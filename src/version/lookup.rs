//! Point reads: the newest entry of a key, with filters to skip the layers that lack it.

use std::borrow::Cow;
use std::ops::Range;

use super::hints::FILTER_BYTES;
use super::{PerLayer, Version};
use crate::memtable::{KeyHash, Memtable};
use crate::part::{BATCH, ENTRY_BYTES, KeyGroup, RawKey, Stored, amount_of, window_bits};
use crate::run::{Older, Probe, Run, RunEntry, Slot};
use crate::value::Held;
use crate::{Error, Result, Value};

/// Where the value of a live key is.
pub enum Hit<'a, K: RawKey + ?Sized> {
    Held(Held<'a>),
    Stored(RunEntry<'a, K>),
}

impl<'a, K: RawKey + ?Sized> Hit<'a, K> {
    #[inline(always)]
    fn stored(&self) -> Result<Stored<'a>> {
        match self {
            Self::Held(value) => Ok(Stored::Held(*value)),
            Self::Stored(entry) => entry.value(),
        }
    }

    #[inline(always)]
    fn value(&self) -> Result<Value> {
        self.stored()?.to_value()
    }

    /// The size of the entry, whose key is `key`. It is never 0.
    #[inline]
    fn size(&self, key: &K) -> u32 {
        let size = match *self {
            Self::Held(value) => (key.bytes().len() + value.bytes.len() + ENTRY_BYTES) as u64,
            Self::Stored(RunEntry(part, position)) => {
                part.file.bytes_between(position..position + 1)
            }
        };
        size.try_into().unwrap_or(u32::MAX)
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
        let mut repair = |run: &'a Run<K>, probe: Probe<'a, K>| {
            probed(&probe.window);
            let hit = |entry: RunEntry<'a, K>| {
                Ok::<_, Error>(entry.is_put()?.then_some(Hit::Stored(entry)))
            };
            run.find(key, probe)?.map(hit).transpose()
        };
        let held_hash = self.prefetch_held(key, first);
        let Some((oldest, newer)) = self.runs.split_last() else {
            return Ok(self.find_held(key, held_hash, first).flatten());
        };
        if newer.is_empty() && held_hash.is_none() {
            // The fewer instructions a lookup has, the more of them the processor overlaps.
            return Ok(repair(oldest, oldest.slot_for(key).predict(key, with_value)?)?.flatten());
        }
        let hash = key.filter_hash();
        // The oldest run has most of the keys, so its window loads together with the filters.
        let mut slots = PerLayer::<&Slot<K>>::new();
        for run in newer {
            let slot = run.slot_for(key);
            slot.part.file.prefetch_filter(hash);
            slots.push(slot);
        }
        let oldest_probe = oldest.slot_for(key).predict(key, with_value)?;
        if let Some(hit) = self.find_held(key, held_hash, first) {
            return Ok(hit);
        }
        for (run, slot) in newer.iter().zip(&slots) {
            if slot.part.may_hold(key, hash)?
                && let Some(hit) = repair(run, slot.predict(key, with_value)?)?
            {
                return Ok(hit);
            }
        }
        Ok(repair(oldest, oldest_probe)?.flatten())
    }

    #[inline(always)]
    fn written_memtables(&self, first: usize) -> impl Iterator<Item = &Memtable<K>> {
        self.memtables[first..].iter().filter(|it| !it.is_blank())
    }

    /// Starts a lookup in the memtables from `first` down. Returns the key's hash, if there is any to look in.
    #[inline(always)]
    fn prefetch_held(&self, key: &K, first: usize) -> Option<KeyHash> {
        let hash = (self.written_memtables(first).next()).map(|_| KeyHash::of(key.bytes()))?;
        (self.written_memtables(first)).for_each(|memtable| memtable.prefetch(hash));
        Some(hash)
    }

    /// What those memtables say of a key, if they have an entry for it.
    #[inline(always)]
    fn find_held(
        &self,
        key: &K,
        hash: Option<KeyHash>,
        first: usize,
    ) -> Option<Option<Hit<'_, K>>> {
        let hash = hash?;
        for memtable in &self.memtables[first..] {
            if !memtable.is_blank()
                && let Some(entry) = memtable.entry(key, hash)
            {
                return Some(entry.map(Hit::Held));
            }
        }
        None
    }

    #[inline]
    pub fn get(&self, key: &K) -> Result<Option<Value>> {
        self.hints.note_read(self.runs.len(), FILTER_BYTES);
        self.find(key, 0, true, |_| ())?
            .map(|hit| hit.value())
            .transpose()
    }

    /// The same as `get` for a key that is about to be written, with the entry that the write will replace.
    #[inline]
    pub fn get_for_write(&self, key: &K) -> Result<(Option<Value>, Older)> {
        self.hints.note_read(self.runs.len(), FILTER_BYTES);
        let Some(hit) = self.find(key, 0, true, |_| ())? else {
            return Ok((None, Older::default()));
        };
        let (value, size) = (hit.value()?, hit.size(key));
        let amount = amount_of(&value).filter(|_| self.is_summed).unwrap_or(0);
        Ok((Some(value), Older { size, amount }))
    }

    #[inline]
    pub fn get_in_place(&self, key: &K) -> Result<Option<Cow<'_, [u8]>>> {
        self.hints.note_read(self.runs.len(), FILTER_BYTES);
        let hit = self.find(key, 0, true, |_| ())?;
        hit.map(|hit| hit.stored()?.to_cow()).transpose()
    }

    /// The same as `get` for a key that is likely to be new: no run is searched unless some filter passes.
    #[inline]
    pub fn get_unlikely(&self, key: &K) -> Result<Option<Value>> {
        let (held_hash, hash) = (self.prefetch_held(key, 0), key.filter_hash());
        let slots = PerLayer::from_iter(self.runs.iter().map(|run| &run.slot_for(key).part));
        (slots.iter()).for_each(|part| part.file.prefetch_filter(hash));
        let mut may_hold = self.find_held(key, held_hash, 0).is_some();
        for part in slots {
            may_hold = may_hold || part.may_hold(key, hash)?;
        }
        if may_hold { self.get(key) } else { Ok(None) }
    }

    pub fn contains(&self, key: &K) -> Result<bool> {
        Ok(self.find(key, 0, false, |_| ())?.is_some())
    }

    /// How many runs a point read searches, and the bits of repair that their windows leave.
    pub fn trace(&self, key: &K) -> Result<(usize, f64)> {
        let (mut runs, mut bits) = (0, 0.0);
        self.find(key, 0, false, |window| {
            (runs, bits) = (runs + 1, bits + window_bits(window.len()))
        })?;
        Ok((runs, bits))
    }

    /// Appends the value of each of up to [`BATCH`] keys.
    pub fn get_batch(&self, keys: &[&K], values: &mut Vec<Option<Value>>) -> Result<()> {
        let start = values.len();
        self.hints
            .note_read(self.runs.len(), FILTER_BYTES * keys.len() as u64);
        values.resize(start + keys.len(), None);
        self.find_batch(keys, 0, true, |index, hit| {
            hit.value().map(|value| values[start + index] = Some(value))
        })
    }

    /// Gives the empty `entries` the live entry of each of up to [`BATCH`] keys, in the layers that are
    /// older than the memtable that takes the writes.
    pub fn entries_below(
        &self,
        keys: &[&K],
        with_amounts: bool,
        entries: &mut KeyGroup<Older>,
    ) -> Result<()> {
        entries.extend(keys.iter().map(|_| Older::default()));
        let first = self.memtables.len().min(1);
        let mut live = |index: usize, hit: Hit<'_, K>| {
            entries[index].size = hit.size(keys[index]);
            if with_amounts {
                entries[index].amount = self.amount_from(first, keys[index], hit.stored()?)?;
            }
            Ok(())
        };
        match keys {
            [key] => {
                (self.find(key, first, with_amounts, |_| ())?).map_or(Ok(()), |hit| live(0, hit))
            }
            _ => self.find_batch(keys, first, with_amounts, live),
        }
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
        let hashes: KeyGroup<u64> = keys.iter().map(|key| key.filter_hash()).collect();
        let mut settled = [false; BATCH];
        let held_hashes =
            KeyGroup::from_iter(keys.iter().map_while(|key| self.prefetch_held(key, first)));
        for (index, &hash) in held_hashes.iter().enumerate() {
            if let Some(hit) = self.find_held(keys[index], Some(hash), first) {
                settled[index] = true;
                hit.map_or(Ok(()), |hit| live(index, hit))?;
            }
        }
        let mut entries = KeyGroup::<(usize, RunEntry<'_, K>)>::new();
        for run in &self.runs {
            let slots: KeyGroup<&Slot<K>> = keys.iter().map(|key| run.slot_for(key)).collect();
            (slots.iter().zip(&hashes))
                .for_each(|(slot, &hash)| slot.part.file.prefetch_filter(hash));
            // Which keys pass is a toss-up, so they are gathered without a branch.
            let (mut passed, mut count) = ([0_u16; BATCH], 0);
            for (index, (slot, &hash)) in slots.iter().zip(&hashes).enumerate() {
                passed[count] = index as u16;
                count += usize::from(slot.part.may_hold(keys[index], hash)? & !settled[index]);
            }
            run.find_batch(keys, &slots, &mut passed[..count], |index, entry| {
                let RunEntry(part, position) = entry;
                settled[index] = true;
                part.file.prefetch_weights(&(position..position));
                if with_values {
                    part.file.prefetch_values(position..position + 1);
                }
                entries.push((index, entry));
            })?;
        }
        for (index, entry) in entries {
            if entry.is_put()? {
                live(index, Hit::Stored(entry))?;
            }
        }
        Ok(())
    }
}
