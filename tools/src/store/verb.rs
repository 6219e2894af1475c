//! The verbs, which the shell and the commands of the same names share.
//!
//! Each prints exactly one line, `scan` and `sample` aside. A table that does not exist yet reads as
//! empty. Where a key bounds a range, the leading parts of a tuple will do.

use std::io::{self, BufWriter, Write};
use std::ops::Bound::Unbounded;

use anyhow::{Result, anyhow};
use rankstore::dynamic::KeyType;

use super::listing::{Find, NONE, Scan, ask, show_value, span, unmistakable};
use super::reader::Reader;
use super::session::{Session, Target};
use super::table::Table;
use super::words::Word;
use crate::key::Notation;
use crate::kind::Kind;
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
        (Verb::Put(..) | Verb::Sync, _) | (_, None) => verb.run(&mut session, &mut output)?,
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

    /// Does it, and prints the answer.
    pub fn run(&self, session: &mut Session, output: &mut impl Write) -> Result<()> {
        use Verb::*;
        if self.is_write() {
            session.become_writer()?;
        }
        let table = session.table();
        let notation = match table {
            Some(table) => &table.notation,
            None => &session.new_notation(),
        };
        let reader = table
            .filter(|_| !self.is_write())
            .map(Reader::new)
            .transpose()?;
        let reader = reader.as_ref();
        let ends = |ends: &Ends| span(notation, ends.from.as_ref(), ends.to.as_ref());
        let ok = |()| "ok".to_owned();
        let line = match self {
            Put(key, value) => put(session, key, value).map(ok),
            Delete(key) => ask(table, notation.parse(&key.0)?, |it, key| it.set(key, None)).map(ok),
            DeleteRange(from, to) => ask(
                table,
                span(notation, Some(from), Some(to))?,
                Table::remove_range,
            )
            .map(ok),
            Get(key) => ask(reader, notation.parse(&key.0)?, |reader, key| {
                let value = reader.get(key)?;
                value
                    .map(|value| show_value(reader.table, &value))
                    .transpose()
            })
            .map(|value| value.map_or(NONE.into(), unmistakable)),
            Rank(key) => {
                let through = (Unbounded, notation.matching(&key.0)?.1);
                ask(reader, through, Reader::count).map(|rank| rank.to_string())
            }
            Count(range) => ask(reader, ends(range)?, Reader::count).map(|it| it.to_string()),
            Sum(range) => ask(reader, ends(range)?, Reader::sum).map(|it| it.to_string()),
            Find(find, values) => return find.print(notation, reader, *values, output),
            Scan(scan) => {
                return ask(reader, scan.span(notation)?, |it, span| {
                    scan.print(it, span, output)
                });
            }
            Sync => session.db().map_or(Ok(()), |db| Ok(db.sync()?)).map(ok),
            Flush => table.map_or(Ok(()), Table::flush).map(ok),
            Compact => table.map_or(Ok(()), Table::compact).map(ok),
        };
        Ok(writeln!(output, "{}", line?)?)
    }
}

/// The key is parsed first, so that a bad one creates nothing.
fn put(session: &mut Session, Word(key): &Word, Word(value): &Word) -> Result<()> {
    if session.table().is_none() {
        let notation = session.new_notation();
        let is_default = session.target.key_type.is_none();
        notation.parse(key).map_err(|error| match fitting_type(key).filter(|_| is_default) {
            Some(fitting) => anyhow!("{error}; a new table has u64 keys unless you pass --key-type, as in --key-type {fitting}"),
            None => error,
        })?;
        session.created_table(notation.key_type(), &Kind::Plain)?;
    }
    let table = session.existing_table()?;
    table.ensure_writable()?;
    table.set(&table.notation.parse(key)?, Some(&table.kind.parse(value)?))
}

fn fitting_type(key: &[u8]) -> Option<KeyType> {
    use KeyType::*;
    let mut types = [I64, U128, I128, F64, Ip, Uuid, Time, Bytes].into_iter();
    types.find(|key_type| Notation::new(key_type.clone()).parse(key).is_ok())
}
