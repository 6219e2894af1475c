//! `data info`: what a key file holds, and how hard it is to learn.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use rankstore::index::{IndexKey, Precision, profile};

use crate::keyfile::{self, Keys};
use crate::{dataset, progress, text};

/// Hardness is the fewest segments at a small and at a large radius, as GRE measures it.
const RADII: [usize; 2] = [32, 4096];

/// The arguments of `data info`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// A SOSD or GRE key file, plain or compressed
    file: PathBuf,
}

/// Prints one fact a line.
pub fn run(args: &Args) -> Result<()> {
    let mut keys = keyfile::read(&args.file)?;
    let sorted = match keys.first_unsorted() {
        None => "yes".to_owned(),
        Some(position) => {
            keys.sort();
            format!("no, first at position {position}")
        }
    };
    let mut output = io::stdout().lock();
    let mut fact = |name: &str, value: String| writeln!(output, "{name:<24}{value}");
    fact("file", text::printable(&dataset::name_of(&args.file)))?;
    fact("count", keys.len().to_string())?;
    fact("sorted", sorted)?;
    match &keys {
        Keys::U32(keys) => describe(keys, fact),
        Keys::U64(keys) => describe(keys, fact),
    }
}

fn describe<K: IndexKey>(
    keys: &[K],
    mut fact: impl FnMut(&str, String) -> io::Result<()>,
) -> Result<()> {
    fact("width", format!("u{}", 8 * size_of::<K>()))?;
    let (Some(&least), Some(&greatest)) = (keys.first(), keys.last()) else {
        return Ok(());
    };
    let (mut distinct, mut most_copies) = (0, 0);
    for copies in keys.chunk_by(K::eq) {
        distinct += 1;
        most_copies = most_copies.max(copies.len());
    }
    let (count, repeats) = (keys.len() as f64, keys.len() - distinct);
    fact("least", least.into().to_string())?;
    fact("greatest", greatest.into().to_string())?;
    fact("distinct", distinct.to_string())?;
    fact(
        "repeats",
        format!("{repeats} ({:.1}%)", 100.0 * repeats as f64 / count),
    )?;
    fact("most copies of a key", most_copies.to_string())?;
    let bar = progress::items("covering", RADII.len() as u64);
    for radius in bar.wrap_iter(RADII.into_iter()) {
        // The profile counts no segment where the radius spans all the keys; one line does too.
        let segments = profile(keys, &[radius], Precision::Exact)?[0].upper.max(1);
        let value = format!("{segments} ({:.0} keys each)", count / segments as f64);
        bar.suspend(|| fact(&format!("segments at radius {radius}"), value))?;
    }
    Ok(())
}
