//! `bench static`: lookups in sorted keys, by this project's index and its peers.

mod contender;
mod peers;
mod race;
mod results;
mod s_tree;
mod spec;
mod stream;
mod timing;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::ValueEnum;

use crate::data::generate::{DEFAULT_SEED, Kind};
use crate::dataset::{self, Dataset};
use crate::keyfile::Keys;
use crate::report::{Output, Report};
use crate::text::{counted, grouped, parse_count};
use crate::workload::{Shape, Workload, read_trace};
use crate::{huge_pages, progress};
use contender::{Key, Settings};
use race::{Outcome, Race};
use spec::Spec;
use stream::Stream;
use timing::Mode;

const DEFAULT_QUERIES: usize = 200_000;
/// Queries and their answers are held in memory, for all seeds of a workload.
const MAX_QUERIES: u64 = 100_000_000;
const DEFAULT_INDEXES: &str = "rankstore,shadow-o:1024,shadow-r:1024,binary,s-tree,\
    pgm:16,pgm:32,pgm:128,pgm:512,radix-spline:16,radix-spline:32,radix-spline:128,radix-spline:512";

/// The arguments of `bench static`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Key files in SOSD's format; left out, a generated set is used
    keys: Vec<PathBuf>,
    /// Also measure sets made in memory, such as uniform:200M,rough:1M
    #[arg(long, value_name = "KIND:N", value_delimiter = ',', value_parser = generated_set)]
    generate: Vec<(Kind, u64)>,
    /// The queries to draw
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    #[arg(default_value = "hits,misses,mixed,zipf,hotspot,gaps")]
    workloads: Vec<Workload>,
    /// How lookups are issued
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    #[arg(default_value = "loop,fenced,batch")]
    modes: Vec<Mode>,
    /// The indexes to measure
    ///
    /// rankstore: default settings, no workload; rankstore-avx2 and rankstore-portable force a
    /// vector path. radius:R: that radius everywhere. shadow-o:B and shadow-r:B: B atoms, trained on
    /// other queries of the same workload, under the ordered or the radix directory. untrained:B:
    /// B atoms, allocated with no workload. one-radius:B: B atoms, spent on one radius everywhere.
    /// The peers are binary, s-tree, pgm:EPS and radix-spline:EPS.
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_value = DEFAULT_INDEXES)]
    indexes: Vec<Spec>,
    /// Queries for each seed [default: 200K, or all those of a file]
    #[arg(long, value_name = "N", value_parser = positive_count)]
    queries: Option<usize>,
    /// Run the lookups of a SOSD lookup file, and check them against its results
    #[arg(long, value_name = "FILE", conflicts_with_all = ["workloads", "trace", "generate"])]
    #[arg(requires = "keys")]
    lookups: Option<PathBuf>,
    /// Train on the first half of a file of requests, and run the second; without KEYS, the keys
    /// are those that it requests
    #[arg(long, value_name = "FILE", conflicts_with = "workloads")]
    trace: Option<PathBuf>,
    /// How many times everything is measured, each time on other queries
    #[arg(long, value_name = "N", default_value_t = 3)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000))]
    seeds: u32,
    /// The same seed gives the same queries
    #[arg(long, default_value_t = DEFAULT_SEED)]
    seed: u64,
    /// Untimed queries before each pass [default: a quarter of the pass, and at least 1,000]
    #[arg(long, value_name = "N", value_parser = count)]
    warm_up: Option<usize>,
    /// Lookups of each seed that are timed one by one, for p95 and p99
    #[arg(long, value_name = "N", default_value = "20K", value_parser = count)]
    latency_samples: usize,
    /// Queries for each seed in the cold mode, where each takes milliseconds to prepare
    #[arg(long, value_name = "N", default_value = "20", value_parser = positive_count)]
    cold_queries: usize,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    shape: Shape,
    #[command(flatten)]
    output: Output,
}

fn count(typed: &str) -> Result<usize, String> {
    match parse_count(typed)? {
        count @ ..=MAX_QUERIES => Ok(count as usize),
        _ => Err(format!("expected at most {}", grouped(MAX_QUERIES))),
    }
}

fn positive_count(typed: &str) -> Result<usize, String> {
    match count(typed)? {
        0 => Err("expected at least 1".to_owned()),
        count => Ok(count),
    }
}

fn generated_set(typed: &str) -> Result<(Kind, u64), String> {
    let (kind, count) = typed.split_once(':').ok_or("write it as KIND:N")?;
    let kinds: Vec<String> = Kind::value_variants().iter().map(Kind::to_string).collect();
    let unknown = |_| format!("the kinds are {}", kinds.join(", "));
    match (
        Kind::from_str(kind, true).map_err(unknown)?,
        parse_count(count)?,
    ) {
        (_, 0) => Err("expected at least 1 key".to_owned()),
        set => Ok(set),
    }
}

