//! Lookups and builds of the static index, beside binary search.
#![allow(missing_docs, clippy::unwrap_used)]

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rankstore::index::{Budget, Index, IndexOptions, VectorPath};

/// One size for each level of the memory.
const SIZES: [usize; 3] = [1_000, 100_000, 10_000_000];
/// An iteration takes the next few of many queries, so that their keys are not all cached.
const QUERIES: usize = 1 << 20;
const QUERIES_PER_ITERATION: usize = 1 << 12;

/// Keys whose gaps have a heavy tail.
fn ragged_keys(count: usize) -> Vec<u64> {
    let mut rng = StdRng::seed_from_u64(1);
    let mut key = 0;
    let next = |_| {
        key += (100.0 * rng.random_range(1e-9..1.0f64).powf(-0.7)) as u64;
        key
    };
    (0..count).map(next).collect()
}

fn lookups(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("lookup");
    group.throughput(Throughput::Elements(QUERIES_PER_ITERATION as u64));
    for size in SIZES {
        let keys = ragged_keys(size);
        let mut rng = StdRng::seed_from_u64(2);
        let queries: Vec<u64> = (0..QUERIES)
            .map(|_| keys[rng.random_range(0..size)])
            .collect();
        let mut bench = |name: &str, sum_of_answers: &dyn Fn(&[u64]) -> usize| {
            let mut chunks = queries.chunks(QUERIES_PER_ITERATION).cycle();
            group.bench_function(BenchmarkId::new(name, size), |bencher| {
                bencher.iter(|| sum_of_answers(chunks.next().unwrap()));
            });
        };
        bench("binary", &|queries| {
            queries
                .iter()
                .map(|q| keys.partition_point(|key| key < q))
                .sum()
        });
        for path in VectorPath::supported() {
            let index = IndexOptions::new().vector_path(path).build(&keys).unwrap();
            bench(&format!("loop/{path}"), &|queries| {
                queries.iter().map(|&q| index.lower_bound(q)).sum()
            });
            bench(&format!("batch/{path}"), &|queries| {
                index.lower_bound_many(queries).iter().sum()
            });
        }
    }
    group.finish();
}

fn builds(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("build");
    group.sample_size(10);
    for size in SIZES {
        let keys = ragged_keys(size);
        group.throughput(Throughput::Elements(size as u64));
        group.bench_function(BenchmarkId::new("default", size), |bencher| {
            bencher.iter(|| Index::new(black_box(&keys)).unwrap());
        });
        let options = IndexOptions::new().budget(Budget::Atoms(1_024));
        group.bench_function(BenchmarkId::new("1024 atoms", size), |bencher| {
            bencher.iter(|| options.build(black_box(&keys)).unwrap());
        });
    }
    group.finish();
}

criterion_group!(benches, lookups, builds);
criterion_main!(benches);
