//! How many comparisons the ordered directory and the repairs take.

use std::collections::HashMap;
use std::hash::Hash;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rankstore::index::{Budget, Directory, IndexOptions, Repair, Workload};

use crate::oracle::{check, mean_work, ragged};

fn entropy<T: Hash + Eq>(samples: impl ExactSizeIterator<Item = T>) -> f64 {
    let total = samples.len() as f64;
    let mut counts = HashMap::new();
    samples.for_each(|sample| *counts.entry(sample).or_insert(0.0) += 1.0);
    counts
        .values()
        .map(|count| count / total * (total / count).log2())
        .sum()
}

/// Hits that crowd towards the first keys, the more so the greater `skew`.
fn skewed(rng: &mut StdRng, keys: &[u64], skew: i32, count: usize) -> Vec<u64> {
    let draw = |_| keys[(rng.random::<f64>().powi(skew) * keys.len() as f64) as usize];
    (0..count).map(draw).collect()
}

#[test]
fn the_ordered_directory_is_within_two_of_the_entropy() {
    for seed in 0..24 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let keys = ragged(rng, 3_000);
        let queries = skewed(rng, &keys, 1 + seed as i32, 9 * keys.len());
        let budget = [Budget::Atoms(1 << (seed % 10)), Budget::Radius(4)][seed as usize % 2];
        let options = IndexOptions::new()
            .budget(budget)
            .directory(Directory::Ordered);
        let index = options
            .workload(Workload::queries(&queries))
            .build(&keys)
            .unwrap();
        // Nine parts workload to one part keys: the very masses that the tree was built for.
        let all = [queries, keys.clone()].concat();
        let depth = mean_work(&index, &all, |trace| trace.routing_comparisons);
        let bits = index.report().routing_bits;
        assert!((entropy(all.iter().map(|&q| index.trace(q).leaf)) - bits).abs() < 1e-6);
        assert!(
            (bits - 1e-6..bits + 2.0).contains(&depth),
            "seed {seed}: {depth}, {bits}"
        );
    }
}

#[test]
fn programs_are_within_two_of_the_residual_entropy_and_right_without_mass() {
    for seed in 0..12 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let keys = ragged(rng, 5_000);
        let queries = skewed(rng, &keys, 1 << seed, 2_000);
        let budget = [Budget::Atoms(0), Budget::Atoms(3), Budget::Radius(200)][seed as usize % 3];
        let options = IndexOptions::new().budget(budget).repair(Repair::Programs);
        let index = check(&keys, &options.workload(Workload::queries(&queries)));
        let traces = || queries.iter().map(|&q| index.trace(q));
        let joint = entropy(traces().map(|trace| (trace.window, trace.position)));
        let residual = joint - entropy(traces().map(|trace| trace.window));
        let cost = mean_work(&index, &queries, |trace| trace.repair_comparisons);
        assert!(
            (residual - 1e-9..=residual + 2.0).contains(&cost),
            "seed {seed}: {cost}, {residual}"
        );
    }
}

#[test]
fn each_search_keeps_its_own_bound() {
    let even: Vec<u64> = (0..4_095).map(|i| i * 10).collect();
    let steep: Vec<u64> = (0..4_095).map(|i| i + (1 << (i / 66))).collect();
    let most = |keys: &[u64], queries: &[u64], repair| {
        let options = IndexOptions::new().budget(Budget::Atoms(0)).repair(repair);
        let index = options.build(keys).unwrap();
        queries
            .iter()
            .map(|&q| index.trace(q).repair_comparisons)
            .max()
            .unwrap()
    };
    assert_eq!(most(&even, &even, Repair::Binary), 12);
    assert!(most(&even, &even[2_044..2_050], Repair::Exponential) <= 5);
    assert!(most(&even, &even, Repair::Exponential) <= 2 * 12);
    assert!(most(&even, &even, Repair::Interpolation) <= 6);
    assert!(most(&steep, &steep, Repair::Interpolation) <= 2 * 12 + 2);
}
