//! Repair: counting the keys of a window that lie below the query, in four ways.

use super::key::IndexKey;
use super::vector::{Job, Kernel, Processor};

/// A window of up to this many cache lines is loaded whole.
pub(super) const SHORT_LINES: usize = 8;
/// A wider one is first cut into this many parts at a time.
pub(super) const WAYS: usize = 8;

/// How many of `sorted` are less than `q`, by the quickest path that the processor has.
#[inline]
pub(crate) fn count_below<K: IndexKey>(sorted: &[K], q: K) -> usize {
    Processor::quickest().run(Count(sorted), q)
}

struct Count<'a, K>(&'a [K]);

impl<K: IndexKey> Job<K> for Count<'_, K> {
    type Output = usize;

    #[inline(always)]
    fn run(self, kernel: impl Kernel, q: K) -> usize {
        vector(kernel, self.0, q)
    }
}

/// The pivots of a step do not depend on each other, so their cache misses overlap.
#[inline(always)]
pub(super) fn vector<K: IndexKey>(kernel: impl Kernel, sorted: &[K], q: K) -> usize {
    let (mut start, mut length) = (0, sorted.len());
    while length > SHORT_LINES * K::PER_LINE {
        let part = length / WAYS;
        let rest = &sorted[start..start + length];
        let mut passed = 0;
        for pivot in 1..WAYS {
            passed += usize::from(kernel.is_below(rest[pivot * part], q));
        }
        // Every part is taken to be as long as the last, so that no branch depends on the keys.
        start += passed * part;
        length -= (WAYS - 1) * part;
    }
    start + kernel.count_short(&sorted[start..start + length], q)
}

#[inline(always)]
pub(super) fn binary<K: IndexKey>(kernel: impl Kernel, sorted: &[K], q: K) -> usize {
    let (mut low, mut high) = (0, sorted.len());
    while low < high {
        let middle = low.midpoint(high);
        match kernel.is_below(sorted[middle], q) {
            true => low = middle + 1,
            false => high = middle,
        }
    }
    low
}

/// Starts from the middle of the window, which is the prediction.
#[inline(always)]
pub(super) fn exponential<K: IndexKey>(kernel: impl Kernel, sorted: &[K], q: K) -> usize {
    let middle = sorted.len() / 2;
    let Some(&predicted) = sorted.get(middle) else {
        return 0;
    };
    let (mut low, mut high, mut reach) = (0, sorted.len(), 1);
    if kernel.is_below(predicted, q) {
        while middle + reach < high && kernel.is_below(sorted[middle + reach], q) {
            reach *= 2;
        }
        (low, high) = (middle + reach / 2 + 1, high.min(middle + reach));
    } else {
        while reach <= middle && !kernel.is_below(sorted[middle - reach], q) {
            reach *= 2;
        }
        (low, high) = (
            (middle + 1).saturating_sub(reach).max(low),
            middle - reach / 2,
        );
    }
    low + binary(kernel, &sorted[low..high], q)
}

#[inline(always)]
pub(super) fn interpolation<K: IndexKey>(kernel: impl Kernel, sorted: &[K], q: K) -> usize {
    if sorted
        .first()
        .is_none_or(|&first| !kernel.is_below(first, q))
    {
        return 0;
    }
    if kernel.is_below(sorted[sorted.len() - 1], q) {
        return sorted.len();
    }
    // From here on, sorted[low] < q <= sorted[high].
    let (mut low, mut high, mut halved) = (0, sorted.len() - 1, true);
    while high - low > 1 {
        let length = high - low;
        let above = |key: K| (key.into() - sorted[low].into()) as f64;
        let share = if halved {
            above(q) / above(sorted[high])
        } else {
            0.5
        };
        let probe = low + ((share * length as f64) as usize).clamp(1, length - 1);
        match kernel.is_below(sorted[probe], q) {
            true => low = probe,
            false => high = probe,
        }
        halved = !halved || high - low <= length / 2;
    }
    high
}
