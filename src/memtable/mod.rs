//! The newest entries of a table, in memory. A clone is an O(1) snapshot.
//!
//! A write is appended to an *arena*, and a hash index finds it there. So writes and point reads do not pay
//! for order. The first ordered read of a clone [sorts](order) what is new into a counted [tree].
//!
//! Clones share the arena and the index, and each knows where its own entries end. So the writer appends
//! while others read, and no one takes a lock.

mod entry;
mod hash_index;
mod history;
mod keys;
mod node;
mod order;
#[cfg(test)]
mod tests;
mod totals;
mod tree;

use std::borrow::Borrow;
use std::ops::Range;
use std::sync::Arc;

use once_cell::race::OnceBox;

use self::entry::{ERASED, Entry, HEAD_LEN, tail_len};
use self::hash_index::HashIndex;
pub use self::hash_index::KeyHash;
use self::history::{History, Progress};
use self::order::{Order, Sorted};
use self::tree::Tree;
use crate::index::prefetch_at;
use crate::part::{Chunk, Place, RawKey, TOMBSTONE, Total};
use crate::run::Older;
use crate::value::{Arena, Held, Pair, Room};

/// What an entry is taken to cost in memory, beside its key and value.
pub const ENTRY_OVERHEAD: usize = 48;

/// Offsets in the arena have 32 bits. This leaves room for the entry that passes it.
pub const MOST_CHARGE: usize = u32::MAX as usize - (1 << 17);

/// A memtable that has this fraction of its predecessor's size is taken to grow as large.
const GROWTH_SIGN: usize = 8;

/// A clone passes over so many later entries of a key. If there are more, it asks its tree.
const MOST_SKIPPED: usize = 16;

const LINE_BYTES: usize = 64;
const MOST_AHEAD_BYTES: usize = 1024;

/// How full a memtable is. Only the writer's clone keeps this up to date.
#[derive(Clone, Copy, Default)]
pub struct Fill {
    /// How many keys have an entry.
    pub entries: usize,
    /// The cost of every write to it. Overwrites count too, which bounds the log that it pins.
    pub charge: usize,
    /// About the size of the older entries that it replaces or deletes.
    pub frees: u64,
    /// About the length of all its keys.
    pub key_bytes: usize,
    /// The log position of its first entry, unless it has none.
    since: u64,
    /// How many slots of the index are taken.
    slots: usize,
}

impl Fill {
    /// The log position from which replay restores the memtable.
    pub fn since(&self) -> Option<u64> {
        (self.entries > 0).then_some(self.since)
    }
}

pub struct Memtable<K: RawKey + ?Sized> {
    arena: Arena,
    index: HashIndex,
    history: History,
    order: Arc<Order<K>>,
    /// That of this clone's entries, once it is needed.
    tree: OnceBox<Sorted<K>>,
    weight: i32,
    is_summed: bool,
    pub fill: Fill,
    /// The bytes and the slots that the memtable before it came to.
    expected: [usize; 2],
}

impl<K: RawKey + ?Sized> Clone for Memtable<K> {
    fn clone(&self) -> Self {
        Self {
            arena: self.arena.clone(),
            index: self.index.clone(),
            history: self.history.clone(),
            order: Arc::clone(&self.order),
            tree: OnceBox::new(),
            ..*self
        }
    }
}

/// The capacity to grow to. Doubling all the way would copy everything once more.
fn grown(needed: usize, expected: usize) -> usize {
    let ample = expected + expected / 32;
    match (expected / GROWTH_SIGN..=ample).contains(&needed) {
        true => ample,
        false => needed.max(8).next_power_of_two(),
    }
}

/// Point reads and writes.
impl<K: RawKey + ?Sized> Memtable<K> {
    pub fn new(is_summed: bool) -> Self {
        let arena = Arena::with_capacity(Room::default());
        Self {
            index: HashIndex::of(&arena, std::iter::empty(), 0),
            arena,
            history: History::default(),
            order: Arc::new(Order::new(Tree::new(is_summed))),
            tree: OnceBox::new(),
            weight: 0,
            is_summed,
            fill: Fill::default(),
            expected: [0; 2],
        }
    }

    /// An empty one, to take the writes after it.
    pub fn successor(&self) -> Self {
        Self {
            expected: [self.end(), self.fill.slots],
            ..Self::new(self.is_summed)
        }
    }

    #[inline(always)]
    fn end(&self) -> usize {
        self.arena.used().bytes
    }

    /// Whether nothing has been written to it. If not, it may have no entry all the same.
    #[inline(always)]
    pub fn is_blank(&self) -> bool {
        self.end() == 0
    }

    pub fn weight(&self) -> i64 {
        self.weight.into()
    }

