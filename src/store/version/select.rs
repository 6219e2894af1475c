//! From a rank to its live entry.

use std::ops::Range;

use super::{PerLayer, Span, Version, Windows};
use crate::run::{Place, RawKey};
use crate::{Error, Result, Value};

/// A live key and its value.
pub type Entry<'a, K> = (&'a K, Value);

/// Interpolation gives way to bisection after this many rounds that fail to halve the error.
const POOR_ROUNDS: u32 = 2;

impl<K: RawKey + ?Sized> Version<K> {
    /// The place in each layer of the live key that has `rank` smaller ones. It lies in `span`.
    ///
    /// Each round ranks a pivot from the widest window and shrinks all windows to one side of it.
    /// The rank function steps only at live keys, so the search ends on one.
    pub(super) fn places_of_rank(&self, mut span: Span, rank: u64) -> Result<PerLayer<Place>> {
        let (mut poor_rounds, mut least_error) = (0, u64::MAX);
        while let Some((widest, window)) = self.widest(&mut span.windows) {
            let offset = if poor_rounds < POOR_ROUNDS {
                let share = ((rank - span.ranks.start) as f64 + 0.5)
                    / (span.ranks.end - span.ranks.start) as f64;
                (share * window.len() as f64) as usize
            } else {
                window.len() / 2
            };
            let position = window.start + offset.min(window.len() - 1);
            let places = self.places_of_pivot(&span.windows, widest, position)?;
            let below = self.live_before(places.iter().map(|place| place.position))?;
            let error = if below > rank {
                span.ranks.end = below;
                span.windows
                    .iter_mut()
                    .zip(&places)
                    .for_each(|(window, place)| window.end = place.position);
                below - rank
            } else {
                let through = self.live_before(places.iter().map(|place| place.after()))?;
                if through > rank {
                    return Ok(places);
                }
                span.ranks.start = through;
                span.windows
                    .iter_mut()
                    .zip(&places)
                    .for_each(|(window, place)| window.start = place.after());
                rank - through + 1
            };
            poor_rounds = if error <= least_error / 2 {
                0
            } else {
                poor_rounds + 1
            };
            least_error = least_error.min(error);
        }
        Err(self.inconsistent())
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
    fn places_of_pivot(
        &self,
        windows: &Windows,
        source: usize,
        position: usize,
    ) -> Result<PerLayer<Place>> {
        let mut places = match windows.iter().filter(|window| !window.is_empty()).count() {
            1 => PerLayer::from_elem(Place::default(), windows.len()),
            _ => self.places(self.layer(source).key(position)?, false)?,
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
            .map(|run| run.file.reader.path().to_owned());
        Error::damaged(
            path.unwrap_or_default(),
            "the weights of its table do not add up",
        )
    }

    pub(super) fn select_in(&self, span: Span, rank: u64) -> Result<Entry<'_, K>> {
        let places = self.places_of_rank(span, rank)?;
        let newest = self.layers().zip(places).find(|(_, place)| place.found);
        let (layer, Place { position, .. }) = newest.ok_or_else(|| self.inconsistent())?;
        Ok((
            layer.key(position)?,
            layer.value(position)?.ok_or_else(|| self.inconsistent())?,
        ))
    }

    /// The live entry that has `rank` smaller keys.
    pub fn select(&self, rank: u64) -> Result<Option<Entry<'_, K>>> {
        (rank < self.len)
            .then(|| self.select_in(self.whole(), rank))
            .transpose()
    }
}
