//! From keys to positions in every layer, and from positions to ranks.

use std::ops::{Bound, Range};

use super::hints::SEARCH_BYTES;
use super::{PerLayer, Version, Windows};
use crate::Result;
use crate::part::{Place, RawKey};
use crate::run::Probe;

/// A range of keys, as positions and as ranks.
#[derive(Clone)]
pub struct Span {
    pub windows: Windows,
    /// The ranks, from 0, of its live keys.
    pub ranks: Range<u64>,
}

/// Which side of a key a position lies on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Side {
    Before,
    After,
}

impl Side {
    /// The key of a range's start or end, and the side of it that the range starts or ends on.
    #[inline]
    pub fn of_bound<K: ?Sized>(bound: Bound<&K>, is_end: bool) -> Option<(&K, Self)> {
        match (bound, is_end) {
            (Bound::Included(key), false) | (Bound::Excluded(key), true) => {
                Some((key, Self::Before))
            }
            (Bound::Included(key), true) | (Bound::Excluded(key), false) => {
                Some((key, Self::After))
            }
            (Bound::Unbounded, _) => None,
        }
    }

    #[inline]
    pub fn of(self, place: Place) -> usize {
        match self {
            Self::Before => place.position,
            Self::After => place.after(),
        }
    }
}

impl<K: RawKey + ?Sized> Version<K> {
    /// Sets every run's window on its way, before any is searched.
    #[inline(always)]
    pub(super) fn predict<'a>(
        &'a self,
        key: &K,
        with_values: bool,
        probes: &mut PerLayer<Probe<'a, K>>,
    ) -> Result<()> {
        self.hints.note_read(self.runs.len(), SEARCH_BYTES);
        for run in &self.runs {
            probes.push(run.slot_for(key).predict(key, with_values)?);
        }
        Ok(())
    }

    /// The place of `key` in each layer. `with_values` prefetches the values near them.
    #[inline]
    pub(super) fn places(&self, key: &K, with_values: bool) -> Result<PerLayer<Place>> {
        let (mut probes, mut places) = (PerLayer::new(), PerLayer::new());
        self.predict(key, with_values, &mut probes)?;
        for memtable in &self.memtables {
            places.push(memtable.place(key));
        }
        for (run, probe) in self.runs.iter().zip(&probes) {
            places.push(run.place(key, probe.clone())?);
        }
        Ok(places)
    }

    /// How many live keys lie on this side of `key`, given its `probes`.
    #[inline]
    fn live_up_to(&self, key: &K, side: Side, probes: &[Probe<'_, K>]) -> Result<u64> {
        let mut sum = 0;
        for memtable in &self.memtables {
            sum += memtable.sum_before(side.of(memtable.place(key)));
        }
        for (run, probe) in self.runs.iter().zip(probes) {
            sum += run.sum_up_to(key, matches!(side, Side::After), probe.clone())?;
        }
        Ok(sum.max(0) as u64)
    }

    /// How many live keys lie before these positions, one in each layer.
    #[inline]
    pub(super) fn live_before(&self, positions: impl Iterator<Item = usize>) -> Result<u64> {
        let mut sum = 0;
        for (layer, position) in self.layers().zip(positions) {
            sum += layer.sum_before(position)?;
        }
        Ok(sum.max(0) as u64)
    }

    /// How many live keys are at most `key`.
    #[inline]
    pub fn rank(&self, key: &K) -> Result<u64> {
        let mut probes = PerLayer::new();
        self.predict(key, false, &mut probes)?;
        self.live_up_to(key, Side::After, &probes)
    }

    /// How many live keys lie in a range. The lookups of its two ends overlap.
    pub fn count(&self, start: Bound<&K>, end: Bound<&K>) -> Result<u64> {
        let (start, end) = (Side::of_bound(start, false), Side::of_bound(end, true));
        let mut probes = PerLayer::new();
        for (key, _) in start.into_iter().chain(end) {
            self.predict(key, false, &mut probes)?;
        }
        let first = start.map_or(Ok(0), |(key, side)| self.live_up_to(key, side, &probes))?;
        let last = end.map_or(Ok(self.len), |(key, side)| {
            self.live_up_to(key, side, &probes[probes.len() - self.runs.len()..])
        })?;
        Ok(last.saturating_sub(first))
    }

    /// The positions of a key range in each layer. Those of a reversed range are empty.
    pub fn windows(&self, start: Bound<&K>, end: Bound<&K>) -> Result<Windows> {
        let mut windows: Windows = self.layers().map(|layer| 0..layer.len()).collect();
        if let Some((key, side)) = Side::of_bound(start, false) {
            for (window, &place) in windows.iter_mut().zip(&self.places(key, false)?) {
                window.start = side.of(place);
            }
        }
        if let Some((key, side)) = Side::of_bound(end, true) {
            for (window, &place) in windows.iter_mut().zip(&self.places(key, false)?) {
                window.end = side.of(place).max(window.start);
            }
        }
        Ok(windows)
    }

    /// Whether any layer has a visible entry in its window.
    pub fn has_visible(&self, windows: &Windows) -> bool {
        let mut layers = self.layers().zip(windows);
        layers.any(|(layer, window)| !layer.visible::<false>(window.clone()).is_empty())
    }

    /// Itself, unless it is known to have nothing visible between these bounds. Damage there is for the
    /// reads that meet it to report, and stops no job that does not need those entries.
    pub fn if_overlapping(self, (start, end): (Bound<&K>, Bound<&K>)) -> Option<Self> {
        let is_disjoint =
            (self.windows(start, end)).is_ok_and(|windows| !self.has_visible(&windows));
        (!is_disjoint).then_some(self)
    }

    pub fn span(&self, start: Bound<&K>, end: Bound<&K>) -> Result<Span> {
        let windows = self.windows(start, end)?;
        let first = match start {
            Bound::Unbounded => 0,
            _ => self.live_before(windows.iter().map(|window| window.start))?,
        };
        let last = match end {
            Bound::Unbounded => self.len,
            _ => self.live_before(windows.iter().map(|window| window.end))?,
        };
        Ok(Span {
            windows,
            ranks: first..last.max(first),
        })
    }

    /// The span of the whole table.
    pub fn whole(&self) -> Span {
        Span {
            windows: self.layers().map(|layer| 0..layer.len()).collect(),
            ranks: 0..self.len,
        }
    }
}
