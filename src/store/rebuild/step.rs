//! Asking the policy for a table's next step, and carrying it out.

use std::borrow::Borrow;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::{Range, RangeBounds};
use std::sync::Arc;

use super::install::output;
use super::job::Task;
use super::policy::{Demand, Merge, Move, Step, next_step};
use super::shape::{shape_of, table_bytes, usage};
use crate::Result;
use crate::part::{Keeps, PartFile, RawKey, Review};
use crate::run::{Run, RunWriter};
use crate::store::any_version::TableKey;
use crate::store::engine::Engine;
use crate::store::recovery::label::Label;
use crate::store::tally::Reason;
use crate::store::version::{Version, Windows};

/// Upkeep weighs every run against all newer ones. If runs have piled up, it starts with this many.
const MOST_RUNS: usize = 64;

/// The sizes at which to end parts, so that about `total` bytes make even ones of about `part_bytes`.
pub fn even_parts(total: u64, part_bytes: u64) -> Box<dyn Fn(u64) -> u64 + Send> {
    let size = total / ((total + part_bytes / 2) / part_bytes).max(1);
    // The last takes in what the estimate has missed.
    Box::new(
        move |before| match total.saturating_sub(before) <= size + size / 2 {
            true => 2 * part_bytes,
            false => size,
        },
    )
}

/// `older`, unless it is known to have nothing visible between these bounds. Damage there is for the
/// reads that meet it to report, and stops no job that does not need those entries.
pub fn if_overlapping<K: RawKey + ?Sized>(
    older: Version<K>,
    (start, end): (Bound<&K>, Bound<&K>),
) -> Option<Version<K>> {
    let is_apart = (older.windows(start, end)).is_ok_and(|windows| !older.has_visible(&windows));
    (!is_apart).then_some(older)
}

fn ages<K: RawKey + ?Sized>(runs: &[Run<K>]) -> Vec<u64> {
    runs.iter().map(|run| run.age).collect()
}

const MISPLACED: &str = "its keys, or those of a part beside it, are not where their bounds say";

/// The policy knows parts by their sketches. Where damage has made those false, it may call for a merge that
/// does not take what it is for, and would call for it for ever.
fn ensure_progress<K: RawKey + ?Sized>(
    sources: &Version<K>,
    windows: &Windows,
    merge: &Merge<K::Held>,
) -> Result<()> {
    let oldest = sources.runs.len() - 1;
    // Nothing visible follows a part's last key in that part.
    let Range { start, end } = windows[oldest];
    for (key, position) in [(&merge.after, start), (&merge.through, end)] {
        if let Some(key) = key.as_ref().map(Borrow::borrow)
            && let (run, slot) = (sources.layer(oldest), sources.runs[oldest].slot_for(key))
            && slot.part.last() == key
            && !(run.visible::<false>(position..slot.start + slot.part.file.len)).is_empty()
        {
            return Err(slot.part.file.damaged(MISPLACED));
        }
    }
    let wanted = sources.some_layers(0..0, 0..oldest.max(1));
    if wanted.has_visible(windows) {
        return Ok(());
    }
    (wanted.parts()).try_for_each(|part| part.file.keys::<K>(0..part.file.len).map(drop))?;
    // A merge that is cut off within a large part at least leaves that part smaller.
    let is_cut_off = (merge.through.as_ref().map(Borrow::borrow))
        .is_some_and(|key| sources.runs[oldest].slot_for(key).part.last() != key);
    if is_cut_off && sources.has_visible(windows) {
        return Ok(());
    }
    Err(wanted.runs[0]
        .slot_at(windows[0].start)
        .part
        .file
        .damaged(MISPLACED))
}

/// A merge moves about this share of its parts out of dead value files. A file goes only once all its
/// parts have left it, so leaving all files at once would keep two copies of the table.
const MOST_MOVED: f64 = 0.2;

impl Engine {
    /// Takes one step in the runs of `inputs` that are within `reach`. Says whether there was one.
    pub(super) fn step<K: TableKey + ?Sized>(
        &self,
        task: &Task,
        inputs: &Version<K>,
        reach: Range<usize>,
        demand: Demand,
    ) -> Result<bool> {
        let reach = match demand {
            Demand::Upkeep { .. } => reach.start..reach.end.min(reach.start + MOST_RUNS),
            Demand::Compaction => reach,
        };
        let may_merge = self.options.merging || matches!(demand, Demand::Compaction);
        let is_compressed =
            (self.current.read().table(task.info.id)).is_some_and(|table| table.is_compressed);
        let shape =
            may_merge.then(|| shape_of(&inputs.runs, reach.clone(), &self.rules, is_compressed));
        let (runs, table) = (&inputs.runs[reach.clone()], task.info.id);
        match shape.and_then(|shape| next_step(&shape, &self.rules, demand)) {
            None => return self.review(task, runs),
            Some(Step::Drop) => {
                self.rearrange::<K>(
                    &mut self.state.lock(),
                    table,
                    &ages(runs),
                    |_, _| (),
                    |_| (),
                );
            }
            Some(Step::Move(moves)) => self.move_parts(table, runs, &moves),
            Some(Step::Merge(merge)) => {
                let runs = reach.start + merge.runs.start..reach.start + merge.runs.end;
                self.merge(task, inputs, &Merge { runs, ..merge })?;
            }
        }
        Ok(true)
    }

