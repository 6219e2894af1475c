//! Asking the policy for a table's next compaction, and carrying it out.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::install::rearrange;
use super::policy::space::{self, Effort, Room};
use super::policy::{Compaction, Demand, Merge, Move, next_compaction};
use super::scheduler::Task;
use super::shape::{shape_of, usage};
use crate::Result;
use crate::db::edit::Cause;
use crate::db::engine::Engine;
use crate::part::{Keeps, Review};
use crate::run::{MaskedPart, Run};
use crate::version::Version;
use crate::version::any::TableKey;

/// Upkeep weighs every run against all newer ones. If runs have piled up, it starts with this many.
const MOST_RUNS: usize = 64;

impl Engine {
    /// Does one compaction in the runs of `inputs` that are within `reach`. Says whether there was one.
    pub(super) fn compact_once<K: TableKey + ?Sized>(
        &self,
        task: &Task,
        inputs: &Version<K>,
        reach: Range<usize>,
        demand: Demand,
    ) -> Result<bool> {
        let reach = match demand {
            Demand::Upkeep { .. } => reach.start..reach.end.min(reach.start + MOST_RUNS),
            Demand::Manual => reach,
        };
        let may_merge = self.options.merging || matches!(demand, Demand::Manual);
        let is_compressed = (self.state.lock().catalog.table(task.info.id))
            .is_some_and(|table| table.is_compressed);
        let shape = may_merge.then(|| {
            shape_of(
                &inputs.runs,
                reach.clone(),
                &self.rules,
                is_compressed,
                false,
            )
        });
        let runs = &inputs.runs[reach.clone()];
        match shape.and_then(|shape| next_compaction(&shape, &self.rules, demand)) {
            None => return self.review(task, runs),
            Some(Compaction::Drop) => self.drop_hidden_parts(task, runs),
            Some(Compaction::Move(moves)) => self.move_parts(task, runs, &moves),
            Some(Compaction::Merge(merge)) => {
                let runs = reach.start + merge.runs.start..reach.start + merge.runs.end;
                self.merge(task, inputs, &Merge { runs, ..merge }, None, false)?;
            }
        }
        Ok(true)
    }

    /// Does one compaction in those runs that frees disk space, where there is `room` for so many more bytes.
    pub(super) fn free_space<K: TableKey + ?Sized>(
        &self,
        task: &Task,
        inputs: &Version<K>,
        reach: Range<usize>,
        room: u64,
        effort: Effort,
    ) -> Result<()> {
        let runs = &inputs.runs[reach.clone()];
        let shape = shape_of(&inputs.runs, reach.clone(), &self.rules, false, true);
        if (shape.runs.iter().flat_map(|run| &run.parts)).any(|part| part.pieces.is_empty()) {
            self.drop_hidden_parts(task, runs);
            return Ok(());
        }
        let shares = HashMap::<u64, f64>::from_iter(runs.iter().flat_map(Run::parts).map(|part| {
            let cost = part.rewrite_bytes(&self.settings) as f64;
            (part.file.id, cost / part.file.bytes() as f64)
        }));
        let shortfalls = self.state.lock().space.shortfalls.clone();
        let room = Room {
            bytes: room as f64,
            effort,
            least_frees: &|id| shortfalls.get(&id).copied().unwrap_or(0.0),
            cost_share: &|id| shares.get(&id).copied().unwrap_or(1.0),
        };
        // A value file goes only once all its parts have left it, so one is emptied at a time.
        let evacuation = || {
            let (file, run, at) = deadest_value_file(inputs, reach.clone(), effort)?;
            Some((space::rewrite(&shape, run, at), file))
        };
        // What is sure to delete a file comes first. Sizes are estimates, so a purge is tried even if it
        // seems too large.
        let (merge, emptied, zone) = match (room.purge(&shape), room.merge(&shape)) {
            (Some((_, false)), Some((merge, zone))) if zone.fits => (merge, None, Some(zone)),
            (Some((purge, _)), _) => (purge, None, None),
            (None, merge) => match (evacuation(), merge) {
                (Some((rewrite, file)), _) => (rewrite, Some(file), None),
                (None, Some((merge, zone))) => (merge, None, Some(zone)),
                (None, None) => return Ok(()),
            },
        };
        let runs = reach.start + merge.runs.start..reach.start + merge.runs.end;
        let keeps: Arc<Keeps> = Arc::new(move |file, _| Some(file.id) != emptied);
        let must_shrink = zone.is_some() && effort != Effort::Complete;
        let growth = self.merge(
            task,
            inputs,
            &Merge { runs, ..merge },
            Some(keeps),
            must_shrink,
        )?;
        // Newer entries can cost a part its compact layout, as when its values have had one length.
        if let Some((zone, growth)) = zone.zip(growth) {
            let space = &mut self.state.lock().space;
            space
                .shortfalls
                .insert(zone.part, zone.frees + growth as f64);
            space.merges_ruled_out += 1;
        }
        Ok(())
    }

