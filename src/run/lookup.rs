//! Finding a key in a run, in stages, so that a caller can overlap the misses of several runs.

use std::ops::Range;

use super::{Run, Slot};
use crate::Result;
use crate::part::{KeyGroup, Part, Place, RawKey, Stored, TOMBSTONE};

/// With fewer keys than this for each part, a batch is not worth splitting among them.
const LEAST_BATCH: usize = 12;

/// A lookup that has been routed and predicted, and whose window is loading.
pub struct Probe<'a, K: RawKey + ?Sized> {
    slot: &'a Slot<K>,
    /// Counted from the part's start.
    pub window: Range<usize>,
}

impl<K: RawKey + ?Sized> Clone for Probe<'_, K> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            window: self.window.clone(),
            ..*self
        }
    }
}

impl<K: RawKey + ?Sized> Probe<'_, K> {
    #[inline]
    pub fn prefetch_totals(&self) {
        self.slot.part.file.prefetch_totals(&self.window);
    }
}

/// A visible entry, by its part and its position there.
pub struct RunEntry<'a, K: RawKey + ?Sized>(pub &'a Part<K>, pub usize);

impl<'a, K: RawKey + ?Sized> RunEntry<'a, K> {
    #[inline(always)]
    pub fn value(&self) -> Result<Stored<'a>> {
        Stored::at(&self.0.file, self.1)
    }

    #[inline]
    pub fn is_put(&self) -> Result<bool> {
        Ok(self.0.file.weights(self.1..self.1 + 1)?.get(0) != TOMBSTONE)
    }
}

impl<K: RawKey + ?Sized> Slot<K> {
    /// Starts loading the keys near `key`, and their values too if asked.
    #[inline]
    pub fn predict(&self, key: &K, with_values: bool) -> Result<Probe<'_, K>> {
        let window = self.part.predict(key, with_values)?;
        Ok(Probe { slot: self, window })
    }
}

impl<K: RawKey + ?Sized> Run<K> {
    #[inline(always)]
    fn index_for(&self, key: &K) -> usize {
        match self.slots.len() {
            1 => 0,
            _ => (self.directory.router).route(key, |at| self.slots[at].part.last()),
        }
    }

    /// The only part that can have a visible entry for `key`.
    #[inline(always)]
    pub fn slot_for(&self, key: &K) -> &Slot<K> {
        &self.slots[self.index_for(key)]
    }

    /// The key's place. A hidden entry is not found.
    #[inline]
    pub fn place(&self, key: &K, Probe { slot, window }: Probe<'_, K>) -> Result<Place> {
        let Place { position, found } = slot.part.repair(key, window)?;
        let position = slot.start + position;
        let found = found && !self.hidden.contains(position);
        Ok(Place { position, found })
    }

    /// The sum of the visible weights of the keys below `key`, or `through` it.
    #[inline]
    pub fn sum_up_to(
        &self,
        key: &K,
        through: bool,
        Probe { slot, window }: Probe<'_, K>,
    ) -> Result<i64> {
        let place = slot.part.repair(key, window)?;
        let position = if through {
            place.after()
        } else {
            place.position
        };
        let stored = slot.sum + slot.part.file.sum_before(position)?;
        Ok(self.hidden.visible_sum(slot.start + position, stored))
    }

    #[inline]
    fn if_visible<'a>(&self, slot: &'a Slot<K>, position: usize) -> Option<RunEntry<'a, K>> {
        (!self.hidden.contains(slot.start + position)).then_some(RunEntry(&slot.part, position))
    }

    /// The key's entry, if it has one.
    #[inline]
    pub fn find<'a>(
        &self,
        key: &K,
        Probe { slot, window }: Probe<'a, K>,
    ) -> Result<Option<RunEntry<'a, K>>> {
        Ok((slot.part.find(key, window)?).and_then(|position| self.if_visible(slot, position)))
    }

    /// Tells `found` of each `sought` key that has an entry. A key is sought by its index in `keys`,
    /// and `slots` has the part that each goes to.
    pub fn find_batch<'a>(
        &self,
        keys: &[&K],
        slots: &[&'a Slot<K>],
        sought: &mut [u16],
        mut found: impl FnMut(usize, RunEntry<'a, K>),
    ) -> Result<()> {
        let slot = |index: &u16| slots[usize::from(*index)];
        let key = |index: &u16| keys[usize::from(*index)];
        let mut tell = |index: &u16, position: usize| {
            if let Some(entry) = self.if_visible(slot(index), position) {
                found(usize::from(*index), entry);
            }
        };
        if sought.len() >= LEAST_BATCH * self.slots.len() {
            sought.sort_unstable_by_key(|index| slot(index).start);
            for sought in sought.chunk_by(|a, b| slot(a).start == slot(b).start) {
                let keys: KeyGroup<&K> = sought.iter().map(key).collect();
                (slot(&sought[0]).part)
                    .find_batch(&keys, |at, position| tell(&sought[at], position))?;
            }
            return Ok(());
        }
        let windows = sought
            .iter()
            .map(|index| slot(index).part.predict(key(index), false));
        for (index, window) in sought.iter().zip(windows.collect::<Result<KeyGroup<_>>>()?) {
            if let Some(position) = slot(index).part.find(key(index), window)? {
                tell(index, position);
            }
        }
        Ok(())
    }
}
