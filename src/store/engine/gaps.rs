//! Hiding a stretch of dead keys that reads keep jumping over, such as the head of a queue.
//!
//! This is a range removal between two neighbouring live keys. It changes no answer, so it is not
//! logged and needs no turn, and it takes O(log n) where a rebuild would rewrite the table.

use std::ops::Bound::{self, Excluded, Unbounded};

use super::Engine;
use super::state::State;
use crate::Result;
use crate::store::any_version::{TableKey, typed};
use crate::store::op::{OwnedBounds, borrow_bounds};
use crate::store::version::{HeldBounds, Removal, Version};

type Gap<K> = (OwnedBounds, Removal<K>);

/// The last gap that reads jumped over. Writes may have moved it since, which does no harm.
fn last_gap<K: TableKey + ?Sized>(version: &Version<K>) -> Result<Option<Gap<K>>> {
    let gap = version
        .jumps
        .as_ref()
        .and_then(|jumps| jumps.take_last_gap());
    let Some(gap) = gap.filter(|&gap| gap <= version.len) else {
        return Ok(None);
    };
    let bound = |rank: Option<u64>| -> Result<Bound<Vec<u8>>> {
        let entry = rank.map(|rank| version.select(rank)).transpose()?.flatten();
        Ok(entry.map_or(Unbounded, |(key, _)| Excluded(key.bytes().to_vec())))
    };
    let bounds = [bound(gap.checked_sub(1))?, bound(Some(gap))?];
    let held = HeldBounds::parse(borrow_bounds(&bounds))?;
    let (start, end) = held.borrowed();
    // An old snapshot may tell of a gap that is gone. And this removal must never take a live key.
    let span = version.span(start, end)?;
    let mut layers = version.layers().zip(span.windows);
    if !span.ranks.is_empty()
        || layers.all(|(layer, window)| layer.visible::<false>(window).is_empty())
    {
        return Ok(None);
    }
    Ok(Some((bounds, version.prepare_removal(held)?)))
}

impl Engine {
    pub(super) fn hide_gaps(&self, state: &mut State) {
        if !self.options.merging || self.options.dead_share >= 1.0 {
            return;
        }
        let ids: Vec<u64> = state.tables.keys().copied().collect();
        for id in ids {
            let catalog = self.current.read();
            let Some(table) = catalog.table(id) else {
                continue;
            };
            typed!(&table.version, version => {
                // Damage is for the reads that meet it to report.
                if let Ok(Some(gap)) = last_gap(version) {
                    drop(catalog);
                    self.hide(state, id, gap);
                }
            });
        }
    }

    fn hide<K: TableKey + ?Sized>(&self, state: &mut State, table: u64, (bounds, removal): Gap<K>) {
        self.current.change(|catalog| {
            if let Some(version) = catalog.version_mut::<K>(table) {
                version.apply_removals(&[removal], &mut state.garbage);
            }
        });
        for claim in &mut state.table(table).claims {
            claim.note_removal(borrow_bounds(&bounds));
        }
        state.manifest_stale = true;
    }
}
