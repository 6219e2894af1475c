//! Measuring all contenders on one data set.
//!
//! Contenders take turns within each seed and mode, and each seed starts with another of them, so
//! that a slow spell of the machine falls on all alike. Every timed answer is checked afterwards.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use anyhow::{Context, Result, anyhow};
use indicatif::ProgressBar;
use rankstore::analysis::RankSpread;

use super::Args;
use super::contender::{Contender, Key, Size};
use super::spec::Spec;
use super::stream::{Pass, Stream};
use super::timing::Mode;
use crate::bench::latency::Latencies;

/// The work of at most this many lookups of each pass is counted.
const TRACED_QUERIES: usize = 200_000;

/// One index on one workload.
pub struct Outcome {
    pub dataset: String,
    pub workload: String,
    pub spec: Spec,
    pub size: Size,
    pub build_ms: Vec<f64>,
    pub work: MeanWork,
    /// Single calls, timed one by one on warm caches.
    pub latencies: Latencies,
    /// One for each mode asked for. A mode that the index lacks has no passes.
    pub timings: Vec<Timing>,
}

/// All passes of one mode.
pub struct Timing {
    pub mode: Mode,
    pub pass_ns: Vec<f64>,
    pub cold_latencies: Latencies,
    /// The wrapping sum of all answers.
    pub checksum: u64,
    pub answered: usize,
    pub wrong: usize,
}

/// The work of a lookup, on average.
#[derive(Default)]
pub struct MeanWork {
    pub routing_comparisons: Option<f64>,
    pub repair_comparisons: f64,
    pub window: f64,
    /// How many of the traced answers lay outside the index's window.
    pub fallbacks: usize,
    pub spread: Option<RankSpread>,
}

struct Entrant<'k, K> {
    spec: Spec,
    /// Absent until built, and after a failed build.
    index: Option<Box<dyn Contender<K> + 'k>>,
    build_ms: Vec<f64>,
}

pub struct Race<'a, K> {
    args: &'a Args,
    dataset: &'a str,
    keys: &'a [K],
    entrants: Vec<Entrant<'a, K>>,
    progress: &'a ProgressBar,
    /// Peers that could not be built, and why.
    pub notes: Vec<String>,
}

impl<'a, K: Key> Race<'a, K> {
    /// Builds the indexes that no workload affects, once for each seed.
    pub fn new(
        args: &'a Args,
        dataset: &'a str,
        keys: &'a [K],
        progress: &'a ProgressBar,
    ) -> Result<Self> {
        let entrant = |&spec| Entrant {
            spec,
            index: None,
            build_ms: Vec::new(),
        };
        let mut race = Self {
            args,
            dataset,
            keys,
            entrants: args.indexes.iter().map(entrant).collect(),
            progress,
            notes: Vec::new(),
        };
        for _ in 0..args.seeds {
            race.build(None)?;
        }
        Ok(race)
    }

    /// Builds the trained indexes if there is `training`, and otherwise the rest.
    fn build(&mut self, training: Option<&[K]>) -> Result<()> {
        for entrant in &mut self.entrants {
            let spec = entrant.spec;
            if spec.family.is_trained() != training.is_some() {
                continue;
            }
            if training.is_some() {
                entrant.build_ms.clear();
            }
            entrant.index = None;
            let settings = &self.args.settings;
            let start = Instant::now();
            let built = survive(|| settings.build(spec, self.keys, training.unwrap_or_default()));
            entrant.build_ms.push(start.elapsed().as_secs_f64() * 1e3);
            match built.unwrap_or_else(|| Err(anyhow!("its build panicked"))) {
                Ok(index) => entrant.index = Some(index),
                Err(error) if spec.family.is_learned_peer() => {
                    let note = format!("{spec} is left out on {}: {error}", self.dataset);
                    if !self.notes.contains(&note) {
                        self.notes.push(note);
                    }
                }
                Err(error) => return Err(error).with_context(|| format!("cannot build {spec}")),
            }
        }
        self.progress.inc(1);
        Ok(())
    }

