//! From a key to the nearest live entry, however many dead ones lie between.

use super::jumps::Jumps;
use std::ops::Range;

use super::select::Entry;
use super::{Span, Version, Windows};
use crate::Result;
use crate::run::RawKey;

/// A seek steps over this many dead keys before it jumps.
const SEEK_STEPS: usize = 4;

impl<K: RawKey + ?Sized> Version<K> {
    /// The first live entry from `key` on; or, going `BACK`, the last up to it. With no key, the
    /// first or last of all.
    #[inline]
    pub fn seek<const BACK: bool>(&self, key: Option<&K>) -> Result<Option<Entry<'_, K>>> {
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
            if let (SEEK_STEPS, Some(jumps)) = (step, &self.jumps) {
                return self.jump::<BACK>(windows, jumps);
            }
            let mut nearest: Option<(&K, usize, usize)> = None;
            for (index, window) in windows.iter().enumerate() {
                if let Some((key, position)) = self.head::<BACK>(index, window)?
                    && nearest.is_none_or(|(best, ..)| if BACK { key > best } else { key < best })
                {
                    nearest = Some((key, index, position));
                }
            }
            let Some((key, index, position)) = nearest else {
                break;
            };
            if let Some(value) = self.layer(index).value(position)? {
                return Ok(Some((key, value)));
            }
            for (index, window) in windows.iter_mut().enumerate() {
                match self.head::<BACK>(index, window)? {
                    Some((head, position)) if head == key && BACK => window.end = position,
                    Some((head, position)) if head == key => window.start = position + 1,
                    _ => {}
                }
            }
        }
        Ok(None)
    }

    /// The key and position of the first visible entry in a layer's window, or the last if `BACK`.
    #[inline]
    fn head<const BACK: bool>(
        &self,
        layer: usize,
        window: &Range<usize>,
    ) -> Result<Option<(&K, usize)>> {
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
    fn jump<const BACK: bool>(
        &self,
        windows: Windows,
        jumps: &Jumps,
    ) -> Result<Option<Entry<'_, K>>> {
        let near = self.live_before(
            windows
                .iter()
                .map(|window| if BACK { window.end } else { window.start }),
        )?;
        jumps.note(near);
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