    #[inline(always)]
    pub fn prefetch(&self, hash: KeyHash) {
        self.index.prefetch(hash);
    }

    /// The key's slot, and the offset of its newest entry in any clone, or 0.
    #[inline(always)]
    fn probe(&self, key: &K, hash: KeyHash) -> (usize, u32) {
        self.index.probe(hash, |at| {
            let contents = self.arena.latest_contents();
            K::lend(contents.key(Entry::at(contents, at).pair)).borrow() == key
        })
    }

    /// This clone's entry for a key whose newest in any clone is `at`.
    #[inline(always)]
    fn own_entry(&self, key: &K, at: u32) -> Option<Entry> {
        match at as usize <= self.end() {
            true => self.order.resolve(self.arena.contents(), key, at),
            false => self.earlier_entry(key, at),
        }
    }

    #[cold]
    fn earlier_entry(&self, key: &K, mut at: u32) -> Option<Entry> {
        for _ in 0..MOST_SKIPPED {
            at = Entry::at(self.arena.latest_contents(), at).previous;
            if at as usize <= self.end() {
                return self.order.resolve(self.arena.contents(), key, at);
            }
        }
        self.tree().entry(self.arena.contents(), key)
    }

    /// The entry for `key`, if there is one: a value, or `None` for a tombstone.
    #[inline(always)]
    pub fn entry(&self, key: &K, hash: KeyHash) -> Option<Option<Held<'_>>> {
        let entry = self.own_entry(key, self.probe(key, hash).1)?;
        Some((entry.weight != TOMBSTONE).then(|| self.arena.contents().value(entry.pair)))
    }

    /// Puts a value, or deletes `key` if there is none, for the commit at `log_position`. `below` is the key's
    /// entry in the older layers. It is not looked at if the memtable has the key, whose entry tells as much.
    #[inline]
    pub fn write(
        &mut self,
        (key, hash): (&K, KeyHash),
        value: Option<&[u8]>,
        below: Older,
        log_position: u64,
    ) {
        let (mut slot, mut previous) = self.probe(key, hash);
        let own = self.own_entry(key, previous);
        let below = own.map_or(below, |own| self.replaced_by(own));
        let weight = match below.weigh(value) {
            Some((weight, _)) => weight,
            None if own.is_some() => ERASED,
            None => return,
        };
        let (value, amount) = (value.unwrap_or_default(), below.amount.to_ne_bytes());
        let pair = Pair::new((self.end() + HEAD_LEN) as u32, key.bytes(), value);
        let tail = &amount[..tail_len(self.is_summed)];
        loop {
            if self.fill.slots < self.index.capacity() {
                let entry = Entry {
                    previous,
                    pair,
                    weight,
                };
                if self.arena.append(&entry.head(), key.bytes(), value, tail) {
                    break;
                }
            }
            self.make_room(Room::of(key.bytes(), value));
            (slot, previous) = self.probe(key, hash);
        }
        self.index.set(slot, hash, pair.at);
        if self.tree.get().is_some() {
            self.tree = OnceBox::new();
        }

        let fill = &mut self.fill;
        if fill.entries == 0 {
            fill.since = log_position;
        }
        fill.slots += usize::from(previous == 0);
        match own {
            Some(own) => self.weight -= i32::from(own.weight),
            None => {
                fill.entries += 1;
                fill.key_bytes += key.bytes().len();
                fill.frees += u64::from(below.size);
            }
        }
        match weight {
            ERASED => fill.entries -= 1,
            _ => self.weight += i32::from(weight),
        }
    }

    /// What an entry replaces below the memtable. Its size is only told from 0.
    #[inline]
    fn replaced_by(&self, entry: Entry) -> Older {
        Older {
            size: u32::from(entry.weight < 1),
            amount: match self.is_summed {
                true => entry.replaced_amount(self.arena.contents()),
                false => 0,
            },
        }
    }

    /// Follows an append that failed. Earlier clones keep the old arena and index, and read on in those.
    #[cold]
    fn make_room(&mut self, pair: Room) {
        let (used, capacity) = (self.arena.used(), self.arena.capacity());
        let bytes = used.bytes + HEAD_LEN + pair.bytes + tail_len(self.is_summed);
        let large_values = used.large_values + pair.large_values;
        let fit = |needed: usize, capacity: usize, expected: usize| match needed <= capacity {
            true => capacity,
            false => grown(needed, expected),
        };
        let room = Room {
            bytes: fit(bytes, capacity.bytes, self.expected[0]).min(u32::MAX as usize),
            large_values: fit(large_values, capacity.large_values, 0),
        };
        let keys = fit(self.fill.slots + 1, self.index.capacity(), self.expected[1]);
        if keys == self.index.capacity() || room.bytes > capacity.bytes {
            self.arena = self.arena.copy(room);
            self.order = Arc::new(self.order.for_copy(used.bytes));
        }
        let entries = Entry::between(self.arena.contents(), [0, used.bytes], self.is_summed);
        self.index = HashIndex::of(&self.arena, entries, keys);
        self.history.break_off();
    }

    /// Ends the writes of a commit. Says whether earlier clones can [catch up](Self::catch_up) with it.
    #[inline]
    pub fn end_commit(&mut self, commit: u64) -> bool {
        let (end, weight) = (self.end() as u32, self.weight);
        // The next write then finds its place in the cache.
        let mean = self.end() / self.fill.slots.max(1);
        for ahead in (LINE_BYTES..mean.min(MOST_AHEAD_BYTES) + 2 * LINE_BYTES).step_by(LINE_BYTES) {
            prefetch_at(self.arena.contents().bytes, self.end() + ahead);
        }
        self.history.record(commit, Progress { end, weight })
    }

    /// Whether a later clone has been written to by some commit up to this one.
    #[inline]
    pub fn is_behind(&self, commit: u64) -> bool {
        self.history.is_behind(commit)
    }

    /// Takes in those commits. It [is behind](Self::is_behind), and from now on only for reading.
    #[inline]
    pub fn catch_up(&mut self, commit: u64) {
        let Progress { end, weight } = self.history.catch_up(commit);
        self.arena.catch_up(end as usize);
        (self.weight, self.tree) = (weight, OnceBox::new());
    }
}

