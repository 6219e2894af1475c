//! The model: an index without its keys. Each call that takes `keys` wants those it was built over.

use std::ops::Range;

use super::key::IndexKey;
use super::lookup::batch::BatchSearch;
use super::lookup::pipeline::Pipeline;
use super::lookup::single;
use super::predict::leaf::Leaves;
use super::predict::predictor::{Extent, Predictor};
use super::repair::vector::{Entry, Processor};
use super::report::{AllocationReport, Bits, IndexReport, LeafReport};

/// Up to this size the keys stay near the processor, and staging a batch only adds work.
const CACHED_BYTES: usize = 256 << 10;
/// A longer span would undo the narrow windows that an allocation gave to busy leaves.
const MOST_ALLOCATED_SPAN: usize = 32;

pub(crate) struct Model<K> {
    pub(super) predictor: Predictor<K>,
    pub(super) accounts: Accounts,
    /// The code for single lookups, which follows from the predictor.
    entry: Entry<Predictor<K>, K>,
}

/// The parts of a report that cannot be worked out from the leaves.
pub(super) struct Accounts {
    /// Under the workload, if there was one.
    pub trained: Option<Bits>,
    pub allocation: Option<AllocationReport>,
}

impl<K: IndexKey> Model<K> {
    /// Lays out `leaves` for lookups, under the tree `splits` or else under a radix directory.
    pub(super) fn assemble(
        leaves: &Leaves,
        splits: Option<Vec<u32>>,
        extent: Extent,
        accounts: Accounts,
    ) -> Self {
        let most_span = (accounts.allocation.as_ref()).map_or(usize::MAX, |_| MOST_ALLOCATED_SPAN);
        let predictor = Predictor::assemble(leaves, splits, extent, most_span);
        Self {
            entry: single::entry(&predictor),
            predictor,
            accounts,
        }
    }

    pub(super) fn set_processor(&mut self, processor: Processor) {
        self.predictor.processor = processor;
        self.entry = single::entry(&self.predictor);
    }

    /// The keys among which `lower_bound(q)` is decided: it lies in `start..=end`.
    #[inline]
    pub(crate) fn window(&self, q: K) -> Range<usize> {
        self.predictor.window(q)
    }

    /// How many keys are less than `q`.
    #[inline]
    pub(crate) fn lower_bound(&self, keys: &[K], q: K) -> usize {
        self.entry.call(&self.predictor, keys, q)
    }

    /// The lower bound of each query. `out` is as long as `queries`.
    pub(crate) fn lower_bounds(&self, keys: &[K], queries: &[K], out: &mut [usize]) {
        let (model, processor) = (&self.predictor, self.predictor.processor);
        match model.span_lines {
            _ if size_of_val(keys) <= CACHED_BYTES => {
                for (position, &q) in out.iter_mut().zip(queries) {
                    *position = self.lower_bound(keys, q);
                }
            }
            2 => processor.run(Pipeline::<K, 2>(model, keys, queries), out),
            4 => processor.run(Pipeline::<K, 4>(model, keys, queries), out),
            6 => processor.run(Pipeline::<K, 6>(model, keys, queries), out),
            8 => processor.run(Pipeline::<K, 8>(model, keys, queries), out),
            _ => processor.run(BatchSearch(model, keys, queries), out),
        }
    }

    /// The leaves and the directory.
    pub(super) fn bytes(&self) -> usize {
        self.predictor.leaf_bytes() + self.predictor.directory_bytes()
    }

    pub(super) fn leaf_reports(&self) -> impl ExactSizeIterator<Item = LeafReport> {
        self.predictor
            .leaves()
            .map(|(start, leaf, end)| LeafReport {
                start,
                positions: leaf.first as usize..end as usize,
                radius: leaf.radius(end),
                has_atom: leaf.has_atom(),
            })
    }

    /// Takes time in proportion to the leaves.
    pub(crate) fn report(&self) -> IndexReport {
        let predictor = &self.predictor;
        let mut radii: Vec<usize> = self.leaf_reports().map(|leaf| leaf.radius).collect();
        let bits = if radii.is_empty() {
            radii.push(predictor.extent.key_count.div_ceil(2));
            Bits::of([(1.0, radii[0])].into_iter())
        } else {
            let share =
                |leaf: &LeafReport| leaf.positions.len() as f64 / predictor.extent.key_count as f64;
            let by_keys = || Bits::of(self.leaf_reports().map(|leaf| (share(&leaf), leaf.radius)));
            self.accounts.trained.unwrap_or_else(by_keys)
        };
        radii.sort_unstable();
        IndexReport {
            atoms: self.leaf_reports().filter(|leaf| leaf.has_atom).count(),
            leaves: predictor.leaf_count,
            bytes: self.bytes(),
            leaf_bytes: predictor.leaf_bytes(),
            directory_bytes: predictor.directory_bytes(),
            program_bytes: 0,
            routing_bits: bits.routing,
            repair_bits: bits.repair,
            gap: bits.gap(),
            min_radius: radii[0],
            median_radius: radii[radii.len() / 2],
            max_radius: radii[radii.len() - 1],
            allocation: self.accounts.allocation.clone(),
        }
    }
}
