//! The positions of a run that are hidden: removed as a range, or taken by a merge.
//!
//! The intervals are sorted, are not empty, and neither overlap nor touch. A hidden entry is not
//! read, and its weight is not counted.
//!
//! Nor is its effect, in a summed table. The intervals' totals are read from the parts when a sum first
//! needs them, and kept until the intervals or the run's parts change. So writers and other tables pay nothing for them.

use std::ops::Range;
use std::sync::Arc;

use once_cell::race::OnceBox;

use crate::Result;
use crate::part::Total;

/// A position, with the sum of the stored weights before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge {
    pub position: usize,
    pub sum: i64,
}

/// The positions from `start` up to `end`.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub start: Edge,
    pub end: Edge,
}

impl Interval {
    pub fn positions(&self) -> Range<usize> {
        self.start.position..self.end.position
    }

    fn weight(&self) -> i64 {
        self.end.sum - self.start.sum
    }

    /// The same interval of a part, in a run where that part starts at `start`.
    pub fn after(&self, start: Edge) -> Self {
        let [start, end] = [self.start, self.end].map(|edge| Edge {
            position: start.position + edge.position,
            sum: start.sum + edge.sum,
        });
        Self { start, end }
    }
}

/// An interval, with the weight of those before it in its block.
type Summed = (Interval, i64);

/// A change copies one block and walks the list of blocks, so neither should be long.
const BLOCK_INTERVALS: usize = 256;

/// Some intervals that follow one another. There is at least one.
#[derive(Clone, Debug)]
struct Block {
    intervals: Arc<[Summed]>,
    /// Where the last one ends.
    end: usize,
    weight: i64,
    /// The weight of the blocks before it.
    before: i64,
    totals: RunningTotals,
}

/// The total before each of some items, and then that of all. No thread waits for another to work
/// them out, which a forked child would do for ever.
#[derive(Clone, Debug, Default)]
struct RunningTotals(OnceBox<Arc<[Total]>>);

impl RunningTotals {
    #[inline]
    fn get<T>(&self, items: &[T], total_of: impl Fn(&T) -> Result<Total>) -> Result<&[Total]> {
        if let Some(totals) = self.0.get() {
            return Ok(totals);
        }
        let mut totals = vec![0];
        for (at, item) in items.iter().enumerate() {
            totals.push(total_of(item)?.wrapping_add(totals[at]));
        }
        Ok(self.0.get_or_init(|| Box::new(totals.into())))
    }
}

impl Block {
    fn new(intervals: &[Interval]) -> Self {
        let (mut weight, mut end) = (0, 0);
        let intervals = Arc::from_iter(intervals.iter().map(|&interval| {
            let before = weight;
            (weight, end) = (weight + interval.weight(), interval.end.position);
            (interval, before)
        }));
        Self {
            intervals,
            end,
            weight,
            before: 0,
            totals: RunningTotals::default(),
        }
    }

    /// `stored` gives the total before a position.
    fn totals(&self, stored: impl Fn(usize) -> Result<Total>) -> Result<&[Total]> {
        self.totals.get(&self.intervals, |(interval, _)| {
            Ok(stored(interval.end.position)? - stored(interval.start.position)?)
        })
    }

    /// Those that end after `position`.
    #[inline]
    fn after(&self, position: usize) -> &[Summed] {
        let passed = (self.intervals).partition_point(|(old, _)| old.end.position <= position);
        &self.intervals[passed..]
    }
}

#[derive(Clone, Debug, Default)]
pub struct Hidden {
    blocks: Vec<Block>,
    count: usize,
    entries: usize,
    weight: i64,
    totals: RunningTotals,
}

fn intervals_of(blocks: &[Block]) -> impl Iterator<Item = &Interval> {
    (blocks.iter()).flat_map(|block| block.intervals.iter().map(|(interval, _)| interval))
}

impl Hidden {
    pub fn intervals(&self) -> impl Iterator<Item = &Interval> {
        intervals_of(&self.blocks)
    }

    /// How many intervals there are.
    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn entries(&self) -> usize {
        self.entries
    }

