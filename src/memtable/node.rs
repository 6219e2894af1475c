//! The nodes of the memtable's tree: a copy-on-write B+tree that counts entries and sums weights.
//!
//! - All leaves have one depth. Only the root may be empty; nodes are not rebalanced, since a
//!   memtable's depth is bounded by the writes that fill it.
//! - Child `i` holds keys above bound `i - 1`, and up to bound `i`. The last child has no bound.
//! - Either all nodes have totals, as in a summed table, or none has.
//! - A node is changed in place unless a snapshot shares it.

use std::ops::Range;

use arrayvec::ArrayVec;
use triomphe::Arc;

use super::entry::Entry;
use super::keys::{FANOUT, NodeKeys};
use super::totals::NodeTotals;
use crate::part::{Place, RawKey, Total, Weight, amount_of};
use crate::value::{Contents, Pair};

const HALF: usize = FANOUT / 2;

pub type Link<K> = Arc<Node<K>>;

/// How many entries a subtree has, and their weight; or a change to those.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub entries: i32,
    pub weight: i32,
}

pub enum Node<K: RawKey + ?Sized> {
    Leaf(Leaf<K>),
    Inner(Inner<K>),
}

pub struct Leaf<K: RawKey + ?Sized> {
    pub keys: NodeKeys<K>,
    pub weights: ArrayVec<Weight, FANOUT>,
    pub totals: Option<Box<NodeTotals>>,
}

pub struct Inner<K: RawKey + ?Sized> {
    pub bounds: NodeKeys<K>,
    /// These two are boxed, so that a node is no larger than a leaf needs.
    pub children: Box<ArrayVec<Link<K>, FANOUT>>,
    /// The counts of each child and all before it.
    through: Box<ArrayVec<Counts, FANOUT>>,
    pub totals: Option<Box<NodeTotals>>,
}

/// The upper part of a node that was split, and the bound of the lower part.
pub struct Split<K: RawKey + ?Sized> {
    pub bound: Pair,
    pub upper: Link<K>,
}

impl<K: RawKey + ?Sized> Clone for Node<K> {
    fn clone(&self) -> Self {
        match self {
            Self::Leaf(Leaf {
                keys,
                weights,
                totals,
            }) => Self::Leaf(Leaf {
                keys: keys.clone(),
                weights: weights.clone(),
                totals: totals.clone(),
            }),
            Self::Inner(Inner {
                bounds,
                children,
                through,
                totals,
            }) => Self::Inner(Inner {
                bounds: bounds.clone(),
                children: children.clone(),
                through: through.clone(),
                totals: totals.clone(),
            }),
        }
    }
}

impl Counts {
    fn of(weights: &[Weight]) -> Self {
        Self {
            entries: weights.len() as i32,
            weight: weights.iter().map(|&w| i32::from(w)).sum(),
        }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            entries: self.entries + other.entries,
            weight: self.weight + other.weight,
        }
    }

    fn minus(self, other: Self) -> Self {
        Self {
            entries: self.entries - other.entries,
            weight: self.weight - other.weight,
        }
    }
}

impl<K: RawKey + ?Sized> Node<K> {
    pub fn empty(is_summed: bool) -> Self {
        Self::Leaf(Leaf {
            keys: NodeKeys::new(),
            weights: ArrayVec::new(),
            totals: is_summed.then(Box::default),
        })
    }

    /// A leaf of entries whose keys ascend.
    pub fn leaf(contents: Contents<'_>, entries: &[Entry], is_summed: bool) -> Link<K> {
        let mut leaf = Leaf {
            keys: NodeKeys::of(contents, entries.iter().map(|entry| entry.pair)),
            weights: entries.iter().map(|entry| entry.weight).collect(),
            totals: is_summed.then(|| NodeTotals::of(entries.iter().map(|it| it.effect(contents)))),
        };
        leaf.reset_negative_flag(contents);
        Arc::new(Self::Leaf(leaf))
    }

    /// The parent of some nodes, each with its bound.
    pub fn over(contents: Contents<'_>, children: &[(Pair, Link<K>)]) -> Link<K> {
        let (bounded, nodes) = (&children[..children.len() - 1], || {
            children.iter().map(|it| &it.1)
        });
        let through = nodes().scan(Counts::default(), |sum, node| {
            *sum = sum.plus(node.counts());
            Some(*sum)
        });
        let mut inner = Inner {
            bounds: NodeKeys::of(contents, bounded.iter().map(|(bound, _)| *bound)),
            children: Box::new(nodes().cloned().collect()),
            through: Box::new(through.collect()),
            totals: (children[0].1.totals()).map(|_| NodeTotals::of(nodes().map(|it| it.total()))),
        };
        inner.reset_negative_flag();
        Arc::new(Self::Inner(inner))
    }

