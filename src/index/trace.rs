//! The lookup under any kind of repair, and its trace: the same steps on a kernel that counts.

use std::cell::Cell;
use std::ops::Range;

use super::key::IndexKey;
use super::vector::{Job, Kernel};
use super::{Index, Repair, repair};

/// The work that one lookup did. A vector compare counts once for each key in it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trace {
    /// The answer, `lower_bound(q)`. It lies in `window.start..=window.end`.
    pub position: usize,
    /// The query's leaf, counted from 0.
    pub leaf: usize,
    /// The positions of the keys that the prediction left open.
    pub window: Range<usize>,
    /// The radix tables or tree nodes read.
    pub routing_steps: usize,
    /// The leaf starts that the query was compared with.
    pub routing_comparisons: usize,
    /// The keys that the query was compared with.
    pub repair_comparisons: usize,
}

#[derive(Clone, Copy)]
struct Counting<'a>(&'a Cell<usize>);

impl Kernel for Counting<'_> {
    fn count_lines<K: IndexKey, const LINES: usize>(self, sorted: &[K], q: K) -> usize {
        self.count_short(&sorted[..LINES * K::PER_LINE], q)
    }

    fn count_short<K: IndexKey>(self, sorted: &[K], q: K) -> usize {
        sorted.iter().filter(|&&key| self.is_below(key, q)).count()
    }

    fn is_below<K: IndexKey>(self, key: K, q: K) -> bool {
        self.0.set(self.0.get() + 1);
        key < q
    }
}

struct AnyRepair<'a, K>(&'a Index<'a, K>);

impl<K: IndexKey> Job<K> for AnyRepair<'_, K> {
    type Output = usize;

    #[inline(always)]
    fn run(self, kernel: impl Kernel, q: K) -> usize {
        let (_, window) = self.0.model.predict(kernel, q, || ());
        self.0.repair_window(kernel, window, q)
    }
}

impl<K: IndexKey> Index<'_, K> {
    /// `lower_bound(q)` by the chosen repair.
    #[inline(never)]
    pub(super) fn search(&self, q: K) -> usize {
        self.model.processor.run(AnyRepair(self), q)
    }

    #[inline(always)]
    fn repair_window(&self, kernel: impl Kernel, window: Range<usize>, q: K) -> usize {
        let (start, sorted) = (window.start, &self.keys[window.clone()]);
        match self.repair {
            Repair::Vector => repair::vector(kernel, self.keys, window, q),
            Repair::Binary => start + repair::binary(kernel, sorted, q),
            Repair::Exponential => start + repair::exponential(kernel, sorted, q),
            Repair::Interpolation => start + repair::interpolation(kernel, sorted, q),
            Repair::Programs => start + self.programs.run(kernel, self.keys, window, q),
        }
    }

    /// Looks up `lower_bound(q)` and counts the work. Plain lookups pay nothing for this.
    pub fn trace(&self, q: K) -> Trace {
        let comparisons = Cell::new(0);
        let mut routing_steps = 0;
        let (leaf, window) = (self.model).predict(Counting(&comparisons), q, || routing_steps += 1);
        let routing_comparisons = comparisons.take();
        Trace {
            position: self.repair_window(Counting(&comparisons), window.clone(), q),
            leaf,
            window,
            routing_steps,
            routing_comparisons,
            repair_comparisons: comparisons.get(),
        }
    }
}
