//! Removing a key range from every layer: cutting it out of the memtables, and hiding it in the runs.

use std::borrow::Borrow;
use std::ops::{Bound, Range, RangeBounds};

use super::action::{ByteBounds, OwnedBounds, borrow_bounds};
use super::order::Side;
use super::{HeldBounds, Version, Windows};
use crate::Result;
use crate::memtable::Memtable;
use crate::part::RawKey;
use crate::run::Interval;

/// Every manifest lists every hidden interval. So once there are more than a few, a range with fewer
/// entries than this is deleted key by key.
const FEW_INTERVALS: usize = 32;
const FEW_ENTRIES: usize = 16;

/// It needs one entry for this many intervals too, which keeps their number near the root of the entries'.
const INTERVALS_PER_ENTRY: usize = 4096;

pub struct Removal {
    pub bounds: OwnedBounds,
    /// What it hides in each run.
    intervals: Vec<Interval>,
}

impl<K: RawKey + ?Sized> Version<K> {
    /// Whether a range with these `windows` is better hidden than deleted key by key, when `more`
    /// intervals are about to be hidden.
    pub fn is_worth_hiding(&self, bounds: &HeldBounds<K>, windows: &Windows, more: usize) -> bool {
        let intervals = self.runs.iter().map(|run| run.hidden.count()).max();
        let intervals = intervals.unwrap_or(0) + more;
        let entries: usize = windows[1..].iter().map(Range::len).sum();
        bounds.is_an_end()
            || intervals < FEW_INTERVALS
            || entries >= FEW_ENTRIES.max(intervals / INTERVALS_PER_ENTRY)
    }

    /// The removal of the range that has these bounds and these windows.
    pub fn removal(&self, bounds: &HeldBounds<K>, windows: Windows) -> Result<Removal> {
        let windows = windows.into_iter().skip(self.memtables.len());
        let intervals = (self.runs.iter().zip(windows)).map(|(run, window)| run.interval(window));
        Ok(Removal {
            intervals: intervals.collect::<Result<_>>()?,
            bounds: bounds.to_bytes(),
        })
    }

    pub fn hide_in_runs<'a>(&mut self, removals: impl Iterator<Item = &'a Removal> + Clone) {
        for (at, run) in self.runs.iter_mut().enumerate() {
            run.hide(removals.clone().map(|removal| removal.intervals[at]));
        }
    }

    /// Whether all the keys of some part lie within `bounds`.
    pub fn has_part_within(&self, bounds: ByteBounds<'_>) -> bool {
        HeldBounds::<K>::parse(bounds).is_ok_and(|bounds| {
            let has = |key: &K| RangeBounds::<K>::contains(&bounds.borrowed(), key);
            (self.parts()).any(|part| has(part.first()) && has(part.last()))
        })
    }
}

pub(super) fn cut<K: RawKey + ?Sized>(memtable: &mut Memtable<K>, bounds: &OwnedBounds) {
    let position = |bound: Bound<&[u8]>, is_end: bool| {
        let (key, side) = Side::of_bound(bound, is_end)?;
        Some(side.of(memtable.place(K::lend(key).borrow())))
    };
    let (start, end) = borrow_bounds(bounds);
    memtable
        .cut(position(start, false).unwrap_or(0)..position(end, true).unwrap_or(memtable.len()));
}
