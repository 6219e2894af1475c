//! A commit on its way from one store to another. A large one goes in several pieces.

use rankstore_storage::log::Payload;

use crate::db::epoch::Epoch;
use crate::{Error, Result};

/// Says which commit of which history it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    /// That of the store and of all its copies.
    pub lineage: u128,
    pub number: u64,
    pub epoch: u64,
    /// That of the commit before it.
    pub previous_epoch: u64,
}

#[derive(Clone, Debug)]
pub struct Piece {
    pub stamp: Stamp,
    /// How many of its commit come before it.
    pub index: u64,
    pub is_last: bool,
    /// Changes of schema and then writes, as the log has them.
    pub record: Payload,
}

impl Stamp {
    /// Whether it follows the `last` commit of a store with this `lineage` and `epoch`. If not, the store has it already.
    pub fn is_next(&self, lineage: u128, last: u64, epoch: Epoch) -> Result<bool> {
        let number = self.number;
        let is_same_history = match number.checked_sub(last) {
            _ if lineage != self.lineage => {
                return Err(mismatch(format!(
                    "commit {number} is of another store, of which this is no backup or checkpoint"
                )));
            }
            Some(2..) => {
                return Err(mismatch(format!(
                    "commit {number} has come, and this store has those up to {last}: ask for the changes since {last}"
                )));
            }
            Some(1) => self.previous_epoch == epoch.id,
            _ if number >= epoch.first => self.epoch == epoch.id,
            _ => !epoch.is_own,
        };
        match (is_same_history, epoch.is_own) {
            (true, _) => Ok(number > last),
            (false, true) => Err(mismatch(format!(
                "this store has made commits of its own, so commit {number} does not fit it: start from a new copy"
            ))),
            (false, false) => Err(mismatch(format!(
                "the source no longer has this store's commit {last}, as after a restore: start from a new copy"
            ))),
        }
    }

    /// Whether it is of the commit after `other`, by the same writer.
    #[inline]
    pub fn continues(&self, other: &Self) -> bool {
        let next = Self {
            number: other.number.wrapping_add(1),
            previous_epoch: other.epoch,
            ..*other
        };
        *self == next
    }
}

#[cold]
fn mismatch(reason: String) -> Error {
    Error::FeedMismatch { reason }
}
