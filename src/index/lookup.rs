//! One lookup: route, predict, repair.
//!
//! The processor overlaps as many lookups of a loop as fit its window of instructions, so the
//! common case is kept to few instructions, and no branch in it depends on a key of the data.

use std::ops::Range;

use super::key::IndexKey;
use super::vector::{Job, Kernel};
use super::{Index, Repair, repair};

pub(super) struct Lookup<'a, K>(pub &'a Index<'a, K>);

impl<K: IndexKey> Job<K> for Lookup<'_, K> {
    type Output = usize;

    #[inline(always)]
    fn run(self, kernel: impl Kernel, q: K) -> usize {
        let index = self.0;
        let leaf = index.model.route(kernel, q, || ());
        index.answer(kernel, leaf, q)
    }
}

impl<K: IndexKey> Index<'_, K> {
    /// `lower_bound(q)`, given its leaf.
    #[inline(always)]
    pub(super) fn answer(&self, kernel: impl Kernel, leaf: Option<usize>, q: K) -> usize {
        if let (Repair::Vector, Some(leaf)) = (self.repair, leaf) {
            let (record, offset, end) = self.model.locate(leaf, q);
            let lines = usize::from(record.width).div_ceil(K::PER_LINE);
            // Keys past the window are not below `q`, so whole vectors can be counted.
            if lines <= 8
                && let start = record.narrow_start(offset, end)
                && let Some(keys) = self.keys.get(start..start + 8 * K::PER_LINE)
            {
                return start
                    + match lines {
                        3..=4 => kernel.count_lines::<K, 4>(keys, q),
                        0..=1 => kernel.count_lines::<K, 1>(keys, q),
                        2 => kernel.count_lines::<K, 2>(keys, q),
                        _ => kernel.count_lines::<K, 8>(keys, q),
                    };
            }
        }
        self.repair_window(kernel, self.model.window_in(leaf, q), q)
    }

    #[inline(always)]
    pub(super) fn repair_window(&self, kernel: impl Kernel, window: Range<usize>, q: K) -> usize {
        let sorted = &self.keys[window.clone()];
        window.start
            + match self.repair {
                Repair::Vector => repair::vector(kernel, sorted, q),
                Repair::Binary => repair::binary(kernel, sorted, q),
                Repair::Exponential => repair::exponential(kernel, sorted, q),
                Repair::Interpolation => repair::interpolation(kernel, sorted, q),
                Repair::Programs => self.programs.run(kernel, self.keys, window, q),
            }
    }
}
