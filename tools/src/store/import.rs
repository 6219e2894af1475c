//! `rankstore import`: all of its files go into a table, or nothing changes.
//!
//! The input is checked to its end before the store is created. If the load itself then fails, the
//! table and the store are removed again where this command made them.

use std::fs;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use rankstore::Options;
use rankstore_storage::Access;

use super::reader::Reader;
use super::session::{Session, Target};
use super::table::Table;
use crate::exit::{self, Usage};
use crate::import::{self, OnRepeat, Scratch, Settings, Staged};
use crate::output::readers_of;
use crate::text::{counted, grouped, printable, quoted};
use crate::value::Kind;

/// The entries that `--dry-run` prints.
const PREVIEWED: u64 = 10;

/// The arguments of `import`.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// The files, plain or packed by gzip, zstd, xz or bzip2; sled folders; or `-` for standard input.
    /// They are loaded in one commit
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Compress the table's values, from this import on
    #[arg(long)]
    compress: bool,
    /// Show how the file is read, and its first entries, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    settings: Settings,
}

/// Imports the files, and prints a summary on standard error.
pub fn run(mut args: Args) -> Result<()> {
    let mut session = Session::new(args.target);
    match args.dry_run {
        true => session.catch_up()?,
        false => session.become_writer()?,
    }
    let existing = session.table();
    existing.map_or(Ok(()), Table::ensure_writable)?;
    let own_type = existing.map(|table| table.notation.key_type());
    args.settings.key_type = own_type.or(session.target.key_type.as_ref()).cloned();
    args.settings.existing = existing.map(|table| table.values.clone());
    args.settings.value_type = session.target.value_type.clone();
    let pipes = args
        .files
        .iter()
        .filter(|file| *file == Path::new("-"))
        .count();
    ensure!(
        pipes <= 1,
        Usage("standard input can be read only once".into())
    );
    let name = match &args.files[..] {
        [_] if pipes == 1 => "standard input".into(),
        [only] => only.to_string_lossy(),
        several => counted(several.len() as u64, "file").into(),
    };
    if pipes == 1 && io::stdin().is_terminal() {
        exit::note("reading standard input; end it with Ctrl-D");
    }
    let nearest = nearest_folder(&session.target.store).to_owned();
    let table = quoted(session.target.table.as_bytes());
    let into = own_type.map(|own| format!(" into the {own} table {table}"));
    let failed = || {
        format!(
            "cannot import {name}{}",
            into.as_deref().unwrap_or_default()
        )
    };
    // The store's disk has to hold the data anyway, and the system's temporary folder may be memory.
    // A dry run needs no right to write there.
    let parent = if args.dry_run {
        &std::env::temp_dir()
    } else {
        &nearest
    };
    let scratch = Scratch::new(parent, args.settings.memory()).with_context(failed)?;
    let staged = import::read(&args.files, &mut io::stdin(), &args.settings, &scratch)
        .with_context(failed)?;
    for note in &staged.notes {
        exit::note(printable(&format!("note: {note}")));
    }
    let (rows, skipped, wider_key) = (staged.rows, staged.skipped, staged.wider_key.clone());
    let route = route(&staged, &table);
    let readers = (args.files.iter()).fold(Access::EVERYONE, |all, file| all.and(readers_of(file)));
    let keys = if !staged.has_key_type {
        if !args.dry_run {
            session.created_with(&Options::new().readers(readers))?;
            session.close()?;
        }
        exit::note(format_args!(
            "{} 0 keys; no row tells their type, so the table {table} is not made yet; \
             --key-type makes it now",
            if args.dry_run {
                "would import"
            } else {
                "imported"
            }
        ));
        0
    } else if args.dry_run {
        let keys = preview(staged).with_context(failed)?;
        exit::note(format_args!(
            "would import {} {route}; nothing was changed",
            counted(keys, "key")
        ));
        keys
    } else {
        let keys =
            load(&mut session, staged, &nearest, args.compress, readers).with_context(failed)?;
        let total = grouped(Reader::new(session.existing_table()?, None)?.view.len()?);
        session.close()?;
        exit::note(format_args!(
            "imported {} {route}, which now holds {total}",
            counted(keys, "key")
        ));
        keys
    };
    if skipped > 0 {
        exit::note(format_args!("skipped {}", counted(skipped, "bad row")));
    }
    if rows > keys {
        let outcome = match args.settings.on_repeat {
            OnRepeat::First => "the first of each won",
            OnRepeat::Sum => "their amounts were added up",
            OnRepeat::Last | OnRepeat::Error => "the last of each won",
        };
        let (repeats, rows) = (counted(rows - keys, "repeated key"), grouped(rows));
        exit::note(format_args!("{repeats} among {rows} read; {outcome}"));
        if let Some(key) = wider_key.filter(|_| args.settings.on_repeat != OnRepeat::Sum) {
            exit::note(printable(&format!(
                "note: to keep rows that share a key, import into a new table with --key {key}"
            )));
        }
    }
    Ok(())
}

