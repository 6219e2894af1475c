//! The `bench` commands. Contenders run interleaved in one process, and every answer is checked.

pub mod latency;
mod lookup;

use anyhow::Result;

/// What to measure.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Time lookups in sorted keys, beside other indexes
    #[command(
        after_help = "Example:\n  rankstore bench static --workloads hits --html static.html"
    )]
    Static(Box<lookup::Args>),
}

/// Runs one benchmark.
pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Static(args) => lookup::run(*args),
    }
}
