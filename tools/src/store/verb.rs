//! The verbs, which the shell and the commands of the same names share.
//!
//! Each prints exactly one line, `scan` and `sample` aside. A table that does not exist yet reads as
//! empty. Where a key bounds a range, the leading parts of a tuple will do.

use std::io::{self, BufWriter, Write};
use std::ops::Bound::Unbounded;

use anyhow::{Result, anyhow, ensure};
use rankstore::dynamic::KeyType;

use super::listing::{Find, NONE, Scan, ask, span, unmistakable};
use super::reader::Reader;
use super::session::{Session, Target};
use super::table::bounds;
use super::words::Word;
use crate::key::Notation;
use crate::value::{Kind, Values};
use crate::{exit, text};

/// One thing to do to a table, with its keys as typed.
#[derive(Debug)]
pub enum Verb {
    Put(Word, Word),
    Delete(Word),
    DeleteRange(Word, Word),
    Get(Word),
    Rank(Word),
    Count(Ends),
    Sum(Ends),
    /// Prints keys, and their values if it says so.
    Find(Find, bool),
    Scan(Scan),
    Sync,
    Flush,
    Compact,
}

/// The keys with A ≤ key < B, or all of them.
#[derive(Debug, Default, clap::Args)]
#[group(skip)]
pub struct Ends {
    /// The least key to take in
    #[arg(value_name = "A", allow_hyphen_values = true, requires = "to")]
    pub from: Option<Word>,
    /// The key to stop before
    #[arg(value_name = "B", allow_hyphen_values = true)]
    pub to: Option<Word>,
}

/// Runs a verb as a command of its own. Here a missing table is likely a typo, and is reported.
pub fn run_alone(target: Target, verb: &Verb) -> Result<()> {
    let mut session = Session::new(target);
    let mut output = BufWriter::new(io::stdout().lock());
    match verb.is_write() {
        true => session.become_writer()?,
        false => session.catch_up()?,
    }
    match (verb, session.existing_table().err()) {
        (Verb::Delete(_) | Verb::DeleteRange(..), Some(missing)) => {
            exit::note(text::printable(&format!(
                "note: nothing was deleted: {missing}"
            )));
            writeln!(output, "ok")?;
        }
        (Verb::Sync, Some(missing)) if session.db().is_none() => return Err(missing),
        (Verb::Put(..) | Verb::Sync, _) | (_, None) => verb.run(&mut session, None, &mut output)?,
        (_, Some(missing)) => return Err(missing),
    }
    session.close()?;
    Ok(output.flush()?)
}

impl Verb {
    fn is_write(&self) -> bool {
        use Verb::*;
        matches!(
            self,
            Put(..) | Delete(_) | DeleteRange(..) | Sync | Flush | Compact
        )
    }

    /// Does it, and prints the answer. A read goes by `index`, or else by that of the session.
    pub fn run(
        &self,
        session: &mut Session,
        index: Option<&str>,
        output: &mut impl Write,
    ) -> Result<()> {
        if !self.is_write() {
            return self.read(session, index.or(session.target.index.as_deref()), output);
        }
        self.write(session)?;
        Ok(writeln!(output, "ok")?)
    }

    fn write(&self, session: &mut Session) -> Result<()> {
        use Verb::*;
        let changes_rows = matches!(self, Put(..) | Delete(_) | DeleteRange(..));
        ensure!(
            !changes_rows || session.target.index.is_none(),
            "an index takes no writes; turn to its table with `use TABLE`"
        );
        session.become_writer()?;
        let table = session.table();
        let notation = match table {
            Some(table) => &table.notation,
            None => &session.new_notation(),
        };
        if let Some(table) = table.filter(|_| changes_rows) {
            table.ensure_writable()?;
        }
        let raw = table.map(|table| &table.raw);
        match self {
            Put(key, value) => put(session, key, value),
            Delete(key) => ask(raw, notation.parse(&key.0)?, |raw, key| {
                Ok(raw.remove(key).map(drop)?)
            }),
            DeleteRange(from, to) => {
                ask(raw, span(notation, Some(from), Some(to))?, |raw, span| {
                    Ok(raw.remove_range(bounds(span)).map(drop)?)
                })
            }
            Flush => ask(raw, (), |raw, ()| Ok(raw.flush()?)),
            Compact => ask(raw, (), |raw, ()| Ok(raw.compact()?)),
            _ => ask(session.db(), (), |db, ()| Ok(db.sync()?)),
        }
    }

    fn read(&self, session: &Session, index: Option<&str>, output: &mut impl Write) -> Result<()> {
        use Verb::*;
        let table = match index {
            Some(_) => Some(session.existing_table()?),
            None => session.table(),
        };
        let reader = table.map(|table| Reader::new(table, index)).transpose()?;
        let reader = reader.as_ref();
        let notation = match reader {
            Some(reader) => &*reader.notation,
            None => &session.new_notation(),
        };
        let ends = |ends: &Ends| span(notation, ends.from.as_ref(), ends.to.as_ref());
        let line = match (self, reader) {
            (Get(key), Some(reader)) => match reader.get(&key.0)? {
                Some(value) => unmistakable(reader.values.show(&value)?),
                None => NONE.into(),
            },
            (Get(key), None) => notation.parse(&key.0).map(|_| NONE.into())?,
            (Rank(key), _) => {
                let through = (Unbounded, notation.matching(&key.0)?.1);
                ask(reader, through, Reader::count)?.to_string()
            }
            (Count(range), _) => ask(reader, ends(range)?, Reader::count)?.to_string(),
            (Sum(range), Some(reader)) => reader.sum(&ends(range)?)?,
            (Sum(range), None) => ends(range).map(|_| "0".into())?,
            (Find(find, values), _) => return find.print(notation, reader, *values, output),
            (Scan(scan), _) => {
                return ask(reader, scan.span(notation)?, |it, span| {
                    scan.print(it, span, output)
                });
            }
            (Put(..) | Delete(_) | DeleteRange(..) | Sync | Flush | Compact, _) => return Ok(()),
        };
        Ok(writeln!(output, "{line}")?)
    }
}

/// The key and the value are parsed first, so that a bad one creates nothing.
fn put(session: &mut Session, Word(key): &Word, Word(value): &Word) -> Result<()> {
    if session.table().is_none() {
        let notation = session.new_notation();
        let is_default = session.target.key_type.is_none();
        notation.parse(key).map_err(|error| match fitting_type(key).filter(|_| is_default) {
            Some(fitting) => anyhow!("{error}; a new table has u64 keys unless you pass --key-type, as in --key-type {fitting}"),
            None => error,
        })?;
        let values = Values::new(
            Kind::Plain,
            session.target.value_type.clone().unwrap_or_default(),
        )?;
        values.parse(value)?;
        session.created_table(notation.key_type(), &values)?;
    }
    let table = session.existing_table()?;
    (table.raw).insert(table.notation.parse(key)?, table.values.parse(value)?)?;
    Ok(())
}

fn fitting_type(key: &[u8]) -> Option<KeyType> {
    use KeyType::*;
    let mut types = [I64, U128, I128, F64, Ip, Uuid, Time, Str, Bytes].into_iter();
    types.find(|key_type| Notation::new(key_type.clone()).parse(key).is_ok())
}
