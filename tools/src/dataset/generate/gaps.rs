//! Keys made by drawing the gap from each one to the next.

use std::f64::consts::TAU;

use rand::Rng;
use rand::rngs::SmallRng;
use rand_distr::{Exp1, StandardNormal};

const OUTLIERS: u64 = 20;
/// The σ of the logarithm of a gap. It sets the hardness at small radii.
const GAP_SPREAD: f64 = 2.9;
/// The widest gap, in standard deviations of that logarithm. It sets the hardness at large radii.
const GAP_CEILING: f64 = 5.0;
const MEDIAN_GAP: f64 = 16.0;

/// Small distinct keys with heavy-tailed gaps, then up to twenty huge ones that end at `u64::MAX`.
pub fn with_outliers(count: u64, mut rng: SmallRng) -> impl Iterator<Item = u64> {
    let outliers = OUTLIERS.min(count / 2);
    let spacing = (u64::MAX / 2) / OUTLIERS;
    let huge = (0..outliers).rev().map(move |i| u64::MAX - i * spacing);
    let mut key = 0;
    let small = (outliers..count).map(move |_| {
        let z = rng.sample::<f64, _>(StandardNormal).min(GAP_CEILING);
        key += 1 + (MEDIAN_GAP * (GAP_SPREAD * z).exp()) as u64;
        key
    });
    small.chain(huge)
}

const FIRST_SECOND: u64 = 1_000_000_000;
const SECONDS_A_DAY: f64 = 86_400.0;
/// At this rate 55% of the events share their second with an earlier one.
const EVENTS_A_SECOND: f64 = 1.8;
/// How far the rate swings over a day.
const DAILY_SWING: f64 = 0.35;
/// The mean number of events between two changes of pace.
const EVENTS_A_SPELL: f64 = 2_000.0;

/// The seconds of events whose rate follows the day, with busy and quiet spells.
pub fn timestamps(count: u64, mut rng: SmallRng) -> impl Iterator<Item = u64> {
    let mut elapsed = 0.0;
    let mut rate = EVENTS_A_SECOND;
    (0..count).map(move |_| {
        if rng.random_bool(1.0 / EVENTS_A_SPELL) {
            let daylight = 1.0 + DAILY_SWING * (TAU * elapsed / SECONDS_A_DAY).sin();
            rate = EVENTS_A_SECOND * daylight * rng.random_range(0.75..1.5);
        }
        elapsed += rng.sample::<f64, _>(Exp1) / rate;
        FIRST_SECOND + elapsed as u64
    })
}
