//! Many lookups at once, in any model.
//!
//! Each round reads one cache line for every open query and requests the next, so the misses of a
//! whole batch overlap. A wide window is halved; a narrow one is read from its middle outwards.

use std::hint::select_unpredictable as select;

use crate::index::key::{IndexKey, LINE_BYTES};
use crate::index::predict::predictor::{BATCH, Predictor};
use crate::index::repair::vector::{Job, Kernel, prefetch_at};

/// A query whose answer lies in `low..=high`, and the line that will be read for it next.
#[derive(Clone, Copy, Default)]
struct Search {
    query: usize,
    low: usize,
    high: usize,
    line: usize,
}

/// The model, its keys and the queries. The keys fill a cache line at least.
pub(in crate::index) struct BatchSearch<'a, K>(pub &'a Predictor<K>, pub &'a [K], pub &'a [K]);

impl<K: IndexKey> Job<&mut [usize]> for BatchSearch<'_, K> {
    type Output = ();

    #[inline(always)]
    fn run(self, kernel: impl Kernel, out: &mut [usize]) {
        let Self(model, keys, queries) = self;
        let mut windows = [const { 0..0 }; BATCH];
        let mut searches = [Search::default(); BATCH];
        for (queries, out) in queries.chunks(BATCH).zip(out.chunks_mut(BATCH)) {
            model.predict_many(kernel, queries, &mut windows);
            for (query, window) in windows[..queries.len()].iter().enumerate() {
                let (low, high) = (window.start, window.end);
                let line = request_line(keys, low.midpoint(high));
                searches[query] = Search {
                    query,
                    low,
                    high,
                    line,
                };
            }
            let mut open = queries.len();
            while open > 0 {
                for i in 0..std::mem::take(&mut open) {
                    let search = searches[i].step(kernel, keys, queries[searches[i].query]);
                    out[search.query] = search.low;
                    searches[open] = search;
                    open += usize::from(search.low < search.high);
                }
            }
        }
    }
}

impl Search {
    /// Reads the requested line, and requests the next unless the answer is known.
    #[inline(always)]
    fn step<K: IndexKey>(self, kernel: impl Kernel, keys: &[K], q: K) -> Self {
        let below = kernel.count_lines::<K, 1>(&keys[self.line..], q);
        let low = select(below > 0, self.line + below, self.low);
        let high = select(below < K::PER_LINE, self.line + below, self.high);
        let nearest = select(below > 0, low, high.wrapping_sub(1));
        let next = select(
            high.saturating_sub(low) > 3 * K::PER_LINE,
            low.midpoint(high),
            nearest,
        );
        Self {
            query: self.query,
            low,
            high,
            line: request_line(keys, select(low < high, next, self.line)),
        }
    }
}

/// Requests the cache line that holds `position`, and returns where it starts among the keys.
#[inline(always)]
fn request_line<K: IndexKey>(keys: &[K], position: usize) -> usize {
    let skew = keys.as_ptr().addr() % LINE_BYTES / size_of::<K>();
    let start = ((position + skew) / K::PER_LINE * K::PER_LINE).saturating_sub(skew);
    prefetch_at(keys, position);
    start.min(keys.len() - K::PER_LINE)
}
