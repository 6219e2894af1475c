//! From keys to positions in every layer, and from positions to ranks.

use std::ops::{Bound, Range};

use super::{PerLayer, Version, Windows};
use crate::Result;
use crate::run::{Place, RawKey};

/// A range of keys, as positions and as ranks.
#[derive(Clone)]
pub struct Span {
    pub windows: Windows,
    /// The ranks, from 0, of its live keys.
    pub ranks: Range<u64>,
}

/// Which side of a key a position lies on.
#[derive(Clone, Copy)]
enum Side {
    Before,
    After,
}

impl Side {
    #[inline]
    fn of(self, place: Place) -> usize {
        match self {
            Self::Before => place.position,
            Self::After => place.after(),
        }
    }
}

impl<K: RawKey + ?Sized> Version<K> {
    /// The place of `key` in each layer. `with_values` prefetches the values near them.
    #[inline]
    pub(super) fn places(&self, key: &K, with_values: bool) -> Result<PerLayer<Place>> {
        // Every run's window is on its way before any is searched.
        let mut windows = Windows::new();
        for run in &self.runs {
            windows.push(run.predict(key, with_values)?);
        }
        let mut places = PerLayer::new();
        for memtable in &self.memtables {
            places.push(memtable.place(key));
        }
        for (run, window) in self.runs.iter().zip(&windows) {
            places.push(run.repair(key, window.clone())?);
        }
        Ok(places)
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
        self.live_before(self.places(key, false)?.iter().map(|place| place.after()))
    }

    /// The positions of a key range in each layer. Those of a reversed range are empty.
    pub fn windows(&self, start: Bound<&K>, end: Bound<&K>) -> Result<Windows> {
        let mut windows: Windows = self.layers().map(|layer| 0..layer.len()).collect();
        if let Bound::Included(key) | Bound::Excluded(key) = start {
            let side = if matches!(start, Bound::Included(_)) {
                Side::Before
            } else {
                Side::After
            };
            for (window, &place) in windows.iter_mut().zip(&self.places(key, false)?) {
                window.start = side.of(place);
            }
        }
        if let Bound::Included(key) | Bound::Excluded(key) = end {
            let side = if matches!(end, Bound::Included(_)) {
                Side::After
            } else {
                Side::Before
            };
            for (window, &place) in windows.iter_mut().zip(&self.places(key, false)?) {
                window.end = side.of(place).max(window.start);
            }
        }
        Ok(windows)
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
