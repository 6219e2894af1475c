//! A memtable's entries in key order. A clone is an O(1) snapshot.
//!
//! Like a run, it is read by position and by key, each in O(log n). It holds only where each entry
//! lies in the arena, whose contents its calls are given.

use std::borrow::Borrow;
use std::ops::Range;

use arrayvec::ArrayVec;
use triomphe::Arc;

use super::entry::{ERASED, Entry};
use super::keys::FANOUT;
use super::node::{Leaf, Link, Node};
use crate::index::prefetch;
use crate::part::{Chunk, Place, RawKey, Total, Weights};
use crate::value::{Contents, Pair};

/// How many leaves fit the first-level cache with room to spare.
pub const WARM_KEYS: usize = 16;

const ENTRY_PREFETCH_BYTES: usize = 256;

pub struct Tree<K: RawKey + ?Sized> {
    root: Link<K>,
    pub len: usize,
    /// It reflects the entries before this offset.
    pub end: usize,
}

impl<K: RawKey + ?Sized> Clone for Tree<K> {
    fn clone(&self) -> Self {
        Self {
            root: self.root.clone(),
            ..*self
        }
    }
}

impl<K: RawKey + ?Sized> Tree<K> {
    pub fn new(is_summed: bool) -> Self {
        Self {
            root: Arc::new(Node::empty(is_summed)),
            len: 0,
            end: 0,
        }
    }

    /// The tree of entries whose keys ascend. Those that erase their keys are left out.
    pub fn build(contents: Contents<'_>, sorted: &[(u64, Pair)], is_summed: bool) -> Self {
        let mut level = Vec::with_capacity(sorted.len().div_ceil(FANOUT - 1));
        let mut groups = sorted.chunks(FANOUT - 1).peekable();
        while let Some(group) = groups.next() {
            for (_, next) in groups.peek().copied().unwrap_or_default() {
                let at = next.at as usize;
                prefetch(&contents.bytes[at - 1..at + usize::from(next.key_len)]);
            }
            let entries = group.iter().map(|(_, pair)| Entry::at(contents, pair.at));
            let entries =
                ArrayVec::<_, FANOUT>::from_iter(entries.filter(|it| it.weight != ERASED));
            let leaf = |last: &Entry| (last.pair, Node::leaf(contents, &entries, is_summed));
            level.extend(entries.last().map(leaf));
        }
        while level.len() > 1 {
            let parent =
                |own: &[(Pair, Link<K>)]| (own[own.len() - 1].0, Node::over(contents, own));
            level = level.chunks(FANOUT - 1).map(parent).collect();
        }
        level.pop().map_or_else(
            || Self::new(is_summed),
            |(_, root)| Self {
                len: root.counts().entries as usize,
                root,
                end: 0,
            },
        )
    }

    pub fn is_summed(&self) -> bool {
        self.root.totals().is_some()
    }