    #[inline]
    pub fn weight(&self) -> i64 {
        self.weight
    }

    pub fn add_all(&mut self, mut new: Vec<Interval>) {
        new.retain(|interval| !interval.positions().is_empty());
        if new.len() > self.blocks.len() {
            return self.rebuild(0..self.blocks.len(), new);
        }
        for new in new {
            let reaching = |edge: Edge| {
                let at = (self.blocks).partition_point(|block| block.end < edge.position);
                at.min(self.blocks.len() - 1)
            };
            // It may touch the start of the block after the one that it ends with.
            let touching = Edge {
                position: new.end.position + 1,
                ..new.end
            };
            self.rebuild(reaching(new.start)..reaching(touching) + 1, vec![new]);
        }
    }

    /// Makes some `blocks` anew, with `new` intervals that touch no other block.
    fn rebuild(&mut self, blocks: Range<usize>, new: Vec<Interval>) {
        let entries = |all: &[Interval]| all.iter().map(|one| one.positions().len()).sum::<usize>();
        let mut all = Vec::from_iter(intervals_of(&self.blocks[blocks.clone()]).copied());
        (self.count, self.entries) = (self.count - all.len(), self.entries - entries(&all));
        all.extend(new);
        all.sort_by_key(|interval| interval.start);
        all.dedup_by(|next, kept| {
            let joins = next.start.position <= kept.end.position;
            if joins {
                kept.end = kept.end.max(next.end);
            }
            joins
        });
        (self.count, self.entries) = (self.count + all.len(), self.entries + entries(&all));

        let even = (all.len()).div_ceil(all.len().div_ceil(BLOCK_INTERVALS).max(1));
        let first = blocks.start;
        self.totals = RunningTotals::default();
        (self.blocks).splice(blocks, all.chunks(even.max(1)).map(Block::new));
        self.weight = (self.blocks[..first].last()).map_or(0, |block| block.before + block.weight);
        for block in &mut self.blocks[first..] {
            block.before = self.weight;
            self.weight += block.weight;
        }
    }

    /// The blocks that end after `position`.
    #[inline]
    fn blocks_after(&self, position: usize) -> &[Block] {
        &self.blocks[self.blocks.partition_point(|block| block.end <= position)..]
    }

    /// The first interval that ends after `position`, with the weight of all before it.
    #[inline]
    fn next(&self, position: usize) -> Option<(&Interval, i64)> {
        let block = self.blocks_after(position).first()?;
        let (interval, before) = block.after(position).first()?;
        Some((interval, block.before + before))
    }

    /// The last interval that starts before `position`.
    #[inline]
    fn previous(&self, position: usize) -> Option<&Interval> {
        let has_begun = |(interval, _): &Summed| interval.start.position < position;
        let begun = (self.blocks).partition_point(|block| has_begun(&block.intervals[0]));
        let intervals = &self.blocks[..begun].last()?.intervals;
        Some(&intervals[..intervals.partition_point(has_begun)].last()?.0)
    }

    /// The intervals that have some of `positions`.
    pub fn meeting(&self, positions: Range<usize>) -> impl Iterator<Item = &Interval> {
        let blocks = self.blocks_after(positions.start).iter();
        let later = blocks.flat_map(move |block| block.after(positions.start));
        (later.map(|(interval, _)| interval))
            .take_while(move |interval| interval.start.position < positions.end)
    }

    #[inline]
    pub fn contains(&self, position: usize) -> bool {
        (self.next(position)).is_some_and(|(next, _)| next.start.position <= position)
    }

    /// The part of `stored_sum`, the weight before `position`, that is not hidden.
    #[inline]
    pub fn visible_sum(&self, position: usize, stored_sum: i64) -> i64 {
        match self.next(position) {
            Some((next, hidden)) if next.start.position <= position => next.start.sum - hidden,
            Some((_, hidden)) => stored_sum - hidden,
            None => stored_sum - self.weight,
        }
    }

