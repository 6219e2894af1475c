//! From a running total to the first live entry that reaches it.
//!
//! A search finds the first only where the total never falls. So the stretches of keys that have no
//! negative amount are searched, and those between them are stepped through.

use std::borrow::Borrow;
use std::ops::Range;

use super::merging::MergingIter;
use super::select::{Entry, Measure};
use super::sums::Effects;
use super::{Layer, PerLayer, Span, Version, Windows};
use crate::Result;
use crate::part::{Place, RawKey, Stored, Total, amount_of};

/// So many keys are stepped through from one that may be negative, which costs about what finding it did.
const STEPS: usize = 256;

impl<K: RawKey + ?Sized> Version<K> {
    /// The first entry of a key range by which its amounts come to `sum`.
    pub fn select_by_sum(&self, span: &Span, sum: Total) -> Result<Option<Entry<K>>> {
        let mut windows = span.windows.clone();
        let mut totals = self.totals_around(&windows)?;
        let goal = totals.start.saturating_add(sum);
        // The search must start below its goal. Here it does after the first entry, if that falls short.
        if goal <= totals.start {
            if span.ranks.is_empty() {
                return Ok(None);
            }
            let first = self.places_of_rank(span.clone(), span.ranks.start)?;
            for (window, place) in windows.iter_mut().zip(&first) {
                window.start = place.position + usize::from(place.found);
            }
            totals = self.totals_around(&windows)?;
            if goal <= totals.start {
                return self.entry_at(&first).map(Some);
            }
        }
        // Only negative amounts before an entry that reaches the goal can let an earlier one reach it.
        let mut places = self.search(&windows, totals, goal)?;
        for (window, place) in windows.iter_mut().zip(places.iter().flatten()) {
            window.end = place.position;
        }
        if let Some(earlier) = self.reach_among_negatives(windows, goal)? {
            places = Some(earlier);
        }
        places.map(|places| self.entry_at(&places)).transpose()
    }

    /// The places of some key that lifts the total to `goal`, if the total at the end of `windows` is
    /// that high. The one at their start is not.
    fn search(
        &self,
        windows: &Windows,
        totals: Range<Total>,
        goal: Total,
    ) -> Result<Option<PerLayer<Place>>> {
        ((goal <= totals.end).then(|| self.places_of(windows.clone(), totals, goal - 1)))
            .transpose()
    }

    /// The places of the first key of `windows` that lifts the total to `goal`. The total is below that
    /// at both their ends, so there is none after the last negative amount.
    fn reach_among_negatives(
        &self,
        mut windows: Windows,
        goal: Total,
    ) -> Result<Option<PerLayer<Place>>> {
        let mut negatives = windows.clone();
        while let Some((layer, position)) = self.first_negative(&windows, &mut negatives)? {
            let mut rising = windows.clone();
            let places = self.places_of_pivot(&windows, layer, position)?;
            for ((rising, rest), place) in rising.iter_mut().zip(&mut windows).zip(&places) {
                (rising.end, rest.start) = (place.position, place.position);
            }
            let found = match self.search(&rising, self.totals_around(&rising)?, goal)? {
                None => self.step_towards(&mut windows, goal)?,
                found => found,
            };
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// Takes up to [`STEPS`] keys off the start of `windows`, and stops with the places of one that lifts
    /// the total to `goal`. It reads no value, since a key's effects add up to its amount.
    fn step_towards(&self, windows: &mut Windows, goal: Total) -> Result<Option<PerLayer<Place>>> {
        let mut total = Total::before(self, windows.iter().map(|window| window.start))?;
        let (mut merging, mut effects) =
            (MergingIter::new(self, windows.clone()), Effects::default());
        merging.with_values = false;
        merging.open::<false>(STEPS, false)?;
        for _ in 0..STEPS {
            if merging.first().is_none() {
                break;
            }
            for source in merging.leaders() {
                total += effects.ahead(&merging, source)?[0];
            }
            if total >= goal {
                let place = |(layer, position)| Place {
                    position,
                    found: merging.leaders().any(|source| source.layer == layer),
                };
                return Ok(Some(
                    merging
                        .positions(false)
                        .into_iter()
                        .enumerate()
                        .map(place)
                        .collect(),
                ));
            }
            merging.pass::<false>(1)?;
        }
        for (window, position) in windows.iter_mut().zip(merging.positions(false)) {
            window.start = position;
        }
        Ok(None)
    }

    /// The layer and position of the first entry of `windows` at which an amount may turn negative.
    /// `negatives` are the windows without what earlier calls have found to have none.
    fn first_negative(
        &self,
        windows: &Windows,
        negatives: &mut Windows,
    ) -> Result<Option<(usize, usize)>> {
        let mut first: Option<(K::Buf, usize, usize)> = None;
        for (layer, (window, rest)) in windows.iter().zip(negatives).enumerate() {
            rest.start = self.first_negative_in(layer, rest.start.max(window.start)..rest.end);
            if rest.start < rest.end {
                let key = self.layer(layer).key(rest.start)?;
                if (first.as_ref()).is_none_or(|(least, ..)| key.borrow() < least.borrow()) {
                    first = Some((key, layer, rest.start));
                }
            }
        }
        Ok(first.map(|(_, layer, position)| (layer, position)))
    }

    /// The first visible position in a layer's window at which an amount may turn negative, or else
    /// the window's end.
    fn first_negative_in(&self, layer: usize, Range { mut start, end }: Range<usize>) -> usize {
        let run = match self.layer(layer) {
            Layer::Memtable(memtable) => {
                return (memtable.first_negative(start)).map_or(end, |position| position.min(end));
            }
            Layer::Run(run) => run,
        };
        while let Some(visible) = run.hidden.first_visible(start..end).next() {
            let slot = run.slot_at(visible);
            let file = &*slot.part.file;
            let is_negative = |position: usize| {
                let value = Stored::at(file, position)?;
                if !value.is_in_value_file() {
                    return Ok(amount_of(&value.to_cow()?).is_some_and(|amount| amount < 0));
                }
                // A large value's amount comes from its key's visible effects. That of a hidden entry
                // is unknown here, but an older snapshot may see the entry, and shares the answer.
                Ok(run.hidden.contains(slot.start + position)
                    || self.amount_from(layer, file.key::<K>(position)?.borrow(), value)? < 0)
            };
            let own = (slot.part.negatives()).first(file, visible - slot.start, is_negative);
            start = end.min(slot.start + own);
            if start == visible {
                return start;
            }
        }
        end
    }
}
