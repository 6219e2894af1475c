//! Doing a job: some flushes, a compaction, or a manifest.
//!
//! A job reads a snapshot of its inputs with no lock held, and then swaps its output for them. That
//! changes no answer, so it needs no write lock.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::MutexGuard;

use super::policy::Demand;
use super::policy::space::Effort;
use crate::db::engine::Engine;
use crate::db::state::{Purpose, State};
use crate::schema::TableInfo;
use crate::version::any::{AnyVersion, typed};
use crate::{Error, Result};

/// A claimed job. It counts as running until it is [executed](Engine::execute).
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
    /// Whether it looks at indexes that reads may have drifted from.
    pub retunes: bool,
}

impl Task {
    /// Whether its table has been dropped.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }
}

impl Engine {
    /// The caller holds no lock but, perhaps, the write lock.
    pub(in crate::db) fn execute(&self, job: Job) -> Result<()> {
        let mut found_work = true;
        let result = self.halting_on_panic(|| match &job {
            Job::Manifest => self.publish(),
            Job::Flush(tasks) => self.flush_all(tasks),
            Job::Compaction { task, reach, aim: Aim::Space(room, effort) } => {
                typed!(&task.inputs, inputs => self.free_space(task, inputs, reach.clone(), *room, *effort))
            }
            Job::Compaction { task, reach, aim: Aim::Shape(demand) } => {
                found_work = typed!(&task.inputs, inputs => self.compact_once(task, inputs, reach.clone(), *demand)?);
                Ok(())
            }
        });
        let mut state = self.state.lock();
        state.space.is_tight |= result.as_ref().is_err_and(Error::is_disk_full);
        match &job {
            Job::Manifest => state.manifest_stale |= result.is_err(),
            Job::Flush(tasks) => tasks
                .iter()
                .for_each(|task| self.end_task(&mut state, task, true)),
            Job::Compaction { task, .. } => self.end_task(&mut state, task, found_work),
        }
        if result.is_err() {
            if matches!(job, Job::Manifest) {
                state.space.set_reclaimable(true);
            }
            state.rest_ticks = 1 << state.failures.min(6);
            state.failures += 1;
        }
        self.reconsider(&mut state);
        self.job_ended.notify_all();
        // Freeing a memtable or unmapping a part takes a while, so the lock is given up for it. The job
        // counts as running until then, since a deleted file takes up space while it is mapped.
        MutexGuard::unlocked(&mut state, || drop(job));
        state.running -= 1;
        self.workers.wake();
        self.job_ended.notify_all();
        result
    }

    /// Gives up a claim. A compaction that has `found_work`, done or not, is followed by another.
    fn end_task(&self, state: &mut State, task: &Task, found_work: bool) {
        let (purpose, table) = (state.release(task.id), task.info.id);
        match (purpose, state.tables.get_mut(&table)) {
            (Some(Purpose::Compaction), Some(_)) if found_work => state.compactions.push(table),
            (Some(Purpose::Request), Some(work)) => work.is_served = !found_work,
            _ => {}
        }
        self.take_stock(state, table);
    }

    /// A panic leaves unknown what was done, so no further promise is made.
    pub(in crate::db) fn halting_on_panic(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
            let text = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            self.folder.halt(&format_args!(
                "a background job panicked: {}",
                text.unwrap_or("no message")
            ));
            Ok(self.folder.ensure_not_halted()?)
        })
    }
}
