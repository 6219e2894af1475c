//! Carrying out a merge: writing a key interval of some runs again, and putting it in their place.

use std::borrow::Borrow;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::sync::Arc;

use super::install::{output, rearrange};
use super::policy::Merge;
use super::reserve::BLOCK_BYTES;
use super::scheduler::Task;
use super::shape::{even_parts, table_bytes, usage};
use super::soundness::{ensure_progress, ensure_sound};
use crate::Result;
use crate::db::edit::Cause;
use crate::db::engine::Engine;
use crate::db::recovery::label::Label;
use crate::db::tally::Reason;
use crate::part::{Keeps, PartFile, RawKey};
use crate::run::{Run, RunWriter};
use crate::version::Version;
use crate::version::any::TableKey;

/// A merge moves about this share of its parts out of dead value files. A file goes only once all its
/// parts have left it, so leaving all files at once would keep two copies of the table.
const MOST_MOVED: f64 = 0.2;

impl Engine {
    /// Which value files a merge into `targets` leaves alone, in a table that has these runs.
    fn keeps<'a, K: RawKey + ?Sized>(
        &self,
        runs: &[Run<K>],
        merge: &Merge<K::Held>,
        targets: impl Iterator<Item = &'a PartFile>,
    ) -> Arc<Keeps> {
        let (rules, usage, table_bytes) = (self.rules, usage(runs), table_bytes(runs));
        let share = if merge.reason == Reason::Manual {
            f64::INFINITY
        } else {
            MOST_MOVED
        };
        let (waiting, dead_share) = (usage.all_but_deadest(targets, share), merge.dead_share);
        Arc::new(move |file, held| {
            (usage.dead_share(file) <= dead_share || waiting.contains(&file.id))
                && rules.is_worth_keeping(file.bytes(), held, table_bytes)
        })
    }

    /// `keeps` says which value files it leaves alone, if that is not left to the merge's dead share.
    /// If it `must_shrink` and has grown instead, it is thrown away. Returns by how much it had grown then.
    pub(super) fn merge<K: TableKey + ?Sized>(
        &self,
        task: &Task,
        inputs: &Version<K>,
        merge: &Merge<K::Held>,
        keeps: Option<Arc<Keeps>>,
        must_shrink: bool,
    ) -> Result<Option<u64>> {
        let start = merge
            .after
            .as_ref()
            .map_or(Unbounded, |key| Excluded(key.borrow()));
        let end = merge
            .through
            .as_ref()
            .map_or(Unbounded, |key| Included(key.borrow()));
        let sources = inputs.some_layers(0..0, merge.runs.clone());
        let older = inputs.some_layers(0..0, merge.runs.end..inputs.runs.len());
        let (older, windows) = (
            older.if_overlapping((start, end)),
            sources.windows(start, end)?,
        );
        ensure_progress(&sources, &windows, merge)?;
        let (mut taken, mut files, mut beside) = (Vec::new(), Vec::new(), 0);
        let mut taken_bytes = 0.0;
        for (run, window) in sources.runs.iter().zip(&windows) {
            for slot in run.slots_in(window.clone()) {
                let share = slot.clip(window).len() as f64 / slot.part.file.len as f64;
                taken_bytes += share * slot.part.file.reader.mapping().len() as f64;
            }
            taken.push(run.interval(window.clone())?);
            files.extend(run.slots_in(window.clone()).map(|slot| &slot.part.file));
            beside = run.len - window.len();
        }
        let age = files
            .iter()
            .filter_map(|file| Some(Label::of(file)?.age))
            .max();
        let part_bytes = self.rules.part_bytes(table_bytes(&inputs.runs));
        let sizes = even_parts(merge.cost, part_bytes);
        let mut to = self.destination(&task.info, age.unwrap_or(task.id), sizes, older.as_ref());
        let targets = (sources.runs.last().zip(windows.last()).into_iter())
            .flat_map(|(run, window)| run.slots_in(window.clone()).map(|slot| &*slot.part.file));
        let keeps = keeps.unwrap_or_else(|| self.keeps(&inputs.runs, merge, targets));
        (to.beside, to.packing.keeps) = (beside, Some(keeps));
        let mut writer = RunWriter::new(to);
        if !sources.write_merged(windows, &mut writer, || task.is_cancelled())? {
            return Ok(None);
        }
        let (parts, mut written) = writer.finish()?;
        if let Some(file) = files.first() {
            ensure_sound(&parts, (start, end), older.is_some(), file)?;
        }
        let bytes = (parts
            .iter()
            .map(|part| part.file.reader.mapping().len() as u64))
        .sum::<u64>();
        let growth = bytes.saturating_sub(taken_bytes as u64);
        if must_shrink && growth > BLOCK_BYTES {
            // Windows deletes no file that is mapped.
            drop(parts);
            return Ok(Some(growth));
        }
        written.sync()?;

        let mut state = self.state.lock();
        let Some(removed) = self.removed_during(&state, task) else {
            return Ok(None);
        };
        // `parts` keep the files mapped until the lock is given up, whatever is dropped under it.
        let output = output(task, &parts, removed)?;
        let Merge { reason, cost, .. } = *merge;
        self.change_runs(
            &mut state,
            task.info.id,
            (Cause::Merge { reason, cost }, &parts),
            |runs| {
                rearrange(
                    runs,
                    &sources.runs,
                    |at, run| run.hide(std::iter::once(taken[at])),
                    |runs| runs[runs.len() - 1].extend(output.iter().flat_map(Run::masked_parts)),
                );
            },
        );
        written.keep();
        drop(state);
        Ok(None)
    }
}
