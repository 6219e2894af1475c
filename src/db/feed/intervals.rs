//! Finding those of many key ranges that a write touches.

use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::Range;
use std::sync::Arc;

use crate::schema::key::take;
use crate::version::action::{ByteBounds, OwnedBounds, borrow_bounds};

/// The ranges are sorted anew once searches have passed this many times as many unsorted ones.
const SORTING_COST: usize = 16;

/// There are about so many slices for each range.
const SLICES: usize = 64;

struct Interval {
    bounds: Arc<OwnedBounds>,
    id: u64,
}

#[derive(Default)]
pub struct Intervals {
    /// The first `starts.len()` are in the order of their starts. They form a search tree, whose root is in the middle.
    all: Vec<Interval>,
    /// For each node of that tree, the one below it or itself that ends last.
    furthest: Vec<usize>,
    /// All their bounds start with this. A *head* is the 8 bytes after it.
    prefix: Vec<u8>,
    /// The head of each one's start, and the greatest head of an end up to it. They turn most keys away.
    starts: Vec<u64>,
    reach: Vec<u64>,
    /// A bit for each of some equal slices of the heads from the first start on, which is set if a range meets that. A slice has 2 to the
    /// power of `shift`.
    covered: Vec<u64>,
    shift: u32,
    passed: usize,
}

fn key(bound: Bound<&[u8]>) -> Option<&[u8]> {
    match bound {
        Included(key) | Excluded(key) => Some(key),
        Unbounded => None,
    }
}

/// Whether there can be a key from `start` to `end`.
fn leads_to(start: Bound<&[u8]>, end: Bound<&[u8]>) -> bool {
    match (start, end) {
        (Unbounded, _) | (_, Unbounded) => true,
        (Included(start), Included(end)) => start <= end,
        (Included(start) | Excluded(start), Included(end) | Excluded(end)) => start < end,
    }
}

/// Whether two ranges overlap.
pub fn meet(a: ByteBounds<'_>, b: ByteBounds<'_>) -> bool {
    leads_to(a.0, b.1) && leads_to(b.0, a.1) && leads_to(a.0, a.1) && leads_to(b.0, b.1)
}

impl Interval {
    fn bounds(&self) -> ByteBounds<'_> {
        borrow_bounds(&self.bounds)
    }

    fn start_order(&self) -> impl Ord {
        (key(self.bounds().0), matches!(self.bounds().0, Excluded(_)))
    }

    fn end_order(&self) -> impl Ord {
        let end = self.bounds().1;
        (end == Unbounded, key(end), matches!(end, Included(_)))
    }
}

impl Intervals {
    pub fn len(&self) -> usize {
        self.all.len()
    }

    pub fn ids(&self) -> impl Iterator<Item = u64> {
        self.all.iter().map(|it| it.id)
    }

    pub fn add(&mut self, id: u64, bounds: Arc<OwnedBounds>) {
        self.all.push(Interval { bounds, id });
    }

    pub fn retain(&mut self, keep: impl Fn(u64) -> bool) {
        self.all.retain(|it| keep(it.id));
        self.sort();
    }

    /// A greater key never has a lesser head.
    #[inline]
    fn head(&self, key: &[u8]) -> u64 {
        let (start, mut rest) = key.split_at(key.len().min(self.prefix.len()));
        match start.iter().cmp(&self.prefix) {
            Ordering::Less => 0,
            Ordering::Equal => u64::from_be_bytes(take(&mut rest)),
            Ordering::Greater => u64::MAX,
        }
    }

    #[inline]
    fn heads(&self, (start, end): ByteBounds<'_>) -> [u64; 2] {
        [(start, 0), (end, u64::MAX)].map(|(at, open)| key(at).map_or(open, |key| self.head(key)))
    }

    #[cold]
    fn sort(&mut self) {
        self.all
            .sort_by(|a, b| a.start_order().cmp(&b.start_order()));
        let keys = (self.all.iter()).flat_map(|it| [it.bounds().0, it.bounds().1].map(key));
        let prefix = keys
            .flatten()
            .reduce(|a, b| &a[..a.iter().zip(b).take_while(|it| it.0 == it.1).count()]);
        // Short keys have whole heads without it.
        self.prefix = prefix
            .filter(|_| self.has_long_bound())
            .unwrap_or_default()
            .into();
        let heads = self.all.iter().map(|it| self.heads(it.bounds()));
        (self.starts, self.reach) = heads
            .scan(0, |reach, [start, end]| {
                *reach = end.max(*reach);
                Some((start, *reach))
            })
            .unzip();
        (self.furthest, self.passed) = (vec![0; self.all.len()], 0);
        self.note_furthest(0..self.all.len());
        self.note_covered();
    }

