//! A job's hold on some layers of one table.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::db::removals::Removals;

/// A table has at most one job of each purpose, and no two of them share a layer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// The oldest memtable.
    Flush,
    /// The runs above the barrier, or all if there is none.
    Compaction,
    /// The runs below it.
    Request,
}

pub struct Claim {
    /// Greater in later claims. A flush's run has it as its age.
    pub id: u64,
    pub table: u64,
    pub purpose: Purpose,
    /// Set when the table is dropped, or another process has taken over.
    pub cancelled: Arc<AtomicBool>,
    /// Those since the job began, for its output.
    pub removals: Removals,
}

impl Claim {
    pub fn new(id: u64, table: u64, purpose: Purpose) -> Self {
        Self {
            id,
            table,
            purpose,
            cancelled: Arc::default(),
            removals: Removals::default(),
        }
    }

    /// Whether one of `claims` has this purpose in this table.
    pub fn any(claims: &[Self], table: u64, purpose: Purpose) -> bool {
        (claims.iter()).any(|claim| claim.table == table && claim.purpose == purpose)
    }
}
