//! What the benchmark asks of an index, and this project's index as a contender.

use std::ops::Range;

use anyhow::Result;
use clap::ValueEnum;
use rankstore::index::{
    Budget, CostModel, Directory, Index, IndexKey, IndexOptions, Repair, VectorPath, Workload,
};

use super::peers::{Binary, Pgm, Spline};
use super::s_tree::STree;
use super::spec::{Family, Spec};
use super::timing::fence;

/// A batched call takes this many queries, so that its answers stay in the first-level cache.
const QUERIES_PER_CALL: usize = 1024;

/// A key type that every contender takes.
pub trait Key:
    IndexKey + TryFrom<u64> + radix_spline::Key + pgm_extra::index::key::Indexable<Key = Self>
{
}

impl Key for u32 {}
impl Key for u64 {}

/// The memory of an index, without the keys. A part that it does not report is `None`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    pub bytes: usize,
    pub directory_bytes: Option<usize>,
    pub program_bytes: Option<usize>,
    pub atoms: Option<usize>,
}

/// The work of one lookup.
pub struct Work {
    pub leaf: Option<usize>,
    /// The answer should lie in `start..=end`.
    pub window: Range<usize>,
    pub routing_comparisons: Option<usize>,
    pub repair_comparisons: usize,
}

/// An index over the keys. The timed loops are default methods, so each index gets its own copy
/// with its `lower_bound` inlined, and none pays for a virtual call.
pub trait Contender<K: Key> {
    fn lower_bound(&self, q: K) -> usize;

    fn size(&self) -> Size;

    fn work(&self, q: K) -> Work;

    /// Answers through the batched call, or returns `false` if there is none.
    fn answer_batched(&self, _queries: &[K], _answers: &mut [usize]) -> bool {
        false
    }

    fn answer_each(&self, queries: &[K], answers: &mut [usize]) {
        for (&q, answer) in queries.iter().zip(answers) {
            *answer = self.lower_bound(q);
        }
    }

    fn answer_fenced(&self, queries: &[K], answers: &mut [usize]) {
        for (&q, answer) in queries.iter().zip(answers) {
            *answer = self.lower_bound(q);
            fence();
        }
    }
}

impl<K: Key> Contender<K> for Index<'_, K> {
    #[inline]
    fn lower_bound(&self, q: K) -> usize {
        Index::lower_bound(self, q)
    }

    fn size(&self) -> Size {
        let report = self.report();
        Size {
            bytes: report.bytes,
            directory_bytes: Some(report.directory_bytes),
            program_bytes: Some(report.program_bytes),
            atoms: Some(report.atoms),
        }
    }

    fn work(&self, q: K) -> Work {
        let trace = self.trace(q);
        Work {
            leaf: Some(trace.leaf),
            window: trace.window,
            routing_comparisons: Some(trace.routing_comparisons),
            repair_comparisons: trace.repair_comparisons,
        }
    }

    fn answer_batched(&self, queries: &[K], answers: &mut [usize]) -> bool {
        let calls = queries.chunks(QUERIES_PER_CALL);
        for (queries, answers) in calls.zip(answers.chunks_mut(QUERIES_PER_CALL)) {
            answers.copy_from_slice(&self.lower_bound_many(queries));
        }
        true
    }
}

/// Settings for those of our indexes that take a number. `rankstore` keeps its defaults.
#[derive(clap::Args, Clone, Debug)]
#[command(next_help_heading = "Settings of radius, shadow-o, shadow-r, untrained and one-radius")]
pub struct Settings {
    /// What the allocation of atoms minimises
    #[arg(long, value_name = "MODEL", default_value = "cache-lines")]
    pub cost_model: CostChoice,
    /// How the answer is found inside a window
    #[arg(long, value_name = "SEARCH", default_value = "vector")]
    pub repair: RepairChoice,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum CostChoice {
    Comparisons,
    CacheLines,
    Pages,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum RepairChoice {
    Vector,
    Binary,
    Exponential,
    Interpolation,
    Programs,
}

impl Settings {
    fn options(&self, budget: Budget) -> IndexOptions {
        let cost_model = match self.cost_model {
            CostChoice::Comparisons => CostModel::Comparisons,
            CostChoice::CacheLines => CostModel::CacheLines,
            CostChoice::Pages => CostModel::Pages,
        };
        let repair = match self.repair {
            RepairChoice::Vector => Repair::Vector,
            RepairChoice::Binary => Repair::Binary,
            RepairChoice::Exponential => Repair::Exponential,
            RepairChoice::Interpolation => Repair::Interpolation,
            RepairChoice::Programs => Repair::Programs,
        };
        let options = IndexOptions::new().budget(budget);
        options.cost_model(cost_model).repair(repair)
    }

    /// Builds the index that `spec` names. Only trained families read `training`.
    pub fn build<'k, K: Key>(
        &self,
        spec: Spec,
        keys: &'k [K],
        training: &[K],
    ) -> Result<Box<dyn Contender<K> + 'k>> {
        let number = spec.parameter.unwrap_or_default();
        let budgeted = || self.options(Budget::Atoms(number));
        let trained = || budgeted().workload(Workload::queries(training));
        let options = match spec.family {
            Family::Binary => return Ok(Box::new(Binary(keys))),
            Family::STree => return Ok(Box::new(STree::new(keys)?)),
            Family::Pgm => return Ok(Box::new(Pgm::new(keys, number)?)),
            Family::RadixSpline => return Ok(Box::new(Spline::new(keys, number)?)),
            Family::Rankstore => IndexOptions::new(),
            Family::RankstoreAvx2 => IndexOptions::new().vector_path(VectorPath::Avx2),
            Family::RankstorePortable => IndexOptions::new().vector_path(VectorPath::Portable),
            Family::Radius => self.options(Budget::Radius(number)),
            Family::ShadowOrdered => trained().directory(Directory::Ordered),
            Family::ShadowRadix => trained(),
            Family::Untrained => budgeted(),
            Family::OneRadius => budgeted().one_radius(true),
        };
        Ok(Box::new(options.build(keys)?))
    }
}
