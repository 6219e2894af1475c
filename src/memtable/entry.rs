//! One write, as it lies in a memtable's arena. Numbers are in the machine's own order.
//!
//! ```text
//! entry = previous: u32 | key length: u16 | value length: u16 | weight: i8 | key | value
//!       | in a summed table, the amount that it replaces below the memtable: i64
//! ```
//!
//! An entry is known by the offset of its key, which is never 0. `previous` is that of the key's entry
//! before it, or 0.

use crate::part::{Total, Weight, amount_of};
use crate::value::{Contents, Pair};

pub const HEAD_LEN: usize = 9;

/// The weight of an entry which says that the memtable no longer has its key. It is written for the
/// delete of a key that no older layer has, and so needs no tombstone.
pub const ERASED: Weight = Weight::MIN;

#[derive(Clone, Copy)]
pub struct Entry {
    pub previous: u32,
    pub pair: Pair,
    pub weight: Weight,
}

#[inline]
pub fn tail_len(is_summed: bool) -> usize {
    usize::from(is_summed) * size_of::<i64>()
}

impl Entry {
    #[inline(always)]
    pub fn at(contents: Contents<'_>, at: u32) -> Self {
        let head = &contents.bytes[at as usize - HEAD_LEN..at as usize];
        Self {
            previous: bytemuck::pod_read_unaligned(&head[..4]),
            pair: Pair {
                at,
                key_len: bytemuck::pod_read_unaligned(&head[4..6]),
                value_len: bytemuck::pod_read_unaligned(&head[6..8]),
            },
            weight: head[8] as Weight,
        }
    }

    #[inline(always)]
    pub fn head(self) -> [u8; HEAD_LEN] {
        let mut head = [self.weight as u8; HEAD_LEN];
        head[..4].copy_from_slice(&self.previous.to_ne_bytes());
        head[4..6].copy_from_slice(&self.pair.key_len.to_ne_bytes());
        head[6..8].copy_from_slice(&self.pair.value_len.to_ne_bytes());
        head
    }

    /// Those between two offsets, in the order that they were written.
    pub fn between(
        contents: Contents<'_>,
        [mut start, end]: [usize; 2],
        is_summed: bool,
    ) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let entry = (start < end).then(|| Self::at(contents, (start + HEAD_LEN) as u32))?;
            start = entry.pair.end() + tail_len(is_summed);
            Some(entry)
        })
    }

    /// It is in a summed table.
    #[inline]
    pub fn replaced_amount(self, contents: Contents<'_>) -> i64 {
        bytemuck::pod_read_unaligned(&contents.bytes[self.pair.end()..][..size_of::<i64>()])
    }

    /// It is in a summed table. A tombstone's value is empty, and has no amount.
    #[inline]
    pub fn effect(self, contents: Contents<'_>) -> Total {
        let amount = amount_of(contents.value(self.pair).bytes).unwrap_or(0);
        Total::from(amount) - Total::from(self.replaced_amount(contents))
    }
}