    fn note_covered(&mut self) {
        let (Some(&first), Some(&last)) = (
            self.starts.first(),
            self.reach.iter().chain(self.starts.last()).max(),
        ) else {
            return;
        };
        let bits = (SLICES * self.starts.len()).ilog2();
        self.shift = (u64::BITS - (last - first).leading_zeros()).saturating_sub(bits);
        self.covered = vec![0; 1 << bits >> 6];
        let mut next = 0;
        for (&start, &reach) in self.starts.iter().zip(&self.reach) {
            let [from, to] = [start, reach.max(start)].map(|head| (head - first) >> self.shift);
            (from.max(next)..=to)
                .for_each(|slice| self.covered[slice as usize / 64] |= 1 << (slice % 64));
            next = next.max(to + 1);
        }
    }

    /// The `head` lies from the first start to the last end.
    #[inline]
    fn is_covered(&self, head: u64) -> bool {
        let slice = (head - self.starts[0]) >> self.shift;
        self.covered[slice as usize / 64] >> (slice % 64) & 1 == 1
    }

    fn has_long_bound(&self) -> bool {
        let keys = (self.all.iter()).flat_map(|it| [it.bounds().0, it.bounds().1].map(key));
        keys.flatten().any(|key| key.len() > size_of::<u64>())
    }

    fn note_furthest(&mut self, nodes: Range<usize>) -> Option<usize> {
        let root = (!nodes.is_empty()).then(|| nodes.start.midpoint(nodes.end))?;
        let below = [nodes.start..root, root + 1..nodes.end].map(|side| self.note_furthest(side));
        let all = below.into_iter().flatten().chain([root]);
        self.furthest[root] = all.max_by_key(|&at| self.all[at].end_order())?;
        Some(self.furthest[root])
    }

    /// Gives `visit` the id of each that overlaps `range`.
    #[inline]
    pub fn search(&mut self, range: ByteBounds<'_>, visit: &mut dyn FnMut(u64)) {
        if self.all.len() > self.starts.len() {
            self.search_unsorted(range, visit);
            return;
        }
        self.search_sorted(range, visit);
    }

    #[inline(never)]
    fn search_unsorted(&mut self, range: ByteBounds<'_>, visit: &mut dyn FnMut(u64)) {
        self.passed += self.all.len() - self.starts.len();
        if self.passed > SORTING_COST * self.all.len() {
            self.sort();
        }
        let unsorted = self.all[self.starts.len()..].iter();
        (unsorted.filter(|it| meet(it.bounds(), range))).for_each(|it| visit(it.id));
        self.search_sorted(range, visit);
    }

    #[inline]
    fn search_sorted(&self, range: ByteBounds<'_>, visit: &mut dyn FnMut(u64)) {
        let [least, most] = self.heads(range);
        if self.starts.first() > Some(&most)
            || self.reach.last() < Some(&least)
            || (least == most && !self.is_covered(least))
        {
            return;
        }
        let begun = self.starts.partition_point(|&start| start <= most);
        if self.reach[..begun].last() >= Some(&least) {
            self.descend(0..self.starts.len(), range, visit);
        }
    }

    fn descend(&self, nodes: Range<usize>, range: ByteBounds<'_>, visit: &mut dyn FnMut(u64)) {
        let root = nodes.start.midpoint(nodes.end);
        if nodes.is_empty() || !leads_to(range.0, self.all[self.furthest[root]].bounds().1) {
            return;
        }
        self.descend(nodes.start..root, range, visit);
        let own = &self.all[root];
        if meet(own.bounds(), range) {
            visit(own.id);
        }
        if leads_to(own.bounds().0, range.1) {
            self.descend(root + 1..nodes.end, range, visit);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn a_search_finds_just_the_ranges_that_overlap() {
        for seed in 0..40 {
            let rng = &mut SmallRng::seed_from_u64(seed);
            let start = vec![7; rng.random_range(0..12)];
            let range = |rng: &mut SmallRng| {
                [(); 2].map(|()| {
                    let rest =
                        Vec::from_iter((0..rng.random_range(0..4)).map(|_| rng.random_range(0..3)));
                    let key = [
                        &start[usize::from(rng.random_bool(0.01)).min(start.len())..],
                        &rest,
                    ]
                    .concat();
                    match rng.random_range(0..21) {
                        0 => Unbounded,
                        1..=10 => Included(key),
                        _ => Excluded(key),
                    }
                })
            };
            let (mut intervals, mut model) = (Intervals::default(), Vec::new());
            for _ in 0..600 {
                if rng.random_bool(0.05) {
                    model.push(Arc::new(range(rng)));
                    intervals.add(model.len() as u64 - 1, Arc::clone(&model[model.len() - 1]));
                }
                let (asked, mut found) = (range(rng), Vec::new());
                intervals.search(borrow_bounds(&asked), &mut |id| found.push(id as usize));
                found.sort_unstable();
                let is_met = |&id: &usize| meet(borrow_bounds(&model[id]), borrow_bounds(&asked));
                assert_eq!(found, Vec::from_iter((0..model.len()).filter(is_met)));
            }
            assert!(!intervals.starts.is_empty());
        }
    }
}
