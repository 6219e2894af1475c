//! `rankstore backup` and `checkpoint`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use rankstore::Db;

use super::session::open_read_only;
use crate::exit;
use crate::text::{counted, printable};

/// The arguments of `backup` and `checkpoint`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The store's folder
    store: PathBuf,
    /// A new or empty folder for the copy
    dest: PathBuf,
}

/// Copies every table as it stood at one moment, by way of `copy`.
pub fn run(args: &Args, copy: fn(&Db, &Path) -> rankstore::Result<u64>) -> Result<()> {
    let db = open_read_only(&args.store)?;
    let commit = copy(&db, &args.dest)?;
    let tables = counted(db.tables().len() as u64, "table");
    exit::note(printable(&format!(
        "copied {tables} to {}, as of commit {commit}",
        args.dest.display()
    )));
    Ok(())
}
