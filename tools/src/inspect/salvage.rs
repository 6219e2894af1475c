//! `rankstore salvage`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use rankstore::Doubt;

use crate::exit;
use crate::text::{counted, printable};

/// The arguments of `salvage`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The store's folder
    store: PathBuf,
    /// A new or empty folder for the copy
    dest: PathBuf,
}

/// Prints `nothing was lost`, or a line for each index that is lost and each range that is in doubt.
pub fn run(args: &Args) -> Result<()> {
    let report = rankstore::salvage(&args.store, &args.dest)?;
    for damage in &report.damage {
        exit::note(printable(&damage.to_string()));
    }
    exit::note(printable(&format!(
        "copied {} in {} to {}",
        counted(report.tables.iter().map(|table| table.keys).sum(), "key"),
        counted(report.tables.len() as u64, "table"),
        args.dest.display()
    )));
    let mut output = io::stdout().lock();
    if report.is_complete() {
        writeln!(output, "nothing was lost")?;
    }
    if report.tables_in_doubt {
        writeln!(output, "whole tables may be lost, or be back after a drop")?;
    }
    for index in &report.lost_indexes {
        let line = format!("index {index}: lost, and could not be made again");
        writeln!(output, "{}", printable(&line))?;
    }
    for table in &report.tables {
        for range in &table.doubts {
            let doubt = match range.doubt() {
                Doubt::Lost => "lost",
                _ => "lost or stale",
            };
            let line = format!("table {}: {doubt}: {range}", table.name);
            writeln!(output, "{}", printable(&line))?;
        }
    }
    Ok(())
}
