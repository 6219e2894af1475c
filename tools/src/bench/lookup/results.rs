//! Outcomes as rows, summaries and charts.

use super::race::{Outcome, Timing};
use super::spec::Family;
use super::timing::Mode;
use crate::bench::latency::{confidence_95, mean};
use crate::report::{Axis, Chart, Report, Row, Table};
use crate::text::grouped;
use crate::workload::name_of;

impl Outcome {
    /// The modes that the index has.
    pub fn timed(&self) -> impl Iterator<Item = &Timing> {
        self.timings.iter().filter(|it| !it.pass_ns.is_empty())
    }

    fn mean_ns(&self, mode: Mode) -> Option<f64> {
        let timing = self.timed().find(|timing| timing.mode == mode)?;
        Some(mean(&timing.pass_ns)).filter(|ns| ns.is_finite())
    }

    fn row(&self, timing: &Timing) -> Row {
        let latencies = match timing.mode {
            Mode::Loop | Mode::Fenced => Some(&self.latencies),
            Mode::Cold => Some(&timing.cold_latencies),
            Mode::Batch => None,
        };
        let quantile = |share| latencies.and_then(|it| it.quantile(share));
        Row::new()
            .with("dataset", &self.dataset)
            .with("index", self.spec.to_string())
            .with("workload", &self.workload)
            .with("mode", name_of(&timing.mode))
            .with("mean_ns", mean(&timing.pass_ns))
            .with("build_ms", mean(&self.build_ms))
            .with("index_bytes", self.size.bytes)
            .with("repair_comparisons", self.work.repair_comparisons)
            .detail("checksum", timing.checksum)
            .with("correct", timing.wrong == 0)
            .detail("mean_ns_ci95", confidence_95(&timing.pass_ns))
            .detail("p95_ns", quantile(0.95))
            .detail("p99_ns", quantile(0.99))
            .detail("build_ms_ci95", confidence_95(&self.build_ms))
            .detail("directory_bytes", self.size.directory_bytes)
            .detail("repair_program_bytes", self.size.program_bytes)
            .detail("atoms", self.size.atoms)
            .detail("routing_comparisons", self.work.routing_comparisons)
            .detail("window", self.work.window)
            .detail("fallbacks", self.work.fallbacks)
            .detail("entropy_ratio", self.work.spread.map(|it| it.ratio))
            .detail("support", self.work.spread.map(|it| it.support))
            .detail("queries", timing.answered)
            .detail("wrong", timing.wrong)
    }
}

/// Fills `report` from outcomes that are grouped by data set, and then by workload.
pub fn describe(outcomes: &[Outcome], modes: &[Mode], report: &mut Report) {
    for outcome in outcomes {
        outcome.timed().for_each(|it| report.push(outcome.row(it)));
    }
    report.summary("Speed-up of rankstore", speed_ups(outcomes));
    let mut correlations = Table::default();
    for dataset in outcomes.chunk_by(|a, b| a.dataset == b.dataset) {
        for &mode in modes {
            report.chart(size_chart(dataset, mode));
            report.chart(workload_chart(dataset, mode));
            if let Some(row) = correlation_row(dataset, mode) {
                correlations.push(row);
            }
        }
        if let Some(note) = wrong_answers(dataset) {
            report.note(note);
        }
    }
    let title = "Correlation of repair comparisons and latency, over the learned indexes";
    report.summary(title, correlations);
}

fn heats(outcomes: &[Outcome]) -> impl Iterator<Item = &[Outcome]> {
    outcomes.chunk_by(|a, b| (&a.dataset, &a.workload) == (&b.dataset, &b.workload))
}

/// How many times quicker `rankstore` is than some rival. "peer" is the quickest learned peer.
const RATIOS: [&str; 6] = [
    "loop_vs_peer",
    "fenced_vs_peer",
    "batch_vs_peer_loop",
    "batch_vs_s_tree",
    "loop_vs_binary",
    "build_vs_pgm_32",
];

fn ratios(heat: &[Outcome]) -> Option<[Option<f64>; RATIOS.len()]> {
    let of = |family| heat.iter().filter(move |it| it.spec.family == family);
    let ours = of(Family::Rankstore).next()?;
    let peer = |mode| {
        let peers = heat.iter().filter(|it| it.spec.family.is_learned_peer());
        peers.filter_map(|it| it.mean_ns(mode)).reduce(f64::min)
    };
    let rival = |family, mode| of(family).next()?.mean_ns(mode);
    let over = |theirs: Option<f64>, mode| Some(theirs? / ours.mean_ns(mode)?);
    let pgm = of(Family::Pgm).find(|it| it.spec.parameter == Some(32));
    Some([
        over(peer(Mode::Loop), Mode::Loop),
        over(peer(Mode::Fenced), Mode::Fenced),
        over(peer(Mode::Loop), Mode::Batch),
        over(rival(Family::STree, Mode::Batch), Mode::Batch),
        over(rival(Family::Binary, Mode::Loop), Mode::Loop),
        pgm.map(|pgm| mean(&pgm.build_ms) / mean(&ours.build_ms)),
    ])
}

