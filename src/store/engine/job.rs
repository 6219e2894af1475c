//! Doing a job: a flush, a merge, the review of an index, or a checkpoint.
//!
//! A job reads a snapshot of its inputs with no lock held, and then swaps its output for them. That
//! changes no answer, so it needs no turn.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::Engine;
use super::state::{Claim, State};
use crate::Result;
use crate::run::{Run, RunWriter, Unnamed};
use crate::store::any_version::{AnyVersion, TableKey, typed};
use crate::store::label::Label;
use crate::store::op::borrow_bounds;
use crate::store::version::{HeldBounds, Version};

/// A claimed job. It counts as running until it is [executed](Engine::execute).
pub enum Job {
    Checkpoint,
    /// `id` is also that of the run that it makes.
    Layers {
        id: u64,
        table: u64,
        inputs: AnyVersion,
        task: Task,
    },
}

#[derive(Clone, Copy)]
pub enum Task {
    Rebuild(Rebuild),
    Review,
}

/// A flush or a merge.
#[derive(Clone, Copy)]
pub struct Rebuild {
    /// Whether there are older runs.
    pub filtered: bool,
    /// Whether it is given up when the database closes.
    pub long: bool,
}

impl Engine {
    /// The caller holds no lock but, perhaps, the turn.
    pub(super) fn execute(&self, job: Job) -> Result<()> {
        let result = self.halting_on_panic(|| match &job {
            Job::Checkpoint => self.checkpoint(),
            &Job::Layers {
                id,
                table,
                ref inputs,
                task,
            } => typed!(inputs, inputs => match task {
                Task::Rebuild(rebuild) => self.rebuild(id, table, inputs, rebuild),
                Task::Review => self.review(table, &inputs.runs[0]),
            }),
        });
        let mut state = self.state.lock();
        match job {
            Job::Checkpoint => state.manifest_stale |= result.is_err(),
            Job::Layers { id, table, .. } => drop(state.release(table, id)),
        }
        state.running -= 1;
        if result.is_err() {
            state.rest_ticks = 1 << state.failures.min(6);
            state.failures += 1;
        }
        self.reconsider(&mut state);
        self.job_ended.notify_all();
        drop(state);
        // Freeing a memtable or unmapping a run takes a while, and so waits until here.
        drop(job);
        result
    }

    /// A panic leaves unknown what was done, so no further promise is made.
    pub(super) fn halting_on_panic(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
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

    fn rebuild<K: TableKey + ?Sized>(
        &self,
        id: u64,
        table: u64,
        inputs: &Version<K>,
        rebuild: Rebuild,
    ) -> Result<()> {
        let mut writer = RunWriter::create(&self.folder, id, rebuild.filtered)?;
        if !inputs.write_merged(&mut writer, || rebuild.long && self.closing.load(Relaxed))? {
            return Ok(());
        }
        let Some(info) = (self.current.read().table(table)).map(|table| Arc::clone(&table.info))
        else {
            return Ok(());
        };
        let newest = inputs.runs.first().and_then(|run| Label::of(&run.file));
        let label = Label::encode(newest.map_or(id, |label| label.age), &info);
        let (run, files) = writer
            .finish(&label, &self.options.index_settings())?
            .unzip();
        // With nothing older, every weight is +1. Other weights would pass for dead entries that no
        // rebuild removes, and the table would be rebuilt for ever.
        if let (false, Some(run), Some(input)) = (rebuild.filtered, &run, inputs.runs.first())
            && run.file.weight != run.file.len as i64
        {
            return Err(input
                .file
                .damaged("its weights disagree with the older runs"));
        }
        let mut state = self.state.lock();
        if let Some(claim) = state.release(table, id) {
            self.install(&mut state, table, &claim, run)?;
            files.into_iter().for_each(Unnamed::keep);
        }
        Ok(())
    }

    /// Puts `run` in the place of the claimed layers.
    fn install<K: TableKey + ?Sized>(
        &self,
        state: &mut State,
        table: u64,
        claim: &Claim,
        run: Option<Run<K>>,
    ) -> Result<()> {
        let written = run.as_ref().map_or(0, Run::disk_bytes);
        let mut output = Version::new(Vec::from_iter(run), false);
        let prepare = |bounds| output.prepare_removal(HeldBounds::parse(borrow_bounds(bounds))?);
        let removals = claim
            .removals
            .iter()
            .map(prepare)
            .collect::<Result<Vec<_>>>()?;
        output.apply_removals(&removals, &mut Vec::new());
        let flushed = self.current.change(|catalog| {
            let version = catalog.version_mut::<K>(table)?;
            let start = version
                .runs
                .iter()
                .position(|run| claim.runs.contains(&run.file.id))
                .unwrap_or(0);
            if let (Some(jumps), true) = (&version.jumps, claim.runs.len() == version.runs.len()) {
                jumps.reset();
            }
            version
                .runs
                .splice(start..start + claim.runs.len(), output.runs);
            version.memtables.pop_if(|_| claim.runs.is_empty())
        });
        let counters = &mut state.table(table).counters;
        counters.bytes_written += written;
        *(if flushed.is_some() {
            &mut counters.flushes
        } else {
            &mut counters.merges
        }) += 1;
        state.obsolete.extend(&claim.runs);
        state.manifest_stale = true;
        state.failures = 0;
        Ok(())
    }

    fn review<K: TableKey + ?Sized>(&self, table: u64, run: &Run<K>) -> Result<()> {
        let Some(retuned) = run.review(&self.folder)? else {
            return Ok(());
        };
        let mut state = self.state.lock();
        let replaced = self.current.change(|catalog| {
            let run = catalog
                .version_mut::<K>(table)?
                .runs
                .iter_mut()
                .find(|other| other.file.id == run.file.id)?;
            let mut retuned = retuned;
            retuned.hidden = run.hidden.clone();
            Some(std::mem::replace(run, retuned))
        });
        if replaced.is_some() {
            state.table(table).counters.retunings += 1;
        }
        Ok(())
    }
}
