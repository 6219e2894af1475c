//! One sorted run: a list of parts in key order, read as one sequence of positions.
//!
//! - The parts' last keys ascend, and a part's visible keys lie above the last key of the one before.
//!   Its hidden keys need not: a merge may have taken the start of a part, and put new parts before it.
//! - A hidden entry is as good as absent. An older run may have a visible entry for its key.
//!
//! A [`Run`] is a cheap handle that never changes under a snapshot: a change makes another.

mod hidden;
mod lookup;
mod masked_part;
mod older;
mod route;
mod visible;
mod writer;
mod written;

use std::ops::Range;
use std::sync::Arc;

pub use hidden::{Edge, Hidden, Interval};
pub use lookup::{Probe, RunEntry};
pub use masked_part::MaskedPart;
pub use older::Older;
pub use writer::{Destination, RunWriter};
pub use written::Written;

use self::route::{Ladder, Router};
use crate::Result;
use crate::part::{Part, RawKey, Total};

/// A part in its place.
pub struct Slot<K: RawKey + ?Sized> {
    pub part: Part<K>,
    /// The position of its first entry.
    pub start: usize,
    /// The sum of the stored weights before that.
    sum: i64,
}

impl<K: RawKey + ?Sized> Slot<K> {
    /// The positions of `range` that it has, counted from its own start.
    #[inline]
    pub fn clip(&self, range: &Range<usize>) -> Range<usize> {
        let own = |position: usize| position.saturating_sub(self.start).min(self.part.file.len);
        own(range.start)..own(range.end)
    }
}

/// What finds a part by key or by position.
struct Directory {
    router: Router,
    /// The last position of each part but the last.
    ends: Ladder,
    /// The stored total before each part, if the parts have totals.
    totals: Box<[Total]>,
}

pub struct Run<K: RawKey + ?Sized> {
    /// There is at least one.
    slots: Arc<[Slot<K>]>,
    directory: Arc<Directory>,
    pub hidden: Arc<Hidden>,
    /// How many positions it has, hidden ones included.
    pub len: usize,
    stored_weight: i64,
    /// The size of all its entries, hidden ones included.
    pub bytes: u64,
    /// Greater in a table's newer runs, and below the id of any part that is yet to be made.
    pub age: u64,
}

impl<K: RawKey + ?Sized> Clone for Run<K> {
    fn clone(&self) -> Self {
        Self {
            slots: Arc::clone(&self.slots),
            directory: Arc::clone(&self.directory),
            hidden: Arc::clone(&self.hidden),
            ..*self
        }
    }
}

impl<K: RawKey + ?Sized> Run<K> {
    /// Joins parts that are in key order, if there are any.
    pub fn new(age: u64, masked: Vec<MaskedPart<K>>) -> Option<Self> {
        let (mut end, mut bytes) = (Edge::default(), 0);
        let (mut slots, mut intervals) = (Vec::new(), Vec::new());
        for MaskedPart { part, hidden } in masked {
            intervals.extend(hidden.iter().map(|interval| interval.after(end)));
            let (start, sum) = (end.position, end.sum);
            end = Edge {
                position: start + part.file.len,
                sum: sum + part.file.weight,
            };
            bytes += part.file.bytes();
            slots.push(Slot { part, start, sum });
        }
        let (_, bounded) = slots.split_last()?;
        let directory = Directory {
            router: Router::new(&Vec::from_iter(bounded.iter().map(|slot| slot.part.last()))),
            ends: slots[1..]
                .iter()
                .map(|next| next.start as u64 - 1)
                .collect(),
            totals: (slots.iter().map_while(|slot| slot.part.file.summary.totals))
                .scan(0, |before, own| {
                    Some(std::mem::replace(before, *before + own.total))
                })
                .collect(),
        };
        let mut hidden = Hidden::default();
        hidden.add_all(intervals);
        Some(Self {
            slots: slots.into(),
            directory: Arc::new(directory),
            hidden: Arc::new(hidden),
            len: end.position,
            stored_weight: end.sum,
            bytes,
            age,
        })
    }

