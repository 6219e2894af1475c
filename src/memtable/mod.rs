//! The newest entries of a table, in memory. A clone is an O(1) snapshot.
//!
//! Like a run, it is read by position and by key, each in O(log n).

mod filter;
mod keys;
mod node;
mod totals;

use std::borrow::Borrow;
use std::ops::Range;

use arrayvec::ArrayVec;
use triomphe::Arc;

use self::filter::SharedFilter;
use self::node::{Leaf, Link, Node};
use crate::Value;
use crate::index::prefetch;
use crate::part::{Chunk, Place, RawKey, TOMBSTONE, Total, Weight, Weights};

/// What an entry is taken to cost in memory, beside its key and value.
pub const ENTRY_OVERHEAD: usize = 48;

/// The filter starts small, for the sake of small tables, and is rebuilt when it is full.
/// Four steps make room for a full memtable of the default size.
const FIRST_FILTER_CAPACITY: usize = 80;
const FILTER_GROWTH: usize = 8;

/// How many leaves fit the first-level cache with room to spare.
pub const WARM_KEYS: usize = 16;

const ENTRY_PREFETCH_BYTES: usize = 256;

/// Subtrees that were cut off, and may take long to drop.
pub type Garbage = Vec<Box<dyn Send>>;

pub struct Memtable<K: RawKey + ?Sized> {
    root: Link<K>,
    filter: SharedFilter,
    len: usize,
    weight: i64,
    /// The cost of every write to it. Overwrites count too, which bounds the log that it pins.
    pub charge: usize,
    /// About the size of the older entries that it replaces or deletes.
    pub frees: u64,
    /// The log position of its first entry, unless it is empty.
    since: u64,
}

impl<K: RawKey + ?Sized> Clone for Memtable<K> {
    fn clone(&self) -> Self {
        Self {
            root: self.root.clone(),
            filter: self.filter.clone(),
            ..*self
        }
    }
}

impl<K: RawKey + ?Sized> Memtable<K> {
    pub fn new(is_summed: bool) -> Self {
        let filter = SharedFilter::with_capacity(FIRST_FILTER_CAPACITY);
        Self {
            root: Arc::new(Node::empty(is_summed)),
            filter,
            len: 0,
            weight: 0,
            charge: 0,
            frees: 0,
            since: 0,
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn weight(&self) -> i64 {
        self.weight
    }

    /// The log position from which replay restores it.
    pub fn since(&self) -> Option<u64> {
        (self.len > 0).then_some(self.since)
    }

    /// False only if it lacks the key with this hash.
    #[inline]
    pub fn may_hold(&self, hash: u64) -> bool {
        self.len > 0 && self.filter.may_hold(hash)
    }

    /// The leaf for `key`, and the position of its first entry.
    #[inline]
    fn leaf_for(&self, key: &K) -> (&Leaf<K>, usize) {
        let (mut node, mut start) = (&*self.root, 0);
        loop {
            match node {
                Node::Leaf(leaf) => return (leaf, start),
                Node::Inner(inner) => {
                    let child = inner.child_for(key);
                    start += inner.before(child).entries as usize;
                    node = &inner.children[child];
                }
            }
        }
    }

    /// The leaf for `position`, the position of its first entry, and the weight before that.
    #[inline]
    fn leaf_at(&self, position: usize) -> (&Leaf<K>, usize, i32) {
        let (mut node, mut start, mut sum) = (&*self.root, 0, 0);
        loop {
            match node {
                Node::Leaf(leaf) => return (leaf, start, sum),
                Node::Inner(inner) => {
                    let child = inner.child_at(position - start);
                    start += inner.before(child).entries as usize;
                    sum += inner.before(child).weight;
                    node = &inner.children[child];
                }
            }
        }
    }

    /// The entry for `key`, if there is one: a value, or `None` for a tombstone.
    pub fn entry(&self, key: &K) -> Option<Option<&Value>> {
        let (leaf, _) = self.leaf_for(key);
        let Place { position, found } = leaf.keys.place(key);
        found.then(|| (leaf.weights[position] != TOMBSTONE).then(|| &leaf.values[position]))
    }

    #[inline]
    pub fn place(&self, key: &K) -> Place {
        if self.len == 0 {
            return Place::default();
        }
        let (leaf, start) = self.leaf_for(key);
        leaf.keys.place(key).from(start)
    }

    #[inline]
    pub fn sum_before(&self, position: usize) -> i64 {
        if position == 0 {
            return 0;
        }
        let (leaf, start, sum) = self.leaf_at(position);
        (sum + leaf.sum_before(position - start)).into()
    }

    /// The sum of the effects before `position`.
    #[inline]
    pub fn total_before(&self, mut position: usize) -> Total {
        let (mut node, mut total) = (&*self.root, 0);
        while let Some(totals) = node.totals() {
            let Node::Inner(inner) = node else {
                return total + totals.before(position);
            };
            let child = inner.child_at(position);
            position -= inner.before(child).entries as usize;
            (node, total) = (&inner.children[child], total + totals.before(child));
        }
        total
    }

    /// The position of the first entry from `start` on whose amount is negative.
    #[inline]
    pub fn first_negative(&self, start: usize) -> Option<usize> {
        self.root.first_negative(start)
    }

    /// The effects of the entries at `positions`, which share a leaf.
    pub fn effects(&self, positions: Range<usize>) -> impl Iterator<Item = Total> {
        let (leaf, start, _) = self.leaf_at(positions.start);
        let own = positions.start - start..positions.end - start;
        (leaf.totals.iter()).flat_map(move |totals| totals.items(own.clone()))
    }

    pub fn key(&self, position: usize) -> &K {
        let (leaf, start, _) = self.leaf_at(position);
        leaf.keys[position - start].borrow()
    }

    /// The entries of `range` that share a leaf with the one at `position`.
    pub fn chunk(&self, range: Range<usize>, position: usize) -> Chunk<'_, K> {
        let (leaf, start, _) = self.leaf_at(position);
        let part = range.start.saturating_sub(start)..leaf.keys.len().min(range.end - start);
        Chunk::held(
            &leaf.keys[part.clone()],
            &leaf.values[part.clone()],
            Weights::Held(&leaf.weights[part]),
        )
    }

    /// Starts loading the keys and values of the leaf that has `position`.
    pub fn prefetch_entries(&self, position: usize) {
        let (leaf, ..) = self.leaf_at(position);
        let keys = leaf.keys.iter().map(|key| K::bytes(key.borrow()));
        (keys.chain(leaf.values.iter().map(|value| &**value)))
            .for_each(|bytes| prefetch(&bytes[..bytes.len().min(ENTRY_PREFETCH_BYTES)]));
    }

    /// Loads what writes to up to [`WARM_KEYS`] keys will touch. It descends for all of them a level
    /// at a time, so that their misses overlap.
    pub fn warm<'k>(&self, keys: impl Iterator<Item = &'k K>) {
        let mut descents: ArrayVec<(&K, &Node<K>), WARM_KEYS> =
            keys.map(|key| (key, &*self.root)).collect();
        descents
            .iter()
            .for_each(|(key, _)| self.filter.prefetch(key.filter_hash()));
        while let Some((_, Node::Inner(_))) = descents.first() {
            for (key, node) in &mut descents {
                if let Node::Inner(inner) = node {
                    *node = &inner.children[inner.child_for(key)];
                    prefetch(std::slice::from_ref(*node));
                }
            }
        }
        if self.root.totals().is_some() {
            for (_, node) in descents {
                if let Node::Leaf(leaf) = node {
                    (leaf.totals.iter()).for_each(|totals| totals.prefetch(leaf.weights.len()));
                }
            }
        }
    }

