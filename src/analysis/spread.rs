//! Whether answers really spread over their windows, so that a radius is a fair price for repair.

use std::collections::BTreeMap;
use std::ops::Range;

use super::entropy::entropy;

/// The rank-spread diagnostic of a trace of lookups.
///
/// Lookups are grouped by leaf and by the octave of their window's width. A group with fewer
/// lookups than its window has positions understates both figures.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RankSpread {
    /// The entropy in bits of an answer's offset in its window, given its group.
    pub residual_bits: f64,
    /// `residual_bits` over the mean of `log2(1 + radius)`; 0 if every radius is 0. Near 1, Gap is
    /// a fair stand-in for RGap. It can pass 1, since a window has `2 * radius + 1` positions.
    pub ratio: f64,
    /// The mean number of offsets whose probability in their group is at least
    /// `1 / (4 * (1 + radius))`.
    pub support: f64,
}

#[derive(Default)]
struct Group {
    widths: Vec<usize>,
    offsets: Vec<usize>,
}

impl RankSpread {
    /// Measures lookups given as `(leaf, window, answer)`.
    pub fn of(lookups: impl IntoIterator<Item = (usize, Range<usize>, usize)>) -> Self {
        let mut groups = BTreeMap::<_, Group>::new();
        for (leaf, window, answer) in lookups {
            let octave = window.len().checked_ilog2();
            let group = groups.entry((leaf, octave)).or_default();
            group.widths.push(window.len());
            group.offsets.push(answer.saturating_sub(window.start));
        }
        let total: usize = groups.values().map(|group| group.offsets.len()).sum();
        let (mut spread, mut radius_bits) = (Self::default(), 0.0);
        for mut group in groups.into_values() {
            let size = group.offsets.len();
            let median_width = *group.widths.select_nth_unstable(size / 2).1;
            let radius = median_width.div_ceil(2) as f64;
            group.offsets.sort_unstable();
            let counts = group.offsets.chunk_by(usize::eq).map(|it| it.len() as f64);
            let is_likely = |count: &f64| count * 4.0 * (1.0 + radius) >= size as f64;
            let share = size as f64 / total as f64;
            spread.support += share * counts.clone().filter(is_likely).count() as f64;
            spread.residual_bits += share * entropy(counts);
            radius_bits += share * (1.0 + radius).log2();
        }
        if radius_bits > 0.0 {
            spread.ratio = spread.residual_bits / radius_bits;
        }
        spread
    }
}
