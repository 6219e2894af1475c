//! The plots of `bench dynamic`: for each scenario, one for each quantity that it moves.

use super::results::Course;
use super::runner::Sample;
use crate::report::{Axis, Chart, Report};

type Quantity = fn(&Course, &Sample) -> Option<f64>;

pub(super) fn add(dataset: &str, courses: &[Course], report: &mut Report) {
    for courses in courses.chunk_by(|a, b| a.scenario == b.scenario) {
        let about = format!("{} on {dataset}", courses[0].scenario);
        report.chart(seeks(&about, courses));
        for (title, axis, quantity) in quantities() {
            let steps = Axis::linear("Step (0 is the load, and the last is settled)");
            let mut chart = Chart::lines(format!("{title}, {about}"), steps, axis);
            for course in courses {
                for (step, sample) in course.samples.iter().enumerate() {
                    let value = quantity(course, sample).unwrap_or(f64::NAN);
                    chart.point(&course.engine, step as f64, value);
                }
            }
            if let Some(ours) = courses.iter().find(|course| course.is_ours) {
                mark_events(&mut chart, ours, courses.len() > 1);
            }
            report.chart(chart);
        }
    }
}

fn quantities() -> [(&'static str, Axis, Quantity); 10] {
    [
        ("Reads", Axis::log("Mean time of a read (ns)"), |_, it| {
            it.reads.mean()
        }),
        (
            "Slowdown",
            Axis::log("Probe time ÷ that of a fresh load"),
            |_, it| it.slowdown(),
        ),
        ("Writes", Axis::log("Mean time of a write (ns)"), |_, it| {
            it.writes.mean()
        }),
        (
            "Slowest writes",
            Axis::log("p99.9 time of a write (ns)"),
            |_, it| it.writes.quantile(0.999),
        ),
        (
            "Runs probed",
            Axis::linear("Runs searched by a get"),
            |_, it| it.work.runs_probed,
        ),
        (
            "Repair",
            Axis::linear("Repair cost of a get (bits)"),
            |_, it| it.work.repair_bits,
        ),
        (
            "Dead entries",
            Axis::log("Dead entries stepped over by a read"),
            |_, it| it.work.dead_stepped,
        ),
        ("Atoms", Axis::linear("Atoms in all runs"), |_, it| {
            Some(it.health()?.atoms as f64)
        }),
        (
            "Write amplification",
            Axis::linear("Bytes written ÷ bytes handed in"),
            Course::write_amplification,
        ),
        (
            "Space amplification",
            Axis::log("Bytes on disk ÷ live bytes"),
            |_, it| it.space_amplification(),
        ),
    ]
}

fn seeks(about: &str, courses: &[Course]) -> Chart {
    let dead = Axis::log("Deleted keys before the first live one");
    let time = Axis::log("Time of a seek past them (ns)");
    let mut chart = Chart::lines(format!("Seeks, {about}"), dead, time);
    for course in courses {
        for sample in &course.samples[..course.samples.len() - 1] {
            let time = sample.far_seek_ns.unwrap_or(f64::NAN);
            chart.point(&course.engine, sample.dead_ahead as f64, time);
        }
    }
    chart
}

/// Marks where `course` finished a merge or a retuning.
fn mark_events(chart: &mut Chart, course: &Course, name_engine: bool) {
    let [merge, retuning] = ["merge", "retuning"].map(|event| match name_engine {
        true => format!("{event} in {}", course.engine),
        false => event.to_owned(),
    });
    let samples = course.samples.iter().enumerate();
    let looks = samples.flat_map(|(step, sample)| {
        let at = move |share_done| step as f64 - 1.0 + share_done;
        sample
            .looks
            .iter()
            .map(move |(done, health)| (at(done), health))
    });
    for ((_, before), (at, now)) in looks.clone().zip(looks.skip(1)) {
        if now.merges > before.merges {
            chart.mark(&merge, at);
        }
        if now.retunings > before.retunings {
            chart.mark(&retuning, at);
        }
    }
}
