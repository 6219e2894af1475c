//! The model: an index without its keys. It routes a query to a leaf and predicts a window.
//!
//! `fences[i]` is one less than the start of leaf `i`, so that a leaf is found by counting fences
//! below the query, and the [`GROUP`] greatest values that pad the array never count. `leaves`
//! ends in a record that holds only the key count. A model with no leaves has no arrays at all,
//! and its one window is every key.

use std::ops::Range;

use super::key::IndexKey;
use super::leaf::{Leaf, Leaves};
use super::memory::{self, Array};
use super::radix::{GROUP, Radix};
use super::report::Accounts;
use super::tree;
use super::vector::{Job, Kernel, Processor, prefetch_at};

/// How many queries go through each stage of a batch together.
pub(super) const BATCH: usize = 64;

pub(crate) struct Model<K> {
    pub(super) processor: Processor,
    pub(super) key_count: usize,
    pub(super) routing: Routing,
    pub(super) accounts: Accounts,
    /// The start of the first leaf. Every smaller query has the same answer.
    least: K,
    cells: Array<u32>,
    fences: Array<K>,
    leaves: Array<Leaf>,
}

/// The directory of a model.
pub(super) enum Routing {
    Radix(Radix),
    /// The splits of an alphabetic tree over the leaves.
    Ordered(Vec<u32>),
    /// There are no leaves.
    Absent,
}

impl<K: IndexKey> Model<K> {
    /// Lays out `leaves` for lookups, under the tree `splits` or else under a radix directory.
    pub(super) fn assemble(
        leaves: Leaves,
        splits: Option<Vec<u32>>,
        key_count: usize,
        accounts: Accounts,
    ) -> Self {
        let Leaves {
            starts,
            mut records,
        } = leaves;
        let (routing, cells) = match splits {
            _ if starts.is_empty() => (Routing::Absent, Vec::new()),
            Some(splits) => (Routing::Ordered(splits), Vec::new()),
            None => {
                let (radix, cells) = Radix::build(&starts);
                (Routing::Radix(radix), cells)
            }
        };
        let fence = |&start: &u64| K::truncate(start.wrapping_sub(1));
        let mut fences: Vec<K> = starts.iter().map(fence).collect();
        if !starts.is_empty() {
            fences.extend([K::GREATEST; GROUP]);
            records.push(Leaf::bare(key_count..key_count));
        }
        let (cells, fences, leaves) = memory::pack(&cells, &fences, &records);
        Self {
            processor: Processor::quickest(),
            key_count,
            routing,
            accounts,
            least: K::truncate(starts.first().copied().unwrap_or(0)),
            cells,
            fences,
            leaves,
        }
    }

    /// The keys among which `lower_bound(q)` is decided: it lies in `start..=end`.
    #[inline]
    pub(crate) fn window(&self, q: K) -> Range<usize> {
        self.processor.run(Predict(self), q)
    }

    /// The window of each query, with the cache misses of a batch overlapped.
    pub(crate) fn windows(&self, queries: &[K], out: &mut [Range<usize>]) {
        for (queries, out) in queries.chunks(BATCH).zip(out.chunks_mut(BATCH)) {
            self.processor.run(PredictMany(self, queries), out);
        }
    }

    /// The leaf that holds `q`, unless there are no leaves. `step` is called for each table or
    /// tree node on the way.
    #[inline(always)]
    pub(super) fn route(&self, kernel: impl Kernel, q: K, mut step: impl FnMut()) -> Option<usize> {
        match &self.routing {
            Routing::Radix(radix) => {
                let group = radix.group(&self.cells, q, step);
                self.prefetch_leaves(group);
                Some(self.leaf_in_group(kernel, group, q))
            }
            Routing::Ordered(splits) => Some(tree::search(splits, |split| {
                step();
                kernel.is_below(self.fences[split + 1], q)
            })),
            Routing::Absent => None,
        }
    }

    /// Requests the likeliest records of a group, so that they arrive together with its fences.
    #[inline(always)]
    fn prefetch_leaves(&self, group: usize) {
        prefetch_at(&self.leaves, group + 1);
    }