/// Where the entries come from and where they go, in words.
fn route(staged: &Staged, table: &str) -> String {
    let kind = match staged.values.kind() {
        Kind::Plain => String::new(),
        kind => format!(" ({kind})"),
    };
    let formats = Vec::from_iter(staged.formats.iter().map(|it| it.title()));
    let (format, key_type) = (formats.join(" and "), staged.notation.key_type());
    format!("from {format} into the {key_type} table {table}{kind}")
}

/// Prints the first entries as `scan` would, and counts them all.
fn preview(staged: Staged) -> Result<u64> {
    let (notation, values, mut keys) = (staged.notation.clone(), staged.values.clone(), 0);
    let mut lines = String::new();
    staged.drain(&mut |key, value| {
        keys += 1;
        if keys <= PREVIEWED {
            lines += &format!("{}\t{}\n", notation.show(key)?, values.show(value)?);
        }
        Ok(())
    })?;
    io::stdout().write_all(lines.as_bytes())?;
    Ok(keys)
}

/// Loads the entries, or takes back what was created for them. `existing` is the nearest folder
/// on the store's path that was there before. A new store is closed to all but `readers`.
fn load(
    session: &mut Session,
    staged: Staged,
    existing: &Path,
    compress: bool,
    readers: Access,
) -> Result<u64> {
    let store = session.target.store.clone();
    let (had_store, had_table) = (session.db().is_some(), session.table().is_some());
    let others_files = entries(&store);
    // Another process may have made a store here since this one looked.
    let options = Options::new().readers(readers);
    let tables = session.created_with(&options)?.tables();
    let is_new_store = !had_store && tables.is_empty();
    let is_new_table = !had_table
        && tables
            .iter()
            .all(|table| table.name != session.target.table);
    let (key_type, values) = (staged.notation.key_type().clone(), staged.values.clone());
    let outcome = session.created_table(&key_type, &values).and_then(|table| {
        let was_compressed = table.raw.is_compressed()?;
        table.raw.set_compression(compress || was_compressed)?;
        table
            .load(staged)
            .inspect_err(|_| drop(table.raw.set_compression(was_compressed)))
    });
    // The load's error is the one to report, so a failure to tidy up is not.
    if outcome.is_err() && is_new_store {
        let _ = session.close();
        for made in entries(&store)
            .iter()
            .filter(|path| !others_files.contains(path))
        {
            let _ = fs::remove_file(made);
        }
        for made in store.ancestors().take_while(|&folder| folder != existing) {
            let _ = fs::remove_dir(made);
        }
    } else if outcome.is_err() && is_new_table {
        let _ = session.db().map(|db| db.drop_table(&session.target.table));
    }
    outcome
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let listing = fs::read_dir(folder).into_iter().flatten();
    listing.flatten().map(|entry| entry.path()).collect()
}

fn nearest_folder(path: &Path) -> &Path {
    let existing = path.ancestors().find(|folder| folder.is_dir());
    existing.unwrap_or(Path::new("."))
}
