//! The verbs that print keys, and how a key or a value is printed.

use std::io::Write;
use std::ops::Bound::{Excluded, Included, Unbounded};

use anyhow::Result;
use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::reader::{Entry, Reader};
use super::words::Word;
use crate::key::{EVERY_KEY, Notation, Span};
use crate::text;

/// The answer where there is no such key.
pub const NONE: &str = "(none)";

/// Which keys a verb prints.
#[derive(Debug)]
pub enum Find {
    Pred(Word),
    Succ(Word),
    Select(u64),
    First,
    Last,
    Quantile(f64),
    Sample { count: u64, seed: Option<u64> },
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
    /// Print only the keys that start with this text, or these parts of a tuple, and no values
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    pub prefix: Option<Word>,
    /// Print values with --prefix too
    #[arg(long)]
    pub values: bool,
    /// Leave out the first N entries, without reading them
    #[arg(long, value_name = "N", value_parser = text::parse_count)]
    pub skip: Option<u64>,
    /// Print at most N entries
    #[arg(long, value_name = "N", value_parser = text::parse_count)]
    pub limit: Option<u64>,
    /// Start from the greatest key
    #[arg(long)]
    pub reverse: bool,
}

/// Reads the argument of `quantile`.
pub fn parse_share(typed: &str) -> Result<f64, &'static str> {
    let share = typed
        .parse()
        .ok()
        .filter(|share| (0.0..=1.0).contains(share));
    share.ok_or("expected a share from 0 to 1, such as 0.5 for the median")
}

/// The keys with `from ≤ key < to`. An end that is left out is open.
pub fn span(notation: &Notation, from: Option<&Word>, to: Option<&Word>) -> Result<Span> {
    let start = |key: Option<&Word>| key.map(|key| Ok(notation.matching(&key.0)?.0)).transpose();
    let (from, to): (Result<_>, Result<_>) = (start(from), start(to));
    Ok((
        from?.map_or(Unbounded, Included),
        to?.map_or(Unbounded, Excluded),
    ))
}

/// Asks the table, or gives an empty table's answer.
pub fn ask<S, A, T: Default>(
    table: Option<&S>,
    argument: A,
    ask: impl FnOnce(&S, &A) -> Result<T>,
) -> Result<T> {
    table.map_or_else(|| Ok(T::default()), |table| ask(table, &argument))
}

/// Escapes the first letter of stored text that would read as one of the shell's own answers.
pub fn unmistakable(shown: String) -> String {
    if shown == NONE || shown.starts_with("error:") {
        return format!("\\x{:02x}{}", shown.as_bytes()[0], &shown[1..]);
    }
    shown
}

fn print_entry(
    reader: &Reader,
    (key, value): &Entry,
    values: bool,
    output: &mut impl Write,
) -> Result<()> {
    let key = unmistakable(reader.notation.show(key)?);
    Ok(match values {
        true => writeln!(output, "{key}\t{}", reader.values.show(value)?),
        false => writeln!(output, "{key}"),
    }?)
}

impl Find {
    pub fn print(
        &self,
        notation: &Notation,
        reader: Option<&Reader>,
        values: bool,
        output: &mut impl Write,
    ) -> Result<()> {
        let end = |span, is_last| ask(reader, span, |reader, span| reader.end(span, is_last));
        let found = match *self {
            Self::Pred(ref key) => end((Unbounded, notation.matching(&key.0)?.1), true),
            Self::Succ(ref key) => end(span(notation, Some(key), None)?, false),
            Self::First => end(EVERY_KEY, false),
            Self::Last => end(EVERY_KEY, true),
            Self::Select(index) => ask(reader, (), |it, ()| Ok(it.view.select(index)?)),
            Self::Quantile(share) => ask(reader, (), |it, ()| Ok(it.view.quantile(share)?)),
            Self::Sample { count, seed } => {
                return ask(reader, (), |it, ()| {
                    print_sample(it, count, seed, values, output)
                });
            }
        };
        match reader.zip(found?) {
            Some((reader, entry)) => print_entry(reader, &entry, values, output),
            None => Ok(writeln!(output, "{NONE}")?),
        }
    }
}

/// Prints `count` different keys, or all if there are no more, in order.
fn print_sample(
    reader: &Reader,
    count: u64,
    seed: Option<u64>,
    values: bool,
    output: &mut impl Write,
) -> Result<()> {
    let mut rng = seed.map_or_else(SmallRng::from_os_rng, SmallRng::seed_from_u64);
    let len = reader.view.len()?;
    let mut indexes =
        rand::seq::index::sample(&mut rng, len.try_into()?, count.min(len).try_into()?).into_vec();
    indexes.sort_unstable();
    for index in indexes {
        if let Some(entry) = reader.view.select(index as u64)? {
            print_entry(reader, &entry, values, output)?;
        }
    }
    Ok(())
}

impl Scan {
    pub fn span(&self, notation: &Notation) -> Result<Span> {
        let (from, to) = span(notation, self.from.as_ref(), self.to.as_ref())?;
        let Some(Word(prefix)) = &self.prefix else {
            return Ok((from, to));
        };
        let (start, end) = notation.prefixed(prefix)?;
        let start = match from {
            Included(from) => from.max(start),
            _ => start,
        };
        let is_within = match (&to, &end) {
            (Excluded(to), Included(end) | Excluded(end)) => to <= end,
            (to, _) => *to != Unbounded,
        };
        let end = if is_within { to } else { end };
        Ok((Included(start), end))
    }

    pub fn print(&self, reader: &Reader, span: &Span, output: &mut impl Write) -> Result<()> {
        let values = self.values || self.prefix.is_none();
        let limit = self.limit.and_then(|limit| limit.try_into().ok());
        let entries = reader.scan(span, self.skip.unwrap_or(0), self.reverse)?;
        (entries.take(limit.unwrap_or(usize::MAX)))
            .try_for_each(|entry| print_entry(reader, &entry?, values, output))
    }
}
