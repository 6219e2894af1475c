//! Removing a key range from every layer: cutting it out of the memtables, and hiding it in the runs.

use std::ops::{Range, RangeBounds};

use super::action::{ByteBounds, OwnedBounds, borrow_bounds};
use super::order::Side;
use super::{HeldBounds, Version, Windows};
use crate::Result;
use crate::memtable::{Garbage, Memtable};
use crate::part::RawKey;
use crate::run::Interval;

/// Every manifest lists every hidden interval. So once there are more than a few, a range with fewer
/// entries than this is deleted key by key.
const FEW_INTERVALS: usize = 32;
const FEW_ENTRIES: usize = 16;

/// It needs one entry for this many intervals too, which keeps their number near the root of the entries'.
const INTERVALS_PER_ENTRY: usize = 4096;

pub struct Removal<K: RawKey + ?Sized> {
    pub bounds: HeldBounds<K>,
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

    /// Removes key ranges from all layers.
    pub fn remove_ranges(&mut self, ranges: &[OwnedBounds]) -> Result<()> {
        let prepare = |bounds| self.prepare_removal(HeldBounds::parse(borrow_bounds(bounds))?);
        let removals = ranges.iter().map(prepare).collect::<Result<Vec<_>>>()?;
        self.apply_removals(&removals, &mut Vec::new());
        self.recount();
        Ok(())
    }

    fn prepare_removal(&self, bounds: HeldBounds<K>) -> Result<Removal<K>> {
        let windows = self.windows(bounds.borrowed().0, bounds.borrowed().1)?;
        self.removal(bounds, windows)
    }

    /// The removal of the range that has these bounds and these windows.
    pub fn removal(&self, bounds: HeldBounds<K>, windows: Windows) -> Result<Removal<K>> {
        let windows = windows.into_iter().skip(self.memtables.len());
        let intervals = (self.runs.iter().zip(windows)).map(|(run, window)| run.interval(window));
        Ok(Removal {
            intervals: intervals.collect::<Result<_>>()?,
            bounds,
        })
    }

    /// Removes every entry of every key in the ranges, which keeps all weights true.
    pub fn apply_removals(&mut self, removals: &[Removal<K>], garbage: &mut Garbage) {
        removals
            .iter()
            .for_each(|removal| self.cut_memtables(removal, garbage));
        self.hide_in_runs(removals);
    }

    pub(super) fn hide_in_runs(&mut self, removals: &[Removal<K>]) {
        for (at, run) in self.runs.iter_mut().enumerate() {
            run.hide(removals.iter().map(|removal| removal.intervals[at]));
        }
    }

    pub(super) fn cut_memtables(&mut self, removal: &Removal<K>, garbage: &mut Garbage) {
        for memtable in &mut self.memtables {
            cut(memtable, &removal.bounds, garbage);
        }
    }
}

pub(super) fn cut<K: RawKey + ?Sized>(
    memtable: &mut Memtable<K>,
    bounds: &HeldBounds<K>,
    garbage: &mut Garbage,
) {
    let (start, end) = bounds.borrowed();
    let position = |(key, side): (&K, Side)| side.of(memtable.place(key));
    let start = Side::of_bound(start, false).map_or(0, position);
    let end = Side::of_bound(end, true).map_or(memtable.len(), position);
    memtable.cut(start..end, garbage);
}

impl<K: RawKey + ?Sized> Version<K> {
    /// Whether all the keys of some part lie within `bounds`.
    pub fn has_part_within(&self, bounds: ByteBounds<'_>) -> bool {
        HeldBounds::<K>::parse(bounds).is_ok_and(|bounds| {
            let has = |key: &K| RangeBounds::<K>::contains(&bounds.borrowed(), key);
            (self.parts()).any(|part| has(part.first()) && has(part.last()))
        })
    }
}