/// Reads in key order, and range removals. Each sorts what is new.
impl<K: RawKey + ?Sized> Memtable<K> {
    #[inline(always)]
    fn tree(&self) -> &Tree<K> {
        &self.tree.get().unwrap_or_else(|| self.sort()).tree
    }

    #[inline(never)]
    fn sort(&self) -> &Sorted<K> {
        (self.tree).get_or_init(|| Box::new(self.order.sort(&self.arena)))
    }

    #[inline]
    pub fn len(&self) -> usize {
        if self.is_blank() { 0 } else { self.tree().len }
    }

    #[inline]
    pub fn place(&self, key: &K) -> Place {
        match self.is_blank() {
            true => Place::default(),
            false => self.tree().place(self.arena.contents(), key),
        }
    }

    #[inline]
    pub fn sum_before(&self, position: usize) -> i64 {
        match position {
            0 => 0,
            _ => self.tree().sum_before(position),
        }
    }

    /// The sum of the effects before `position`.
    #[inline]
    pub fn total_before(&self, position: usize) -> Total {
        match position {
            0 => 0,
            _ => self.tree().total_before(position),
        }
    }

    /// The position of the first entry from `start` on whose amount is negative.
    #[inline]
    pub fn first_negative(&self, start: usize) -> Option<usize> {
        self.tree().first_negative(self.arena.contents(), start)
    }

    /// The effects of the entries at `positions`, which lie in one chunk.
    pub fn effects(&self, positions: Range<usize>) -> impl Iterator<Item = Total> {
        self.tree().effects(positions)
    }

    #[inline]
    pub fn key(&self, position: usize) -> K::Buf {
        K::at(&self.chunk(position..position + 1, position).keys, 0)
    }

    /// Its first key and its last, if it has any.
    pub fn bounds(&self) -> Option<[K::Buf; 2]> {
        Some([0, self.len().checked_sub(1)?].map(|position| self.key(position)))
    }

    /// Some neighbouring entries of `range`, with the one at `position` among them.
    pub fn chunk(&self, range: Range<usize>, position: usize) -> Chunk<'_, K> {
        self.tree().chunk(self.arena.contents(), range, position)
    }

    /// Starts loading the keys and values of the chunk that has `position`.
    pub fn prefetch_entries(&self, position: usize) {
        self.tree()
            .prefetch_entries(self.arena.contents(), position);
    }

    /// Removes the entries at `positions`, in O(log n).
    pub fn cut(&mut self, positions: Range<usize>) {
        if positions.is_empty() {
            return;
        }
        let mut tree = self.tree().clone();
        if positions.len() == tree.len {
            let charge = self.fill.charge;
            *self = Self::new(self.is_summed);
            self.fill.charge = charge;
            return;
        }
        // Those entries' share is taken to be the mean.
        let kept = 1.0 - positions.len() as f64 / tree.len as f64;
        self.fill.frees = (self.fill.frees as f64 * kept).ceil() as u64;
        self.fill.key_bytes = (self.fill.key_bytes as f64 * kept).ceil() as usize;
        self.weight -= tree.cut(positions);
        self.fill.entries = tree.len;
        (self.order, self.tree) = (Arc::new(Order::new(tree)), OnceBox::new());
        self.history.break_off();
    }
}
