//! What is hidden and what is visible in each part of a run.

use std::ops::Range;

use super::{Edge, Interval, MaskedPart, Run, Slot};
use crate::part::RawKey;

impl<K: RawKey + ?Sized> Run<K> {
    /// The hidden intervals of one of its parts, counted from that part's start.
    pub fn hidden_in(&self, slot: &Slot<K>) -> Vec<Interval> {
        let file = &slot.part.file;
        let start = Edge {
            position: slot.start,
            sum: slot.sum,
        };
        let own = |edge: Edge| match edge.position.saturating_sub(start.position) {
            0 => Edge::default(),
            position if position < file.len => Edge {
                position,
                sum: edge.sum - start.sum,
            },
            _ => Edge {
                position: file.len,
                sum: file.weight,
            },
        };
        let intervals = self.hidden.meeting(slot.start..slot.start + file.len);
        Vec::from_iter(intervals.map(|interval| Interval {
            start: own(interval.start),
            end: own(interval.end),
        }))
    }

    pub fn masked_parts(&self) -> Vec<MaskedPart<K>> {
        Vec::from_iter(self.slots.iter().map(|slot| MaskedPart {
            part: slot.part.clone(),
            hidden: self.hidden_in(slot),
        }))
    }

    /// The visible positions of one of its parts, counted from that part's start.
    pub fn visible_in(&self, slot: &Slot<K>) -> Vec<Range<usize>> {
        let mut rest = slot.start..slot.start + slot.part.file.len;
        Vec::from_iter(std::iter::from_fn(|| {
            let stretch = self.hidden.first_visible(rest.clone());
            rest.start = stretch.end;
            (!stretch.is_empty()).then(|| slot.clip(&stretch))
        }))
    }

    /// The size of its hidden entries, and about that of all that its visible ones have made dead. A
    /// file in format 1 is taken to replace entries of `typical` bytes.
    pub fn dead_bytes(&self, typical: u64) -> u64 {
        let (mut visible, mut freed) = (0, 0);
        for slot in self.slots() {
            for range in self.visible_in(slot) {
                visible += slot.part.file.bytes_between(range.clone());
                freed += slot.part.file.freed_between(range, typical);
            }
        }
        self.bytes.saturating_sub(visible) + freed
    }
}
