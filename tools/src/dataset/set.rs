//! One set of keys.

use std::path::Path;

use anyhow::Result;

use crate::dataset::generate::{self, Kind};
use crate::huge_pages;
use crate::keyfile::{self, Keys};
use crate::packing::Packing;

/// How many keys are generated when a command is given no file.
pub const DEFAULT_KEY_COUNT: usize = 5_000_000;

/// Sorted keys, repeats included, and what to call them in a report.
#[derive(Clone, Debug)]
pub struct Dataset {
    /// The file's name without its folder or `.zst`, so that no report holds a path.
    pub name: String,
    /// The keys, in ascending order. There is at least one.
    pub keys: Keys,
}

impl Dataset {
    /// Reads a key file.
    pub fn load(path: &Path) -> Result<Self> {
        let keys = keyfile::read_sorted(path)?;
        anyhow::ensure!(!keys.is_empty(), "{} holds no keys", path.display());
        Ok(Self {
            name: name_of(path),
            keys,
        })
    }

    /// Generates `count` keys in memory, the same that `data generate` writes.
    pub fn generate(kind: Kind, count: u64, seed: u64) -> Result<Self> {
        let mut keys = huge_pages::vec_with_capacity(usize::try_from(count)?)?;
        keys.extend(generate::keys(kind, count, seed));
        Ok(Self {
            name: format!("generated_{kind}_{count}"),
            keys: Keys::U64(keys),
        })
    }

    /// The distinct keys among the `requests` of the file `trace`.
    pub fn requested(trace: &Path, requests: &[u64]) -> Result<Self> {
        let mut keys = on_huge_pages(requests)?;
        keys.sort_unstable();
        keys.dedup();
        Ok(Self {
            name: name_of(trace),
            keys: Keys::U64(keys),
        })
    }

    /// At most `limit` of its keys, evenly through them.
    pub fn thinned(mut self, limit: usize) -> Result<Self> {
        if limit < self.keys.len() {
            self.keys = match &self.keys {
                Keys::U32(keys) => Keys::U32(on_huge_pages(&spanning(keys, limit))?),
                Keys::U64(keys) => Keys::U64(on_huge_pages(&spanning(keys, limit))?),
            };
        }
        Ok(self)
    }
}

fn on_huge_pages<K: Copy>(keys: &[K]) -> Result<Vec<K>> {
    let mut copy = huge_pages::vec_with_capacity(keys.len())?;
    copy.extend_from_slice(keys);
    Ok(copy)
}

/// What a report calls the file at `path`.
pub fn name_of(path: &Path) -> String {
    let packed = path
        .extension()
        .and_then(|ending| Packing::of_ending(ending.to_str()?));
    let name = if packed.is_some() {
        path.file_stem()
    } else {
        path.file_name()
    };
    name.unwrap_or_default().to_string_lossy().into_owned()
}

/// Up to `count` of `items` at even steps, from the first to the last.
pub fn spanning<T: Clone>(items: &[T], count: usize) -> Vec<T> {
    let count = count.min(items.len());
    let position = |i: usize| i as u128 * (items.len() as u128 - 1) / (count as u128 - 1).max(1);
    (0..count)
        .map(|i| items[position(i) as usize].clone())
        .collect()
}
