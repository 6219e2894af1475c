//! The figures of `bench store`, and the report made from them.

use std::time::Duration;

use crate::bench::engine::{Health, Kind, Store};
use crate::bench::latency::{Latencies, confidence_95, mean};
use crate::report::{Axis, Chart, Report, Row, Table};

/// The figures that are worth setting against another of the same engine.
const COMPARISONS: [(&str, &str); 9] = [
    ("rank", "get"),
    ("count", "get"),
    ("select", "get"),
    ("get", "get-many"),
    ("get", "get-threads"),
    ("insert", "insert-tenth"),
    ("get-sampled", "get-unsampled"),
    ("reopen", "read-files"),
    ("remove-half", "remove-ten"),
];

/// One operation on one engine.
#[derive(Default)]
pub(super) struct Figure {
    operation: String,
    /// The nanoseconds a call of each round.
    rounds: Vec<f64>,
    pub(super) is_wrong: bool,
    pub(super) calls: Option<Latencies>,
    /// The pages that a call fetched from disk, summed over the rounds.
    pages: Option<f64>,
    pub(super) health: Option<Health>,
    /// What the store's counters were when the operation began.
    pub(super) health_before: Health,
}

impl Figure {
    pub(super) fn add(&mut self, elapsed: Duration, calls: usize) {
        self.rounds.push(elapsed.as_nanos() as f64 / calls as f64);
    }

    /// A folder in memory fetches nothing, which says nothing about the engine.
    pub(super) fn add_pages(&mut self, pages: Option<f64>, calls: usize) {
        if let Some(pages) = pages {
            *self.pages.get_or_insert(0.0) += pages / calls as f64;
        }
    }

    pub(super) fn check(&mut self, correct: bool) {
        self.is_wrong |= !correct;
    }

    fn quantile(&self, share: f64) -> Option<f64> {
        self.calls.as_ref()?.quantile(share)
    }
}

/// All that is known of one engine.
#[derive(Default)]
pub(super) struct Summary {
    engine: String,
    is_ours: bool,
    figures: Vec<Figure>,
    /// The state that the reads found.
    pub(super) health: Option<Health>,
    pub(super) disk_bytes: Option<u64>,
    pub(super) raw_bytes: usize,
}

impl Summary {
    /// Lays wrong contents to the `insert` or the `load` that filled the store.
    pub(super) fn check_filling(&mut self, correct: bool) {
        let is_filling = |it: &&mut Figure| matches!(&*it.operation, "insert" | "load");
        (self.figures.iter_mut().filter(is_filling)).for_each(|figure| figure.check(correct));
    }

    fn figure(&self, operation: &str) -> Option<&Figure> {
        self.figures.iter().find(|it| it.operation == operation)
    }

    fn mean(&self, operation: &str) -> Option<f64> {
        Some(mean(&self.figure(operation)?.rounds))
    }
}

#[derive(Default)]
pub(super) struct Results(Vec<Summary>);

/// The first of `items` that `is_it`, which `new` adds if there is none.
fn found_or_added<T>(
    items: &mut Vec<T>,
    is_it: impl Fn(&T) -> bool,
    new: impl FnOnce() -> T,
) -> &mut T {
    let at = items.iter().position(is_it).unwrap_or_else(|| {
        items.push(new());
        items.len() - 1
    });
    &mut items[at]
}

impl Results {
    pub(super) fn store<K>(&mut self, store: &Store<K>) -> &mut Summary {
        let new = || Summary {
            engine: store.contender.name.clone(),
            is_ours: store.contender.kind == Kind::Rankstore,
            ..Summary::default()
        };
        found_or_added(&mut self.0, |it| it.engine == store.contender.name, new)
    }

    pub(super) fn figure<K>(&mut self, store: &Store<K>, operation: &str) -> &mut Figure {
        let new = || Figure {
            operation: operation.to_owned(),
            ..Figure::default()
        };
        let figures = &mut self.store(store).figures;
        found_or_added(figures, |it| it.operation == operation, new)
    }

    /// The operations in which rankstore gave a wrong answer.
    pub(super) fn our_wrong_answers(&self) -> Vec<&str> {
        let ours = self.0.iter().filter(|summary| summary.is_ours);
        let wrong = ours.flat_map(|it| &it.figures).filter(|it| it.is_wrong);
        wrong.map(|figure| figure.operation.as_str()).collect()
    }

