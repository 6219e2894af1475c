//! `bench dynamic`: how reads and writes degrade while a scenario plays, step by step.
//!
//! A scenario writes its steps against a `BTreeMap`, which supplies the right answers. Each engine
//! then takes the same step in turn, and is probed beside a fresh bulk load of the same live keys.
//! The scenarios in [`costs`] measure the writes instead.

mod charts;
mod choice;
mod costs;
mod deletions;
mod insertions;
mod results;
mod runner;
mod scenario;
mod script;
mod skewed;

use anyhow::{Context, Result, ensure};
use clap::value_parser;

use super::engine::{KeySource, Kind, Lineup};
use crate::exit::Usage;
use crate::report::{Output, Report};
use crate::workload::{self, Shape, Workload, name_of};
use crate::{dataset, progress, text};
use choice::{Choice, Programme};
use results::Course;
use runner::Runner;
use scenario::Scenario;
use script::{Script, Step};

/// The arguments of `bench dynamic`.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    source: KeySource,
    /// The scenarios; each starts from a new store
    #[arg(
        long,
        alias = "scenarios",
        value_delimiter = ',',
        default_value = "mix"
    )]
    scenario: Vec<Choice>,
    /// About how many steps to divide a scenario into
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = value_parser!(u16).range(1..))]
    steps: u16,
    /// The reads that probe a store after each step
    #[arg(long, value_name = "N", default_value = "40K", value_parser = workload::query_count)]
    probes: usize,
    /// The keys that `tombstones` leaves in its range
    #[arg(long, value_name = "K", default_value_t = 100)]
    survivors: usize,
    /// Skip the fresh bulk loads, and with them the slowdown
    #[arg(long)]
    no_fresh: bool,
    /// The length of a value in a cost scenario [default: the scenario's own]
    #[arg(long, value_name = "N", value_parser = workload::value_bytes)]
    value_bytes: Option<usize>,
    /// The tables of `many-tables` [default: 2000]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=1_000_000))]
    tables: Option<u32>,
    /// The same seed gives the same steps
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    lineup: Lineup,
    #[command(flatten)]
    shape: Shape,
    #[command(flatten)]
    output: Output,
}

pub(super) fn run(args: &Args) -> Result<()> {
    match Programme::of(&args.scenario)? {
        Programme::Costs(costs) => costs::run(args, &costs),
        Programme::Reads(_) if args.value_bytes.is_some() || args.tables.is_some() => {
            let message = "--value-bytes and --tables need a cost scenario, such as fill-random";
            Err(Usage(message.into()).into())
        }
        Programme::Reads(scenarios) => follow_reads(args, scenarios),
    }
}

fn follow_reads(args: &Args, scenarios: Vec<Scenario>) -> Result<()> {
    args.lineup.contenders(None)?;
    args.output.check(args.source.file())?;
    let (dataset, keys) = match args.source.file() {
        Some(file) if scenarios == [Scenario::Trace] => (dataset::name_of(file), Vec::new()),
        _ => args.source.integers()?,
    };
    let mut courses = Vec::new();
    for scenario in scenarios {
        let played = match scenario {
            Scenario::Trace => play(args, scenario, &requests(args, &keys)?),
            _ => play(args, scenario, &keys),
        };
        courses.extend(played.with_context(|| format!("in `{}`", name_of(&scenario)))?);
    }

    let mut report = Report::new(format!("Degradation under writes on {dataset}"));
    if !keys.is_empty() {
        report.fact("Keys", text::grouped(keys.len() as u64));
    }
    report.fact("Seed", args.seed);
    args.lineup.describe(&mut report);
    results::describe(&dataset, &courses, &mut report);
    charts::add(&dataset, &courses, &mut report);
    let emitted = args.output.emit(&report);
    let wrong = courses.iter().filter(|it| it.is_ours && !it.is_correct());
    let wrong: Vec<_> = wrong.map(|course| course.scenario.as_str()).collect();
    ensure!(
        wrong.is_empty(),
        "rankstore answered wrongly in {}",
        wrong.join(", ")
    );
    emitted
}

/// The requests of `trace`: the key file in its own order, or Zipf draws from the generated keys.
fn requests(args: &Args, keys: &[u64]) -> Result<Vec<u64>> {
    let mut requests = match args.source.file() {
        Some(file) => workload::read_trace(file)?,
        None => Workload::Zipf.queries(keys, keys.len(), args.seed, &args.shape),
    };
    requests.truncate(args.source.limit());
    Ok(requests)
}

fn play(args: &Args, scenario: Scenario, keys: &[u64]) -> Result<Vec<Course>> {
    let contenders = args.lineup.contenders(scenario.budget(keys.len()))?;
    let name = name_of(&scenario);
    let mut runners = Vec::new();
    for contender in &contenders {
        let course = Course {
            scenario: name.clone(),
            engine: contender.name.clone(),
            is_ours: contender.kind == Kind::Rankstore,
            samples: Vec::new(),
        };
        runners.push((Runner::new(contender, !args.no_fresh)?, course));
    }
    // Scenarios add a few steps of their own to those asked for.
    let bar = progress::items(&name, u64::from(args.steps) + 3);
    let mut perform = |step: &Step| {
        for (runner, course) in &mut runners {
            let sample = runner.take(step).with_context(|| course.engine.clone());
            course.samples.push(sample?);
        }
        bar.inc(1);
        Ok(())
    };
    let mut script = Script::new(args, &mut perform);
    scenario.play(&mut script, keys)?;
    script.settle()?;
    Ok(runners.into_iter().map(|(_, course)| course).collect())
}
