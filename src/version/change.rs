//! Writing to a table, in two steps: all that can fail, and then all that changes it.
//!
//! A write's weight and effect depend only on its key's entry below the memtable, since it replaces
//! the memtable's own entry. So a whole commit is prepared with batched lookups before it is logged,
//! and once it is logged, applying it cannot fail.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds};

use smallvec::SmallVec;

use super::Version;
use super::action::{Action, OwnedBounds};
use super::bounds::{HeldBounds, misfit};
use super::removal::{Removal, cut};
use crate::memtable::{ENTRY_OVERHEAD, Garbage, Memtable, WARM_KEYS};
use crate::part::{BATCH, KeyGroup, RawKey, amount_of};
use crate::run::Older;
use crate::value::Pool;
use crate::{Error, Result, Value};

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
    /// `removals` is how many ranges the commit has hidden before these actions. If there is only one
    /// action, its key's entry below the memtable may be `known`.
    pub fn prepare<'a>(
        &self,
        actions: impl ExactSizeIterator<Item = Action<'a>> + Clone,
        mut removals: usize,
        known: Option<Older>,
    ) -> Result<Change<K>> {
        let mut steps = SmallVec::with_capacity(actions.len());
        let point = |key: K::Held, value: Option<Value>| Step::Point {
            key,
            value,
            below: known.unwrap_or_default(),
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
        if known.is_none() && (self.memtables.len() > 1 || !self.runs.is_empty()) {
            steps
                .chunks_mut(BATCH)
                .try_for_each(|steps| self.look_below(steps))?;
            forget_removed(&mut steps);
        }
        Ok(Change { steps })
    }

    fn look_below(&self, steps: &mut [Step<K>]) -> Result<()> {
        let mut entries = KeyGroup::new();
        self.entries_below(
            &steps.iter().filter_map(Step::key).collect::<KeyGroup<&K>>(),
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
