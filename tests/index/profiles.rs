//! Profiles, against the dynamic program that defines them.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rankstore::index::{Budget, BuildError, IndexOptions, Precision, profile};

use crate::oracle::{patchwork, ragged};

/// Both sides of every step of `lower_bound`.
fn corners(keys: &[u64]) -> Vec<(i128, i128)> {
    let mut values: Vec<u64> = keys
        .iter()
        .flat_map(|&k| [k, k.saturating_add(1)])
        .collect();
    values.sort_unstable();
    values.dedup();
    let corner = |value: u64| (value.into(), keys.partition_point(|&k| k < value) as i128);
    values.into_iter().map(corner).collect()
}

/// One line fits some points exactly if one fits every three of them (Helly's theorem), and it fits
/// three if the middle one is within two radii of the others' chord.
fn is_linear(points: &[(i128, i128)], radius: i128) -> bool {
    let fits = |a: (i128, i128), b: (i128, i128), c: (i128, i128)| {
        let off_chord = (b.1 - a.1) * (c.0 - a.0) - (c.1 - a.1) * (b.0 - a.0);
        off_chord.abs() <= 2 * radius * (c.0 - a.0)
    };
    (0..points.len()).all(|c| (0..c).all(|b| (0..b).all(|a| fits(points[a], points[b], points[c]))))
}

fn fewest_segments(keys: &[u64], radius: usize) -> usize {
    if 2 * radius >= keys.len() {
        return 0;
    }
    let points = corners(keys);
    let mut fewest = vec![0];
    for end in 1..=points.len() {
        let starts = (0..end).filter(|&start| is_linear(&points[start..end], radius as i128));
        fewest.push(1 + starts.map(|start| fewest[start]).min().unwrap());
    }
    fewest[points.len()]
}

#[test]
fn the_exact_profile_is_the_minimum_segment_cover() {
    for seed in 0..300 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let count = rng.random_range(0..24);
        let keys = if seed % 2 == 0 {
            patchwork(rng, count)
        } else {
            ragged(rng, count)
        };
        for point in profile(&keys, &[0, 1, 2, 3, 5, 12], Precision::Exact).unwrap() {
            let fewest = fewest_segments(&keys, point.radius);
            assert_eq!(
                (point.lower, point.upper),
                (fewest, fewest),
                "seed {seed}: {point:?}"
            );
            assert!(point.certified);
        }
    }
}

#[test]
fn a_sandwich_encloses_the_profile_and_an_estimate_says_that_it_is_one() {
    let radii = [0, 3, 16, 128, 200, 512, 2_048];
    for seed in 0..40 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let keys = if seed % 2 == 0 {
            patchwork(rng, 50_000)
        } else {
            ragged(rng, 50_000)
        };
        let [exact, sandwich, sampled] =
            [Precision::Exact, Precision::Sandwich, Precision::Sampled]
                .map(|precision| profile(&keys, &radii, precision).unwrap());
        for ((exact, sandwich), sampled) in exact.iter().zip(sandwich).zip(sampled) {
            assert!(
                (sandwich.lower..=sandwich.upper).contains(&exact.upper),
                "seed {seed}"
            );
            assert!(sandwich.certified);
            // Regular steps can fit a radius and all miss a slightly smaller one; ragged keys cannot.
            assert!(
                seed % 2 == 0 || sandwich.upper <= sandwich.lower * 9 / 8 + 3,
                "{sandwich:?}"
            );
            assert!(sampled.lower <= exact.upper, "seed {seed}");
            assert_eq!(sampled.certified, sampled.radius < 8);
        }
    }
}

#[test]
fn an_index_of_one_radius_takes_the_atoms_that_the_profile_says() {
    let keys = ragged(&mut StdRng::seed_from_u64(0), 30_000);
    for point in profile(&keys, &[0, 1, 7, 40, 300], Precision::Exact).unwrap() {
        let options = IndexOptions::new().budget(Budget::Radius(point.radius));
        let index = options.precision(Precision::Exact).build(&keys).unwrap();
        assert_eq!(index.report().atoms, point.upper);
    }
}

#[test]
fn unsorted_keys_have_no_profile() {
    let refused = profile(&[1u32, 3, 2], &[1], Precision::Exact);
    assert_eq!(refused, Err(BuildError::Unsorted { position: 2 }));
}
