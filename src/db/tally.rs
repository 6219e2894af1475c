//! The bytes of parts that have been written for a table, by reason. The manifest keeps them.

use rankstore_storage::codec::{Fields, put_list, put_number};

/// Why parts are written. The order is that of the stored list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Flush,
    Load,
    Level,
    Dead,
    Reads,
    Join,
    Manual,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally([u64; Reason::Manual as usize + 1]);

impl Tally {
    pub fn of(&self, reason: Reason) -> u64 {
        self.0[reason as usize]
    }

    pub fn add(&mut self, reason: Reason, bytes: u64) {
        self.0[reason as usize] = self.of(reason).saturating_add(bytes);
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        put_list(out, &self.0, |out, &bytes| put_number(out, bytes));
    }

    /// The list may have any length, so that a later release can add reasons.
    pub fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        let stored = fields.list(Fields::number)?;
        Some(Self(std::array::from_fn(|at| {
            stored.get(at).copied().unwrap_or(0)
        })))
    }
}
