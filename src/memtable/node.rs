//! The nodes of the memtable: a copy-on-write B+tree that counts entries and sums weights.
//!
//! - All leaves have one depth. Only the root may be empty; nodes are not rebalanced, since a
//!   memtable's depth is bounded by the writes that fill it.
//! - Child `i` holds keys above bound `i - 1`, and up to bound `i`. The last child has no bound.
//! - Either all nodes have totals, as in a summed table, or none has.
//! - A node is changed in place unless a snapshot shares it.

use std::borrow::Borrow;
use std::ops::Range;

use arrayvec::ArrayVec;
use triomphe::Arc;

use super::keys::{FANOUT, NodeKeys};
use super::totals::NodeTotals;
use crate::Value;
use crate::part::{Place, RawKey, Total, Weight, amount_of};

const HALF: usize = FANOUT / 2;

pub type Link<K> = Arc<Node<K>>;

/// How many entries a subtree has, and their weight; or a change to those.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub entries: i32,
    pub weight: i32,
}

// Every node is boxed, and the two kinds are near in size.
#[allow(clippy::large_enum_variant)]
pub enum Node<K: RawKey + ?Sized> {
    Leaf(Leaf<K>),
    Inner(Inner<K>),
}

pub struct Leaf<K: RawKey + ?Sized> {
    pub keys: NodeKeys<K>,
    pub weights: ArrayVec<Weight, FANOUT>,
    pub values: ArrayVec<Value, FANOUT>,
    pub totals: Option<Box<NodeTotals>>,
}

pub struct Inner<K: RawKey + ?Sized> {
    pub bounds: NodeKeys<K>,
    pub children: ArrayVec<Link<K>, FANOUT>,
    /// The counts of each child and all before it.
    through: ArrayVec<Counts, FANOUT>,
    pub totals: Option<Box<NodeTotals>>,
}

/// The upper part of a node that was split, and the bound of the lower part.
pub struct Split<K: RawKey + ?Sized> {
    bound: K::Held,
    upper: Link<K>,
}

