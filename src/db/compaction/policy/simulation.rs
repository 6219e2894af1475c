//! The policy on tables that are too large to write. Bytes are a fluid, spread evenly over key ranges.

use std::ops::Range;
use std::sync::Arc;

use super::{Compaction, Demand, Merge, Pace, Rules, RunShape, Shape, next_compaction};
use crate::Options;
use crate::part::{Piece, Sketch};

const GIB: u64 = 1 << 30;
const KEYS: u64 = 1 << 52;

#[derive(Clone)]
struct Part {
    /// What is visible.
    keys: Vec<Range<u64>>,
    bytes_per_key: f64,
    sketch: Arc<Sketch<u64>>,
}

struct Table {
    rules: Rules,
    runs: Vec<Vec<Part>>,
    next_id: u64,
    written: u64,
    largest_compaction: u64,
    most_parts: usize,
    most_runs: usize,
}

fn width(keys: &[Range<u64>]) -> u64 {
    keys.iter().map(|keys| keys.end - keys.start).sum()
}

impl Part {
    fn new(id: u64, keys: Vec<Range<u64>>, bytes_per_key: f64, last: u64, stored: u64) -> Self {
        let stride = width(&keys).div_ceil(32).max(1);
        let pieces = Vec::from_iter(keys.iter().flat_map(|keys| {
            keys.clone().step_by(stride as usize).map(move |key| Piece {
                key,
                bytes: (stride.min(keys.end - key) as f64 * bytes_per_key).round() as u64,
                frees: 0,
            })
        }));
        let bytes = pieces.iter().map(|piece| piece.bytes).sum();
        let hidden_bytes = stored.saturating_sub(bytes);
        let sketch = Arc::new(Sketch {
            id,
            last,
            pieces,
            bytes,
            hidden_bytes,
            waste: 0,
            is_outdated: false,
        });
        Self {
            keys,
            bytes_per_key,
            sketch,
        }
    }

    /// Hides `range`, and returns the keys that were visible in it.
    fn take(&mut self, range: &Range<u64>) -> Vec<Range<u64>> {
        let within = |start: u64, end: u64| {
            let clipped = self
                .keys
                .iter()
                .map(move |keys| keys.start.max(start)..keys.end.min(end));
            clipped.filter(|keys| !keys.is_empty())
        };
        let taken = Vec::from_iter(within(range.start, range.end));
        if !taken.is_empty() {
            let (kept, old) = (
                within(0, range.start).chain(within(range.end, u64::MAX)),
                &self.sketch,
            );
            *self = Self::new(
                old.id,
                kept.collect(),
                self.bytes_per_key,
                old.last,
                old.bytes + old.hidden_bytes,
            );
        }
        taken
    }
}

impl Table {
    fn new() -> Self {
        Self {
            rules: Rules::of(&Options::new()),
            runs: Vec::new(),
            next_id: 0,
            written: 0,
            largest_compaction: 0,
            most_parts: 0,
            most_runs: 0,
        }
    }

    fn bytes(&self) -> u64 {
        self.runs
            .iter()
            .flatten()
            .map(|part| part.sketch.bytes)
            .sum()
    }

    fn write(&mut self, keys: Range<u64>, bytes: u64, table_bytes: u64) -> Vec<Part> {
        let part_bytes = self.rules.part_bytes(table_bytes);
        let (count, len) = (
            ((bytes + part_bytes / 2) / part_bytes).max(1),
            keys.end - keys.start,
        );
        let edge =
            |at: u64| keys.start + (u128::from(len) * u128::from(at) / u128::from(count)) as u64;
        let first = self.next_id;
        (self.written, self.next_id) = (self.written + bytes, first + count);
        Vec::from_iter((0..count).map(|at| {
            let keys = edge(at)..edge(at + 1);
            Part::new(
                first + at,
                vec![keys.clone()],
                bytes as f64 / len as f64,
                keys.end - 1,
                0,
            )
        }))
    }

    fn add_run(&mut self, keys: Range<u64>, bytes: u64) {
        let run = self.write(keys, bytes, self.bytes() + bytes);
        self.runs.insert(0, run);
    }

