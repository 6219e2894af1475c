//! Inputs that broke other learned indexes.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rankstore::index::{Budget, BuildError, Index, IndexOptions, Precision, Workload};

use crate::oracle::{Key, assert_certified, assert_exact, check, patchwork, probes};

fn check_budgets<K: Key>(keys: &[K]) {
    for budget in [
        Budget::Auto,
        Budget::Atoms(0),
        Budget::Atoms(1),
        Budget::Atoms(keys.len() + 1),
        Budget::Atoms(usize::MAX),
        Budget::Bytes(0),
        Budget::Bytes(usize::MAX),
        Budget::Radius(0),
        Budget::Radius(usize::MAX),
    ] {
        check(keys, &IndexOptions::new().budget(budget));
    }
}

fn deepest_route<K: Key>(index: &Index<'_, K>) -> usize {
    let steps = |q| index.trace(q).routing_steps;
    probes(index.keys()).into_iter().map(steps).max().unwrap()
}

#[test]
fn no_keys_one_key_and_the_ends_of_the_type() {
    fn run<K: Key>() {
        let top = K::TOP.into();
        for keys in [
            &[][..],
            &[7],
            &[0],
            &[top],
            &[0, 5],
            &[0, top],
            &[top - 1, top, top],
        ] {
            check_budgets(&keys.iter().copied().map(K::clip).collect::<Vec<_>>());
        }
    }
    run::<u32>();
    run::<u64>();
}

#[test]
fn signed_extremes_with_the_sign_bit_flipped_keep_their_ranks() {
    let encode = |key: i64| key.cast_unsigned() ^ (1 << 63);
    let (min, max) = (i64::MIN, i64::MAX);
    let keys = [min, min, min, 0, max, max, max].map(encode);
    check_budgets(&keys);
    let index = Index::new(&keys).unwrap();
    let ranks = [min, -1, 0, max - 1, max].map(|q| index.rank(encode(q)));
    assert_eq!(ranks, [3, 3, 4, 4, 7]);
}

#[test]
fn a_million_equal_keys_leave_the_window_narrow() {
    let between = [vec![3u64], vec![500; 1_000_000], vec![900]].concat();
    for (keys, first) in [(&between[..], 1), (&between[1..=1_000_000], 0)] {
        for budget in [Budget::Auto, Budget::Atoms(8), Budget::Radius(2)] {
            let index = check(keys, &IndexOptions::new().budget(budget));
            assert_eq!(index.lower_bound(500), first);
            assert_eq!(index.rank(500), first + 1_000_000);
            for q in probes(keys) {
                assert!(index.trace(q).window.len() <= 32, "{q} under {budget:?}");
            }
        }
    }
}

#[test]
fn neighbours_beyond_the_precision_of_a_float_are_told_apart() {
    for base in [1u64 << 53, (1 << 63) - 500, 1 << 63, u64::MAX - 999] {
        let keys: Vec<u64> = [0].into_iter().chain(base..=base + 999).collect();
        check_budgets(&keys);
        let exact = check(&keys, &IndexOptions::new().budget(Budget::Radius(0))).report();
        assert_eq!((exact.atoms, exact.max_radius), (2, 0));
    }
}

#[test]
fn outliers_cost_no_depth_and_next_to_no_memory() {
    let rng = &mut StdRng::seed_from_u64(0);
    let mut keys: Vec<u64> = (0..200_000).map(|_| rng.random_range(0..1 << 24)).collect();
    keys.sort_unstable();
    let outliers = (1..=20).rev().map(|i| u64::MAX - i * i * 1_000_003);
    let spoilt: Vec<u64> = keys.iter().copied().chain(outliers).collect();
    let (plain, spoilt) = (
        Index::new(&keys).unwrap(),
        check(&spoilt, &IndexOptions::new()),
    );
    assert!(plain.report().leaves > 100);
    assert_eq!(deepest_route(&spoilt), deepest_route(&plain));
    assert_eq!(spoilt.report().max_radius, plain.report().max_radius);
    assert!(spoilt.report().directory_bytes <= plain.report().directory_bytes + 64);
}

#[test]
fn powers_of_two_and_distant_clusters_keep_the_directory_shallow() {
    let powers: Vec<u64> = (0..64).map(|bit| 1 << bit).collect();
    let cluster = |bit: u64| (0..200).map(move |i| (1 << bit) + i * i);
    let clusters: Vec<u64> = (16..64).flat_map(cluster).collect();
    for keys in [powers, clusters] {
        check_budgets(&keys);
        let index = check(&keys, &IndexOptions::new().budget(Budget::Radius(0)));
        assert!(deepest_route(&index) <= 8, "{}", deepest_route(&index));
    }
}

#[test]
fn every_radius_up_to_4096_is_exact_and_kept() {
    let small = patchwork::<u64>(&mut StdRng::seed_from_u64(2), 1_500);
    let large = patchwork::<u64>(&mut StdRng::seed_from_u64(3), 20_000);
    for radius in 0..=4_096 {
        let keys = if radius % 127 == 0 { &large } else { &small };
        let precision = [Precision::Sampled, Precision::Sandwich, Precision::Exact][radius % 3];
        let options = IndexOptions::new().budget(Budget::Radius(radius));
        let index = options.precision(precision).build(keys).unwrap();
        assert_exact(&index, &format!("radius {radius}"));
        assert_certified(&index, &format!("radius {radius}"));
        // Rounding the slope can add 1, and rounding a wide window a part in a thousand.
        let measured = index.report().max_radius;
        assert!(
            measured <= radius + 1 + radius / 512,
            "{measured} for {radius}"
        );
    }
}

#[test]
fn an_unsorted_slice_is_refused_by_position() {
    for position in [1, 2, 63, 64, 4_095, 4_096, 4_097, 65_536, 99_999] {
        let mut keys: Vec<u32> = (1..=100_000).map(|i| i * 3).collect();
        keys[position] = keys[position - 1] - 1;
        let error = Index::new(&keys).unwrap_err();
        assert_eq!(error, BuildError::Unsorted { position });
        assert!(error.to_string().contains(&format!("position {position} ")));
    }
}

#[test]
fn a_bad_workload_is_refused_and_a_weightless_one_ignored() {
    let keys: Vec<u32> = (0..1_000).map(|i| i * i).collect();
    let build = |start: u32, weight: f64| {
        let workload = Workload::ranges([(0..=9, 0.0), (start..=20, weight)]);
        IndexOptions::new().workload(workload).build(&keys)
    };
    for (start, weight) in [(21, 1.0), (0, -1.0), (0, f64::NAN), (0, f64::INFINITY)] {
        let error = build(start, weight).unwrap_err();
        assert_eq!(error, BuildError::BadWorkload { position: 1 });
    }
    assert_eq!(
        build(0, 0.0).unwrap().report(),
        Index::new(&keys).unwrap().report()
    );
    assert!(build(0, f64::MAX).unwrap().report().gap.is_finite());
}
