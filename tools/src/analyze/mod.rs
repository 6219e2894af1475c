//! The `analyze` commands, which account for a lookup's cost in bits and time nothing.

mod exact;

use anyhow::Result;

/// What to account for.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Exact RGap and Gap on a sample of the keys, over every partition
    #[command(after_help = "Example:\n  rankstore analyze exact keys_uint64 --workloads hits,zipf")]
    Exact(exact::Args),
}

/// Runs one analysis.
pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Exact(args) => exact::run(&args),
    }
}
