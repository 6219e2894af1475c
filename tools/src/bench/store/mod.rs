//! `bench store`: the cost of each operation on stores that were filled in random order.
//!
//! Writes are timed until the merges that they cause have ended, and only `--compact`
//! compacts afterwards. Reads are timed in short rounds that take turns over operations and engines,
//! so that the machine's moods fall on all alike.

mod args;
mod bench;
mod cache;
mod commits;
mod files;
mod mixed;
mod operation;
mod paths;
mod questions;
mod reads;
mod results;
mod shape;
mod singles;
mod writes;

use anyhow::{Result, ensure};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use super::engine::{Contender, Key};
use crate::report::Report;
use crate::text;
pub use args::Args;
use bench::Bench;
use operation::Operation;
use results::Results;
use shape::Keys;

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
    for store in &mut stores {
        if args.compact {
            store.engine.compact()?;
        }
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

    (bench.results).describe(dataset, bench.entries.len(), &mut report);
    let emitted = args.output.emit(&report);
    let wrong = bench.results.our_wrong_answers();
    ensure!(
        wrong.is_empty(),
        "rankstore answered wrongly in {}",
        wrong.join(", ")
    );
    emitted
}
