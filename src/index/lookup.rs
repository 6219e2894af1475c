//! Lookups: route, predict, repair, by the quickest code that the index allows.
//!
//! The processor overlaps as many lookups of a loop as fit its window of instructions. So a lookup
//! by span is kept to some sixty of them, and none of its branches depends on a stored key.

use super::batch::Batch;
use super::key::IndexKey;
use super::model::Model;
use super::pipeline::Pipeline;
use super::repair;
use super::vector::{Entry, Kernel, Processor, Search};

/// Up to this size the keys stay near the processor, and staging a batch only adds work.
const CACHED_BYTES: usize = 256 << 10;

/// In both calls, `keys` are those that the model was built over.
impl<K: IndexKey> Model<K> {
    /// How many keys are less than `q`.
    #[inline]
    pub(crate) fn lower_bound(&self, keys: &[K], q: K) -> usize {
        self.entry.call(self, keys, q)
    }

    /// The lower bound of each query. `out` is as long as `queries`.
    pub(crate) fn lower_bounds(&self, keys: &[K], queries: &[K], out: &mut [usize]) {
        let processor = self.processor;
        match self.span_lines {
            _ if size_of_val(keys) <= CACHED_BYTES => {
                for (position, &q) in out.iter_mut().zip(queries) {
                    *position = self.lower_bound(keys, q);
                }
            }
            2 => processor.run(Pipeline::<K, 2>(self, keys, queries), out),
            4 => processor.run(Pipeline::<K, 4>(self, keys, queries), out),
            6 => processor.run(Pipeline::<K, 6>(self, keys, queries), out),
            8 => processor.run(Pipeline::<K, 8>(self, keys, queries), out),
            _ => processor.run(Batch(self, keys, queries), out),
        }
    }
}

/// The code for single lookups in a model with this span and so many blocks.
pub(super) fn entry<K: IndexKey>(
    processor: Processor,
    span_lines: u8,
    blocks: usize,
) -> Entry<Model<K>, K> {
    match (span_lines, blocks) {
        (2, 1) => processor.entry::<_, _, BySpan<2, false>>(),
        (4, 1) => processor.entry::<_, _, BySpan<4, false>>(),
        (6, 1) => processor.entry::<_, _, BySpan<6, false>>(),
        (8, 1) => processor.entry::<_, _, BySpan<8, false>>(),
        (2, _) => processor.entry::<_, _, BySpan<2, true>>(),
        (4, _) => processor.entry::<_, _, BySpan<4, true>>(),
        (6, _) => processor.entry::<_, _, BySpan<6, true>>(),
        (8, _) => processor.entry::<_, _, BySpan<8, true>>(),
        _ => processor.entry::<_, _, ByWindow>(),
    }
}

/// A lookup in a model whose span is `LINES` cache lines' worth of keys. It is `ROUTED` through
/// the directory unless there is only one block.
struct BySpan<const LINES: usize, const ROUTED: bool>;

impl<K: IndexKey, const LINES: usize, const ROUTED: bool> Search<Model<K>, K>
    for BySpan<LINES, ROUTED>
{
    #[inline(always)]
    fn run(kernel: impl Kernel, model: &Model<K>, keys: &[K], q: K) -> usize {
        let span = LINES * K::PER_LINE;
        if let Some(start) = model.span_start::<ROUTED>(kernel, q, span)
            && let Some(keys) = keys.get(start..start + span)
        {
            return start + kernel.count_lines::<K, LINES>(keys, q);
        }
        near_the_ends(model, keys, q)
    }
}

#[inline(never)]
fn near_the_ends<K: IndexKey>(model: &Model<K>, keys: &[K], q: K) -> usize {
    (model.processor.entry::<_, _, ByWindow>()).call(model, keys, q)
}

/// A lookup in any model.
struct ByWindow;

impl<K: IndexKey> Search<Model<K>, K> for ByWindow {
    #[inline(always)]
    fn run(kernel: impl Kernel, model: &Model<K>, keys: &[K], q: K) -> usize {
        let (_, window) = model.predict(kernel, q, || ());
        repair::vector(kernel, keys, window, q)
    }
}