    pub fn run(&mut self, stream: &Stream<K>) -> Result<Vec<Outcome>> {
        self.build(Some(&stream.training))?;
        let mut field = Vec::new();
        for entrant in &self.entrants {
            if let Some(index) = entrant.index.as_deref() {
                field.push((index, self.blank_outcome(entrant, index, stream)));
            }
        }
        for pass in stream.passes.iter().cycle().take(self.args.seeds as usize) {
            let mut answers = vec![usize::MAX; pass.queries.len().max(pass.warm_up.len())];
            for mode in 0..self.args.modes.len() {
                for (index, outcome) in &mut field {
                    self.time(*index, pass, &mut answers, &mut outcome.timings[mode]);
                }
            }
            for (index, outcome) in &mut field {
                self.sample_latencies(*index, pass, &mut answers, &mut outcome.latencies);
            }
            let first = field.len().min(1);
            field.rotate_left(first);
            self.progress.inc(1);
        }
        let mut outcomes: Vec<_> = field.into_iter().map(|(_, outcome)| outcome).collect();
        outcomes.sort_by_key(|it| self.args.indexes.iter().position(|&spec| spec == it.spec));
        Ok(outcomes)
    }

    fn blank_outcome(
        &self,
        entrant: &Entrant<'_, K>,
        index: &dyn Contender<K>,
        stream: &Stream<K>,
    ) -> Outcome {
        let timing = |&mode| Timing {
            mode,
            pass_ns: Vec::new(),
            cold_latencies: Latencies::default(),
            checksum: 0,
            answered: 0,
            wrong: stream.contradictions,
        };
        Outcome {
            dataset: self.dataset.to_owned(),
            workload: stream.name.clone(),
            spec: entrant.spec,
            size: index.size(),
            build_ms: entrant.build_ms.clone(),
            work: survive(|| mean_work(index, &stream.passes[0])).unwrap_or_default(),
            latencies: Latencies::default(),
            timings: self.args.modes.iter().map(timing).collect(),
        }
    }

    fn time(
        &self,
        index: &dyn Contender<K>,
        pass: &Pass<K>,
        answers: &mut [usize],
        timing: &mut Timing,
    ) {
        let count = match timing.mode {
            Mode::Cold => pass.queries.len().min(self.args.cold_queries),
            _ => pass.queries.len(),
        };
        if timing.mode == Mode::Batch && !index.answer_batched(&[], &mut []) {
            return;
        }
        // No pass may be credited with the answers of the one before.
        answers.fill(usize::MAX);
        let timed = survive(|| {
            index.answer_each(&pass.warm_up, answers);
            let (queries, answers) = (&pass.queries[..count], &mut answers[..count]);
            (timing.mode).time(index, queries, answers, &mut timing.cold_latencies)
        });
        timing.pass_ns.push(timed.flatten().unwrap_or(f64::NAN));
        timing.answered += count;
        for (&answer, &expected) in answers[..count].iter().zip(&pass.expected) {
            timing.checksum = timing.checksum.wrapping_add(answer as u64);
            timing.wrong += usize::from(answer != expected || timed.is_none());
        }
    }

    fn sample_latencies(
        &self,
        index: &dyn Contender<K>,
        pass: &Pass<K>,
        answers: &mut [usize],
        latencies: &mut Latencies,
    ) {
        if self.args.latency_samples == 0 {
            return;
        }
        survive(|| {
            index.answer_each(&pass.warm_up, answers);
            for &q in pass.queries.iter().take(self.args.latency_samples) {
                latencies.time(|| index.lower_bound(q));
            }
        });
    }
}

/// A contender that panics is reported as wrong, and the race goes on.
fn survive<T>(call: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(call)).ok()
}

fn mean_work<K: Key>(index: &dyn Contender<K>, pass: &Pass<K>) -> MeanWork {
    let count = pass.queries.len().min(TRACED_QUERIES);
    let mut mean = MeanWork::default();
    let mut lookups = Vec::new();
    for (&q, &answer) in pass.queries[..count].iter().zip(&pass.expected) {
        let work = index.work(q);
        if let Some(comparisons) = work.routing_comparisons {
            *mean.routing_comparisons.get_or_insert(0.0) += comparisons as f64 / count as f64;
        }
        mean.repair_comparisons += work.repair_comparisons as f64 / count as f64;
        mean.window += work.window.len() as f64 / count as f64;
        mean.fallbacks += usize::from(!(work.window.start..=work.window.end).contains(&answer));
        lookups.extend(work.leaf.map(|leaf| (leaf, work.window, answer)));
    }
    mean.spread = (!lookups.is_empty()).then(|| RankSpread::of(lookups));
    mean
}