impl<K: RawKey + ?Sized> Clone for Node<K> {
    fn clone(&self) -> Self {
        match self {
            Self::Leaf(Leaf {
                keys,
                weights,
                values,
                totals,
            }) => Self::Leaf(Leaf {
                keys: keys.clone(),
                weights: weights.clone(),
                values: values.clone(),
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
            values: ArrayVec::new(),
            totals: is_summed.then(Box::default),
        })
    }

    /// A new root over the two parts of the old one.
    pub fn over(lower: Link<K>, split: Split<K>) -> Self {
        let (below, mut bounds) = (lower.counts(), NodeKeys::new());
        bounds.insert(0, split.bound);
        let mut root = Inner {
            through: [below, below.plus(split.upper.counts())]
                .into_iter()
                .collect(),
            bounds,
            totals: (lower.totals()).map(|own| NodeTotals::of([own.all, split.upper.total()])),
            children: [lower, split.upper].into_iter().collect(),
        };
        root.reset_negative_flag();
        Self::Inner(root)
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
    pub fn first_negative(&self, start: usize) -> Option<usize> {
        match self {
            _ if !self.may_be_negative() => None,
            Self::Leaf(leaf) => {
                (start..leaf.values.len()).find(|&at| is_negative(&leaf.values[at]))
            }
            Self::Inner(inner) => (inner.child_at(start)..inner.children.len()).find_map(|child| {
                let before = inner.before(child).entries as usize;
                Some(before + inner.children[child].first_negative(start.saturating_sub(before))?)
            }),
        }
    }

    /// Adds or replaces an entry, and returns the change to the counts.
    pub fn put(
        &mut self,
        key: K::Held,
        value: Value,
        weight: Weight,
        effect: &Total,
    ) -> (Counts, Option<Split<K>>) {
        match self {
            Self::Leaf(leaf) => (
                leaf.put(key, value, weight, effect),
                leaf.values.is_full().then(|| leaf.split()),
            ),
            Self::Inner(inner) => (
                inner.put(key, value, weight, effect),
                inner.children.is_full().then(|| inner.split()),
            ),
        }
    }

    /// Removes the entries at some positions, but not at all, and returns their counts. Whole
    /// subtrees go to `garbage`, so the time does not depend on how many entries they hold.
    pub fn cut(&mut self, positions: Range<usize>, garbage: &mut Vec<Link<K>>) -> Counts {
        match self {
            Self::Leaf(leaf) => {
                let removed = Counts::of(&leaf.weights[positions.clone()]);
                leaf.keys.remove(positions.clone());
                leaf.weights.drain(positions.clone());
                leaf.values.drain(positions.clone());
                if let Some(totals) = &mut leaf.totals {
                    *totals = totals.without(positions);
                }
                removed
            }
            Self::Inner(inner) => inner.cut(positions, garbage),
        }
    }
}

/// Whether a value's amount is negative. A tombstone's value is empty, and has none.
#[inline]
fn is_negative(value: &[u8]) -> bool {
    amount_of(value).is_some_and(|amount| amount < 0)
}

impl<K: RawKey + ?Sized> Leaf<K> {
    /// The weight of the first `count` entries.
    #[inline]
    pub fn sum_before(&self, count: usize) -> i32 {
        Counts::of(&self.weights[..count]).weight
    }

    fn put(&mut self, key: K::Held, value: Value, weight: Weight, effect: &Total) -> Counts {
        let Place {
            position: at,
            found,
        } = self.keys.place(key.borrow());
        if let Some(totals) = &mut self.totals {
            match found {
                true => totals.set(at, *effect),
                false => totals.insert(at, *effect),
            }
            totals.may_be_negative |= is_negative(&value);
        }
        if found {
            self.values[at] = value;
            let old = std::mem::replace(&mut self.weights[at], weight);
            return Counts {
                entries: 0,
                weight: (weight - old).into(),
            };
        }
        self.keys.insert(at, key);
        self.weights.insert(at, weight);
        self.values.insert(at, value);
        Counts {
            entries: 1,
            weight: weight.into(),
        }
    }

    fn split(&mut self) -> Split<K> {
        let mut upper = Self {
            keys: self.keys.split_off(HALF),
            weights: self.weights.drain(HALF..).collect(),
            values: self.values.drain(HALF..).collect(),
            totals: self.totals.as_mut().map(|totals| totals.split_off(HALF)),
        };
        self.reset_negative_flag();
        upper.reset_negative_flag();
        Split {
            bound: self.keys[HALF - 1].clone(),
            upper: Arc::new(Node::Leaf(upper)),
        }
    }

    fn reset_negative_flag(&mut self) {
        if let Some(totals) = &mut self.totals {
            totals.may_be_negative =
                totals.may_be_negative && self.values.iter().any(|value| is_negative(value));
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
    pub fn child_for(&self, key: &K) -> usize {
        self.bounds.place(key).position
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

    fn put(&mut self, key: K::Held, value: Value, weight: Weight, effect: &Total) -> Counts {
        let child = self.child_for(key.borrow());
        let (change, split) =
            Arc::make_mut(&mut self.children[child]).put(key, value, weight, effect);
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
            self.bounds.insert(child, split.bound);
            self.children.insert(child + 1, split.upper);
        }
        change
    }

    fn split(&mut self) -> Split<K> {
        let below = self.before(HALF);
        let mut upper = Self {
            bounds: self.bounds.split_off(HALF),
            children: self.children.drain(HALF..).collect(),
            totals: self.totals.as_mut().map(|totals| totals.split_off(HALF)),
            through: self
                .through
                .drain(HALF..)
                .map(|counts| counts.minus(below))
                .collect(),
        };
        self.reset_negative_flag();
        upper.reset_negative_flag();
        let bound = self.bounds[HALF - 1].clone();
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

    fn cut(&mut self, positions: Range<usize>, garbage: &mut Vec<Link<K>>) -> Counts {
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
                removed = removed.plus(Arc::make_mut(&mut self.children[child]).cut(part, garbage));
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
        garbage.extend(self.children.drain(whole));
        removed
    }
}
