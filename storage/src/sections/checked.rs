//! Which blocks of a file have been checked in the present [period](crate::trust).

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::BLOCK;
use crate::trust::{self, Trust};

#[derive(Debug)]
pub struct Checked {
    /// The period that the bits speak of.
    period: AtomicU64,
    /// A bit for each block. A race can only clear one too many, which costs another check.
    bits: Box<[AtomicU64]>,
    trust: Trust,
}

impl Checked {
    pub fn none_of(blocks: usize) -> Self {
        Self {
            period: AtomicU64::new(u64::MAX),
            bits: (0..blocks.div_ceil(64)).map(|_| 0.into()).collect(),
            trust: Trust::new(),
        }
    }

    /// The quick test, for the bytes at `range`. It is false if they reach over more than two blocks.
    #[inline(always)]
    pub fn covers(&self, range: &Range<usize>) -> bool {
        let (first, last) = (range.start / BLOCK, range.end.wrapping_sub(1) / BLOCK);
        range.is_empty()
            || (self.period.load(Acquire) == trust::period()
                && self.has(first)
                && (last == first || (last == first + 1 && self.has(last))))
    }

    /// Comes before blocks are checked. If the period has changed, the bits are cleared where the checks
    /// `lapse`.
    pub fn renew(&self, lapse: bool) {
        let period = self.trust.begin();
        if self.period.load(Acquire) != period {
            if lapse {
                self.bits.iter().for_each(|word| word.store(0, Relaxed));
            }
            self.period.store(period, Release);
        }
    }

    #[inline(always)]
    pub fn has(&self, block: usize) -> bool {
        (self.bits.get(block / 64)).is_some_and(|word| word.load(Acquire) >> (block % 64) & 1 == 1)
    }

    pub fn add(&self, block: usize) {
        self.bits[block / 64].fetch_or(1 << (block % 64), Release);
    }
}
