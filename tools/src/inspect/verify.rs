//! `rankstore verify`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, bail};

use crate::exit;
use crate::text::{counted, grouped, printable};

/// The arguments of `verify`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The store's folder
    store: PathBuf,
}

/// Prints `ok`, or a line for each fault.
pub fn run(args: &Args) -> Result<()> {
    let report = rankstore::verify(&args.store)?;
    for note in &report.notes {
        exit::note(printable(&format!("note: {note}")));
    }
    let mut output = io::stdout().lock();
    if report.damage.is_empty() {
        exit::note(format!(
            "checked {}, {} (entries: {}) and {} in the log",
            counted(report.tables, "table"),
            counted(report.runs, "run"),
            grouped(report.entries),
            counted(report.commits, "commit"),
        ));
        return Ok(writeln!(output, "ok")?);
    }
    let mut files = Vec::new();
    for damage in &report.damage {
        // A closed pipe must not turn the status into 0.
        let _ = writeln!(output, "{}", printable(&damage.to_string()));
        let file = damage.path.file_name().unwrap_or_default();
        files.push(file.to_string_lossy());
    }
    files.dedup();
    bail!(
        "damage in {}; `rankstore salvage` copies what is readable",
        files.join(", ")
    )
}
