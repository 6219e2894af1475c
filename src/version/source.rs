//! One layer's part in a merge or a walk: a chunk of its entries, which are taken from one end.

use std::borrow::Borrow;
use std::ops::Range;

use super::layer::{LONG_CHUNK, Layer};
use crate::Result;
use crate::index::prefetch;
use crate::part::{Chunk, Column, RawKey, Stored, Weight};

/// The end of a list of sources.
pub const NO_SOURCE: usize = usize::MAX;

/// Fewer entries in a row than this are taken one by one.
const MIN_STRETCH: usize = 8;

/// So many values are on their way from memory while one is lent, with up to so many bytes each.
const VALUES_AHEAD: usize = 6;
const VALUE_PREFETCH_BYTES: usize = 256;

/// A layer that has entries left.
pub struct Source<'a, K: RawKey + ?Sized> {
    head: K::Buf,
    pub chunk: Chunk<'a, K>,
    /// The indexes of the chunk's entries that are left. There is one at least, until it is used up.
    pub left: Range<usize>,
    pub layer: usize,
    /// The source whose head comes after its own.
    pub next: usize,
    /// Whether that has the same head.
    pub is_tied: bool,
}

impl<'a, K: RawKey + ?Sized> Source<'a, K> {
    /// Takes the next chunk off `window`, if anything visible is left in it.
    #[inline(always)]
    pub fn next_chunk<const BACK: bool>(
        layer: Layer<'a, K>,
        window: &mut Range<usize>,
        most: usize,
        with_values: bool,
    ) -> Result<Option<Chunk<'a, K>>> {
        let visible = layer.visible::<BACK>(window.clone());
        if visible.is_empty() {
            return Ok(None);
        }
        let chunk = layer.chunk::<BACK>(visible.clone(), most, with_values)?;
        let len = chunk.len();
        *window = if BACK {
            window.start..visible.end - len
        } else {
            visible.start + len..window.end
        };
        if most >= LONG_CHUNK {
            layer.read_ahead::<BACK>(window.clone(), len, with_values);
        }
        Ok(Some(chunk))
    }

    /// It is used up, until it [starts](Self::start).
    #[inline(always)]
    pub fn new(layer: usize, chunk: Chunk<'a, K>) -> Self {
        Self {
            head: K::Buf::default(),
            chunk,
            left: 0..0,
            layer,
            next: NO_SOURCE,
            is_tied: false,
        }
    }

    #[inline(always)]
    pub fn start<const BACK: bool>(&mut self) {
        self.left = 0..self.chunk.len();
        K::load(&self.chunk.keys, self.index::<BACK>(0), &mut self.head);
    }

    /// The key of the next entry.
    #[inline(always)]
    pub fn head(&self) -> &K {
        self.head.borrow()
    }

    #[inline(always)]
    pub fn value<const BACK: bool>(&self) -> Stored<'a> {
        self.chunk.value(self.index::<BACK>(0))
    }

    #[inline(always)]
    pub fn weight<const BACK: bool>(&self) -> Weight {
        self.chunk.weights.get(self.index::<BACK>(0))
    }

    /// The index of the entry that comes `steps` after the head.
    #[inline(always)]
    fn index<const BACK: bool>(&self, steps: usize) -> usize {
        if BACK {
            self.left.end - 1 - steps
        } else {
            self.left.start + steps
        }
    }

    /// How many entries lie before `limit`, if they are numbers and enough for a stretch.
    #[inline(always)]
    pub fn stretch_before(&self, limit: Option<&K>) -> Option<usize> {
        let is_before = |steps: usize| {
            limit.is_none_or(|limit| {
                K::at(&self.chunk.keys, self.left.start + steps).borrow() < limit
            })
        };
        let len = self.left.len();
        (K::WIDTH.is_some() && len >= MIN_STRETCH && is_before(MIN_STRETCH - 1)).then(|| {
            match is_before(len - 1) {
                true => len,
                false => (MIN_STRETCH..len)
                    .find(|&steps| !is_before(steps))
                    .unwrap_or(MIN_STRETCH),
            }
        })
    }

    /// Passes `count` entries, which is 1 unless they are numbers.
    #[inline(always)]
    pub fn take<const BACK: bool>(&mut self, count: usize) {
        match BACK {
            true => self.left.end -= count,
            false => self.left.start += count,
        }
        match self.left.is_empty() {
            true => {}
            false if BACK => K::load(&self.chunk.keys, self.left.end - 1, &mut self.head),
            false => K::load_next(&self.chunk.keys, self.left.start, &mut self.head),
        }
    }

    /// Starts loading the values that [`prefetch_next`](Self::prefetch_next) will not.
    #[inline]
    pub fn prefetch_first<const BACK: bool>(&self) {
        (0..VALUES_AHEAD).for_each(|steps| self.prefetch_value::<BACK>(steps));
    }

    #[inline(always)]
    pub fn prefetch_next<const BACK: bool>(&self) {
        self.prefetch_value::<BACK>(VALUES_AHEAD);
    }

    #[inline(always)]
    fn prefetch_value<const BACK: bool>(&self, steps: usize) {
        if !matches!(self.chunk.values, Column::Fixed { width: ..=16, .. })
            && steps < self.left.len()
        {
            let value = self.chunk.values.get(self.index::<BACK>(steps));
            prefetch(&value[..value.len().min(VALUE_PREFETCH_BYTES)]);
        }
    }
}
