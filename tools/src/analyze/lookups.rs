//! What an index really costs on a list of queries.

use rankstore::analysis::RankSpread;
use rankstore::index::{Index, IndexKey, Trace};

/// Means over traced lookups.
pub(super) struct Lookups {
    /// `log2(1 + radius)` of the query's leaf.
    pub(super) repair_bits: f64,
    pub(super) repair_comparisons: f64,
    pub(super) spread: RankSpread,
}

impl Lookups {
    pub(super) fn of<K: IndexKey>(index: &Index<K>, queries: &[K]) -> Self {
        let radii: Vec<_> = index.leaves().map(|leaf| leaf.radius).collect();
        let traces: Vec<_> = queries.iter().map(|&query| index.trace(query)).collect();
        let mean =
            |of: &dyn Fn(&Trace) -> f64| traces.iter().map(of).sum::<f64>() / traces.len() as f64;
        let radius = |it: &Trace| {
            radii
                .get(it.leaf)
                .copied()
                .unwrap_or(it.window.len().div_ceil(2))
        };
        let outcomes = traces
            .iter()
            .map(|it| (it.leaf, it.window.clone(), it.position));
        Self {
            repair_bits: mean(&|it| (1.0 + radius(it) as f64).log2()),
            repair_comparisons: mean(&|it| it.repair_comparisons as f64),
            spread: RankSpread::of(outcomes),
        }
    }
}
