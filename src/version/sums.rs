//! Sums of amounts, in a summed table.
//!
//! For every key, the visible effects of its entries add up to its amount if it is live, and to 0 if
//! it is not. So a sum of amounts is a sum over the layers, as a count is.

use std::ops::{Bound, Range};

use super::merging::MergingIter;
use super::order::Side;
use super::select::Measure;
use super::source::Source;
use super::{PerLayer, Version, Windows};
use crate::Result;
use crate::part::{RawKey, Stored, Total, amount_of};
use crate::run::Probe;

impl Measure for Total {
    #[inline]
    fn before<K: RawKey + ?Sized>(
        version: &Version<K>,
        positions: impl Iterator<Item = usize>,
    ) -> Result<Self> {
        let layers = version.layers().zip(positions);
        layers
            .map(|(layer, position)| layer.total_before(position))
            .sum()
    }

    #[inline]
    fn above(self, lower: Self) -> f64 {
        (self - lower) as f64
    }
}

impl<K: RawKey + ?Sized> Version<K> {
    /// The sum of the amounts in a range. The lookups of its two ends overlap.
    pub fn sum(&self, start: Bound<&K>, end: Bound<&K>) -> Result<Total> {
        let (start, end) = (Side::of_bound(start, false), Side::of_bound(end, true));
        if start.zip(end).is_some_and(|(start, end)| start >= end) {
            return Ok(0);
        }
        let mut probes = PerLayer::new();
        for (key, _) in start.into_iter().chain(end) {
            self.predict(key, false, &mut probes)?;
        }
        probes.iter().for_each(Probe::prefetch_totals);
        let first = start.map_or(Ok(0), |(key, side)| self.total_up_to(key, side, &probes))?;
        let last = match end {
            Some((key, side)) => {
                self.total_up_to(key, side, &probes[probes.len() - self.runs.len()..])?
            }
            None => Total::before(self, self.layers().map(|layer| layer.len()))?,
        };
        Ok(last - first)
    }

    #[inline]
    fn total_up_to(&self, key: &K, side: Side, probes: &[Probe<'_, K>]) -> Result<Total> {
        let mut total = 0;
        for memtable in &self.memtables {
            total += memtable.total_before(side.of(memtable.place(key)));
        }
        for (run, probe) in self.runs.iter().zip(probes) {
            total += run.total_before(side.of(run.place(key, probe.clone())?))?;
        }
        Ok(total)
    }

    /// The amount of `key` in the layers from `first` down, where its value is `value`. A large value
    /// is not read for it: the key's effects add up to the same.
    #[inline]
    pub(super) fn amount_from(&self, first: usize, key: &K, value: Stored<'_>) -> Result<i64> {
        if !value.is_in_value_file() {
            return Ok(amount_of(&value.to_cow()?).unwrap_or(0));
        }
        let mut amount = 0;
        for (layer, place) in self.layers().zip(self.places(key, false)?).skip(first) {
            amount += layer.total_before(place.after())? - layer.total_before(place.position)?;
        }
        amount.try_into().map_err(|_| self.inconsistent())
    }

    /// The totals at the two ends of a key range.
    pub fn totals_around(&self, windows: &Windows) -> Result<Range<Total>> {
        let start = Total::before(self, windows.iter().map(|window| window.start))?;
        Ok(start..Total::before(self, windows.iter().map(|window| window.end))?)
    }
}

/// The effects of the entries in some sources, read a chunk at a time.
#[derive(Default)]
pub(super) struct Effects {
    /// For each layer, those of its last chunk, and the position at which that ends.
    chunks: PerLayer<(Vec<Total>, usize)>,
}

impl Effects {
    /// Those of all that is left of a source's chunk.
    #[inline(always)]
    pub fn ahead<'a, K: RawKey + ?Sized>(
        &mut self,
        merging: &MergingIter<'a, K>,
        source: &Source<'a, K>,
    ) -> Result<&[Total]> {
        if self.chunks.is_empty() {
            self.chunks
                .resize(merging.windows.len(), Default::default());
        }
        let (end, left) = (merging.windows[source.layer].start, source.left.len());
        let (effects, read_to) = &mut self.chunks[source.layer];
        if *read_to != end {
            effects.clear();
            (merging.version.layer(source.layer)).effects(end - left..end, effects)?;
            *read_to = end;
        }
        Ok(&effects[effects.len() - left..])
    }
}