    /// The total before `position` that is not hidden. `stored` gives the whole of that before any.
    #[inline]
    pub fn visible_total(
        &self,
        mut position: usize,
        stored: impl Fn(usize) -> Result<Total>,
    ) -> Result<Total> {
        if self.blocks.is_empty() {
            return stored(position);
        }
        let whole = |block: &Block| Ok(block.totals(&stored)?[block.intervals.len()]);
        let later = self.blocks_after(position);
        let mut hidden = self.totals.get(&self.blocks, whole)?[self.blocks.len() - later.len()];
        if let Some(block) = later.first() {
            let passed = block.intervals.len() - block.after(position).len();
            hidden = hidden.wrapping_add(block.totals(&stored)?[passed]);
            position = position.min(block.intervals[passed].0.start.position);
        }
        Ok(stored(position)? - hidden)
    }

    /// The first stretch of `range` that is all visible. It is empty if none is.
    #[inline]
    pub fn first_visible(&self, range: Range<usize>) -> Range<usize> {
        let mut start = range.start;
        while let Some((next, _)) = self.next(start) {
            if start < next.start.position {
                return start.min(range.end)..next.start.position.min(range.end);
            }
            start = next.end.position;
        }
        start.min(range.end)..range.end
    }

    /// The last stretch of `range` that is all visible. It is empty if none is.
    #[inline]
    pub fn last_visible(&self, range: Range<usize>) -> Range<usize> {
        let mut end = range.end;
        while let Some(previous) = self.previous(end) {
            if previous.end.position < end {
                return previous.end.position.max(range.start)..end.max(range.start);
            }
            end = previous.start.position;
        }
        range.start..end.max(range.start)
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    const LEN: usize = 20_000;

    /// Every other entry weighs 1.
    fn edge(position: usize) -> Edge {
        let sum = position as i64 / 2;
        Edge { position, sum }
    }

    fn assert_same(hidden: &Hidden, is_hidden: &[bool]) {
        let stretches = is_hidden.chunk_by(|a, b| a == b);
        assert_eq!(hidden.count(), stretches.clone().filter(|s| s[0]).count());
        assert_eq!(hidden.meeting(0..LEN).count(), hidden.count());
        assert_eq!(hidden.entries(), is_hidden.iter().filter(|&&is| is).count());
        let (mut sum, mut start) = (0, 0);
        for stretch in stretches {
            let (is, end) = (stretch[0], start + stretch.len());
            for at in start..end {
                assert_eq!(hidden.contains(at), is);
                assert_eq!(hidden.visible_sum(at, edge(at).sum), sum);
                let total = hidden.visible_total(at, |at| Ok(-Total::from(edge(at).sum)));
                assert_eq!(total.unwrap(), -Total::from(sum));
                if is {
                    assert_eq!(hidden.first_visible(at..LEN).start, end);
                    assert_eq!(hidden.last_visible(0..at + 1).end, start);
                } else {
                    assert_eq!(hidden.first_visible(at..LEN), at..end);
                    assert_eq!(hidden.last_visible(0..at + 1), start..at + 1);
                    sum += at as i64 % 2;
                }
            }
            start = end;
        }
        assert_eq!(hidden.weight(), edge(LEN).sum - sum);
    }

    #[test]
    fn intervals_in_many_blocks_agree_with_a_flag_for_each_position() {
        let mut rng = SmallRng::seed_from_u64(1);
        let (mut hidden, mut is_hidden, mut most) = (Hidden::default(), vec![false; LEN], 0);
        for round in 1..=20_000 {
            let longest = if round % 4000 == 0 { 3000 } else { 3 };
            let count = if round % 1000 == 0 { 100 } else { 1 };
            let mut one = |longest| {
                let start = rng.random_range(0..LEN);
                let end = LEN.min(start + rng.random_range(0..longest));
                is_hidden[start..end].fill(true);
                let [start, end] = [start, end].map(edge);
                Interval { start, end }
            };
            hidden.add_all(Vec::from_iter((1..count).map(|_| one(3))));
            hidden.add_all(vec![one(longest)]);
            most = most.max(hidden.blocks.len());
            if round % 500 == 1 {
                assert_same(&hidden, &is_hidden);
            }
        }
        assert!(most > 8);
    }
}
