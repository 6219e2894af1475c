//! Writing to a table, in two steps: all that can fail, and then all that changes it.
//!
//! A write's weight and effect depend only on its key's entry below the memtable, since it replaces
//! the memtable's own entry. So a whole commit is prepared with batched lookups before it is logged,
//! and once it is logged, applying it cannot fail.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::ops::{Bound, Range, RangeBounds};

use smallvec::SmallVec;

use super::{Version, Windows};
use crate::part::{BATCH, Batch, RawKey, amount_of};
use crate::run::{Interval, Older};
use crate::store::memtable::{ENTRY_OVERHEAD, Garbage, Memtable, WARM_KEYS};
use crate::store::op::{Action, ByteBounds, OwnedBounds, borrow_bounds};
use crate::value::Pool;
use crate::{Error, Result, Value};

/// Every manifest lists every hidden interval. So once there are more than a few, a range with fewer
/// entries than this is deleted key by key.
const FEW_INTERVALS: usize = 32;
const FEW_ENTRIES: usize = 16;

/// It needs one entry for this many intervals too, which keeps their number near the root of the entries'.
const INTERVALS_PER_ENTRY: usize = 4096;

/// The bounds of a key range.
pub struct HeldBounds<K: RawKey + ?Sized>(pub Bound<K::Held>, pub Bound<K::Held>);

impl<K: RawKey + ?Sized> HeldBounds<K> {
    pub fn parse((start, end): ByteBounds<'_>) -> Result<Self> {
        let parse = |bound: Bound<&[u8]>| match bound {
            Bound::Included(key) => K::parse(key).ok_or_else(misfit).map(Bound::Included),
            Bound::Excluded(key) => K::parse(key).ok_or_else(misfit).map(Bound::Excluded),
            Bound::Unbounded => Ok(Bound::Unbounded),
        };
        Ok(Self(parse(start)?, parse(end)?))
    }

    pub fn to_bytes(&self) -> OwnedBounds {
        <[_; 2]>::from(self.borrowed()).map(|bound| bound.map(|key| key.bytes().to_vec()))
    }

    /// All such ranges together hide two intervals at most.
    fn is_an_end(&self) -> bool {
        matches!(self, Self(Bound::Unbounded, _) | Self(_, Bound::Unbounded))
    }

    pub fn borrowed(&self) -> (Bound<&K>, Bound<&K>) {
        (
            self.0.as_ref().map(Borrow::borrow),
            self.1.as_ref().map(Borrow::borrow),
        )
    }
}

fn misfit() -> Error {
    Error::invalid("a key does not have the width of its table")
}

enum Step<K: RawKey + ?Sized> {
    /// A put, or a delete if there is no value.
    Point {
        key: K::Held,
        value: Option<Value>,
        /// The key's entry below the memtable.
        below: Older,
    },
    Removal(Box<Removal<K>>),
    /// A small range removal: this empties the range in the memtable, and deletes follow.
    Cut(Box<HeldBounds<K>>),
}

impl<K: RawKey + ?Sized> Step<K> {
    #[inline]
    fn key(&self) -> Option<&K> {
        match self {
            Self::Point { key, .. } => Some(key.borrow()),
            Self::Removal(_) | Self::Cut(_) => None,
        }
    }

    #[inline]
    fn charge(&self) -> usize {
        match self {
            Self::Point { key, value, .. } => {
                ENTRY_OVERHEAD
                    + key.borrow().bytes().len()
                    + value.as_deref().map_or(0, <[u8]>::len)
            }
            Self::Removal(_) | Self::Cut(_) => ENTRY_OVERHEAD,
        }
    }
}

pub struct Removal<K: RawKey + ?Sized> {
    pub bounds: HeldBounds<K>,
    /// What it hides in each run.
    intervals: Vec<Interval>,
}

/// The writes of one commit to one table, prepared for the runs that the table has.
pub struct Change<K: RawKey + ?Sized> {
    steps: SmallVec<[Step<K>; 1]>,
}

impl<K: RawKey + ?Sized> Change<K> {
    /// A range removal may come to several.
    #[inline]
    pub fn steps(&self) -> usize {
        self.steps.len()
    }
}

/// What applying a change came to.
#[derive(Default)]
pub struct Applied {
    /// What it costs in memory.
    pub charge: usize,
    /// The ranges that it took out of all layers.
    pub removed: Vec<OwnedBounds>,
}

