//! Synthetic keys, made in ascending order and in constant memory.
//!
//! The same kind, count and seed give the same keys. Only [`Kind::Repeats`] repeats a key.

mod cascade;
mod gaps;
mod smooth;

use std::fmt;
use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use rand::SeedableRng;
use rand::rngs::SmallRng;
use rankstore_storage::Access;

use crate::keyfile::{Width, Writer};
use crate::{exit, output, progress, text};

/// The seed used when none is given.
pub const DEFAULT_SEED: u64 = 1;

/// The most keys in one set. Every kind still has room for distinct keys at this count.
const MAX_KEYS: u64 = 1_000_000_000_000;

/// The shape of a generated set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Kind {
    /// Consecutive integers from 1
    Dense,
    /// Uniform over all of u64
    Uniform,
    /// A bell curve in the middle of u64
    Normal,
    /// Lognormal with sigma 2: most keys small, and a long tail
    Lognormal,
    /// Clusters and voids at every scale, like SOSD's osm
    #[value(alias = "osm")]
    Rough,
    /// Locally rough small keys, then a few huge ones up to the greatest u64, like SOSD's fb
    #[value(alias = "fb")]
    Outliers,
    /// Timestamps of which over half are repeats, like SOSD's wiki
    #[value(alias = "wiki")]
    Repeats,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// Exactly `count` keys in ascending order.
pub fn keys(kind: Kind, count: u64, seed: u64) -> impl Iterator<Item = u64> {
    let rng = SmallRng::seed_from_u64(seed);
    let keys: Box<dyn Iterator<Item = u64>> = match kind {
        Kind::Dense => Box::new(1..=count),
        Kind::Uniform => Box::new(smooth::uniform(count, rng)),
        Kind::Normal => Box::new(smooth::normal(count, rng)),
        Kind::Lognormal => Box::new(smooth::lognormal(count, rng)),
        Kind::Rough => Box::new(cascade::Cascade::new(count, rng)),
        Kind::Outliers => Box::new(gaps::with_outliers(count, rng)),
        Kind::Repeats => Box::new(gaps::timestamps(count, rng)),
    };
    keys
}

/// The arguments of `data generate`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The shape of the keys
    kind: Kind,
    /// How many keys, such as 5000, 20K or 800M
    #[arg(value_name = "N", value_parser = text::parse_count)]
    count: u64,
    /// The key file to write, of u64 keys; `-` is standard output
    file: PathBuf,
    /// The same seed gives the same keys
    #[arg(long, default_value_t = DEFAULT_SEED)]
    seed: u64,
}

/// Writes the key file.
pub fn run(args: &Args) -> Result<()> {
    if args.count > MAX_KEYS {
        let limit = text::grouped(MAX_KEYS);
        return Err(exit::Usage(format!("a set holds at most {limit} keys")).into());
    }
    let bytes = Width::U64.file_bytes(args.count);
    let bar = progress::bytes("generating", Some(bytes));
    output::write_whole(&args.file, Access::EVERYONE, Some(bytes), |file| {
        let mut writer = Writer::new(bar.wrap_write(file), Width::U64, args.count)?;
        keys(args.kind, args.count, args.seed).try_for_each(|key| writer.push(key))?;
        writer.finish()
    })?;
    drop(bar);
    let noun = format!("{} key", args.kind);
    exit::note(format_args!("wrote {}", text::counted(args.count, &noun)));
    Ok(())
}
