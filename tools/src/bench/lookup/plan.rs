//! The flags that say how much is timed, and how.

use super::timing::Mode;
use crate::dataset::generate::DEFAULT_SEED;
use crate::text::{grouped, parse_count};
use crate::workload::Shape;

const DEFAULT_QUERIES: usize = 200_000;
/// Queries and their answers are held in memory, for all seeds of a workload.
const MAX_QUERIES: u64 = 100_000_000;

#[derive(Debug, clap::Args)]
pub struct Plan {
    /// How lookups are issued
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    #[arg(default_value = "loop,fenced,batch")]
    pub modes: Vec<Mode>,
    /// Queries for each round [default: 200K, or all those of a file]
    #[arg(long, value_name = "N", value_parser = positive_count)]
    pub queries: Option<usize>,
    /// How many times everything is measured, each time on other queries
    #[arg(
        long = "rounds",
        visible_alias = "seeds",
        value_name = "N",
        default_value_t = 3
    )]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000))]
    pub seeds: u32,
    /// The same seed gives the same queries
    #[arg(long, default_value_t = DEFAULT_SEED)]
    pub seed: u64,
    /// Untimed queries before each pass [default: a quarter of the pass, and at least 1,000]
    #[arg(long, value_name = "N", value_parser = count)]
    warm_up: Option<usize>,
    /// Lookups of each round that are timed one by one, for p95 and p99
    #[arg(long, value_name = "N", default_value = "20K", value_parser = count)]
    pub latency_samples: usize,
    /// Queries for each round in the cold mode, where each takes milliseconds to prepare
    #[arg(long, value_name = "N", default_value = "20", value_parser = positive_count)]
    pub cold_queries: usize,
    #[command(flatten)]
    pub shape: Shape,
}

/// Parses a number of queries, which may be 0.
pub fn count(typed: &str) -> Result<usize, String> {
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

impl Plan {
    pub fn query_count(&self) -> usize {
        self.queries.unwrap_or(DEFAULT_QUERIES)
    }

    pub fn warm_up_count(&self, queries: usize) -> usize {
        self.warm_up.unwrap_or((queries / 4).max(1_000))
    }
}
