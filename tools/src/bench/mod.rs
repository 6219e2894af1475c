//! The `bench` commands. Contenders run interleaved in one process, and every answer is checked.

pub mod latency;

use anyhow::Result;

/// What to measure.
#[derive(Debug, clap::Subcommand)]
pub enum Command {}

/// Runs one benchmark.
pub fn run(command: Command) -> Result<()> {
    match command {}
}
