//! Putting new parts, and rearranged runs, in the catalog.
//!
//! Only the job that has claimed some runs changes their parts, and meanwhile writers only hide more
//! of them. So a position that the job found in its snapshot still means the same entry.

use super::scheduler::Task;
use crate::Result;
use crate::db::edit::{Cause, Edit, Retired, TableEdit};
use crate::db::engine::Engine;
use crate::db::state::State;
use crate::part::{Part, RawKey};
use crate::run::{MaskedPart, Run};
use crate::version::Version;
use crate::version::action::OwnedBounds;
use crate::version::any::TableKey;

/// A task's new parts as a run, less the ranges that were `removed` while it worked.
pub fn output<K: RawKey + ?Sized>(
    task: &Task,
    parts: &[Part<K>],
    removed: &[OwnedBounds],
) -> Result<Option<Run<K>>> {
    let run = Run::of_parts(task.id, parts.to_vec());
    let mut output = Version::of_runs(Vec::from_iter(run));
    output.remove_ranges(removed)?;
    Ok(output.runs.pop())
}

impl Engine {
    /// The ranges that have left a task's table since it began. It is `None` if the task has come to nothing.
    pub(super) fn removed_during<'s>(
        &self,
        state: &'s State,
        task: &Task,
    ) -> Option<&'s [OwnedBounds]> {
        // A new keeper deletes the files that it finds. This look comes after the task has made its last.
        (state.scheduler.removed_during(task)).filter(|_| self.is_keeper())
    }

    /// Lets `change` edit the list of a table's runs, if the table is still there. The `new` parts among them
    /// have durable bytes, and perhaps no durable names.
    pub(super) fn change_runs<K: TableKey + ?Sized>(
        &self,
        state: &mut State,
        table: u64,
        (cause, new): (Cause, &[Part<K>]),
        change: impl FnOnce(&mut Vec<Run<K>>),
    ) {
        let Some(version) = (state.catalog.table(table)).and_then(|it| K::version(&it.version))
        else {
            return;
        };
        let mut runs = version.some_layers(0..0, 0..version.runs.len());
        change(&mut runs.runs);
        // A range removal may have hidden all of a new part, which then never reaches the catalog.
        let is_kept = |new: &&Part<K>| runs.parts().any(|part| part.file.id == new.file.id);
        (new.iter().filter(|new| !is_kept(new))).for_each(|part| state.retire(Retired::of(part)));
        let edit = TableEdit::Runs {
            runs: K::wrap(runs),
            cause,
            written: new.iter().map(Part::written_bytes).sum(),
        };
        self.apply(state, &Edit::of(table, edit));
    }
}

/// Lets `edit` change the parts of those `runs` that a job knows as `claimed`, in any order, after `hide` has
/// hidden more of them. Parts with nothing visible are dropped, and so are empty runs.
pub fn rearrange<K: RawKey + ?Sized>(
    runs: &mut Vec<Run<K>>,
    claimed: &[Run<K>],
    hide: impl Fn(usize, &mut Run<K>),
    edit: impl FnOnce(&mut [Vec<MaskedPart<K>>]),
) {
    let first = claimed.first().map(|run| run.age);
    let Some(start) = runs.iter().position(|run| Some(run.age) == first) else {
        return;
    };
    let mut masked = Vec::new();
    for (at, run) in runs[start..start + claimed.len()].iter_mut().enumerate() {
        hide(at, run);
        masked.push(run.masked_parts());
    }
    edit(&mut masked);
    let rebuilt = claimed.iter().zip(masked).filter_map(|(run, mut masked)| {
        masked.retain(MaskedPart::is_visible);
        masked.sort_by(|a, b| a.part.last().cmp(b.part.last()));
        Run::new(run.age, masked)
    });
    runs.splice(start..start + claimed.len(), rebuilt);
}
