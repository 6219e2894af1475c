//! Keys that are equally rough at every scale.
//!
//! A stretch of the key space is split in two, unevenly and sometimes with a void between the
//! parts, and so on down to single keys. Every stretch has at least as many values as keys.

use rand::Rng;
use rand::rngs::SmallRng;

/// How far a part's share of the values may stray from its share of the keys.
const SKEW: f64 = 0.2;
/// How often a split leaves a void.
const VOID_CHANCE: f64 = 0.2;
/// The greatest share of a stretch that a void takes.
const WIDEST_VOID: f64 = 0.9;

/// `keys` distinct keys among the `values` values that start at `first`.
struct Stretch {
    first: u64,
    values: u64,
    keys: u64,
}

/// The keys, in ascending order.
pub struct Cascade {
    /// The stretches still to be split, with the lowest on top.
    pending: Vec<Stretch>,
    rng: SmallRng,
}

impl Cascade {
    /// Spreads `count` keys over all of `u64`.
    pub fn new(count: u64, rng: SmallRng) -> Self {
        let whole = Stretch {
            first: 0,
            values: u64::MAX,
            keys: count,
        };
        let pending = (count > 0).then_some(whole).into_iter().collect();
        Self { pending, rng }
    }

    fn split(&mut self, whole: &Stretch) -> (Stretch, Stretch) {
        let rng = &mut self.rng;
        let low_keys = (whole.keys as f64 * rng.random_range(0.25..0.75)).round() as u64;
        let low_keys = low_keys.clamp(1, whole.keys - 1);
        let high_keys = whole.keys - low_keys;

        let mut slack = whole.values - whole.keys;
        if rng.random_bool(VOID_CHANCE) {
            slack -= (slack as f64 * rng.random_range(0.0..WIDEST_VOID)) as u64;
        }
        let skew = rng.random_range(-SKEW..SKEW);
        let low_weight = low_keys as f64 * (1.0 + skew);
        let low_share = low_weight / (low_weight + high_keys as f64 * (1.0 - skew));
        let low_slack = slack.min((slack as f64 * low_share) as u64);

        let low = Stretch {
            first: whole.first,
            values: low_keys + low_slack,
            keys: low_keys,
        };
        let high_values = high_keys + (slack - low_slack);
        let high = Stretch {
            first: whole.first + (whole.values - high_values),
            values: high_values,
            keys: high_keys,
        };
        (low, high)
    }
}

impl Iterator for Cascade {
    type Item = u64;

    fn next(&mut self) -> Option<u64> {
        let mut stretch = self.pending.pop()?;
        while stretch.keys > 1 {
            let (low, high) = self.split(&stretch);
            self.pending.push(high);
            stretch = low;
        }
        Some(stretch.first + self.rng.random_range(0..stretch.values))
    }
}