    pub fn counts(&self) -> Counts {
        match self {
            Self::Leaf(leaf) => Counts::of(&leaf.weights),
            Self::Inner(inner) => inner.before(inner.children.len()),
        }
    }

    #[inline]
    pub fn totals(&self) -> Option<&NodeTotals> {
        match self {
            Self::Leaf(Leaf { totals, .. }) | Self::Inner(Inner { totals, .. }) => {
                totals.as_deref()
            }
        }
    }

    #[inline]
    fn total(&self) -> Total {
        self.totals().map_or(0, |totals| totals.all)
    }

    #[inline]
    fn may_be_negative(&self) -> bool {
        self.totals().is_some_and(|totals| totals.may_be_negative)
    }

    /// The position of the first entry from `start` on whose amount is negative.
    pub fn first_negative(&self, contents: Contents<'_>, start: usize) -> Option<usize> {
        match self {
            _ if !self.may_be_negative() => None,
            Self::Leaf(leaf) => {
                (start..leaf.keys.len()).find(|&at| is_negative(contents, leaf.keys.pairs()[at]))
            }
            Self::Inner(inner) => (inner.child_at(start)..inner.children.len()).find_map(|child| {
                let before = inner.before(child).entries as usize;
                Some(
                    before
                        + inner.children[child]
                            .first_negative(contents, start.saturating_sub(before))?,
                )
            }),
        }
    }

    /// Adds or replaces an entry, and returns the change to the counts.
    pub fn put(
        &mut self,
        contents: Contents<'_>,
        key: &K,
        entry: Entry,
    ) -> (Counts, Option<Split<K>>) {
        match self {
            Self::Leaf(leaf) => (
                leaf.put(contents, key, entry),
                leaf.weights.is_full().then(|| leaf.split(contents)),
            ),
            Self::Inner(inner) => (
                inner.put(contents, key, entry),
                inner.children.is_full().then(|| inner.split(contents)),
            ),
        }
    }

    /// See [`Tree::replace_bounds_beyond`](super::tree::Tree::replace_bounds_beyond).
    pub fn replace_bounds_beyond(link: &mut Link<K>, contents: Contents<'_>, end: usize) {
        let Some(Self::Inner(inner)) = Arc::get_mut(link) else {
            return;
        };
        (inner.children.iter_mut())
            .for_each(|child| Self::replace_bounds_beyond(child, contents, end));
        let bounds = (inner.bounds.pairs().iter().zip(&*inner.children)).map(|(&bound, child)| {
            if bound.at as usize > end {
                child.last_pair()
            } else {
                bound
            }
        });
        if inner
            .bounds
            .pairs()
            .iter()
            .any(|bound| bound.at as usize > end)
        {
            inner.bounds = NodeKeys::of(contents, bounds);
        }
    }

    /// It is not empty.
    fn last_pair(&self) -> Pair {
        match self {
            Self::Leaf(leaf) => leaf.keys.pairs()[leaf.keys.len() - 1],
            Self::Inner(inner) => inner.children[inner.children.len() - 1].last_pair(),
        }
    }

    /// Removes the entries at some positions, but not at all, and returns their counts.
    pub fn cut(&mut self, positions: Range<usize>) -> Counts {
        match self {
            Self::Leaf(leaf) => {
                let removed = Counts::of(&leaf.weights[positions.clone()]);
                leaf.keys.remove(positions.clone());
                leaf.weights.drain(positions.clone());
                if let Some(totals) = &mut leaf.totals {
                    *totals = totals.without(positions);
                }
                removed
            }
            Self::Inner(inner) => inner.cut(positions),
        }
    }
}

/// Whether a value's amount is negative. A tombstone's value is empty, and has none.
#[inline]
fn is_negative(contents: Contents<'_>, pair: Pair) -> bool {
    amount_of(contents.value(pair).bytes).is_some_and(|amount| amount < 0)
}

impl<K: RawKey + ?Sized> Leaf<K> {
    /// The weight of the first `count` entries.
    #[inline]
    pub fn sum_before(&self, count: usize) -> i32 {
        Counts::of(&self.weights[..count]).weight
    }

    fn put(&mut self, contents: Contents<'_>, key: &K, entry: Entry) -> Counts {
        let Entry { pair, weight, .. } = entry;
        let Place {
            position: at,
            found,
        } = self.keys.place(contents, key);
        if let Some(totals) = &mut self.totals {
            match found {
                true => totals.set(at, entry.effect(contents)),
                false => totals.insert(at, entry.effect(contents)),
            }
            totals.may_be_negative |= is_negative(contents, pair);
        }
        if found {
            self.keys.relocate(at, pair);
            let old = std::mem::replace(&mut self.weights[at], weight);
            return Counts {
                entries: 0,
                weight: (weight - old).into(),
            };
        }
        self.keys.insert(contents, at, pair);
        self.weights.insert(at, weight);
        Counts {
            entries: 1,
            weight: weight.into(),
        }
    }