impl<K: RawKey + ?Sized> Version<K> {
    /// `removals` is how many ranges the commit has hidden before these actions.
    pub fn prepare<'a>(
        &self,
        actions: impl ExactSizeIterator<Item = Action<'a>> + Clone,
        mut removals: usize,
    ) -> Result<Change<K>> {
        let mut steps = SmallVec::with_capacity(actions.len());
        let point = |key: K::Held, value: Option<Value>| Step::Point {
            key,
            value,
            below: Older::default(),
        };
        let points = actions.clone().filter_map(Action::point);
        let mut pool = Pool::new(points.flat_map(|(key, value)| [key, value.unwrap_or_default()]));
        for action in actions {
            let mut held = |key: &[u8]| K::parse_by(key, |key| pool.take(key)).ok_or_else(misfit);
            match action {
                Action::Put(_, value) if self.is_summed && amount_of(value).is_none() => {
                    return Err(Error::invalid("a value of a summed table has no amount"));
                }
                Action::Put(key, value) => steps.push(point(held(key)?, Some(pool.take(value)))),
                Action::Delete(key) => steps.push(point(held(key)?, None)),
                Action::Remove(bounds) => {
                    let bounds = HeldBounds::parse(bounds)?;
                    let windows = self.windows(bounds.borrowed().0, bounds.borrowed().1)?;
                    if self.is_worth_hiding(&bounds, &windows, removals) {
                        removals += usize::from(!bounds.is_an_end());
                        steps.push(Step::Removal(Box::new(self.removal(bounds, windows)?)));
                        continue;
                    }
                    steps.push(Step::Cut(Box::new(bounds)));
                    for (layer, mut window) in self.layers().zip(windows).skip(1) {
                        while let Some(position) = layer.visible::<false>(window.clone()).next() {
                            steps.push(point(layer.key(position)?.borrow().hold(), None));
                            window.start = position + 1;
                        }
                    }
                }
            }
        }
        if self.memtables.len() > 1 || !self.runs.is_empty() {
            steps
                .chunks_mut(BATCH)
                .try_for_each(|steps| self.look_below(steps))?;
            forget_removed(&mut steps);
        }
        Ok(Change { steps })
    }

    fn look_below(&self, steps: &mut [Step<K>]) -> Result<()> {
        let mut entries = Batch::new();
        self.entries_below(
            &steps.iter().filter_map(Step::key).collect::<Batch<&K>>(),
            self.is_summed,
            &mut entries,
        )?;
        let mut entries = entries.iter();
        for step in steps {
            if let Step::Point { below, .. } = step {
                *below = entries.next().copied().unwrap_or_default();
            }
        }
        Ok(())
    }

    /// Whether a range with these `windows` is better hidden than deleted key by key, when `more`
    /// intervals are about to be hidden.
    pub fn is_worth_hiding(&self, bounds: &HeldBounds<K>, windows: &Windows, more: usize) -> bool {
        let intervals = self.runs.iter().map(|run| run.hidden.count()).max();
        let intervals = intervals.unwrap_or(0) + more;
        let entries: usize = windows[1..].iter().map(Range::len).sum();
        bounds.is_an_end()
            || intervals < FEW_INTERVALS
            || entries >= FEW_ENTRIES.max(intervals / INTERVALS_PER_ENTRY)
    }

    /// Removes key ranges from all layers.
    pub fn remove_ranges(&mut self, ranges: &[OwnedBounds]) -> Result<()> {
        let prepare = |bounds| self.prepare_removal(HeldBounds::parse(borrow_bounds(bounds))?);
        let removals = ranges.iter().map(prepare).collect::<Result<Vec<_>>>()?;
        self.apply_removals(&removals, &mut Vec::new());
        self.recount();
        Ok(())
    }

    fn prepare_removal(&self, bounds: HeldBounds<K>) -> Result<Removal<K>> {
        let windows = self.windows(bounds.borrowed().0, bounds.borrowed().1)?;
        self.removal(bounds, windows)
    }

    /// The removal of the range that has these bounds and these windows.
    pub fn removal(&self, bounds: HeldBounds<K>, windows: Windows) -> Result<Removal<K>> {
        let windows = windows.into_iter().skip(self.memtables.len());
        let intervals = (self.runs.iter().zip(windows)).map(|(run, window)| run.interval(window));
        Ok(Removal {
            intervals: intervals.collect::<Result<_>>()?,
            bounds,
        })
    }

    /// Removes every entry of every key in the ranges, which keeps all weights true.
    pub fn apply_removals(&mut self, removals: &[Removal<K>], garbage: &mut Garbage) {
        removals
            .iter()
            .for_each(|removal| self.cut_memtables(removal, garbage));
        self.hide_in_runs(removals);
    }

    fn hide_in_runs(&mut self, removals: &[Removal<K>]) {
        for (at, run) in self.runs.iter_mut().enumerate() {
            run.hide(removals.iter().map(|removal| removal.intervals[at]));
        }
    }

    fn cut_memtables(&mut self, removal: &Removal<K>, garbage: &mut Garbage) {
        for memtable in &mut self.memtables {
            cut(memtable, &removal.bounds, garbage);
        }
    }

    /// Applies the commit at `log_position`.
    pub fn apply(
        &mut self,
        change: Change<K>,
        log_position: u64,
        garbage: &mut Garbage,
    ) -> Applied {
        let (mut charge, mut removals) = (0, Vec::new());
        let mut steps = change.steps.into_iter();
        while steps.len() > 0 {
            let count = steps.len().min(WARM_KEYS);
            if count > 1 {
                self.memtables[0].warm(steps.as_slice()[..count].iter().filter_map(Step::key));
            }
            for step in steps.by_ref().take(count) {
                charge += step.charge();
                self.apply_step(step, log_position, garbage, &mut removals);
            }
        }
        if !removals.is_empty() {
            self.hide_in_runs(&removals);
        }
        self.memtables[0].charge += charge;
        self.recount();
        let removed = removals
            .iter()
            .map(|removal| removal.bounds.to_bytes())
            .collect();
        Applied { charge, removed }
    }

    /// Changes the memtables. A removal is left in `removals`, for the runs to take all at once.
    #[inline]
    fn apply_step(
        &mut self,
        step: Step<K>,
        log_position: u64,
        garbage: &mut Garbage,
        removals: &mut Vec<Removal<K>>,
    ) {
        let memtable = &mut self.memtables[0];
        match step {
            Step::Removal(removal) => {
                self.cut_memtables(&removal, garbage);
                removals.push(*removal);
            }
            Step::Point { key, value, below } => {
                let len = memtable.len();
                match below.weigh(value.as_deref()) {
                    Some(change) => {
                        memtable.put(key, value.unwrap_or_default(), &change, log_position)
                    }
                    None => forget(memtable, key.borrow(), garbage),
                }
                memtable.frees += u64::from(below.size) * u64::from(memtable.len() > len);
            }
            Step::Cut(bounds) => cut(memtable, &bounds, garbage),
        }
    }
}

