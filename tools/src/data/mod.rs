//! `rankstore data`: getting key files, and describing them.

pub mod download;
mod fetch;
mod info;
mod thin;

use anyhow::Result;

use crate::dataset::generate;

/// The subcommands of `data`.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Download one of SOSD's data sets; run it again to resume
    #[command(after_help = "Example:\n  rankstore data fetch books --dir data")]
    Fetch(fetch::Args),
    /// Write a file of sorted synthetic keys
    #[command(after_help = "Example:\n  rankstore data generate rough 10M rough_10M_uint64")]
    Generate(generate::Args),
    /// Print a key file's count, width, repeats and hardness
    #[command(after_help = "Example:\n  rankstore data info rough_10M_uint64")]
    Info(info::Args),
    /// Keep every Nth key, as SOSD makes its 200M sets from the 800M ones
    #[command(
        after_help = "Example:\n  rankstore data thin osm_cellids_800M_uint64 osm_cellids_200M_uint64"
    )]
    Thin(thin::Args),
}

/// Runs one subcommand.
pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Fetch(args) => fetch::run(&args),
        Command::Generate(args) => generate::run(&args),
        Command::Info(args) => info::run(&args),
        Command::Thin(args) => thin::run(&args),
    }
}
