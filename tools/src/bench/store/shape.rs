//! The keys and values that `bench store` is run on.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, RngCore, SeedableRng};

use super::paths;
use crate::arguments;
use crate::arguments::name_of;
use crate::bench::engine::Values;
use crate::dataset::KeySource;
use crate::exit::Usage;
use crate::text;

const NAMES: [&str; 12] = [
    "Ada", "Bruno", "Chidi", "Dagny", "Emil", "Farah", "Goran", "Hana", "Ines", "Jun", "Kofi",
    "Lena",
];
const HOSTS: [&str; 3] = ["example.com", "example.org", "example.net"];
const COUNTRIES: [&str; 8] = ["BR", "DE", "FR", "IN", "JP", "KE", "MX", "US"];

/// Keys and values that go together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Shape {
    /// 5.4M integers of KEYS, or generated ones, with 8 random bytes
    Numbers,
    /// 3M keys of 24 random bytes, with 150 random bytes
    Hashes,
    /// 3M keys of 16 decimal digits that count up, with 50 random bytes twice
    Decimal,
    /// The lines of KEYS, or 275,000 generated file paths, with 8 random bytes
    Paths,
    /// 2M keys of `user:` and up to 15 digits, with JSON of about 150 bytes
    Records,
    /// 600K keys of `user` and up to 20 digits, with 1,000 random bytes
    Kilobyte,
}

/// The flags that choose them, beside those of a [`KeySource`].
#[derive(Debug, clap::Args)]
pub(super) struct Data {
    /// Take each line of KEYS as a byte-string key
    #[arg(long, requires = "keys", conflicts_with = "shape")]
    lines: bool,
    /// The keys and values, by name
    #[arg(long)]
    shape: Option<Shape>,
    /// Values of this many random bytes [default: the shape's, or 8]
    #[arg(long = "value-bytes", visible_alias = "value-size", value_name = "N", value_parser = arguments::value_bytes)]
    value_size: Option<usize>,
    /// Take each line of this file as a value, and start again at its end
    #[arg(long, value_name = "FILE", conflicts_with = "value_size")]
    values: Option<PathBuf>,
}

/// They are ascending and distinct, and there is at least one.
pub(super) enum Keys {
    Integers(Vec<u64>),
    Strings(Vec<Vec<u8>>),
}

fn append_random(out: &mut Vec<u8>, len: usize, rng: &mut SmallRng) {
    let start = out.len();
    out.resize(start + len, 0);
    rng.fill_bytes(&mut out[start..]);
}

fn append_record(out: &mut Vec<u8>, rng: &mut SmallRng) {
    let mut pick = |words: &[&'static str]| words.choose(rng).copied().unwrap_or_default();
    let (name, host, country) = (pick(&NAMES), pick(&HOSTS), pick(&COUNTRIES));
    let [tag, month, day, cents] =
        [100_000, 12, 28, 10_000_000].map(|most| rng.random_range(1..=most));
    let (id, is_active) = (rng.random::<u32>(), rng.random_ratio(3, 4));
    // Writing to memory cannot fail.
    let _ = write!(
        out,
        r#"{{"id":{id},"name":"{name}{tag}","email":"{name}.{tag}@{host}","country":"{country}","joined":"2024-{month:02}-{day:02}","active":{is_active},"balance_cents":{cents}}}"#
    );
}

impl Data {
    /// The file of values, if one was named.
    pub(super) fn file(&self) -> Option<&Path> {
        self.values.as_deref()
    }

    /// A name for the keys, and the keys.
    pub(super) fn keys(&self, source: &KeySource, seed: u64) -> Result<(String, Keys)> {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let integers = |(name, keys)| (name, Keys::Integers(keys));
        let lines = |file| (source.lines(file)).map(|(name, keys)| (name, Keys::Strings(keys)));
        let generated = |shape: Shape, count: usize, key: &mut dyn FnMut(usize) -> Vec<u8>| {
            let mut keys = Vec::from_iter((0..source.limit_or(count)).map(key));
            keys.sort_unstable();
            keys.dedup();
            Ok((name_of(&shape), Keys::Strings(keys)))
        };
        match (self.shape, source.file()) {
            (None, Some(file)) if self.lines => lines(file),
            (None, _) => source.integers().map(integers),
            (Some(Shape::Numbers), _) => source.up_to(5_400_000).integers().map(integers),
            (Some(Shape::Paths), Some(file)) => lines(file),
            (Some(Shape::Paths), None) => {
                let paths = paths::generate(source.limit_or(275_000), rng);
                Ok((name_of(&Shape::Paths), Keys::Strings(paths)))
            }
            (Some(shape), Some(_)) => {
                let message = format!(
                    "--shape {} makes its own keys, and takes no file",
                    name_of(&shape)
                );
                Err(Usage(message).into())
            }
            (Some(shape @ Shape::Hashes), None) => {
                generated(shape, 3_000_000, &mut |_| rng.random::<[u8; 24]>().into())
            }
            (Some(shape @ Shape::Decimal), None) => generated(shape, 3_000_000, &mut |serial| {
                format!("{serial:016}").into()
            }),
            (Some(shape @ Shape::Records), None) => generated(shape, 2_000_000, &mut |_| {
                format!("user:{}", rng.random_range(0..10_u64.pow(15))).into()
            }),
            (Some(shape @ Shape::Kilobyte), None) => generated(shape, 600_000, &mut |_| {
                format!("user{}", rng.random::<u64>()).into()
            }),
        }
    }

    /// The values for `count` keys.
    pub(super) fn values(&self, count: usize, seed: u64) -> Result<Values> {
        let rng = &mut SmallRng::seed_from_u64(!seed);
        if let Some(file) = &self.values {
            let text =
                std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
            let mut lines = text::lines_of(&text).cycle().peekable();
            ensure!(lines.peek().is_some(), "{} holds no values", file.display());
            return Ok(Values::listed(count, |out| {
                out.extend(lines.next().unwrap_or_default())
            }));
        }
        Ok(match (self.value_size, self.shape) {
            (Some(8), _) | (None, None | Some(Shape::Numbers | Shape::Paths)) => Values::default(),
            (Some(len), _) => Values::listed(count, |out| append_random(out, len, rng)),
            (None, Some(Shape::Hashes)) => {
                Values::listed(count, |out| append_random(out, 150, rng))
            }
            (None, Some(Shape::Decimal)) => Values::listed(count, |out| {
                append_random(out, 50, rng);
                out.extend_from_within(out.len() - 50..);
            }),
            (None, Some(Shape::Records)) => Values::listed(count, |out| append_record(out, rng)),
            (None, Some(Shape::Kilobyte)) => {
                Values::listed(count, |out| append_random(out, 1000, rng))
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_is_json_of_about_150_bytes_with_seven_members() {
        let (mut bytes, rng) = (Vec::new(), &mut SmallRng::seed_from_u64(1));
        for _ in 0..100 {
            bytes.clear();
            append_record(&mut bytes, rng);
            let record: serde_json::Map<_, _> = serde_json::from_slice(&bytes).unwrap();
            assert!(record.len() == 7 && (135..165).contains(&bytes.len()));
        }
    }
}
