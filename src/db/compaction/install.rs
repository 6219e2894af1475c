//! Putting new parts, and rearranged runs, in the catalog.
//!
//! Only the job that has claimed some runs changes their parts, and meanwhile writers only hide more
//! of them. So a position that the job found in its snapshot still means the same entry.

use crate::Result;
use crate::db::engine::Engine;
use crate::db::state::{Claim, State};
use crate::db::tally::Reason;
use crate::part::{Part, RawKey};
use crate::run::{MaskedPart, Run};
use crate::version::Version;
use crate::version::any::TableKey;

/// A job's new parts as a run, less the ranges that were removed while it worked.
pub fn output<K: RawKey + ?Sized>(parts: Vec<Part<K>>, claim: &Claim) -> Result<Option<Run<K>>> {
    let run = Run::of_parts(claim.id, parts);
    let mut output = Version::of_runs(Vec::from_iter(run));
    output.remove_ranges(&claim.removals.ranges)?;
    Ok(output.runs.pop())
}

impl Engine {
    /// Tells of new parts, whose bytes are durable and whose names may not be.
    pub(super) fn note_written<K: RawKey + ?Sized>(
        &self,
        state: &mut State,
        table: u64,
        reason: Reason,
        parts: &[Part<K>],
    ) {
        let bytes: u64 = parts.iter().map(Part::written_bytes).sum();
        self.current.change(|catalog| {
            (catalog.table_mut(table)).map(|table| table.written.add(reason, bytes))
        });
        state.count(table, |counters| counters.bytes_written += bytes);
        state.written += bytes;
        state.batches += u64::from(!parts.is_empty());
        (state.manifest_stale, state.failures) = (true, 0);
    }

    /// Lets `edit` change the parts of the table's runs that have these `ages`, in any order, after
    /// `hide` has hidden more of them. Parts with nothing visible are dropped, and so are empty runs.
    pub(super) fn rearrange<K: TableKey + ?Sized>(
        &self,
        state: &mut State,
        table: u64,
        ages: &[u64],
        hide: impl Fn(usize, &mut Run<K>),
        edit: impl FnOnce(&mut [Vec<MaskedPart<K>>]),
    ) {
        let catalog = self.current.read();
        let Some(version) = catalog
            .table(table)
            .and_then(|table| K::version(&table.version))
        else {
            return;
        };
        let mut runs = version.runs.clone();
        drop(catalog);
        let Some(start) = runs.iter().position(|run| ages.first() == Some(&run.age)) else {
            return;
        };
        let mut masked = Vec::new();
        for (at, run) in runs[start..start + ages.len()].iter_mut().enumerate() {
            hide(at, run);
            masked.push(run.masked_parts());
        }
        edit(&mut masked);
        state.rearranged += 1;
        let rebuilt = ages.iter().zip(masked).filter_map(|(&age, mut masked)| {
            for gone in masked.extract_if(.., |part| !part.is_visible()) {
                state.retire(&gone.part);
            }
            masked.sort_by(|a, b| a.part.last().cmp(b.part.last()));
            Run::new(age, masked)
        });
        runs.splice(start..start + ages.len(), rebuilt);
        // Readers wait only for the swap, and what it replaces is dropped after they go on.
        self.current.change(|catalog| {
            (catalog.version_mut::<K>(table))
                .map(|version| std::mem::swap(&mut version.runs, &mut runs))
        });
    }
}

/// What [`Engine::rearrange`] knows runs by.
pub fn ages<K: RawKey + ?Sized>(runs: &[Run<K>]) -> Vec<u64> {
    runs.iter().map(|run| run.age).collect()
}
