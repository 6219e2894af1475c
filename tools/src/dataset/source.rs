//! `KEYS`, `--limit` and `--generate`, which mean the same in every command.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use super::set::{DEFAULT_KEY_COUNT, Dataset, name_of};
use super::spanning;
use crate::arguments::query_count;
use crate::dataset::generate::{DEFAULT_SEED, Kind};
use crate::text::lines_of;
use crate::text::parse_count;

/// A kind of keys, and perhaps how many.
type Generated = (Kind, Option<usize>);

fn kinds() -> String {
    Vec::from_iter(Kind::value_variants().iter().map(Kind::to_string)).join(", ")
}

fn generated(typed: &str) -> Result<Generated, String> {
    let (kind, count) = match typed.split_once(':') {
        Some((kind, count)) => (kind, Some(parse_count(count)?)),
        None => (typed, None),
    };
    let unknown = |_| format!("the kinds are {}", kinds());
    match (Kind::from_str(kind, true).map_err(unknown)?, count) {
        (_, Some(0)) => Err("expected at least 1 key".to_owned()),
        (kind, count) => Ok((kind, count.map(|it| it.try_into().unwrap_or(usize::MAX)))),
    }
}

/// The flags that choose one set of keys.
#[derive(Clone, Debug, clap::Args)]
pub struct KeySource {
    /// A key file; left out, a generated set
    keys: Option<PathBuf>,
    /// Take this many keys, evenly through the file, or generate this many
    #[arg(long, value_name = "N", value_parser = query_count)]
    limit: Option<usize>,
    #[arg(help = format!("Generate keys, as in uniform:10M. The kinds are {} [default: rough]", kinds()))]
    #[arg(long, value_name = "KIND[:N]", value_parser = generated, conflicts_with = "keys")]
    generate: Option<Generated>,
}

impl KeySource {
    /// Few enough that the slowest engine ends within a minute.
    const FOR_ENGINES: usize = 500_000;

    /// The file, if one was named.
    pub fn file(&self) -> Option<&Path> {
        self.keys.as_deref()
    }

    /// The most keys to take.
    pub fn limit(&self) -> usize {
        self.limit_or(usize::MAX)
    }

    /// The same, or `count` if there is no limit.
    pub fn limit_or(&self, count: usize) -> usize {
        let generated = self.generate.and_then(|(_, count)| count);
        generated
            .into_iter()
            .chain(self.limit)
            .min()
            .unwrap_or(count)
    }

    /// The same keys, with a limit of `count` unless there is one.
    pub fn up_to(&self, count: usize) -> Self {
        Self {
            limit: Some(self.limit_or(count)),
            ..self.clone()
        }
    }

    /// The keys, repeats included. If none are named, they are those that the `trace` requests.
    pub fn dataset(&self, trace: Option<(&Path, &[u64])>) -> Result<Dataset> {
        let set = match trace.filter(|_| self.keys.is_none() && self.generate.is_none()) {
            Some((path, requests)) => Dataset::requested(path, requests)?,
            None => self.whole_file_or(DEFAULT_KEY_COUNT)?,
        };
        set.thinned(self.limit())
    }

    /// All keys of the file, or else generated ones: `count` of them, unless there is a limit.
    pub fn whole_file_or(&self, count: usize) -> Result<Dataset> {
        let kind = self.generate.map_or(Kind::Rough, |(kind, _)| kind);
        match self.file() {
            Some(file) => Dataset::load(file),
            None => Dataset::generate(kind, self.limit_or(count) as u64, DEFAULT_SEED),
        }
    }

    /// A name for the keys of a store, and those keys: ascending, distinct, and at least one.
    pub fn integers(&self) -> Result<(String, Vec<u64>)> {
        self.integers_or(Self::FOR_ENGINES)
    }

    /// The same, with `count` keys generated where there is neither a file nor a limit.
    pub fn integers_or(&self, count: usize) -> Result<(String, Vec<u64>)> {
        let Dataset { name, keys } = self.whole_file_or(count)?;
        Ok((name, self.distinct(keys.into_u64())))
    }

    /// The same for the lines of a text file.
    pub fn lines(&self, file: &Path) -> Result<(String, Vec<Vec<u8>>)> {
        let text =
            std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
        let mut keys = Vec::from_iter(lines_of(&text).map(Vec::from));
        ensure!(!keys.is_empty(), "{} holds no keys", file.display());
        keys.sort_unstable();
        Ok((name_of(file), self.distinct(keys)))
    }

    fn distinct<K: Clone + PartialEq>(&self, mut keys: Vec<K>) -> Vec<K> {
        keys.dedup();
        if keys.len() > self.limit() {
            keys = spanning(&keys, self.limit());
        }
        keys
    }
}

/// The same flags, for a command that takes several sets.
#[derive(Debug, clap::Args)]
pub struct KeySources {
    /// Key files in SOSD's format; left out, a generated set
    pub keys: Vec<PathBuf>,
    /// Take this many keys, evenly through each file, or generate this many
    #[arg(long, value_name = "N", value_parser = query_count)]
    limit: Option<usize>,
    #[arg(help = format!("Generate keys, as in uniform:200M,rough. The kinds are {} [default: rough]", kinds()))]
    #[arg(long, value_name = "KIND[:N]", value_delimiter = ',', value_parser = generated)]
    generate: Vec<Generated>,
}

impl KeySources {
    /// Each set in turn, of which there is at least one.
    pub fn each(&self) -> impl Iterator<Item = KeySource> {
        let files = self.keys.iter().map(|path| (Some(path.clone()), None));
        let generated = self.generate.iter().map(|&set| (None, Some(set)));
        let unnamed = (self.keys.is_empty() && self.generate.is_empty()).then_some((None, None));
        (files.chain(generated).chain(unnamed)).map(|(keys, generate)| KeySource {
            keys,
            limit: self.limit,
            generate,
        })
    }
}