impl Args {
    fn query_count(&self) -> usize {
        self.queries.unwrap_or(DEFAULT_QUERIES)
    }

    fn warm_up_count(&self, queries: usize) -> usize {
        self.warm_up.unwrap_or((queries / 4).max(1_000))
    }

    /// The data sets, each loaded only when its turn comes.
    fn datasets(&self, requests: Option<&[u64]>) -> impl Iterator<Item = Result<Dataset>> {
        let files = self.keys.iter().map(|path| Dataset::load(Some(path)));
        let generated = self.generate.iter();
        let generated =
            generated.map(|&(kind, count)| Dataset::generate(kind, count, DEFAULT_SEED));
        let fallback = (self.keys.is_empty() && self.generate.is_empty()).then(|| {
            match self.trace.as_deref().zip(requests) {
                Some((path, requests)) => requested_keys(dataset::name_of(path), requests),
                None => Dataset::load(None),
            }
        });
        files.chain(generated).chain(fallback)
    }
}

fn requested_keys(name: String, requests: &[u64]) -> Result<Dataset> {
    let mut keys = huge_pages::vec_with_capacity(requests.len())?;
    keys.extend_from_slice(requests);
    keys.sort_unstable();
    keys.dedup();
    let keys = Keys::U64(keys);
    Ok(Dataset { name, keys })
}

/// Keeps the first of equal items.
fn drop_repeats<T: PartialEq + Copy>(items: &mut Vec<T>) {
    for item in std::mem::take(items) {
        if !items.contains(&item) {
            items.push(item);
        }
    }
}

/// Measures, and reports. Fails after the report if one of our indexes gave a wrong answer.
pub fn run(mut args: Args) -> Result<()> {
    let inputs = args.keys.iter().chain(&args.lookups).chain(&args.trace);
    args.output.check(inputs.map(PathBuf::as_path))?;
    for path in args.keys.iter().chain(&args.lookups) {
        ensure!(
            path == Path::new("-") || path.exists(),
            "{} does not exist",
            path.display()
        );
    }
    drop_repeats(&mut args.workloads);
    drop_repeats(&mut args.modes);
    drop_repeats(&mut args.indexes);
    let requests = args.trace.as_deref().map(read_trace).transpose()?;
    let mut report = Report::new("Static lookups");
    report.fact("Seed", args.seed);
    report.fact("Passes of each row", args.seeds);
    let mut outcomes = Vec::new();
    for dataset in args.datasets(requests.as_deref()) {
        let Dataset { name, keys } = dataset?;
        report.fact(&name, counted(keys.len() as u64, "key"));
        outcomes.extend(match keys {
            Keys::U32(keys) => measure(&args, &name, &keys, requests.as_deref(), &mut report)?,
            Keys::U64(keys) => measure(&args, &name, &keys, requests.as_deref(), &mut report)?,
        });
    }
    let is_timed = |outcome: &Outcome| outcome.timed().next().is_some();
    ensure!(
        outcomes.iter().any(is_timed),
        "none of these indexes could run in these modes"
    );
    results::describe(&outcomes, &args.modes, &mut report);
    let emitted = args.output.emit(&report);
    for outcome in outcomes.iter().filter(|it| it.spec.family.is_ours()) {
        let Outcome {
            spec,
            dataset,
            workload,
            ..
        } = outcome;
        let correct = outcome.timed().all(|timing| timing.wrong == 0);
        ensure!(
            correct,
            "{spec} did not match the reference on {dataset}, {workload}"
        );
    }
    emitted
}

fn measure<K: Key>(
    args: &Args,
    name: &str,
    keys: &[K],
    requests: Option<&[u64]>,
    report: &mut Report,
) -> Result<Vec<Outcome>> {
    let from_file = match (&args.lookups, requests) {
        (Some(path), _) => Some(Stream::of_lookups(path, keys, args)?),
        (_, Some(requests)) => Some(Stream::of_trace(requests, keys, args)?),
        _ => None,
    };
    let workloads = if from_file.is_some() {
        &[][..]
    } else {
        &args.workloads
    };
    let (seeds, streams) = (u64::from(args.seeds), workloads.len().max(1) as u64);
    let progress = progress::items(name, seeds + streams * (seeds + 1));
    let mut race = Race::new(args, name, keys, &progress)?;
    let mut outcomes = Vec::new();
    let drawn = workloads
        .iter()
        .map(|&it| Stream::of_workload(it, keys, args));
    for stream in from_file.into_iter().chain(drawn) {
        if stream.contradictions > 0 {
            report.note(format!(
                "The lookup file disagrees with {name} on {}; was it made for other keys?",
                counted(stream.contradictions as u64, "result")
            ));
        }
        outcomes.extend(race.run(&stream)?);
    }
    race.notes.into_iter().for_each(|note| report.note(note));
    Ok(outcomes)
}
