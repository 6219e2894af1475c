//! The running totals of one node of a summed table: over a leaf's entries, or over children.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::keys::FANOUT;
use crate::part::Total;

/// The total before each item, and then that of all.
#[derive(Clone)]
pub struct Running(ArrayVec<Total, { FANOUT + 1 }>);

impl Running {
    pub fn over(items: &[Total]) -> Box<Self> {
        let mut running = Box::new(Self([0].into_iter().collect()));
        (items.iter().enumerate()).for_each(|(at, &item)| running.insert(at, item));
        running
    }

    #[inline]
    pub fn before(&self) -> &[Total] {
        &self.0
    }

    #[inline]
    pub fn all(&self) -> Total {
        self.0[self.0.len() - 1]
    }

    #[inline]
    pub fn set(&mut self, at: usize, item: Total) {
        let change = item - (self.0[at + 1] - self.0[at]);
        (self.0[at + 1..].iter_mut()).for_each(|total| *total += change);
    }

    #[inline]
    pub fn insert(&mut self, at: usize, item: Total) {
        self.0.push(0);
        for later in (at + 1..self.0.len()).rev() {
            self.0[later] = self.0[later - 1] + item;
        }
    }

    pub fn remove(&mut self, range: Range<usize>) {
        let removed = self.0[range.end] - self.0[range.start];
        self.0.drain(range.start + 1..range.end + 1);
        (self.0[range.start + 1..].iter_mut()).for_each(|total| *total -= removed);
    }

    /// Takes the items from `at` on.
    pub fn split_off(&mut self, at: usize) -> Box<Self> {
        let upper = Self(
            self.0[at..]
                .iter()
                .map(|total| total - self.0[at])
                .collect(),
        );
        self.0.truncate(at + 1);
        Box::new(upper)
    }
}
