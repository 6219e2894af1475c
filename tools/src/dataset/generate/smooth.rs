//! Samples of smooth distributions, drawn in ascending order.

use rand::Rng;
use rand::rngs::SmallRng;
use rand_distr::Exp1;

const KEY_SPACE: f64 = u64::MAX as f64;

/// Distinct keys, uniform over all of `u64`.
pub fn uniform(count: u64, mut rng: SmallRng) -> impl Iterator<Item = u64> {
    let mut key = 0;
    (1..=count).rev().map(move |left| {
        // The least of `left` uniform draws lies this share of the way into what remains.
        let share = -(-rng.sample::<f64, _>(Exp1) / left as f64).exp_m1();
        let slack = u64::MAX - key - left;
        let gap = (slack as f64 * share) as u64;
        // A float has 53 bits; without noise the low bits of a wide gap would be zero.
        let noise = rng.random::<u64>() & (gap >> 40);
        key += 1 + (gap ^ noise).min(slack);
        key
    })
}

/// Distinct keys on a bell curve whose sixteen standard deviations span `u64`.
pub fn normal(count: u64, rng: SmallRng) -> impl Iterator<Item = u64> {
    shaped(count, rng, |z| (0.5 + z / 16.0) * KEY_SPACE)
}

/// Distinct lognormal keys with σ = 2, around a median of 10^12.
pub fn lognormal(count: u64, rng: SmallRng) -> impl Iterator<Item = u64> {
    shaped(count, rng, |z| (2.0 * z).exp() * 1e12)
}

/// Maps an ascending standard normal sample through `shape`, moving up any key that would repeat.
fn shaped(count: u64, rng: SmallRng, shape: fn(f64) -> f64) -> impl Iterator<Item = u64> {
    let mut key = 0;
    let draws = uniform(count, rng).zip((0..count).rev());
    draws.map(move |(draw, keys_to_come)| {
        let z = if draw <= u64::MAX / 2 {
            lower_quantile(draw as f64 / KEY_SPACE)
        } else {
            -lower_quantile((u64::MAX - draw + 1) as f64 / KEY_SPACE)
        };
        key = (shape(z) as u64).clamp(key + 1, u64::MAX - keys_to_come);
        key
    })
}

/// The standard normal quantile for 0 < `p` ≤ 1/2, within 4.5e-4.
///
/// Abramowitz and Stegun's formula 26.2.23, shifted so that it is 0 at 1/2. Its error is smooth,
/// which matters more here than its size: no seam shows in the keys.
fn lower_quantile(p: f64) -> f64 {
    let estimate = |p: f64| {
        let t = (-2.0 * p.ln()).sqrt();
        let above = 2.515_517 + t * (0.802_853 + t * 0.010_328);
        let below = 1.0 + t * (1.432_788 + t * (0.189_269 + t * 0.001_308));
        above / below - t
    };
    estimate(p) - estimate(0.5)
}