    /// The same for parts in which nothing is hidden.
    pub fn of_parts(age: u64, parts: Vec<Part<K>>) -> Option<Self> {
        Self::new(age, parts.into_iter().map(MaskedPart::from).collect())
    }

    /// The same run, whose reads at `positions` trust none of the checks so far.
    pub fn rechecked(&self, positions: &Range<usize>) -> Result<Self> {
        let slots = self.slots.iter().map(|slot| {
            let part = match slot.clip(positions).is_empty() {
                true => slot.part.clone(),
                false => slot.part.rechecked()?,
            };
            Ok(Slot { part, ..*slot })
        });
        Ok(Self {
            slots: slots.collect::<Result<_>>()?,
            ..self.clone()
        })
    }

    pub fn slots(&self) -> &[Slot<K>] {
        &self.slots
    }

    pub fn parts(&self) -> impl DoubleEndedIterator<Item = &Part<K>> + Clone {
        self.slots.iter().map(|slot| &slot.part)
    }

    #[inline]
    fn index_at(&self, position: usize) -> usize {
        match self.slots.len() {
            1 => 0,
            _ => self.directory.ends.count_below(position as u64),
        }
    }

    /// The part that has `position`, or the last for the run's end.
    #[inline]
    pub fn slot_at(&self, position: usize) -> &Slot<K> {
        &self.slots[self.index_at(position)]
    }

    /// The parts that have some of `positions`.
    pub fn slots_in(&self, positions: Range<usize>) -> impl Iterator<Item = &Slot<K>> {
        let slots = self.slots[self.index_at(positions.start)..].iter();
        slots.take_while(move |slot| !positions.is_empty() && slot.start < positions.end)
    }

    /// The sum of the visible weights.
    #[inline]
    pub fn weight(&self) -> i64 {
        self.stored_weight - self.hidden.weight()
    }

    /// Whether every entry is a visible put of a key that no older run has.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.hidden.entries() == 0 && self.stored_weight == self.len as i64
    }

    /// About the size of its visible entries.
    pub fn visible_bytes(&self) -> u64 {
        (self.bytes as f64 * (1.0 - self.hidden.entries() as f64 / self.len as f64)) as u64
    }

    /// The sum of the visible weights before `position`.
    #[inline]
    pub fn sum_before(&self, position: usize) -> Result<i64> {
        Ok(self.hidden.visible_sum(position, self.edge(position)?.sum))
    }

    /// The sum of the visible effects before `position`.
    #[inline]
    pub fn total_before(&self, position: usize) -> Result<Total> {
        self.hidden.visible_total(position, |position| {
            let index = self.index_at(position);
            let (slot, before) = (&self.slots[index], self.directory.totals.get(index));
            let own = slot.part.file.total_before(position - slot.start)?;
            let lacking = || slot.part.file.damaged("a part before it has no totals");
            Ok(before.ok_or_else(lacking)? + own)
        })
    }

    #[inline]
    fn edge(&self, position: usize) -> Result<Edge> {
        if self.stored_weight == self.len as i64 {
            let sum = position as i64;
            return Ok(Edge { position, sum });
        }
        let slot = self.slot_at(position);
        let sum = slot.sum + slot.part.file.sum_before(position - slot.start)?;
        Ok(Edge { position, sum })
    }

    /// What hiding `positions` takes to be known.
    pub fn interval(&self, positions: Range<usize>) -> Result<Interval> {
        Ok(Interval {
            start: self.edge(positions.start)?,
            end: self.edge(positions.end)?,
        })
    }

    pub fn hide(&mut self, intervals: impl Iterator<Item = Interval>) {
        let new: Vec<Interval> = intervals
            .filter(|interval| !interval.positions().is_empty())
            .collect();
        if !new.is_empty() {
            Arc::make_mut(&mut self.hidden).add_all(new);
        }
    }
}