    /// Lets `edit` change which parts these runs of a table have.
    fn edit_parts<K: TableKey + ?Sized>(
        &self,
        task: &Task,
        claimed: &[Run<K>],
        cause: Cause,
        edit: impl FnOnce(&mut [Vec<MaskedPart<K>>]),
    ) {
        let state = &mut self.state.lock();
        if self.removed_during(state, task).is_some() {
            self.change_runs::<K>(state, task.info.id, (cause, &[]), |runs| {
                rearrange(runs, claimed, |_, _| (), edit);
            });
        }
    }

    fn drop_hidden_parts<K: TableKey + ?Sized>(&self, task: &Task, runs: &[Run<K>]) {
        self.edit_parts(task, runs, Cause::Tidy, |_| ());
    }

    fn move_parts<K: TableKey + ?Sized>(&self, task: &Task, runs: &[Run<K>], moves: &[Move]) {
        self.edit_parts(task, runs, Cause::Move(moves.len() as u64), |runs| {
            // They all leave one run, and are in its order.
            let mut moves = moves.iter().peekable();
            let Some(from) = moves.peek().map(|first| first.from) else {
                return;
            };
            for masked in std::mem::take(&mut runs[from]) {
                let own = moves.next_if(|next| next.id == masked.part.file.id);
                runs[own.map_or(from, |own| own.to)].push(masked);
            }
        });
    }

    /// Looks at one index that is lost or may be out of tune. Says whether there was one.
    fn review<K: TableKey + ?Sized>(&self, task: &Task, runs: &[Run<K>]) -> Result<bool> {
        // Closing does not wait for indexes that reads may have drifted from.
        let retunes = !self.state.lock().closed;
        let mut parts = runs
            .iter()
            .flat_map(|run| run.parts().map(move |part| (run, part)));
        let Some((run, part)) = parts.find(|(run, part)| part.wants_review(run.len, retunes))
        else {
            return Ok(false);
        };
        let (new, cause) = match part.review(&self.folder, run.len)? {
            Review::Kept => return Ok(true),
            Review::Rebuilt(new) => (new, Cause::Tidy),
            Review::Retuned(new) => (new, Cause::Retune),
        };
        self.edit_parts(task, std::slice::from_ref(run), cause, |runs| {
            if let Some(old) = (runs[0].iter_mut()).find(|old| old.part.file.id == new.file.id) {
                old.part = new;
            }
        });
        Ok(true)
    }
}

/// The id of the value file that is most worth emptying, and a part that refers to it: its run, counted
/// within `reach`, and its place there.
fn deadest_value_file<K: TableKey + ?Sized>(
    inputs: &Version<K>,
    reach: Range<usize>,
    effort: Effort,
) -> Option<(u64, usize, usize)> {
    let (usage, mut candidates) = (usage(&inputs.runs), Vec::new());
    for (run, own) in inputs.runs[reach].iter().enumerate() {
        for (at, part) in own.parts().enumerate() {
            let inline = part.file.bytes() - part.file.value_file_bytes;
            for (file, held) in part.file.shares() {
                // This part's due of the dead bytes must pay for writing it again.
                let dead = usage.dead_share(file);
                let due = held as f64 * dead / (1.0 - dead).max(f64::EPSILON);
                if due > 0.0 && effort.is_worthwhile(due, (held + inline) as f64) {
                    candidates.push((dead, (file.id, run, at)));
                }
            }
        }
    }
    (candidates.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))).map(|(_, found)| found)
}
