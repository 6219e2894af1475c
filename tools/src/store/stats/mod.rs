//! `rankstore stats`: what a store holds, for people, as JSON or as a picture.

mod page;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use indicatif::HumanBytes;
use rankstore::{RunStats, TableStats};
use serde_json::{Value, json};

use super::catalog;
use super::session::open_read_only;
use crate::output::{readers_of, write_whole};
use crate::text::{self, counted, grouped};

/// The arguments of `stats`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The store's folder
    store: PathBuf,
    /// Only this table [default: all of them]
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Also draw the runs, parts, bytes and radii on one page; `-` prints it in place of the text
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

/// Prints the stats.
pub fn run(args: &Args) -> Result<()> {
    let db = open_read_only(&args.store)?;
    let mut stats = db.stats()?;
    if let Some(name) = &args.table {
        catalog::table(&db, name, " with --table")?;
        stats.tables.retain(|table| table.name == *name);
    }
    if let Some(file) = &args.html {
        let folder = args.store.canonicalize()?;
        let page = page::page(
            &folder.file_name().unwrap_or_default().to_string_lossy(),
            &db,
            &stats,
        )?;
        write_whole(file, readers_of(&args.store), None, |file| {
            Ok(file.write_all(page.as_bytes())?)
        })?;
        if file == Path::new("-") {
            return Ok(());
        }
    }
    let mut output = io::stdout().lock();
    if args.json {
        let tables: Vec<_> = stats.tables.iter().map(table_json).collect();
        let whole = json!({ "log_bytes": stats.log_bytes, "tables": tables });
        return Ok(writeln!(
            output,
            "{}",
            text::terminal_safe_json(whole.to_string())
        )?);
    }
    let tables = counted(stats.tables.len() as u64, "table");
    writeln!(output, "{tables}, {} of log", HumanBytes(stats.log_bytes))?;
    stats
        .tables
        .iter()
        .try_for_each(|table| print_table(&mut output, table))
}

fn print_table(output: &mut impl Write, table: &TableStats) -> Result<()> {
    writeln!(
        output,
        "\n{}: {} keys, {} live, {} dead, {} in the memtable",
        text::printable(&table.name),
        table.key_type,
        grouped(table.live),
        grouped(table.dead),
        grouped(table.memtable_entries)
    )?;
    writeln!(output, "value type: {}", table.value_type)?;
    let written = written_for(table).map(|(reason, bytes)| {
        (bytes > 0).then(|| {
            format!(
                ", {} written for {}",
                HumanBytes(bytes),
                reason.replace('_', " ")
            )
        })
    });
    let written = String::from_iter(written.into_iter().flatten());
    writeln!(output, "{} dead{written}", HumanBytes(table.dead_bytes))?;
    if table.is_compressed {
        writeln!(output, "values are compressed")?;
    }
    if table.value_files > 0 {
        writeln!(
            output,
            "large values lie in {}",
            counted(table.value_files, "file")
        )?;
    }
    let mut row = |cells: [&str; 7]| {
        writeln!(
            output,
            "{}",
            cells.map(|cell| format!("{cell:>13}")).concat()
        )
    };
    if !table.runs.is_empty() {
        row([
            "level",
            "entries",
            "hidden",
            "bytes",
            "atoms",
            "index bytes",
            "parts",
        ])?;
    }
    for run in &table.runs {
        let cells = run_figures(run).map(|(_, figure)| grouped(figure));
        row(cells.each_ref().map(String::as_str))?;
    }
    Ok(())
}

fn run_figures(run: &RunStats) -> [(&'static str, u64); 7] {
    [
        ("level", run.level.into()),
        ("entries", run.entries),
        ("hidden", run.hidden),
        ("bytes", run.bytes),
        ("atoms", run.index.atoms as u64),
        ("index_bytes", run.index.bytes as u64),
        ("parts", run.parts.len() as u64),
    ]
}

fn written_for(table: &TableStats) -> [(&'static str, u64); 7] {
    let written = table.written_for;
    [
        ("flushes", written.flushes),
        ("loads", written.loads),
        ("levels", written.levels),
        ("dead_bytes", written.reclaims),
        ("reads", written.reads),
        ("joins", written.joins),
        ("compactions", written.compactions),
    ]
}

fn table_json(table: &TableStats) -> Value {
    let runs = table.runs.iter();
    json!({
        "name": table.name,
        "key_type": table.key_type,
        "value_type": table.value_type,
        "compressed": table.is_compressed,
        "value_files": table.value_files,
        "live": table.live,
        "dead": table.dead,
        "dead_bytes": table.dead_bytes,
        "parts": runs.clone().map(|run| run.parts.len() as u64).sum::<u64>(),
        "written_for": Value::from_iter(written_for(table)),
        "memtable_entries": table.memtable_entries,
        "atoms": runs.clone().map(|run| run.index.atoms).sum::<usize>(),
        "bytes": runs.clone().map(|run| run.bytes).sum::<u64>(),
        "runs": runs.map(|run| Value::from_iter(run_figures(run))).collect::<Value>(),
    })
}
