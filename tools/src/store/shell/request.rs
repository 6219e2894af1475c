//! What a line of the shell asks for.

use anyhow::{Context, Result, anyhow, bail};
use rankstore::dynamic::{KeyType, ValueType};

use crate::store::listing::{self, Find, Scan};
use crate::store::session::table_name;
use crate::store::verb::{Ends, Verb};
use crate::store::words::{self, Word};
use crate::text::{self, quoted};
use crate::{key, value};

/// How each verb is written, and what it does.
pub const VERBS: [(&str, &str); 21] = [
    (
        "put K V",
        "stores a value; a word that has spaces needs quotes",
    ),
    ("delete K", "removes a key, if it is there"),
    ("delete-range A B", "removes every key with A ≤ key < B"),
    ("get K", "prints the value, or (none)"),
    (
        "pred K",
        "prints the greatest key ≤ K, or (none); --values adds its value",
    ),
    (
        "succ K",
        "prints the least key ≥ K, or (none); --values adds its value",
    ),
    (
        "select I",
        "prints the key that has exactly I smaller keys, or (none); --values adds its value",
    ),
    ("rank K", "prints how many keys are ≤ K"),
    (
        "count [A B]",
        "prints how many keys there are, or how many with A ≤ key < B",
    ),
    (
        "scan [--from A] [--to B] [--prefix P] [--skip N] [--limit N] [--reverse]",
        "prints keys and values, a line each; with --prefix, only keys unless --values is given",
    ),
    (
        "first",
        "prints the least key, or (none); --values adds its value",
    ),
    (
        "last",
        "prints the greatest key, or (none); --values adds its value",
    ),
    (
        "quantile Q",
        "prints the key by which a share Q of the keys have come; --values adds its value",
    ),
    (
        "sample N [--seed S]",
        "prints N different keys at random, in order; --values adds their values",
    ),
    (
        "sum [A B]",
        "prints the total amount in a summed table, or that with A ≤ key < B",
    ),
    ("sync", "makes all earlier writes durable"),
    ("flush", "turns the memtable into a run"),
    ("compact", "merges the table into a single run"),
    (
        "use TABLE [--key-type TYPE] [--value-type TYPE] [--index NAME]",
        "turns to another table, which the first put creates; with --index, reads go by that index",
    ),
    ("help [VERB]", "lists the verbs, or explains one"),
    ("exit", "ends the shell"),
];

/// The first word of a verb's usage.
pub fn name_in(usage: &str) -> &str {
    usage.split(' ').next().unwrap_or_default()
}

/// What a line asks for.
pub enum Request {
    Nothing,
    /// A line of help.
    Say(String),
    Use {
        table: String,
        key_type: Option<KeyType>,
        value_type: Option<ValueType>,
        index: Option<String>,
    },
    Exit,
    /// A verb, and the index that it reads by.
    Verb(Verb, Option<String>),
}

/// Reads a line, with or without its end.
pub fn parse(line: &[u8]) -> Result<Request> {
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    if line.trim_ascii_start().starts_with(b"#") {
        return Ok(Request::Nothing);
    }
    let mut words = words::split(line)?.into_iter();
    let Some(Word(name)) = words.next() else {
        return Ok(Request::Nothing);
    };
    if name == b"exit" || name == b"quit" {
        return Ok(Request::Exit);
    }
    let mut rest = Arguments {
        usage: described(&name)?.0,
        words: words.collect(),
    };
    Ok(match &name[..] {
        b"help" => Request::Say(match rest.words.first().map(|verb| described(&verb.0)) {
            Some(Ok((usage, does))) => format!("{usage}: {does}"),
            _ => VERBS.map(|(usage, _)| usage).join(", "),
        }),
        b"use" => Request::Use {
            key_type: rest.parsed_option("--key-type", key::parse_type)?,
            value_type: rest.parsed_option("--value-type", value::parse_type)?,
            index: rest.parsed_option("--index", table_name)?,
            table: parsed(&rest.one()?, table_name)?,
        },
        // The two words of `put --index x` are a key and its value.
        name @ (b"put" | b"delete" | b"delete-range" | b"sync" | b"flush" | b"compact") => {
            Request::Verb(parse_verb(name, rest)?, None)
        }
        name => {
            let index = rest.parsed_option("--index", table_name)?;
            Request::Verb(parse_verb(name, rest)?, index)
        }
    })
}

fn described(name: &[u8]) -> Result<(&'static str, &'static str)> {
    let found = VERBS.iter().find(|(usage, _)| {
        let after = usage.as_bytes().strip_prefix(name);
        matches!(after, Some([] | [b' ', ..])) && !name.contains(&b' ')
    });
    found
        .copied()
        .with_context(|| format!("there is no verb {}; `help` lists them", quoted(name)))
}

