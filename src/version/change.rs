//! Writing to a table, in two steps: all that can fail, and then all that changes it.
//!
//! A write's weight and effect depend only on its key's entry below the memtable, since it replaces
//! the memtable's own entry. So a whole commit is prepared with batched lookups before it is logged,
//! and once it is logged, applying it cannot fail.

use std::borrow::{Borrow, Cow};
use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds};

use arrayvec::ArrayVec;
use smallvec::SmallVec;

use super::Version;
use super::action::{Action, OwnedBounds, borrow_bounds};
use super::bounds::{HeldBounds, misfit};
use super::removal::{Removal, cut};
use crate::memtable::{ENTRY_OVERHEAD, KeyHash, MOST_CHARGE};
use crate::part::{BATCH, KeyGroup, RawKey, amount_of};
use crate::run::Older;
use crate::{Error, MAX_KEY_LEN, Result};

/// So many writes start loading their slots of the memtable's index together.
const AHEAD: usize = 16;

enum Step<'a> {
    /// A put, or a delete if there is no value.
    Point {
        key: Cow<'a, [u8]>,
        value: Option<&'a [u8]>,
        /// The key's entry below the memtable.
        below: Older,
    },
    Removal(Box<Removal>),
    /// A small range removal: this empties the range in the memtable, and deletes follow.
    Cut(Box<OwnedBounds>),
}

impl Step<'_> {
    #[inline]
    fn key(&self) -> Option<&[u8]> {
        match self {
            Self::Point { key, .. } => Some(key),
            Self::Removal(_) | Self::Cut(_) => None,
        }
    }
}

/// Writes to one table, prepared for the runs that the table has.
#[derive(Default)]
pub struct Change<'a> {
    steps: SmallVec<[Step<'a>; 1]>,
    /// What it costs in the memtable.
    pub charge: usize,
    /// The bytes of the keys and values of its puts and deletes.
    pub ingested: u64,
    /// Whether it has any step but puts and deletes.
    has_ranges: bool,
}

impl<'a> Change<'a> {
    /// One that only hides ranges.
    pub fn hiding(removals: impl IntoIterator<Item = Removal>) -> Self {
        let steps = removals.into_iter().map(Box::new).map(Step::Removal);
        Self {
            steps: steps.collect(),
            has_ranges: true,
            ..Self::default()
        }
    }

    #[inline]
    fn push_point(&mut self, key: Cow<'a, [u8]>, value: Option<&'a [u8]>, below: Older) {
        self.charge += ENTRY_OVERHEAD + key.len() + value.map_or(0, <[u8]>::len);
        self.steps.push(Step::Point { key, value, below });
    }

    /// The ranges that it takes out of all layers.
    pub fn removals(&self) -> impl Iterator<Item = &Removal> + Clone {
        let steps = if self.has_ranges {
            &self.steps[..]
        } else {
            &[]
        };
        steps.iter().filter_map(|step| match step {
            Step::Removal(removal) => Some(&**removal),
            _ => None,
        })
    }

    /// The key of its only step, if that deletes an entry below the memtable.
    #[inline]
    pub fn lone_tombstone(&self) -> Option<&[u8]> {
        match &self.steps[..] {
            [
                Step::Point {
                    key,
                    value: None,
                    below,
                },
            ] if below.size > 0 => Some(key),
            _ => None,
        }
    }

    /// Takes a range removal in the place of its steps, which have the same effect.
    pub fn replace_by(&mut self, removal: Removal) {
        (self.steps, self.has_ranges) = (Self::hiding([removal]).steps, true);
    }

    /// The keys that it deletes one by one.
    #[inline]
    pub fn deleted(&self) -> impl Iterator<Item = &[u8]> {
        self.steps.iter().filter_map(|step| match step {
            Step::Point {
                key, value: None, ..
            } => Some(&**key),
            _ => None,
        })
    }
}