    #[inline(always)]
    fn leaf_in_group(&self, kernel: impl Kernel, group: usize, q: K) -> usize {
        let fences = &self.fences[group + 1..group + 1 + GROUP];
        group
            + match GROUP / K::PER_LINE {
                1 => kernel.count_lines::<K, 1>(fences, q),
                _ => kernel.count_lines::<K, 2>(fences, q),
            }
    }

    /// The record of `leaf`, how far `q` lies past its start, and the end of its positions.
    #[inline(always)]
    pub(super) fn locate(&self, leaf: usize, q: K) -> (Leaf, u64, u32) {
        let end = self.leaves[leaf + 1].first;
        let offset = q.max(self.least).into() - self.start(leaf);
        (self.leaves[leaf], offset, end)
    }

    #[inline(always)]
    pub(super) fn start(&self, leaf: usize) -> u64 {
        K::truncate(self.fences[leaf].into().wrapping_add(1)).into()
    }

    #[inline(always)]
    pub(super) fn window_in(&self, leaf: Option<usize>, q: K) -> Range<usize> {
        let Some(leaf) = leaf else {
            return 0..self.key_count;
        };
        let (record, offset, end) = self.locate(leaf, q);
        record.window(offset, end)
    }

    /// Calls `emit(i, window)` for each of at most [`BATCH`] queries, in order.
    #[inline(always)]
    pub(super) fn for_each_window(
        &self,
        kernel: impl Kernel,
        queries: &[K],
        mut emit: impl FnMut(usize, Range<usize>),
    ) {
        let Routing::Radix(radix) = &self.routing else {
            for (i, &q) in queries.iter().enumerate() {
                emit(i, self.window_in(self.route(kernel, q, || ()), q));
            }
            return;
        };
        let mut found = [0; BATCH];
        for (group, &q) in found.iter_mut().zip(queries) {
            *group = radix.group(&self.cells, q, || ());
            prefetch_at(&self.fences, *group + 1);
            prefetch_at(&self.fences, *group + GROUP / 2);
            prefetch_at(&self.fences, *group + GROUP);
        }
        for (leaf, &q) in found.iter_mut().zip(queries) {
            *leaf = self.leaf_in_group(kernel, *leaf, q);
            prefetch_at(&self.leaves, *leaf);
            prefetch_at(&self.leaves, *leaf + 1);
        }
        for (i, (&leaf, &q)) in found.iter().zip(queries).enumerate() {
            emit(i, self.window_in(Some(leaf), q));
        }
    }

    pub(super) fn leaf_count(&self) -> usize {
        self.leaves.len().saturating_sub(1)
    }

    /// Each leaf's start, record and end position.
    pub(super) fn leaves(&self) -> impl ExactSizeIterator<Item = (u64, Leaf, u32)> {
        (0..self.leaf_count()).map(|i| (self.start(i), self.leaves[i], self.leaves[i + 1].first))
    }

    pub(super) fn leaf_bytes(&self) -> usize {
        size_of_val(&*self.leaves)
    }

    pub(super) fn directory_bytes(&self) -> usize {
        let own = match &self.routing {
            Routing::Radix(radix) => radix.bytes() + size_of_val(&*self.cells),
            Routing::Ordered(splits) => size_of_val(&**splits),
            Routing::Absent => 0,
        };
        own + size_of_val(&*self.fences)
    }
}

struct Predict<'a, K>(&'a Model<K>);

impl<K: IndexKey> Job<K> for Predict<'_, K> {
    type Output = Range<usize>;

    #[inline(always)]
    fn run(self, kernel: impl Kernel, q: K) -> Range<usize> {
        self.0.window_in(self.0.route(kernel, q, || ()), q)
    }
}

struct PredictMany<'a, K>(&'a Model<K>, &'a [K]);

impl<K: IndexKey> Job<&mut [Range<usize>]> for PredictMany<'_, K> {
    type Output = ();

    #[inline(always)]
    fn run(self, kernel: impl Kernel, out: &mut [Range<usize>]) {
        self.0
            .for_each_window(kernel, self.1, |i, window| out[i] = window);
    }
}
