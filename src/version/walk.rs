//! Stepping through the live entries of a span in either direction.
//!
//! A walk stands in a gap between two keys, which is one position in each layer.

use super::merging::MergingIter;
use super::source::Source;
use super::{PerLayer, Span, Version};
use crate::Result;
use crate::part::{Place, RawKey, Stored, TOMBSTONE};

/// How many entries a run's first chunk has.
const FIRST_CHUNK: usize = 32;

/// A walk steps over this many dead keys in a row before it jumps.
const WALK_STEPS: usize = 16;

pub struct Walk<'a, K: RawKey + ?Sized> {
    pub span: Span,
    /// Until the first step from a gap there are none, and each window starts at the gap.
    merging: MergingIter<'a, K>,
    /// The way that the sources run, once they are open.
    is_back: Option<bool>,
    /// Whether it has passed the key that leads the sources. They keep that key while it is lent.
    has_lent: bool,
    pub dead_stepped: u64,
}

impl<'a, K: RawKey + ?Sized> Walk<'a, K> {
    /// It stands at the span's start.
    #[inline]
    pub fn new(version: &'a Version<K>, span: Span) -> Self {
        Self {
            merging: MergingIter::new(version, span.windows.clone()),
            span,
            is_back: None,
            has_lent: false,
            dead_stepped: 0,
        }
    }

    #[inline]
    pub fn version(&self) -> &'a Version<K> {
        self.merging.version
    }

    /// Stops loading values. From then on it must move by [`step_key`](Self::step_key) alone.
    pub(super) fn drop_values(&mut self) {
        self.merging.with_values = false;
    }

    #[inline]
    fn stand_at(&mut self, positions: impl IntoIterator<Item = usize>) {
        (self.merging.windows.iter_mut().zip(positions)).for_each(|(window, at)| window.start = at);
        self.merging.clear();
        (self.is_back, self.has_lent) = (None, false);
    }

    #[inline]
    fn stand_beside(&mut self, places: &[Place], is_after: bool) {
        self.stand_at(places.iter().map(|place| {
            if is_after {
                place.after()
            } else {
                place.position
            }
        }));
    }

    /// Stands at the span's start, or at its end.
    pub fn seek_edge(&mut self, is_end: bool) {
        let edges = self
            .span
            .windows
            .iter()
            .map(|window| if is_end { window.end } else { window.start });
        self.stand_at(PerLayer::from_iter(edges));
    }

    fn positions(&self) -> PerLayer<usize> {
        let is_back = self.is_back == Some(true);
        let mut positions = self.merging.positions(is_back);
        for source in self.merging.leaders().filter(|_| self.has_lent) {
            match &mut positions[source.layer] {
                position if is_back => *position -= 1,
                position => *position += 1,
            }
        }
        positions
    }

    /// Stands just before `key`, or just after it. The span is the whole table.
    #[inline]
    pub fn seek(&mut self, key: &K, is_after: bool) -> Result<()> {
        let places = self.version().places(key, true)?;
        self.stand_beside(&places, is_after);
        Ok(())
    }

    /// Stands just before the live key that has `rank` smaller ones, or just after it. Any other than a
    /// key of the span stands for the span's end.
    pub fn seek_rank(&mut self, rank: u64, is_after: bool) -> Result<()> {
        if self.span.ranks.contains(&rank) {
            let places = self.version().places_of_rank(self.span.clone(), rank)?;
            self.stand_beside(&places, is_after);
        } else {
            self.seek_edge(true);
        }
        Ok(())
    }

    /// How many live keys of the table lie before it.
    pub fn index(&self) -> Result<u64> {
        self.version().live_before(self.positions().into_iter())
    }

    /// Passes the next live entry, or the one before if going `BACK`, and lends its key with what `read`
    /// makes of its value. After a failure it has passed no live entry.
    #[inline(always)]
    pub fn step<const BACK: bool, T>(
        &mut self,
        read: impl FnOnce(Stored<'a>) -> Result<T>,
    ) -> Result<Option<(&K, T)>> {
        self.step_with::<BACK, T>(
            #[inline(always)]
            |source| {
                source.prefetch_next::<BACK>();
                read(source.value::<BACK>())
            },
        )
    }

    /// The same for the key alone.
    #[inline(always)]
    pub(super) fn step_key<const BACK: bool>(&mut self) -> Result<Option<&K>> {
        Ok(self.step_with::<BACK, ()>(|_| Ok(()))?.map(|(key, ())| key))
    }

    #[inline(always)]
    fn step_with<const BACK: bool, T>(
        &mut self,
        read: impl FnOnce(&Source<'a, K>) -> Result<T>,
    ) -> Result<Option<(&K, T)>> {
        if self.is_back != Some(BACK) {
            self.turn::<BACK>()?;
        } else if std::mem::take(&mut self.has_lent) {
            self.pass::<BACK>()?;
        }
        if self.is_at_dead::<BACK>() {
            self.pass_dead::<BACK>()?;
        }
        let Some(source) = self.merging.first() else {
            return Ok(None);
        };
        let value = read(source)?;
        self.has_lent = true;
        Ok(Some((source.head(), value)))
    }

    #[inline(always)]
    fn pass<const BACK: bool>(&mut self) -> Result<()> {
        self.merging
            .pass::<BACK>(1)
            .inspect_err(|_| self.close_sources())
    }

    #[cold]
    fn close_sources(&mut self) {
        self.stand_at(self.positions());
    }

    /// A tombstone has an older entry, so a key that is in one layer alone is live.
    #[inline(always)]
    fn is_at_dead<const BACK: bool>(&self) -> bool {
        (self.merging.first())
            .is_some_and(|source| source.is_tied && source.weight::<BACK>() == TOMBSTONE)
    }

    #[inline(never)]
    fn pass_dead<const BACK: bool>(&mut self) -> Result<()> {
        let mut passed = 0;
        while self.is_at_dead::<BACK>() {
            self.pass::<BACK>()?;
            (passed, self.dead_stepped) = (passed + 1, self.dead_stepped + 1);
            if passed == WALK_STEPS && self.version().may_jump {
                self.jump::<BACK>()?;
            }
        }
        Ok(())
    }

    /// Goes up to the next live key.
    #[cold]
    fn jump<const BACK: bool>(&mut self) -> Result<()> {
        let (version, here, mut ahead) = (self.version(), self.index()?, self.span.clone());
        version.hints.note_jump(here);
        for (window, at) in ahead.windows.iter_mut().zip(self.positions()) {
            *window = if BACK {
                window.start..at
            } else {
                at..window.end
            };
        }
        ahead.ranks = if BACK {
            ahead.ranks.start..here
        } else {
            here..ahead.ranks.end
        };
        if ahead.ranks.is_empty() {
            self.seek_edge(!BACK);
        } else {
            self.stand_beside(
                &version.places_of_rank(ahead, here - u64::from(BACK))?,
                BACK,
            );
        }
        self.turn::<BACK>()
    }

    /// Opens the sources that run this way from its gap.
    #[inline(never)]
    fn turn<const BACK: bool>(&mut self) -> Result<()> {
        if self.is_back.is_some() {
            self.close_sources();
        }
        for (window, whole) in self.merging.windows.iter_mut().zip(&self.span.windows) {
            *window = if BACK {
                whole.start..window.start
            } else {
                window.start..whole.end
            };
        }
        self.is_back = Some(BACK);
        (self
            .merging
            .open::<BACK>(FIRST_CHUNK, self.merging.with_values))
        .inspect_err(|_| self.close_sources())
    }
}
