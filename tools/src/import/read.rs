//! Reading the rows of all files: one pass to find the type of their keys, and one to stage them.
//!
//! If a key was repeated, and a column has spellings that could hide two keys in one, a third pass compares those.

use std::io::Read;
use std::path::PathBuf;

use anyhow::Result;

use super::input::Inputs;
use super::keys::Keys;
use super::scratch::Scratch;
use super::settings::Settings;
use super::staged::{self, Staged};
use super::values::Packer;

/// The bad rows that get a note each.
const SHOWN: u64 = 10;

/// Reads files and sled folders as if they were one. `piped` is the file `-`.
pub fn read(
    paths: &[PathBuf],
    piped: &mut dyn Read,
    settings: &Settings,
    scratch: &Scratch,
) -> Result<Staged> {
    let mut inputs = Inputs {
        settings,
        paths,
        scratch: scratch.folder.path(),
        outlines: Vec::new(),
        passes: Vec::new(),
    };
    inputs.open_all(piped)?;
    inputs.ensure_same_columns()?;
    let (mut packer, mut notes) = (Packer::new(&inputs.outlines, settings)?, Vec::new());
    let mut keys = Keys::settle(&mut inputs, &mut notes)?;
    let mut tx = scratch.db.begin()?;
    let mut staged = Staged {
        formats: inputs.outlines.iter().map(|it| it.format).collect(),
        notation: keys.notation.clone(),
        has_key_type: keys.has_type,
        values: packer.values.clone(),
        rows: 0,
        skipped: 0,
        notes,
        wider_key: inputs.outlines.iter().find_map(|it| it.wider_key.clone()),
        on_repeat: settings.on_repeat,
        has_repeats: false,
        table: staged::table(&mut tx, "entries", keys.notation.key_type())?,
        tx,
        in_order: None,
    };
    if let [only] = &inputs.outlines[..]
        && let Some(rows) = only.sorted_rows
    {
        (staged.rows, staged.in_order) = (rows, inputs.passes[0].take());
    } else {
        stage(&mut inputs, &mut keys, &mut packer, &mut staged)?;
    }
    for column in keys.doubtful_columns(staged.has_repeats) {
        let name = format!("spellings {column}");
        let spellings = staged::table(&mut staged.tx, &name, keys.notation.key_type())?;
        inputs.for_each("comparing", &mut |place, row| {
            let Ok(row) = row else { return Ok(()) };
            let (Ok(key), Ok(_)) = (keys.pack(place.0, &row), packer.pack(place.0, &row)) else {
                return Ok(());
            };
            let own = keys.spelling(&row, column);
            match staged.tx.insert(&spellings, &key[..], own)? {
                Some(earlier) if *earlier != *own => Err(keys.twins(column, own, &earlier)),
                _ => Ok(()),
            }
        })?;
    }
    staged.values = packer.finish()?;
    staged.notes.splice(..0, inputs.notes());
    Ok(staged)
}

fn stage(
    inputs: &mut Inputs,
    keys: &mut Keys,
    packer: &mut Packer,
    staged: &mut Staged,
) -> Result<()> {
    let (on_error, mut first_bad) = (inputs.settings.on_error, None);
    inputs.for_each("reading", &mut |place, row| {
        let entry =
            row.and_then(|row| Ok((keys.pack(place.0, &row)?, packer.pack(place.0, &row)?)));
        let error = match entry {
            Ok((key, value)) => return staged.push(&key, &value),
            Err(error) => on_error.allow(error)?,
        };
        staged.skipped += 1;
        if staged.skipped <= SHOWN {
            staged.notes.push(format!("skipped {place}: {error:#}"));
            first_bad.get_or_insert(error.context(place.to_string()));
        }
        Ok(())
    })?;
    let first_bad = first_bad.filter(|_| staged.rows == 0);
    first_bad.map_or(Ok(()), |error| Err(error.context("every row is bad")))
}
