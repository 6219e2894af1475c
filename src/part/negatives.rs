//! Where a part of a summed table may have a negative amount.
//!
//! A key's amount is the sum of its entries' effects. If that is negative, one of those entries took it
//! below zero: a put whose effect and amount are both negative. Only such entries are looked for. The
//! totals rule out most others, and a put of a new key has its amount for an effect.

use std::ops::Range;

use once_cell::race::OnceBox;

use super::{PartFile, TOMBSTONE};
use crate::Result;

/// Entries are judged in blocks of this many, which keeps the list short where many are negative.
const BLOCK: usize = 64;

/// The ascending numbers of the blocks that may have such an entry, once they have been worked out.
/// No thread waits for another to do that, which a forked child would do for ever.
#[derive(Default)]
pub struct Negatives(OnceBox<Vec<u32>>);

impl Negatives {
    /// The first position of `file` from `start` on at which an amount may turn negative, or else its end.
    ///
    /// The first call reads all the totals. It asks `is_negative` about the amount of each overwrite
    /// whose effect is negative.
    pub fn first(
        &self,
        file: &PartFile,
        start: usize,
        is_negative: impl Fn(usize) -> Result<bool>,
    ) -> usize {
        let len = file.len;
        let blocks = self.0.get_or_init(|| {
            Box::new(Vec::from_iter((0..len.div_ceil(BLOCK) as u32).filter(
                |&block| {
                    let start = block as usize * BLOCK;
                    // A damaged block may have anything. That is for the reads that need it to report.
                    has_negative(file, start..len.min(start + BLOCK), &is_negative).unwrap_or(true)
                },
            )))
        });
        let passed = blocks.partition_point(|&block| (block as usize) < start / BLOCK);
        (blocks.get(passed)).map_or(len, |&block| start.max(block as usize * BLOCK))
    }
}

fn has_negative(
    file: &PartFile,
    positions: Range<usize>,
    is_negative: impl Fn(usize) -> Result<bool>,
) -> Result<bool> {
    let totals = file.totals(positions.clone())?;
    let weights = file.weights(positions.clone())?;
    for (index, position) in positions.enumerate() {
        if totals.effect(index) < 0
            && weights.get(index) != TOMBSTONE
            && (weights.get(index) > 0 || is_negative(position)?)
        {
            return Ok(true);
        }
    }
    Ok(false)
}
