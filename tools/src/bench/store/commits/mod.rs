//! `bench store --commits`: commits of any size and from many threads, and what goes on beside them.
//!
//! The engines play one after another, on pairs of random bytes that they are all given alike.

mod beside;
mod data;
mod large;
mod synced;
mod transactions;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use tempfile::TempDir;

use super::Args;
use crate::bench::engine::{Contender, Kind, OurPairs};
use crate::exit::Usage;
use crate::report::{Report, Row};
use crate::text;
use crate::workload::name_of;

const DEFAULT_PAIRS: usize = 5_000_000;

/// Fewer would leave some step with nothing to do.
const FEWEST_PAIRS: usize = 1000;

/// A measurement of commits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Work {
    /// Load all pairs, read them, remove half, retain every other and pop, each in one commit
    Large,
    /// Commit single pairs from 1 thread and from 16
    Synced,
    /// The heap of a batch, of a transaction, and of one that is ten times as large; rankstore only
    Heap,
    /// Range removals in a transaction, and ten times as many; rankstore only
    Removals,
    /// The slowest get beside commits of several sizes; rankstore only
    Reader,
    /// Refresh a read-only handle, with nothing new and with one commit; rankstore only
    Refresh,
    /// Make a checkpoint of a tenth of the pairs, and of all; rankstore only
    Checkpoint,
}

/// One row of the report.
struct Figure {
    name: String,
    value: f64,
    unit: &'static str,
    correct: bool,
}

impl Figure {
    fn new(name: impl Into<String>, value: f64, unit: &'static str, correct: bool) -> Self {
        let name = name.into();
        Self {
            name,
            value,
            unit,
            correct,
        }
    }
}

/// What a measurement runs on.
struct Setting<'a> {
    contender: &'a Contender,
    pairs: usize,
    seed: u64,
}

impl Setting<'_> {
    /// An empty rankstore. It must be dropped before its folder.
    fn ours(&self) -> Result<(TempDir, OurPairs)> {
        let folder = self.contender.scratch_folder()?;
        let store = OurPairs::open(self.contender, folder.path())?;
        Ok((folder, store))
    }
}

impl Work {
    fn play(self, setting: &Setting<'_>) -> Result<Vec<Figure>> {
        match self {
            Self::Large => large::play(setting),
            Self::Synced => synced::play(setting),
            _ if setting.contender.kind != Kind::Rankstore => Ok(Vec::new()),
            Self::Heap => transactions::heap(setting),
            Self::Removals => transactions::removals(setting),
            Self::Reader => beside::reader(setting),
            Self::Refresh => beside::refresh(setting),
            Self::Checkpoint => beside::checkpoint(setting),
        }
    }
}

/// With no `works`, it plays all.
pub(super) fn run(args: &Args, works: &[Work]) -> Result<()> {
    let contenders = args.lineup.pair_contenders()?;
    let pairs = args.source.limit_or(DEFAULT_PAIRS);
    if pairs < FEWEST_PAIRS {
        return Err(Usage(format!(
            "--commits needs a --limit of at least {FEWEST_PAIRS}"
        ))
        .into());
    }
    args.output
        .check(args.source.file().into_iter().chain(args.data.file()))?;
    let mut report = Report::new("Commits");
    report.fact("Pairs", text::grouped(pairs as u64));
    report.fact("Seed", args.seed);
    let mut wrong = Vec::new();
    for &work in if works.is_empty() {
        Work::value_variants()
    } else {
        works
    } {
        for contender in &contenders {
            let setting = Setting {
                contender,
                pairs,
                seed: args.seed,
            };
            let figures = (work.play(&setting))
                .with_context(|| format!("in `{}` on {}", name_of(&work), contender.name))?;
            for figure in figures {
                let row = Row::new()
                    .with("work", name_of(&work))
                    .with("engine", &contender.name);
                let row = row.with("figure", &figure.name).with("value", figure.value);
                report.push(
                    row.with("unit", figure.unit)
                        .with("correct", figure.correct),
                );
                wrong.extend(
                    (!figure.correct && contender.kind == Kind::Rankstore).then_some(figure.name),
                );
            }
        }
    }
    let emitted = args.output.emit(&report);
    ensure!(
        wrong.is_empty(),
        "rankstore answered wrongly in {}",
        wrong.join(", ")
    );
    emitted
}
