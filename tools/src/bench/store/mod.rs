//! `bench store`: the cost of each operation on stores that were filled in random order.
//!
//! Writes are timed until the merges that they cause have ended, and nothing is compacted
//! afterwards. Reads are timed in short rounds that take turns over operations and engines, so that
//! the machine's moods fall on all alike.

mod commits;
mod files;
mod mixed;
mod operation;
mod questions;
mod reads;
mod results;
mod shape;
mod writes;

use anyhow::{Result, ensure};
use clap::{ValueEnum, value_parser};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use super::engine::{Contender, Key, KeySource, Lineup, Values};
use crate::report::{Output, Report};
use crate::{text, workload};
use operation::Operation;
use results::Results;
use shape::{Data, Keys};

/// The arguments of `bench store`.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    source: KeySource,
    #[command(flatten)]
    data: Data,
    /// The operations [default: from insert to reopen]
    #[arg(long, value_delimiter = ',')]
    operations: Vec<Operation>,
    /// Run every operation
    #[arg(long, conflicts_with = "operations")]
    all: bool,
    /// Measure commits in place of operations, on 5M random pairs unless --limit is given [default: all]
    #[arg(
        long,
        value_name = "WORK",
        value_delimiter = ',',
        num_args = 0..=1,
        conflicts_with_all = ["keys", "generate", "operations", "all", "delete", "load_peers", "queries", "rounds", "sync", "shape", "value_size", "values"]
    )]
    commits: Option<Vec<commits::Work>>,
    /// Delete this share of the keys at random before any read, leaving tombstones
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = workload::share)]
    delete: f64,
    /// Bulk-load the other engines in key order, which is much quicker and packs their pages
    #[arg(long)]
    load_peers: bool,
    /// The most reads in one round; a round also ends after a tenth of a second
    #[arg(long, value_name = "N", default_value = "100K", value_parser = workload::query_count)]
    queries: usize,
    /// The timed rounds of each read
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u32).range(1..))]
    rounds: u32,
    /// The same seed gives the same order and queries
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    lineup: Lineup,
    #[command(flatten)]
    output: Output,
}

impl Args {
    fn wants(&self, operation: Operation) -> bool {
        match self.operations.as_slice() {
            [] => self.all || operation <= Operation::Reopen,
            chosen => chosen.contains(&operation),
        }
    }

    fn operations(&self) -> impl Iterator<Item = Operation> {
        let all = Operation::value_variants().iter().copied();
        all.filter(|&operation| self.wants(operation))
    }
}

pub(super) fn run(args: &Args) -> Result<()> {
    if let Some(works) = &args.commits {
        return commits::run(args, works);
    }
    let contenders = args.lineup.contenders(None)?;
    args.output
        .check(args.source.file().into_iter().chain(args.data.file()))?;
    match args.data.keys(&args.source, args.seed)? {
        (name, Keys::Integers(keys)) => measure(args, contenders, &name, keys),
        (name, Keys::Strings(keys)) => measure(args, contenders, &name, keys),
    }
}

/// What every part of the benchmark works with.
struct Bench<'a, K> {
    args: &'a Args,
    /// What the stores must hold, ascending, with the ids of the values. Never empty.
    entries: Vec<(K, u64)>,
    values: Values,
    rng: StdRng,
    results: Results,
}

fn measure<K: Key>(
    args: &Args,
    mut contenders: Vec<Contender>,
    dataset: &str,
    keys: Vec<K>,
) -> Result<()> {
    let mut report = Report::new(format!("Store operations on {dataset}"));
    report.fact("Keys", text::grouped(keys.len() as u64));
    let (values, mut rng) = (
        args.data.values(keys.len(), args.seed)?,
        StdRng::seed_from_u64(args.seed),
    );
    let mut ids = Vec::from_iter((0..keys.len()).map(|serial| values.id(serial)));
    ids.shuffle(&mut rng);
    let value_bytes: usize = ids.iter().map(|&id| values.size(id)).sum();
    report.fact("Mean value", format!("{} bytes", value_bytes / ids.len()));
    report.fact("Seed", args.seed);
    (contenders.iter_mut()).for_each(|contender| contender.values = values.clone());
    args.lineup.describe(&mut report);

    let mut bench = Bench {
        args,
        entries: keys.into_iter().zip(ids).collect(),
        values,
        rng,
        results: Results::default(),
    };
    let mut stores = bench.fill(&contenders)?;
    bench.delete_some(&mut stores)?;
    for store in &stores {
        bench.results.store(store).health = store.engine.health()?;
    }
    bench.time_reads(&stores)?;
    for store in stores.iter_mut().filter(|store| store.is_on_disk()) {
        bench.time_files(store)?;
    }
    if args.wants(Operation::Mixed) || args.wants(Operation::RemoveRange) {
        bench.open_again(&mut stores)?;
    }
    if args.wants(Operation::Mixed) {
        bench.time_mixed(&mut stores)?;
    }
    if args.wants(Operation::RemoveRange) {
        bench.time_range_removals(&mut stores)?;
    }
    drop(stores);

    bench.results.describe(dataset, &mut report);
    let emitted = args.output.emit(&report);
    let wrong = bench.results.our_wrong_answers();
    ensure!(
        wrong.is_empty(),
        "rankstore answered wrongly in {}",
        wrong.join(", ")
    );
    emitted
}
