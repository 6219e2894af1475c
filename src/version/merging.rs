//! The merging iterator. It has a *source* for each layer of a version, and keeps those in the order of
//! their next keys.
//!
//! Only a source that has moved is compared again, and mostly just once: one run has most of the keys.

use std::cmp::Ordering;

use super::layer::LONG_CHUNK;
use super::source::{NO_SOURCE, Source};
use super::{PerLayer, Version, Windows};
use crate::Result;
use crate::part::RawKey;

pub struct MergingIter<'a, K: RawKey + ?Sized> {
    pub version: &'a Version<K>,
    /// What lies ahead in each layer, beyond its source's chunk.
    pub windows: Windows,
    /// Newest first.
    sources: Vec<Source<'a, K>>,
    /// Those that have entries left are linked in the order of their heads, the newest first among equals.
    first: usize,
    /// How many entries the last chunk could have. Each has four times as many, up to a long one.
    chunk_len: usize,
    /// Whether new chunks have values. Once it is false, no source may be asked for one.
    pub with_values: bool,
}

impl<'a, K: RawKey + ?Sized> MergingIter<'a, K> {
    /// None is open.
    #[inline]
    pub fn new(version: &'a Version<K>, windows: Windows) -> Self {
        Self {
            version,
            windows,
            sources: Vec::new(),
            first: NO_SOURCE,
            chunk_len: 0,
            with_values: true,
        }
    }

    /// Forgets the sources, and what they had taken off the windows.
    #[inline]
    pub fn clear(&mut self) {
        self.sources.clear();
        self.first = NO_SOURCE;
    }

    /// Gives a source to each layer with anything visible in its window. There is none before.
    #[inline]
    pub fn open<const BACK: bool>(
        &mut self,
        chunk_len: usize,
        prefetches_values: bool,
    ) -> Result<()> {
        self.chunk_len = chunk_len;
        self.sources.reserve_exact(
            self.windows
                .iter()
                .filter(|window| window.start < window.end)
                .count(),
        );
        for (layer, window) in self.windows.iter_mut().enumerate() {
            if let Some(chunk) = Source::next_chunk::<BACK>(
                self.version.layer(layer),
                window,
                chunk_len,
                self.with_values,
            )? {
                self.sources.push(Source::new(layer, chunk));
                if let Some(source) = self.sources.last_mut() {
                    source.start::<BACK>();
                    if prefetches_values {
                        source.prefetch_first::<BACK>();
                    }
                }
            }
        }
        (0..self.sources.len()).for_each(|source| self.link::<BACK>(source));
        Ok(())
    }

    /// The source whose head comes first.
    #[inline(always)]
    pub fn first(&self) -> Option<&Source<'a, K>> {
        self.sources.get(self.first)
    }

    /// The one whose head comes next.
    #[inline(always)]
    pub fn after(&self, source: &Source<'a, K>) -> Option<&Source<'a, K>> {
        self.sources.get(source.next)
    }

    /// The sources whose head comes first, from the newest on.
    #[inline]
    pub fn leaders(&self) -> impl Iterator<Item = &Source<'a, K>> {
        std::iter::successors(self.first(), |source| {
            self.after(source).filter(|_| source.is_tied)
        })
    }

    /// The position in each layer that the sources have come to.
    pub fn positions(&self, is_back: bool) -> PerLayer<usize> {
        let mut positions = PerLayer::from_iter(self.windows.iter().map(|window| match is_back {
            true => window.end,
            false => window.start,
        }));
        for source in &self.sources {
            match &mut positions[source.layer] {
                position if is_back => *position += source.left.len(),
                position => *position -= source.left.len(),
            }
        }
        positions
    }

    /// Passes the first `count` keys, in all layers. More than one must be a stretch. After a failure
    /// they are passed all the same, and only the [positions](Self::positions) are of use.
    #[inline(always)]
    pub fn pass<const BACK: bool>(&mut self, count: usize) -> Result<()> {
        let source = &mut self.sources[self.first];
        source.take::<BACK>(count);
        if source.is_tied || source.left.is_empty() {
            return self.pass_the_rest::<BACK>();
        }
        if source.next != NO_SOURCE {
            self.sink::<BACK>();
        }
        Ok(())
    }

    #[inline(never)]
    fn pass_the_rest<const BACK: bool>(&mut self) -> Result<()> {
        let (mut passed, mut last) = (self.first, self.first);
        while self.sources[last].is_tied {
            last = self.sources[last].next;
            self.sources[last].take::<BACK>(1);
        }
        self.first = std::mem::replace(&mut self.sources[last].next, NO_SOURCE);
        while let Some(source) = self.sources.get_mut(passed) {
            let moved = std::mem::replace(&mut passed, source.next);
            if source.left.is_empty() {
                self.chunk_len = LONG_CHUNK.min(4 * self.chunk_len);
                let (layer, window) = (
                    self.version.layer(source.layer),
                    &mut self.windows[source.layer],
                );
                let Some(chunk) =
                    Source::next_chunk::<BACK>(layer, window, self.chunk_len, self.with_values)?
                else {
                    continue;
                };
                source.chunk = chunk;
                source.start::<BACK>();
            }
            self.link::<BACK>(moved);
        }
        Ok(())
    }

    #[inline(always)]
    fn link<const BACK: bool>(&mut self, source: usize) {
        self.sources[source].next = std::mem::replace(&mut self.first, source);
        self.sink::<BACK>();
    }

    /// Moves the first source to its place among the others, which are in order.
    #[inline(always)]
    fn sink<const BACK: bool>(&mut self) {
        let (sources, moved) = (&mut self.sources[..], self.first);
        let (mut before, mut next, mut is_tied) = (NO_SOURCE, sources[moved].next, false);
        while let Some(other) = sources.get(next) {
            match sources[moved].head().cmp(other.head()) {
                Ordering::Equal if moved < next => {
                    is_tied = true;
                    break;
                }
                Ordering::Equal => sources[next].is_tied = true,
                order if order.is_lt() != BACK => break,
                _ => {}
            }
            (before, next) = (next, sources[next].next);
        }
        sources[moved].is_tied = is_tied;
        if let Some(before) = sources.get_mut(before) {
            before.next = moved;
            self.first = std::mem::replace(&mut sources[moved].next, next);
        }
    }
}
