//! What the process and its store use, and the rule by which that has levelled off.
//!
//! Except on Linux, only the heap and the folder are measured, and the rest read 0.

use std::fs;
use std::path::Path;

use crate::HEAP;

/// The median of the run's last quarter may exceed that of its second by this share, and by the
/// gauge's slack. The first quarter is left for warming up.
const GROWTH: f64 = 0.1;

struct Gauge {
    name: &'static str,
    slack: u64,
    read: fn(&Path) -> u64,
}

const GAUGES: [Gauge; 6] = [
    Gauge {
        name: "heap, KiB",
        slack: 256,
        read: |_| HEAP.current_usage() as u64 / 1024,
    },
    Gauge {
        name: "resident anonymous, KiB",
        slack: 8192,
        read: |_| status("RssAnon:"),
    },
    Gauge {
        name: "open descriptors",
        slack: 2,
        read: |_| descriptors(),
    },
    Gauge {
        name: "mappings",
        slack: 16,
        read: |_| mappings().lines().count() as u64,
    },
    Gauge {
        name: "threads",
        slack: 4,
        read: |_| status("Threads:"),
    },
    Gauge {
        name: "disk, KiB",
        slack: 256,
        read: |folder| disk_bytes(folder) / 1024,
    },
];

pub type Sample = [u64; GAUGES.len()];

fn about_this_process(file: &str) -> String {
    match cfg!(target_os = "linux") {
        true => fs::read_to_string(Path::new("/proc/self").join(file)).unwrap(),
        false => String::new(),
    }
}

fn status(field: &str) -> u64 {
    let status = about_this_process("status");
    let rest = status.lines().find_map(|line| line.strip_prefix(field));
    let number = rest.and_then(|rest| rest.split_whitespace().next());
    number.map_or(0, |number| number.parse().unwrap())
}

fn descriptors() -> u64 {
    match cfg!(target_os = "linux") {
        true => fs::read_dir("/proc/self/fd").unwrap().count() as u64,
        false => 0,
    }
}

fn mappings() -> String {
    about_this_process("maps")
}

/// The lines of `mappings` for the files that are or were in the folder.
fn mapped_from(folder: &Path) -> Vec<String> {
    let (mappings, name) = (mappings(), folder.file_name().unwrap().to_str().unwrap());
    let lines = mappings.lines().filter(|line| line.contains(name));
    lines.map(String::from).collect()
}

/// The folder's files, and those that are deleted but still take space since they are mapped.
fn disk_bytes(folder: &Path) -> u64 {
    let files = folder.read_dir().unwrap().flatten();
    let listed = files
        .flat_map(|file| file.metadata())
        .map(|file| file.len());
    let mut deleted = mapped_from(folder);
    deleted.retain(|line| line.ends_with("(deleted)"));
    let length = |line: &String| {
        let mut ends = (line.split(['-', ' '])).map(|end| u64::from_str_radix(end, 16).unwrap());
        ends.next().unwrap().abs_diff(ends.next().unwrap())
    };
    listed.chain(deleted.iter().map(length)).sum()
}

pub fn sample(folder: &Path) -> Sample {
    GAUGES.map(|gauge| (gauge.read)(folder))
}

/// The median of a gauge in each quarter of the run.
fn quarters(samples: &[Sample], gauge: usize) -> [u64; 4] {
    std::array::from_fn(|quarter| {
        let [start, end] = [quarter, quarter + 1].map(|edge| edge * samples.len() / 4);
        let mut values = Vec::from_iter(samples[start..end].iter().map(|sample| sample[gauge]));
        values.sort_unstable();
        values.get(values.len() / 2).copied().unwrap_or(0)
    })
}

fn limit(quarters: [u64; 4], gauge: &Gauge) -> u64 {
    quarters[1] + (quarters[1] as f64 * GROWTH) as u64 + gauge.slack
}

/// The names of the gauges that have not levelled off.
pub fn growing(samples: &[Sample]) -> Vec<&'static str> {
    let is_growing = |&(at, gauge): &(usize, &Gauge)| {
        let quarters = quarters(samples, at);
        quarters[3] > limit(quarters, gauge)
    };
    let gauges = GAUGES.iter().enumerate().filter(is_growing);
    gauges.map(|(_, gauge)| gauge.name).collect()
}

pub fn print(samples: &[Sample]) {
    let row = |name: &str, cells: [String; 6]| {
        let cells = cells.map(|cell| format!("{cell:>9}"));
        eprintln!("{name:<24}{}", cells.concat());
    };
    let heads = ["1st", "2nd", "3rd", "4th", "limit", "peak"];
    row("median by quarter", heads.map(String::from));
    for (at, gauge) in GAUGES.iter().enumerate() {
        let quarters @ [first, second, third, fourth] = quarters(samples, at);
        let peak = samples.iter().map(|sample| sample[at]).max().unwrap();
        let cells = [first, second, third, fourth, limit(quarters, gauge), peak];
        row(gauge.name, cells.map(|cell| cell.to_string()));
    }
}

/// Once every handle is dropped, nothing of the store may stay in the process.
pub fn assert_given_back(&[heap_before, _, descriptors_before, ..]: &Sample, folder: &Path) {
    let [heap, _, descriptors, ..] = sample(folder);
    assert_eq!(mapped_from(folder).first(), None, "it is still mapped");
    assert_eq!(descriptors, descriptors_before);
    assert!(heap <= heap_before + GAUGES[0].slack, "{heap} KiB of heap");
}

#[test]
fn the_rule_passes_a_warm_up_and_spikes_and_fails_a_slow_leak() {
    let level = |at: u64| 100_000 * at.min(25) / 25 * if at % 5 == 4 { 3 } else { 1 };
    let series =
        |leak: Sample| Vec::from_iter((0..100).map(|at| leak.map(|leak| level(at) + leak * at)));
    assert_eq!(growing(&series([0; 6])), [""; 0]);
    for (at, gauge) in GAUGES.iter().enumerate() {
        let leak = std::array::from_fn(|other| if other == at { 600 } else { 0 });
        assert_eq!(growing(&series(leak)), [gauge.name]);
    }
}
