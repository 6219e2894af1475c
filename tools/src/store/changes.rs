//! The commands of the change feed: `position`, `keep-changes`, `changes` and `apply`.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};

use super::json_commits::{Decoder, Encoder};
use super::session::{open_read_only, open_to_write};
use crate::exit;
use crate::text::parse_count;

/// A running writer syncs its commits well within this time.
const PATIENCE: Duration = Duration::from_secs(2);

/// The arguments of `changes`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The store's folder
    store: PathBuf,
    /// The last commit to leave out; `rankstore position` gives that of a copy
    #[arg(long, value_name = "N", value_parser = parse_count)]
    since: u64,
    /// Go on printing commits as they are made
    #[arg(long)]
    follow: bool,
}

pub fn print_position(store: &Path) -> Result<()> {
    Ok(writeln!(
        io::stdout(),
        "{}",
        open_read_only(store)?.last_commit()
    )?)
}

pub fn keep(store: &Path, bytes: u64) -> Result<()> {
    let db = open_to_write(store)?;
    db.keep_changes(bytes)?;
    db.close()?;
    Ok(writeln!(io::stdout(), "ok")?)
}

/// Without `follow`, it ends with the commit that was the last when it began.
pub fn print(args: &Args) -> Result<()> {
    let db = open_read_only(&args.store)?;
    let (mut feed, mut given) = (db.changes(args.since)?, args.since);
    let last = if args.follow {
        u64::MAX
    } else {
        db.last_commit()
    };
    // It would keep the files that the writer deletes.
    drop(db);
    let (mut output, mut encoder) = (BufWriter::new(io::stdout().lock()), Encoder::default());
    while given < last {
        if let Some(commit) = feed.next().transpose()? {
            encoder.write(&commit, &mut output)?;
            given = commit.number();
            continue;
        }
        output.flush()?;
        if !feed.wait(PATIENCE)? && (!args.follow || is_output_closed()) {
            break;
        }
    }
    if !args.follow && given < last {
        exit::note(format!(
            "note: the commits after {given} are left out, since no writer has synced them; `rankstore sync` does"
        ));
    }
    Ok(output.flush()?)
}

/// Whether its reader has gone, so that a pipeline ends while the store is quiet.
#[cfg(target_os = "linux")]
fn is_output_closed() -> bool {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    let output = io::stdout();
    let mut asked = [PollFd::new(&output, PollFlags::empty())];
    poll(&mut asked, Some(&Timespec::default())).is_ok_and(|failed| failed > 0)
}

/// The next write finds out.
#[cfg(not(target_os = "linux"))]
fn is_output_closed() -> bool {
    false
}

/// Prints the copy's last commit, once that is durable.
pub fn apply(store: &Path) -> Result<()> {
    let db = open_to_write(store)?;
    let applied = db.apply_from(Decoder::new(io::stdin().lock()));
    let last = db.last_commit();
    let closed = db.close();
    applied.with_context(|| format!("the copy stays at commit {last}"))?;
    closed?;
    Ok(writeln!(io::stdout(), "{last}")?)
}
