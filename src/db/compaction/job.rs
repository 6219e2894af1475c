//! Doing a job: some flushes, a compaction, or a manifest.
//!
//! A job reads a snapshot of its inputs with no lock held, and then swaps its output for them. That
//! changes no answer, so it needs no write lock.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rankstore_storage::sync::MutexGuard;

use super::scheduler::{Aim, Job, Task};
use crate::db::engine::Engine;
use crate::version::any::typed;
use crate::{Error, Result};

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
        // A new keeper deletes the files of another's job, which may then fail.
        let is_void = !job.tasks().is_empty() && job.tasks().iter().all(Task::is_cancelled);
        let result = result.or_else(|error| match is_void {
            true => Ok(self.folder.ensure_not_halted()?),
            false => Err(error),
        });
        let mut guard = self.state.lock();
        let state = &mut *guard;
        state.space.is_tight |= result.as_ref().is_err_and(Error::is_disk_full);
        if result.is_err() && matches!(job, Job::Manifest) {
            state.space.set_reclaimable(true);
        }
        (state.scheduler).release(&state.catalog, &job, found_work, result.is_err());
        self.reconsider(state);
        self.job_ended.notify_all();
        // Freeing a memtable or unmapping a part takes a while, so the lock is given up for it. The job
        // counts as running until then, since a deleted file takes up space while it is mapped.
        MutexGuard::unlocked(&mut guard, || {
            self.current.release_stale();
            drop(job);
        });
        guard.scheduler.end();
        self.reconsider(&mut guard);
        self.job_ended.notify_all();
        result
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
