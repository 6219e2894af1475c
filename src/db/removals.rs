//! Range removals that are kept, to be made again in other layers.
//!
//! They are kept as keys: positions in one layer say nothing of the keys that others have between them.

use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use crate::version::action::OwnedBounds;

#[derive(Default)]
pub struct Removals {
    pub ranges: Vec<OwnedBounds>,
    /// The memory that those take.
    pub bytes: usize,
}

impl Removals {
    /// Each pop from a queue removes all that the one before at that end did, and so replaces it.
    pub fn add(&mut self, bounds: &OwnedBounds, are_numbers: bool) {
        let recent = self.ranges.len().saturating_sub(2);
        let is_covered = |old: &mut OwnedBounds| {
            reaches(&bounds[0], &old[0], Ordering::Less, are_numbers)
                && reaches(&bounds[1], &old[1], Ordering::Greater, are_numbers)
        };
        for old in self.ranges.extract_if(recent.., is_covered) {
            self.bytes -= memory(&old);
        }
        self.bytes += memory(bounds);
        self.ranges.push(bounds.clone());
    }
}

/// Whether `new` lies at least as far `outward` as `old`.
fn reaches(
    new: &Bound<Vec<u8>>,
    old: &Bound<Vec<u8>>,
    outward: Ordering,
    are_numbers: bool,
) -> bool {
    match (new, old) {
        (Unbounded, _) => true,
        (_, Unbounded) => false,
        (Included(a) | Excluded(a), Included(b) | Excluded(b)) => {
            // Stored numbers are little-endian.
            let order = if are_numbers {
                a.iter().rev().cmp(b.iter().rev())
            } else {
                a.cmp(b)
            };
            order == outward || (order.is_eq() && !matches!((new, old), (Excluded(_), Included(_))))
        }
    }
}

fn memory(bounds: &OwnedBounds) -> usize {
    let key_bytes = bounds.iter().map(|bound| match bound {
        Included(key) | Excluded(key) => key.len(),
        Unbounded => 0,
    });
    size_of_val(bounds) + key_bytes.sum::<usize>()
}
