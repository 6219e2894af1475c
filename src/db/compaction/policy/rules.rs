//! The sizes and shares that follow from a database's options.

use xxhash_rust::xxh3::xxh3_64;

use crate::db::Options;

/// What one more file is taken to cost, so that the tiniest parts have a price too.
pub const FILE_BYTES: u64 = 256;

const MAX_PART_BYTES: u64 = 256 << 20;
const MAX_SPILL_BYTES: u64 = 64 << 20;

/// A memtable is frozen only between commits, so it overshoots a little.
const SLACK: f64 = 1.25;

/// A part that may be merged into others is cut into this many pieces.
const PIECES: usize = 32;

/// A part may have as little as this fraction of the smallest value file that is kept.
const MOST_SHARERS: u64 = 32;

#[derive(Clone, Copy, Debug)]
pub struct Rules {
    pub memtable_bytes: u64,
    pub beta: f64,
    pub dead_share: f64,
}

impl Rules {
    pub fn of(options: &Options) -> Self {
        Self {
            memtable_bytes: options.memtable_bytes as u64,
            beta: options.beta.into(),
            dead_share: options.dead_share,
        }
    }

    /// Tells these rules from others.
    pub fn fingerprint(&self) -> u32 {
        let fields = [
            self.memtable_bytes,
            self.beta.to_bits(),
            self.dead_share.to_bits(),
        ];
        xxh3_64(bytemuck::cast_slice(&fields)) as u32
    }

    /// Less than this is too little to be worth a run, or a log file, of its own.
    pub fn worthwhile_bytes(&self) -> u64 {
        self.memtable_bytes / 16
    }

    /// How much of a large commit is held in memory at once.
    #[inline]
    pub fn spill_bytes(&self) -> usize {
        (4 * self.memtable_bytes)
            .min(MAX_SPILL_BYTES)
            .max(self.memtable_bytes) as usize
    }

    /// The size of a part in a table of `table_bytes`. It grows as the root, so that the number of
    /// parts and the share of the table that a compaction rewrites both stay small.
    pub fn part_bytes(&self, table_bytes: u64) -> u64 {
        let root = (table_bytes as f64 * self.memtable_bytes as f64).sqrt() as u64;
        (root / 2).max(self.memtable_bytes).min(MAX_PART_BYTES)
    }

    /// Parts below this size are joined with their neighbours.
    pub fn small_bytes(&self, table_bytes: u64) -> u64 {
        (self.memtable_bytes / 8)
            .max(table_bytes / 512)
            .min(self.part_bytes(table_bytes) / 4)
    }

    /// Whether a merge leaves values in a file of `bytes`, of which their part has `held`. Small files are
    /// joined as small parts are, and a part must not come to refer to every file of its table.
    pub fn is_worth_keeping(&self, bytes: u64, held: u64, table_bytes: u64) -> bool {
        bytes.min(held * MOST_SHARERS) >= self.small_bytes(table_bytes)
    }

    /// How many pieces the sketch of a part of `bytes` needs.
    pub fn pieces(&self, bytes: u64, is_oldest: bool, table_bytes: u64) -> usize {
        let halves = (2 * bytes / self.part_bytes(table_bytes)) as usize;
        match is_oldest && halves <= 4 {
            true => 1,
            false => halves.next_power_of_two().max(PIECES),
        }
    }

    /// The level of a run whose entries would cost `charge` in a memtable.
    pub fn level(&self, charge: u64) -> u32 {
        let (mut level, mut capacity) = (0, self.memtable_bytes as f64 * SLACK);
        while charge as f64 > capacity {
            (level, capacity) = (level + 1, capacity * self.beta);
        }
        level
    }

    /// The share of a run's size at which it takes in the newer ones, when the table is idle. Reads
    /// are quickest with one run a level, and with most keys in the oldest.
    pub fn idle_share(&self, is_same_level: bool) -> f64 {
        (if is_same_level { 1.0 } else { 2.0 }) / self.beta
    }

    /// The same while the table is written to, when a run lets about two levels pile up on it. It is
    /// a little under the round figure, so that runs which were made alike count as alike.
    pub fn busy_share(&self) -> f64 {
        1.8 * (2.0 / self.beta).sqrt()
    }

    /// How many runs, of these sizes from the newest on, are overdue to take in the newer ones.
    pub fn backlog(&self, sizes: impl Iterator<Item = u64>) -> usize {
        let mut newer = 0;
        let is_overdue = |&size: &u64| {
            let above = newer;
            newer += size;
            above > 0 && above as f64 >= self.busy_share() * size as f64
        };
        sizes.filter(is_overdue).count()
    }
}