    fn move_parts<K: TableKey + ?Sized>(&self, table: u64, runs: &[Run<K>], moves: &[Move]) {
        let mut state = self.state.lock();
        self.rearrange::<K>(
            &mut state,
            table,
            &ages(runs),
            |_, _| (),
            |runs| {
                // They all leave one run, and are in its order.
                let mut moves = moves.iter().peekable();
                let Some(from) = moves.peek().map(|first| first.from) else {
                    return;
                };
                for portion in std::mem::take(&mut runs[from]) {
                    let own = moves.next_if(|next| next.id == portion.part.file.id);
                    runs[own.map_or(from, |own| own.to)].push(portion);
                }
            },
        );
        state.count(table, |counters| counters.moves += moves.len() as u64);
        state.manifest_stale = true;
    }

    /// Which value files a merge into `targets` leaves alone, in a table that has these runs.
    fn keeps<'a, K: RawKey + ?Sized>(
        &self,
        runs: &[Run<K>],
        merge: &Merge<K::Held>,
        targets: impl Iterator<Item = &'a PartFile>,
    ) -> Arc<Keeps> {
        let (rules, usage, table_bytes) = (self.rules, usage(runs), table_bytes(runs));
        let share = if merge.reason == Reason::Compaction {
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

    fn merge<K: TableKey + ?Sized>(
        &self,
        task: &Task,
        inputs: &Version<K>,
        merge: &Merge<K::Held>,
    ) -> Result<()> {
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
            if_overlapping(older, (start, end)),
            sources.windows(start, end)?,
        );
        ensure_progress(&sources, &windows, merge)?;
        let (mut taken, mut files, mut beside) = (Vec::new(), Vec::new(), 0);
        for (run, window) in sources.runs.iter().zip(&windows) {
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
        (to.beside, to.packing.keeps) = (beside, Some(self.keeps(&inputs.runs, merge, targets)));
        let mut writer = RunWriter::new(to);
        if !sources.write_merged(windows, &mut writer, || task.is_cancelled())? {
            return Ok(());
        }
        let (parts, mut written) = writer.finish()?;
        let bounds = parts.iter().flat_map(|part| [part.first(), part.last()]);
        let is_within = |key: &K| RangeBounds::<K>::contains(&(start, end), key);
        if let Some(file) = files.first()
            && !(bounds.clone().is_sorted() && bounds.clone().all(is_within))
        {
            return Err(file.damaged(MISPLACED));
        }
        // With nothing older, every weight is +1. Others would pass for dead entries that no merge
        // removes, and the table would be rebuilt for ever.
        if let (None, Some(file)) = (&older, files.first())
            && parts
                .iter()
                .any(|part| part.file.weight != part.file.len as i64)
        {
            return Err(file.damaged("its weights disagree with the older runs"));
        }
        written.sync()?;

        let (mut state, table) = (self.state.lock(), task.info.id);
        let Some(claim) = state.claim(task.id).filter(|_| !task.is_cancelled()) else {
            return Ok(());
        };
        // These keep the files mapped until the lock is given up, whatever is dropped under it.
        let output = output(parts.clone(), claim)?;
        self.rearrange::<K>(
            &mut state,
            table,
            &ages(&sources.runs),
            |at, run| run.hide(std::iter::once(taken[at])),
            |runs| runs[runs.len() - 1].extend(output.iter().flat_map(Run::portions)),
        );
        written.keep();
        self.note_written(&mut state, table, merge.reason, &parts);
        state.count(table, |counters| counters.merges += 1);
        if let (Reason::Reads, Some(work)) = (merge.reason, state.tables.get_mut(&table)) {
            work.credit = work.credit.saturating_sub(merge.cost);
        }
        drop(state);
        Ok(())
    }

    /// Looks at one index that is lost or may be out of tune. Says whether there was one.
    fn review<K: TableKey + ?Sized>(&self, task: &Task, runs: &[Run<K>]) -> Result<bool> {
        let mut parts = runs
            .iter()
            .flat_map(|run| run.parts().map(move |part| (run, part)));
        let Some((run, part)) = parts.find(|(run, part)| part.wants_review(run.len, task.retunes))
        else {
            return Ok(false);
        };
        let (new, is_retuned) = match part.review(&self.folder, run.len)? {
            Review::Kept => return Ok(true),
            Review::Rebuilt(new) => (new, false),
            Review::Retuned(new) => (new, true),
        };
        let mut state = self.state.lock();
        self.rearrange::<K>(
            &mut state,
            task.info.id,
            &[run.age],
            |_, _| (),
            |runs| {
                if let Some(old) = runs[0]
                    .iter_mut()
                    .find(|old| old.part.file.id == new.file.id)
                {
                    old.part = new;
                }
            },
        );
        state.count(task.info.id, |counters| {
            counters.retunings += u64::from(is_retuned)
        });
        Ok(true)
    }
}
