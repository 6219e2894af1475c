//! The work that the scheduler hands out: some flushes, a compaction, or a manifest.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::db::compaction::policy::Demand;
use crate::db::compaction::policy::space::Effort;
use crate::schema::TableInfo;
use crate::version::any::AnyVersion;

/// A claimed job. It counts as running until it has [ended](super::Scheduler::end).
pub enum Job {
    Manifest,
    Flush(Vec<Task>),
    /// In the runs of the inputs that are within `reach`.
    Compaction {
        task: Task,
        reach: Range<usize>,
        aim: Aim,
    },
}

impl Job {
    pub fn tasks(&self) -> &[Task] {
        match self {
            Self::Manifest => &[],
            Self::Flush(tasks) => tasks,
            Self::Compaction { task, .. } => std::slice::from_ref(task),
        }
    }
}

/// What a compaction is for.
#[derive(Clone, Copy)]
pub enum Aim {
    Shape(Demand),
    /// Freeing disk space, where there is room for so many more bytes.
    Space(u64, Effort),
}

/// A job's work on one table.
pub struct Task {
    /// That of its claim.
    pub id: u64,
    pub info: Arc<TableInfo>,
    pub inputs: AnyVersion,
    pub cancelled: Arc<AtomicBool>,
}

impl Task {
    /// Whether it can come to nothing.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }
}
