//! `rankstore backup`.

use std::path::PathBuf;

use anyhow::Result;

use super::session::open_read_only;
use crate::exit;
use crate::text::{counted, printable};

/// The arguments of `backup`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The store's folder
    store: PathBuf,
    /// A new or empty folder for the copy
    dest: PathBuf,
}

/// Copies every table as it stood at one moment.
pub fn run(args: &Args) -> Result<()> {
    let db = open_read_only(&args.store)?;
    db.backup(&args.dest)?;
    let tables = counted(db.tables().len() as u64, "table");
    exit::note(printable(&format!(
        "copied {tables} to {}",
        args.dest.display()
    )));
    Ok(())
}
