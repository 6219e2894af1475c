//! From a key to the part that takes it: the first whose last key is not below it, or else the last.
//!
//! The last keys are kept as numbers, in an array short enough to stay in the cache. A byte string
//! becomes its next 8 bytes after the prefix that they all share.

use std::cmp::Ordering;

use crate::bytes::common_prefix;
use crate::index::count_below;
use crate::part::RawKey;

/// Up to this many numbers are searched in place, which spares a read the call of a vector kernel.
const FEW: usize = 15;

/// Ascending numbers, to be searched.
pub struct Ladder {
    /// The first of them, and then `u64::MAX`.
    few: [u64; FEW],
    all: Box<[u64]>,
}

impl FromIterator<u64> for Ladder {
    fn from_iter<I: IntoIterator<Item = u64>>(numbers: I) -> Self {
        let all = Box::<[u64]>::from_iter(numbers);
        let few = std::array::from_fn(|at| all.get(at).copied().unwrap_or(u64::MAX));
        Self { few, all }
    }
}

impl Ladder {
    #[inline(always)]
    pub fn count_below(&self, number: u64) -> usize {
        if self.all.len() > FEW {
            return count_below(&self.all, number);
        }
        let is_below = |at: usize| usize::from(self.few[at] < number);
        let start = 4 * (is_below(3) + is_below(7) + is_below(11));
        start + is_below(start) + is_below(start + 1) + is_below(start + 2)
    }
}

pub struct Router {
    prefix: Box<[u8]>,
    /// One for each part but the last.
    heads: Ladder,
}

impl Router {
    /// `bounds` are the last keys of all parts but the last.
    pub fn new<K: RawKey + ?Sized>(bounds: &[&K]) -> Self {
        let prefix = match (K::WIDTH, bounds.first().zip(bounds.last())) {
            (None, Some((first, last))) => {
                &first.bytes()[..common_prefix(first.bytes(), last.bytes())]
            }
            _ => &[],
        };
        Self {
            prefix: prefix.into(),
            heads: bounds.iter().map(|key| key.head(prefix.len())).collect(),
        }
    }

    /// `bound` gives a part's last key, to break ties.
    #[inline(always)]
    pub fn route<'a, K: RawKey + ?Sized>(&self, key: &K, bound: impl Fn(usize) -> &'a K) -> usize {
        if K::WIDTH.is_some() {
            return self.heads.count_below(key.head(0));
        }
        if !self.prefix.is_empty() {
            let start = &key.bytes()[..key.bytes().len().min(self.prefix.len())];
            match start.cmp(&self.prefix) {
                Ordering::Less => return 0,
                Ordering::Greater => return self.heads.all.len(),
                Ordering::Equal => {}
            }
        }
        let head = key.head(self.prefix.len());
        let mut low = self.heads.count_below(head);
        if self.heads.all.get(low) == Some(&head) {
            let mut high = low + self.heads.all[low..].partition_point(|&other| other == head);
            while low < high {
                let middle = low.midpoint(high);
                (low, high) = if bound(middle) < key {
                    (middle + 1, high)
                } else {
                    (low, middle)
                };
            }
        }
        low
    }
}
