//! The layers of a version side by side, in the order of their next keys.
//!
//! Only a lane that has moved is compared again, and mostly just once: one run has most of the keys.

use std::cmp::Ordering;

use super::lane::{LONG_CHUNK, Lane, NO_LANE};
use super::{PerLayer, Version, Windows};
use crate::Result;
use crate::part::RawKey;

pub struct Lanes<'a, K: RawKey + ?Sized> {
    pub version: &'a Version<K>,
    /// What lies ahead in each layer, beyond its lane's chunk.
    pub windows: Windows,
    /// Newest first.
    lanes: Vec<Lane<'a, K>>,
    /// Those that have entries left are linked in the order of their heads, the newest first among equals.
    first: usize,
    /// How many entries the last chunk could have. Each has four times as many, up to a long one.
    chunk_len: usize,
    /// Whether new chunks have values. Once it is false, no lane may be asked for one.
    pub with_values: bool,
}

impl<'a, K: RawKey + ?Sized> Lanes<'a, K> {
    /// None is open.
    #[inline]
    pub fn new(version: &'a Version<K>, windows: Windows) -> Self {
        Self {
            version,
            windows,
            lanes: Vec::new(),
            first: NO_LANE,
            chunk_len: 0,
            with_values: true,
        }
    }

    /// Forgets the lanes, and what they had taken off the windows.
    #[inline]
    pub fn clear(&mut self) {
        self.lanes.clear();
        self.first = NO_LANE;
    }

    /// Gives a lane to each layer with anything visible in its window. There is none before.
    #[inline]
    pub fn open<const BACK: bool>(
        &mut self,
        chunk_len: usize,
        prefetches_values: bool,
    ) -> Result<()> {
        self.chunk_len = chunk_len;
        self.lanes.reserve_exact(
            self.windows
                .iter()
                .filter(|window| window.start < window.end)
                .count(),
        );
        for (layer, window) in self.windows.iter_mut().enumerate() {
            if let Some(chunk) = Lane::next_chunk::<BACK>(
                self.version.layer(layer),
                window,
                chunk_len,
                self.with_values,
            )? {
                self.lanes.push(Lane::new(layer, chunk));
                if let Some(lane) = self.lanes.last_mut() {
                    lane.start::<BACK>();
                    if prefetches_values {
                        lane.prefetch_first::<BACK>();
                    }
                }
            }
        }
        (0..self.lanes.len()).for_each(|lane| self.link::<BACK>(lane));
        Ok(())
    }

    /// The lane whose head comes first.
    #[inline(always)]
    pub fn first(&self) -> Option<&Lane<'a, K>> {
        self.lanes.get(self.first)
    }

    /// The one whose head comes next.
    #[inline(always)]
    pub fn after(&self, lane: &Lane<'a, K>) -> Option<&Lane<'a, K>> {
        self.lanes.get(lane.next)
    }

    /// The lanes whose head comes first, from the newest on.
    #[inline]
    pub fn leaders(&self) -> impl Iterator<Item = &Lane<'a, K>> {
        std::iter::successors(self.first(), |lane| {
            self.after(lane).filter(|_| lane.is_tied)
        })
    }

    /// The position in each layer that the lanes have come to.
    pub fn positions(&self, is_back: bool) -> PerLayer<usize> {
        let mut positions = PerLayer::from_iter(self.windows.iter().map(|window| match is_back {
            true => window.end,
            false => window.start,
        }));
        for lane in &self.lanes {
            match &mut positions[lane.layer] {
                position if is_back => *position += lane.left.len(),
                position => *position -= lane.left.len(),
            }
        }
        positions
    }

    /// Passes the first `count` keys, in all layers. More than one must be a stretch. After a failure
    /// they are passed all the same, and only the [positions](Self::positions) are of use.
    #[inline(always)]
    pub fn pass<const BACK: bool>(&mut self, count: usize) -> Result<()> {
        let lane = &mut self.lanes[self.first];
        lane.take::<BACK>(count);
        if lane.is_tied || lane.left.is_empty() {
            return self.pass_the_rest::<BACK>();
        }
        if lane.next != NO_LANE {
            self.sink::<BACK>();
        }
        Ok(())
    }

    #[inline(never)]
    fn pass_the_rest<const BACK: bool>(&mut self) -> Result<()> {
        let (mut passed, mut last) = (self.first, self.first);
        while self.lanes[last].is_tied {
            last = self.lanes[last].next;
            self.lanes[last].take::<BACK>(1);
        }
        self.first = std::mem::replace(&mut self.lanes[last].next, NO_LANE);
        while let Some(lane) = self.lanes.get_mut(passed) {
            let moved = std::mem::replace(&mut passed, lane.next);
            if lane.left.is_empty() {
                self.chunk_len = LONG_CHUNK.min(4 * self.chunk_len);
                let (source, window) = (
                    self.version.layer(lane.layer),
                    &mut self.windows[lane.layer],
                );
                let Some(chunk) =
                    Lane::next_chunk::<BACK>(source, window, self.chunk_len, self.with_values)?
                else {
                    continue;
                };
                lane.chunk = chunk;
                lane.start::<BACK>();
            }
            self.link::<BACK>(moved);
        }
        Ok(())
    }

    #[inline(always)]
    fn link<const BACK: bool>(&mut self, lane: usize) {
        self.lanes[lane].next = std::mem::replace(&mut self.first, lane);
        self.sink::<BACK>();
    }

    /// Moves the first lane to its place among the others, which are in order.
    #[inline(always)]
    fn sink<const BACK: bool>(&mut self) {
        let (lanes, moved) = (&mut self.lanes[..], self.first);
        let (mut before, mut next, mut is_tied) = (NO_LANE, lanes[moved].next, false);
        while let Some(other) = lanes.get(next) {
            match lanes[moved].head().cmp(other.head()) {
                Ordering::Equal if moved < next => {
                    is_tied = true;
                    break;
                }
                Ordering::Equal => lanes[next].is_tied = true,
                order if order.is_lt() != BACK => break,
                _ => {}
            }
            (before, next) = (next, lanes[next].next);
        }
        lanes[moved].is_tied = is_tied;
        if let Some(before) = lanes.get_mut(before) {
            before.next = moved;
            self.first = std::mem::replace(&mut lanes[moved].next, next);
        }
    }
}
