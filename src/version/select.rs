//! From a rank, or a running total, to its live entry.

use std::borrow::Borrow;
use std::ops::Range;

use super::{Layer, PerLayer, Span, Version, Windows};
use crate::part::{Place, RawKey, Stored};
use crate::{Error, Result, Value};

/// A live key and its value.
pub type Entry<K> = (<K as RawKey>::Buf, Value);

/// Interpolation is trusted for this many rounds that fail to halve the error.
const POOR_ROUNDS: u32 = 2;

/// Each further poor round steps this much farther from the near end, up to a bisection.
const GALLOP: f64 = 16.0;

/// What is added up along the keys: a count of the live ones, or their amounts.
pub(super) trait Measure: Copy + Ord {
    /// Its value before these positions, one in each layer.
    fn before<K: RawKey + ?Sized>(
        version: &Version<K>,
        positions: impl Iterator<Item = usize>,
    ) -> Result<Self>;

    /// By how much it exceeds `lower`.
    fn above(self, lower: Self) -> f64;
}

impl Measure for u64 {
    #[inline]
    fn before<K: RawKey + ?Sized>(
        version: &Version<K>,
        positions: impl Iterator<Item = usize>,
    ) -> Result<Self> {
        version.live_before(positions)
    }

    #[inline]
    fn above(self, lower: Self) -> f64 {
        (self - lower) as i64 as f64
    }
}

/// The position in `window` to try next for `point`, which lies in `bounds`.
fn aim<M: Measure>(window: Range<usize>, bounds: &Range<M>, point: M, poor_rounds: u32) -> usize {
    let share = (point.above(bounds.start) + 0.5) / bounds.end.above(bounds.start);
    let reach = GALLOP.powi((poor_rounds + 1).saturating_sub(POOR_ROUNDS) as i32);
    // Where one amount outweighs all others, the share may be 1 or next to nothing.
    let near = share
        .min(1.0 - share)
        .max(0.5 / window.len() as f64 / GALLOP);
    let distance = ((near * reach).min(0.5) * window.len() as f64) as usize;
    if share < 0.5 {
        window.start + distance
    } else {
        window.end - 1 - distance
    }
}

/// The far end of the tombstones that `window` starts with, or ends with if going `BACK`.
fn last_tombstone<const BACK: bool, K: RawKey + ?Sized>(
    layer: Layer<'_, K>,
    window: &Range<usize>,
) -> Result<Option<usize>> {
    let near = layer.sum_before(if BACK { window.end } else { window.start })?;
    let all_dead = |count: usize| -> Result<bool> {
        let far = layer.sum_before(if BACK {
            window.end - count
        } else {
            window.start + count
        })?;
        Ok(if BACK { near - far } else { far - near } == -(count as i64))
    };
    if window.is_empty() || !all_dead(1)? {
        return Ok(None);
    }
    // The first `low` entries are tombstones, and the first `high` are not all.
    let (mut low, mut high, mut count) = (1, window.len() + 1, window.len());
    while high - low > 1 {
        if all_dead(count)? {
            low = count;
        } else {
            high = count;
        }
        count = low.midpoint(high);
    }
    Ok(Some(if BACK {
        window.end - low
    } else {
        window.start + low - 1
    }))
}

impl<K: RawKey + ?Sized> Version<K> {
    /// The place in each layer of the live key that has `rank` smaller ones. It lies in `span`.
    #[inline]
    pub(super) fn places_of_rank(&self, span: Span, rank: u64) -> Result<PerLayer<Place>> {
        self.places_of(span.windows, span.ranks, rank)
    }

    /// The place in each layer of a key at which a measure rises past `point`. That lies in `bounds`,
    /// the measure's values at the two ends of `windows`.
    ///
    /// Each round measures up to a pivot from the widest window, and shrinks all windows to one side of
    /// it. The measure changes only at live keys, so the search ends on one.
    pub(super) fn places_of<M: Measure>(
        &self,
        mut windows: Windows,
        mut bounds: Range<M>,
        point: M,
    ) -> Result<PerLayer<Place>> {
        let mut poor_rounds = 0;
        let mut least_error = (point.above(bounds.start) + 1.0).min(bounds.end.above(point));
        let mut tombstones_tried = false;
        while let Some((widest, window)) = self.widest(&mut windows) {
            let mut pivot = None;
            if poor_rounds > 0
                && !std::mem::replace(&mut tombstones_tried, true)
                && (point == bounds.start || bounds.end.above(point) == 1.0)
            {
                pivot = self.past_tombstones(&windows, point != bounds.start)?;
            }
            let (layer, position) = pivot.unwrap_or_else(|| {
                // A hidden key may be out of order. The window's last entry is visible.
                let aim = aim(window.clone(), &bounds, point, poor_rounds);
                (
                    widest,
                    self.layer(widest).visible::<false>(aim..window.end).start,
                )
            });
            let places = self.places_of_pivot(&windows, layer, position)?;
            let below = M::before(self, places.iter().map(|place| place.position))?;
            let error = if below > point {
                bounds.end = below;
                (windows.iter_mut().zip(&places))
                    .for_each(|(window, place)| window.end = place.position);
                below.above(point)
            } else {
                let through = M::before(self, places.iter().map(|place| place.after()))?;
                if through > point {
                    return Ok(places);
                }
                bounds.start = through;
                (windows.iter_mut().zip(&places))
                    .for_each(|(window, place)| window.start = place.after());
                point.above(through) + 1.0
            };
            poor_rounds = match pivot {
                None if error > least_error / 2.0 => poor_rounds + 1,
                _ => 0,
            };
            least_error = least_error.min(error);
        }
        Err(self.inconsistent())
    }

