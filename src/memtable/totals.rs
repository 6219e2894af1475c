//! The totals of one node of a summed table: the effects of a leaf's entries, or each child's sum of them.
//!
//! They lie in the order that they came in. So a write moves none, and touches two cache lines.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::keys::FANOUT;
use crate::index::prefetch;
use crate::part::Total;

#[derive(Clone, Default)]
#[repr(C)]
pub struct NodeTotals {
    pub all: Total,
    /// Where each item lies in `items`, in the node's order. They are the numbers below their count.
    slots: ArrayVec<u8, FANOUT>,
    /// False only if no value under the node has a negative amount. Only a split clears it.
    pub may_be_negative: bool,
    items: [Total; FANOUT],
}

impl NodeTotals {
    pub fn of(items: impl IntoIterator<Item = Total>) -> Box<Self> {
        let mut totals = Box::<Self>::default();
        (items.into_iter().enumerate()).for_each(|(at, item)| totals.insert(at, item));
        totals
    }

    #[inline]
    pub fn items(&self, range: Range<usize>) -> impl Iterator<Item = Total> {
        (self.slots[range].iter()).map(|&slot| self.items[usize::from(slot) % FANOUT])
    }

    /// The sum of the first `count`.
    #[inline]
    pub fn before(&self, count: usize) -> Total {
        match self.slots.len() {
            len if 2 * count > len => self.all - self.items(count..len).sum::<Total>(),
            _ => self.items(0..count).sum(),
        }
    }

    #[inline]
    pub fn set(&mut self, at: usize, item: Total) {
        self.all += item - std::mem::replace(&mut self.items[usize::from(self.slots[at])], item);
    }

    #[inline]
    pub fn insert(&mut self, at: usize, item: Total) {
        let slot = self.slots.len();
        self.slots.insert(at, slot as u8);
        (self.items[slot], self.all) = (item, self.all + item);
    }

    /// Starts loading what an insertion among `len` items touches.
    #[inline]
    pub fn prefetch(&self, len: usize) {
        prefetch(std::slice::from_ref(&self.slots));
        prefetch(&self.items[len..=len]);
    }

    pub fn without(&self, range: Range<usize>) -> Box<Self> {
        let kept = (self.items(0..range.start)).chain(self.items(range.end..self.slots.len()));
        let mut totals = Self::of(kept);
        totals.may_be_negative = self.may_be_negative;
        totals
    }

    /// Takes the items from `at` on.
    pub fn split_off(self: &mut Box<Self>, at: usize) -> Box<Self> {
        let upper = self.without(0..at);
        *self = self.without(at..self.slots.len());
        upper
    }
}
