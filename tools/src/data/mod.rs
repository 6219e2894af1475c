//! `rankstore data`: getting key files, and describing them.

pub mod generate;

use anyhow::Result;

/// The subcommands of `data`.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Write a file of sorted synthetic keys
    #[command(after_help = "Example:\n  rankstore data generate rough 10M rough_10M_uint64")]
    Generate(generate::Args),
}

/// Runs one subcommand.
pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Generate(args) => generate::run(&args),
    }
}