    pub(super) fn describe(&self, dataset: &str, keys: usize, report: &mut Report) {
        let mut operations: Vec<&str> = Vec::new();
        for figure in self.0.iter().flat_map(|summary| &summary.figures) {
            let operation = figure.operation.as_str();
            found_or_added(&mut operations, |it| *it == operation, || operation);
        }
        let title = format!("Time per operation, {dataset}");
        let axis = Axis::linear("Mean time, with its 95% confidence interval").of_time();
        let mut times = Chart::bars(title, axis);
        for operation in operations {
            for summary in &self.0 {
                let Some(figure) = summary.figure(operation) else {
                    continue;
                };
                let row = self.row(dataset, summary, figure).detail("keys", keys);
                let row = row.detail("raw_bytes", summary.disk_bytes.map(|_| summary.raw_bytes));
                let row = row.detail("runs", summary.health.map(|health| health.runs));
                let merges = (figure.health).map(|it| it.merges - figure.health_before.merges);
                let call_ns = figure.calls.as_ref().and_then(Latencies::mean);
                report.push(row.detail("merges", merges).detail("call_ns", call_ns));
                let interval = confidence_95(&figure.rounds).unwrap_or(0.0);
                times.bar(&summary.engine, operation, mean(&figure.rounds), interval);
            }
        }
        report.chart(times);
        self.describe_stores(dataset, report);
        report.summary("Ratios within each engine", self.ratios());
    }

    fn row(&self, dataset: &str, summary: &Summary, figure: &Figure) -> Row {
        let ours = self.0.iter().find(|summary| summary.is_ours);
        let our_mean = ours.and_then(|ours| ours.mean(&figure.operation));
        let mean = mean(&figure.rounds);
        let (health, before) = (figure.health, figure.health_before);
        let amplification = health.and_then(|it| it.write_amplification(&before));
        Row::new()
            .with("dataset", dataset)
            .with("engine", &summary.engine)
            .with("operation", &figure.operation)
            .with("mean_ns", mean)
            .with("ci95_ns", confidence_95(&figure.rounds))
            .with("vs_rankstore", our_mean.map(|ours| mean / ours))
            .with("median_ns", figure.quantile(0.5))
            .with("p99_ns", figure.quantile(0.99))
            .with("p999_ns", figure.quantile(0.999))
            .with(
                "pages",
                figure.pages.map(|sum| sum / figure.rounds.len() as f64),
            )
            .with("levels", health.map(|it| it.levels))
            .detail("write_amplification", amplification)
            .detail("stalls", health.map(|it| it.stalls - before.stalls))
            .detail("disk_bytes", summary.disk_bytes)
            .with("correct", !figure.is_wrong)
    }

    fn describe_stores(&self, dataset: &str, report: &mut Report) {
        let axis = Axis::linear("Size on disk, as a multiple of the raw keys and values");
        let mut chart = Chart::bars(format!("Disk use, {dataset}"), axis);
        let mut table = Table::default();
        for summary in &self.0 {
            let Some(bytes) = summary.disk_bytes else {
                continue;
            };
            let ratio = bytes as f64 / summary.raw_bytes as f64;
            chart.bar(&summary.engine, "closed store", ratio, 0.0);
            let row = Row::new()
                .with("engine", &summary.engine)
                .with("disk_bytes", bytes)
                .with("vs_raw", ratio)
                .with("runs", summary.health.map(|health| health.runs))
                .with("dead", summary.health.map(|health| health.dead))
                .with("atoms", summary.health.map(|health| health.atoms));
            table.push(row);
        }
        report.chart(chart);
        report.summary("Stores", table);
    }

    fn ratios(&self) -> Table {
        let mut table = Table::default();
        for summary in &self.0 {
            let mut push = |name: String, ratio: Option<f64>| {
                if ratio.is_some() {
                    let row = Row::new().with("engine", &summary.engine);
                    table.push(row.with("times", name).with("ratio", ratio));
                }
            };
            for (above, below) in COMPARISONS {
                let means = summary.mean(above).zip(summary.mean(below));
                push(format!("{above} / {below}"), means.map(|(a, b)| a / b));
            }
            let singly = summary.figure("insert-one");
            for (name, share) in [("p99", 0.99), ("p99.9", 0.999)] {
                let tail = singly.and_then(|it| Some(it.quantile(share)? / it.quantile(0.5)?));
                push(format!("insert-one: {name} / median"), tail);
            }
        }
        table
    }
}
