//! The verbs, which the shell and the commands of the same names share.
//!
//! Each prints exactly one line, `scan` aside. A table that does not exist yet reads as empty.

use std::io::{self, BufWriter, Write};

use anyhow::Result;

use super::any_table::{AnyTable, Entry, Span};
use super::session::{Session, Target};
use super::words::Word;
use crate::key::KeyType;
use crate::text;

const NONE: &str = "(none)";

/// One thing to do to a table, with its keys as typed.
#[derive(Debug)]
pub enum Verb {
    Put(Word, Word),
    Delete(Word),
    DeleteRange(Word, Word),
    Get(Word),
    Pred(Word),
    Succ(Word),
    Rank(Word),
    Select(u64),
    Count(Option<Word>, Option<Word>),
    Scan(Scan),
    Sync,
    Flush,
    Compact,
}

/// Which entries `scan` prints.
#[derive(Debug, Default, clap::Args)]
#[group(skip)]
pub struct Scan {
    /// The least key to print
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    pub from: Option<Word>,
    /// Print only keys below this one
    #[arg(long, value_name = "B", allow_hyphen_values = true)]
    pub to: Option<Word>,
    /// Leave out the first N entries, at no cost
    #[arg(long, value_name = "N", value_parser = text::parse_count)]
    pub skip: Option<u64>,
    /// Print at most N entries
    #[arg(long, value_name = "N", value_parser = text::parse_count)]
    pub limit: Option<u64>,
    /// Start from the greatest key
    #[arg(long)]
    pub reverse: bool,
}

/// Runs a verb as a command of its own. Here a missing table is an error, as it is likely a typo.
pub fn run_alone(target: Target, verb: &Verb) -> Result<()> {
    let mut session = Session::new(target);
    if !matches!(
        verb,
        Verb::Put(..) | Verb::Delete(_) | Verb::DeleteRange(..)
    ) {
        session.catch_up()?;
        match verb {
            Verb::Sync => drop(session.existing_db()?),
            _ => drop(session.existing_table()?),
        }
    }
    let mut output = BufWriter::new(io::stdout().lock());
    verb.run(&mut session, &mut output)?;
    session.close()?;
    Ok(output.flush()?)
}

impl Verb {
    /// Does it, and prints the answer.
    pub fn run(&self, session: &mut Session, output: &mut impl Write) -> Result<()> {
        use Verb::*;
        if matches!(
            self,
            Put(..) | Delete(_) | DeleteRange(..) | Sync | Flush | Compact
        ) {
            session.become_writer()?;
        }
        let key_type = session.key_type().unwrap_or(KeyType::U64);
        let table = session.table();
        let pack = |key: &Word| key_type.parse(&key.0);
        let span = |from: Option<&Word>, to: Option<&Word>| -> Result<Span> {
            let (from, to) = (from.map(pack).transpose()?, to.map(pack).transpose()?);
            Ok(Span { from, to })
        };
        let key_of = |entry: Option<Entry>| found(entry.map(|(key, _)| key_type.show(&key)));
        let ok = |()| "ok".to_owned();
        let line = match self {
            Put(key, value) => write(session, pack(key)?, |table, key| {
                table.insert(key, &value.0)
            })
            .map(ok),
            Delete(key) => write(session, pack(key)?, |table, key| table.remove(key)).map(ok),
            DeleteRange(from, to) => write(session, span(Some(from), Some(to))?, |table, span| {
                table.remove_range(span)
            })
            .map(ok),
            Get(key) => {
                let value = read(table, pack(key)?, |table, key| table.get(key))?;
                Ok(found(value.map(|value| text::escape(&value))))
            }
            Pred(key) => read(table, pack(key)?, |table, key| table.pred(key)).map(key_of),
            Succ(key) => read(table, pack(key)?, |table, key| table.succ(key)).map(key_of),
            Select(position) => read(table, *position, |table, at| table.select(*at)).map(key_of),
            Rank(key) => {
                read(table, pack(key)?, |table, key| table.rank(key)).map(|rank| rank.to_string())
            }
            Count(from, to) => read(table, span(from.as_ref(), to.as_ref())?, |table, span| {
                table.count(span)
            })
            .map(|count| count.to_string()),
            Scan(scan) => {
                return read(
                    table,
                    span(scan.from.as_ref(), scan.to.as_ref())?,
                    |table, span| scan.print(table, span, output),
                );
            }
            Sync => session.db().map_or(Ok(()), |db| Ok(db.sync()?)).map(ok),
            Flush => table.map_or(Ok(()), AnyTable::flush).map(ok),
            Compact => table.map_or(Ok(()), AnyTable::compact).map(ok),
        };
        Ok(writeln!(output, "{}", line?)?)
    }
}

/// Applies a write whose keys have been parsed, so that a bad key creates nothing.
fn write<A>(
    session: &mut Session,
    argument: A,
    apply: impl FnOnce(&dyn AnyTable, &A) -> Result<()>,
) -> Result<()> {
    let key_type = session.key_type().unwrap_or(KeyType::U64);
    apply(session.created_table(key_type)?, &argument)
}

/// Asks the table, or gives an empty table's answer.
fn read<A, T: Default>(
    table: Option<&dyn AnyTable>,
    argument: A,
    ask: impl FnOnce(&dyn AnyTable, &A) -> Result<T>,
) -> Result<T> {
    table.map_or_else(|| Ok(T::default()), |table| ask(table, &argument))
}

/// The line for a key or value that may be missing.
fn found(shown: Option<String>) -> String {
    shown.map_or_else(|| NONE.to_owned(), unmistakable)
}

/// Escapes the first letter of stored text that would read as one of the shell's own answers.
fn unmistakable(shown: String) -> String {
    if shown == NONE || shown.starts_with("error:") {
        return format!("\\x{:02x}{}", shown.as_bytes()[0], &shown[1..]);
    }
    shown
}

impl Scan {
    fn print(&self, table: &dyn AnyTable, span: &Span, output: &mut impl Write) -> Result<()> {
        let mut entries = table.range(span)?;
        let mut skip = usize::try_from(self.skip.unwrap_or(0)).unwrap_or(usize::MAX);
        for _ in 0..self.limit.unwrap_or(u64::MAX) {
            let entry = match (self.reverse, std::mem::take(&mut skip)) {
                (false, 0) => entries.next(),
                (false, skip) => entries.nth(skip),
                (true, 0) => entries.next_back(),
                (true, skip) => entries.nth_back(skip),
            };
            let Some((key, value)) = entry.transpose()? else {
                break;
            };
            let key = unmistakable(table.key_type().show(&key));
            writeln!(output, "{key}\t{}", text::escape(&value))?;
        }
        Ok(())
    }
}