    /// For the first key of `windows`, or the last if `back`: the layer and position of the farthest
    /// tombstone that only tombstones lead up to. Keys are often deleted in a row, and then the answer
    /// is next.
    fn past_tombstones(&self, windows: &Windows, back: bool) -> Result<Option<(usize, usize)>> {
        let mut farthest: Option<(K::Buf, usize, usize)> = None;
        for (index, (layer, window)) in self.layers().zip(windows).enumerate() {
            let last = if back {
                last_tombstone::<true, K>(layer, window)?
            } else {
                last_tombstone::<false, K>(layer, window)?
            };
            if let Some(position) = last {
                let key = layer.key(position)?;
                if (farthest.as_ref())
                    .is_none_or(|(other, ..)| (key.borrow() < other.borrow()) == back)
                {
                    farthest = Some((key, index, position));
                }
            }
        }
        Ok(farthest.map(|(_, layer, position)| (layer, position)))
    }

    /// Trims hidden ends off the windows, and picks the widest, unless all are empty.
    fn widest(&self, windows: &mut Windows) -> Option<(usize, Range<usize>)> {
        for (layer, window) in self.layers().zip(windows.iter_mut()) {
            window.start = layer.visible::<false>(window.clone()).start;
            window.end = layer.visible::<true>(window.clone()).end;
        }
        windows
            .iter()
            .cloned()
            .enumerate()
            .filter(|(_, window)| !window.is_empty())
            .max_by_key(|(_, window)| window.len())
    }

    /// The places, within `windows`, of the key at `position` of the layer `source`.
    pub(super) fn places_of_pivot(
        &self,
        windows: &Windows,
        source: usize,
        position: usize,
    ) -> Result<PerLayer<Place>> {
        let mut places = match windows.iter().filter(|window| !window.is_empty()).count() {
            1 => PerLayer::from_elem(Place::default(), windows.len()),
            _ => self.places(self.layer(source).key(position)?.borrow(), false)?,
        };
        places[source] = Place {
            position,
            found: true,
        };
        for (place, window) in places.iter_mut().zip(windows) {
            place.found &= window.contains(&place.position);
            place.position = place.position.clamp(window.start, window.end);
        }
        Ok(places)
    }

    /// Weights that disagree with the keys, though every checksum holds.
    #[cold]
    pub(super) fn inconsistent(&self) -> Error {
        let path = self
            .runs
            .first()
            .map(|run| run.slot_at(0).part.file.reader.path().to_owned());
        Error::damaged(
            path.unwrap_or_default(),
            "the weights of its table do not add up",
        )
    }

    pub fn select_in(&self, span: Span, rank: u64) -> Result<Entry<K>> {
        self.entry_at(&self.places_of_rank(span, rank)?)
    }

    /// The layer and position of the newest entry of the key that has these places.
    #[inline]
    fn newest_at(&self, places: &[Place]) -> Result<(Layer<'_, K>, usize)> {
        let newest = self.layers().zip(places).find(|(_, place)| place.found);
        let (layer, place) = newest.ok_or_else(|| self.inconsistent())?;
        Ok((layer, place.position))
    }

    /// The entry of the live key that has these places.
    #[inline]
    pub(super) fn entry_at(&self, places: &[Place]) -> Result<Entry<K>> {
        let (layer, position) = self.newest_at(places)?;
        Ok((
            layer.key(position)?,
            layer.value(position)?.ok_or_else(|| self.inconsistent())?,
        ))
    }

    /// The live key that has `rank` smaller ones. Its value is not read.
    pub fn select_key(&self, rank: u64) -> Result<Option<K::Buf>> {
        if rank >= self.len {
            return Ok(None);
        }
        let (layer, position) = self.newest_at(&self.places_of_rank(self.whole(), rank)?)?;
        layer.key(position).map(Some)
    }

    /// The live entry that has `rank` smaller keys.
    pub fn select(&self, rank: u64) -> Result<Option<Entry<K>>> {
        if let [run] = &self.runs[..]
            && run.is_plain()
            && rank < run.len as u64
            && self.memtables.iter().all(|memtable| memtable.len() == 0)
        {
            let slot = run.slot_at(rank as usize);
            let (file, position) = (&slot.part.file, rank as usize - slot.start);
            return Ok(Some((
                file.key::<K>(position)?,
                Stored::at(file, position)?.to_value()?,
            )));
        }
        (rank < self.len)
            .then(|| self.select_in(self.whole(), rank))
            .transpose()
    }
}
