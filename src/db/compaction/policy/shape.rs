//! All that the policy knows of a table.

use std::sync::Arc;

use crate::part::Sketch;

/// Some neighbouring runs of a table, newest first, whose keys are `T`.
pub struct Shape<T> {
    pub runs: Vec<RunShape<T>>,
    /// Whether the table has older runs than these.
    pub has_older: bool,
    /// The visible size of all its runs.
    pub table_bytes: u64,
}

pub struct RunShape<T> {
    pub level: u32,
    /// At least one.
    pub parts: Vec<Arc<Sketch<T>>>,
}

/// How long a table has not been written to. The quieter it is, the smaller the gain worth a merge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pace {
    Busy,
    Idle,
    Dormant,
}
