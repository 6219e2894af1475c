//! Many lookups at once.
//!
//! A batch is bound by how many cache lines it loads, and not by their latency. So it does not load
//! windows whole: each round reads one line for every open query, the likeliest first, and requests
//! the next. About two lines settle a window of five.

use super::key::{IndexKey, LINE_BYTES};
use super::model::BATCH;
use super::vector::{Job, Kernel, prefetch_at};
use super::{Index, Repair};

/// A query whose answer lies in `low..=high`, and the line that will be read for it next.
#[derive(Clone, Copy, Default)]
struct Search {
    query: u32,
    low: u32,
    high: u32,
    line: u32,
}

/// Looks up at most [`BATCH`] queries.
pub(super) struct Batch<'a, K>(pub &'a Index<'a, K>, pub &'a [K]);

impl<K: IndexKey> Job<&mut [usize]> for Batch<'_, K> {
    type Output = ();

    #[inline(always)]
    fn run(self, kernel: impl Kernel, out: &mut [usize]) {
        let Self(index, queries) = self;
        let keys = index.keys;
        let mut searches = [Search::default(); BATCH];
        index.model.for_each_window(
            kernel,
            queries,
            #[inline(always)]
            |i, window| {
                searches[i] = Search {
                    query: i as u32,
                    low: window.start as u32,
                    high: window.end as u32,
                    line: request_line(keys, window.start.midpoint(window.end)),
                };
            },
        );
        let mut open = queries.len();
        if index.repair != Repair::Vector || keys.len() < K::PER_LINE {
            for ((search, &q), out) in searches.iter().zip(queries).zip(out) {
                *out = index.repair_window(kernel, search.low as usize..search.high as usize, q);
            }
            return;
        }
        while open > 0 {
            for i in 0..std::mem::take(&mut open) {
                let search = searches[i % BATCH];
                let search = search.step(kernel, keys, queries[search.query as usize]);
                out[search.query as usize] = search.low as usize;
                searches[open % BATCH] = search;
                open += usize::from(search.low < search.high);
            }
        }
    }
}

impl Search {
    /// Reads the requested line, and requests the next unless the answer is known.
    #[inline(always)]
    fn step<K: IndexKey>(self, kernel: impl Kernel, keys: &[K], q: K) -> Self {
        use std::hint::select_unpredictable as select;
        let per_line = K::PER_LINE as u32;
        let below = kernel.count_lines::<K, 1>(&keys[self.line as usize..], q) as u32;
        let low = select(below > 0, self.line + below, self.low);
        let high = select(below < per_line, self.line + below, self.high);
        // The nearest line is the likeliest, but a wide window has to be halved.
        let nearest = select(below > 0, low, high.wrapping_sub(1));
        let next = select(high - low > 3 * per_line, low.midpoint(high), nearest);
        Self {
            query: self.query,
            low,
            high,
            line: request_line(keys, select(low < high, next, self.line) as usize),
        }
    }
}

/// Requests the cache line that holds `position`, and returns where it starts among the keys.
#[inline(always)]
fn request_line<K: IndexKey>(keys: &[K], position: usize) -> u32 {
    let skew = keys.as_ptr().addr() % LINE_BYTES / size_of::<K>();
    let start = ((position + skew) / K::PER_LINE * K::PER_LINE).saturating_sub(skew);
    prefetch_at(keys, position);
    start.min(keys.len().saturating_sub(K::PER_LINE)) as u32
}
