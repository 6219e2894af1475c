//! The list of scenarios.

use anyhow::Result;
use clap::ValueEnum;

use super::script::Script;
use super::skewed::Ycsb;
use super::{deletions, insertions, skewed};

/// What happens to a store. Most load a random half of the keys, and insert from the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Scenario {
    /// 0, 20, 50, 80 and then 100% writes
    Mix,
    /// The upper half of the keys arrives in order
    Append,
    /// New keys crowd into the hot stretch
    Hotspot,
    /// New keys follow a narrow bell curve, whatever the loaded ones do
    Shift,
    /// The hot stretch of the reads moves, under a tight atom budget
    Drift,
    /// A random half is deleted, and then the lowest keys until 99% are gone
    Deletes,
    /// All but a few keys of a range are deleted, and the range is scanned
    Tombstones,
    /// Append at the tail; read and delete the head
    Queue,
    /// Dense bursts of keys that multiply segments; also runs poison-control
    Poison,
    /// As many inserts as poison makes, at random
    PoisonControl,
    /// 50% reads and 50% updates
    YcsbA,
    /// 95% reads and 5% updates
    YcsbB,
    /// Only reads
    YcsbC,
    /// 95% reads of the latest keys and 5% inserts
    YcsbD,
    /// 95% short scans and 5% inserts
    YcsbE,
    /// 50% reads and 50% read-modify-writes
    YcsbF,
    /// Replay KEYS in file order on an empty store: read, and insert on a miss
    Trace,
    /// Every scenario above
    All,
}

impl Scenario {
    /// The scenarios that `chosen` stands for, each once.
    pub(super) fn expand(chosen: &[Self]) -> Vec<Self> {
        let is_implied = |it| {
            chosen.contains(&Self::All)
                || it == Self::PoisonControl && chosen.contains(&Self::Poison)
        };
        let all = Self::value_variants().iter().copied();
        all.filter(|&it| it != Self::All && (chosen.contains(&it) || is_implied(it)))
            .collect()
    }

    /// The atom budget to run under, unless the user sets one.
    pub(super) fn budget(self, key_count: usize) -> Option<usize> {
        (self == Self::Drift).then_some((key_count / 1000).clamp(16, 1024))
    }

    /// Writes the steps. `keys` ascend, except for `trace`, and there is at least one.
    pub(super) fn play(self, script: &mut Script, keys: &[u64]) -> Result<()> {
        match self {
            Self::Mix => insertions::mix(script, keys),
            Self::Append => insertions::append(script, keys),
            Self::Hotspot => insertions::hotspot(script, keys),
            Self::Shift => insertions::shift(script, keys),
            Self::Poison => insertions::poison(script, keys),
            Self::PoisonControl => insertions::random(script, keys),
            Self::Deletes => deletions::deletes(script, keys),
            Self::Tombstones => deletions::tombstones(script, keys),
            Self::Queue => deletions::queue(script, keys),
            Self::Drift => skewed::drift(script, keys),
            Self::YcsbA => skewed::ycsb(script, keys, Ycsb::Update, 0.5),
            Self::YcsbB => skewed::ycsb(script, keys, Ycsb::Update, 0.05),
            Self::YcsbC => skewed::ycsb(script, keys, Ycsb::Update, 0.0),
            Self::YcsbD => skewed::ycsb(script, keys, Ycsb::ReadLatest, 0.05),
            Self::YcsbE => skewed::ycsb(script, keys, Ycsb::Scan, 0.05),
            Self::YcsbF => skewed::ycsb(script, keys, Ycsb::ReadModifyWrite, 0.5),
            Self::Trace => skewed::trace(script, keys),
            Self::All => anyhow::bail!("`all` is not one scenario"),
        }
    }
}