/// A row for each data set and workload, then geometric means if there are several data sets.
fn speed_ups(outcomes: &[Outcome]) -> Table {
    let mut lines: Vec<_> = heats(outcomes)
        .filter_map(|heat| Some((&*heat[0].dataset, &*heat[0].workload, ratios(heat)?)))
        .filter(|(.., ratios)| ratios.iter().any(Option::is_some))
        .collect();
    let workloads = lines.iter().take_while(|line| line.0 == lines[0].0).count();
    if lines.len() > workloads {
        let geometric_mean = |workload: &str, column: usize| {
            let same = lines.iter().filter(|line| line.1 == workload);
            let logs: Option<Vec<f64>> = same.map(|line| line.2[column].map(f64::ln)).collect();
            Some(mean(&logs?).exp())
        };
        let summed_up = lines[..workloads].iter().map(|&(_, workload, _)| {
            let means = std::array::from_fn(|column| geometric_mean(workload, column));
            ("geometric mean", workload, means)
        });
        lines.extend(summed_up.collect::<Vec<_>>());
    }
    let row = |(dataset, workload, ratios): (&str, &str, [Option<f64>; RATIOS.len()])| {
        let row = Row::new()
            .with("dataset", dataset)
            .with("workload", workload);
        (RATIOS.into_iter().zip(ratios)).fold(row, |row, (name, ratio)| row.with(name, ratio))
    };
    lines.into_iter().map(row).collect()
}

fn correlation_row(dataset: &[Outcome], mode: Mode) -> Option<Row> {
    let over = |outcomes: &mut dyn Iterator<Item = &Outcome>| {
        let learned =
            outcomes.filter(|it| !matches!(it.spec.family, Family::Binary | Family::STree));
        let pairs = learned.filter_map(|it| Some((it.work.repair_comparisons, it.mean_ns(mode)?)));
        let (comparisons, latencies): (Vec<f64>, Vec<f64>) = pairs.unzip();
        pearson(&comparisons, &latencies)
    };
    let all = over(&mut dataset.iter())?;
    let hits = over(&mut dataset.iter().filter(|it| it.workload == "hits"));
    let row = Row::new().with("dataset", &dataset[0].dataset);
    Some((row.with("mode", name_of(&mode)).with("hits", hits)).with("all_workloads", all))
}

/// Pearson's r, given three pairs or more that vary on both sides.
fn pearson(xs: &[f64], ys: &[f64]) -> Option<f64> {
    let moment = |a: &[f64], b: &[f64]| {
        let (mean_a, mean_b) = (mean(a), mean(b));
        let products = a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b));
        products.sum::<f64>()
    };
    let r = moment(xs, ys) / (moment(xs, xs) * moment(ys, ys)).sqrt();
    (xs.len() >= 3 && r.is_finite()).then_some(r)
}

/// Latency against size, on the first workload.
fn size_chart(dataset: &[Outcome], mode: Mode) -> Chart {
    let Outcome {
        dataset: name,
        workload,
        ..
    } = &dataset[0];
    let title = format!(
        "Latency against size: {name}, {workload}, {}",
        name_of(&mode)
    );
    let (size, latency) = ("Index size (bytes)", "Mean latency (ns)");
    let mut chart = Chart::scatter(title, Axis::log(size), Axis::linear(latency));
    for outcome in dataset.iter().filter(|it| it.workload == *workload) {
        let label = outcome.spec.parameter.map(|n| n.to_string());
        let (family, bytes) = (outcome.spec.family.name(), outcome.size.bytes as f64);
        let ns = outcome.mean_ns(mode).unwrap_or(f64::NAN);
        chart.labelled_point(family, &label.unwrap_or_default(), bytes, ns);
    }
    chart
}

fn workload_chart(dataset: &[Outcome], mode: Mode) -> Chart {
    let title = format!(
        "Latency by workload: {}, {}",
        dataset[0].dataset,
        name_of(&mode)
    );
    let mut chart = Chart::bars(title, Axis::linear("Mean latency (ns)"));
    for outcome in dataset {
        for timing in outcome.timed().filter(|timing| timing.mode == mode) {
            let error = confidence_95(&timing.pass_ns).unwrap_or(0.0);
            let name = outcome.spec.to_string();
            chart.bar(&name, &outcome.workload, mean(&timing.pass_ns), error);
        }
    }
    chart
}

/// Names each index that gave a wrong answer, with how many.
fn wrong_answers(dataset: &[Outcome]) -> Option<String> {
    let first_heat = heats(dataset).next()?;
    let tally = |first: &Outcome| {
        let own = dataset.iter().filter(|it| it.spec == first.spec);
        let add = |(wrong, all), it: &Timing| (wrong + it.wrong as u64, all + it.answered as u64);
        let (wrong, all) = own.flat_map(Outcome::timed).fold((0, 0), add);
        (wrong > 0).then(|| format!("{} ({} of {})", first.spec, grouped(wrong), grouped(all)))
    };
    let tallies: Vec<String> = first_heat.iter().filter_map(tally).collect();
    let name = &dataset[0].dataset;
    (!tallies.is_empty()).then(|| format!("Wrong answers on {name}: {}.", tallies.join(", ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn correlation_needs_three_pairs_that_vary() {
        assert_eq!(pearson(&[1.0, 2.0, 3.0], &[1.0, 3.0, 2.0]), Some(0.5));
        assert_eq!(pearson(&[1.0, 2.0], &[1.0, 3.0]), None);
        assert_eq!(pearson(&[2.0, 2.0, 2.0], &[1.0, 3.0, 2.0]), None);
    }
}