fn cut<K: RawKey + ?Sized>(
    memtable: &mut Memtable<K>,
    bounds: &HeldBounds<K>,
    garbage: &mut Garbage,
) {
    let (start, end) = bounds.borrowed();
    let start = match start {
        Bound::Included(key) => memtable.place(key).position,
        Bound::Excluded(key) => memtable.place(key).after(),
        Bound::Unbounded => 0,
    };
    let end = match end {
        Bound::Included(key) => memtable.place(key).after(),
        Bound::Excluded(key) => memtable.place(key).position,
        Bound::Unbounded => memtable.len(),
    };
    memtable.cut(start..end, garbage);
}

/// Deletes a key that is not live below the memtable, and so needs no tombstone.
fn forget<K: RawKey + ?Sized>(memtable: &mut Memtable<K>, key: &K, garbage: &mut Garbage) {
    let place = memtable.place(key);
    memtable.cut(place.position..place.after(), garbage);
}

/// A key is no longer live below once an earlier step of its own commit has removed its range.
fn forget_removed<K: RawKey + ?Sized>(steps: &mut [Step<K>]) {
    let Some(first_removal) = steps.iter().position(|step| step.key().is_none()) else {
        return;
    };
    let mut later = BTreeMap::<&K, Vec<&mut Older>>::new();
    for step in steps[first_removal..].iter_mut().rev() {
        match step {
            Step::Point {
                below: Older { size: 0, .. },
                ..
            }
            | Step::Cut(_) => {}
            Step::Point { key, below, .. } => later.entry((*key).borrow()).or_default().push(below),
            Step::Removal(removal) => {
                let bounds = removal.bounds.borrowed();
                while let Some((&key, _)) = later.range::<K, _>((bounds.0, Bound::Unbounded)).next()
                    && RangeBounds::<K>::contains(&bounds, key)
                {
                    later
                        .remove(key)
                        .into_iter()
                        .flatten()
                        .for_each(|below| *below = Older::default());
                }
            }
        }
    }
}
