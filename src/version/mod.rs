//! One state of one table: its layers, newest first. A clone is a snapshot.
//!
//! The newest entry of a key says what it holds. For every key, the visible weights of its entries
//! sum to 1 if it is live and to 0 if it is not, so a count is a sum over the layers.

pub mod action;
pub mod any;
mod bounds;
mod change;
mod hints;
mod layer;
mod lookup;
mod merge;
mod merging;
mod order;
mod removal;
mod scan;
mod seek;
mod select;
mod select_by_sum;
mod source;
mod sums;
mod walk;

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

pub use bounds::HeldBounds;
pub use change::Change;
pub use hints::Listener;
pub use layer::Layer;
pub use order::Span;
pub use removal::Removal;
pub use scan::Scan;
pub use walk::Walk;

use self::hints::Hints;
use crate::memtable::Memtable;
use crate::part::{Part, RawKey};
use crate::run::Run;

/// One item for each layer.
pub type PerLayer<T> = SmallVec<[T; 8]>;

/// A range of positions in each layer.
pub type Windows = PerLayer<Range<usize>>;

pub struct Version<K: RawKey + ?Sized> {
    /// The first takes the writes. The rest are frozen, and wait to be flushed.
    pub memtables: Vec<Memtable<K>>,
    pub runs: Vec<Run<K>>,
    /// How many keys are live.
    pub len: u64,
    /// Whether reads may jump over dead entries.
    pub may_jump: bool,
    /// Whether its layers have totals.
    pub is_summed: bool,
    pub hints: Arc<Hints>,
}

impl<K: RawKey + ?Sized> Clone for Version<K> {
    fn clone(&self) -> Self {
        Self {
            memtables: self.memtables.clone(),
            runs: self.runs.clone(),
            hints: Arc::clone(&self.hints),
            ..*self
        }
    }
}

impl<K: RawKey + ?Sized> Version<K> {
    /// A table that holds these runs, and an empty memtable.
    pub fn new(runs: Vec<Run<K>>, may_jump: bool, is_summed: bool) -> Self {
        let mut version = Self {
            memtables: vec![Memtable::new(is_summed)],
            runs,
            len: 0,
            may_jump,
            is_summed,
            hints: Arc::default(),
        };
        version.recount();
        version
    }

    /// Runs alone, whose keys are to be looked up or removed.
    pub fn of_runs(runs: Vec<Run<K>>) -> Self {
        Self::new(runs, false, false)
    }

    /// Some neighbouring layers alone, to be merged or looked up in. They know no ranks.
    pub fn some_layers(&self, memtables: Range<usize>, runs: Range<usize>) -> Self {
        Self {
            memtables: self.memtables[memtables].to_vec(),
            runs: self.runs[runs].to_vec(),
            len: 0,
            may_jump: false,
            is_summed: self.is_summed,
            hints: Arc::default(),
        }
    }

    /// Brings `len` up to date with the layers.
    #[inline]
    pub fn recount(&mut self) {
        let in_memtables: i64 = self.memtables.iter().map(Memtable::weight).sum();
        self.len = (in_memtables + self.runs.iter().map(Run::weight).sum::<i64>()).max(0) as u64;
    }

    /// The size of all entries in its runs.
    pub fn run_bytes(&self) -> u64 {
        self.runs.iter().map(|run| run.bytes).sum()
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part<K>> + Clone {
        self.runs.iter().flat_map(Run::parts)
    }

    #[inline]
    pub fn layers(&self) -> impl Iterator<Item = Layer<'_, K>> {
        (0..self.memtables.len() + self.runs.len()).map(|index| self.layer(index))
    }

    #[inline]
    pub fn layer(&self, index: usize) -> Layer<'_, K> {
        match self.memtables.get(index) {
            Some(memtable) => Layer::Memtable(memtable),
            None => Layer::Run(&self.runs[index - self.memtables.len()]),
        }
    }

    /// Makes the memtable wait for its flush, and starts a new one.
    pub fn freeze(&mut self) {
        let successor = self.memtables[0].successor();
        match self.memtables[0].fill.entries {
            0 => self.memtables[0] = successor,
            _ => self.memtables.insert(0, successor),
        }
    }
}
