//! A hash table from each key of a memtable to its newest entry. One thread writes it while others read.
//!
//! A slot holds the entry's offset, and in the bits above that a *tag* from the key's hash. It is 0 while it
//! is free. Slots are probed in turn, and at most half are taken.

use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};

use once_cell::race::OnceNonZeroUsize;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::entry::Entry;
use crate::index::prefetch;
use crate::value::Arena;

/// So many keys are hashed, and their slots loaded, before any is placed.
const AHEAD: usize = 16;

/// What every memtable of this process knows a key by. It has a random seed, so that no one can choose
/// keys that collide.
#[derive(Clone, Copy, Default)]
pub struct KeyHash(u64);

impl KeyHash {
    #[inline(always)]
    pub fn of(key: &[u8]) -> Self {
        static SEED: OnceNonZeroUsize = OnceNonZeroUsize::new();
        let draw = || NonZeroUsize::MIN | RandomState::new().hash_one(()) as usize;
        Self(xxh3_64_with_seed(key, SEED.get_or_init(draw).get() as u64))
    }
}

/// Clones share the slots.
#[derive(Clone)]
pub struct HashIndex {
    slots: Arc<[AtomicU32]>,
    /// The bits of a slot that hold the offset.
    offset_mask: u32,
}

impl HashIndex {
    /// One with room for so many `keys`, which has the `entries` of `arena`.
    pub fn of(arena: &Arena, entries: impl Iterator<Item = Entry>, keys: usize) -> Self {
        let index = Self {
            slots: (0..2 * keys.max(1)).map(|_| AtomicU32::new(0)).collect(),
            offset_mask: ((arena.capacity().bytes as u64 + 1).next_power_of_two() - 1) as u32,
        };
        let mut hashed = entries.map(|entry| {
            let hash = KeyHash::of(arena.contents().key(entry.pair));
            index.prefetch(hash);
            (entry, hash)
        });
        while let group = arrayvec::ArrayVec::<_, AHEAD>::from_iter(hashed.by_ref().take(AHEAD))
            && !group.is_empty()
        {
            for (entry, hash) in group {
                let (slot, _) = index.probe(hash, |at| at == entry.previous);
                index.set(slot, hash, entry.pair.at);
            }
        }
        drop(hashed);
        index
    }

    /// How many keys it has room for.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.slots.len() / 2
    }

    #[inline(always)]
    fn home(&self, hash: KeyHash) -> usize {
        (((hash.0 >> 32) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline(always)]
    pub fn prefetch(&self, hash: KeyHash) {
        prefetch(std::slice::from_ref(&self.slots[self.home(hash)]));
    }

    /// The slot of the key whose entry `is_its`, and that entry's offset; or else a free slot, and 0.
    #[inline(always)]
    pub fn probe(&self, hash: KeyHash, is_its: impl Fn(u32) -> bool) -> (usize, u32) {
        let mut slot = self.home(hash);
        loop {
            let word = self.slots[slot].load(Acquire);
            let has_tag = (word ^ hash.0 as u32) & !self.offset_mask == 0;
            if word == 0 || (has_tag && is_its(word & self.offset_mask)) {
                return (slot, word & self.offset_mask);
            }
            slot = if slot + 1 == self.slots.len() {
                0
            } else {
                slot + 1
            };
        }
    }

    /// The entry at the offset `at` is written already.
    #[inline(always)]
    pub fn set(&self, slot: usize, hash: KeyHash, at: u32) {
        self.slots[slot].store(hash.0 as u32 & !self.offset_mask | at, Release);
    }
}