impl<K: RawKey + ?Sized> Version<K> {
    /// `removals` is how many ranges the commit has hidden before these actions. If there is only one
    /// action, the entry that it replaces may be `known`.
    #[inline]
    pub fn prepare<'a>(
        &self,
        actions: impl ExactSizeIterator<Item = Action<'a>>,
        mut removals: usize,
        known: Option<Older>,
    ) -> Result<Change<'a>> {
        let mut change = Change::default();
        change.steps.reserve_exact(actions.len());
        for action in actions {
            let (key, value) = match action {
                Action::Put(key, value) => (key, Some(value)),
                Action::Delete(key) => (key, None),
                Action::Remove(bounds) => {
                    self.prepare_range(HeldBounds::parse(bounds)?, &mut change, &mut removals)?;
                    continue;
                }
            };
            if K::WIDTH.map_or(value.is_some() && key.len() > MAX_KEY_LEN, |it| {
                it != key.len()
            }) {
                return Err(misfit());
            }
            if self.is_summed && value.is_some_and(|value| amount_of(value).is_none()) {
                return Err(Error::invalid("a value of a summed table has no amount"));
            }
            change.ingested += action.bytes() as u64;
            change.push_point(key.into(), value, known.unwrap_or_default());
        }
        if self.memtables[0].fill.charge + change.charge > MOST_CHARGE {
            return Err(Error::invalid(
                "a commit would put over 4 GiB in a memtable",
            ));
        }
        if known.is_none() && (self.memtables.len() > 1 || !self.runs.is_empty()) {
            (change.steps.chunks_mut(BATCH)).try_for_each(|steps| self.look_below(steps))?;
            if change.has_ranges {
                forget_removed::<K>(&mut change.steps)?;
            }
        }
        Ok(change)
    }

    #[inline(never)]
    fn prepare_range(
        &self,
        bounds: HeldBounds<K>,
        change: &mut Change<'_>,
        removals: &mut usize,
    ) -> Result<()> {
        let windows = self.windows(bounds.borrowed().0, bounds.borrowed().1)?;
        change.has_ranges = true;
        change.charge += ENTRY_OVERHEAD;
        if self.is_worth_hiding(&bounds, &windows, *removals) {
            *removals += usize::from(!bounds.is_an_end());
            let removal = self.removal(&bounds, windows)?;
            change.steps.push(Step::Removal(Box::new(removal)));
            return Ok(());
        }
        change.steps.push(Step::Cut(Box::new(bounds.to_bytes())));
        for (layer, mut window) in self.layers().zip(windows).skip(1) {
            while let Some(position) = layer.visible::<false>(window.clone()).next() {
                let key = layer.key(position)?.borrow().bytes().to_vec();
                change.push_point(key.into(), None, Older::default());
                window.start = position + 1;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn look_below(&self, steps: &mut [Step<'_>]) -> Result<()> {
        let mut entries = KeyGroup::new();
        let lent = KeyGroup::from_iter(steps.iter().filter_map(Step::key).map(K::lend));
        let keys: KeyGroup<&K> = lent.iter().map(Borrow::borrow).collect();
        self.entries_below(&keys, self.is_summed, &mut entries)?;
        drop(keys);
        drop(lent);
        let mut entries = entries.iter();
        for step in steps {
            if let Step::Point { below, .. } = step {
                *below = entries.next().copied().unwrap_or_default();
            }
        }
        Ok(())
    }

    /// The change that removes every entry of every key in the ranges, which keeps all weights true.
    pub fn prepare_hiding<'a>(&self, ranges: &[OwnedBounds]) -> Result<Change<'a>> {
        let removal = |bounds| {
            let bounds = HeldBounds::parse(borrow_bounds(bounds))?;
            self.removal(
                &bounds,
                self.windows(bounds.borrowed().0, bounds.borrowed().1)?,
            )
        };
        Ok(Change::hiding(
            ranges.iter().map(removal).collect::<Result<Vec<_>>>()?,
        ))
    }

    /// Removes key ranges from a version that is in no catalog.
    pub fn remove_ranges(&mut self, ranges: &[OwnedBounds]) -> Result<()> {
        self.apply(&self.prepare_hiding(ranges)?, 0, 0);
        Ok(())
    }

    /// Applies a change of the commit with this number, which is at `log_position`. Says whether earlier
    /// clones of the version can [catch up](Self::catch_up) with it.
    #[inline]
    pub fn apply(&mut self, change: &Change<'_>, commit: u64, log_position: u64) -> bool {
        for steps in change.steps.chunks(AHEAD) {
            let hash = |step: &Step<'_>| step.key().map_or_else(KeyHash::default, KeyHash::of);
            let hashes = ArrayVec::<_, AHEAD>::from_iter(steps.iter().map(hash));
            (hashes.iter()).for_each(|&hash| self.memtables[0].prefetch(hash));
            for (step, hash) in steps.iter().zip(hashes) {
                match step {
                    Step::Point { key, value, below } => {
                        let key = K::lend(key);
                        self.memtables[0].write((key.borrow(), hash), *value, *below, log_position);
                    }
                    Step::Removal(removal) => {
                        (self.memtables.iter_mut()).for_each(|it| cut(it, &removal.bounds));
                    }
                    Step::Cut(bounds) => cut(&mut self.memtables[0], bounds),
                }
            }
        }
        if change.has_ranges {
            self.hide_in_runs(change.removals());
        }
        self.memtables[0].fill.charge += change.charge;
        self.recount();
        !change.has_ranges && self.memtables[0].end_commit(commit)
    }

    /// Whether the writer's clone has been written to by some commit up to this one.
    #[inline]
    pub fn is_behind(&self, commit: u64) -> bool {
        self.memtables[0].is_behind(commit)
    }

    /// Takes in those commits. It [is behind](Self::is_behind), and from now on only for reading.
    #[inline]
    pub fn catch_up(&mut self, commit: u64) {
        let memtable = &mut self.memtables[0];
        let before = memtable.weight();
        memtable.catch_up(commit);
        self.len = self.len.saturating_add_signed(memtable.weight() - before);
    }
}

/// A key is no longer live below once an earlier step of its own commit has removed its range.
fn forget_removed<K: RawKey + ?Sized>(steps: &mut [Step<'_>]) -> Result<()> {
    let Some(first_removal) = steps.iter().position(|step| step.key().is_none()) else {
        return Ok(());
    };
    let mut later = BTreeMap::<K::Held, Vec<&mut Older>>::new();
    for step in steps[first_removal..].iter_mut().rev() {
        match step {
            Step::Point {
                below: Older { size: 0, .. },
                ..
            }
            | Step::Cut(_) => {}
            Step::Point { key, below, .. } => {
                let key = K::parse(key).ok_or_else(misfit)?;
                later.entry(key).or_default().push(below);
            }
            Step::Removal(removal) => {
                let HeldBounds::<K>(start, end) =
                    HeldBounds::parse(borrow_bounds(&removal.bounds))?;
                while let Some((key, _)) = later
                    .range::<K::Held, _>((start.as_ref(), Bound::Unbounded))
                    .next()
                    && (Bound::Unbounded, end.as_ref()).contains(key)
                {
                    let belows = later.remove::<K::Held>(&key.clone()).into_iter().flatten();
                    belows.for_each(|below| *below = Older::default());
                }
            }
        }
    }
    Ok(())
}
