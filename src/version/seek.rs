//! From a key to the nearest live entry, however many dead ones lie between.

use std::borrow::Borrow;
use std::ops::Range;

use super::select::Entry;
use super::{Span, Version, Windows};
use crate::Result;
use crate::part::RawKey;

/// A seek steps over this many dead keys before it jumps.
const SEEK_STEPS: usize = 4;

impl<K: RawKey + ?Sized> Version<K> {
    /// The first live entry from `key` on; or, going `BACK`, the last up to it. With no key, the
    /// first or last of all.
    #[inline]
    pub fn seek<const BACK: bool>(&self, key: Option<&K>) -> Result<Option<Entry<K>>> {
        let mut windows: Windows = self.layers().map(|layer| 0..layer.len()).collect();
        if let Some(key) = key {
            let places = self.places(key, true)?;
            for (window, &place) in windows.iter_mut().zip(&places) {
                *window = if BACK {
                    0..place.after()
                } else {
                    place.position..window.end
                };
            }
        }
        for step in 0.. {
            if step == SEEK_STEPS && self.may_jump {
                return self.jump::<BACK>(windows);
            }
            let Some((key, index, position)) = self.nearest::<BACK>(&windows)? else {
                break;
            };
            if let Some(value) = self.layer(index).value(position)? {
                return Ok(Some((key, value)));
            }
            for (index, window) in windows.iter_mut().enumerate() {
                match self.head::<BACK>(index, window)? {
                    Some((head, position)) if head.borrow() == key.borrow() && BACK => {
                        window.end = position
                    }
                    Some((head, position)) if head.borrow() == key.borrow() => {
                        window.start = position + 1
                    }
                    _ => {}
                }
            }
        }
        Ok(None)
    }

    /// Whether the least key that has a visible entry is dead, or the greatest if `BACK`.
    pub fn ends_dead<const BACK: bool>(&self) -> Result<bool> {
        let whole = self.whole().windows;
        self.nearest::<BACK>(&whole)?
            .map_or(Ok(false), |(_, index, position)| {
                let layer = self.layer(index);
                Ok(layer.sum_before(position + 1)? < layer.sum_before(position)?)
            })
    }

    /// False if some run has a visible entry before `key`, or after it if `BACK`. That spares sorting the memtables.
    #[inline]
    pub fn may_end_with<const BACK: bool>(&self, key: &K) -> bool {
        let is_beyond = |other: &K| if BACK { other > key } else { other < key };
        !self
            .runs
            .iter()
            .enumerate()
            .rev()
            .any(|(at, run)| match run.hidden.count() {
                0 if BACK => run
                    .parts()
                    .next_back()
                    .is_some_and(|part| is_beyond(part.last())),
                0 => run
                    .parts()
                    .next()
                    .is_some_and(|part| is_beyond(part.first())),
                _ => matches!(
                    self.head::<BACK>(self.memtables.len() + at, &(0..run.len)),
                    Ok(Some((end, _))) if is_beyond(end.borrow())
                ),
            })
    }

    /// The first key in `windows`, or the last if `BACK`, with the layer and position of its newest entry.
    #[inline(always)]
    fn nearest<const BACK: bool>(
        &self,
        windows: &Windows,
    ) -> Result<Option<(K::Buf, usize, usize)>> {
        let mut nearest: Option<(K::Buf, usize, usize)> = None;
        for (index, window) in windows.iter().enumerate() {
            if let Some((key, position)) = self.head::<BACK>(index, window)?
                && (nearest.as_ref()).is_none_or(|(best, ..)| {
                    if BACK {
                        key.borrow() > best.borrow()
                    } else {
                        key.borrow() < best.borrow()
                    }
                })
            {
                nearest = Some((key, index, position));
            }
        }
        Ok(nearest)
    }

    /// The key and position of the first visible entry in a layer's window, or the last if `BACK`.
    #[inline]
    fn head<const BACK: bool>(
        &self,
        layer: usize,
        window: &Range<usize>,
    ) -> Result<Option<(K::Buf, usize)>> {
        let layer = self.layer(layer);
        let mut visible = layer.visible::<BACK>(window.clone());
        let position = if BACK {
            visible.next_back()
        } else {
            visible.next()
        };
        position
            .map(|position| Ok((layer.key(position)?, position)))
            .transpose()
    }

    /// The first or last live entry in `windows`, which reach to the table's other end.
    #[cold]
    fn jump<const BACK: bool>(&self, windows: Windows) -> Result<Option<Entry<K>>> {
        let near = self.live_before(
            windows
                .iter()
                .map(|window| if BACK { window.end } else { window.start }),
        )?;
        self.hints.note_jump(near);
        let ranks = if BACK { 0..near } else { near..self.len };
        let rank = if BACK {
            ranks.clone().next_back()
        } else {
            ranks.clone().next()
        };
        rank.map(|rank| self.select_in(Span { windows, ranks }, rank))
            .transpose()
    }
}