    /// Adds or replaces an entry, for the commit at `log_position`.
    pub fn put(
        &mut self,
        key: K::Held,
        value: Value,
        &(weight, ref effect): &(Weight, Total),
        log_position: u64,
    ) {
        if self.len == 0 {
            self.since = log_position;
        }
        if self.len >= self.filter.capacity {
            self.grow_filter();
        }
        self.filter.add(key.borrow().filter_hash());
        let (change, split) = Arc::make_mut(&mut self.root).put(key, value, weight, effect);
        if let Some(split) = split {
            self.root = Arc::new(Node::over(self.root.clone(), split));
        }
        self.len += change.entries as usize;
        self.weight += i64::from(change.weight);
    }

    #[cold]
    fn grow_filter(&mut self) {
        let filter = SharedFilter::with_capacity(self.filter.capacity * FILTER_GROWTH);
        let mut position = 0;
        while position < self.len {
            let (leaf, ..) = self.leaf_at(position);
            leaf.keys
                .iter()
                .for_each(|key| filter.add(key.borrow().filter_hash()));
            position += leaf.keys.len();
        }
        self.filter = filter;
    }

    /// Removes the entries at `positions`, in O(log n).
    pub fn cut(&mut self, positions: Range<usize>, garbage: &mut Garbage) {
        if positions.is_empty() {
            return;
        }
        // Those entries' share is taken to be the mean, or one entry's size if that is all there is.
        self.frees -= (self.frees as f64 * positions.len() as f64 / self.len as f64)
            .min(self.frees as f64) as u64;
        let mut subtrees = Vec::new();
        if positions.len() == self.len {
            let empty = Node::empty(self.root.totals().is_some());
            subtrees.push(std::mem::replace(&mut self.root, Arc::new(empty)));
            self.weight = 0;
        } else {
            self.weight -= i64::from(
                Arc::make_mut(&mut self.root)
                    .cut(positions.clone(), &mut subtrees)
                    .weight,
            );
        }
        self.len -= positions.len();
        if positions.len() > 1 && !subtrees.is_empty() {
            garbage.push(Box::new(subtrees));
        }
    }
}