    /// The leaf for `key`, and the position of its first entry.
    #[inline]
    fn leaf_for(&self, contents: Contents<'_>, key: &K) -> (&Leaf<K>, usize) {
        let (mut node, mut start) = (&*self.root, 0);
        loop {
            match node {
                Node::Leaf(leaf) => return (leaf, start),
                Node::Inner(inner) => {
                    let child = inner.child_for(contents, key);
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

    /// Where each of its entries lies.
    pub fn pairs(&self) -> impl Iterator<Item = Pair> {
        let mut position = 0;
        let leaves = std::iter::from_fn(move || {
            let (leaf, ..) = (position < self.len).then(|| self.leaf_at(position))?;
            position += leaf.keys.len();
            Some(leaf.keys.pairs())
        });
        leaves.flatten().copied()
    }

    #[inline(never)]
    pub fn entry(&self, contents: Contents<'_>, key: &K) -> Option<Entry> {
        let (leaf, _) = self.leaf_for(contents, key);
        let Place { position, found } = leaf.keys.place(contents, key);
        found.then(|| Entry::at(contents, leaf.keys.pairs()[position].at))
    }

    #[inline]
    pub fn place(&self, contents: Contents<'_>, key: &K) -> Place {
        let (leaf, start) = self.leaf_for(contents, key);
        leaf.keys.place(contents, key).from(start)
    }

    #[inline]
    pub fn sum_before(&self, position: usize) -> i64 {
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
    pub fn first_negative(&self, contents: Contents<'_>, start: usize) -> Option<usize> {
        self.root.first_negative(contents, start)
    }

    /// The effects of the entries at `positions`, which share a leaf.
    pub fn effects(&self, positions: Range<usize>) -> impl Iterator<Item = Total> {
        let (leaf, start, _) = self.leaf_at(positions.start);
        let own = positions.start - start..positions.end - start;
        (leaf.totals.iter()).flat_map(move |totals| totals.items(own.clone()))
    }

    /// The entries of `range` that share a leaf with the one at `position`.
    #[inline]
    pub fn chunk<'a>(
        &'a self,
        contents: Contents<'a>,
        range: Range<usize>,
        position: usize,
    ) -> Chunk<'a, K> {
        let (leaf, start, _) = self.leaf_at(position);
        let own = range.start.saturating_sub(start)..leaf.keys.len().min(range.end - start);
        Chunk::held(
            leaf.keys.between(contents, own.clone()),
            (contents, &leaf.keys.pairs()[own.clone()]),
            Weights::Held(&leaf.weights[own]),
        )
    }

    /// Starts loading the keys and values of the leaf that has `position`.
    pub fn prefetch_entries(&self, contents: Contents<'_>, position: usize) {
        for pair in self.leaf_at(position).0.keys.pairs() {
            let start = pair.at as usize;
            prefetch(&contents.bytes[start..pair.end().min(start + ENTRY_PREFETCH_BYTES)]);
        }
    }

    /// Loads what adding up to [`WARM_KEYS`] entries will touch. It descends for all of them a level
    /// at a time, so that their misses overlap.
    pub fn warm(&self, contents: Contents<'_>, entries: &[Entry]) {
        let mut nodes = ArrayVec::<_, WARM_KEYS>::from_iter(entries.iter().map(|_| &*self.root));
        while let [Node::Inner(_), _, ..] = nodes[..] {
            for (entry, node) in entries.iter().zip(&mut nodes) {
                if let Node::Inner(inner) = node {
                    let key = K::lend(contents.key(entry.pair));
                    *node = &inner.children[inner.child_for(contents, key.borrow())];
                    prefetch(std::slice::from_ref(*node));
                }
            }
        }
        for node in nodes.into_iter().filter(|_| self.is_summed()) {
            if let Node::Leaf(leaf) = node {
                (leaf.totals.iter()).for_each(|totals| totals.prefetch(leaf.weights.len()));
            }
        }
    }

    /// Adds an entry, in the place of any that its key has.
    pub fn put(&mut self, contents: Contents<'_>, entry: Entry) {
        let key = K::lend(contents.key(entry.pair));
        let (change, split) = Arc::make_mut(&mut self.root).put(contents, key.borrow(), entry);
        if let Some(split) = split {
            let lower = (split.bound, self.root.clone());
            self.root = Node::over(contents, &[lower, (split.bound, split.upper)]);
        }
        self.len += change.entries as usize;
    }

    /// A node's bound may be the key of an entry that has left the tree. This replaces those that lie beyond the
    /// offset `end`, in the nodes that no clone shares.
    pub fn replace_bounds_beyond(&mut self, contents: Contents<'_>, end: usize) {
        Node::replace_bounds_beyond(&mut self.root, contents, end);
    }

    pub fn remove(&mut self, contents: Contents<'_>, key: &K) {
        let place = self.place(contents, key);
        self.cut(place.position..place.after());
    }

    /// Removes the entries at `positions`, and returns the sum of their weights.
    pub fn cut(&mut self, positions: Range<usize>) -> i32 {
        self.len -= positions.len();
        if positions.is_empty() {
            0
        } else if self.len == 0 {
            let empty = Arc::new(Node::empty(self.is_summed()));
            std::mem::replace(&mut self.root, empty).counts().weight
        } else {
            Arc::make_mut(&mut self.root).cut(positions).weight
        }
    }
}
