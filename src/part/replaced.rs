//! The bytes that a part's entries have made dead: the older entries that they replace or delete,
//! and the tombstones themselves.
//!
//! They are summed over at most [`MAX_BUCKETS`] stretches of positions, each 2^`shift` long. Only
//! the choice of what to rebuild depends on them.
//!
//! ```text
//! replaced = shift | list of sums
//! ```

use std::ops::Range;

use rankstore_storage::codec::{Fields, put_list, put_number};

const MAX_BUCKETS: usize = 64;

/// Sums of this size cannot overflow, even if they are forged.
const MAX_SUM: u64 = 1 << 40;

#[derive(Clone, Debug, Default)]
pub struct Replaced {
    shift: u32,
    sums: Vec<u64>,
}

impl Replaced {
    pub fn add(&mut self, position: usize, bytes: u64) {
        while position >> self.shift >= MAX_BUCKETS {
            self.sums = self.sums.chunks(2).map(|pair| pair.iter().sum()).collect();
            self.shift += 1;
        }
        let bucket = position >> self.shift;
        self.sums.resize(self.sums.len().max(bucket + 1), 0);
        self.sums[bucket] += bytes;
    }

    /// The share of the entries at `positions`, in a part of `len` entries.
    pub fn between(&self, positions: Range<usize>, len: usize) -> u64 {
        let buckets = self
            .sums
            .iter()
            .enumerate()
            .skip(positions.start >> self.shift);
        let shares = buckets.map_while(|(bucket, &sum)| {
            let (start, end) = (bucket << self.shift, len.min((bucket + 1) << self.shift));
            let shared = (start.max(positions.start)..end.min(positions.end)).len();
            (shared > 0)
                .then(|| (sum.min(MAX_SUM) as f64 * shared as f64 / (end - start) as f64) as u64)
        });
        shares.sum()
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        put_number(out, self.shift.into());
        put_list(out, &self.sums, |out, &sum| put_number(out, sum));
    }

    pub fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        let (shift, sums) = (fields.narrow()?, fields.list(Fields::number)?);
        (shift < usize::BITS - 8 && sums.len() <= MAX_BUCKETS).then_some(Self { shift, sums })
    }
}