fn parse_verb(name: &[u8], mut rest: Arguments) -> Result<Verb> {
    Ok(match name {
        b"put" => {
            rest.usage = "put K V, with quotes around a word that has spaces";
            rest.exactly().map(|[key, value]| Verb::Put(key, value))?
        }
        b"delete" => Verb::Delete(rest.one()?),
        b"delete-range" => rest.exactly().map(|[a, b]| Verb::DeleteRange(a, b))?,
        b"get" => Verb::Get(rest.one()?),
        b"rank" => Verb::Rank(rest.one()?),
        b"count" => Verb::Count(rest.ends()?),
        b"sum" => Verb::Sum(rest.ends()?),
        b"scan" => Verb::Scan(parse_scan(rest.words)?),
        b"sync" => rest.exactly().map(|[]| Verb::Sync)?,
        b"flush" => rest.exactly().map(|[]| Verb::Flush)?,
        b"compact" => rest.exactly().map(|[]| Verb::Compact)?,
        _ => {
            // A lone `--values` after `pred` is its key.
            let values = rest.flag("--values", usize::from(rest.usage.contains(' ')));
            Verb::Find(parse_find(name, rest)?, values)
        }
    })
}

fn parse_find(name: &[u8], mut rest: Arguments) -> Result<Find> {
    Ok(match name {
        b"pred" => Find::Pred(rest.one()?),
        b"succ" => Find::Succ(rest.one()?),
        b"select" => Find::Select(count(&rest.one()?)?),
        b"first" => rest.exactly().map(|[]| Find::First)?,
        b"last" => rest.exactly().map(|[]| Find::Last)?,
        b"quantile" => Find::Quantile(parsed(&rest.one()?, listing::parse_share)?),
        _ => {
            let seed = rest.parsed_option("--seed", text::parse_count)?;
            Find::Sample {
                count: count(&rest.one()?)?,
                seed,
            }
        }
    })
}

/// The words after a verb.
struct Arguments {
    usage: &'static str,
    words: Vec<Word>,
}

impl Arguments {
    fn exactly<const N: usize>(self) -> Result<[Word; N]> {
        (self.words.try_into()).map_err(|_| anyhow!("usage: {}", self.usage))
    }

    fn one(self) -> Result<Word> {
        self.exactly().map(|[word]| word)
    }

    fn ends(self) -> Result<Ends> {
        if self.words.is_empty() {
            return Ok(Ends::default());
        }
        let [from, to] = self.exactly()?.map(Some);
        Ok(Ends { from, to })
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.words
            .iter()
            .rposition(|word| word.0 == name.as_bytes())
    }

    /// Takes out the word `name`, if there are more words than the verb `needs`.
    fn flag(&mut self, name: &str, needs: usize) -> bool {
        let position = self.position(name).filter(|_| self.words.len() > needs);
        position
            .map(|position| self.words.remove(position))
            .is_some()
    }

    /// Takes out the word `name` and the one after it, and reads that.
    fn parsed_option<T, E: std::fmt::Display>(
        &mut self,
        name: &str,
        parse: fn(&str) -> Result<T, E>,
    ) -> Result<Option<T>> {
        let position = self.position(name).filter(|it| it + 1 < self.words.len());
        let word = position.and_then(|at| self.words.drain(at..at + 2).next_back());
        word.map(|word| parsed(&word, parse)).transpose()
    }
}

fn parsed<T, E: std::fmt::Display>(word: &Word, parse: fn(&str) -> Result<T, E>) -> Result<T> {
    let parsed = parse(&String::from_utf8_lossy(&word.0));
    parsed.map_err(|expected| anyhow!("{expected}, not {}", quoted(&word.0)))
}

fn count(word: &Word) -> Result<u64> {
    parsed(word, text::parse_count)
}

fn parse_scan(words: Vec<Word>) -> Result<Scan> {
    let (mut scan, mut words) = (Scan::default(), words.into_iter());
    while let Some(Word(option)) = words.next() {
        let mut parts = option.splitn(2, |&byte| byte == b'=');
        let (name, joined) = (parts.next(), parts.next().map(|value| Word(value.into())));
        let value = || {
            joined
                .or_else(|| words.next())
                .with_context(|| format!("{} needs a value", quoted(&option)))
        };
        match name.unwrap_or_default() {
            b"--from" => scan.from = Some(value()?),
            b"--to" => scan.to = Some(value()?),
            b"--prefix" => scan.prefix = Some(value()?),
            b"--skip" => scan.skip = Some(count(&value()?)?),
            b"--limit" => scan.limit = Some(count(&value()?)?),
            _ if option == b"--reverse" => scan.reverse = true,
            _ if option == b"--values" => scan.values = true,
            _ => bail!("scan has no option {}; `help` lists them", quoted(&option)),
        }
    }
    Ok(scan)
}
