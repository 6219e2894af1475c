//! Lookups: route, predict, repair, by the quickest code that the index allows.
//!
//! The processor overlaps as many lookups of a loop as fit its window of instructions. So a lookup
//! by span is kept to some sixty of them, and none of its branches depends on a stored key.
#![allow(unsafe_code)]

use std::ops::Range;

use super::batch::Batch;
use super::key::IndexKey;
use super::model::Model;
use super::pipeline::Pipeline;
use super::vector::{Entry, Kernel, Search};
use super::{Index, Repair, repair};

/// Up to this size the keys stay near the processor, and staging a batch only adds work.
const CACHED_BYTES: usize = 256 << 10;

/// The code for single lookups in `model`.
pub(super) fn entry<K: IndexKey>(model: &Model<K>) -> Entry<K> {
    fn by_span<K: IndexKey, const LINES: usize>(model: &Model<K>) -> Entry<K> {
        match model.has_one_block() {
            true => model.processor.entry::<K, BySpan<LINES, false>>(),
            false => model.processor.entry::<K, BySpan<LINES, true>>(),
        }
    }
    match model.span_lines {
        2 => by_span::<K, 2>(model),
        4 => by_span::<K, 4>(model),
        6 => by_span::<K, 6>(model),
        8 => by_span::<K, 8>(model),
        _ => model.processor.entry::<K, ByWindow>(),
    }
}

/// A lookup in an index whose span is `LINES` cache lines' worth of keys. It is `ROUTED` through
/// the directory unless there is only one block.
struct BySpan<const LINES: usize, const ROUTED: bool>;

impl<K: IndexKey, const LINES: usize, const ROUTED: bool> Search<K> for BySpan<LINES, ROUTED> {
    #[inline(always)]
    fn run(kernel: impl Kernel, index: &Index<'_, K>, q: K) -> usize {
        let span = LINES * K::PER_LINE;
        let Some(start) = index.model.span_start::<ROUTED>(kernel, q, span) else {
            return near_the_ends(index, q);
        };
        // SAFETY: a span ends within the keys that the model was built over, and these are they.
        let keys = unsafe { index.keys.get_unchecked(start..start + span) };
        start + kernel.count_lines::<K, LINES>(keys, q)
    }
}

#[inline(never)]
fn near_the_ends<K: IndexKey>(index: &Index<'_, K>, q: K) -> usize {
    index.model.processor.entry::<K, ByWindow>().call(index, q)
}

/// A lookup in any index.
struct ByWindow;

impl<K: IndexKey> Search<K> for ByWindow {
    #[inline(always)]
    fn run(kernel: impl Kernel, index: &Index<'_, K>, q: K) -> usize {
        let (_, window) = index.model.predict(kernel, q, || ());
        index.repair_window(kernel, window, q)
    }
}

impl<K: IndexKey> Index<'_, K> {
    pub(super) fn look_up_many(&self, queries: &[K], out: &mut [usize]) {
        let processor = self.model.processor;
        match self.model.span_lines {
            _ if size_of_val(self.keys) <= CACHED_BYTES => {
                for (position, &q) in out.iter_mut().zip(queries) {
                    *position = self.lower_bound(q);
                }
            }
            2 => processor.run(Pipeline::<K, 2>(self, queries), out),
            4 => processor.run(Pipeline::<K, 4>(self, queries), out),
            6 => processor.run(Pipeline::<K, 6>(self, queries), out),
            8 => processor.run(Pipeline::<K, 8>(self, queries), out),
            _ => processor.run(Batch(self, queries), out),
        }
    }

    /// `lower_bound(q)`, given its window.
    #[inline(always)]
    pub(super) fn repair_window(&self, kernel: impl Kernel, window: Range<usize>, q: K) -> usize {
        let (start, sorted) = (window.start, &self.keys[window.clone()]);
        match self.repair {
            Repair::Vector => repair::vector(kernel, self.keys, window, q),
            Repair::Binary => start + repair::binary(kernel, sorted, q),
            Repair::Exponential => start + repair::exponential(kernel, sorted, q),
            Repair::Interpolation => start + repair::interpolation(kernel, sorted, q),
            Repair::Programs => start + self.programs.run(kernel, self.keys, window, q),
        }
    }
}
