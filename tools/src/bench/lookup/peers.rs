//! Binary search and the two learned peers, each set up as its authors do.

use std::ops::Range;

use anyhow::{Result, anyhow, bail};
use radix_spline::RadixSpline;

use super::contender::{Contender, Key, Size, Work};

/// The error bound of the PGM-index's upper levels, as in its reference implementation.
const PGM_RECURSIVE_EPSILON: usize = 4;

/// The work of `partition_point` over `window`.
fn bisection<K: Key>(keys: &[K], window: Range<usize>, q: K) -> Work {
    let mut comparisons = 0;
    let inside = keys.get(window.clone()).unwrap_or_default();
    let _ = inside.partition_point(|&key| {
        comparisons += 1;
        key < q
    });
    Work {
        leaf: None,
        window,
        routing_comparisons: None,
        repair_comparisons: comparisons,
    }
}

/// The standard library's `partition_point`.
pub struct Binary<'k, K>(pub &'k [K]);

impl<K: Key> Contender<K> for Binary<'_, K> {
    #[inline]
    fn lower_bound(&self, q: K) -> usize {
        self.0.partition_point(|&key| key < q)
    }

    fn size(&self) -> Size {
        Size::default()
    }

    fn work(&self, q: K) -> Work {
        bisection(self.0, 0..self.0.len(), q)
    }
}

/// The static index of the crate pgm-extra.
pub struct Pgm<'k, K: Key> {
    keys: &'k [K],
    index: pgm_extra::Static<K>,
}

impl<'k, K: Key> Pgm<'k, K> {
    pub fn new(keys: &'k [K], epsilon: usize) -> Result<Self> {
        let index = pgm_extra::Static::new(keys, epsilon, PGM_RECURSIVE_EPSILON);
        let index = index.map_err(|error| anyhow!("{error}"))?;
        Ok(Self { keys, index })
    }
}

impl<K: Key> Contender<K> for Pgm<'_, K> {
    #[inline]
    fn lower_bound(&self, q: K) -> usize {
        self.index.lower_bound(self.keys, &q)
    }

    fn size(&self) -> Size {
        Size {
            bytes: self.index.size_in_bytes(),
            atoms: Some(self.index.segments_count()),
            ..Size::default()
        }
    }

    fn work(&self, q: K) -> Work {
        let found = self.index.search(&q);
        bisection(self.keys, found.lo..found.hi.min(self.keys.len()), q)
    }
}

/// The crate radix_spline, with its default of 18 radix bits.
pub struct Spline<'k, K> {
    keys: &'k [K],
    spline: RadixSpline<K>,
}

impl<'k, K: Key> Spline<'k, K> {
    pub fn new(keys: &'k [K], epsilon: usize) -> Result<Self> {
        let (least, greatest) = match *keys {
            [least, .., greatest] if least < greatest => (least, greatest),
            _ => bail!("it needs two different keys"),
        };
        let Ok(epsilon) = K::try_from(epsilon as u64) else {
            bail!("the error bound does not fit the key type");
        };
        let mut builder = RadixSpline::builder(least, greatest);
        builder.max_error(epsilon).add_keys(keys.iter().copied());
        let spline = builder.build();
        Ok(Self { keys, spline })
    }
}

impl<K: Key> Contender<K> for Spline<'_, K> {
    #[inline]
    fn lower_bound(&self, q: K) -> usize {
        let window = self.spline.find(q);
        window.start + self.keys[window].partition_point(|&key| key < q)
    }

    fn size(&self) -> Size {
        Size {
            bytes: self.spline.size_in_bytes(),
            ..Size::default()
        }
    }

    fn work(&self, q: K) -> Work {
        bisection(self.keys, self.spline.find(q), q)
    }
}
