//! How much of the log a store has applied.
//!
//! This is committed with the entries' effects, so every checkpoint says truly what it holds.

use openraft::entry::RaftEntry;
use openraft::type_config::alias::{LogIdOf, SnapshotMetaOf, StoredMembershipOf};
use openraft::{RaftTypeConfig, SnapshotMeta, StoredMembership};
use rankstore::{Db, Result, Transaction};

use crate::record::Record;

/// The last entry that a store has applied, and the membership as of that entry.
pub struct Progress<C: RaftTypeConfig> {
    applied: Record<LogIdOf<C>>,
    membership: Record<StoredMembershipOf<C>>,
}

impl<C: RaftTypeConfig> Progress<C> {
    pub fn open(db: &Db) -> Result<Self> {
        Ok(Self {
            applied: Record::open(db, "applied")?,
            membership: Record::open(db, "membership")?,
        })
    }

    /// Reads both records. No entry may be applied meanwhile.
    pub fn get(&self) -> Result<SnapshotMetaOf<C>> {
        Ok(SnapshotMeta {
            last_log_id: self.applied.get()?,
            last_membership: self.membership.get()?.unwrap_or_default(),
        })
    }

    /// Notes that `tx` applies `entries`.
    pub fn advance(&self, tx: &mut Transaction<'_>, entries: &[C::Entry]) -> Result<()> {
        let membership = entries.iter().rev().find_map(|entry| {
            let membership = entry.get_membership()?;
            Some(StoredMembership::new(Some(entry.log_id()), membership))
        });
        if let Some(membership) = membership {
            self.membership.set(tx, &membership)?;
        }
        match entries.last() {
            Some(last) => self.applied.set(tx, &last.log_id()),
            None => Ok(()),
        }
    }
}