    fn merge(&mut self, merge: &Merge<u64>, table_bytes: u64) {
        let range =
            merge.after.map_or(0, |key| key + 1)..merge.through.map_or(u64::MAX, |key| key + 1);
        let (mut start, mut end, mut bytes) = (u64::MAX, 0, 0.0);
        for part in self.runs[merge.runs.clone()].iter_mut().flatten() {
            for keys in part.take(&range) {
                bytes += (keys.end - keys.start) as f64 * part.bytes_per_key;
                (start, end) = (start.min(keys.start), end.max(keys.end));
            }
        }
        self.largest_compaction = self.largest_compaction.max(bytes as u64);
        let parts = self.write(start..end, bytes as u64, table_bytes);
        self.runs[merge.runs.end - 1].extend(parts);
    }

    fn work(&mut self, pace: Pace) {
        loop {
            for run in &mut self.runs {
                run.retain(|part| !part.keys.is_empty());
                run.sort_by_key(|part| part.sketch.last);
            }
            self.runs.retain(|run| !run.is_empty());
            self.most_runs = self.most_runs.max(self.runs.len());
            self.most_parts = self.most_parts.max(self.runs.iter().map(Vec::len).sum());
            let runs = self.runs.iter().map(|run| RunShape {
                level: self
                    .rules
                    .level(run.iter().map(|part| part.sketch.bytes).sum()),
                parts: run.iter().map(|part| Arc::clone(&part.sketch)).collect(),
            });
            let shape = Shape {
                runs: runs.collect(),
                has_older: false,
                table_bytes: self.bytes(),
            };
            match next_compaction(&shape, &self.rules, Demand::Upkeep { pace, credit: 0 }) {
                None => return,
                Some(Compaction::Drop) => unreachable!("hidden parts were dropped above"),
                Some(Compaction::Merge(merge)) => self.merge(&merge, shape.table_bytes),
                Some(Compaction::Move(moves)) => {
                    for one in moves {
                        let part = Vec::from_iter(
                            self.runs[one.from].extract_if(.., |part| part.sketch.id == one.id),
                        );
                        self.runs[one.to].extend(part);
                    }
                }
            }
        }
    }

    /// Flushes `bytes` in all, whose keys `keys` gives for each flush. Returns the times that they were written.
    fn fill(&mut self, bytes: u64, keys: impl Fn(u64) -> Range<u64>) -> f64 {
        self.written = 0;
        for flush in 0..bytes / self.rules.memtable_bytes {
            self.add_run(keys(flush), self.rules.memtable_bytes);
            self.work(Pace::Busy);
        }
        self.work(Pace::Dormant);
        let times = self.written as f64 / bytes as f64;
        println!(
            "{} GiB: written {times:.1} times; at most {} parts in {} runs, and {} MiB in a compaction; {} runs at rest",
            self.bytes().div_ceil(GIB / 2) / 2,
            self.most_parts,
            self.most_runs,
            self.largest_compaction >> 20,
            self.runs.len()
        );
        assert!(self.largest_compaction <= 5 * self.rules.part_bytes(self.bytes()));
        times
    }
}

/// `RANKSTORE_GIB=1024` fills a terabyte from nothing, which takes minutes.
fn size() -> u64 {
    std::env::var("RANKSTORE_GIB").map_or(16, |text| text.parse().unwrap()) * GIB
}

#[test]
fn random_keys_are_written_a_logarithmic_number_of_times() {
    let mut table = Table::new();
    let doublings = (size() / table.rules.memtable_bytes).ilog2();
    assert!(table.fill(size(), |_| 0..KEYS) <= f64::from(doublings));
    assert!(table.most_runs <= doublings as usize + 3);
    assert!(table.most_parts as u64 <= 2 * size() / table.rules.part_bytes(size()));
}

#[test]
fn ascending_keys_are_only_joined() {
    let mut table = Table::new();
    assert!(table.fill(size(), |flush| flush << 30..(flush + 1) << 30) < 3.0);
    assert!(table.most_runs <= 2 && table.most_parts as u64 <= 1024.max(size() / (64 << 20) + 16));
}

#[test]
fn a_terabyte_takes_writes_at_the_price_of_what_they_touch() {
    let mut table = Table::new();
    table.add_run(0..KEYS, 1024 * GIB);
    // Half of the flushes are spread over all keys, and half are on a thousandth of them.
    assert!(table.fill(4 * GIB, |flush| 0..KEYS >> (flush % 2 * 10)) < 9.0);
    assert!(table.most_parts < 4300);
}
