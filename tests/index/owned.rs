//! The index that owns its keys, built and mapped, against a plain search.

use std::fmt::Debug;
use std::fs;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::index::{Budget, BuildError, IndexOptions, Number, OwnedIndex, Workload};

fn check<K: Number + Debug>(
    edges: &[K],
    random: fn(&mut SmallRng) -> K,
    is_less: fn(&K, &K) -> bool,
) {
    let mut rng = SmallRng::seed_from_u64(1);
    let folder = tempfile::tempdir().unwrap();
    let [path, other] = ["index", "other"].map(|name| folder.path().join(name));
    for len in [0, 1, 50, 100_000] {
        let mut draw = |_| match rng.random_range(0..4 * edges.len()) {
            at if at < edges.len() => edges[at],
            _ => random(&mut rng),
        };
        let mut keys = Vec::from_iter((0..len).map(&mut draw));
        keys.sort_by(|a, b| is_less(b, a).cmp(&is_less(a, b)));
        let queries = Vec::from_iter((0..5000).map(draw));
        let built = OwnedIndex::new(&keys).unwrap();
        built.save(&path).unwrap();
        let mapped = OwnedIndex::<K>::open(&path).unwrap();
        assert_eq!(mapped.report(), built.report());
        let options = IndexOptions::new().budget(Budget::Atoms(20));
        let options = options.workload(Workload::numbers(&queries));
        options.build_owned(&keys).unwrap().save(&other).unwrap();
        let trained = OwnedIndex::open_unverified(&other).unwrap();
        assert!(trained.report().atoms <= 20);
        for index in [built, mapped, trained] {
            check_answers(&index, &keys, &queries, is_less);
        }
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
}

fn check_answers<K: Number + Debug>(
    index: &OwnedIndex<K>,
    keys: &[K],
    queries: &[K],
    is_less: fn(&K, &K) -> bool,
) {
    let is_same = |a: Option<K>, b: Option<&K>| match (&a, b) {
        (Some(a), Some(b)) => !is_less(a, b) && !is_less(b, a),
        _ => a.is_none() && b.is_none(),
    };
    assert_eq!(
        (index.len(), index.is_empty()),
        (keys.len(), keys.is_empty())
    );
    assert!(
        index
            .keys()
            .zip(keys)
            .all(|(a, b)| is_same(Some(a), Some(b)))
    );
    let (lower, upper) = (index.lower_bound_many(queries), index.rank_many(queries));
    for (at, q) in queries.iter().enumerate() {
        let expected = (
            keys.partition_point(|key| is_less(key, q)),
            keys.partition_point(|key| !is_less(q, key)),
        );
        assert_eq!((lower[at], upper[at]), expected, "{q:?}");
        assert_eq!((index.lower_bound(*q), index.rank(*q)), expected, "{q:?}");
        assert!(is_same(index.succ(*q), keys.get(expected.0)), "{q:?}");
        assert!(is_same(index.pred(*q), keys[..expected.1].last()), "{q:?}");
    }
}

#[test]
fn every_type_of_number_is_searched_in_its_own_order() {
    check(&[0, u32::MAX], Rng::random, PartialOrd::lt);
    check(&[i32::MIN, -1, 0, i32::MAX], Rng::random, PartialOrd::lt);
    check(&[0, u64::MAX], Rng::random, PartialOrd::lt);
    check(&[i64::MIN, -1, 0, i64::MAX], Rng::random, PartialOrd::lt);
    let edges = [
        f64::NEG_INFINITY,
        -5e-324,
        -0.0,
        0.0,
        f64::INFINITY,
        f64::NAN,
        -f64::NAN,
    ];
    check(
        &edges,
        |rng| f64::from_bits(rng.random()),
        |a, b| a < b || (b.is_nan() && !a.is_nan()),
    );
}

#[test]
fn unsorted_keys_are_refused() {
    let error = OwnedIndex::new(&[-1.0, f64::NAN, 2.0]).unwrap_err();
    assert_eq!(error, BuildError::Unsorted { position: 2 });
}