    fn split(&mut self, contents: Contents<'_>) -> Split<K> {
        let mut upper = Self {
            keys: self.keys.split_off(contents, HALF),
            weights: self.weights.drain(HALF..).collect(),
            totals: self.totals.as_mut().map(|totals| totals.split_off(HALF)),
        };
        self.reset_negative_flag(contents);
        upper.reset_negative_flag(contents);
        Split {
            bound: self.keys.pairs()[HALF - 1],
            upper: Arc::new(Node::Leaf(upper)),
        }
    }

    fn reset_negative_flag(&mut self, contents: Contents<'_>) {
        if let Some(totals) = &mut self.totals {
            totals.may_be_negative =
                (self.keys.pairs().iter()).any(|&pair| is_negative(contents, pair));
        }
    }
}

impl<K: RawKey + ?Sized> Inner<K> {
    /// The counts of the children before `child`.
    #[inline]
    pub fn before(&self, child: usize) -> Counts {
        self.through[..child].last().copied().unwrap_or_default()
    }

    /// The child that holds `key`, if any does.
    #[inline]
    pub fn child_for(&self, contents: Contents<'_>, key: &K) -> usize {
        self.bounds.place(contents, key).position
    }

    /// The child that holds the entry at `position`, or the last child.
    #[inline]
    pub fn child_at(&self, position: usize) -> usize {
        let bounded = &self.through[..self.bounds.len()];
        bounded
            .iter()
            .map(|counts| u32::from(counts.entries <= position as i32))
            .sum::<u32>() as usize
    }

    fn put(&mut self, contents: Contents<'_>, key: &K, entry: Entry) -> Counts {
        let child = self.child_for(contents, key);
        let (change, split) = Arc::make_mut(&mut self.children[child]).put(contents, key, entry);
        if let Some(totals) = &mut self.totals {
            totals.set(child, self.children[child].total());
            totals.may_be_negative |= self.children[child].may_be_negative();
            if let Some(Split { upper, .. }) = &split {
                totals.insert(child + 1, upper.total());
                totals.may_be_negative |= upper.may_be_negative();
            }
        }
        self.through[child..]
            .iter_mut()
            .for_each(|counts| *counts = counts.plus(change));
        if let Some(split) = split {
            self.through
                .insert(child, self.through[child].minus(split.upper.counts()));
            self.bounds.insert(contents, child, split.bound);
            self.children.insert(child + 1, split.upper);
        }
        change
    }

    fn split(&mut self, contents: Contents<'_>) -> Split<K> {
        let below = self.before(HALF);
        let mut upper = Self {
            bounds: self.bounds.split_off(contents, HALF),
            children: Box::new(self.children.drain(HALF..).collect()),
            totals: self.totals.as_mut().map(|totals| totals.split_off(HALF)),
            through: Box::new(
                (self.through.drain(HALF..))
                    .map(|counts| counts.minus(below))
                    .collect(),
            ),
        };
        self.reset_negative_flag();
        upper.reset_negative_flag();
        let bound = self.bounds.pairs()[HALF - 1];
        self.bounds.remove(HALF - 1..HALF);
        Split {
            bound,
            upper: Arc::new(Node::Inner(upper)),
        }
    }

    fn reset_negative_flag(&mut self) {
        if let Some(totals) = &mut self.totals {
            totals.may_be_negative = self.children.iter().any(|child| child.may_be_negative());
        }
    }

    fn cut(&mut self, positions: Range<usize>) -> Counts {
        let (mut removed, mut before) = (Counts::default(), Counts::default());
        let mut whole = 0..0;
        for child in 0..self.children.len() {
            let through = self.through[child];
            let (start, end) = (before.entries as usize, through.entries as usize);
            let part =
                positions.start.clamp(start, end) - start..positions.end.clamp(start, end) - start;
            if part.len() == end - start {
                whole = if whole.is_empty() { child } else { whole.start }..child + 1;
                removed = removed.plus(through.minus(before));
            } else if !part.is_empty() {
                removed = removed.plus(Arc::make_mut(&mut self.children[child]).cut(part));
                if let Some(totals) = &mut self.totals {
                    totals.set(child, self.children[child].total());
                }
            }
            self.through[child] = through.minus(removed);
            before = through;
        }
        // The last child has no bound to give up, so the one that becomes last gives up its own.
        let shift = usize::from(whole.end == self.children.len());
        self.bounds.remove(whole.start - shift..whole.end - shift);
        self.through.drain(whole.clone());
        if let Some(totals) = &mut self.totals {
            *totals = totals.without(whole.clone());
        }
        self.children.drain(whole);
        removed
    }
}
