//! Measuring a leaf's window, with the arithmetic that lookups use.
//!
//! Call `climb(key) - i` the lead of the line at the leaf's `i`th key. The window must start at or
//! before `i` for that key, and end after `i` for the value that follows it. So it reaches back by
//! the greatest lead, and forward by the least. A window slides to stay inside its leaf; if it is
//! `margin` wide, it therefore never starts too late for the last `margin` keys, nor ends too early
//! for the first.

use super::Region;
use crate::index::key::IndexKey;
use crate::index::leaf::{Leaf, climb};
use crate::index::vector::{Job, Kernel, Processor};

/// A line that starts at `origin`, with its slope already rounded.
#[derive(Clone, Copy)]
pub(super) struct Ray {
    pub origin: u64,
    pub slope: f32,
}

impl Ray {
    #[inline(always)]
    pub fn lead(self, value: u64, position: usize) -> i64 {
        climb(self.slope, value.wrapping_sub(self.origin)) - position as i64
    }
}

/// The leaf over `region` with this slope, and a window that is at least `margin` wide and holds
/// for every value in the region.
pub(super) fn certify<K: IndexKey>(
    processor: Processor,
    keys: &[K],
    region: &Region,
    slope: f32,
    margin: usize,
) -> Leaf {
    let keys = &keys[region.positions.clone()];
    let ray = Ray {
        origin: region.start().key,
        slope,
    };
    // The value after a key that ends the region belongs to the next leaf.
    let followed = keys.partition_point(|&key| key.into() < *region.values.end());
    let leads = Leads {
        at: &keys[..keys.len().saturating_sub(margin)],
        after: &keys[..followed],
        margin,
    };
    let (greatest, least) = processor.run(leads, ray);
    let width = greatest.saturating_sub(least).max(margin as i64) as u64;
    if width >= keys.len() as u64 {
        return Leaf::new(region.positions.start, slope, 0, keys.len() as u64);
    }
    Leaf::new(region.positions.start, slope, greatest as u64, width)
}

/// Finds the greatest lead at some keys, and the least lead just after others.
struct Leads<'a, K> {
    at: &'a [K],
    after: &'a [K],
    margin: usize,
}

impl<K: IndexKey> Job<Ray> for Leads<'_, K> {
    type Output = (i64, i64);

    /// The kernel goes unused: the compiler vectorises these loops with its instructions.
    #[inline(always)]
    fn run(self, _: impl Kernel, ray: Ray) -> (i64, i64) {
        let mut greatest = 0;
        for (i, &key) in self.at.iter().enumerate() {
            greatest = ray.lead(key.into(), i).max(greatest);
        }
        let mut least = i64::MAX;
        for i in self.margin..self.after.len() {
            least = ray
                .lead(self.after[i].into().wrapping_add(1), i + 1)
                .min(least);
        }
        (greatest, least)
    }
}
