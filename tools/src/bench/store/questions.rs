//! Queries with their right answers. A query is made from a position among the sorted entries, so
//! its answer is known without a search.

use std::time::{Duration, Instant};

use anyhow::Result;
use rand::Rng;

use super::operation::Operation;
use crate::bench::engine::{ABSENT, BATCH, Engine, Key, Query, digest, entry};

/// A round ends after this long, since some engines take seconds over a count.
const ROUND_TIME: Duration = Duration::from_millis(100);

/// How often `get-miss` looks for neighbours with room between them.
const MISS_ATTEMPTS: usize = 64;

/// One round of one operation.
pub(super) struct Questions<K> {
    asked: Asked<K>,
    expected: Vec<u64>,
}

enum Asked<K> {
    Singly(Vec<Query<K>>),
    InBatches(Vec<K>),
}

/// How a round went.
pub(super) struct Round {
    pub(super) elapsed: Duration,
    pub(super) calls: usize,
    pub(super) correct: bool,
}

impl<K: Key> Questions<K> {
    pub(super) fn draw(
        operation: Operation,
        entries: &[(K, u64)],
        count: usize,
        rng: &mut impl Rng,
    ) -> Self {
        let (asked, expected) = if operation == Operation::GetMany {
            let draws = (0..count).map(|_| entries[rng.random_range(0..entries.len())].clone());
            let (keys, values) = draws.unzip();
            (Asked::InBatches(keys), values)
        } else {
            let (queries, answers) = (0..count).map(|_| draw(operation, entries, rng)).unzip();
            (Asked::Singly(queries), answers)
        };
        Self { asked, expected }
    }

    /// Asks until the questions or the time run out, and only then checks the answers.
    pub(super) fn ask(&self, engine: &dyn Engine<K>) -> Result<Round> {
        let total = self.expected.len();
        // Filled once, so that its pages are not first touched inside the timing.
        let mut answers = self.expected.clone();
        answers.clear();
        let mut elapsed = Duration::ZERO;
        engine.read(&mut |reader| {
            let start = Instant::now();
            while answers.len() < total && elapsed < ROUND_TIME {
                let done = answers.len();
                match &self.asked {
                    // The clock is read often at first, and rarely once calls prove quick.
                    Asked::Singly(queries) => {
                        for query in queries[done..].iter().take(done.clamp(1, BATCH)) {
                            answers.push(reader.answer(query)?);
                        }
                    }
                    Asked::InBatches(keys) => {
                        reader.answer_gets(&keys[done..total.min(done + BATCH)], &mut answers)?;
                    }
                }
                elapsed = start.elapsed();
            }
            Ok(())
        })?;
        Ok(Round {
            elapsed,
            calls: answers.len(),
            correct: self.expected.starts_with(&answers),
        })
    }
}

fn draw<K: Key>(operation: Operation, entries: &[(K, u64)], rng: &mut impl Rng) -> (Query<K>, u64) {
    let len = entries.len();
    let at = rng.random_range(0..len);
    let (key, value) = entries[at].clone();
    let entry_at = |at: usize| entry(&entries[at].0, entries[at].1);
    let absent_after = |at: usize| {
        entries[at]
            .0
            .before(entries.get(at + 1).map(|next| &next.0))
    };
    match operation {
        Operation::GetMiss => {
            let places = (0..MISS_ATTEMPTS).map(|_| rng.random_range(0..len));
            // Dense keys have room only past their end, and perhaps not even there.
            match places.chain([len - 1]).find_map(absent_after) {
                Some(absent) => (Query::Get(absent), ABSENT),
                None => (Query::Get(key), value),
            }
        }
        Operation::Pred => (Query::Pred(absent_after(at).unwrap_or(key)), entry_at(at)),
        Operation::Scan100 => {
            let expected = digest((at..len).take(100).map(entry_at));
            (Query::Scan(Some(key), 100), expected)
        }
        Operation::Rank => (Query::Rank(key), at as u64 + 1),
        Operation::Select => (Query::Select(at), entry_at(at)),
        Operation::Count => {
            let [from, to] = [at / 2, at / 2 + len / 2].map(|at| entries[at].0.clone());
            (Query::Count(from, to), len as u64 / 2)
        }
        _ => (Query::Get(key), value),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::SeedableRng;

    use super::*;
    use crate::bench::engine::value_at;

    #[test]
    fn every_read_notices_a_store_that_lost_or_gained_a_key() {
        let entries: Vec<(u64, u64)> = (0..20).map(|i| (10 * i as u64, value_at(i))).collect();
        let right: BTreeMap<_, _> = entries.iter().copied().collect();
        let mut wrong = right.clone();
        wrong.remove(&50);
        wrong.insert(155, 1);
        let rng = &mut rand::rngs::StdRng::seed_from_u64(1);
        let operations = <Operation as clap::ValueEnum>::value_variants().iter();
        for &operation in operations.filter(|operation| operation.is_read()) {
            let questions = Questions::draw(operation, &entries, 200, rng);
            assert!(questions.ask(&right).unwrap().correct, "{operation:?}");
            assert!(!questions.ask(&wrong).unwrap().correct, "{operation:?}");
        }
    }
}
