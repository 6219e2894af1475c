//! `rankstore export`: a table as it stood at one moment, in key order.
//!
//! What is written imports as the same table, or a note says how to get that.

mod delimited;
mod file_name;
mod json;
mod parquet;
mod rows;

use std::borrow::Cow;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use rankstore::dynamic::KeyType;

use self::delimited::Cells;
use self::file_name::Format;
use super::reader::{Entries, Reader};
use super::session::{Ordered, Session};
use crate::exit::{self, Usage};
use crate::key::{EVERY_KEY, Notation};
use crate::keyfile::{self, Width};
use crate::text::{counted, printable};
use crate::{output, progress};

/// The arguments of `export`.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Ordered,
    /// The format to write [default: what the file's name says, else jsonl]
    #[arg(long)]
    format: Option<Format>,
    /// Write CSV cells as they are, even those that a spreadsheet would run as formulas
    #[arg(long)]
    raw: bool,
    /// Write the rows that `import --value '*'` kept, in place of keys and values
    #[arg(long)]
    rows: bool,
    /// The file to write, which appears whole or not at all, and is packed if its name ends in .gz,
    /// .zst, .xz or .bz2; `-` is standard output
    #[arg(long, short, value_name = "FILE", default_value = "-")]
    output: PathBuf,
}

/// Writes the table out.
pub fn run(args: Args) -> Result<()> {
    output::ensure_harmless(&args.output, &[])?;
    let format = Format::of(&args.output, args.format)?;
    let to_terminal = args.output == Path::new("-") && io::stdout().is_terminal();
    if format == Format::Sosd && args.rows {
        bail!(Usage("a key file holds no rows; leave out --rows".into()));
    }
    if to_terminal && matches!(format, Format::Sosd | Format::Parquet) {
        let name = if format == Format::Sosd {
            "a key file"
        } else {
            "Parquet"
        };
        bail!(Usage(format!(
            "{name} is binary; redirect it, or pass --output"
        )));
    }
    let mut session = Session::new(args.target.into());
    session.catch_up()?;
    let mut reader = Reader::new(session.existing_table()?, session.target.index.as_deref())?;
    // The file states only the type of its keys, so a decimal in them is written as its units.
    reader.notation = Cow::Owned(Notation::new(reader.notation.key_type().clone()));
    let table = &reader;
    let len = table.view.len()?;
    let pass = || -> Result<Entries> {
        let entries = table.scan(&EVERY_KEY, 0, false)?;
        // Even a hidden bar reads the clock for each entry.
        Ok(match io::stderr().is_terminal() && !to_terminal {
            true => Box::new(progress::items("exporting", len).wrap_iter(entries)),
            false => entries,
        })
    };
    let mut notes = Vec::new();
    output::write_whole(
        &args.output,
        output::readers_of(&session.target.store),
        None,
        |file| {
            file_name::pack(&args.output, file, |file| {
                let mut file = BufWriter::with_capacity(1 << 16, file);
                let (is_array, cells) = (
                    format == Format::Json,
                    Cells::new(format == Format::Tsv, args.raw),
                );
                notes = match (format, args.rows) {
                    (Format::Jsonl | Format::Json, false) => {
                        json::write(&mut file, table, pass()?, is_array)
                    }
                    (Format::Jsonl | Format::Json, true) => {
                        rows::write_json(&mut file, table, pass()?, is_array)
                    }
                    (Format::Csv | Format::Tsv, false) => {
                        delimited::write(&mut file, table, pass()?, cells)
                    }
                    (Format::Csv | Format::Tsv, true) => {
                        rows::write_table(&mut file, table, &pass, cells)
                    }
                    (Format::Parquet, false) => parquet::write_entries(&mut file, table, &pass),
                    (Format::Parquet, true) => parquet::write_rows(&mut file, table, &pass),
                    (Format::Sosd, _) => {
                        write_key_file(&mut file, &args.output, table, pass()?, len)
                    }
                }?;
                // A flush would end a block of the packer.
                Ok(file
                    .into_inner()
                    .map(drop)
                    .map_err(io::IntoInnerError::into_error)?)
            })
        },
    )?;
    io::stdout().flush()?;
    let own = table.values.kind().companion();
    if own.is_some() && table.view.info().is_summed {
        notes.push("the file does not state that this sorted set is summed too".into());
    }
    let indexes = table.view.info().indexes.iter().map(|index| &index.name);
    notes.extend((indexes.filter(|&name| Some(&**name) != own)).map(|name| {
        format!(
            "the file does not state the index {name:?}; after an import, make it with create-index"
        )
    }));
    notes
        .iter()
        .for_each(|note| exit::note(printable(&format!("note: {note}"))));
    Ok(())
}

fn write_key_file(
    file: &mut impl Write,
    path: &Path,
    table: &Reader,
    entries: Entries,
    len: u64,
) -> Result<Vec<String>> {
    let (width, ending) = match table.notation.key_type() {
        KeyType::U32 => (Width::U32, "_uint32"),
        KeyType::U64 => (Width::U64, "_uint64"),
        other => bail!(
            "a key file holds u32 or u64 keys, and this table has {other} keys; pass --format jsonl"
        ),
    };
    let (mut writer, mut values) = (keyfile::Writer::new(file, width, len)?, 0);
    for entry in entries {
        let (key, value) = entry?;
        writer.push(
            key.iter()
                .fold(0, |number, &byte| number << 8 | u64::from(byte)),
        )?;
        values += u64::from(!value.is_empty());
    }
    writer.finish()?;
    let notes = [
        (values > 0).then(|| format!("left out {}, since a key file holds none", counted(values, "value"))),
        (file_name::width_ending(path).filter(|said| *said != ending)).map(|said| {
            format!("the keys do not have the width that {said} says; for SOSD, end the name in {ending}")
        }),
    ];
    Ok(notes.into_iter().flatten().collect())
}
