//! The commands for a store that may be damaged. Neither changes it.

mod salvage;
mod verify;

use anyhow::Result;

/// The commands, in the order in which the help lists them.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Check every checksum, certificate and weight; exit 1 and name the files if any is damaged
    #[command(after_help = "Example:\n  rankstore verify db")]
    Verify(verify::Args),
    /// Copy what is readable to a new store, and print which key ranges are lost or may be stale
    #[command(after_help = "Example:\n  rankstore salvage db db-saved")]
    Salvage(salvage::Args),
}

/// Runs one command.
pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Verify(args) => verify::run(&args),
        Command::Salvage(args) => salvage::run(&args),
    }
}
